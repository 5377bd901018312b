"""The compiled solver behind the fast QP layer: an interior-point method in linear time.

A period's power step u, flow step q, head step h and end volume are all linear in u and the
volume x at its start. Each Newton system is therefore solved by one Riccati sweep over the periods.

A period has eight rows. The first three (u, q, h) are squared in the objective. The other five
are limits g ≤ 0: lowest power, highest power, floor, ceiling and target. Each limit may be broken
at a price, so every problem is feasible; the price of a power limit is too high ever to pay.
"""

import numpy as np

from .._support.jit import jit

# The pages of one problem, in the order of the fields of `Subproblem`.
GAIN, W_POWER, W_FLOW, W_HEAD, FLOW_BY_POWER, FLOW_BY_HEAD, HEAD_BY_VOLUME, DRIFT = range(8)
LOWEST, LOWEST_BY_HEAD, HIGHEST, HIGHEST_BY_HEAD, FLOOR, CEILING, TARGET = range(8, 15)
SPILL_PRICE, TARGET_PRICE = 15, 16
SQUARES, ROWS, VOLUME = 3, 8, 8  # the end volume is kept as one more row, after the eight


@jit
def _rows(data: np.ndarray, end_head: bool, charged: int) -> np.ndarray:
    """Each row's coefficient of x, its coefficient of u, and its constant."""
    rows = np.zeros((3, data.shape[1], ROWS + 1))
    for t in range(data.shape[1]):
        a, b, s = data[FLOW_BY_POWER, t], data[FLOW_BY_HEAD, t], data[HEAD_BY_VOLUME, t]
        for k in range(3):
            x, u, one = 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)
            moved = x + a * u + data[DRIFT, t] * one
            h = s * (moved / (1 - b * s) if end_head else x)
            after = moved + b * h
            row = rows[k, t]
            row[0], row[1], row[2], row[VOLUME] = u, a * u + b * h, h, after
            row[3] = data[LOWEST, t] * one + data[LOWEST_BY_HEAD, t] * h - u
            row[4] = u - data[HIGHEST, t] * one - data[HIGHEST_BY_HEAD, t] * h
            row[5] = data[FLOOR, t] * one - after
            row[6] = after - data[CEILING, t] * one
            row[7] = after - data[TARGET, t] * one if t + 1 == charged else -one
    return rows


@jit
def _factor(rows: np.ndarray, weight: np.ndarray, work: np.ndarray) -> None:
    """The Riccati sweep. Leaves each period's curvature in u and its feedback from x in `work`."""
    later = 0.0
    for t in range(len(weight) - 1, -1, -1):
        uu, xu = later * rows[1, t, VOLUME] ** 2, later * rows[0, t, VOLUME] * rows[1, t, VOLUME]
        for j in range(ROWS):
            uu += weight[t, j] * rows[1, t, j] ** 2
            xu += weight[t, j] * rows[1, t, j] * rows[0, t, j]
        feedback = -xu / uu
        work[0, t], work[1, t] = uu, feedback
        # A sum of squares, which does not cancel when an active limit's weight is huge.
        later *= (rows[0, t, VOLUME] + feedback * rows[1, t, VOLUME]) ** 2
        for j in range(ROWS):
            later += weight[t, j] * (rows[0, t, j] + feedback * rows[1, t, j]) ** 2


@jit
def _minimise(rows: np.ndarray, pull: np.ndarray, work: np.ndarray, step: np.ndarray) -> None:
    """Write into `step` the change of each row that minimises Σ ½·weight·step² + pull·step."""
    later = 0.0
    for t in range(len(pull) - 1, -1, -1):
        by_u = later * rows[1, t, VOLUME]
        later *= rows[0, t, VOLUME] + work[1, t] * rows[1, t, VOLUME]
        for j in range(ROWS):
            by_u += pull[t, j] * rows[1, t, j]
            later += pull[t, j] * (rows[0, t, j] + work[1, t] * rows[1, t, j])
        work[2, t] = -by_u / work[0, t]
    x = 0.0
    for t in range(len(pull)):
        u = work[2, t] + work[1, t] * x
        for j in range(ROWS + 1):
            step[t, j] = rows[0, t, j] * x + rows[1, t, j] * u
        x = step[t, VOLUME]


