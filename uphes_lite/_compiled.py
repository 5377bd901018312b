"""The plant's physics once more, for Numba. It exists for speed, and tests hold it to `Plant`."""

import hashlib
import math
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .plant import Plant

_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()[:8]


def jit(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk where a folder is writable."""
    # Numba sees changes to a function's own file only. With this file's hash in the cached
    # name, a change to the physics also outdates the callers in other files.
    function.__qualname__ += f"_{_SOURCE}"
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:
        return numba.njit(function, error_model="numpy")


@lru_cache(maxsize=8)
def pack(plant: Plant) -> np.ndarray:
    """The plant as one array: a page for the turbine, one for the pump, one for the geometry.

    A mode's rows are its scaling, its lowest power, its highest power, then its flow.
    """
    terms = max(6, *(len(curve.flow) for _, curve in plant.machine.modes))
    packed = np.zeros((3, 3 + terms, terms))
    for page, (_, curve) in zip(packed, plant.machine.modes, strict=False):
        (p0, p1), (h0, h1) = curve.power_span_mw, curve.head_span_m
        scaling = ((p0 + p1) / 2, 2 / (p1 - p0), (h0 + h1) / 2, 2 / (h1 - h0))
        for row, values in enumerate((scaling, curve.lowest, curve.highest, *curve.flow)):
            page[row, : len(values)] = values
    packed[2, 0, :3] = plant.capacity_m3, plant.machine.idle_mw, plant.lower_radius_m
    packed[2, 1, :3] = plant.upper_radius_m, plant.upper_slope, plant.upper_bed_m
    return packed


@jit
def head(plant: np.ndarray, volume: float) -> tuple[float, float]:
    """The head, and its derivative by the lower volume."""
    capacity, radius = plant[2, 0, 0], plant[2, 0, 2]
    base, slope, bed = plant[2, 1, 0], plant[2, 1, 1], plant[2, 1, 2]
    above = 3 * (capacity - volume) / math.pi
    top = (base**3 + slope * above) ** (1 / 3)
    emptiness = 1 - 2 * volume / capacity
    clipped = min(max(emptiness, -1 + 1e-15), 1 - 1e-15)
    angle = math.asin(clipped) / 3
    derivative = -1 / (math.pi * top**2)
    if clipped == emptiness:
        derivative -= 4 * radius * math.cos(angle) / (3 * capacity * math.sqrt(1 - clipped**2))
    upper = bed + above / (base**2 + base * top + top**2)
    return upper - radius * (1 - 2 * math.sin(angle)), derivative


@jit
def _row(plant: np.ndarray, page: int, row: int, head_m: float) -> tuple[float, float]:
    """One of a mode's polynomials in head, and its derivative."""
    y = (head_m - plant[page, 0, 2]) * plant[page, 0, 3]
    value = slope = 0.0
    for b in range(plant.shape[2] - 1, -1, -1):
        slope = slope * y + value
        value = value * y + plant[page, row, b]
    return value, slope * plant[page, 0, 3]


@jit
def limits(plant: np.ndarray, page: int, head_m: float) -> tuple[float, float, float, float]:
    """The lowest power, its derivative by head, the highest power and its derivative."""
    return _row(plant, page, 1, head_m) + _row(plant, page, 2, head_m)


@jit
def flow(plant: np.ndarray, page: int, power: float, head_m: float) -> tuple[float, float, float]:
    """The flow, and its derivatives by power and by head."""
    x = (power - plant[page, 0, 0]) * plant[page, 0, 1]
    value = by_power = by_head = 0.0
    for row in range(plant.shape[1] - 1, 2, -1):
        term, term_by_head = _row(plant, page, row, head_m)
        by_power = by_power * x + value
        value = value * x + term
        by_head = by_head * x + term_by_head
    return value, by_power * plant[page, 0, 1], by_head


@jit
def rollout(
    plant: np.ndarray, bids: np.ndarray, start: float, seconds: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Algorithm 2 for a batch of bids.

    Returns power and flow, head and volume, and the derivatives that `rollout_backward` needs:
    of power by bid and by head, of flow by power and by head, and of head by volume.
    """
    batch, periods = bids.shape
    rates, states = np.zeros((2, batch, periods)), np.empty((2, batch, periods + 1))
    slopes = np.zeros((batch, periods + 1, 5))
    for n in range(batch):
        volume = start
        for t in range(periods + 1):
            h, slopes[n, t, 4] = head(plant, volume)
            states[0, n, t], states[1, n, t] = h, volume
            if t == periods or abs(bids[n, t]) <= plant[2, 0, 1]:
                continue
            page = 0 if bids[n, t] > 0 else 1
            lowest, lowest_slope, highest, highest_slope = limits(plant, page, h)
            power, by_bid, by_head = bids[n, t], 1.0, 0.0
            if power < lowest:
                power, by_bid, by_head = lowest, 0.0, lowest_slope
            elif power > highest:
                power, by_bid, by_head = highest, 0.0, highest_slope
            q, q_by_power, q_by_head = flow(plant, page, power, h)
            if 0 <= volume + seconds * q <= plant[2, 0, 0]:
                volume += seconds * q
                rates[0, n, t], rates[1, n, t] = power, q
                slopes[n, t, 0], slopes[n, t, 1] = by_bid, by_head
                slopes[n, t, 2], slopes[n, t, 3] = q_by_power, q_by_head
    return rates, states, slopes


@jit
def rollout_backward(
    slopes: np.ndarray, by_rates: np.ndarray, by_states: np.ndarray, seconds: float
) -> np.ndarray:
    """The chain rule through `rollout`, from the last period to the first."""
    _, batch, periods = by_rates.shape
    by_bids = np.empty((batch, periods))
    for n in range(batch):
        by_volume = by_states[1, n, periods] + by_states[0, n, periods] * slopes[n, periods, 4]
        for t in range(periods - 1, -1, -1):
            by_flow = by_rates[1, n, t] + seconds * by_volume
            by_power = by_rates[0, n, t] + by_flow * slopes[n, t, 2]
            by_head = by_states[0, n, t] + by_power * slopes[n, t, 1] + by_flow * slopes[n, t, 3]
            by_volume += by_states[1, n, t] + by_head * slopes[n, t, 4]
            by_bids[n, t] = by_power * slopes[n, t, 0]
    return by_bids
