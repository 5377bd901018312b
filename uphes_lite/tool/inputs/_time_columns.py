"""Works out how a table tells the time: the first half of its description."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._counters import find_counters, hour_part, join_dates, period_columns, period_numbers
from ._days import STEPS
from ._description import Description, Options
from ._stamps import DAY, HOUR, SECOND_HOUR, is_clock, is_stamp, parse_stamps, period_length
from ._table import Table, read_columns, read_table
from ._zones import find_zone, local_times, winter_zone, zone_named_in, zone_offsets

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
_ZONE_LIKE = re.compile(r"[(\[]([A-Z]{2,4}T|(?!Local|Start|End|Date)[A-Z][\w ]+ [Tt]ime)[)\]]")
_TIMES_IN = re.compile(r"(?i:times?|zone|hours?|ending)\b\W*(?:\w+\W+){0,2}?[A-Z]{3,4}\b")


def _varies(table: Table, column: int) -> bool:
    """Whether the column has times of day, and not just dates or one time throughout."""
    cells = table.columns[column]
    sample = set(cells[:: max(len(cells) // 500, 1)] + cells[:500])
    timed = r"[T ](?!0?0[:.]00|12:00(:00)? AM)\d\d?[:.h]\d\d|^\d{10}"
    return len(sample) >= min(len(cells), 2) and any(re.search(timed, cell) for cell in sample)


def _choose(table: Table, columns: list[int], wanted: int | None) -> int:
    """Of columns that could tell the time, the one that leaves least to assume."""
    starts, ends, asides = map(table.named, (_START, _END, f"{_RECORD_KEEPING}|trade|trading"))

    def rank(column: int) -> tuple[bool, ...]:
        name, cell = table.name(column), table.first(column)
        is_exact = re.search("utc|gmt", name, re.I) or re.search(r"Z$|\+|:\d\d-\d\d:?00$", cell)
        is_record = column in table.named(_RECORD_KEEPING)
        is_timed = _varies(table, column) and not is_record
        return not is_timed, column in ends, column in asides, not is_exact, column not in starts

    if wanted in columns:
        return wanted
    first = min(columns, key=rank)
    rivals = [i for i in columns if rank(i)[:3] == rank(first)[:3] and is_stamp(table.first(i))]
    if not table.prefix or len(rivals) < 2:
        return first
    # A forecast is for a later time than it was made at. Two zones are 14 hours apart at most.
    wall = {i: parse_stamps(table.columns[i], table.row_error).wall for i in rivals}
    last = max(rivals, key=lambda i: (i in table.named(_MEANT), wall[i].mean()))
    lead = wall[last] - wall[first]
    is_twin = re.search("utc|gmt|local", table.listing([first, last]), re.I) or lead.max() <= HOUR
    if is_twin and np.ptp(lead) <= HOUR and np.abs(lead).max() <= 14 * HOUR:
        return first
    cause = f"took the times from {table.label(last)!r}, not {table.label(first)!r}"
    table.notify(f"{cause}; {table.option('time_column')} overrides that")
    return last


def zone_columns(table: Table) -> list[int]:
    times = table.starting(is_stamp) + table.starting(is_clock)
    zones = [i for i in table.named("zone") if re.match("UTC|GMT|CES?T$|Europe/", table.first(i))]
    return [i for i in table.named("time[ _]?zone|tz|zeitzone|offset") or zones if i not in times]


def _stamp_cells(table: Table, date: int, clock: int | None = None) -> list[str]:
    """Each row's date, with its time of day, and with its zone if the rows differ in that."""
    cells = table.columns[date]
    if clock is not None:  # a spreadsheet adds midnight to a date
        days = (re.sub(r"[T ](0?0|12):00.*", "", cell) for cell in cells)
        hours = (SECOND_HOUR.sub("", cell) for cell in table.columns[clock])
        times = (re.sub(r"^(\d\d?) ?[-–] ?", r"\1:00 - ", cell) for cell in hours)
        cells = [f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]
    if (zones := zone_columns(table)) and len(set(table.columns[zones[0]])) > 1:  # CET and CEST
        cells = [f"{cell} {z}" for cell, z in zip(cells, table.columns[zones[0]], strict=True)]
    return cells


