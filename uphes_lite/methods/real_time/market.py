"""The real-time market: a day's position is sold, and every deviation is settled afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._support.files import fingerprint
from ...exact import solve_exact
from ...plant import Plant
from ...prices import Day, resample
from ...rules import Rules
from ...simulator import Score, Step, running, running_cost_eur, simulate, step
from ..method import Plan, Problem, State
from ..task import Task
from .moves import STEP_H, best_mw, water_values

_FINE = 193  # volumes


@dataclass(frozen=True, eq=False, kw_only=True)
class SettledDay(Day):
    """A day that has passed, in quarter-hours. `prices_eur_mwh` are the day-ahead prices."""

    position_mw: np.ndarray
    imbalance_eur_mwh: np.ndarray


def settled(plant: Plant, rules: Rules, day: Day, imbalance_eur_mwh: Any) -> SettledDay:
    """A day of day-ahead prices, with the best plan on them as its position."""
    plan = solve_exact(plant, rules, day.prices_eur_mwh, day.step_h, hard_target=False).power_mw
    prices, position = resample(np.array([day.prices_eur_mwh, plan]), day.step_h, STEP_H)
    parts = [timedelta(hours=hours) for hours in np.arange(0, day.step_h, STEP_H)]
    starts = tuple(start + part for start in day.starts for part in parts)
    real = np.array(imbalance_eur_mwh, float).reshape(prices.shape)
    return SettledDay(
        day.date, prices, STEP_H, starts, day.currency, position_mw=position, imbalance_eur_mwh=real
    )


@dataclass(frozen=True, eq=False)
class RealTimeTask(Task):
    """All of its days are `SettledDay`s, and `past` are those before the first."""

    days: Sequence[SettledDay]
    delay: int = field(default=0, kw_only=True)  # as in `Problem`
    impact_eur_mw2h: float = field(default=0.0, kw_only=True)

    @property
    def is_sequential(self) -> bool:
        return True

    @cached_property
    def inputs(self) -> tuple[Any, ...]:
        sold = [(d.position_mw, d.imbalance_eur_mwh) for d in (*self.past, *self.days)]  # type: ignore[attr-defined]
        return (fingerprint(super().inputs, self.delay, self.impact_eur_mw2h, sold),)

    def known(self, seed: int) -> Problem:
        return replace(super().known(seed), delay=self.delay, impact_eur_mw2h=self.impact_eur_mw2h)

    def problems(self, known: Problem) -> list[Problem]:
        pairs = zip(super().problems(known), self.days, strict=True)
        return [replace(problem, position_mw=day.position_mw.copy()) for problem, day in pairs]

    def terms(self, day: SettledDay, periods: slice, done: Step, units_before: int) -> Score:
        """What these periods earn. The charge for water falls due with the day's last."""
        rules, power = replace(self.rules, start_units=units_before), done.power_mw
        position, real = day.position_mw[periods], day.imbalance_eur_mwh[periods]
        paid = STEP_H * (position - power) @ (real + self.impact_eur_mw2h * (position - power))
        cost = running_cost_eur(self.plant, rules, power, done.units_running, STEP_H).sum()
        prices, water = day.prices_eur_mwh, 0.0
        if periods.stop == len(prices):
            water = float(rules.charge_eur(self.plant, prices, done.volume_m3[-1]))
        return Score(STEP_H * position @ prices[periods] - paid - cost - water, paid, water, cost)

    def scores(self, plans: Sequence[Plan]) -> pd.DataFrame:
        rows = []
        for day, (bids, named, *_) in zip(self.days, plans, strict=True):
            run = simulate(self.plant, self.rules, bids, STEP_H, named)
            units = running(self.plant, bids, run, named)
            done = Step(run.power_mw, run.flow_m3s, run.volume_m3, units)
            terms = self.terms(day, slice(0, len(bids)), done, self.rules.start_units)
            rows.append({"day": day.date} | vars(terms))
        return pd.DataFrame(rows)

    def hindsight(self, problem: Problem) -> Plan:
        """The best powers for one who knows the day's imbalance prices, by DP on a fine grid."""
        now, power = Episode(self, problem), []
        real = now.day.imbalance_eur_mwh
        later = water_values(problem, real - problem.prices_eur_mwh, _FINE)
        for pair in zip(real, later, strict=True):
            power.append(best_mw(now.state(), *pair))
            now.step(power[-1])
        return Plan(np.array(power))

    @cached_property
    def optimum_eur(self) -> np.ndarray:
        plans = [*map(self.hindsight, self.problems(self.known(0)))]
        return self.scores(plans)["profit_eur"].to_numpy()


class Episode:
    """One day, a quarter-hour at a time. `compare` and the environment both take these steps."""

    def __init__(self, task: RealTimeTask, problem: Problem) -> None:
        self.task, self.day, self.given = task, task.days[problem.number], vars(problem)
        self.period, self.volume_m3, self.units = 0, task.rules.start_m3, task.rules.start_units

    @property
    def is_over(self) -> bool:
        return self.period == len(self.day.prices_eur_mwh)

    def state(self) -> State:
        known = self.day.imbalance_eur_mwh[: max(self.period - self.task.delay, 0)]
        return State(
            **self.given, period=self.period, volume_m3=self.volume_m3, units_running=self.units,
            imbalance_eur_mwh=known.copy(),  # a view would lead to the later prices
        )  # fmt: skip

    def step(self, power_mw: float) -> Step:
        done = step(self.task.plant, self.task.rules, self.volume_m3, power_mw, STEP_H)
        self.period, self.volume_m3 = self.period + 1, float(done.volume_m3)
        self.units = int(done.units_running)
        return done
