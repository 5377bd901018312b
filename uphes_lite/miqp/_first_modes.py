"""First solutions by DP on a MIQP's own model, which sees no true curve.

On flat-priced days HiGHS alone stops well short of the optimum.
"""

from collections.abc import Callable

import numpy as np

from ..plant import Plant
from ..rules import Rules
from . import models

_VOLUMES, _LOADS = 4001, 17
# From volumes, each move's power, its square, and the volume after it.
_Moves = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def _best_moves(
    moves: _Moves, plant: Plant, rules: Rules, prices: np.ndarray, step_h: float,
    limits_m3: tuple[float, float], end_m3: float,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Each period's move, and the volumes before each period and after the last."""
    steep = 1e-2 * (1 + np.abs(prices).max())  # EUR for each m³ beyond a limit: far above its worth

    def totals(found: tuple[np.ndarray, ...], price: float, later: np.ndarray) -> np.ndarray:
        power, square, after = found
        earned = step_h * (price * power - plant.operating_cost_eur_mw2h * square)
        beyond = np.abs(after - np.clip(after, *limits_m3))
        return earned + np.interp(after, grid, later) - steep * beyond

    grid = np.linspace(*limits_m3, _VOLUMES)
    values, from_grid = [-steep * np.maximum(grid - end_m3, 0)], moves(grid[:, None])
    for price in prices[:0:-1]:
        values.insert(0, totals(from_grid, price, values[0]).max(axis=1))
    volumes, choices = [rules.start_m3], []
    for price, later in zip(prices, values, strict=True):
        found = moves(np.array(volumes[-1:]))
        choices.append(totals(found, price, later).argmax())
        volumes.append(found[2][choices[-1]])
    return np.array(choices), np.array(volumes)


def first_modes(plant: Plant, rules: Rules, prices: np.ndarray, step_h: float) -> np.ndarray:
    """MIQP-GL's, on its planes."""
    heads, ends = models.head_knots(plant, 1)
    top, drop, full = heads[0], -np.diff(heads)[0] / ends[1], ends[1]
    # Along each load, power and the water moved are straight lines in the head.
    lines = [np.zeros((1, 2, 2))]
    for curve in plant.machine.fitted:
        lowest, highest = models.limit_lines(curve)
        power = np.linspace(lowest, highest, _LOADS)
        by_power, *rest = models.flow_plane(curve)
        lines.append(np.stack([power, 3600 * step_h * (by_power * power + rest)], axis=1))
    (power_slope, power_0), (moved_slope, moved_0) = np.concatenate(lines).transpose(1, 2, 0)

    def moves(volume: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        head = top - drop * volume
        if rules.plan_with_end_head:
            head = (head - drop * moved_0) / (1 + drop * moved_slope)
        power = power_0 + power_slope * head
        return power, power**2, volume + moved_0 + moved_slope * head

    end_m3 = models.end_m3(rules, heads, ends)
    choices, _ = _best_moves(moves, plant, rules, prices, step_h, (0, full), end_m3)
    return np.repeat([0, 1, -1], [1, _LOADS, _LOADS])[choices]


def first_cells(
    plant: Plant, rules: Rules, prices: np.ndarray, step_h: float, segments: int
) -> tuple[np.ndarray, np.ndarray]:
    """MIQP-PW's modes, on its surfaces, and which of its weights that plan needs."""
    heads, volumes = models.head_knots(plant, segments)
    knots, loads = np.arange(segments + 1), np.arange(0, segments + 0.1, 0.25)
    mixes = np.maximum(1 - np.abs(loads - knots[:, None]), 0)
    parts = [np.zeros((3, len(knots), 1))]  # power, its square and flow, by head knot and move
    for curve in plant.machine.fitted:
        power = models.power_knots(curve, heads, segments)
        parts.append(np.stack([power, power**2, curve.flow_m3s(power, heads[:, None])]) @ mixes)
    tables = np.concatenate(parts, axis=-1)

    def cell(volume: np.ndarray) -> np.ndarray:
        return np.clip(np.searchsorted(volumes, volume) - 1, 0, segments - 1)

    def moves(volume: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        seen, each = volume, np.arange(tables.shape[-1])
        for _ in range(8 if rules.plan_with_end_head else 1):  # until the end head has settled
            low = cell(seen)
            share = np.clip((seen - volumes[low]) / np.diff(volumes)[low], 0, 1)
            power, square, flow = (1 - share) * tables[:, low, each] + share * tables[
                :, low + 1, each
            ]
            seen = volume + 3600 * step_h * flow
        return power, square, seen

    margin, end_m3 = models.MARGIN * plant.capacity_m3, models.end_m3(rules, heads, volumes)
    limits = (margin, plant.capacity_m3 - margin)
    choices, path = _best_moves(moves, plant, rules, prices, step_h, limits, end_m3)
    low = cell(path[1:] if rules.plan_with_end_head else path[:-1])[:, None]
    by_head = (knots == low) | (knots == low + 1)
    by_power = np.abs(knots - np.r_[0, loads, loads][choices, None]) <= 1
    modes = np.repeat([0, 1, -1], [1, len(loads), len(loads)])[choices]
    return modes, by_head[:, None, :, None] & by_power[:, None, None, :]