def _ignores_clocks(zone: tzinfo, wall: np.ndarray) -> bool:
    """Whether the times run evenly through a change of the zone's clocks."""
    times, counts = np.unique(wall, return_counts=True)
    is_even = len(times) > 23 and len(set(np.diff(times))) == 1 == len(set(counts))
    return is_even and len(set(zone_offsets(zone, times))) > 1


def _stated_zone(table: Table, used: list[int], wall: np.ndarray) -> tzinfo | None:
    """The zone that the time columns, a zone column or the title names. May raise `ValueError`."""
    cells = [re.sub(r"^(?=[-+]\d)", "UTC", table.columns[i][0]) for i in zone_columns(table)]
    text = " ".join([*map(table.name, used), *cells])
    if is_above := not (zone := zone_named_in(text)):
        # The zone after a time of day in a title is that of the export's own time stamp.
        text = re.sub(r"\d:\d\d(:\d\d)? ?\(?[A-Z]{3,4}\b", "", table.title)
        names = [table.name(i) for i, cells in enumerate(table.columns) if not is_stamp(cells[0])]
        zone = zone_named_in(" ".join(_TIMES_IN.findall(text)))
        zone = zone or zone_named_in(" ".join([text, *names]), about_times=False)
    # EST is said both of New York's clocks, and of its winter time all year.
    is_standard = re.search(r"\b[ECMP]ST\b", text, re.I) and not re.search("[ECMP][DP]T", text)
    says_winter = re.search("standard[ _]time|normalzeit|winter ?(time|zeit)", text, re.I)
    if zone and (says_winter or (is_standard and _ignores_clocks(zone, wall))):
        zone = winter_zone(zone)
    if zone and is_above:
        table.notify(f"read the times in {zone}, as named above the table")
    unknown = [*filter(None, cells), *_ZONE_LIKE.findall(table.listing(used))]
    if not zone and unknown:
        fix = "write it like Europe/London or UTC+8"
        table.notify(f"did not use the time zone {unknown[0]!r}, which is not known; {fix}")
    return zone


def read_moments(table: Table, sides: list[list[int]], zone: str | tzinfo) -> tuple[list[Any], str]:
    """The instants of starts and of ends, each from a date and perhaps a time, and their zones."""
    cells, rows = [cell for side in sides for cell in _stamp_cells(table, *side)], len(table.lines)
    stamps = parse_stamps(cells, lambda at, why: table.row_error(at % rows, why), consecutive=False)
    is_local = np.isnan(stamps.offset).any()
    try:
        zones = [_stated_zone(table, side, stamps.wall) if is_local else UTC for side in sides]
    except ValueError as error:
        raise table.header_error(f"{error}; write its offset instead, such as UTC+5:30") from None
    first, last = (own or zones[0] or zones[1] or find_zone(zone) for own in zones)
    named = " and ".join(dict.fromkeys(map(str, (first, last)))) + " (assumed)" * (not any(zones))
    moments = [stamps.instants(first)[:rows], stamps.instants(last, fold=1)[rows:]]
    return moments, named if is_local else "their own offsets"


def instants(table: Table, column: int, zone: str | tzinfo, fold: int = 0) -> np.ndarray:
    """Seconds since 1970 UTC. Of a time that the clocks show twice, `fold` 1 is the later."""
    stamps = parse_stamps(table.columns[column], table.row_error, consecutive=False)
    return stamps.instants(find_zone(zone), fold)


