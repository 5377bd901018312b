"""DP by turns: a dynamic program of one state for each run of neighbouring stages."""

import numpy as np

from .._support.jit import inline, jit
from ..errors import InputError
from ._lattice import IMPOSSIBLE_EUR, Lattice, Risk, band, bids_of, lattice, plan_of, with_risk
from .mine import KW, Mine, best_of, one_day, simulate, water_value_eur_m3

CELLS = 16  # of the search, between a half-full and a full small reservoir
FINER = (32, 128, 512)  # afterwards, to reach the machine's limits
NEARBY = 24  # how many of those finer cells a turn may stray from the plan
NOISE = 1.5  # of a restart's prices, in their standard deviations
_LEAST_GAIN_EUR = 0.01


@inline
def _gained(plan: np.ndarray, t: int, reservoir: int, first: int, last: int, extra: int) -> int:
    """A reservoir's cells above half full, if the stages `first` to `last` let down `extra`."""
    inflow = plan[t, reservoir - 1] if reservoir > 0 else 0
    outflow = plan[t, reservoir] if reservoir < plan.shape[1] else 0
    return inflow - outflow + extra * ((reservoir == last + 1) - (reservoir == first))


@inline
def _row(
    grid: Lattice, plan: np.ndarray, t: int, stage: int, first: int, last: int, extra: int
) -> int:
    above = _gained(plan, t, stage, first, last, extra)
    return band(grid, stage, above, _gained(plan, t, stage + 1, first, last, extra))


@inline
def _cash(grid: Lattice, price: float, row: int, move: int) -> float:
    column = np.uint64(grid.most + move)  # unsigned, which spares a check for negative indices
    return price * grid.power_mw[row, column] - grid.cost_eur[row, column]


@inline
def _risk(grid: Lattice, t: int, reservoir: int, gained: int) -> float:
    """Of a reservoir's volume before the hour `t`."""
    if t == 0 or len(grid.risk_eur) == 0:
        return 0.0
    return grid.risk_eur[t - 1, reservoir, grid.room[reservoir] + gained]


@jit
def _profit(grid: Lattice, prices: np.ndarray, charge: float, plan: np.ndarray) -> float:
    profit = 0.0
    for t in range(1, len(grid.risk_eur) + 1):
        for r in range(plan.shape[1] + 1):
            profit -= _risk(grid, t, r, _gained(plan, t, r, 0, 0, 0))
    for s in range(plan.shape[1]):
        profit -= charge * max(plan[-1, s], 0)
        for t in range(len(prices)):
            row = _row(grid, plan, t, s, 0, 0, 0)
            profit += _cash(grid, prices[t], row, plan[t + 1, s] - plan[t, s])
    return profit


@jit
def _turn(
    grid: Lattice, prices: np.ndarray, charge: float, plan: np.ndarray, first: int, last: int,
    reach: int,
) -> float:  # fmt: skip
    """Change the plan by the best extra water for these stages, and return what that gains.

    The state is the extra that they have all let down so far, from -`reach` to `reach` cells.
    """
    periods, stages = len(prices), plan.shape[1]
    value = np.empty((periods + 1, 2 * reach + 1))
    choice = np.empty((periods, 2 * reach + 1), np.int64)
    inner = np.empty(4 * grid.most + 1)
    low = high = next_low = next_high = 0
    for t in range(periods, -1, -1):
        next_low, next_high = low, high
        above, below = _gained(plan, t, first, 0, 0, 0), _gained(plan, t, last + 1, 0, 0, 0)
        low = max(-reach, above - grid.room[first], -grid.room[last + 1] - below)
        high = min(reach, above + grid.room[first], grid.room[last + 1] - below)
        if t == periods:
            for extra in range(low, high + 1):
                risk = _risk(grid, t, first, above - extra) + _risk(
                    grid, t, last + 1, below + extra
                )
                value[t, reach + extra] = -risk
                for s in range(first, last + 1):
                    value[t, reach + extra] -= charge * max(plan[t, s] + extra, 0)
            continue
        # How much more they can all let down in this hour, and what the inner stages then earn.
        least, most = -2 * reach, 2 * reach
        for s in range(first, last + 1):
            move = plan[t + 1, s] - plan[t, s]
            least, most = max(least, -grid.most - move), min(most, grid.most - move)
        inner[: most - least + 1] = 0.0
        for s in range(first + 1, last):
            row, move = _row(grid, plan, t, s, 0, 0, 0), plan[t + 1, s] - plan[t, s]
            for more in range(least, most + 1):
                inner[more - least] += _cash(grid, prices[t], row, move + more)
        top_move, end_move = (
            plan[t + 1, first] - plan[t, first],
            plan[t + 1, last] - plan[t, last],
        )
        for extra in range(max(low, -2 * grid.most * t), min(high, 2 * grid.most * t) + 1):
            top_row = _row(grid, plan, t, first, first, last, extra)
            end_row = _row(grid, plan, t, last, first, last, extra)
            best, best_more = -np.inf, 0
            for more in range(max(least, next_low - extra), min(most, next_high - extra) + 1):
                total = value[t + 1, np.uint64(reach + extra + more)]
                total += inner[np.uint64(more - least)]
                total += _cash(grid, prices[t], top_row, top_move + more)
                if last > first:
                    total += _cash(grid, prices[t], end_row, end_move + more)
                if total > best:
                    best, best_more = total, more
            for s in (first - 1, last + 1):  # the neighbours keep their moves, at other heads
                if 0 <= s < stages:
                    row = _row(grid, plan, t, s, first, last, extra)
                    best += _cash(grid, prices[t], row, plan[t + 1, s] - plan[t, s])
            best -= _risk(grid, t, first, above - extra) + _risk(grid, t, last + 1, below + extra)
            value[t, reach + extra], choice[t, reach + extra] = best, best_more
    before, extra = _profit(grid, prices, charge, plan), 0
    for t in range(periods):
        extra += choice[t, reach + extra]
        for s in range(first, last + 1):
            plan[t + 1, s] += extra
    return _profit(grid, prices, charge, plan) - before


