"""`subproblem.linearise` and its derivatives, compiled. A test holds it to the plain one."""

from typing import NamedTuple

import numpy as np

from .._support.jit import inline, jit
from .._support.physics import Mode, Physics, flow, head, limits
from . import _banded as page

TRUSTED = 0.1  # the share of the capacity by which a plan may drift before its head is held
STEADY = 0.95  # the largest share of a change in volume that one period may undo, or add
_NUDGE = 1e-7  # second derivatives are differences of exact first ones, over this share of a span

# The bids, and from `_rollout.forward` their rates, their states and the head's slope.
Point = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Frame(NamedTuple):
    """What stays the same in every round."""

    prices: np.ndarray  # (batch, periods)
    modes: np.ndarray
    spill_price: np.ndarray  # (batch,)
    target_price: np.ndarray
    power_unit: float
    flow_unit: float
    head_unit: float
    volume_unit: float
    cost: float
    margin_m3: float
    target_m3: float
    end_head: bool
    charged_after: int


@inline
def _off_edge(plant: Physics, volume: float) -> float:
    """The volume at which `Plant.head_slope` is taken."""
    edge = 0.005 * (plant.most_m3 - plant.least_m3)
    return min(max(volume, plant.least_m3 + edge), plant.most_m3 - edge)


@jit
def forward(
    plant: Physics, frame: Frame, point: Point, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The power that each QP steps from, and the QPs as pages."""
    bids, (_, flows), (heads, volumes), slopes = point
    (batch, periods), ratio = bids.shape, frame.head_unit / frame.flow_unit
    powers, pages = np.empty_like(bids), np.empty((batch, page.TARGET_PRICE + 1, periods))
    for n, data in enumerate(pages):
        drifted = 0.0
        for t in range(periods):
            seen, loose = t + frame.end_head, 1.0 * (frame.modes[n, t] == 0)
            power = q = by_power = by_head = lowest = lowest_slope = highest = highest_slope = 0.0
            if not loose:
                mode = plant.turbine if frame.modes[n, t] > 0 else plant.pump
                lowest, lowest_slope, highest, highest_slope = limits(mode, heads[n, seen])
                power = min(max(bids[n, t], lowest), highest)
                q, by_power, by_head = flow(mode, power, heads[n, seen])
            inner = _off_edge(plant, volumes[n, seen])
            slope = slopes[n, seen] if inner == volumes[n, seen] else head(plant, inner)[1]
            slope *= frame.volume_unit / frame.head_unit
            drift, volume = (q - flows[n, t]) / frame.flow_unit, volumes[n, t + 1]
            drifted += drift
            trusted = abs(drifted) * frame.volume_unit < TRUSTED * plant.capacity_m3
            for power_by_head in (0.0, lowest_slope, highest_slope):
                trusted &= abs(slope * (by_head + by_power * power_by_head)) * ratio < STEADY
            powers[n, t] = power
            data[page.GAIN, t] = frame.prices[n, t] * (1 - loose) - 2 * frame.cost * power
            data[page.W_POWER, t] = weights[n, t, 0] + frame.cost * frame.power_unit
            data[page.W_FLOW, t], data[page.W_HEAD, t] = weights[n, t, 1], weights[n, t, 2]
            data[page.FLOW_BY_POWER, t] = by_power * frame.head_unit
            data[page.FLOW_BY_HEAD, t] = by_head * ratio
            data[page.HEAD_BY_VOLUME, t], data[page.DRIFT, t] = slope * trusted, drift
            data[page.LOWEST, t] = (lowest - power) / frame.power_unit - loose
            data[page.HIGHEST, t] = (highest - power) / frame.power_unit + loose
            data[page.LOWEST_BY_HEAD, t] = lowest_slope / frame.flow_unit
            data[page.HIGHEST_BY_HEAD, t] = highest_slope / frame.flow_unit
            room = plant.capacity_m3 - frame.margin_m3 - volume
            data[page.FLOOR, t] = (frame.margin_m3 - volume) / frame.volume_unit - loose
            data[page.CEILING, t] = room / frame.volume_unit + loose
            data[page.TARGET, t] = (frame.target_m3 - volume) / frame.volume_unit
            data[page.SPILL_PRICE, t] = frame.spill_price[n]
            data[page.TARGET_PRICE, t] = frame.target_price[n]
    return powers, pages


@inline
def _through_curves(
    mode: Mode, frame: Frame, bid: float, h: float, by_power: float, by: np.ndarray
) -> tuple[float, float]:
    """The gradient by one period's bid and head, from that by its power and its pages."""
    low, high = by[page.LOWEST] / frame.power_unit, by[page.HIGHEST] / frame.power_unit
    by_flow, dp, dh = by[page.DRIFT] / frame.flow_unit, _NUDGE / mode.power_scale, _NUDGE * h
    lowest, lowest_slope, highest, highest_slope = limits(mode, h)
    power, higher = min(max(bid, lowest), highest), limits(mode, h + dh)
    _, q_p, q_h = flow(mode, power, h)
    by_power += by_flow * q_p - low - high - 2 * frame.cost * by[page.GAIN]
    by_head = by_flow * q_h + low * lowest_slope + high * highest_slope
    bent = by[page.LOWEST_BY_HEAD] * (higher[1] - lowest_slope)
    bent += by[page.HIGHEST_BY_HEAD] * (higher[3] - highest_slope)
    by_head += bent / (dh * frame.flow_unit)
    on_p, on_h = by[page.FLOW_BY_POWER], by[page.FLOW_BY_HEAD] / frame.flow_unit
    more, above = flow(mode, power + dp, h), flow(mode, power, h + dh)
    by_power += frame.head_unit * (on_p * (more[1] - q_p) + on_h * (more[2] - q_h)) / dp
    by_head += frame.head_unit * (on_p * (above[1] - q_p) + on_h * (above[2] - q_h)) / dh
    if power == bid:
        return by_power, by_head
    return 0.0, by_head + by_power * (lowest_slope if bid < lowest else highest_slope)


@jit
def backward(
    plant: Physics, frame: Frame, point: Point, pages: np.ndarray, by_powers: np.ndarray,
    by_pages: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    """The chain rule through `forward`: the gradients by the bids, the rates and the states."""
    bids, rates, states, slopes = point
    by_bids, by_rates, by_states = np.zeros_like(bids), np.zeros_like(rates), np.zeros_like(states)
    (heads, volumes), (by_heads, by_volumes), dv = states, by_states, _NUDGE * plant.capacity_m3
    for n, t in np.ndindex(bids.shape):
        seen, by = t + frame.end_head, by_pages[n, :, t]
        by_rates[1, n, t] = -by[page.DRIFT] / frame.flow_unit
        by_limits = by[page.FLOOR] + by[page.CEILING] + by[page.TARGET]
        by_volumes[n, t + 1] -= by_limits / frame.volume_unit
        volume = volumes[n, seen]
        if pages[n, page.HEAD_BY_VOLUME, t] and volume == _off_edge(plant, volume):
            bend = (head(plant, volume + dv)[1] - slopes[n, seen]) / dv
            by_volumes[n, seen] += (
                by[page.HEAD_BY_VOLUME] * bend * frame.volume_unit / frame.head_unit
            )
        if frame.modes[n, t]:
            mode = plant.turbine if frame.modes[n, t] > 0 else plant.pump
            by_bids[n, t], by_heads[n, seen] = _through_curves(
                mode, frame, bids[n, t], heads[n, seen], by_powers[n, t], by
            )
    return by_bids, by_rates, by_states
