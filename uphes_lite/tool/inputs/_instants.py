"""Reads by a description: places each of a table's values in time."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from typing import TypeVar

import numpy as np

from ...errors import InputError, collected_notices
from ._counters import fitting_step
from ._days import DayFault, Series, day_fault, midnight, spell
from ._description import Description, Options
from ._table import Table, has_word, listing
from ._zones import DAY, HOUR, winter_zone, zone_offsets

_Read = TypeVar("_Read")
_SKIPPED = -1  # in place of an instant: the clocks skip this time
_FAULTY = -2  # likewise: its day is left out
_SERIES = "zone|area|sequence|auction|contract"
_QUALIFIERS = r"status|state|quality|valid\w*|type|kind|source|cancel\w*|side|direction|sign"
_QUALIFIERS += r"|is[ _]?(forecast|actual|final)|estimated?|provisional|interpolated|accepted"
_FACTORS = "scale|scaling|factor|multiplier|divisor|exponent|lead|horizon"
_VOID = r"cancel\w*|withdrawn|rejected|invalid|provisional|preliminary|estimated?|test"


def read_values(file: Description, values: np.ndarray, what: str) -> Series:
    """Put values in order of time: a column, or with a row per day all its period columns."""
    table, filled = file.table, ~np.isnan(values)
    row_filled = filled.reshape(len(values), -1).any(axis=1)
    rows = np.flatnonzero(row_filled)
    if not len(rows):
        raise table.header_error(f"the column holds no {what}")
    for ends in (table.lines[: rows[0]], table.lines[rows[-1] + 1 :]):
        if ends:
            table.notify(f"left out lines {ends[0]} to {ends[-1]}, which have no {what}")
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
        lengths = np.where(bool(file.options.step), file.step, file.stamps.length[rows])
    if len(skipped := rows[times == _SKIPPED]):
        hour = f"in an hour that the clocks of {file.zone} skip"
        table.notify(f"left out {table.line_list(skipped)}, {hour}; {_fixed_clock(file)}")
    order = np.lexsort((rows, times))
    order = order[times[order] >= 0]
    order = order[_distinct(file, times[order], rows[order])]
    if not len(order):
        raise table.header_error(f"no {what} is left once the faulty days are left out")
    _name_unused(file, rows[order])
    parts = (times[order], values[order], rows[order], lengths[order], ~row_filled)
    return Series(table, what, *parts, skip_gaps=file.options.skip_gaps)


def _fixed_clock(file: Description) -> str:
    winter = file.table.option("file_timezone", str(winter_zone(file.zone)))
    return f"if the file's clocks never change, give their zone, as in {winter}"


def advised(read: Callable[[Options], _Read], file: Description) -> _Read:
    """Add to the error of a faulty day just those options with which `read` succeeds."""
    try:
        return read(file.options)
    except DayFault as fault:
        skipping = replace(file.options, skip_gaps=True)
        fixed = replace(file.options, file_timezone=str(winter_zone(file.zone)))
        advice, skip = "", f", or leave the day out with {file.table.option('skip_gaps', True)}"
        for options, text in ((skipping, skip), (fixed, f". Or, {_fixed_clock(file)}")):
            with suppress(InputError), collected_notices():
                read(options)
                advice += text
        raise InputError(f"{fault}{advice}") from None


def _name_unused(file: Description, rows: np.ndarray) -> None:
    """Name the columns that are not read, but may say that rows mean different things."""
    table = file.table
    is_xml = tuple(label[:1] for label in table.labels[:2]) == (("zone",), ("contract",))
    unused = [i for i in file.value_columns() if i not in (*file.columns, *file.period_columns)]
    for column in (i for i in table.named(f"{_SERIES}|{_QUALIFIERS}|{_FACTORS}") if i in unused):
        # ENTSO-E leaves the first sequence unnumbered on some days.
        name, cells = table.name(column), table.columns[column]
        kinds = {cells[row] or "1" * has_word("sequence", name): row for row in rows[::-1].tolist()}
        # Series that take turns share no instant, and only their label tells them apart.
        if has_word(_SERIES, name) and len(kinds) > 1:
            cause = _choose_one(table, column, [*kinds][::-1])
            if is_xml:
                raise table.row_error(max(kinds.values()), cause)
            if 23 * len(kinds) <= len(rows) and len(kinds) <= 3:
                table.notify(f"joined {cause}")
        elif has_word(_FACTORS, name) or len(kinds) > 1 or has_word(_VOID, cells[rows[0]]):
            table.notify(f"did not use {table.label(column)!r}, which is {listing(sorted(kinds))}")


def _choose_one(table: Table, column: int, kinds: list[str]) -> str:
    example = table.option("where", {table.label(column): kinds[0]})
    cause = f"several series: {table.label(column)!r} is {listing(kinds)}"
    return f"{cause}; choose one, as in {example}"


def _fault(file: Description, row: int, cause: str) -> None:
    """Refuse a fault that spoils just one day, unless the user asked to leave such days out."""
    if not file.options.skip_gaps:
        raise day_fault(file.table, row, cause)


def _distinct(file: Description, times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Which values to keep, so that no instant has two."""
    table, kept = file.table, np.ones(len(times), bool)
    again = np.flatnonzero(np.diff(times) == 0) + 1
    kept[again] = False
    clashes = np.array([n for n in again if table.row(rows[n]) != table.row(rows[n - 1])], int)
    if len(clashes):
        at = clashes[rows[clashes].argmin()]
        _check_one_series(file, times, rows, clashes, rows[at])
        if not (file.numbers or file.period_columns or (file.stamps.wall % DAY).any()):
            cause = "the rows have a date, but no time or period number; add a column of them"
            raise table.row_error(rows[at], cause)
        cause = f"repeats the instant of line {table.lines[rows[at - 1]]}"
        _fault(file, rows[at], f"{cause}; check the offsets and the time zone, remove one of them")
        kept &= ~np.isin(times, times[clashes])
    if len(copies := np.setdiff1d(again, clashes)):
        table.notify(f"left out exact copies of earlier rows: {table.line_list(rows[copies])}")
    return kept


