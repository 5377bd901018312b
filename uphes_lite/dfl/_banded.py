"""The QP of the fast layer as rows over the periods, its solution, and its gradient.

A period's power step u, flow step q, head step h and end volume are all linear in u and the
volume x at its start. So the QP is solved, and differentiated, by sweeps over the periods.

A period has eight rows. The first three (u, q, h) are squared in the objective. The other five
are limits g ≤ 0: lowest power, highest power, floor, ceiling and target. The last three may be
broken at a price.
"""

import numpy as np

from .._support.jit import inline, jit
from ._marginal import COLUMNS, Linear, Period, sweep

# The pages of one problem, in the order of the fields of `Subproblem`.
GAIN, W_POWER, W_FLOW, W_HEAD, FLOW_BY_POWER, FLOW_BY_HEAD, HEAD_BY_VOLUME, DRIFT = range(8)
LOWEST, LOWEST_BY_HEAD, HIGHEST, HIGHEST_BY_HEAD, FLOOR, CEILING, TARGET = range(8, 15)
SPILL_PRICE, TARGET_PRICE = 15, 16
SQUARES, ROWS, VOLUME = 3, 8, 8  # the end volume is kept as one more row, after the eight
_STIFF = 1e9  # the weight that holds a binding limit in place; more only adds rounding error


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


@inline
def _form(rows: np.ndarray, t: int, j: int) -> Linear:
    return rows[0, t, j], rows[1, t, j], rows[2, t, j]


@inline
def _slope(data: np.ndarray, rows: np.ndarray, t: int, k: int) -> Linear:
    """The derivative of a period's own cost by x, for k = 0, or by u."""
    by_x, by_u, rest = 0.0, 0.0, -data[GAIN, t] * k
    for j in range(SQUARES):
        factor = 2 * data[W_POWER + j, t] * rows[k, t, j]
        by_x, by_u = by_x + factor * rows[0, t, j], by_u + factor * rows[1, t, j]
        rest += factor * rows[2, t, j]
    return by_x, by_u, rest


@inline
def _period(data: np.ndarray, rows: np.ndarray, t: int, charged: int) -> Period:
    return Period(
        by_x=_slope(data, rows, t, 0),
        by_u=_slope(data, rows, t, 1),
        moved=_form(rows, t, VOLUME),
        lowest=_form(rows, t, 3),
        highest=_form(rows, t, 4),
        floor=data[FLOOR, t],
        ceiling=data[CEILING, t],
        target=data[TARGET, t] if t + 1 == charged else np.inf,
        spill_price=data[SPILL_PRICE, t],
        target_price=data[TARGET_PRICE, t],
    )


@jit
def solve(
    batch: np.ndarray, end_head: bool, charged: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve a batch of shape (problems, pages, periods).

    Returns each row's value, each row's pull (the gradient of a square, the multiplier of a
    limit), and which problems were solved.
    """
    count, _, periods = batch.shape
    values, pulls = np.empty((count, periods, ROWS + 1)), np.zeros((count, periods, ROWS))
    solved, lines = np.empty(count, np.bool_), np.empty((1024, COLUMNS))
    for n, data in enumerate(batch):
        rows, value, pull = _rows(data, end_head, charged), values[n], pulls[n]
        lines, best = sweep([_period(data, rows, t, charged) for t in range(periods)], lines)
        x = 0.0
        for t in range(periods):
            u, pull[t, 3], pull[t, 4], pull[t, 6] = best[t]  # the volume's limits pull as one
            for j in range(ROWS + 1):
                value[t, j] = rows[0, t, j] * x + rows[1, t, j] * u + rows[2, t, j]
            for j in range(SQUARES):
                pull[t, j] = 2 * data[W_POWER + j, t] * value[t, j]
            pull[t, 0] -= data[GAIN, t]
            x = value[t, VOLUME]
        left = np.abs(_multipliers(data, rows, pull, end_head)[3]).max()
        idle_pull = np.abs(pull[:, 3:5] * value[:, 3:5]).max()  # of a limit that does not bind
        is_best = left + idle_pull < 1e-4 * (1 + np.abs(data[GAIN]).max())
        solved[n] = is_best and value[:, 3:5].max() < 1e-7
    return values, pulls, solved


@jit
def differentiate(
    batch: np.ndarray, end_head: bool, charged: int, values: np.ndarray, pulls: np.ndarray,
    by_step: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Turn the gradient by the power steps into the gradient by the data.

    By the implicit function theorem this takes one more Newton solve. The gradient by a datum is
    the change, along that solve, of the Lagrangian's derivative by the datum.
    """
    result, periods = np.zeros_like(batch), batch.shape[2]
    step, work = np.empty((periods, ROWS + 1)), np.empty((3, periods))
    weight, d_pull = np.empty((2, periods, ROWS))
    for n, data in enumerate(batch):
        rows, value, pull, out = _rows(data, end_head, charged), values[n], pulls[n], result[n]
        for t in range(periods):
            for j in range(ROWS):
                binds = abs(value[t, j]) < 1e-8
                weight[t, j] = 2 * data[W_POWER + j, t] if j < SQUARES else _STIFF * binds
                d_pull[t, j] = by_step[n, t] if j == 0 else 0.0
        _factor(rows, weight, work)
        _minimise(rows, d_pull, work, step)
        for t in range(periods):
            for j in range(ROWS):
                d_pull[t, j] += weight[t, j] * step[t, j]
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
