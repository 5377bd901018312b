"""Algorithm 2 with its derivatives, compiled, for one unit whose head stays put in a period."""

from typing import NamedTuple

import numpy as np

from .._support.jit import jit
from .._support.physics import Physics, flow, head, limits


class Slopes(NamedTuple):
    """Derivatives within each period, of shape (batch, periods + 1)."""

    power_by_bid: np.ndarray
    power_by_head: np.ndarray
    flow_by_power: np.ndarray
    flow_by_head: np.ndarray
    head_by_volume: np.ndarray


@jit
def forward(
    plant: Physics, bids: np.ndarray, start: float, seconds: float,
    factors: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, Slopes]:  # fmt: skip
    """Power and flow in one array, head and volume in another, and what `backward` needs.

    `factors`, of shape (batch, 2), multiply the turbine's and the pump's flow.
    """
    batch, periods = bids.shape
    rates, states = np.zeros((2, batch, periods)), np.empty((2, batch, periods + 1))
    (powers, flows), (heads, volumes), zeros = rates, states, np.zeros((5, batch, periods + 1))
    slopes = Slopes(zeros[0], zeros[1], zeros[2], zeros[3], zeros[4])
    for n in range(batch):
        volume, (h, slope) = start, head(plant, start)
        for t in range(periods + 1):
            heads[n, t], volumes[n, t], slopes.head_by_volume[n, t] = h, volume, slope
            if t == periods or abs(bids[n, t]) <= plant.idle_mw:
                continue
            mode = plant.turbine if bids[n, t] > 0 else plant.pump
            lowest, lowest_slope, highest, highest_slope = limits(mode, h)
            power, by_bid, by_head = bids[n, t], 1.0, 0.0
            if power < lowest:
                power, by_bid, by_head = lowest, 0.0, lowest_slope
            elif power > highest:
                power, by_bid, by_head = highest, 0.0, highest_slope
            q, q_by_power, q_by_head = flow(mode, power, h)
            if factors is not None:
                own = factors[n, 0 if power > 0 else 1]
                q, q_by_power, q_by_head = own * q, own * q_by_power, own * q_by_head
            if plant.least_m3 <= volume + seconds * q <= plant.most_m3:
                volume += seconds * q
                h, slope = head(plant, volume)
                powers[n, t], flows[n, t] = power, q
                slopes.power_by_bid[n, t], slopes.power_by_head[n, t] = by_bid, by_head
                slopes.flow_by_power[n, t], slopes.flow_by_head[n, t] = q_by_power, q_by_head
    return rates, states, slopes


@jit
def backward(
    slopes: Slopes, by_rates: np.ndarray, by_states: np.ndarray, seconds: float
) -> np.ndarray:
    """The chain rule through `forward`, from the last period to the first."""
    (by_powers, by_flows), (by_heads, by_volumes) = by_rates, by_states
    batch, periods = by_powers.shape
    by_bids = np.empty((batch, periods))
    for n in range(batch):
        by_volume = by_volumes[n, -1] + by_heads[n, -1] * slopes.head_by_volume[n, -1]
        for t in range(periods - 1, -1, -1):
            by_flow = by_flows[n, t] + seconds * by_volume
            by_power = by_powers[n, t] + by_flow * slopes.flow_by_power[n, t]
            by_head = by_heads[n, t] + by_power * slopes.power_by_head[n, t]
            by_head += by_flow * slopes.flow_by_head[n, t]
            by_volume += by_volumes[n, t] + by_head * slopes.head_by_volume[n, t]
            by_bids[n, t] = by_power * slopes.power_by_bid[n, t]
    return by_bids
