"""Dates and times as people spell them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import InputError
from ._zones import DAY, EPOCH, HOUR, parse_offset, zone_offsets

_Refuse = Callable[[int, str], InputError]

# How months begin in English, German, French, Dutch, Spanish and Italian.
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mr[zt]|maa", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckt]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]*\.?"
_DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)(?:\d{4}|\d\d)\b"
    r"|(?:19|20)\d{6}"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[- /]?{_MONTH},?[- /]?(?:\d{{4}}|\d\d)\b"
    rf"|{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}})"
)
# Austria writes the hour that autumn repeats as 2A:00, and then 2B:00.
_TIME = r"(\d\d?)(?:(?:[ab]?:|[.h])?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)?|h)?(?: ?([ap])\.?m\.?| Uhr)?"
_ZONE = r"(?: ?\(?((?:UTC|GMT)?(?:\+|(?<! )-| -(?=\d{4}))\d\d?(?::?\d\d)?|[A-Z]{1,4})\)?)?"
_STAMP = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )??({_DATE})(?:(?:T|,? |_| - |(?<=\d{{8}})){_TIME})?{_ZONE}"
    rf"(?: ?(?:[-–/]|to) ?(?:{_DATE}(?:T|,? ))?{_TIME}{_ZONE})?",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    rf"(?=\d\d?(?:[ab]?:|h| ?[ap]m| ?[-–] ?\d\d?$)){_TIME}{_ZONE}( ?[-–] ?{_TIME})?", re.I
)
SECOND_HOUR = re.compile(r"(?<=\d) ?([*abx]|dst)$", re.I)  # marks the hour that autumn repeats
_UNIX = re.compile(r"(1\d{9})(?:000|\.0)?")

_PREVAILING = re.compile("[ECMP]P?T")  # these follow the clock, so they give no offset


@dataclass(frozen=True, eq=False)
class Stamps:
    """What a column says of each row's time, in seconds."""

    wall: np.ndarray  # since 1970 on the clock that the file uses
    offset: np.ndarray  # east of UTC; NaN where the cell gives none
    length: np.ndarray  # of the period; 0 where the cell gives no end
    has_24: bool = False  # midnight is spelt 24:00
    inferred_order: str | None = None  # of day and month, if only the sequence told it

    def instants(self, zone: tzinfo, fold: int = 0) -> np.ndarray:
        """Seconds since 1970 UTC. Of a time that the clocks show twice, `fold` 1 is the later."""
        own = zone_offsets(zone, self.wall, fold) if np.isnan(self.offset).any() else 0
        return self.wall - np.where(np.isnan(self.offset), own, self.offset)


def is_stamp(cell: str) -> bool:
    """Whether the cell looks like a date, with or without a time."""
    return bool(_STAMP.fullmatch(cell) or _UNIX.fullmatch(cell))


def is_clock(cell: str) -> bool:
    """Whether the cell looks like a time of day, or a range of two."""
    return bool(_CLOCK.fullmatch(cell))


def parse_stamps(cells: Sequence[str], refuse: _Refuse, *, consecutive: bool = True) -> Stamps:
    """Read a column of dates and times. `consecutive` says that no day should be missing."""
    # In 00:00-01:00 the tail is the period's end if it keeps changing, and otherwise an offset.
    tails = {cell[-6:] for cell in cells[:200] if re.search(r":\d\d-\d\d:\d\d$", cell)}
    dates: dict[str, int] = {}  # each spelling's first row
    date_rows, seconds, offsets, lengths = [], [], [], []
    for row, cell in enumerate(cells):
        text = f"{cell[:-6]} - {cell[-5:]}" if len(tails) > 2 and cell[-6:-5] == "-" else cell
        text = SECOND_HOUR.sub("", text)
        if unix := _UNIX.fullmatch(text):
            text = f"{EPOCH + timedelta(seconds=int(unix[1]))}Z"
        try:
            if not (match := _STAMP.fullmatch(text)):
                raise ValueError
            parts = match.groups()
            seconds.append(_seconds(*parts[1:5]))
            is_fixed = parts[5] and not _PREVAILING.fullmatch(parts[5])
            offsets.append(parse_offset(parts[5]) if is_fixed else np.nan)
            lengths.append(period_length(_seconds(*parts[6:10]) - seconds[-1]) if parts[6] else 0)
        except ValueError:
            cause = f"{cell[:60]!r} is not a date and time; write it like 2024-03-31T14:00+02:00"
            raise refuse(row, cause) from None
        date_rows.append(dates.setdefault(parts[0], row))
    days = np.zeros(len(cells), np.int64)
    days[list(dates.values())], order = _day_numbers(dates, refuse, consecutive)
    wall = days[date_rows] * DAY + seconds
    return Stamps(wall, np.array(offsets), np.array(lengths), DAY in seconds, order)


def period_length(wall_seconds: Any) -> Any:
    """From ends between which the clocks may have changed. One that ends at 00:59 ends at 01:00."""
    return (wall_seconds - 1) % HOUR // 300 * 300 + 300


def _seconds(hour: str | None, minute: str | None, second: str | None, half: str | None) -> int:
    h, m, s = int(hour or 0), int(minute or 0), int(second or 0)
    if m > 59 or s > 59 or (h, m, s) > ((12, 59, 59) if half else (24, 0, 0)):
        raise ValueError
    if half:
        h = h % 12 + 12 * (half in "pP")
    return h * HOUR + m * 60 + s


def _day_numbers(
    dates: dict[str, int], refuse: _Refuse, consecutive: bool
) -> tuple[list[int], str | None]:
    """Days since 1970, under the one order of day, month and year that fits all the dates."""
    readings: dict[tuple[int, ...], str] = {}
    failures = []
    for order in ("day/month/year", "month/day/year", "year/month/day"):
        days = []
        try:
            for text in dates:
                days.append((_date(text, order) - EPOCH.date()).days)
        except ValueError:
            failures.append(len(days))
        else:
            readings.setdefault(tuple(days), order)
    if not readings:
        text = list(dates)[max(failures)]
        raise refuse(dates[text], f"{text!r} is no date, or not in the order of the dates above it")
    if len(readings) == 1:
        return list(next(iter(readings))), None
    gapless = [days for days in readings if all(b - a == 1 for a, b in pairwise(sorted(set(days))))]
    if consecutive and len(gapless) == 1:
        return list(gapless[0]), readings[gapless[0]]
    text = next(text for text, *days in zip(dates, *readings, strict=True) if len(set(days)) > 1)
    cause = f"{text!r} is ambiguous: {' or '.join(readings.values())}; write dates like 2024-03-31"
    raise refuse(dates[text], cause)


def _date(text: str, order: str) -> date:
    """`order` settles only what the spelling leaves open. Dotted dates have the day first."""
    numbers = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if len(numbers) == 2:
        month = [bool(re.search(rf"(?<![a-z])({m})", text, re.I)) for m in _MONTHS].index(True) + 1
        day, year = map(int, numbers)
    elif len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif "." in text or order == "day/month/year":
        day, month, year = map(int, numbers)
    elif order == "month/day/year":
        month, day, year = map(int, numbers)
    elif len(numbers[2]) == 2 and "-" in text:
        year, month, day = map(int, numbers)
    else:
        raise ValueError
    if not (year < 100 or 1970 <= year < 2200):
        raise ValueError
    return date(year + 2000 * (year < 100), month, day)
