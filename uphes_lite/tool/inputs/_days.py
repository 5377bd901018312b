"""Cuts a series into delivery days, and refuses gaps."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise, repeat

import numpy as np

from ..._support.defaults import TIMEZONE
from ...errors import InputError, option
from ...prices import Day
from ._table import Table
from ._zones import EPOCH, HOUR, find_zone

STEPS = (300, 900, 1800, 3600)  # the periods that markets use, in seconds
_PERIODS = "a day's periods must all last 5, 15, 30 or 60 minutes"


class DayFault(InputError):
    """A fault that spoils one day, so that an option may get round it."""


@dataclass(frozen=True)
class Span:
    """A delivery day, from `begin` up to `end` in seconds since 1970 UTC."""

    date: str
    begin: int
    end: int


@dataclass(frozen=True, eq=False)
class Series:
    """Values at distinct instants, in order of time."""

    table: Table
    what: str  # "price" or "power", for messages
    times: np.ndarray  # each period's start, in seconds since 1970 UTC
    values: np.ndarray
    rows: np.ndarray  # each value's row in the table
    lengths: np.ndarray  # each period's seconds, or 0 if the file does not say
    is_empty: np.ndarray  # for each row of the table, whether it has no value
    skip_gaps: bool = False  # leave out faulty days, and do not refuse them
    currency: str = "EUR"

    def check_end(self, zone: tzinfo) -> None:
        """Refuse a history that stops within a day. That day's auction is over."""
        span = span_of(datetime.fromtimestamp(self.times[-1], zone).date(), zone)
        try:
            self.cover(span, zone)
        except InputError:
            missing = f"the hours from {spell(self._end, zone)}" if self._end < span.end else "some"
            cause = f"the auction for {span.date} is over, but its prices lack {missing}"
            fix = f"complete that day, or name the day to bid for with {option('day')}"
            raise self.table.row_error(self.rows[-1], f"{cause}; {fix}") from None

    @property
    def _end(self) -> int:
        step = min(np.diff(self.times[-3:]).min(initial=HOUR), self.lengths[-1] or HOUR)
        return int(self.times[-1] + step)

    def days(self, zone: tzinfo, *, skip_days: bool) -> list[Day]:
        """The whole days, if the values are prices."""
        spans = self.spans(zone, skip_days=skip_days)
        if not self.skip_gaps and (breaks := [a for a, b in pairwise(spans) if a.end < b.begin]):
            cause = f"the days are not consecutive: the first break is after {breaks[0].date}"
            self.table.notify(cause)
        prices = (self.values[self.cover(span, zone)] for span in spans)
        return [*map(make_day, spans, prices, repeat(repeat(zone)), repeat(self.currency))]

    def spans(self, zone: tzinfo, *, skip_days: bool) -> list[Span]:
        """The days in `zone`, less a partial one at either end. `skip_days` allows absent days."""
        if len(self.times) > 1 and (apart := np.diff(self.times).min() / HOUR) > 1:
            often = "a day" if 23 <= apart <= 25 else f"in {apart:g} hours"
            raise self.table.header_error(f"there is one {self.what} {often}; {_PERIODS}")
        spans, at = [], 0
        while at < len(self.times):
            spans.append(span_of(datetime.fromtimestamp(self.times[at], zone).date(), zone))
            is_apart = len(spans) > 1 and spans[-2].end < spans[-1].begin
            if is_apart and not (skip_days or self.skip_gaps):
                raise self._gap(at, spans[-2].end, zone)
            at = max(at + 1, int(np.searchsorted(self.times, spans[-1].end)))
        return self.whole(spans, zone)

    def whole(self, spans: list[Span], zone: tzinfo) -> list[Span]:
        """The days that the series covers from midnight to midnight."""
        first, last = int(self.times[0]), self._end
        kept = [span for span in spans if first <= span.begin and span.end <= last]
        partial = [span for span in dict.fromkeys((spans[0], spans[-1])) if span not in kept]
        for span in partial:  # a fault inside such a day is still a fault
            inside = self.times[(self.times >= span.begin) & (self.times < span.end)]
            if len(inside) > 1 and not self.skip_gaps:
                self.cover(Span(span.date, int(inside[0]), min(span.end, last)), zone)
        if not kept:
            cause = f"no whole day in {zone}: the values run from {spell(first, zone)} to "
            fix = f"give a day from midnight to midnight, or the {option('timezone')} of its own"
            row = int(self.is_empty.argmax()) if self.is_empty.any() else self.rows[0]
            if self.is_empty[row] and self.table.lines[row]:
                cause, fix = f"no {self.what}, and so {cause}", "fill it in"
            raise self.table.row_error(row, f"{cause}{spell(last, zone)}; {fix}")
        for span in partial:
            cause = f"left out {span.date}, which is only part of a day in {zone}"
            is_shifted = len(partial) > 1 and span is partial[0]
            own = f" and {self.table.option('file_timezone')}" * bool(self.table.columns)
            self.table.notify(cause + f"; see {option('timezone')}{own}" * is_shifted)
        return self.sound(kept, zone) if self.skip_gaps else kept

    def sound(self, spans: list[Span], zone: tzinfo) -> list[Span]:
        """The days without a fault. The others, and those between them, are listed in a notice."""
        kept = []
        for span in spans:
            with suppress(InputError):
                self.cover(span, zone)
                kept.append(span)
        if not kept:
            replace(self, skip_gaps=False).cover(spans[0], zone)
        calendar = np.arange(spans[0].date, np.datetime64(spans[-1].date) + 1, dtype="M8[D]")
        if len(lost := np.setdiff1d(calendar, [np.datetime64(span.date) for span in kept])):
            runs = np.split(lost, np.flatnonzero(np.diff(lost).astype(int) > 1) + 1)
            dates = ", ".join(" to ".join(dict.fromkeys(map(str, run[[0, -1]]))) for run in runs)
            count = "1 faulty day" if len(lost) == 1 else f"{len(lost)} faulty days"
            self.table.notify(f"left out {count}: {dates}")
        return kept

    def cover(self, span: Span, zone: tzinfo) -> np.ndarray:
        """For each of the day's equally long periods, the position of its value."""
        low, high = np.searchsorted(self.times, [span.begin, span.end]).tolist()
        if low == high or self.times[low] != span.begin:
            raise self._gap(low, span.begin, zone)
        gaps = np.diff(self.times[low:high], append=span.end)
        if (gaps != gaps[0]).any() and self._changes_step(low, high, span.end):
            self.table.notify(f"the periods change length within {span.date}; split the longer")
            return np.repeat(np.arange(low, high), gaps // gaps.min())
        kinds, counts = np.unique(gaps, return_counts=True)
        stated = self.lengths[low:high]
        steps = np.where(stated > 0, stated, min(kinds[counts.argmax()], HOUR))
        faulty = (gaps != steps) | (steps != steps[0]) | ~np.isin(steps, STEPS)
        if not faulty.any():
            return np.arange(low, high)
        at = int(faulty.argmax())
        if gaps[at] > steps[at] and steps[at] in STEPS:
            raise self._gap(low + at + 1, int(self.times[low + at] + steps[at]), zone)
        start, minutes = spell(self.times[low + at], zone), gaps[at] / 60
        cause = f"the period from {start} lasts {minutes:g} minutes; {_PERIODS}"
        raise day_fault(self.table, self.rows[low + at], cause)

    def _changes_step(self, low: int, high: int, end: int) -> bool:
        """Whether one step gives way to another for good: at the midnight of another zone."""
        if low < 4 or high + 4 > len(self.times) or self.times[high] != end:
            return False
        gaps, stated = np.diff(self.times[low - 4 : high + 4]), self.lengths[low:high]
        is_sound = np.isin(gaps, STEPS).all() and ((stated == 0) | (stated == gaps[4:-3])).all()
        return bool(is_sound and np.count_nonzero(np.diff(gaps)) == 1)

    def _gap(self, at: int, instant: int, zone: tzinfo) -> InputError:
        """The error for a period that is missing before position `at`."""
        row = self.rows[min(at, len(self.rows) - 1)]
        if 0 < at < len(self.rows):
            after = self.rows[at - 1] + np.sign(row - self.rows[at - 1])
            row = after if self.is_empty[after] else row
        cause = f"a gap: no {self.what} for the period from {spell(instant, zone)}"
        return day_fault(self.table, row, f"{cause}; fill it in")


def day_fault(table: Table, row: int, cause: str) -> DayFault:
    """A pandas Series has no options, but whole days may be absent from it."""
    return DayFault(f"{table.row_error(row, cause)}{'' if table.columns else ', or drop that day'}")


def midnight(day: int, zone: tzinfo) -> int:
    """The instant at which a day, counted from 1970, begins."""
    return int((EPOCH + timedelta(days=day)).replace(tzinfo=zone).timestamp())


def day_span(day: int, begin: int, end: int) -> Span:
    """The span of a day counted from 1970."""
    return Span((EPOCH + timedelta(days=day)).date().isoformat(), begin, end)


def span_of(day: date, zone: tzinfo) -> Span:
    number = (day - EPOCH.date()).days
    return Span(day.isoformat(), midnight(number, zone), midnight(number + 1, zone))


def make_day(span: Span, prices: np.ndarray, zones: Iterator[tzinfo], currency: str) -> Day:
    """The day with these prices. `zones` gives the zone in which to state each period's start."""
    step = (span.end - span.begin) // len(prices)
    moments = map(datetime.fromtimestamp, range(span.begin, span.end, step), zones)
    starts = tuple(m.replace(tzinfo=fixed_zone(m.utcoffset()), fold=0) for m in moments)
    return Day(span.date, prices, step / HOUR, starts, currency)


@cache
def fixed_zone(offset: timedelta) -> timezone:
    """One shared zone for each offset."""
    return timezone(offset)


def spell(instant: int, zone: tzinfo) -> str:
    return datetime.fromtimestamp(instant, zone).isoformat(timespec="minutes")


def day_on(when: date, like: Day, step_h: float, timezone: str | tzinfo | None) -> Day:
    """That date's periods, without prices. The zone must be the one in which `like` was cut."""
    zone = find_zone(timezone or TIMEZONE)
    own, span = span_of(date.fromisoformat(like.date), zone), span_of(when, zone)
    if like.starts and like.starts[-1].timestamp() + 3600 * like.step_h != own.end:
        raise InputError(f"{like.date} does not end at midnight in {zone}; give its timezone")
    periods = round((span.end - span.begin) / 3600 / step_h)
    return make_day(span, np.full(periods, np.nan), repeat(zone), like.currency)
