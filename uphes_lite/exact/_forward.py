"""The forward pass, compiled: from the true volume, the best bid by the values still to come."""

from typing import NamedTuple

import numpy as np

from .._support.jit import filling, inline, phase, scalar
from .._support.physics import Physics, flow, head, run_period
from ._loads import Option, Period, Span, bid_at, judge, moved, span
from ._recursion import Costs, Grid, Market, Terms, Transitions, locate, payoff, terms_for

# Plans aim this share of the grid below the target, so that rounding a bid cannot miss it.
AIM = 1e-6


class Setting(NamedTuple):
    """What stays the same from one period to the next."""

    plant: Physics
    period: Period
    grid: Grid
    table: Transitions
    costs: Costs


class State(NamedTuple):
    volume_m3: float
    running: int  # negative as pumps


class _Goal(NamedTuple):
    """What a bid is worth: its payoff, and the value of the volume that it leaves."""

    terms: Terms
    grid: Grid
    later: np.ndarray


class _Bid(NamedTuple):
    load: float
    mw: float
    after_m3: float
    total: float


@inline
def _read(grid: Grid, value: np.ndarray, volume: float) -> float:
    volumes = grid.volumes_m3
    if volume > grid.cliff_m3:  # a little too much is as bad as a cell too much
        beyond = (volume + grid.cliff_m3) / 2 + volumes[-1] - volumes[-2]
        volume = min(max(volume, beyond), volumes[-1])
    cell, share = locate(grid, volume)
    return value[cell] + share * (value[cell + 1] - value[cell])


@inline
def _worth(goal: _Goal, mw: float, after: float) -> float:
    aim = AIM * (goal.grid.volumes_m3[-1] - goal.grid.volumes_m3[0])
    return payoff(goal.terms, mw) + _read(goal.grid, goal.later, after + aim)


@phase
def _scan(option: Option, goal: _Goal, bids: Span) -> float:
    """The best of evenly spaced loads, by a rough estimate of their water."""
    plant, period, volume, _, running, _ = option
    mode, units = plant.turbine if running > 0 else plant.pump, abs(running)
    found, best = 0.0, -np.inf
    for k in range(period.loads):
        load = k / (period.loads - 1)
        mw, snapped = bid_at(period, bids, load)
        midway = bids.least_head_m + load * (bids.most_head_m - bids.least_head_m)
        after = volume + period.seconds * (units * flow(mode, mw / units, midway)[0])
        total = _worth(goal, mw, min(max(after, plant.least_m3), plant.most_m3))
        if total > best:
            found, best = snapped, total
    return found


@inline
def _try(option: Option, goal: _Goal, bids: Span, best: _Bid, load: float) -> _Bid:
    """The better of `best` and the bid at this load, with the water that it really moves."""
    plant, (mw, snapped) = option.plant, bid_at(option.period, bids, load)
    if not 0 <= load <= 1 or (option.careful and judge(option, mw)[0]):
        return best
    after = option.volume_m3 + moved(option, mw)
    total = _worth(goal, mw, after) if plant.least_m3 <= after <= plant.most_m3 else -np.inf
    return _Bid(snapped, mw, after, total) if total > best.total else best


@phase
def _refine(option: Option, goal: _Goal, bids: Span, best: _Bid) -> _Bid:
    """Try a step to either side of the best, and halve the step until it no longer matters."""
    step = 1 / (option.period.loads - 1)
    for _ in range(18):
        centre, step = best.load, step / 2
        if abs(step * (bids.most_mw - bids.least_mw)) < option.period.tick_mw / 2:
            break
        for load in (centre - step, centre + step):
            best = _try(option, goal, bids, best, load)
    return best


@phase
def _best_bid(option: Option, goal: _Goal) -> _Bid:
    """The best bid of these units at a true volume."""
    bids = span(option)
    width = bids.most_mw - bids.least_mw
    load = _scan(option, goal, bids) if width else 0.0
    best = _Bid(load, 0.0, option.volume_m3, -np.inf)
    if bids.spill_m3 > 0:
        return best
    best = _try(option, goal, bids, best, load)
    if width:
        best = _refine(option, goal, bids, best)
        if goal.terms.spread:  # the payoff has a kink at the position
            best = _try(option, goal, bids, best, (goal.terms.position_mw - bids.least_mw) / width)
    return best


@inline
def _may_win(
    table: Transitions, k: int, cell: int, goal: _Goal, now: np.ndarray, start: float
) -> bool:
    """Whether option k, were there no spread, nears the best value `now` at an end of the cell."""
    first, last, later = table.rows[k], table.rows[k + 1] - 1, goal.later
    terms = Terms(goal.terms.gain, goal.terms.wear, 0.0, 0.0)
    for i in (cell, cell + 1):
        width = table.power_mw[last, i] - table.power_mw[first, i]
        between = abs(terms.gain * width) / (last - first + 1)
        for j in range(first, last + 1):
            p, to = table.power_mw[j, i], table.cell[j, i]
            total = payoff(terms, p) + max(later[to], later[to + 1]) - start
            if total + between >= now[i] and table.spill_m3[k, i] == 0:
                return True
    return False