def _with_starts_or_ends(file: Description, lenient: bool) -> Description:
    """Settle whether the times are the periods' starts or their ends."""
    table, stamps, column = file.table, file.stamps, file.time_columns[-1]
    says_start = column in table.named(_START) or bool(stamps.length.any())
    # The first and the last time of day: on the file's own clock, and where days are cut.
    rows = [stamps.wall.argmin(), stamps.wall.argmax()]
    edges = replace(stamps, wall=stamps.wall[rows], offset=stamps.offset[rows])
    own, cut = edges.wall % DAY, local_times(edges.instants(file.zone), file.options.zone) % DAY
    says_end = not says_start and (column in table.named(_END) or (stamps.has_24 and own[0] > 0))
    if file.options.times and not (lenient and (says_start or says_end)):
        return replace(file, marks_ends=file.options.times == "end")
    if says_start:
        return file
    step = np.diff(np.unique(stamps.wall)[:2]).min(initial=HOUR)
    lasts = [last for first, last in (own, cut) if first == step and cut[0]]
    # Only as ends do they make whole days. But a shift of an hour may be that of a time zone.
    if marks_ends := bool(says_end or (0 in lasts and step < HOUR)):
        fix = "" if lenient and says_end else f"; {table.option('times', 'start')} overrides that"
        table.notify(f"read each time as the end of its period{fix}")
    elif lasts:
        cause = "the first time is one period after midnight, and each was read as a period's start"
        table.notify(f"{cause}; if they are the ends, give {table.option('times', 'end')}")
    assumed = file.assumed if says_end else file.assumed | {"times"}
    return replace(file, marks_ends=marks_ends, assumed=assumed)


def _read_times(table: Table, options: Options, wanted: int | None = None) -> Description:
    """Find the columns that could tell the time, and read the best, or the one that is wanted."""
    dated, clocks = table.starting(is_stamp), table.starting(is_clock)
    if not dated:
        raise table.row_error(0, "the first row has no date; write it like 2024-03-31T14:00+02:00")
    daily, periods = [i for i in dated if not _varies(table, i)], period_columns(table, dated)
    counters = [] if periods else find_counters(table, dated + clocks)
    if options.time_column is not None:
        wanted = table.find(options.time_column, dated + clocks + counters)
    main = _choose(table, (daily if wanted in clocks + counters else []) or dated, wanted)
    used, numbers, step = [main], None, 0
    if periods:
        step = min(STEPS, key=lambda step: abs(DAY / step - len(periods)))
    elif main in daily and clocks and wanted not in counters:
        used.append(_choose(table, clocks, wanted))
    elif main in daily and counters:
        chosen, numbers, step = period_numbers(table, [wanted] if wanted in counters else counters)
        used += chosen
    cells = table.columns[main] if numbers else _stamp_cells(table, *used)
    stamps = parse_stamps(cells, table.row_error, consecutive=not periods)
    if periods and (stamps.wall % DAY).any():
        raise table.header_error("a table with a column per period needs dates without times")
    is_hourly = not (periods or numbers or (stamps.wall % HOUR).any())
    if is_hourly and len(set(cells)) * 2 <= len(cells) and (part := hour_part(table, counters)):
        column, within, count = part
        within = within - (count - 1) if used[-1] in table.named(_END) else within
        wall, lengths = stamps.wall + within * HOUR // count, stamps.length // count
        used, step = [column, *used], HOUR // count
        stamps = replace(stamps, wall=wall, length=lengths)
    ends = [i for i in table.named(_END) if i in dated and i not in daily]
    if ends and used == [main] and main not in ends and all(map(is_stamp, table.columns[ends[0]])):
        until = parse_stamps(table.columns[ends[0]], table.row_error).wall
        if main in table.named(_START) or 0 < np.median(until - stamps.wall) <= HOUR:
            stamps = replace(stamps, length=period_length(until - stamps.wall))
        elif wanted is None:  # the first column holds no starts to these ends
            return _read_times(table, options, ends[0])
    gaps = stamps.length if stamps.length.any() else np.diff(np.unique(stamps.wall))
    usual = max(STEPS, key=lambda seconds: ((gaps == seconds).sum() * seconds, seconds))
    counted = [i for i in counters if numbers or i in table.named("hours?|hr|period")]
    others = dated + clocks + zone_columns(table) + counted
    step, zone = 60 * (options.step or 0) or step or usual, options.zone
    return Description(table, options, used, others, periods, stamps, numbers, False, zone, step)