def _take_turns(grid: Lattice, prices: np.ndarray, plan: np.ndarray, reach: int) -> float:
    """Improve the plan in place until no run of stages can. Returns its profit."""
    stages, charge = plan.shape[1], float(water_value_eur_m3(prices)) * grid.cell_m3
    runs = [(s, s + n - 1) for n in range(stages, 0, -1) for s in range(stages - n + 1)]
    turn = in_vain = 0
    while in_vain < len(runs):
        gain = _turn(grid, prices, charge, plan, *runs[turn % len(runs)], reach)
        turn, in_vain = turn + 1, 0 if gain > _LEAST_GAIN_EUR else in_vain + 1
    return _profit(grid, prices, charge, plan)


def polished(
    mine: Mine, prices: np.ndarray, plan: np.ndarray, cells: int, tick_mw: float = KW,
    risk: Risk | None = None,
) -> np.ndarray | None:  # fmt: skip
    """The bids after turns near the plan in ever finer cells, or None if it stays impossible."""
    for finer in (finer for finer in FINER if finer >= cells):
        plan, cells, grid = plan * (finer // cells), finer, lattice(mine, finer)
        profit = _take_turns(with_risk(mine, grid, risk), prices, plan, NEARBY)
    return bids_of(mine, grid, plan, tick_mw) if profit > -IMPOSSIBLE_EUR / 2 else None


def shaken(
    mine: Mine, prices: np.ndarray, plan: np.ndarray, restarts: int, rng: np.random.Generator,
    risk: Risk | None = None,
) -> np.ndarray:  # fmt: skip
    """The plan after turns and restarts, in the cells of the search."""
    grid, plan = with_risk(mine, lattice(mine, CELLS), risk), plan.copy()
    anywhere = 2 * int(grid.room.max())
    profit = _take_turns(grid, prices, plan, anywhere)
    for _ in range(restarts):
        other, noise = plan.copy(), rng.normal(0, NOISE * prices.std(), len(prices))
        _take_turns(grid, prices + noise, other, anywhere)
        if (earned := _take_turns(grid, prices, other, anywhere)) > profit:
            plan, profit = other, earned
    return plan


def solve_turns(
    mine: Mine,
    prices_eur_mwh: np.ndarray,
    start_mw: np.ndarray | None = None,
    *,
    restarts: int = 0,
    seed: int = 0,
) -> np.ndarray:
    """Deliverable bids that no run of neighbouring stages can improve, from idle or `start_mw`.

    A restart takes turns on noisy prices, then on the true ones, and keeps the better plan.
    """
    prices = one_day(prices_eur_mwh)
    shape = (len(prices), mine.stages)
    if restarts < 0:
        raise InputError(f"restarts must not be negative, but is {restarts}")
    if start_mw is not None and np.shape(start_mw) != shape:
        raise InputError(f"start_mw has shape {np.shape(start_mw)}, not {shape}")
    found: list[np.ndarray | None] = []
    plan = np.zeros((len(prices) + 1, mine.stages), np.int64)
    if start_mw is not None:
        let_down, finest = simulate(mine, start_mw).let_down_m3, FINER[-1]
        found += [start_mw, polished(mine, prices, plan_of(let_down, finest), finest)]
        plan = plan_of(let_down, CELLS)
    plan = shaken(mine, prices, plan, restarts, np.random.default_rng(seed))
    found.append(polished(mine, prices, plan, CELLS))
    schedules = [bids for bids in found if bids is not None]
    return schedules[0] if start_mw is None else best_of(mine, prices, schedules)
