"""Solves the QP exactly, by dynamic programming on the marginal cost of the volume.

The cost from a period onward is convex and piecewise quadratic in the volume. So its slope is a
rising line with corners, and with a vertical stretch wherever a limit binds. Each period turns the
next one's line into its own, corner by corner. Nothing is iterated, and nothing is approximated.

More water at a period's start must mean more at its end. `linearise` sees to that.
"""

from typing import NamedTuple

import numpy as np

from .._support.jit import inline, jit

# A corner: the volume and its marginal cost at the period's start, the best power step, the
# same two at the period's end, and the part of that marginal cost which later periods make.
X, COST, U, Y, END_COST, LATER, COLUMNS = range(7)
_WALL = 1e8  # the price of a volume at which no power is within its limits

Linear = tuple[float, float, float]  # the coefficients of two variables, and a constant


class Period(NamedTuple):
    """One period. Its forms are in the volume x at its start, and the power step u."""

    by_x: Linear  # the derivatives of its own cost
    by_u: Linear
    moved: Linear  # the volume at its end
    lowest: Linear  # each is at most zero
    highest: Linear
    floor: float
    ceiling: float
    target: float
    spill_price: float
    target_price: float


@inline
def _at(form: Linear, first: float, second: float) -> float:
    return form[0] * first + form[1] * second + form[2]


@inline
def _insert(lines: np.ndarray, i: int, stop: int, share: float, copies: int) -> None:
    """Put in a corner, this share of the way from corner `i - 1` to corner `i`."""
    for k in range(stop - 1, i - 1, -1):
        for column in (Y, END_COST, LATER):
            lines[k + copies, column] = lines[k, column]
    for column in (Y, END_COST, LATER):
        point = lines[i - 1, column] + share * (lines[i, column] - lines[i - 1, column])
        lines[i, column] = lines[i + copies - 1, column] = point


@inline
def _kink(lines: np.ndarray, first: int, stop: int, at: float, price: float, side: int) -> int:
    """Charge a price for each unit of volume above `at`, or with a `side` of -1 below it."""
    if side * (lines[stop - 1 if side > 0 else first, Y] - at) <= 0:
        return stop
    i = first
    while i < stop and lines[i, Y] < at:
        i += 1
    if first < i < stop:
        _insert(lines, i, stop, (at - lines[i - 1, Y]) / (lines[i, Y] - lines[i - 1, Y]), 2)
        i, stop = i + 1, stop + 2
    for k in range(i, stop) if side > 0 else range(first, i):
        lines[k, END_COST] += side * price
    return stop


@inline
def _split(lines: np.ndarray, first: int, stop: int, one: Linear, other: Linear) -> int:
    """Put in a corner wherever the two forms cross. Return the new stop."""
    gap = (one[0] - other[0], one[1] - other[1], one[2] - other[2])
    after = _at(gap, lines[stop - 1, Y], lines[stop - 1, END_COST])
    for i in range(stop - 1, first, -1):
        before = _at(gap, lines[i - 1, Y], lines[i - 1, END_COST])
        if before * after < 0:
            _insert(lines, i, stop, before / (before - after), 1)
            stop += 1
        after = before
    return stop


@inline
def _root(period: Period, form: Linear, by_cost: float) -> Linear:
    """The u at which form + by_cost × the end's marginal cost is zero, in that cost and volume."""
    by_y = form[0] / period.moved[0]
    by_u = form[1] - by_y * period.moved[1]
    return -by_y / by_u, -by_cost / by_u, (by_y * period.moved[2] - form[2]) / by_u


@inline
def _on(limit: Linear, x: float) -> float:
    """The u at which a power limit binds."""
    return -(limit[0] * x + limit[2]) / limit[1]


@jit
def _reach(periods: list[Period]) -> np.ndarray:
    """For each period, two bounds on the end volumes that it can reach, and two that it must keep.

    Far from where they touch, the limits' tangents cross, and leave the next period no power.
    """
    reach, low, high = np.empty((len(periods), 4)), 0.0, 0.0
    for t, period in enumerate(periods):
        width = _on(period.highest, 0.0) - _on(period.lowest, 0.0)
        widening = _on(period.highest, 1.0) - _on(period.lowest, 1.0) - width
        if t and widening:
            reach[t - 1, 2 if widening > 0 else 3] = -width / widening
            low = reach[t - 1, 0] = max(low, reach[t - 1, 2])
            high = reach[t - 1, 1] = min(high, reach[t - 1, 3])
        starts, low, high = (low, high), np.inf, -np.inf
        for x in starts:
            for limit in (period.lowest, period.highest):
                y = _at(period.moved, x, _on(limit, x))
                low, high = min(low, y - 1e-3), max(high, y + 1e-3)
        reach[t, 0], reach[t, 1], reach[t, 2], reach[t, 3] = low, high, -np.inf, np.inf
    return reach


