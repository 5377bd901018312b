"""DP over all reservoirs at once. Each stage multiplies both its states and its moves."""

import math

import numpy as np

from .._support.jit import jit
from ..errors import InputError
from ._lattice import IMPOSSIBLE_EUR, Lattice, band, lattice
from .mine import Mine, one_day, water_value_eur_m3
from .turns import polished

_CELLS = (4, 8, 16, 32, 64, 128)  # those that the polish can split
_MOST_STATES = 5_000_000  # each takes 8 bytes for every hour


@jit
def _hour(
    grid: Lattice, price: float, gains: np.ndarray, strides: np.ndarray, after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's value before an hour, and the state that it should go to.

    `gains` holds each state's cells above half full, by reservoir. The joint moves are built up
    stage by stage, as lists of their cash so far, their state so far and their latest move.
    """
    stages, most = len(strides), grid.most
    value, chosen = np.full(len(after), -np.inf), np.zeros(len(after), np.int64)
    size = (stages, (2 * most + 1) ** (stages - 1))
    cash, reached, latest = np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for state in range(len(after)):
        if abs(gains[state, stages]) > grid.room[stages]:
            continue
        count, reached[0, 0], best, best_state = 1, state, -np.inf, 0
        for s in range(stages):
            row, listed = band(grid, s, gains[state, s], gains[state, s + 1]), 0
            for i in range(count):
                held, base = (
                    gains[state, s] + latest[s, i],
                    reached[s, i] - latest[s, i] * strides[s],
                )
                for move in range(
                    max(-most, held - grid.room[s]), min(most, held + grid.room[s]) + 1
                ):
                    column, target = np.uint64(most + move), base + move * strides[s]
                    total = cash[s, i] + price * grid.power_mw[row, column]
                    total -= grid.cost_eur[row, column]
                    if s == stages - 1:
                        if total + after[np.uint64(target)] > best:
                            best, best_state = total + after[np.uint64(target)], target
                    elif grid.cost_eur[row, column] < IMPOSSIBLE_EUR:
                        cash[s + 1, listed], reached[s + 1, listed] = total, target
                        latest[s + 1, listed] = move
                        listed += 1
            count = listed
        value[state], chosen[state] = best, best_state
    return value, chosen


def best_plan(mine: Mine, prices: np.ndarray, cells: int) -> np.ndarray:
    """The best plan in whole cells. A state is what each reservoir but the last has lost."""
    grid = lattice(mine, cells)
    room = grid.room[:-1]
    shape = (2 * room + 1).tolist()
    if (states := math.prod(shape)) > _MOST_STATES:
        cause = f"DP over all reservoirs would need {states:,} states for {mine.stages} stages"
        raise InputError(f"{cause}; use DP by turns")
    lost = np.indices(shape).reshape(mine.stages, -1).T - room
    let_down = lost.cumsum(axis=1)
    gains = np.ascontiguousarray(np.column_stack([-lost, let_down[:, -1]]))
    strides = np.array([math.prod(shape[s + 1 :]) for s in range(mine.stages)])
    value = -water_value_eur_m3(prices) * grid.cell_m3 * let_down.clip(0).sum(axis=1)
    value[np.abs(let_down[:, -1]) > grid.room[-1]] = -np.inf
    choices = []
    for price in prices[::-1]:
        value, chosen = _hour(grid, price, gains, strides, value)
        choices.append(chosen)
    path = [room @ strides]
    for chosen in reversed(choices):
        path.append(chosen[path[-1]])
    return let_down[path]


def solve_joint(mine: Mine, prices_eur_mwh: np.ndarray, cells: int = 32) -> np.ndarray:
    """The optimum in whole cells of water, then polished in finer ones as turns are.

    `cells` of them lie between a half-full and a full small reservoir.
    """
    prices = one_day(prices_eur_mwh)
    if cells not in _CELLS:
        raise InputError(f"cells must be one of {_CELLS}, not {cells}")
    bids = polished(mine, prices, best_plan(mine, prices, cells), cells)
    assert bids is not None  # the plan was possible, and finer cells hold it exactly
    return bids
