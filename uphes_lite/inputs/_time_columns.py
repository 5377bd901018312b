"""Works out how a table tells the time: the first half of its description."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path

import numpy as np

from ._counters import find_counters, join_dates, period_columns, period_numbers
from ._days import STEPS
from ._description import Description, Options
from ._files import notify
from ._numbers import is_blank
from ._stamps import (
    DAY,
    EPOCH,
    HOUR,
    Stamps,
    find_zone,
    is_clock,
    is_stamp,
    parse_stamps,
    period_length,
    zone_named_in,
)
from ._table import Table, read_table

_START = r"\w*(start|begin)\w*|from|von|anfang|début|debut|van|desde|inicio|inizio|fra|från|alku"
_END = (
    r"(interval|hour|period|time|date)?end(ing|ed)?(time|date)?|he|to|until|till?|bis|ende|fine?"
    r"|tot|einde?|hasta|slutt?|loppu|settlementdate"  # the last is Australia's
)
_RECORD_KEEPING = r"\w*(created|updated?|modified|changed)|published|publication|issued|auction"
_SECOND_HOUR = re.compile(r"(?<=\d) ?([*abx]|dst)$", re.I)  # marks the hour that autumn repeats


def _first(cells: list[str]) -> str:
    return next((cell for cell in cells if not is_blank(cell)), "")


def _varies(table: Table, column: int) -> bool:
    """Whether the column has times of day, and not just dates or one time throughout."""
    cells = table.columns[column]
    sample = set(cells[:: max(len(cells) // 500, 1)] + cells[:500])
    timed = r"[T ](?!0?0[:.]00|12:00(:00)? AM)\d\d?[:.h]\d\d|^\d{10}"
    return len(sample) >= min(len(cells), 2) and any(re.search(timed, cell) for cell in sample)


def _named_zone(table: Table, text: str, about_times: bool = True) -> tzinfo | None:
    try:
        return zone_named_in(text, about_times)
    except ValueError as error:
        raise table.header_error(f"{error}; name the zone with --file-timezone") from None


def _choose(table: Table, columns: list[int], wanted: int | None) -> int:
    """Of columns that could tell the time, the one that leaves least to assume."""
    starts, ends, asides = map(table.named, (_START, _END, f"{_RECORD_KEEPING}|trade|trading"))

    def rank(column: int) -> tuple[bool, ...]:
        name, cell = table.name(column), _first(table.columns[column])
        is_exact = re.search("utc|gmt", name, re.I) or re.search(r"Z$|\+|:\d\d-\d\d:?00$", cell)
        is_record = column in table.named(_RECORD_KEEPING)
        is_timed = _varies(table, column) and not is_record
        return not is_timed, column in ends, column in asides, not is_exact, column not in starts

    return wanted if wanted in columns else min(columns, key=rank)


def _joined(dates: list[str], clocks: list[str]) -> list[str]:
    """Each date, less the midnight that a spreadsheet adds to it, with its time of day."""
    bare = {text: re.sub(r"[T ](0?0|12):00.*", "", text) for text in set(dates)}
    spaced = {
        t: re.sub(r"^(\d\d?) ?[-–] ?", r"\1:00 - ", _SECOND_HOUR.sub("", t)) for t in set(clocks)
    }
    return [f"{bare[day]} {spaced[clock]}" for day, clock in zip(dates, clocks, strict=True)]


def _usual_step(stamps: Stamps) -> int:
    gaps = np.diff(np.unique(stamps.wall)) if not stamps.length.any() else stamps.length
    return max(STEPS, key=lambda step: ((gaps == step).sum() * step, step))


def _zone(table: Table, used: list[int], zones: list[int], wall: np.ndarray) -> tzinfo | None:
    """The zone that the time columns, a zone column or the title names."""
    text = " ".join([*map(table.name, used), *(table.columns[i][0] for i in zones)])
    if not (zone := _named_zone(table, text)):
        # The zone after a time of day in a title is that of the export's own time stamp.
        text = re.sub(r"\d:\d\d(:\d\d)? ?\(?[A-Z]{3,4}\b", "", table.title)
        names = [table.name(i) for i, cells in enumerate(table.columns) if not is_stamp(cells[0])]
        said = " ".join(
            re.findall(r"(?i:times?|zone|hours?|ending)\b\W*(?:\w+\W+){0,2}?[A-Z]{3,4}\b", text)
        )
        zone = _named_zone(table, said) or _named_zone(table, " ".join([text, *names]), False)
        if zone:
            notify(table.path, f"read the times in {zone}, which is named above the table")
    if zone and re.search(r"\b[ECMP]ST\b", text, re.I) and not re.search("[ECMP][DP]T", text, re.I):
        # EST is said both of New York's clocks and of winter time all year. The second shows in
        # times that run evenly through a clock change.
        noons = (EPOCH + timedelta(days=int(day), hours=12) for day in np.unique(wall // DAY))
        offsets = {zone.utcoffset(noon) or timedelta() for noon in noons}
        if len(offsets) > 1 and len(set(np.diff(np.sort(wall))) - {0} or {0}) == 1 == len(
            set(np.unique(wall, return_counts=True)[1])
        ):
            return timezone(min(offsets))
    return zone


def _marks_ends(found: Description, named: bool) -> tuple[bool, bool]:
    """Whether the times are the periods' ends, and whether that is certain."""
    stamps, step, path = found.stamps, found.step, found.table.path
    edges = np.array([stamps.wall.argmin(), stamps.wall.argmax()])
    clocks = [stamps.wall[edges] % DAY]
    offsets = [found.zone.utcoffset(EPOCH + timedelta(seconds=int(s))) for s in stamps.wall[edges]]
    known = np.where(
        np.isnan(stamps.offset[edges]),
        [o.total_seconds() for o in offsets if o is not None],
        stamps.offset[edges],
    )
    local = [datetime.fromtimestamp(s, found.options.zone) for s in stamps.wall[edges] - known]
    clocks.append(np.array([moment.hour * HOUR + moment.minute * 60 for moment in local]))
    if named or (stamps.has_24 and clocks[0][0]):
        return True, True
    first_step = min(np.diff(np.unique(stamps.wall)[:2]).min(initial=HOUR), HOUR)
    late = [last for first, last in clocks if first == first_step]
    if late and clocks[1][0]:
        # An hour's shift may be that of a time zone. A shorter one is not.
        if 0 in late and min(step, first_step) < HOUR:
            return True, False
        cause = "the first time is one period after midnight, and each was read as a period's start"
        notify(path, f"{cause}; if they are the ends, give --times end")
    return False, False


