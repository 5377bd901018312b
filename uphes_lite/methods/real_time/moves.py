"""Stochastic DP on a grid of volumes. With one state of the price, it is plain DP."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...plant import Plant
from ...rules import Rules
from ...simulator import step
from ..method import Problem, State

STEP_H = 0.25
VOLUMES = 65
LOADS = (0.2, 0.45, 0.6, 0.75, 1.0)  # of the rating. The plant runs at the nearest that it can
CERTAIN = np.ones((1, 1))  # the chain of a price that is taken as known


class Moves(NamedTuple):
    """What each bid does from some volumes. Arrays are (volumes, bids), but the first and last."""

    bids_mw: np.ndarray
    power_mw: np.ndarray
    cost_eur: np.ndarray  # without the start
    cell: np.ndarray  # where it lands among the grid's states: by mode, and then by volume
    share: np.ndarray
    start_eur: np.ndarray  # (modes before, volumes, bids). The modes are idle, turbine and pump

    @staticmethod
    def of(plant: Plant, rules: Rules, volumes_m3: np.ndarray, size: int) -> "Moves":
        bids = (plant.machine.rating_mw * np.r_[0, LOADS, np.negative(LOADS)]).round(1)
        power, _, after, units = step(plant, rules, volumes_m3[:, None], bids, STEP_H)
        wear, fee = plant.operating_cost_eur_mw2h, plant.pumping_fee_eur_mwh
        cost = wear * power**2 - fee * np.minimum(power, 0)
        place, mode = np.interp(after, plant.range_m3, (0, size - 1)), units.astype(int) % 3
        cell = np.minimum(place.astype(int), size - 2)
        start = np.array([0, plant.turbine_start_eur, plant.pump_start_eur])[mode]
        start = start * (mode != np.arange(3)[:, None, None])
        return Moves(bids, power, STEP_H * cost, mode * size + cell, place - cell, start)

    def worth(self, problem: Problem, t: int, price: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Each move's cash at a price, plus the `later` worth of where it leads: (..., states)."""
        assert problem.position_mw is not None
        moved = problem.impact_eur_mw2h * (self.power_mw - problem.position_mw[t]) ** 2
        cash = STEP_H * (np.multiply.outer(price, self.power_mw) - moved) - self.cost_eur
        low = later.take(self.cell, axis=-1)
        return cash + low + self.share * (later.take(self.cell + 1, axis=-1) - low)


@lru_cache(maxsize=4)
def grid(plant: Plant, rules: Rules, size: int = VOLUMES) -> Moves:
    return Moves.of(plant, rules, np.linspace(*plant.range_m3, size), size)


def at_midnight(problem: Problem, size: int = VOLUMES) -> np.ndarray:
    """Each state's worth."""
    least, most = problem.plant.range_m3
    volumes = np.tile(np.linspace(least, most, size), 3)
    return -problem.rules.charge_eur(problem.plant, problem.prices_eur_mwh, volumes)


def backward(
    problem: Problem, prices: np.ndarray, chain: np.ndarray, last: np.ndarray, first: int = 0
) -> np.ndarray:
    """What each state is expected to be worth after each period: (periods, knots, states).

    `prices` are (periods, knots), from the period `first` on. `last` is the worth after them.
    """
    moves = grid(problem.plant, problem.rules, len(last) // 3)
    later = np.tile(last, (*prices.shape, 1))
    for t in range(len(prices) - 1, 0, -1):
        worth = moves.worth(problem, first + t, prices[t], later[t])[:, None] - moves.start_eur
        later[t - 1] = chain @ worth.max(axis=-1).reshape(len(chain), -1)
    return later


def water_values(problem: Problem, gap: np.ndarray | float = 0, size: int = VOLUMES) -> np.ndarray:
    """Each state's worth after each period, if the prices were the day-ahead ones plus this gap."""
    prices = (problem.prices_eur_mwh + gap)[:, None]
    return backward(problem, prices, CERTAIN, at_midnight(problem, size))[:, 0]


def best_mw(state: State, price: np.ndarray, later: np.ndarray) -> float:
    moves = Moves.of(state.plant, state.rules, np.array([state.volume_m3]), len(later) // 3)
    worth = moves.worth(state, state.period, price, later) - moves.start_eur[state.units_running]
    return float(moves.bids_mw[worth.argmax()])
