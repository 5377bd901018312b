"""MIQP-GL's first solution. On flat-priced days HiGHS alone stops well short of the optimum."""

import numpy as np

from ..plant import Plant
from ..rules import Rules
from . import models

_VOLUMES, _LOADS = 4001, 17


def first_modes(plant: Plant, rules: Rules, prices: np.ndarray, step_h: float) -> np.ndarray:
    """The best modes by dynamic programming on the model's own planes: it sees no true curve."""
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
    steep = 1e-2 * (1 + np.abs(prices).max())  # EUR for each m³ beyond a limit: far above its worth

    def options(volume: np.ndarray, price: float, later: np.ndarray) -> tuple[np.ndarray, ...]:
        head = top - drop * volume
        if rules.plan_with_end_head:
            head = (head - drop * moved_0) / (1 + drop * moved_slope)
        power, after = power_0 + power_slope * head, volume + moved_0 + moved_slope * head
        earned = step_h * power * (price - plant.operating_cost_eur_mw2h * power)
        beyond = np.abs(after - np.clip(after, 0, full))
        return earned + np.interp(after, grid, later) - steep * beyond, after

    grid = np.linspace(0, full, _VOLUMES)
    values = [-steep * np.maximum(grid - models.end_m3(rules, heads, ends), 0)]
    for price in prices[:0:-1]:
        values.insert(0, options(grid[:, None], price, values[0])[0].max(axis=1))
    volume, choices = np.array(rules.start_m3), []
    for price, later in zip(prices, values, strict=True):
        total, after = options(volume, price, later)
        choices.append(total.argmax())
        volume = after[choices[-1]]
    return np.repeat([0, 1, -1], [1, _LOADS, _LOADS])[choices]