@inline
def _end_line(
    lines: np.ndarray, first: int, stop: int, reach: np.ndarray, period: Period
) -> tuple[int, int]:
    """Copy what can be reached of the next period's line behind it, and add this one's limits."""
    free = stop
    while first + 2 < stop and lines[first + 1, X] < reach[0]:
        first += 1
    while first + 2 < stop and lines[stop - 2, X] > reach[1]:
        stop -= 1
    for i in range(stop - first):
        lines[free + i, Y] = lines[first + i, X]
        lines[free + i, END_COST] = lines[free + i, LATER] = lines[first + i, COST]
    stop = _kink(lines, free, free + stop - first, reach[2], _WALL, -1)
    stop = _kink(lines, free, stop, reach[3], _WALL, 1)
    stop = _kink(lines, free, stop, period.floor, period.spill_price, -1)
    stop = _kink(lines, free, stop, period.ceiling, period.spill_price, 1)
    return free, _kink(lines, free, stop, period.target, period.target_price, 1)


@inline
def _start_line(lines: np.ndarray, first: int, stop: int, period: Period) -> int:
    """Find the best u at each corner, and from it the volume and marginal cost at the start."""
    moved, free = period.moved, _root(period, period.by_u, period.moved[1])
    lowest, highest = _root(period, period.lowest, 0.0), _root(period, period.highest, 0.0)
    stop = _split(lines, first, stop, free, lowest)
    stop = _split(lines, first, stop, free, highest)
    stop = _split(lines, first, stop, lowest, highest)
    for i in range(first, stop):
        y, cost = lines[i, Y], lines[i, END_COST]
        u = min(max(_at(free, y, cost), _at(lowest, y, cost)), _at(highest, y, cost))
        x = (y - moved[1] * u - moved[2]) / moved[0]
        left = _at(period.by_u, x, u) + moved[1] * cost
        held = period.lowest if left > 0 else period.highest  # along it, u follows x
        lines[i, X], lines[i, U] = x, u
        lines[i, COST] = _at(period.by_x, x, u) + moved[0] * cost - left * held[0] / held[1]
    return stop


@inline
def _find(
    lines: np.ndarray, first: int, stop: int, place: float, tilt: float, point: np.ndarray
) -> None:
    """Write into `point` where the line's volume, plus `tilt` times its cost, equals `place`."""
    i = first + 1
    while i + 1 < stop and lines[i, X] + tilt * lines[i, COST] < place:
        i += 1
    before = lines[i - 1, X] + tilt * lines[i - 1, COST]
    length = lines[i, X] + tilt * lines[i, COST] - before
    share = (place - before) / length if length > 0 else 0.0
    for column in range(COLUMNS):
        point[column] = lines[i - 1, column] + share * (lines[i, column] - lines[i - 1, column])


@jit
def sweep(periods: list[Period], lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each period's best u, and the multipliers of its lowest power, highest power and volume.

    `lines` is room to work in. It is returned first, since it may have had to grow.
    """
    reach, spans, first, stop = _reach(periods), np.empty((len(periods), 2), np.int64), 0, 2
    lines[:2, X], lines[:2, COST] = reach[-1, :2], 0.0  # after the last period, water costs nothing
    for t in range(len(periods) - 1, -1, -1):
        if stop + 8 * (stop - first + 10) > len(lines):
            lines = np.concatenate((lines, np.empty((8 * len(lines), COLUMNS))))
        first, stop = _end_line(lines, first, stop, reach[t], periods[t])
        stop = _start_line(lines, first, stop, periods[t])
        spans[t, 0], spans[t, 1] = first, stop
    best, point = np.empty((len(periods), 4)), np.zeros(COLUMNS)
    for t, period in enumerate(periods):
        # Volume plus cost rises all along a line, so it names a point even on a vertical stretch.
        _find(lines, spans[t, 0], spans[t, 1], point[Y] + point[LATER], min(t, 1.0), point)
        left = _at(period.by_u, point[X], point[U]) + period.moved[1] * point[END_COST]
        best[t, 0], best[t, 3] = point[U], point[END_COST] - point[LATER]
        best[t, 1] = max(-left / period.lowest[1], 0.0)
        best[t, 2] = max(-left / period.highest[1], 0.0)
    return lines, best
