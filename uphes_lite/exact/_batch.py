"""The best plans for many price scenarios, solved side by side."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeAlias

import joblib
import numba
import numpy as np

from . import _lanes, _recursion
from ._forward import follow
from ._instance import VOLUMES, Instance
from ._lanes import LANES
from ._solve import ATTEMPTS, solve

_MOST_BYTES = 400e6  # of values, for all threads together
# The money that some volumes are worth, with a row for each signed number of units or one for all.
Worth: TypeAlias = Callable[[np.ndarray], np.ndarray]


class Batch(NamedTuple):
    power_mw: np.ndarray  # (scenarios, periods)
    units: np.ndarray  # likewise; negative as pumps
    end_m3: np.ndarray  # (scenarios,)


def worth_eur(
    task: Instance,
    prices: np.ndarray,
    lead: int,
    volumes: int = VOLUMES,
    then: Worth | None = None,
) -> Worth:
    """What these prices will earn, if they begin `lead` periods after the task's start.

    `then` gives the value of each state after them, in place of the task's own charge.
    """
    _, _, grid, table, costs = task.setting(volumes, lead + len(prices))
    stiffness, market = float(task.penalties(prices, 0)[1]), task.market(prices)
    charge = -then(grid.volumes_m3)[0] if then else task.charge_eur(prices, grid.volumes_m3, 0)
    rows = _recursion.backward(table, costs, market, charge, len(prices), stiffness)[0]
    return lambda volume: np.array([np.interp(volume, grid.volumes_m3, row) for row in rows])


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """An empty array that begins on a cache line, so that no vector straddles two."""
    room = np.empty(math.prod(shape) + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][: math.prod(shape)].reshape(shape)


def solve_batch(
    task: Instance,
    scenarios: np.ndarray,
    worth: Worth | None = None,
    volumes: int = VOLUMES,
    threads: int | None = None,
) -> Batch:
    """A plan for each row of prices, under `operating`.

    `worth` gives the value of each end state, in place of a charge above the target.
    Their water is estimated, not simulated, so now and then one misses a limit by a hair.
    """
    setting, market = task.setting(volumes, scenarios.shape[1]), task.market(scenarios[0])
    ends = worth(setting.grid.volumes_m3) if worth else None
    shape = (scenarios.shape[1] + 1, task.states, len(setting.grid.volumes_m3), LANES)

    most = min(joblib.cpu_count(), numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    threads = max(min(threads or most, int(_MOST_BYTES / 4 / np.prod(shape))), 1)

    def part(attempt: int, chunks: list[np.ndarray]) -> None:
        value = _aligned(shape)
        for rows in chunks:
            filled = scenarios[np.resize(rows, LANES)]
            if ends is None:
                value[-1] = -task.charge_eur(filled, setting.grid.volumes_m3, attempt)
            else:
                value[-1] = (ends - ends.max())[..., None]
            gains = np.ascontiguousarray(task.step_h * filled)
            lanes = gains.T.astype(np.float32, "C")
            _lanes.backward(setting.table, setting.costs, lanes, market, value)
            plans[:, rows] = follow(setting, market, value, gains[: len(rows)], task.start)

    plans, left = np.empty((3, *scenarios.shape)), np.arange(len(scenarios))
    with ThreadPoolExecutor(threads) as pool:
        for attempt in range(ATTEMPTS):  # each with a stiffer penalty, as for a single plan
            chunks = np.split(left, range(LANES, len(left), LANES))
            shares = [chunks[n::threads] for n in range(min(threads, len(chunks)))]
            list(pool.map(partial(part, attempt), shares))
            left = left[plans[2, left, -1] > task.limit_m3]
            if len(left) <= 2:
                break
    for row in left:  # too few to repay a pass, or out of reach, which `solve` then says
        best = solve(task, scenarios[row], volumes)
        plans[:2, row] = best.power_mw, np.sign(best.power_mw) * best.units_running
        plans[2, row, -1] = task.confirm(*plans[:2, row])[1]
    return Batch(plans[0], plans[1].astype(int), plans[2, :, -1])
