"""The compiled passes of the dynamic program.

`grid` holds the lower volumes, evenly spaced on either side of `grid[knee]`. `allowed` says for
each period whether the turbine, the pump and idle may be chosen.
"""

import numpy as np

from .._compiled import flow, head, jit, limits

# Plans keep this share of the capacity from a full or empty reservoir, and aim as far below the
# target, so that rounding a bid cannot cost a period.
MARGIN = 1e-6


@jit
def _locate(grid: np.ndarray, knee: int, volume: float) -> tuple[int, float]:
    """The grid cell of this volume, and how far into the cell it lies."""
    last = len(grid) - 1
    if volume < grid[knee] or knee == last:
        position = volume / grid[knee] * knee
    else:
        position = knee + (volume - grid[knee]) / (grid[last] - grid[knee]) * (last - knee)
    cell = min(int(position), last - 1)
    return cell, position - cell


@jit
def _deliverable(
    plant: np.ndarray, page: int, volume: float, h: float, seconds: float
) -> tuple[float, float, float]:
    """The least and greatest load that the reservoirs allow, and by how much the least spills."""
    lowest, _, highest, _ = limits(plant, page, h)
    least, most, sign = (lowest, highest, 1.0) if page == 0 else (highest, lowest, -1.0)
    room = (plant[2, 0, 0] - volume if page == 0 else volume) - MARGIN * plant[2, 0, 0]
    spill = sign * seconds * flow(plant, page, least, h)[0] - room
    if spill > 0:
        return least, least, spill
    if sign * seconds * flow(plant, page, most, h)[0] <= room:
        return least, most, 0.0
    fits = least
    for _ in range(30):
        middle = (fits + most) / 2
        if sign * seconds * flow(plant, page, middle, h)[0] <= room:
            fits = middle
        else:
            most = middle
    return least, fits, 0.0


@jit
def transitions(
    plant: np.ndarray, grid: np.ndarray, knee: int, loads: int, seconds: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By mode, load and volume: the power and where it leads. By mode and volume: the spill."""
    shape = (2, loads, len(grid))
    power, cell, share = np.empty(shape), np.empty(shape, np.uint32), np.empty(shape)
    spill = np.empty((2, len(grid)))
    for i, volume in enumerate(grid):
        h = head(plant, volume)[0]
        for page in range(2):
            least, most, spill[page, i] = _deliverable(plant, page, volume, h, seconds)
            for j in range(loads):
                p = power[page, j, i] = least + (most - least) * j / (loads - 1)
                after = min(max(volume + seconds * flow(plant, page, p, h)[0], 0.0), grid[-1])
                cell[page, j, i], share[page, j, i] = _locate(grid, knee, after)
    return power, cell, share, spill


@jit
def backward(
    tables: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    gains: np.ndarray,
    cost: float,
    allowed: np.ndarray,
    charge: np.ndarray,
    charged_after: int,
    stiffness: float,
) -> np.ndarray:
    """The value of each grid volume before each period, and after the last.

    Where idle is not allowed, a spill costs `stiffness` per m³ instead of being forbidden:
    interpolating towards an infinite cost would shrink the feasible set in every period.
    """
    power, cell, share, spill = tables
    periods, size = len(gains), len(charge)
    value = np.zeros((periods + 1, size))
    best, rise = np.empty(size), np.zeros(size)
    for t in range(periods, -1, -1):
        now = value[t]
        if t < periods:
            later, gain = value[t + 1], gains[t]
            for i in range(size):
                now[i] = later[i] if allowed[t, 2] else -np.inf
            for i in range(size - 1):
                rise[i] = later[i + 1] - later[i]
            for page in range(2):
                if not allowed[t, page]:
                    continue
                best[:] = -np.inf
                for j in range(power.shape[1]):
                    p, to, part = power[page, j], cell[page, j], share[page, j]
                    for i in range(size):
                        total = p[i] * (gain - cost * p[i]) + later[to[i]] + part[i] * rise[to[i]]
                        best[i] = total if total > best[i] else best[i]
                for i in range(size):
                    if spill[page, i] == 0 or not allowed[t, 2]:
                        now[i] = max(now[i], best[i] - stiffness * spill[page, i])
        if t == charged_after:
            now -= charge
    return value


@jit
def _read(grid: np.ndarray, knee: int, value: np.ndarray, volume: float) -> float:
    cell, share = _locate(grid, knee, volume)
    return value[cell] + share * (value[cell + 1] - value[cell])


@jit
def decide(
    plant: np.ndarray,
    grid: np.ndarray,
    knee: int,
    later: np.ndarray,
    volume: float,
    page: int,
    gain: float,
    cost: float,
    seconds: float,
    loads: int,
) -> tuple[float, float, float]:
    """A mode's best power at a true volume, the volume after it, and the value of doing so.

    It tries `loads` powers, then halves the step around the best until it no longer matters.
    """
    if page == 2:
        return 0.0, volume, _read(grid, knee, later, volume)
    h = head(plant, volume)[0]
    least, most, spill = _deliverable(plant, page, volume, h, seconds)
    if spill > 0:
        return 0.0, volume, -np.inf
    power, landing, best, centre, step = 0.0, volume, -np.inf, 0.0, 1 / (loads - 1)
    found = 0.0
    for k in range(loads + 36):
        if k >= loads and (k - loads) % 2 == 0:
            centre, step = found, step / 2
        at = k / (loads - 1) if k < loads else centre + step * (2 * ((k - loads) % 2) - 1)
        if not 0 <= at <= 1:
            continue
        p = least + (most - least) * at
        after = volume + seconds * flow(plant, page, p, h)[0]
        if 0 <= after <= grid[-1]:
            total = p * (gain - cost * p) + _read(grid, knee, later, after + MARGIN * grid[-1])
            if total > best:
                power, landing, best, found = p, after, total, at
    return power, landing, best


@jit
def forward(
    plant: np.ndarray,
    grid: np.ndarray,
    knee: int,
    value: np.ndarray,
    start: float,
    gains: np.ndarray,
    cost: float,
    allowed: np.ndarray,
    seconds: float,
    loads: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Follow the values on the true physics. Power is NaN from a period that cannot be run."""
    power, volume = np.full(len(gains), np.nan), np.full(len(gains) + 1, start)
    for t in range(len(gains)):
        best = -np.inf
        for page in (2, 0, 1):
            if allowed[t, page]:
                p, after, total = decide(
                    plant, grid, knee, value[t + 1], volume[t], page, gains[t], cost, seconds, loads
                )
                if total > best:
                    power[t], volume[t + 1], best = p, after, total
        if best == -np.inf:
            break
    return power, volume
