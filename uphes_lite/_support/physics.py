"""The physics once more, for Numba. It exists for speed, and tests hold it to the plain code."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..curves import WATER_N_M3, Curve, Nameplate
from ..plant import Plant
from .jit import filling, inline, scalar


class Mode(NamedTuple):
    """A `Curve` or, where `rated_mw` is not zero, a `Nameplate`."""

    sign: float
    is_fixed: bool
    power_centre: float
    power_scale: float
    head_centre: float
    head_scale: float
    limits: np.ndarray  # the lowest and the highest power, by power of the scaled head
    flow: (
        np.ndarray
    )  # by powers of scaled power and head; or a row of loads and one of efficiencies
    rated_mw: float
    rated_head_m: float
    flow_factor: float


class Physics(NamedTuple):
    """A `Plant`. A table has a row of volumes and one of levels, and no column for a shape."""

    least_m3: float
    most_m3: float
    total_m3: float
    capacity_m3: float
    lower_radius_m: float
    upper_radius_m: float
    upper_slope: float
    upper_bed_m: float
    idle_mw: float
    units: int
    upper_table: np.ndarray
    lower_table: np.ndarray
    turbine: Mode
    pump: Mode


def _mode(sign: int, curve: Curve | Nameplate, terms: int) -> Mode:
    limits, flow = np.zeros((2, terms)), np.zeros((terms, terms))
    if isinstance(curve, Nameplate):
        table = np.array([curve.loads, curve.efficiencies], dtype=float)
        rating = map(float, (curve.rated_mw, curve.rated_head_m, curve.flow_factor))
        return Mode(float(sign), curve.is_fixed, 0.0, 0.0, 0.0, 0.0, limits, table, *rating)
    for row, values in zip(
        (*limits, *flow), (curve.lowest, curve.highest, *curve.flow), strict=False
    ):
        row[: len(values)] = values
    (p0, p1), (h0, h1) = curve.power_span_mw, curve.head_span_m
    scaling = ((p0 + p1) / 2, 2 / (p1 - p0), (h0 + h1) / 2, 2 / (h1 - h0))
    return Mode(float(sign), curve.is_fixed, *scaling, limits, flow, 0.0, 0.0, 0.0)


@lru_cache(maxsize=8)
def pack(plant: Plant) -> Physics:
    fitted = plant.machine.fitted
    terms = max([6, *(len(rows) for curve in fitted for rows in (curve.flow, *curve.flow))])
    upper, lower = (
        np.array([table.volumes_m3, table.levels_m] if table else [(), ()], dtype=float)
        for table in (plant.upper_table, plant.lower_table)
    )
    return Physics(
        least_m3=float(plant.range_m3[0]),
        most_m3=float(plant.range_m3[1]),
        total_m3=float(plant.total_m3),
        capacity_m3=float(plant.capacity_m3),
        lower_radius_m=float(plant.lower_radius_m),
        upper_radius_m=float(plant.upper_radius_m),
        upper_slope=float(plant.upper_slope),
        upper_bed_m=float(plant.upper_bed_m),
        idle_mw=float(plant.machine.idle_mw),
        units=int(plant.units),
        upper_table=upper,
        lower_table=lower,
        turbine=_mode(1, plant.machine.turbine, terms),
        pump=_mode(-1, plant.machine.pump, terms),
    )


@inline
def _look_up(table: np.ndarray, x: float) -> tuple[float, float]:
    """The second row against the first, level beyond its ends, and the slope."""
    low, high = 0, table.shape[1] - 1
    if x <= table[0, low] or x >= table[0, high]:
        return table[1, low if x <= table[0, low] else high], 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[0, middle] <= x else (low, middle)
    slope = (table[1, high] - table[1, low]) / (table[0, high] - table[0, low])
    return table[1, low] + slope * (x - table[0, low]), slope


@inline
def head(plant: Physics, volume: float) -> tuple[float, float]:
    """The head, and its derivative by the lower volume."""
    if plant.upper_table.shape[1]:
        upper, upper_rise = _look_up(plant.upper_table, plant.total_m3 - volume)
    else:
        base, above = plant.upper_radius_m, 3 * (plant.total_m3 - volume) / math.pi
        top = (base**3 + plant.upper_slope * above) ** (1 / 3)
        upper = plant.upper_bed_m + above / (base**2 + base * top + top**2)
        upper_rise = 1 / (math.pi * top**2)
    if plant.lower_table.shape[1]:
        lower, lower_rise = _look_up(plant.lower_table, volume)
    else:
        radius, emptiness = plant.lower_radius_m, 1 - 2 * volume / plant.capacity_m3
        clipped = min(max(emptiness, -1 + 1e-15), 1 - 1e-15)
        angle = math.asin(clipped) / 3
        lower, lower_rise = radius * (1 - 2 * math.sin(angle)), 0.0
        if clipped == emptiness:
            width = 3 * plant.capacity_m3 * math.sqrt(1 - clipped**2)
            lower_rise = 4 * radius * math.cos(angle) / width
    return upper - lower, -upper_rise - lower_rise


@inline
def depth_m(plant: Physics, is_top: bool, volume: float, capacity: float) -> float:
    """Of one reservoir of a mine: the plant's basin at the top, and its spheres below."""
    if is_top:
        base, above = plant.upper_radius_m, 3 * volume / math.pi
        top = (base**3 + plant.upper_slope * above) ** (1 / 3)
        return above / (base**2 + base * top + top**2)
    return plant.lower_radius_m * (1 - 2 * math.sin(math.asin(1 - 2 * volume / capacity) / 3))


