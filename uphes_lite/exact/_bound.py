"""A proved upper bound on the profit: the recursion again, on cells, rounding always in favour.

A state is a cell of volumes, and an action an interval of loads. The pair earns the most that any
point in it can, and may land in the best cell that any point in it can reach.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._support.jit import jit
from ..curves import Curve
from ..errors import InputError
from ..plant import Plant
from ..rules import Rules
from ..simulator import checked, simulate
from ._recursion import Terms, payoff
from ._solve import solve_exact


class _Boxes(NamedTuple):
    """One mode's pairs of a cell and an interval of loads. Nothing here depends on prices."""

    power_mw: np.ndarray  # (cells + 1, loads + 1), at the corners
    moved_m3: np.ndarray  # likewise, in one period
    bulge: np.ndarray  # (3, cells): how far power, its square and `moved_m3` can pass the corners'
    first: np.ndarray  # (cells, loads), the first cell that the pair can land in
    last: np.ndarray  # and the last; before the first if every point of it overflows


def _operating_point(curve: Curve, head_m: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Power, its square and flow, by head and by a load that runs from -1 to 1 over the limits."""
    lowest, highest = curve.limits_mw(head_m[:, None])
    power = lowest + (highest - lowest) * (load + 1) / 2
    return np.stack([power, power**2, curve.flow_m3s(power, head_m[:, None])])


def _bulge(curve: Curve, heads: np.ndarray, loads: int) -> np.ndarray:
    """How far each of `_operating_point` can be from the bilinear surface through a box's corners.

    That is at most Σ width² × |second derivative| / 8 over the two sides. All three functions are
    polynomials, so the absolute sum of a derivative's Chebyshev coefficients bounds it everywhere.
    """
    degree = max(len(curve.flow), 3) * max(len(curve.lowest), len(curve.flow))
    nodes, half = chebyshev.chebpts1(degree + 1), (heads[0] - heads[-1]) / 2
    values = _operating_point(curve, heads[-1] + half * (nodes + 1), nodes)
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    series = inverse @ values @ inverse.T
    by_head, by_load = (abs(chebyshev.chebder(series, 2, axis=a)).sum((1, 2)) for a in (1, 2))
    widths = np.diff(heads) / (half or 1.0)
    return (by_head[:, None] * widths**2 + by_load[:, None] * (2 / loads) ** 2) / 8


@lru_cache(maxsize=1)
def _boxes(plant: Plant, step_h: float, cells: int, loads: int) -> tuple[_Boxes, ...]:
    edges = np.linspace(0, plant.capacity_m3, cells + 1)
    heads, found = plant.head_m(edges), []  # the head falls with the volume, so edges bracket it
    for curve in plant.machine.fitted:
        power, _, flow = _operating_point(curve, heads, np.linspace(-1, 1, loads + 1))
        moved = 3600 * step_h * flow
        bulge = _bulge(curve, heads, loads) * [[1], [1], [3600 * step_h]]
        corners = (moved[:-1, :-1], moved[:-1, 1:], moved[1:, :-1], moved[1:, 1:])
        least = np.minimum.reduce(corners) + (edges[:-1] - bulge[2])[:, None]
        most = np.maximum.reduce(corners) + (edges[1:] + bulge[2])[:, None]
        first = np.maximum(np.ceil(least / edges[1]) - 1, 0).astype(np.int32)
        last = np.minimum(np.floor(most / edges[1]), cells - 1).astype(np.int32)
        found.append(_Boxes(power.copy(), moved, bulge, first, last))
    return tuple(found)


@jit
def _best(boxes: _Boxes, later: np.ndarray, gain: float, cost: float, worth: float) -> np.ndarray:
    """For each cell, the most that a period in this mode can earn, with all that may follow."""
    cells, loads = boxes.first.shape
    best, earned = np.full(cells, -np.inf), np.empty((2, loads + 1))
    for i in range(cells + 1):
        power, moved, row = boxes.power_mw[i], boxes.moved_m3[i], earned[i % 2]
        for j in range(loads + 1):
            row[j] = payoff(Terms(gain, cost, 0.0, 0.0), power[j]) - worth * moved[j]
        if i:
            cell, most = i - 1, -np.inf
            for j in range(loads):
                corner = max(earned[0, j], earned[0, j + 1], earned[1, j], earned[1, j + 1])
                for to in range(boxes.first[cell, j], boxes.last[cell, j] + 1):
                    most = max(most, corner + later[to])
            bulge = boxes.bulge[:, cell]
            best[cell] = most + abs(gain) * bulge[0] + cost * bulge[1] + abs(worth) * bulge[2]
    return best


def _marginal_values(plant: Plant, rules: Rules, prices: np.ndarray, step_h: float) -> np.ndarray:
    """What one more m³ in the lower reservoir costs the optimal plan, before each period.

    Where the value has a kink, as at the target, the slope nearest to the last period's is taken.
    """
    plan = solve_exact(plant, rules, prices, step_h)
    path = simulate(plant, rules, plan.power_mw, step_h).volume_m3
    sides = plant.capacity_m3 * np.array([-0.003, 0, 0.003])
    worth: list[float] = []
    for volume, value in zip(path, plan.value_eur, strict=True):
        slopes = -np.diff(np.interp(volume + sides, plan.grid_m3, value)) / sides[2]
        worth.append(np.clip(worth[-1], *sorted(slopes)) if worth else slopes.mean())
    return np.r_[worth, 0.0]


def upper_bound_eur(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    step_h: float = 1.0,
    *,
    cells: int = 16_384,
    loads: int = 256,
) -> float:
    """No schedule that delivers its bids earns more than this, up to floating-point rounding.

    Under `cyclic` a missed bid never pays, so that holds for every schedule. It holds on any grid:
    `cells` and `loads` only decide how tight it is.
    """
    rules.check_smooth(plant, "the upper bound")
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    if cells < 1 or loads < 1:
        raise InputError("upper_bound_eur takes cells ≥ 1 and loads ≥ 1")
    # Water is charged at `worth` when it enters the lower reservoir, and refunded later. The two
    # cancel for any numbers. With these, a jump to a better cell gains almost nothing.
    worth = _marginal_values(plant, rules, prices, step_h)
    edges = np.linspace(0, plant.capacity_m3, cells + 1)
    extremes = np.stack([edges[:-1], edges[1:], np.clip(rules.target_m3, edges[:-1], edges[1:])])
    charge = rules.water_value_eur_m3(plant, prices) * np.maximum(extremes - rules.target_m3, 0)
    boxes, cost = _boxes(plant, step_h, cells, loads), step_h * plant.operating_cost_eur_mw2h
    bound = np.zeros(cells)  # on the value of any volume v in the cell, plus worth × v
    for t in range(len(prices), -1, -1):
        if t < len(prices):
            running = [_best(b, bound, step_h * prices[t], cost, worth[t + 1]) for b in boxes]
            bound = np.maximum.reduce([bound, *running])
        charged = t == rules.charged_after(len(prices))
        bound = bound + ((worth[t] - worth[t + 1]) * extremes - charged * charge).max(axis=0)
    return float(bound[min(int(rules.start_m3 / edges[1]), cells - 1)] - worth[0] * rules.start_m3)
