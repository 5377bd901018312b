"""Reads by a description: places each of a table's values in time."""

from collections import defaultdict
from datetime import timedelta

import numpy as np

from ...errors import InputError, option
from ._counters import fitting_step
from ._days import Series, midnight
from ._description import Description
from ._files import notify
from ._stamps import DAY, EPOCH, HOUR
from ._table import Table, listing

_SKIPPED = -1  # in place of an instant: the clocks skip this time
_FAULTY = -2  # likewise: its day is left out


def read_values(file: Description, values: np.ndarray, what: str) -> Series:
    """Put values in order of time: a column, or with a row per day all its period columns."""
    table, filled = file.table, ~np.isnan(values)
    row_filled = filled.reshape(len(values), -1).any(axis=1)
    rows = np.flatnonzero(row_filled)
    if not len(rows):
        raise table.header_error(f"the column holds no {what}")
    for ends in (table.lines[: rows[0]], table.lines[rows[-1] + 1 :]):
        if ends:
            notify(table.path, f"left out lines {ends[0]} to {ends[-1]}, which have no {what}")
    if file.period_columns:
        if not row_filled[rows[0] : rows[-1]].all():
            _fault(file, rows[0] + row_filled[rows[0] :].argmin(), f"no {what}; fill it in")
        times = np.concatenate([_spread(file, n, rows, filled[n], what) for n in rows.tolist()])
        rows, values = np.nonzero(filled)[0], values[filled]
        lengths = np.full(len(rows), file.step)
    else:
        if np.sign(np.diff(file.stamps.wall[rows])).sum() < 0:
            rows = rows[::-1]  # newest first
        place = _counted if file.numbers else _from_ends if file.marks_ends else _localised
        times, values = place(file, rows), values[rows]
        lengths = (
            file.stamps.length[rows] if not file.options.step else np.full(len(rows), file.step)
        )
    if len(skipped := rows[times == _SKIPPED]):
        cause = f"left out {_lines(table, skipped)}, in an hour that the clocks of {file.zone} skip"
        notify(table.path, f"{cause}; if the file ignores clock changes, {_fixed_clock()}")
    order = np.lexsort((rows, times))
    order = order[times[order] >= 0]
    order = order[_distinct(file, times[order], rows[order], values[order])]
    if not len(order):
        raise table.header_error(f"no {what} is left once the faulty days are left out")
    _check_one_series(file, rows[order])
    parts = (times[order], values[order], rows[order], lengths[order], ~row_filled)
    return Series(table, what, *parts, skip_gaps=file.options.skip_gaps)


def _fixed_clock() -> str:
    return f"give {option('timezone')} a fixed one, such as UTC or UTC+1"


def _check_one_series(file: Description, rows: np.ndarray) -> None:
    """Series that take turns share no instant, and only their label tells them apart."""
    table = file.table
    for column in set(table.named("zone|area|sequence|auction|contract")) - {*file.other_times}:
        # ENTSO-E leaves the first sequence unnumbered on some days.
        kinds = {table.columns[column][row] or "1": row for row in rows[::-1].tolist()}
        is_xml = tuple(label[:1] for label in table.labels[:2]) == (("zone",), ("contract",))
        if len(kinds) > 1 and (is_xml or (23 * len(kinds) <= len(rows) and len(kinds) <= 3)):
            cause = _choose_one(table, column, [*kinds][::-1])
            if is_xml:
                raise table.row_error(max(kinds.values()), cause)
            notify(table.path, f"joined {cause}")


def _choose_one(table: Table, column: int, kinds: list[str]) -> str:
    example = table.option("where", {table.label(column): kinds[0]})
    cause = f"several series: {table.label(column)!r} is {listing(kinds)}"
    return f"{cause}; choose one, as in {example}"


def _lines(table: Table, rows: np.ndarray) -> str:
    first, *more = np.unique(rows)
    return f"line {table.lines[first]}" + (f" and {len(more)} more" if more else "")


def _fault(file: Description, row: int, cause: str) -> None:
    """Refuse a fault that spoils just one day, unless the user asked to leave such days out."""
    if not file.options.skip_gaps:
        skip = file.table.option("skip_gaps", True)
        raise file.table.row_error(row, f"{cause}, or leave the day out with {skip}")


