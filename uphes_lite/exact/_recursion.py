"""The backward pass of the dynamic program, compiled.

A state is the lower volume and, where starts cost money, the running units: negative as pumps.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import filling, inline, jit, scalar
from .._support.physics import Physics, head
from ._loads import Option, Period, moved, snap, span


class Grid(NamedTuple):
    volumes_m3: np.ndarray  # evenly spaced on either side of the knee
    knee: int  # where the target is
    cliff_m3: float = np.inf  # a hard target, where no bid is fine enough to shave off an excess


class Transitions(NamedTuple):
    """Each bid that is tried at each grid volume. An option is a signed number of units."""

    options: np.ndarray
    rows: np.ndarray  # option k has the rows from rows[k] up to rows[k + 1]
    power_mw: np.ndarray  # (rows, volumes)
    cell: np.ndarray  # (rows, volumes), where it lands
    share: np.ndarray  # (rows, volumes), how far into that cell
    spill_m3: np.ndarray  # (options, volumes), above zero where no load fits


class Costs(NamedTuple):
    """In money for a period."""

    wear: float  # per MW² of each unit
    fee: float  # per MW drawn
    turbine_start: float
    pump_start: float
    spread: float  # per MW that a bid differs from the position
    impact: float  # per MW² of all units together


class Market(NamedTuple):
    gain: np.ndarray  # (periods,), money per MW
    position_mw: np.ndarray  # (periods,), already sold
    allowed: np.ndarray  # (periods, 2 × units + 1), by the signed number of running units
    is_unbroken: bool = False  # once all units have stopped, none starts again


class Terms(NamedTuple):
    """What a period pays some units, apart from their starts."""

    gain: float  # per MW, with the fee if they pump
    wear: float  # per MW² of them all
    spread: float
    position_mw: float


@inline
def terms_for(costs: Costs, running: int, gain: float, position_mw: float) -> Terms:
    fee = costs.fee * (running < 0)
    return Terms(gain + fee, costs.wear / abs(running) + costs.impact, costs.spread, position_mw)


@inline
def payoff(terms: Terms, mw: float) -> float:
    """A period's profit, as every kernel reckons it. The simulator's `settle` is the judge."""
    earned = mw * (terms.gain - terms.wear * mw)
    return earned - terms.spread * abs(mw - terms.position_mw) if terms.spread else earned


@inline
def locate(grid: Grid, volume: float) -> tuple[int, float]:
    """The grid cell of this volume, and how far into the cell it lies."""
    volumes, knee, last = grid.volumes_m3, grid.knee, len(grid.volumes_m3) - 1
    volume = min(max(volume, volumes[0]), volumes[last])
    if volume < volumes[knee] or knee == last:
        position = (volume - volumes[0]) / (volumes[knee] - volumes[0]) * knee
    else:
        position = knee + (volume - volumes[knee]) / (volumes[last] - volumes[knee]) * (last - knee)
    cell = min(int(position), last - 1)
    return cell, position - cell


def transitions(plant: Physics, period: Period, grid: Grid) -> Transitions:
    counts, size = np.arange(1, plant.units + 1, dtype=np.int64), len(grid.volumes_m3)
    loads = [1 if mode.is_fixed else period.loads for mode in (plant.turbine, plant.pump)]
    options, rows = np.r_[counts, -counts], np.r_[0, np.repeat(loads, plant.units).cumsum()]
    power, cell, share = (np.empty((rows[-1], size), kind) for kind in (float, np.uint32, float))
    table = Transitions(options, rows, power, cell, share, np.empty((len(options), size)))
    _fill(plant, period, grid, table)
    return table


@filling
def _fill(plant: Physics, period: Period, grid: Grid, table: Transitions) -> None:
    options, rows, power, cell, share, spill = table
    room = max(plant.most_m3 - grid.volumes_m3[grid.knee], period.margin_m3)
    to_target = Period(period.seconds, True, period.tick_mw, room, period.loads, period.doubt_m3)
    for i, volume in enumerate(grid.volumes_m3):
        h = head(plant, volume)[0]
        for k, running in enumerate(options):
            option = Option(plant, period, volume, h, running, False)
            least, most, _, _, spill[k, i] = span(option)
            step, meeting = (most - least) / (period.loads - 1), 0.0
            if period.operating and running > 0 and volume < grid.volumes_m3[grid.knee]:
                meeting = span(Option(plant, to_target, volume, h, running, False)).most_mw
            for j in range(rows[k], rows[k + 1]):
                bid = snap(period, least + (most - least) * (j - rows[k]) / (period.loads - 1))
                if least < bid < most and abs(meeting - bid) <= step / 2:
                    bid = meeting  # the load that just meets the target is often the best
                after = volume + (moved(option, bid) if bid else 0)
                power[j, i], (cell[j, i], share[j, i]) = bid, locate(grid, after)


@scalar
def switch(starts: tuple[float, float], value: np.ndarray, stopped: np.ndarray) -> None:
    """Turn the value of running each number of units into that of having just run it, in place.

    Row n is for n turbines, and row -n for n pumps. Two sweeps do it, so the work is linear in n.
    `stopped` is the value once the last unit has stopped: row 0, if one may start again.
    """
    units, idle = len(value) // 2, value[0]
    for sign, start in ((1, starts[0]), (-1, starts[1])):
        for n in range(units - 1, -1, -1):  # start one more
            now, more = value[sign * n], value[sign * (n + 1)]
            for i in range(len(idle)):
                now[i] = max(now[i], more[i] - start)
    for sign in (1, -1):
        for n in range(1, units + 1):  # stop one, which is free
            now, fewer = value[sign * n], value[sign * (n - 1)] if n > 1 else stopped
            for i in range(len(idle)):
                now[i] = max(now[i], fewer[i])


def backward(
    table: Transitions, costs: Costs, market: Market, charge: np.ndarray, charged_after: int,
    stiffness: float,
) -> np.ndarray:  # fmt: skip
    """The value of each state before each period and after the last: (periods + 1, units, volumes).

    Where idle is not allowed, a spill costs `stiffness` per m³ instead of being forbidden:
    interpolating towards an infinite cost would shrink the feasible set in every period.
    """
    periods, size = len(market.gain), len(charge)
    states = len(table.options) + 1 if costs.turbine_start or costs.pump_start else 1
    value = np.full((periods + 1, states, size), -np.inf)
    value[-1] = 0
    _go_back(table, costs, market, charge, charged_after, stiffness, value)
    return value


@jit
def _go_back(
    table: Transitions, costs: Costs, market: Market, charge: np.ndarray, charged_after: int,
    stiffness: float, value: np.ndarray,
) -> None:  # fmt: skip
    periods, states, size = len(market.gain), value.shape[1], len(charge)
    best, rise = np.empty(size), np.empty(size)  # made here, they are known to overlap nothing
    rise[-1] = 0
    for t in range(periods, -1, -1):
        if t < periods:
            position, may_idle = market.position_mw[t], market.allowed[t, 0]
            for i in range(size if may_idle else 0):
                value[t, 0, i] = value[t + 1, 0, i] - costs.spread * abs(position)
            for k, running in enumerate(table.options):
                if not market.allowed[t, running]:
                    continue
                now, later = value[t, running % states], value[t + 1, running % states]
                terms = terms_for(costs, running, market.gain[t], position)
                for i in range(size - 1):
                    rise[i] = later[i + 1] - later[i]
                for i in range(size):
                    best[i] = -np.inf
                for j in range(table.rows[k], table.rows[k + 1]):
                    p, to, part = table.power_mw[j], table.cell[j], table.share[j]
                    for i in range(size):
                        total = payoff(terms, p[i]) + later[to[i]] + part[i] * rise[to[i]]
                        best[i] = total if total > best[i] else best[i]
                spill = table.spill_m3[k]
                for i in range(size):
                    if spill[i] == 0 or not may_idle:
                        now[i] = max(now[i], best[i] - stiffness * spill[i])
            if states > 1:
                switch((costs.turbine_start, costs.pump_start), value[t], value[t, 0])
        if t == charged_after:
            for now in value[t]:
                for i in range(size):
                    now[i] -= charge[i]
