"""What some units can bid for one period from a given volume, and where each bid leads."""

import math
from typing import NamedTuple

import numpy as np

from .._support.jit import inline, scalar
from .._support.physics import Mode, Physics, clamped, flow, head, limits, run_period


class Period(NamedTuple):
    """What the rules ask of a period's bid."""

    seconds: float
    operating: bool  # the head follows the volume
    tick_mw: float  # 0 for any power
    margin_m3: float  # to keep from a full or empty reservoir
    loads: int  # how many bids to try between the least and the most
    careful: bool  # try them in the simulator itself, not by its quick estimate


class Span(NamedTuple):
    """The bids from the least load to the greatest, and the head midway through each period."""

    least_mw: float
    most_mw: float
    least_head_m: float
    most_head_m: float
    spill_m3: float  # if above zero, even the least load moves this much too much


@inline
def snap(period: Period, bid: float) -> float:
    """The nearest multiple of the tick, as the very number that its decimals are read back as."""
    if period.tick_mw == 0:
        return bid
    return np.rint(np.rint(bid / period.tick_mw) * period.tick_mw * 1e9) / 1e9


@scalar
def _rate(plant: Physics, mode: Mode, each: float, volume: float) -> float:
    h = head(plant, min(max(volume, plant.least_m3), plant.most_m3))[0]
    return flow(mode, clamped(mode, each, h) if mode.is_fixed else each, h)[0]


@scalar
def moved(plant: Physics, period: Period, volume: float, h: float, bid: float, units: int) -> float:
    """The water that a bid moves. One Runge-Kutta step stands in for the simulator's minutes."""
    mode, each = plant.turbine if bid > 0 else plant.pump, bid / units
    first = flow(mode, clamped(mode, each, h) if mode.is_fixed else each, h)[0]
    if not period.operating:
        return period.seconds * (units * first)
    if period.careful:
        after = run_period(plant, True, volume, bid, units, period.seconds)[2]
        return (after - volume) * (1 if plant.least_m3 < after < plant.most_m3 else 1.001)
    reach = units * period.seconds
    second = _rate(plant, mode, each, volume + reach / 2 * first)
    third = _rate(plant, mode, each, volume + reach / 2 * second)
    fourth = _rate(plant, mode, each, volume + reach * third)
    return reach * (first + 2 * (second + third) + fourth) / 6


@inline
def _magnitudes(mode: Mode, units: int, h: float) -> tuple[float, float]:
    lowest, _, highest, _ = limits(mode, h)
    return (
        (units * lowest, units * highest) if mode.sign > 0 else (-units * highest, -units * lowest)
    )


@scalar
def judge(
    plant: Physics, period: Period, volume: float, h: float, bid: float, units: int
) -> tuple[int, float, float]:
    """-1 if a bid is too small to last the period and 1 if too large; its spill; its end head."""
    mode = plant.turbine if bid > 0 else plant.pump
    room = (plant.most_m3 - volume if bid > 0 else volume - plant.least_m3) - period.margin_m3
    water = moved(plant, period, volume, h, bid, units)
    spill = mode.sign * water - room
    if not period.operating:
        return int(spill > 0), spill, h
    end = head(plant, min(max(volume + water, plant.least_m3), plant.most_m3))[0]
    if spill > 0 or mode.is_fixed:
        return int(spill > 0), spill, end
    least, most = _magnitudes(mode, units, end)
    return int(abs(bid) > most * (1 + 1e-12)) - int(abs(bid) < least * (1 - 1e-12)), spill, end


@scalar
def _last_before(
    plant: Physics, period: Period, volume: float, h: float, units: int, good: float, bad: float,
    fault: int,
) -> float:  # fmt: skip
    """By bisection, the bid nearest to `bad` that is free of its fault."""
    for _ in range(30):
        middle = snap(period, (good + bad) / 2)
        if middle == good or middle == bad:  # noqa: SIM109
            break
        if judge(plant, period, volume, h, middle, units)[0] == fault:
            bad = middle
        else:
            good = middle
    return good


@scalar
def span(plant: Physics, period: Period, volume: float, h: float, running: int) -> Span:
    """The bids that `running` units, negative as pumps, can deliver for the whole period."""
    mode, units, tick = plant.turbine if running > 0 else plant.pump, abs(running), period.tick_mw
    nothing = Span(0.0, 0.0, h, h, plant.most_m3)
    least, most = _magnitudes(mode, units, h)
    if mode.is_fixed and period.operating:  # it draws what it must, so bid the mean of that
        end = judge(plant, period, volume, h, mode.sign * most, units)[2]
        least = most = snap(period, _magnitudes(mode, units, (h + end) / 2)[1])
    elif tick:
        least = snap(period, tick * math.ceil(max(least, plant.idle_mw + tick / 9) / tick - 1e-9))
        most = snap(period, tick * math.floor(most / tick + 1e-9))
    least = max(least, 1e-9 * most)  # a bid of zero would be idle
    if not plant.idle_mw < least <= most:
        return nothing
    least, most = mode.sign * least, mode.sign * most
    fault, spill, least_end = judge(plant, period, volume, h, least, units)
    if fault < 0:
        least = _last_before(plant, period, volume, h, units, most, least, -1)
        fault, spill, least_end = judge(plant, period, volume, h, least, units)
    if fault:
        return Span(least, least, h, h, spill) if spill > 0 else nothing
    most_end = least_end
    if most != least:
        fault, _, most_end = judge(plant, period, volume, h, most, units)
        if fault:
            most = _last_before(plant, period, volume, h, units, least, most, 1)
    return Span(least, most, (h + least_end) / 2, (h + most_end) / 2, 0.0)