@inline
def on_tick(power_mw: float, lowest: float, highest: float, tick_mw: float) -> float:
    """The nearest multiple of the tick between the limits. A tick of 0 allows any power."""
    if tick_mw == 0:
        return power_mw
    least, most = np.ceil(lowest / tick_mw), np.floor(highest / tick_mw)
    return min(max(np.rint(power_mw / tick_mw), least), most) / np.rint(1 / tick_mw)


@inline
def _in_head(mode: Mode, table: np.ndarray, row: int, head_m: float) -> tuple[float, float]:
    """One of a curve's polynomials in head, and its derivative."""
    y = (head_m - mode.head_centre) * mode.head_scale
    value = slope = 0.0
    for b in range(table.shape[1] - 1, -1, -1):
        slope = slope * y + value
        value = value * y + table[row, b]
    return value, slope * mode.head_scale


@inline
def limits(mode: Mode, head_m: float) -> tuple[float, float, float, float]:
    """A unit's lowest power and, for a curve, its derivative by head; then its highest."""
    if mode.rated_mw == 0:
        return _in_head(mode, mode.limits, 0, head_m) + _in_head(mode, mode.limits, 1, head_m)
    least, share = mode.flow[0, 0] * mode.rated_mw, min(1.0, head_m / mode.rated_head_m)
    if mode.sign < 0:
        return mode.rated_mw, 0.0, least, 0.0
    return least, 0.0, mode.rated_mw * share * math.sqrt(share), 0.0


@inline
def flow(mode: Mode, power: float, head_m: float) -> tuple[float, float, float]:
    """A unit's flow and, for a curve, its derivatives by power and by head."""
    if mode.rated_mw != 0:
        efficiency = _look_up(mode.flow, power / mode.rated_mw)[0]
        water_mw = power / efficiency if mode.sign > 0 else power * efficiency
        return mode.flow_factor * water_mw * 1e6 / (WATER_N_M3 * head_m), 0.0, 0.0
    x = (power - mode.power_centre) * mode.power_scale
    value = by_power = by_head = 0.0
    for row in range(mode.flow.shape[0] - 1, -1, -1):
        term, term_by_head = _in_head(mode, mode.flow, row, head_m)
        by_power = by_power * x + value
        value = value * x + term
        by_head = by_head * x + term_by_head
    return value, by_power * mode.power_scale, by_head


@inline
def clamped(mode: Mode, bid: float, head_m: float) -> float:
    lowest, _, highest, _ = limits(mode, head_m)
    return min(max(bid, lowest), highest)


@scalar
def run_period(
    plant: Physics, operating: bool, volume: float, bid: float, units: int, seconds: float
) -> tuple[float, float, float]:
    """The mean power, the mean flow and the volume after. `units` of 0 means the fewest that do."""
    if abs(bid) <= plant.idle_mw:
        return 0.0, 0.0, volume
    mode, h = plant.turbine if bid > 0 else plant.pump, head(plant, volume)[0]
    if units == 0:
        lowest, _, highest, _ = limits(mode, h)
        units = int(
            min(max(np.ceil(bid / (highest if bid > 0 else lowest) - 1e-9), 1), plant.units)
        )
    each = bid / units
    if not operating:
        power = clamped(mode, each, h)
        q = units * flow(mode, power, h)[0]
        after = volume + seconds * q
        fits = plant.least_m3 <= after <= plant.most_m3
        return (bid if power == each else units * power, q, after) if fits else (0.0, 0.0, volume)
    steps, now, missed = math.ceil(seconds / 60 - 1e-9), volume, 0.0
    reach = units * seconds / steps
    for step in range(steps):
        h = head(plant, now)[0]
        middle = now + reach / 2 * flow(mode, clamped(mode, each, h), h)[0]
        h = head(plant, min(max(middle, plant.least_m3), plant.most_m3))[0]
        power = clamped(mode, each, h)
        wanted = now + reach * flow(mode, power, h)[0]
        after = min(max(wanted, plant.least_m3), plant.most_m3)
        if after != wanted:
            missed += power * (after - now) / (wanted - now) - each * (steps - step)
            now = after
            break
        now, missed = after, missed + (power - each)
    return bid + units * missed / steps if now != volume else 0.0, (now - volume) / seconds, now


def run_periods(
    plant: Physics,
    operating: bool,
    start: float | np.ndarray,
    bids: np.ndarray,
    units: np.ndarray,
    seconds: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Power, flow, head and volume for bids of shape (schedules, periods)."""
    count, periods = bids.shape
    power, flows = np.empty((2, count, periods))
    heads, volume = np.full((2, count, periods + 1), start)
    _run_each(plant, operating, bids, units, seconds, power, flows, heads, volume)
    return power, flows, heads, volume


@filling
def _run_each(
    plant: Physics, operating: bool, bids: np.ndarray, units: np.ndarray, seconds: float,
    power: np.ndarray, flows: np.ndarray, heads: np.ndarray, volume: np.ndarray,
) -> None:  # fmt: skip
    count, periods = bids.shape
    for n in range(count):
        for t in range(periods):
            power[n, t], flows[n, t], volume[n, t + 1] = run_period(
                plant, operating, volume[n, t], bids[n, t], units[n, t], seconds
            )
        for t in range(periods + 1):
            heads[n, t] = head(plant, volume[n, t])[0]