@scalar
def _decide(
    setting: Setting, market: Market, value: np.ndarray, t: int, state: State, careful: bool
) -> tuple[float, int, float]:
    """A period's bid, its signed units and the volume after it. The bid is NaN if none can be run.

    Where trying a bid is costly, options that the grid rules out are tried only if the others
    disappoint.
    """
    (plant, period, grid, table, costs), (volume, before) = setting, state
    bid, chosen, landing, best, states = np.nan, 0, volume, -np.inf, value.shape[1]
    gain, position, now = market.gain[t], market.position_mw[t], value[t, before % states]
    cell, h = locate(grid, volume)[0], head(plant, volume)[0]
    if market.allowed[t, 0]:
        is_final = market.is_unbroken and t > 0 and before != 0
        resting = value[len(value) - 1 if is_final else t + 1, 0]
        bid, best = 0.0, _read(grid, resting, volume) - costs.spread * abs(position)
    for likely in (True, False):
        for k, running in enumerate(table.options):
            sign, later = np.sign(running), value[t + 1, running % states]
            start = costs.turbine_start if sign > 0 else costs.pump_start
            start *= max(abs(running) - max(sign * before, 0), 0)
            goal = _Goal(terms_for(costs, running, gain, position), grid, later)
            may_win = not period.operating or _may_win(table, k, cell, goal, now, start)
            if may_win == likely and market.allowed[t, running]:
                option = Option(plant, period, volume, h, running, careful)
                _, p, after, total = _best_bid(option, goal)
                if total - start > best:
                    bid, chosen, landing, best = p, running, after, total - start
        if best >= min(now[cell], now[cell + 1]) - 1e-6 * abs(now[cell]):
            break
    return bid, chosen, landing


def forward(
    setting: Setting, market: Market, value: np.ndarray, state: State, simulated: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow the values. Bids are NaN from a period that cannot be run.

    If `simulated`, each period is stepped through the simulator's own arithmetic, and decided
    again with more care if the estimate let through a bid that it does not deliver.
    """
    plans = follow(setting, market, value[..., None], market.gain[None], state, simulated)
    return plans[0, 0], plans[1, 0].astype(np.int64), np.r_[state.volume_m3, plans[2, 0]]


def follow(
    setting: Setting, market: Market, value: np.ndarray, gains: np.ndarray, start: State,
    simulated: bool = False,
) -> np.ndarray:  # fmt: skip
    """Bids, signed units and the volume after each period, for each row of `gains`.

    The last axis of `value` has a place for each row.
    """
    plans = np.zeros((3, *gains.shape))
    plans[0], plans[2] = np.nan, start.volume_m3
    _follow(setting, market, value, np.ascontiguousarray(gains), start, simulated, plans)
    return plans


@filling
def _follow(
    setting: Setting, market: Market, value: np.ndarray, gains: np.ndarray, start: State,
    simulated: bool, plans: np.ndarray,
) -> None:  # fmt: skip
    for s in range(len(gains)):
        own = Market(gains[s], market.position_mw, market.allowed, market.is_unbroken)
        _follow_one(setting, own, value[..., s], start, simulated, plans[:, s])


@phase
def _follow_one(
    setting: Setting, market: Market, value: np.ndarray, state: State, simulated: bool,
    plan: np.ndarray,
) -> None:  # fmt: skip
    (plant, period, grid, _, _), periods = setting, len(market.gain)
    least, most = plant.least_m3 + period.margin_m3, plant.most_m3 - period.margin_m3
    has_run = False
    for t in range(periods):
        if market.is_unbroken and has_run and not state.running:
            plan[0, t], plan[2, t] = 0.0, state.volume_m3
            continue
        for careful in (False, True):
            bid, running, after = _decide(setting, market, value, t, state, careful)
            if not (simulated and running):
                break
            ceiling = min(most, grid.cliff_m3) if after <= grid.cliff_m3 else most
            power, _, after = run_period(
                plant, period.operating, state.volume_m3, bid, abs(running), period.seconds
            )
            is_fixed = plant.turbine.is_fixed if running > 0 else plant.pump.is_fixed
            inside = after <= ceiling if running > 0 else after >= least
            inside &= after <= ceiling or ceiling == most
            if not period.operating or (inside and (is_fixed or abs(power / bid - 1) < 1e-9)):
                break
        if np.isnan(bid):
            break
        plan[0, t], plan[1, t], plan[2, t], state = bid, running, after, State(after, running)
        has_run |= running != 0
