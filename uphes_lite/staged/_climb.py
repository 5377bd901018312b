"""Gradient ascent on a plan's mean profit over sampled flows, with its modes held."""

import math

import numpy as np

from .._support.jit import jit
from .._support.physics import Physics, depth_m, flow, limits, pack
from .mine import PLANT, Mine, water_value_eur_m3

BLUR_M3 = 500.0  # a spill has no slope, so its cost is spread over about this much water
RATE_MW = 0.05  # of the first steps


@jit
def slope(
    plant: Physics, capacity: np.ndarray, prices: np.ndarray, wear: float, charge: float,
    spill_eur: float, blur: float, bids: np.ndarray, factors: np.ndarray,
) -> tuple[float, np.ndarray]:  # fmt: skip
    """The mean profit and its slope by each bid, if a spill idled nothing and cost `spill_eur`."""
    (periods, stages), total, by_bids = bids.shape, 0.0, np.zeros(bids.shape)
    # By hour, how the cash and the water change with each bid and head, and the rest by volume.
    by_bid, by_head = np.zeros((2, periods, stages, 2))
    rise, by_volume = np.zeros((2, periods, stages + 1))
    depth = np.zeros(stages + 1)
    for factor in factors:
        volume = capacity / 2
        for t, price in enumerate(prices):
            for r in range(stages + 1):
                inside = min(max(volume[r], blur), capacity[r] - blur)
                depth[r] = depth_m(plant, r == 0, inside, capacity[r])
                higher = depth_m(plant, r == 0, inside + 1, capacity[r])
                rise[t, r] = (higher - depth[r]) * (inside == volume[r])
            for s in range(stages):
                if bids[t, s] == 0:
                    continue
                mode, own = (plant.turbine, 0) if bids[t, s] > 0 else (plant.pump, 1)
                head_m, seconds = plant.upper_bed_m + depth[s] - depth[s + 1], 3600 * factor[s, own]
                lowest, lowest_slope, highest, highest_slope = limits(mode, head_m)
                power = min(max(bids[t, s], lowest), highest)
                is_high, is_low = bids[t, s] > highest, bids[t, s] < lowest
                fine, free = abs(price) * (is_high - 0.5 * is_low), 1.0 - is_high - is_low
                pushed = is_high * highest_slope + is_low * lowest_slope
                q, q_by_power, q_by_head = flow(mode, power, head_m)
                total += power * (price - wear * power) - fine * (bids[t, s] - power)
                cash = price - 2 * wear * power + fine
                by_bid[t, s, 0], by_bid[t, s, 1] = cash * free - fine, seconds * q_by_power * free
                by_head[t, s, 0] = cash * pushed
                by_head[t, s, 1] = seconds * (q_by_head + q_by_power * pushed)
                volume[s] -= seconds * q
                volume[s + 1] += seconds * q
            for r in range(stages + 1):
                above = volume[r] - capacity[r] / 2
                chance = 1 / (1 + math.exp((capacity[r] / 2 - abs(above)) / blur))
                total -= spill_eur * chance
                by_volume[t, r] = -spill_eur * chance * (1 - chance) / math.copysign(blur, above)
        let_down = np.cumsum(capacity / 2 - volume)[:-1]
        total -= charge * np.maximum(let_down, 0).sum()
        worth = np.zeros(stages + 1)  # of a m³ more in each reservoir
        for s in range(stages):
            worth[: s + 1] += charge * (let_down[s] > 0)
        for t in range(periods - 1, -1, -1):
            above = worth[0] + by_volume[t, 0]
            worth[0] = above
            for s in range(stages):
                below = worth[s + 1] + by_volume[t, s + 1]
                by_bids[t, s] += by_bid[t, s, 0] + by_bid[t, s, 1] * (below - above)
                pull = by_head[t, s, 0] + by_head[t, s, 1] * (below - above)
                worth[s] += pull * rise[t, s]
                worth[s + 1], above = below - pull * rise[t, s + 1], below
    return total / len(factors), by_bids / len(factors)


def climbed(
    mine: Mine, prices: np.ndarray, start_mw: np.ndarray, spill_eur: float, factors: np.ndarray
) -> np.ndarray:
    """One step of Adam for each batch of `factors`, of shape (steps, draws, stages, 2)."""
    bids, mean, square = np.array(start_mw, dtype=float), 0.0, 0.0
    costs = (PLANT.operating_cost_eur_mw2h, float(water_value_eur_m3(prices)), spill_eur, BLUR_M3)
    for step, batch in enumerate(factors):
        _, found = slope(pack(PLANT), mine.capacity_m3, prices, *costs, bids, batch)
        mean, square = 0.9 * mean + 0.1 * found, 0.99 * square + 0.01 * found**2
        bids += RATE_MW * (1 - step / len(factors)) * mean / (np.sqrt(square) + 1e-9)
    return bids
