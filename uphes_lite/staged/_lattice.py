"""Water in whole cells, which is how both dynamic programs see a mine.

A *plan* holds the cells that each stage has let down, net, before each period and at the end.
A *move* is what one stage lets down in one hour.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._support.jit import filling, inline
from .._support.physics import Physics, depth_m, flow, limits, on_tick, pack
from .mine import BETWEEN, MARGIN_M3, PLANT, Mine

# The cost of a move that the machine cannot make. It is finite, so that a search can mend a plan.
IMPOSSIBLE_EUR = 1e9
_BAND_M = 0.02  # heads within one band share a row of the tables
# From distances to the nearer end, of shape (reservoirs, volumes), to what each costs after each
# hour, of shape (periods, reservoirs, volumes).
Risk = Callable[[np.ndarray], np.ndarray]


class Lattice(NamedTuple):
    cell_m3: float
    room: np.ndarray  # by reservoir: how many cells it can gain, or lose, from half full
    level: np.ndarray  # by reservoir and `room` + cells gained: its depth, in bands of head
    bed: float  # the height of one bed above the next, in bands above the lowest head
    most: int  # no move is larger
    power_mw: np.ndarray  # by band of head and `most` + move
    cost_eur: np.ndarray  # likewise: the wear, or IMPOSSIBLE_EUR
    risk_eur: np.ndarray = np.zeros((0, 0, 0))  # by period, and then as `level`


@cache
def _moves(cell_m3: float) -> tuple[int, np.ndarray, np.ndarray]:
    """A lattice's `most`, `power_mw` and `cost_eur`. A move must be possible all over its band."""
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


@filling
def _follow(
    plant: Physics, capacity: np.ndarray, paths: np.ndarray, tick_mw: float, bids: np.ndarray,
    moved: np.ndarray,
) -> None:  # fmt: skip
    stages = bids.shape[2]
    for n in range(len(bids)):
        for t in range(bids.shape[1]):
            above = depth_m(plant, True, capacity[0] / 2 - moved[n, 0], capacity[0])
            for s in range(stages):
                gained = moved[n, s] - (moved[n, s + 1] if s + 1 < stages else 0.0)
                volume = min(max(capacity[s + 1] / 2 + gained, 0.0), capacity[s + 1])
                below = depth_m(plant, False, volume, capacity[s + 1])
                head_m, above = plant.upper_bed_m + above - below, below
                move = paths[n, t + 1, s] - paths[n, t, s]
                if abs(move) < 1:
                    continue
                mode = plant.turbine if move > 0 else plant.pump
                lowest, _, highest, _ = limits(mode, head_m)
                wanted, power = (paths[n, t + 1, s] - moved[n, s]) / 3600, (lowest + highest) / 2
                for _ in range(6):  # Newton's method
                    now, by_power, _ = flow(mode, power, head_m)
                    power = min(max(power + (wanted - now) / by_power, lowest), highest)
                bids[n, t, s] = on_tick(power, lowest, highest, tick_mw)
                moved[n, s] += 3600 * flow(mode, bids[n, t, s], head_m)[0]


def following(mine: Mine, let_down_m3: np.ndarray, tick_mw: float) -> np.ndarray:
    """Bids on the tick that let down this water. Each hour makes up for the errors before it."""
    paths = np.array(let_down_m3, dtype=float).reshape(-1, *let_down_m3.shape[-2:])
    bids, moved = np.zeros_like(paths[:, 1:]), np.zeros_like(paths[:, 0])
    _follow(pack(PLANT), mine.capacity_m3, paths, float(tick_mw), bids, moved)
    return bids.reshape(*let_down_m3.shape[:-2], *bids.shape[1:])


def bids_of(mine: Mine, grid: Lattice, plan: np.ndarray, tick_mw: float = 0.0) -> np.ndarray:
    """The powers that move a plan's water, on the true curves."""
    return following(mine, grid.cell_m3 * plan, tick_mw)


def with_risk(mine: Mine, grid: Lattice, risk: Risk | None) -> Lattice:
    if risk is None:
        return grid
    cells = np.arange(grid.level.shape[1]) - grid.room[:, None]
    gap_m3 = mine.capacity_m3[:, None] / 2 - grid.cell_m3 * np.abs(cells)
    return grid._replace(risk_eur=np.ascontiguousarray(risk(gap_m3), dtype=float))