def _check_meant(table: Table, used: list[int]) -> None:
    """A forecast must say which time it is for, and not just when it was made."""
    leads = table.named("lead|horizon|ahead") if not {*used} & {*table.named(_MEANT)} else []
    leads = [i for i in leads if table.has_numbers(i) and all(map(str.isdigit, table.columns[i]))]
    if used[0] in table.named(_ISSUED) or leads:
        cause = f"{table.listing(used + leads)} may tell when the forecast was made"
        fix = f"add the times that it is for, or name those with {table.option('time_column')}"
        raise table.header_error(f"{cause}; {fix}")


def check_issued(file: Description, refuses: bool) -> None:
    """A forecast must be older than its day's auction, at noon on the day before."""
    table, zone = file.table, file.options.zone
    moments, records = file.stamps.instants(file.zone), table.named(_RECORD_KEEPING)
    due = local_times(moments - file.marks_ends, zone) // DAY * DAY - 12 * HOUR
    for column in (i for i in table.starting(is_stamp) if i not in file.time_columns):
        known, late = np.array([*map(is_stamp, table.columns[column])]), np.zeros(len(due), bool)
        own = zone_named_in(table.name(column).replace("IST", "")) or file.zone
        made = instants(table.only([*known]), column, own)
        # Under another name, it may be the same time again, or the day that the forecast is for.
        is_same = np.ptp(moments[known] - made) <= HOUR or column in table.named(_MEANT)
        if column in records or (_varies(table, column) and not is_same):
            late[known] = local_times(made, zone) > due[known]
        cause = f"by {table.label(column)!r}, the forecast was issued after the bids were due"
        if refuses and column in table.named(_ISSUED):
            table.refuse_any(late, f"{cause}, at noon the day before; give an earlier one")
        if late.any():
            table.notify(f"{cause}, in {table.line_list(np.flatnonzero(late))}")


def read_dated_table(path: str | Path | pd.DataFrame, name: str = "prices") -> Table:
    if isinstance(path, pd.DataFrame):
        return read_columns(path, name)
    key = "a date (such as 2024-03-31, not a serial number)"
    return read_table(Path(path), is_stamp, key, join_dates)


def describe_times(table: Table, options: Options, lenient: bool = False) -> Description:
    """If `lenient`, the options on ends and zone yield to what the file states."""
    table = replace(table, prefix=options.prefix)
    for name, value in options.where.items():
        table = table.where(name, value)
    file = _read_times(table, options)
    used, stamps, is_numbered = file.time_columns, file.stamps, file.numbers or file.period_columns
    if table.prefix and options.time_column is None:
        _check_meant(table, used)
    if stamps.inferred_order:
        table.notify(f"read dates as {stamps.inferred_order}, which alone leaves no gap")
    is_local = bool(np.isnan(stamps.offset).any() or is_numbered)
    zone = find_zone(options.file_timezone) if options.file_timezone else None
    if is_local and (lenient or not zone):
        try:
            zone = _stated_zone(table, used, stamps.wall) or zone
        except ValueError as error:
            if not zone:
                fix = f"name the zone with {table.option('file_timezone')}"
                raise table.header_error(f"{error}; {fix}") from None
    for name, cause, is_idle in (
        ("file_timezone", "the times have their own offsets", not is_local),
        ("times", "the periods are numbered", is_numbered),
    ):
        if is_idle and getattr(options, name) and not (lenient or options.is_shared):
            table.notify(f"{table.option(name)} has no effect, since {cause}")
    assumed = frozenset(["zone"] if is_local and not zone else [])
    file = replace(file, zone=zone or options.zone, assumed=assumed)
    return file if is_numbered else _with_starts_or_ends(file, lenient)