def _check_one_series(
    file: Description, times: np.ndarray, rows: np.ndarray, clashes: np.ndarray, row: int
) -> None:
    """Refuse a long table: one in which a column tells apart the rows that share an instant."""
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
    if found and not (min(found)[1] and 10 * len(clashes) < len(rows)):
        raise table.row_error(row, _choose_one(table, *min(found)[-2:]))


def _localised(file: Description, rows: np.ndarray, wall: np.ndarray | None = None) -> np.ndarray:
    """Seconds since 1970 UTC. Of a time that clocks show twice, the first row is earlier."""
    table, wall = file.table, file.stamps.wall[rows] if wall is None else wall
    late = np.flatnonzero((wall[1:] % DAY == 0) & (np.diff(wall) % DAY <= HOUR))
    is_new = len(late) and wall[late[0] + 1] not in wall[: late[0]]  # and no second series
    if is_new and (np.diff(wall)[late] // DAY == -1).all():
        cause = "00:00 follows the evening of the same date"
        raise table.row_error(rows[late[0] + 1], f"{cause}; write 24:00 if it ends the day")
    own = file.stamps.offset[rows]
    if not (file.numbers or np.isnan(own).any()):
        return wall - own.astype(np.int64)
    has_own = ~np.isnan(own) & (not file.numbers)
    first, second = (np.where(has_own, own, zone_offsets(file.zone, wall, fold)) for fold in (0, 1))
    skipped, twice = first < second, first > second
    for moment in np.unique(wall[twice]):
        places = np.flatnonzero(twice & (wall == moment)).tolist()
        if len(places) > 1 and (np.diff(wall) < -HOUR).mean() > 0.1:
            cause = f"the clocks show {spell(moment, UTC)[:16]} twice, and the rows are in no order"
            raise table.row_error(rows[places[0]], f"{cause}; sort them, or give offsets")
        # A copy of the first row is still the first, unless there is no other to be the second.
        later = [at for at in places if table.row(rows[at]) != table.row(rows[places[0]])]
        first[later or places[1:]] = second[places[0]]
    return np.where(skipped, _SKIPPED, wall - first.astype(np.int64))


def _from_ends(file: Description, rows: np.ndarray) -> np.ndarray:
    """Where clocks change, some markets give a period's end on the new clock, some on the old."""
    ends, back = np.unique(file.stamps.wall[rows], return_inverse=True)
    since = np.minimum(np.diff(ends, prepend=ends[0] - np.diff(ends[:2]).sum()), HOUR)
    # A step longer than both of its neighbours is a gap, or a clock change.
    beside = np.maximum(np.r_[since[0], since[:-1]], np.r_[since[1:], since[-2:][0]])
    usual = np.minimum(since, beside)[back]
    lengths = np.where((usual > 0) & (not file.options.step), usual, file.step)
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
            _fault(file, rows[group[counts.argmax()]], f"{cause}; correct its number")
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
    _fault(file, row, f"{cause}; give one {what} for each period")
    return np.full(len(used), _FAULTY)
