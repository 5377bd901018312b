"""The forward pass, compiled: from the true volume, the best bid by the values still to come."""

import numpy as np

from .._support.jit import inline, jit, scalar
from .._support.physics import Physics, flow, head, run_period
from ._loads import Period, judge, moved, snap, span
from ._recursion import Costs, Grid, Market, Transitions, locate

# Plans aim this share of the range below the target, so that rounding a bid cannot miss it.
AIM = 1e-6


@inline
def _read(grid: Grid, value: np.ndarray, volume: float) -> float:
    volumes = grid.volumes_m3
    if volume > grid.cliff_m3:  # a little too much is as bad as a cell too much
        beyond = (volume + grid.cliff_m3) / 2 + volumes[-1] - volumes[-2]
        volume = min(max(volume, beyond), volumes[-1])
    cell, share = locate(grid, volume)
    return value[cell] + share * (value[cell + 1] - value[cell])


@scalar
def _best_bid(
    plant: Physics, period: Period, grid: Grid, later: np.ndarray, costs: Costs, gain: float,
    position: float, volume: float, running: int,
) -> tuple[float, float, float]:  # fmt: skip
    """The best bid of these units at a true volume, the volume after it, and its value.

    It tries evenly spaced loads, then halves the step around the best until it no longer matters.
    """
    h, units, loads = head(plant, volume)[0], abs(running), period.loads
    bids, mode = (
        span(plant, period, volume, h, running),
        plant.turbine if running > 0 else plant.pump,
    )
    gain, wear = gain + costs.fee * (running < 0), costs.wear / units
    width, aim = bids.most_mw - bids.least_mw, AIM * (plant.most_m3 - plant.least_m3)
    bid, landing, best, found, centre, step = 0.0, volume, -np.inf, 0.0, 0.0, 1 / (loads - 1)
    if bids.spill_m3 > 0:
        return bid, landing, best
    for k in range(0 if width else loads, loads + 38):
        if k < loads:
            at = k / (loads - 1)
        elif k == loads:  # the scan's water was a rough estimate, so its best is tried again
            at, best = found, -np.inf
        elif k == loads + 37:
            at = (position - bids.least_mw) / width if costs.spread else -1.0
        else:
            if (k - loads) % 2:
                centre, step = found, step / 2
            at = centre + step * (1 - 2 * ((k - loads) % 2))
            at = at if width and abs(step * width) >= period.tick_mw / 2 else -1.0
        if not 0 <= at <= 1:
            continue
        p = snap(period, bids.least_mw + width * at)
        if k < loads:
            midway = bids.least_head_m + at * (bids.most_head_m - bids.least_head_m)
            after = volume + period.seconds * (units * flow(mode, p / units, midway)[0])
            after = min(max(after, plant.least_m3), plant.most_m3)
        elif period.careful and judge(plant, period, volume, h, p, units)[0]:
            continue
        else:
            after = volume + moved(plant, period, volume, h, p, units)
        if plant.least_m3 <= after <= plant.most_m3:
            total = p * (gain - wear * p) + _read(grid, later, after + aim)
            total -= costs.spread * abs(p - position)
            if total > best:
                bid, landing, best, found = p, after, total, at
                found = (p - bids.least_mw) / width if width and period.tick_mw else at
    return bid, landing, best


@inline
def _may_win(
    table: Transitions, option: int, cell: int, later: np.ndarray, gain: float, wear: float,
    now: np.ndarray, start: float,
) -> bool:  # fmt: skip
    """Whether an option comes near the best value `now` at either end of the volume's cell."""
    first, last = table.rows[option], table.rows[option + 1] - 1
    for i in (cell, cell + 1):
        between = abs(gain * (table.power_mw[last, i] - table.power_mw[first, i])) / (
            last - first + 1
        )
        for j in range(first, last + 1):
            p, to = table.power_mw[j, i], table.cell[j, i]
            total = p * (gain - wear * p) + max(later[to], later[to + 1]) - start
            if total + between >= now[i] and table.spill_m3[option, i] == 0:
                return True
    return False


@scalar
def _decide(
    plant: Physics, period: Period, grid: Grid, table: Transitions, value: np.ndarray, costs: Costs,
    market: Market, t: int, volume: float, before: int,
) -> tuple[float, int, float]:  # fmt: skip
    """A period's bid, its signed units and the volume after it. The bid is NaN if none can be run.

    Where trying a bid is costly, options that the grid rules out are tried only if the others
    disappoint.
    """
    bid, chosen, landing, best, states = np.nan, 0, volume, -np.inf, value.shape[1]
    gain, position, now = market.gain[t], market.position_mw[t], value[t, before % states]
    cell = locate(grid, volume)[0]
    if market.allowed[t, 0]:
        bid, best = 0.0, _read(grid, value[t + 1, 0], volume) - costs.spread * abs(position)
    for likely in (True, False):
        for option, running in enumerate(table.options):
            sign, later = np.sign(running), value[t + 1, running % states]
            start = costs.turbine_start if sign > 0 else costs.pump_start
            start *= max(abs(running) - max(sign * before, 0), 0)
            price, wear = gain + costs.fee * (sign < 0), costs.wear / abs(running)
            may_win = not period.operating or _may_win(
                table, option, cell, later, price, wear, now, start
            )
            if may_win == likely and market.allowed[t, sign]:
                p, after, total = _best_bid(
                    plant, period, grid, later, costs, gain, position, volume, running
                )
                if total - start > best:
                    bid, chosen, landing, best = p, running, after, total - start
        if best >= min(now[cell], now[cell + 1]) - 1e-6 * abs(now[cell]):
            break
    return bid, chosen, landing


@jit
def forward(
    plant: Physics, period: Period, grid: Grid, table: Transitions, value: np.ndarray, costs: Costs,
    market: Market, start: float, before: int, simulated: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """Follow the values. Bids are NaN from a period that cannot be run.

    If `simulated`, each period is stepped through the simulator's own arithmetic, and decided
    again with more care if the estimate let through a bid that it does not deliver.
    """
    periods = len(market.gain)
    bids, units = np.full(periods, np.nan), np.zeros(periods, np.int64)
    volume = np.full(periods + 1, start)
    least, most = plant.least_m3 + period.margin_m3, plant.most_m3 - period.margin_m3
    for t in range(periods):
        for careful in (False, True):
            rule = Period(
                period.seconds,
                period.operating,
                period.tick_mw,
                period.margin_m3,
                period.loads,
                careful,
            )
            bid, running, after = _decide(
                plant, rule, grid, table, value, costs, market, t, volume[t], before
            )
            if not (simulated and running):
                break
            ceiling = min(most, grid.cliff_m3) if after <= grid.cliff_m3 else most
            power, _, after = run_period(
                plant, period.operating, volume[t], bid, abs(running), period.seconds
            )
            is_fixed = plant.turbine.is_fixed if running > 0 else plant.pump.is_fixed
            inside = after <= ceiling if running > 0 else after >= least
            inside &= after <= ceiling or ceiling == most
            if not period.operating or (inside and (is_fixed or abs(power / bid - 1) < 1e-9)):
                break
        if np.isnan(bid):
            break
        bids[t], units[t], volume[t + 1], before = bid, running, after, running
    return bids, units, volume
