"""What some units can bid for one period from a given volume, and where each bid leads."""

import math
from typing import NamedTuple

import numpy as np

from .._support.jit import inline, phase, scalar
from .._support.physics import Mode, Physics, clamped, flow, head, limits, run_period


class Period(NamedTuple):
    """What the rules ask of a period's bid."""

    seconds: float
    operating: bool  # the head follows the volume
    tick_mw: float  # 0 for any power
    margin_m3: float  # to keep from a full or empty reservoir
    loads: int  # how many bids to try between the least and the most
    doubt_m3: float = 0.0  # the limits on power must also hold this far to either side


class Option(NamedTuple):
    """Some units, about to run for a period."""

    plant: Physics
    period: Period
    volume_m3: float
    head_m: float
    running: int  # negative as pumps
    careful: bool  # try their bids in the simulator itself, not by its quick estimate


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


@inline
def bid_at(period: Period, bids: Span, load: float) -> tuple[float, float]:
    """The bid at a load from 0 to 1 of the span, and the load that the tick makes of it."""
    width = bids.most_mw - bids.least_mw
    mw = snap(period, bids.least_mw + width * load)
    return mw, (mw - bids.least_mw) / width if width and period.tick_mw else load


@scalar
def _rate(plant: Physics, mode: Mode, each: float, volume: float) -> float:
    h = head(plant, min(max(volume, plant.least_m3), plant.most_m3))[0]
    return flow(mode, clamped(mode, each, h) if mode.is_fixed else each, h)[0]


@scalar
def moved(option: Option, bid: float) -> float:
    """The water that a bid moves. One Runge-Kutta step stands in for the simulator's minutes."""
    (plant, period, volume, h, _, careful), units = option, abs(option.running)
    mode, each = plant.turbine if bid > 0 else plant.pump, bid / units
    first = flow(mode, clamped(mode, each, h) if mode.is_fixed else each, h)[0]
    if not period.operating:
        return period.seconds * (units * first)
    if careful:
        after = run_period(plant, period.operating, volume, bid, units, period.seconds)[2]
        return (after - volume) * (1 if plant.least_m3 < after < plant.most_m3 else 1.001)
    reach = units * period.seconds
    second = _rate(plant, mode, each, volume + reach / 2 * first)
    third = _rate(plant, mode, each, volume + reach / 2 * second)
    fourth = _rate(plant, mode, each, volume + reach * third)
    return reach * (first + 2 * (second + third) + fourth) / 6


@inline
def _magnitudes(mode: Mode, units: int, h: float) -> tuple[float, float]:
    lowest, _, highest, _ = limits(mode, h)
    least, most = units * lowest, units * highest
    return (least, most) if mode.sign > 0 else (-most, -least)


@scalar
def _assured(option: Option, volume: float, h: float) -> tuple[float, float]:
    """The least and the greatest size of a bid at this volume and head, whatever the doubt."""
    plant, doubt = option.plant, option.period.doubt_m3
    mode, units = plant.turbine if option.running > 0 else plant.pump, abs(option.running)
    least, most = _magnitudes(mode, units, h)
    for side in range(2 if doubt else 0):
        other = min(max(volume + (2 * side - 1) * doubt, plant.least_m3), plant.most_m3)
        low, high = _magnitudes(mode, units, head(plant, other)[0])
        least, most = max(least, low), min(most, high)
    return least, most


@scalar
def judge(option: Option, bid: float) -> tuple[int, float, float]:
    """-1 if a bid is too small to last the period and 1 if too large; its spill; its end head."""
    plant, period, volume, h, _, _ = option
    mode = plant.turbine if bid > 0 else plant.pump
    room = (plant.most_m3 - volume if bid > 0 else volume - plant.least_m3) - period.margin_m3
    water = moved(option, bid)
    spill = mode.sign * water - room
    if not period.operating:
        return int(spill > 0), spill, h
    end = head(plant, min(max(volume + water, plant.least_m3), plant.most_m3))[0]
    if spill > 0 or mode.is_fixed:
        return int(spill > 0), spill, end
    least, most = _assured(option, volume + water, end)
    return int(abs(bid) > most * (1 + 1e-12)) - int(abs(bid) < least * (1 - 1e-12)), spill, end


@phase
def _last_before(option: Option, good: float, bad: float) -> float:
    """By bisection, the bid nearest to `bad` that is free of its fault."""
    fault = 1 if abs(bad) > abs(good) else -1
    for _ in range(30):
        middle = snap(option.period, (good + bad) / 2)
        if middle == good or middle == bad:  # noqa: SIM109
            break
        if judge(option, middle)[0] == fault:
            bad = middle
        else:
            good = middle
    return good


@scalar
def span(option: Option) -> Span:
    """The bids that the units can deliver for the whole period."""
    plant, period, volume, h, running, _ = option
    mode, units, tick = plant.turbine if running > 0 else plant.pump, abs(running), period.tick_mw
    nothing = Span(0.0, 0.0, h, h, plant.most_m3)
    least, most = _assured(option, volume, h)
    if least > most + tick:
        return nothing
    if mode.is_fixed and period.operating:  # it draws what it must, so bid the mean of that
        end = judge(option, mode.sign * most)[2]
        least = most = snap(period, _magnitudes(mode, units, (h + end) / 2)[1])
    elif tick:
        least = snap(period, tick * math.ceil(max(least, plant.idle_mw + tick / 9) / tick - 1e-9))
        most = snap(period, tick * math.floor(most / tick + 1e-9))
    least = max(least, 1e-9 * most)  # a bid of zero would be idle
    if not plant.idle_mw < least <= most:
        return nothing
    least, most = mode.sign * least, mode.sign * most
    fault, spill, least_end = judge(option, least)
    if fault < 0:
        least = _last_before(option, most, least)
        fault, spill, least_end = judge(option, least)
    if fault:
        return Span(least, least, h, h, spill) if spill > 0 else nothing
    most_end = least_end
    if most != least:
        fault, _, most_end = judge(option, most)
        if fault:
            most = _last_before(option, least, most)
    return Span(least, most, (h + least_end) / 2, (h + most_end) / 2, 0.0)