def _with_ends(table: Table, main: int, stamps: Stamps, end: int) -> Stamps | None:
    """The stamps with the lengths that an end column gives, or None if they are ends themselves."""
    ends = parse_stamps(table.columns[end], table.row_error, consecutive=True)
    apart = ends.wall - stamps.wall
    is_apart = (np.nanmedian(apart) > 0) and (np.nanmedian(apart) <= HOUR)
    if main in table.named(_START) or is_apart:
        return replace(stamps, length=period_length(apart))
    return None


def read_dated_table(path: str | Path) -> Table:
    return read_table(
        path, is_stamp, "a date (such as 2024-03-31, not a serial number)", join_dates
    )


def describe_times(table: Table, options: Options, lenient: bool = False) -> Description:
    """If `lenient`, the options on ends and zone yield to what the file states."""
    for name, value in options.where.items():
        table = table.where(name, value)
    firsts = [_first(cells) for cells in table.columns]
    dated = [i for i, cell in enumerate(firsts) if is_stamp(cell)]
    if not dated:
        raise table.row_error(0, "the first row has no date; write it like 2024-03-31T14:00+02:00")
    periods = period_columns(table, dated)
    clocks = [i for i, cell in enumerate(firsts) if is_clock(cell)]
    counters = [] if periods else find_counters(table, dated + clocks)
    wanted = None
    if options.time_column is not None:
        wanted = table.find(options.time_column, dated + clocks + counters)
    daily = [i for i in dated if not _varies(table, i)]
    main = _choose(table, (wanted in clocks + counters and daily) or dated, wanted)
    used, cells, numbers, step = [main], table.columns[main], None, 0
    if main in daily and clocks and not periods and wanted not in counters:
        used.append(_choose(table, clocks, wanted))
        cells = _joined(cells, table.columns[used[-1]])
    elif main in daily and counters:
        chosen, numbers, step = period_numbers(table, [wanted] if wanted in counters else counters)
        used += chosen
    zones = [i for i in table.named("time ?zone|tz|zeitzone|offset") if i not in dated + clocks]
    if zones and len(set(table.columns[zones[0]])) > 1 and not numbers:  # such as CET and CEST
        cells = [f"{cell} {z}" for cell, z in zip(cells, table.columns[zones[0]], strict=True)]
    stamps = parse_stamps(cells, table.row_error, consecutive=not periods)
    if periods and (stamps.wall % DAY).any():
        raise table.header_error("a table with a column per period needs dates without times")
    is_end = used[-1] in table.named(_END) and used[-1] not in table.named(_START)
    ends = [i for i in table.named(_END) if i in dated and i not in (main, *daily)]
    if ends and len(used) == 1 and not is_end and all(map(is_stamp, table.columns[ends[0]])):
        if (with_ends := _with_ends(table, main, stamps, ends[0])) is None and wanted is None:
            return describe_times(
                table, replace(options, time_column=table.label(ends[0])), lenient
            )
        stamps = with_ends or stamps
    if stamps.inferred_order:
        notify(table.path, f"read dates as {stamps.inferred_order}, which alone leaves no gap")
    is_local = bool(np.isnan(stamps.offset).any() or numbers or periods)
    zone = find_zone(options.file_timezone) if options.file_timezone else None
    if is_local and (lenient or not zone):
        zone = _zone(table, used, zones, stamps.wall) or zone
    step = min(STEPS, key=lambda s: abs(DAY / s - len(periods))) if periods else step
    step = 60 * (options.step or 0) or step or _usual_step(stamps)
    others = [i for i in dated + clocks + zones if i not in used]
    others += [
        i for i in counters if i not in used and (numbers or i in table.named("hour|hr|period"))
    ]
    assumed = frozenset(["zone"] if is_local and not zone else [])
    found = Description(
        table,
        options,
        used,
        others,
        periods,
        stamps,
        numbers,
        False,
        zone or options.zone,
        step,
        assumed,
    )
    if periods or numbers:
        return found
    is_stated = is_end or used[-1] in table.named(_START) or bool(stamps.length.any())
    if options.times and not (lenient and is_stated):
        return replace(found, marks_ends=options.times == "end")
    if is_stated and (stamps.length.any() or not is_end):
        return found
    marks_ends, is_certain = _marks_ends(found, is_end)
    if marks_ends:
        notify(table.path, "read each time as the end of its period; --times start overrides that")
    return replace(
        found, marks_ends=marks_ends, assumed=assumed | ({"times"} - {"times" * is_certain})
    )
