"""Our policies. Each expects a price for this quarter-hour and a worth for the water after it."""

from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..method import Problem, State
from . import forecast
from .forecast import Fitting, Forecast
from .moves import CERTAIN, at_midnight, backward, best_mw, water_values

# Its steps before the first day; the days between refits; and a refit's steps and recent days.
PPO = {"steps": 200_000, "every": 28, "more": 30_000, "days": 90, "gamma": 0.95, "rate": 3e-4}


def unless_real_time(problem: Problem) -> str | None:
    return None if problem.position_mw is not None else "needs a task in real time"


def unless_ppo_can(problem: Problem) -> str | None:
    missing = None if find_spec("stable_baselines3") else 'needs an extra: pip install ".[rl]"'
    return unless_real_time(problem) or missing


def keep(problem: Problem) -> np.ndarray | None:
    return problem.position_mw


def last_gap(state: State) -> float:
    gap = forecast.latest(state, forecast.before(state.history, state.delay))[-1]
    return best_mw(state, state.prices_eur_mwh[state.period] + gap, state.trained[state.period])


@dataclass
class Learner:
    """What a policy has learnt from the days that have passed, and has prepared for today."""

    how: Fitting = field(default_factory=Fitting)
    is_stochastic: bool = True
    network: Any = None  # a `network.Corrector`
    rows: list[np.ndarray] = field(default_factory=list)  # each past day's inputs

    def refitted(self, problem: Problem) -> "Learner":
        days, prices = problem.history, problem.prices_eur_mwh
        new = range(len(self.rows), len(days))
        self.rows += [forecast.inputs(days[n], days[:n], problem.delay) for n in new]
        rows, gap = np.concatenate(self.rows), np.concatenate([*map(forecast.gaps, days)])
        gap[len(gap) - problem.delay :] = 0  # those prices have not arrived
        ages = np.repeat(np.arange(len(days))[::-1], [*map(len, self.rows)])
        if is_due := problem.number % self.how.every == 0:
            self.half_life = forecast.half_life(rows, gap, ages, self.how)
        self.model = Forecast.fit(rows, gap, weight := 0.5 ** (ages / self.half_life), self.how)
        if self.network and is_due:
            self.network.fit(self, problem, rows, gap, weight)
        self.scheduled = forecast.scheduled(prices)
        self.earlier, self.later = forecast.before(days, problem.delay), self.values(problem)
        return self

    def values(self, problem: Problem) -> np.ndarray:
        usual = forecast.scheduled(problem.prices_eur_mwh) @ self.model.usual
        if not self.is_stochastic:
            return water_values(problem, usual)
        prices = np.add.outer(problem.prices_eur_mwh + usual, self.model.knots)
        return backward(problem, prices, self.model.chain, at_midnight(problem))

    def row(self, state: State) -> np.ndarray:
        window, now = forecast.latest(state, self.earlier)[None], np.array([state.period])
        recent = forecast.recent(window, now, state.prices_eur_mwh)[0]
        return np.concatenate([self.scheduled[state.period], recent])


def refit(problem: Problem, aim: str = "", **settings: Any) -> Learner:
    """With an `aim`, there is a network too."""
    if not (learner := problem.trained):
        learner = Learner(**settings)
        if aim:
            from .network import Corrector  # loads torch

            learner.network = Corrector(aim)
    return learner.refitted(problem)


def plan_again(state: State) -> float:
    """Plan the rest of the day on the forecast, and make the plan's first move."""
    own, t = state.trained, state.period
    shifts = (own.row(state) @ own.model.shifts)[: len(state.prices_eur_mwh) - t]
    near = slice(t, t + len(shifts))
    prices = state.prices_eur_mwh[near] + own.scheduled[near] @ own.model.usual + shifts
    later = backward(state, prices[:, None], CERTAIN, own.later[near.stop - 1], t)
    return best_mw(state, prices[0], later[0, 0])


def stochastic(state: State) -> float:
    own, t = state.trained, state.period
    model, row = own.model, own.row(state)
    price = state.prices_eur_mwh[t] + model.gap(row) + (own.network(row) if own.network else 0)
    return best_mw(
        state, price, forecast.shares(row @ model.shifts[:, 0], model.knots) @ own.later[t]
    )