@jit
def _multipliers(
    data: np.ndarray, rows: np.ndarray, pull: np.ndarray, end_head: bool
) -> np.ndarray:
    """The multipliers of the volume, flow and head equations, and the gradient left in u."""
    result, later = np.empty((4, len(pull))), 0.0
    for t in range(len(pull) - 1, -1, -1):
        b, s, y = data[FLOW_BY_HEAD, t], data[HEAD_BY_VOLUME, t], pull[t]
        on_head = y[2] + y[3] * data[LOWEST_BY_HEAD, t] - y[4] * data[HIGHEST_BY_HEAD, t] + y[1] * b
        volume = later - y[5] + y[6] + (y[7] if rows[0, t, 7] else 0.0)
        if end_head:
            volume = (volume + s * on_head) / (1 - b * s)
        flow, head = y[1] + volume, on_head + volume * b
        later = volume if end_head else volume + s * head
        result[0, t], result[1, t], result[2, t] = volume, flow, head
        result[3, t] = y[0] - y[3] + y[4] + flow * data[FLOW_BY_POWER, t]
    return result


@jit
def _solve(
    data: np.ndarray, end_head: bool, charged: int, value: np.ndarray, pull: np.ndarray,
    weight: np.ndarray,
) -> bool:  # fmt: skip
    """Mehrotra's predictor-corrector method. Returns whether the answer passes its checks.

    Fills in each row's `value`, its `pull` (the gradient of a square, the multiplier of a limit)
    and its `weight` in the last Newton system.
    """
    periods, rows = data.shape[1], _rows(data, end_head, charged)
    count, scale = periods * (ROWS - SQUARES), 1.0 + np.abs(data[GAIN]).max()
    # Each limit has room, its multiplier, a breach, and what is left of the breach's price.
    room, dual, breach, spare = np.empty((4, count))
    d_room, d_dual, d_breach, stiffness, miss, aim, aim_breach, offset = np.zeros((8, count))
    step, work, x = np.empty((periods, ROWS + 1)), np.empty((3, periods)), 0.0
    for t in range(periods):
        for j in range(ROWS + 1):
            value[t, j] = rows[0, t, j] * x + rows[2, t, j]
        x = value[t, VOLUME]
    start = 0.3 * scale + 0.1 * data[SPILL_PRICE, 0] * np.maximum(value[:, 5:7], 0.0).sum()
    for t in range(periods):
        for j in range(SQUARES):
            weight[t, j] = 2 * data[W_POWER + j, t]
        for j in range(SQUARES, ROWS):
            i, g = 5 * t + j - SQUARES, value[t, j]
            price = 1e5 * scale if j < 5 else data[SPILL_PRICE if j < 7 else TARGET_PRICE, t]
            dual[i] = min(start / (abs(g) + 1), price / 2)
            spare[i] = price - dual[i]
            room[i], breach[i] = max(-g, 0.0) + 1.0, max(g, 0.0) + start / spare[i]
    unresolved = 1.0  # the share of the first residuals that is still there
    for iteration in range(200):
        gap = 0.0
        for i in range(count):
            gap += (room[i] * dual[i] + breach[i] * spare[i]) / (2 * count)
            stiffness[i] = dual[i] * spare[i] / (room[i] * spare[i] + breach[i] * dual[i])
        for t in range(periods):
            for j in range(SQUARES):
                pull[t, j] = weight[t, j] * value[t, j]
            pull[t, 0] -= data[GAIN, t]
            for j in range(SQUARES, ROWS):
                i = 5 * t + j - SQUARES
                pull[t, j], weight[t, j] = dual[i], stiffness[i]
                miss[i] = value[t, j] + room[i] - breach[i]
        if gap < 1e-12 * scale and unresolved < 1e-9:
            left = np.abs(_multipliers(data, rows, pull, end_head)[3]).max()
            return left < 1e-3 * scale and value[:, 3:5].max() < 1e-7
        _factor(rows, weight, work)
        aim[:], aim_breach[:], length = 0.0, 0.0, 0.0
        for corrector in range(2):
            for i in range(count):
                offset[i] = miss[i] - room[i] + breach[i]
                offset[i] += aim[i] / dual[i] - aim_breach[i] / spare[i]
            for t in range(periods):
                for j in range(SQUARES, ROWS):
                    i = 5 * t + j - SQUARES
                    pull[t, j] = dual[i] + stiffness[i] * offset[i]
            _minimise(rows, pull, work, step)
            for t in range(periods):
                for j in range(SQUARES, ROWS):
                    i = 5 * t + j - SQUARES
                    d_dual[i] = stiffness[i] * (step[t, j] + offset[i])
            for i in range(count):
                d_room[i] = (aim[i] - room[i] * d_dual[i]) / dual[i] - room[i]
                d_breach[i] = (aim_breach[i] + breach[i] * d_dual[i]) / spare[i] - breach[i]
            shrink = 0.995
            for i in range(count):
                primal = max(-d_room[i] / room[i], -d_breach[i] / breach[i])
                shrink = max(shrink, max(primal, max(-d_dual[i] / dual[i], d_dual[i] / spare[i])))
            length = 0.995 / shrink
            if not corrector:
                reached = 0.0
                for i in range(count):
                    reached += (room[i] + length * d_room[i]) * (dual[i] + length * d_dual[i])
                    reached += (breach[i] + length * d_breach[i]) * (spare[i] - length * d_dual[i])
                # The corrector can cycle. A problem that is slow to finish goes on without it.
                eager = iteration < 30
                centre = gap * ((reached / (2 * count * gap)) ** 3 if eager else 0.4)
                centre = max(centre, 1e-13 * scale)
                for i in range(count):
                    aim[i] = centre - eager * length * d_room[i] * d_dual[i]
                    aim_breach[i] = centre + eager * length * d_breach[i] * d_dual[i]
        for t in range(periods):
            for j in range(ROWS + 1):
                value[t, j] += length * step[t, j]
        for i in range(count):
            room[i] += length * d_room[i]
            breach[i] += length * d_breach[i]
            dual[i] += length * d_dual[i]
            spare[i] -= length * d_dual[i]
        unresolved *= 1 - length
    return False


