"""Water in whole cells, which is how both dynamic programs see a mine.

A *plan* holds the cells that each stage has let down, net, before each period and at the end.
A *move* is what one stage lets down in one hour.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._support.jit import inline
from .mine import BETWEEN, MARGIN_M3, PLANT, Mine

# The cost of a move that the machine cannot make. It is finite, so that a search can mend a plan.
IMPOSSIBLE_EUR = 1e9
_BAND_M = 0.02  # heads within one band share a row of the tables


class Lattice(NamedTuple):
    cell_m3: float
    room: np.ndarray  # by reservoir: how many cells it can gain, or lose, from half full
    level: np.ndarray  # by reservoir and `room` + cells gained: its depth, in bands of head
    bed: float  # the height of one bed above the next, in bands above the lowest head
    most: int  # no move is larger
    power_mw: np.ndarray  # by band of head and `most` + move
    cost_eur: np.ndarray  # likewise: the wear, or IMPOSSIBLE_EUR


@cache
def _moves(cell_m3: float) -> tuple[int, np.ndarray, np.ndarray]:
    """The last three fields of a lattice. A move must be possible all over its band."""
    lowest_m, highest_m = PLANT.machine.turbine.head_span_m
    edges = np.arange(lowest_m, highest_m + 2 * _BAND_M, _BAND_M)[:, None]
    most = int(PLANT.day_m3 / 24 / cell_m3) + 1
    wanted = np.arange(-most, most + 1) * cell_m3 / 3600
    power = np.zeros((len(edges) - 1, len(wanted)))
    for _, curve in PLANT.machine.modes:
        loads = np.linspace(*curve.limits_mw(edges[:, 0]), 33, axis=1)
        flows = curve.flow_m3s(loads, edges)
        at_edges = np.array(
            [np.interp(wanted, *row, np.nan, np.nan) for row in zip(flows, loads, strict=True)]
        )
        power += np.nan_to_num((at_edges[:-1] + at_edges[1:]) / 2)
    is_possible = (power != 0) | (wanted == 0)
    cost = np.where(is_possible, PLANT.operating_cost_eur_mw2h * power**2, IMPOSSIBLE_EUR)
    return most, power, cost


@cache
def lattice(mine: Mine, cells: int) -> Lattice:
    """With so many cells between a half-full and a full small reservoir."""
    cell_m3 = (BETWEEN.capacity_m3 / 2 - MARGIN_M3) / cells
    room = cells * np.rint(mine.capacity_m3 / BETWEEN.capacity_m3).astype(np.int64)
    level = np.zeros((len(room), 2 * room.max() + 1))
    for r, shape in enumerate(mine.reservoirs):
        volumes = shape.capacity_m3 / 2 + cell_m3 * np.arange(-room[r], room[r] + 1)
        level[r, : len(volumes)] = shape.depth_m(volumes) / _BAND_M
    bed = (PLANT.upper_bed_m - PLANT.machine.turbine.head_span_m[0]) / _BAND_M
    return Lattice(cell_m3, room, level, bed, *_moves(cell_m3))


@inline
def band(grid: Lattice, stage: int, above: int, below: int) -> int:
    """The band of a stage's head, when the reservoirs above and below have gained these cells."""
    upper = grid.level[stage, grid.room[stage] + above]
    return int(grid.bed + upper - grid.level[stage + 1, grid.room[stage + 1] + below])


def plan_of(let_down_m3: np.ndarray, cells: int) -> np.ndarray:
    """The nearest plan. It keeps within the reservoirs, but some moves may be impossible."""
    return np.rint(let_down_m3 / (BETWEEN.capacity_m3 / 2 / cells)).astype(np.int64)


def bids_of(mine: Mine, grid: Lattice, plan: np.ndarray) -> np.ndarray:
    """The powers that move a plan's water, by Newton's method on the true curves."""
    head = mine.head_m(mine.volume_m3(grid.cell_m3 * plan[..., :-1, :]))
    wanted, bids = np.diff(plan, axis=-2) * grid.cell_m3 / 3600, np.zeros(head.shape)
    for sign, curve in PLANT.machine.modes:
        running = np.sign(wanted) == sign
        lowest, highest = curve.limits_mw(head[running])
        power = (lowest + highest) / 2
        for _ in range(6):
            flow, further = curve.flow_m3s(np.array([power, power + 1e-6]), head[running])
            step = 1e-6 * (wanted[running] - flow) / (further - flow)
            power = np.clip(power + step, lowest, highest)
        bids[running] = power
    return bids