def _distinct(
    file: Description, times: np.ndarray, rows: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Which values to keep, so that no instant has two."""
    table, kept = file.table, np.ones(len(times), bool)
    again = np.flatnonzero(np.diff(times) == 0) + 1
    kept[again] = False
    clashes = np.array([n for n in again if table.row(rows[n]) != table.row(rows[n - 1])], int)
    if len(clashes):
        at = clashes[rows[clashes].argmin()]
        if error := _several_series(file, times, rows, clashes, rows[at]):
            raise error
        if not (file.numbers or file.period_columns or (file.stamps.wall % DAY).any()):
            cause = "the rows have a date, but no time or period number; add a column of them"
            raise table.row_error(rows[at], cause)
        cause = f"repeats the instant of line {table.lines[rows[at - 1]]}"
        _fault(file, rows[at], f"{cause}; check the offsets and the time zone, remove one of them")
        kept &= ~np.isin(times, times[clashes])
    if len(copies := np.setdiff1d(again, clashes)):
        notify(table.path, f"left out exact copies of earlier rows: {_lines(table, rows[copies])}")
    return kept


def _several_series(
    file: Description, times: np.ndarray, rows: np.ndarray, clashes: np.ndarray, row: int
) -> InputError | None:
    """The error for a long table, if a column tells apart the rows that share an instant."""
    table, found = file.table, []
    used = {*file.time_columns, *file.columns, *file.period_columns}
    for column in set(range(len(table.columns))) - used:
        cells = [table.columns[column][row] for row in rows]
        kinds = list(dict.fromkeys(cells))
        told_apart = sum(cells[n] != cells[n - 1] for n in clashes)
        if told_apart and 12 * len(kinds) <= len(rows) * (1 + 11 * bool(file.period_columns)):
            pairs = len(set(zip(times.tolist(), cells, strict=True)))
            found.append((-pairs, table.has_numbers(column), len(kinds), column, kinds))
    # A measurement that happens to take few values does not make a table long.
    if not found or (min(found)[1] and 10 * len(clashes) < len(rows)):
        return None
    *_, column, kinds = min(found)
    return table.row_error(row, _choose_one(table, column, kinds))


def _localised(file: Description, rows: np.ndarray, wall: np.ndarray | None = None) -> np.ndarray:
    """Seconds since 1970 UTC. Of a time that clocks show twice, the first row is earlier."""
    table, wall = file.table, file.stamps.wall[rows] if wall is None else wall
    late = np.flatnonzero((wall[1:] % DAY == 0) & (np.diff(wall) % DAY <= HOUR))
    is_new = len(late) and wall[late[0] + 1] not in wall[: late[0]]  # and no second series
    if is_new and (np.diff(wall)[late] // DAY == -1).all():
        cause = "00:00 follows the evening of the same date"
        raise table.row_error(rows[late[0] + 1], f"{cause}; write 24:00 if it ends the day")
    offsets = np.full(len(rows), np.nan) if file.numbers else file.stamps.offset[rows]
    skipped, twice = np.zeros(len(rows), bool), defaultdict(list)
    for at in np.flatnonzero(np.isnan(offsets)).tolist():
        moment = EPOCH + timedelta(seconds=int(wall[at]))
        first, second = (file.zone.utcoffset(moment.replace(fold=n)) or timedelta() for n in (0, 1))
        offsets[at], skipped[at] = first.total_seconds(), first < second
        if first > second:
            twice[moment, second.total_seconds()].append(at)
    for (moment, winter), places in twice.items():
        if len(places) > 1 and (np.diff(wall) < -HOUR).mean() > 0.1:
            cause = f"the clocks show {moment:%Y-%m-%d %H:%M} twice, and the rows are in no order"
            raise table.row_error(rows[places[0]], f"{cause}; sort them, or give offsets")
        # A copy of the first row is still the first, unless there is no other to be the second.
        later = [at for at in places if table.row(rows[at]) != table.row(rows[places[0]])]
        offsets[later or places[1:]] = winter
    return np.where(skipped, _SKIPPED, wall - offsets.astype(np.int64))


def _from_ends(file: Description, rows: np.ndarray) -> np.ndarray:
    """Where clocks change, some markets give a period's end on the new clock, some on the old."""
    ends, back = np.unique(file.stamps.wall[rows], return_inverse=True)
    since = np.minimum(np.diff(ends, prepend=ends[0] - np.diff(ends[:2]).sum()), HOUR)
    # A step longer than both of its neighbours is a gap, or a clock change.
    usual = np.minimum(
        since, np.maximum(np.r_[since[0], since[:-1]], np.r_[since[1:], since[-2:][0]])
    )
    lengths = (
        np.where(usual > 0, usual, file.step) if not file.options.step else 0 * usual + file.step
    )[back]
    as_instants = _localised(file, rows)
    readings = [
        _localised(file, rows, file.stamps.wall[rows] - lengths),
        np.where(as_instants < 0, as_instants, as_instants - lengths),
    ]
    return min(readings, key=lambda t: np.count_nonzero(np.diff(np.sort(t), 2)) + (t < 0).sum())


def _counted(file: Description, rows: np.ndarray) -> np.ndarray:
    """Instants from period numbers, which count from midnight or follow the clock."""
    numbers, days = np.array(file.numbers)[rows], file.stamps.wall[rows] // DAY
    by_day = np.argsort(days, kind="stable")
    times, step = np.full(len(rows), _FAULTY), HOUR
    for group in np.split(by_day, np.flatnonzero(np.diff(days[by_day])) + 1):
        if np.sign(np.diff(numbers[group])).sum() < 0:
            group = group[::-1]
        day, counts = int(days[group[0]]), numbers[group]
        begin, end = midnight(day, file.zone), midnight(day + 1, file.zone)
        fitting = fitting_step(counts.max())
        # Numbers that stop at 24 on the last day may be its first quarter-hours.
        step = min(step, fitting) if day == days[by_day[-1]] else fitting
        step = file.step if file.options.step or len(file.time_columns) > 2 else step
        by_clock = end - begin != DAY and (counts.max() + 1) * step == DAY
        is_run = (np.diff(counts) < 0).sum() <= 1 and len(set(counts)) * step >= DAY - HOUR
        if by_clock and is_run and len(group) * step == end - begin:
            # Whichever hour's number it skips or repeats, the day has as many rows as periods.
            in_order = np.argsort(counts * step // HOUR, kind="stable")
            times[group[in_order]] = np.arange(begin, end, step)
        elif by_clock and (end - begin < DAY or len(set(counts)) < len(counts)):
            times[group] = _localised(file, rows[group], day * DAY + counts * step)
        elif begin + counts.max() * step >= end:
            cause = f"this day has only {(end - begin) // step} periods in {file.zone}"
            _fault(file, rows[group[counts.argmax()]], f"{cause}; check {option('timezone')}")
        else:
            times[group] = begin + counts * step
    return times


def _spread(
    file: Description, row: int, rows: np.ndarray, filled: np.ndarray, what: str
) -> np.ndarray:
    """The instant of each filled cell in one row of a table with a row per day."""
    days, step = file.stamps.wall // DAY, file.step
    begin, end = (midnight(int(days[row]) + i, file.zone) for i in (0, 1))
    periods, used = (end - begin) // step, np.flatnonzero(filled)
    holes = np.flatnonzero(~filled[: used[-1]])
    # A clock change leaves columns of the small hours empty, as does one kept for it.
    is_early, may_be_cut = (holes * step < 5 * HOUR).all(), len(used) < periods and not filled.all()
    is_cut_last = may_be_cut and days[row] == days[rows].max() and not len(holes)
    if (len(used) == periods and is_early) or is_cut_last:
        return begin + step * np.arange(len(used))
    if may_be_cut and days[row] == days[rows].min() and len(holes) == used[0]:
        return end - step * np.arange(len(used), 0, -1)
    if len(used) * step == DAY > end - begin and is_early:  # the skipped hour is filled in
        wall = days[row] * DAY + step * np.arange(len(used))
        return _localised(file, np.full(len(used), row), wall)
    cause = f"{len(used)} values for a day of {periods} periods in {file.zone}"
    _fault(file, row, f"{cause}; give one {what} for each period, {_fixed_clock()}")
    return np.full(len(used), _FAULTY)