@jit
def solve(
    data: np.ndarray, end_head: bool, charged: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Solve a batch of shape (problems, pages, periods). The last array says which succeeded."""
    batch, _, periods = data.shape
    value, solved = np.empty((batch, periods, ROWS + 1)), np.empty(batch, np.bool_)
    pull, weight = np.empty((batch, periods, ROWS)), np.empty((batch, periods, ROWS))
    for n in range(batch):
        solved[n] = _solve(data[n], end_head, charged, value[n], pull[n], weight[n])
    return value, pull, weight, solved


@jit
def differentiate(
    batch: np.ndarray, end_head: bool, charged: int, values: np.ndarray, pulls: np.ndarray,
    weights: np.ndarray, by_step: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Turn the gradient by the power steps into the gradient by the data.

    By the implicit function theorem this takes one more Newton solve. The gradient by a datum is
    the change, along that solve, of the Lagrangian's derivative by the datum.
    """
    result, periods = np.zeros_like(batch), batch.shape[2]
    step, work = np.empty((periods, ROWS + 1)), np.empty((3, periods))
    for n, data in enumerate(batch):
        rows, value, pull, out = _rows(data, end_head, charged), values[n], pulls[n], result[n]
        weight = np.minimum(weights[n], 1e9)  # stiffer than this only adds rounding error
        d_pull = np.zeros((periods, ROWS))
        d_pull[:, 0] = by_step[n]
        _factor(rows, weight, work)
        _minimise(rows, d_pull, work, step)
        d_pull += weight * step[:, :ROWS]
        on = _multipliers(data, rows, pull, end_head)
        d_on = _multipliers(data, rows, d_pull, end_head)
        for t in range(periods):
            u, h, du, dh = value[t, 0], value[t, 2], step[t, 0], step[t, 2]
            out[GAIN, t], out[DRIFT, t] = -du, d_on[0, t]
            for j in range(SQUARES):
                out[W_POWER + j, t] = 2 * value[t, j] * step[t, j]
            out[FLOW_BY_POWER, t] = d_on[1, t] * u + on[1, t] * du
            out[FLOW_BY_HEAD, t] = d_on[1, t] * h + on[1, t] * dh
            at = t if end_head else t - 1
            if at >= 0:
                out[HEAD_BY_VOLUME, t] = (
                    d_on[2, t] * value[at, VOLUME] + on[2, t] * step[at, VOLUME]
                )
            out[LOWEST, t], out[HIGHEST, t] = d_pull[t, 3], -d_pull[t, 4]
            out[LOWEST_BY_HEAD, t] = d_pull[t, 3] * h + pull[t, 3] * dh
            out[HIGHEST_BY_HEAD, t] = -d_pull[t, 4] * h - pull[t, 4] * dh
            out[FLOOR, t], out[CEILING, t] = d_pull[t, 5], -d_pull[t, 6]
            out[TARGET, t] = -d_pull[t, 7]
    return result
