"""Places a table's values in time, whether it has a row per period or a row per day."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from pathlib import Path

import numpy as np

from ._days import STEPS, Series, midnight
from ._files import notify
from ._numbers import is_blank
from ._stamps import (
    DAY,
    EPOCH,
    HOUR,
    Stamps,
    is_clock,
    is_stamp,
    parse_stamps,
    period_length,
    zone_named_in,
)
from ._table import Table, read_table

_END = "end|ending|endtime|enddate|to|until|till|bis|ende|fin|tot|eind|einde"
_RECORD_KEEPING = "created|updated|modified|published|publication|issued|auction|trade|trading"
_COUNTER = "hours?|hr|he|h|stunde|heure|uur|hora|ora|periodo?|période|quarter|interval|mtu|time"
_PERIOD_LABEL = re.compile(
    rf"(?:(?:{_COUNTER}|ending|q|qh|p|t)[ _]?)*(\d{{1,4}}(?:[:hq]\d\d?)?)(?::00)?h? ?[ab]?"
    r"(?: ?[-–] ?\d\d?(?::\d\d)?h? ?[ab]?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Layout:
    """Which columns of a table tell the time."""

    table: Table
    stamps: Stamps  # (rows,)
    zone: tzinfo  # of times that have no offset
    time_columns: list[int]
    period_columns: list[int]  # those of a row per day
    counter: int | None  # the column that numbers a day's periods
    marks_ends: bool  # the times are the periods' ends

    def value_columns(self) -> list[int]:
        """The columns that do not tell the time."""
        return [i for i in range(len(self.table.columns)) if i not in self.time_columns]

    def series(self, values: np.ndarray, what: str) -> Series:
        """Put values in order of time: a column, or with a row per day all `period_columns`."""
        table, filled = self.table, ~np.isnan(values)
        row_filled = filled.reshape(len(values), -1).any(axis=1)
        rows = np.flatnonzero(row_filled)
        if not len(rows):
            raise table.header_error(f"the column holds no {what}")
        for ends in (table.lines[: rows[0]], table.lines[rows[-1] + 1 :]):
            if ends:
                notify(table.path, f"left out lines {ends[0]} to {ends[-1]}, which have no {what}")
        if self.period_columns:
            if not row_filled[rows[0] : rows[-1]].all():
                raise table.row_error(
                    rows[0] + row_filled[rows[0] :].argmin(), f"no {what}; fill it in"
                )
            rows, times, lengths = self._spread(rows, filled, what)
            values = values[filled]
        else:
            if np.sign(np.diff(self.stamps.wall[rows])).sum() < 0:
                rows = rows[::-1]  # newest first
            times = (
                self._instants(rows) if self.counter is None else self._counted(rows, self.counter)
            )
            lengths, values = self.stamps.length[rows], values[rows]
        order = np.lexsort((rows, times))
        rows, times, lengths, values = rows[order], times[order], lengths[order], values[order]
        if len(repeats := np.flatnonzero(np.diff(times) == 0)):
            at = repeats[rows[repeats + 1].argmin()]
            cause = f"repeats the instant of line {table.lines[rows[at]]}"
            fix = "keep one series with one row per period, and check the offsets and time zone"
            raise table.row_error(rows[at + 1], f"{cause}; {fix}")
        if self.marks_ends and len(times) > 1:
            notify(table.path, "read each time as the end of its period")
            lengths = np.minimum(np.diff(times, prepend=2 * times[0] - times[1]), HOUR)
            times = times - lengths
        return Series(table, what, times, values, rows, lengths, ~row_filled)

    def _instants(self, rows: np.ndarray, wall: np.ndarray | None = None) -> np.ndarray:
        """Seconds since 1970 UTC. Of a time that clocks show twice, the first row is earlier."""
        wall = self.stamps.wall[rows] if wall is None else wall
        late = np.flatnonzero((wall[1:] % DAY == 0) & (np.diff(wall) % DAY <= HOUR))
        if len(late) and (np.diff(wall)[late] // DAY == -1).all():
            cause = "00:00 follows the evening of the same date"
            raise self.table.row_error(
                rows[late[0] + 1], f"{cause}; write 24:00 if it ends the day"
            )
        offsets = self.stamps.offset[rows]
        seen = set()
        for at in np.flatnonzero(np.isnan(offsets)).tolist():
            moment = EPOCH + timedelta(seconds=int(wall[at]))
            first = self.zone.utcoffset(moment) or timedelta()
            second = self.zone.utcoffset(moment.replace(fold=1)) or timedelta()
            if first < second:
                cause = f"the clocks of {self.zone} skip {moment:%Y-%m-%d %H:%M}"
                raise self.table.row_error(rows[at], f"{cause}; name the times' zone in the header")
            if first > second and at and abs(wall[at] - wall[at - 1]) > HOUR and _is_shuffled(wall):
                cause = (
                    f"the clocks show {moment:%Y-%m-%d %H:%M} twice, and the rows are in no order"
                )
                raise self.table.row_error(rows[at], f"{cause}; sort them, or give offsets")
            offsets[at] = (second if moment in seen else first).total_seconds()
            if first > second:
                seen.add(moment)
        return wall - offsets.astype(np.int64)

    def _counted(self, rows: np.ndarray, counter: int) -> np.ndarray:
        """Instants from period numbers, which count from midnight or follow the clock."""
        numbers = self.table.numbers(counter)
        if (faulty := ~np.isin(numbers, range(101))).any():
            raise self.table.row_error(int(faulty.argmax()), "the period's number must be 0 to 100")
        numbers = (numbers - (numbers.min() > 0)).astype(np.int64)[rows]
        days = self.stamps.wall[rows] // DAY
        by_day = np.argsort(days, kind="stable")
        times, step = np.zeros(len(rows), np.int64), HOUR
        for group in np.split(by_day, np.flatnonzero(np.diff(days[by_day])) + 1):
            if np.sign(np.diff(numbers[group])).sum() < 0:
                group = group[::-1]
            day, counts = int(days[group[0]]), numbers[group]
            begin, end = midnight(day, self.zone), midnight(day + 1, self.zone)
            fitting = max(s for s in STEPS if counts.max() * s < 25 * HOUR)
            # Numbers that stop at 24 on the last day may be its first quarter-hours.
            step = min(step, fitting) if day == days[by_day[-1]] else fitting
            if (end - begin != DAY and (counts.max() + 1) * step == DAY) and (
                end - begin < DAY or len(set(counts)) < len(counts)
            ):
                times[group] = self._instants(rows[group], day * DAY + counts * step)
            elif begin + counts.max() * step >= end:
                cause = f"this day has only {(end - begin) // step} periods in {self.zone}"
                raise self.table.row_error(rows[group[counts.argmax()]], cause)
            else:
                times[group] = begin + counts * step
        return times

    def _spread(self, rows: np.ndarray, filled: np.ndarray, what: str) -> tuple[np.ndarray, ...]:
        """The row, instant and length of each filled cell of a table with a row per day."""
        step = min(STEPS, key=lambda step: abs(DAY / step - filled.shape[1]))
        days = self.stamps.wall // DAY
        times = []
        for row in rows:
            begin, end = (midnight(int(days[row]) + i, self.zone) for i in (0, 1))
            periods, used = (end - begin) // step, np.flatnonzero(filled[row])
            holes = np.flatnonzero(~filled[row, : used[-1]])
            # A clock change leaves columns of the small hours empty, as does one kept for it.
            whole = len(used) == periods and (holes * step < 5 * HOUR).all()
            may_be_cut = len(used) < periods and not filled[row].all()
            if whole or (may_be_cut and days[row] == days[rows].max() and not len(holes)):
                times.append(begin + step * np.arange(len(used)))
            elif may_be_cut and days[row] == days[rows].min() and len(holes) == used[0]:
                times.append(end - step * np.arange(len(used), 0, -1))
            else:
                cause = f"{len(used)} values for a day of {periods} periods in {self.zone}"
                fix = f"give one {what} for each period, or name the days' zone in the header"
                raise self.table.row_error(row, f"{cause}; {fix}")
        cell_rows = np.nonzero(filled)[0]
        return cell_rows, np.concatenate(times), np.full(len(cell_rows), step)


def _is_shuffled(wall: np.ndarray) -> bool:
    return bool((np.diff(wall) < -HOUR).mean() > 0.1)


def read_layout(path: str | Path, zone: tzinfo) -> Layout:
    """Read a table, and work out from its cells and header how it tells the time."""
    table = read_table(path, is_stamp, "a date (such as 2024-03-31, not a serial number)")
    dated = [i for i, cells in enumerate(table.columns) if is_stamp(_first(cells))]
    if not dated:
        raise table.row_error(0, "the first row has no date; write it like 2024-03-31T14:00+02:00")
    periods = _period_columns(table, dated)
    clocks = [i for i, cells in enumerate(table.columns) if is_clock(_first(cells))]
    ends, asides = table.named(_END), table.named(_RECORD_KEEPING)

    def rank(column: int) -> tuple[bool, ...]:
        sample = table.columns[column][:100]
        varies = len(set(sample)) > len(sample) / 2
        has_zone = bool(_zone(table, table.name(column)) or re.search(r"Z$|\+", _first(sample)))
        return not varies and not clocks, column in ends, column in asides, not has_zone

    main = min(dated, key=rank)
    used = [main]
    cells, counter = table.columns[main], None
    is_daily = not any(
        re.search(r"[T ](?!0?0[:.]00|12:00(:00)? AM)\d\d?[:.h]\d\d|^\d{10}", c) for c in cells[:200]
    )
    counters = [i for i in table.named(_COUNTER) if _is_counter(table, i) and i not in periods]
    if is_daily and clocks and not periods:
        used.append(min(clocks, key=rank))
        cells = _joined(cells, table.columns[used[-1]])
    elif is_daily and counters and not periods:
        counter = counters[0]
        used.append(counter)
    zones = [i for i in table.named("time ?zone|tz|zeitzone|offset") if i not in dated + clocks]
    if zones and len(set(table.columns[zones[0]])) > 1:  # such as CET and CEST
        cells = [f"{cell} {z}" for cell, z in zip(cells, table.columns[zones[0]], strict=True)]
    stamps = parse_stamps(cells, table.row_error, consecutive=not periods)
    if stamps.inferred_order:
        notify(table.path, f"read dates as {stamps.inferred_order}, which alone leaves no gap")
    if periods and (stamps.wall % DAY).any():
        raise table.header_error("a table with a column per period needs dates without times")
    end = next((i for i in dated if i in ends and i != main), None)
    if end is not None and not is_daily and all(map(is_stamp, table.columns[end])):
        end_wall = parse_stamps(table.columns[end], table.row_error, consecutive=True).wall
        stamps = replace(stamps, length=period_length(end_wall - stamps.wall))
    named = _zone(table, " ".join([*map(table.name, used), *(table.columns[i][0] for i in zones)]))
    if not named and np.isnan(stamps.offset).any():
        # The zone after a time of day in a title is that of the export's own time stamp.
        title = re.sub(r"\d:\d\d(:\d\d)? ?\(?[A-Z]{3,4}\b", "", table.title)
        others = [table.name(i) for i in range(len(table.labels)) if i not in dated + clocks]
        named = _zone(table, " ".join([title, *others]))
        if named:
            notify(table.path, f"read the times in {named}, which is named above the table")
    marks_ends = not (periods or counter is not None or stamps.length.any()) and (
        used[-1] in ends or bool(stamps.has_24 and stamps.wall.min() % DAY)
    )
    times = dated + clocks + counters + zones
    return Layout(table, stamps, named or zone, times, periods, counter, marks_ends)


def _first(cells: list[str]) -> str:
    return next((cell for cell in cells if not is_blank(cell)), "")


def _zone(table: Table, text: str) -> tzinfo | None:
    try:
        return zone_named_in(text)
    except ValueError as error:
        cause = str(error).partition(";")[0]
        raise table.header_error(f"{cause}; write one such as UTC or Europe/Brussels") from None


def _is_counter(table: Table, column: int) -> bool:
    is_value = column in table.named("price|preis|prix|eur|mwh?|kwh?|power")
    return not is_value and _first(table.columns[column]).removesuffix(".0").isdigit()


def _joined(dates: list[str], clocks: list[str]) -> list[str]:
    """Each date, less the midnight that a spreadsheet adds to it, with its time of day."""
    bare = {text: re.sub(r"[T ](0?0|12):00.*", "", text) for text in set(dates)}
    spaced = {text: re.sub(r"^(\d\d?) ?[-–] ?", r"\1:00 - ", text) for text in set(clocks)}
    return [f"{bare[day]} {spaced[clock]}" for day, clock in zip(dates, clocks, strict=True)]


def _period_columns(table: Table, dated: list[int]) -> list[int]:
    """The columns named for a day's periods, such as h00 to h23, or none."""
    numbers = {
        i: [int(digits) for digits in re.findall(r"\d+", match[1])]
        for i, label in enumerate(table.labels)
        if label and i not in dated and (match := _PERIOD_LABEL.fullmatch(label[0]))
    }
    if len(numbers) < 23:
        return []
    if not any(abs(len(numbers) * step - DAY) <= 2 * HOUR for step in STEPS):
        raise table.header_error(f"{len(numbers)} period columns; a day needs 24, 48 or 96")
    in_turn = list(numbers.values())[:-1]  # the last may be midnight
    if in_turn == sorted(in_turn):
        return list(numbers)
    if len(set(map(tuple, numbers.values()))) < len(numbers):
        raise table.header_error("periods repeat and are out of order; put them in order of time")
    return sorted(numbers, key=numbers.__getitem__)
