"""Works out how a table tells the time: the first half of its description."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ._columns import read_columns
from ._counters import find_counters, hour_part, join_dates, period_columns, period_numbers
from ._days import STEPS
from ._description import Description, Options
from ._files import notify
from ._numbers import is_blank
from ._stamps import (
    DAY,
    EPOCH,
    HOUR,
    SECOND_HOUR,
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
_RECORD_KEEPING = (
    r"\w*(created|creation|updated?|modified|changed)|published|publication|issued?(time|date)?"
    r"|auction|run(time|date)?|origin|as ?_?of|made|generated|init\w*|vintage|cutoff|reference"
)
_ISSUED = r"issued?(time|date)?|created|run(time|date)?|origin|as ?_?of|init\w*|cutoff"
_MEANT = "target|valid|delivery"
_TIMES_IN = re.compile(r"(?i:times?|zone|hours?|ending)\b\W*(?:\w+\W+){0,2}?[A-Z]{3,4}\b")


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
        raise table.header_error(
            f"{error}; name the zone with {table.option('file_timezone')}"
        ) from None


def _choose(table: Table, columns: list[int], wanted: int | None) -> int:
    """Of columns that could tell the time, the one that leaves least to assume."""
    starts, ends, asides = map(table.named, (_START, _END, f"{_RECORD_KEEPING}|trade|trading"))

    def rank(column: int) -> tuple[bool, ...]:
        name, cell = table.name(column), _first(table.columns[column])
        is_exact = re.search("utc|gmt", name, re.I) or re.search(r"Z$|\+|:\d\d-\d\d:?00$", cell)
        is_record = column in table.named(_RECORD_KEEPING)
        is_timed = _varies(table, column) and not is_record
        return not is_timed, column in ends, column in asides, not is_exact, column not in starts

    if wanted in columns:
        return wanted
    first = min(columns, key=rank)
    rivals = [
        i for i in columns if rank(i)[:3] == rank(first)[:3] and is_stamp(table.columns[i][0])
    ]
    if not table.prefix or len(rivals) < 2:
        return first
    # A forecast is for a later time than it was made at. Two zones are 14 hours apart at most.
    wall = {
        i: parse_stamps(table.columns[i], table.row_error, consecutive=True).wall for i in rivals
    }
    last = max(rivals, key=lambda i: (i in table.named(_MEANT), wall[i].mean()))
    lead = wall[last] - wall[first]
    is_twin = re.search("utc|gmt|local", table.listing([first, last]), re.I) or lead.max() <= HOUR
    if is_twin and np.ptp(lead) <= HOUR and np.abs(lead).max() <= 14 * HOUR:
        return first
    cause = f"took the times from {table.label(last)!r}, not {table.label(first)!r}"
    notify(table.path, f"{cause}; {table.option('time_column')} overrides that")
    return last


def _joined(dates: list[str], clocks: list[str]) -> list[str]:
    """Each date, less the midnight that a spreadsheet adds to it, with its time of day."""
    bare = {text: re.sub(r"[T ](0?0|12):00.*", "", text) for text in set(dates)}
    spaced = {
        t: re.sub(r"^(\d\d?) ?[-–] ?", r"\1:00 - ", SECOND_HOUR.sub("", t)) for t in set(clocks)
    }
    return [f"{bare[day]} {spaced[clock]}" for day, clock in zip(dates, clocks, strict=True)]


def _usual_step(stamps: Stamps) -> int:
    gaps = np.diff(np.unique(stamps.wall)) if not stamps.length.any() else stamps.length
    return max(STEPS, key=lambda step: ((gaps == step).sum() * step, step))


def _winter_all_year(zone: tzinfo, wall: np.ndarray) -> timedelta | None:
    """The zone's winter offset, if the times take no notice of a change of its clocks."""
    times, counts = np.unique(wall, return_counts=True)
    noons = (EPOCH + timedelta(days=int(day), hours=12) for day in np.unique(times // DAY))
    offsets = {zone.utcoffset(noon) or timedelta() for noon in noons}
    is_even = len(set(np.diff(times))) == 1 == len(set(counts))
    return min(offsets) if len(offsets) > 1 and is_even else None


def _zone(table: Table, used: list[int], zones: list[int], wall: np.ndarray) -> tzinfo | None:
    """The zone that the time columns, a zone column or the title names."""
    text = " ".join([*map(table.name, used), *(table.columns[i][0] for i in zones)])
    if is_above := not (zone := _named_zone(table, text)):
        # The zone after a time of day in a title is that of the export's own time stamp.
        text = re.sub(r"\d:\d\d(:\d\d)? ?\(?[A-Z]{3,4}\b", "", table.title)
        names = [table.name(i) for i, cells in enumerate(table.columns) if not is_stamp(cells[0])]
        zone = _named_zone(table, " ".join(_TIMES_IN.findall(text)))
        zone = zone or _named_zone(table, " ".join([text, *names]), about_times=False)
    # EST is said both of New York's clocks, and of its winter time all year.
    is_standard = re.search(r"\b[ECMP]ST\b", text, re.I) and not re.search("[ECMP][DP]T", text)
    winter = _winter_all_year(zone, wall) if zone and is_standard else None
    if zone and re.search("standard[ _]time|normalzeit|winter ?(time|zeit)", text, re.I):
        winter = min(zone.utcoffset(datetime(2025, month, 1)) or timedelta() for month in (1, 7))
    zone = zone if winter is None else timezone(winter)
    if zone and is_above:
        notify(table.path, f"read the times in {zone}, as named above the table")
    return zone


def _edges(file: Description) -> tuple[list[int], list[int]]:
    """The first and the last time of day: on the file's own clock, and where days are cut."""
    own, cut = [], []
    for row in (file.stamps.wall.argmin(), file.stamps.wall.argmax()):
        wall, offset = int(file.stamps.wall[row]), file.stamps.offset[row]
        zone = file.zone if np.isnan(offset) else timezone(timedelta(seconds=int(offset)))
        moment = (
            (EPOCH + timedelta(seconds=wall)).replace(tzinfo=zone).astimezone(file.options.zone)
        )
        own.append(wall % DAY)
        cut.append(moment.hour * HOUR + moment.minute * 60)
    return own, cut


def _with_starts_or_ends(file: Description, lenient: bool) -> Description:
    """Settle whether the times are the periods' starts or their ends."""
    table, stamps, column = file.table, file.stamps, file.time_columns[-1]
    says_start = column in table.named(_START) or bool(stamps.length.any())
    own, cut = _edges(file)
    says_end = not says_start and (column in table.named(_END) or (stamps.has_24 and own[0] > 0))
    if file.options.times and not (lenient and (says_start or says_end)):
        return replace(file, marks_ends=file.options.times == "end")
    if says_start:
        return file
    step = np.diff(np.unique(stamps.wall)[:2]).min(initial=HOUR)
    lasts = [last for first, last in (own, cut) if first == step and cut[0]]
    # Only as ends do they make whole days. But a shift of an hour may be that of a time zone.
    if marks_ends := bool(says_end or (0 in lasts and step < HOUR)):
        fix = f"{table.option('times', 'start')} overrides that"
        notify(table.path, f"read each time as the end of its period; {fix}")
    elif lasts:
        cause = "the first time is one period after midnight, and each was read as a period's start"
        notify(table.path, f"{cause}; if they are the ends, give {table.option('times', 'end')}")
    assumed = file.assumed if says_end else file.assumed | {"times"}
    return replace(file, marks_ends=marks_ends, assumed=assumed)


def _with_lengths(table: Table, main: int, stamps: Stamps, end: int) -> Stamps | None:
    """The stamps with the lengths that an end column gives, or None if they are no starts to it."""
    apart = parse_stamps(table.columns[end], table.row_error, consecutive=True).wall - stamps.wall
    if main in table.named(_START) or 0 < np.median(apart) <= HOUR:
        return replace(stamps, length=period_length(apart))
    return None


class _Candidates(NamedTuple):
    """The columns that could tell the time, by kind."""

    dated: list[int]
    daily: list[int]  # those of them with no time of day
    clocks: list[int]
    counters: list[int]
    periods: list[int]
    zones: list[int]


def _candidates(table: Table) -> _Candidates:
    firsts = [_first(cells) for cells in table.columns]
    if not (dated := [i for i, cell in enumerate(firsts) if is_stamp(cell)]):
        raise table.row_error(0, "the first row has no date; write it like 2024-03-31T14:00+02:00")
    daily, periods = [i for i in dated if not _varies(table, i)], period_columns(table, dated)
    clocks = [i for i, cell in enumerate(firsts) if is_clock(cell)]
    counters = [] if periods else find_counters(table, dated + clocks)
    zones = [i for i in table.named("time ?zone|tz|zeitzone|offset") if i not in dated + clocks]
    return _Candidates(dated, daily, clocks, counters, periods, zones)


def _read_times(
    table: Table, found: _Candidates, wanted: int | None
) -> tuple[list[int], Stamps, list[int] | None, int]:
    """The columns used, their stamps, any period numbers, and the usual seconds of a period."""
    dated, daily, clocks, counters, periods, zones = found
    main = _choose(table, (daily if wanted in clocks + counters else []) or dated, wanted)
    used, cells, numbers, step = [main], table.columns[main], None, 0
    if periods:
        step = min(STEPS, key=lambda step: abs(DAY / step - len(periods)))
    elif main in daily and clocks and wanted not in counters:
        used.append(_choose(table, clocks, wanted))
        cells = _joined(cells, table.columns[used[-1]])
    elif main in daily and counters:
        chosen, numbers, step = period_numbers(
            table, [i for i in counters if i == wanted] or counters
        )
        used += chosen
    if zones and len(set(table.columns[zones[0]])) > 1 and not numbers:  # such as CET and CEST
        cells = [f"{cell} {z}" for cell, z in zip(cells, table.columns[zones[0]], strict=True)]
    stamps = parse_stamps(cells, table.row_error, consecutive=not periods)
    if periods and (stamps.wall % DAY).any():
        raise table.header_error("a table with a column per period needs dates without times")
    is_hourly = not (periods or numbers or (stamps.wall % HOUR).any())
    if is_hourly and len(set(cells)) * 2 <= len(cells) and (part := hour_part(table, counters)):
        column, within, count = part
        wall = (
            stamps.wall + (within - (count - 1) * (used[-1] in table.named(_END))) * HOUR // count
        )
        lengths = stamps.length // count
        return [column, *used], replace(stamps, wall=wall, length=lengths), None, HOUR // count
    ends = [i for i in table.named(_END) if i in dated and i not in daily]
    if ends and used == [main] and main not in ends and all(map(is_stamp, table.columns[ends[0]])):
        if (timed := _with_lengths(table, main, stamps, ends[0])) is None and wanted is None:
            return _read_times(table, found, ends[0])
        stamps = timed or stamps
    return used, stamps, numbers, step or _usual_step(stamps)


def _check_meant(table: Table, used: list[int]) -> None:
    """A forecast must say which time it is for, and not just when it was made."""
    leads = table.named("lead|horizon|ahead") if not {*used} & {*table.named(_MEANT)} else []
    leads = [i for i in leads if table.has_numbers(i) and all(map(str.isdigit, table.columns[i]))]
    if used[0] in table.named(_ISSUED) or leads:
        cause = f"{table.listing(used + leads)} may tell when the forecast was made"
        fix = f"add the times that it is for, or name those with {table.option('time_column')}"
        raise table.header_error(f"{cause}; {fix}")


def read_dated_table(path: str | Path | pd.DataFrame, name: str = "prices") -> Table:
    if isinstance(path, pd.DataFrame):
        return read_columns(path, name)
    key = "a date (such as 2024-03-31, not a serial number)"
    return read_table(path, is_stamp, key, join_dates)


def describe_times(table: Table, options: Options, lenient: bool = False) -> Description:
    """If `lenient`, the options on ends and zone yield to what the file states."""
    table = replace(table, prefix=options.prefix)
    for name, value in options.where.items():
        table = table.where(name, value)
    found, wanted = _candidates(table), None
    if options.time_column is not None:
        wanted = table.find(options.time_column, found.dated + found.clocks + found.counters)
    used, stamps, numbers, step = _read_times(table, found, wanted)
    if table.prefix and wanted is None:
        _check_meant(table, used)
    if stamps.inferred_order:
        notify(table.path, f"read dates as {stamps.inferred_order}, which alone leaves no gap")
    is_local = bool(np.isnan(stamps.offset).any() or numbers or found.periods)
    zone = find_zone(options.file_timezone) if options.file_timezone else None
    if is_local and (lenient or not zone):
        zone = _zone(table, used, found.zones, stamps.wall) or zone
    for name, cause, is_idle in (
        ("file_timezone", "the times have their own offsets", not is_local),
        ("times", "the periods are numbered", numbers or found.periods),
    ):
        if is_idle and getattr(options, name) and not (lenient or options.is_shared):
            notify(table.path, f"{table.option(name)} has no effect, since {cause}")
    counters = [i for i in found.counters if numbers or i in table.named("hours?|hr|period")]
    file = Description(
        table,
        options,
        time_columns=used,
        other_times=found.dated + found.clocks + found.zones + counters,
        period_columns=found.periods,
        stamps=stamps,
        numbers=numbers,
        marks_ends=False,
        zone=zone or options.zone,
        step=60 * options.step if options.step else step,
        assumed=frozenset(["zone"] if is_local and not zone else []),
    )
    return file if found.periods or numbers else _with_starts_or_ends(file, lenient)
