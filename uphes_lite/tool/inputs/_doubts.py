"""Finds values that stand in for a price, in a file or a pandas Series."""

import re
from dataclasses import replace
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

from ._days import Series, span_of, spell
from ._table import Table
from ._zones import DAY, HOUR, local_times

LEAST_TYPICAL = 14  # per MWh. Prices that stay below it are more likely per kWh
_DEAR = 50  # per MWh. Real prices do not fall from there to exactly zero and come straight back
_UNPUBLISHED = "prices not yet published"
_TARIFF_LEVELS = 12  # prices of no more levels may well repeat themselves
_SENTINEL = re.compile(r"-?(9{4,}0*|8888+|3276[78]|65535)(\.9+)?|-999(\.9+)?|-?10{6,}")


def typical(values: np.ndarray) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.9)) if len(sizes) else 0.0


def is_tariff(values: np.ndarray) -> bool:
    """Whether there are just two or three levels, of the sizes of cents per kWh or less."""
    levels = np.unique(values[np.isfinite(values)])
    return bool(1 < len(levels) < 4 and levels[-1] < min(60, 3 * levels[0]) and (levels % 1).any())


def _doubt(table: Table, causes: list[str], meaning: str) -> None:
    if causes:
        more = f", as were {len(causes) - 1} more like it" * (len(causes) > 1)
        table.notify(f"{causes[0]} may stand for {meaning}, but was taken as real{more}")


def _without_unpublished(series: Series, zone: tzinfo) -> Series:
    """Leave out the days at the end on which every price is zero."""
    last = datetime.fromtimestamp(series.times[np.flatnonzero(series.values)[-1]], zone)
    stop = np.searchsorted(series.times, span_of(last.date(), zone).end)
    if stop == len(series.times) or series.times[-1] - series.times[stop] < 22 * HOUR:
        return series
    cause = f"from {spell(series.times[stop], zone)[:10]}: every price is zero"
    series.table.notify(f"{cause}, which may stand for {_UNPUBLISHED}; left out")
    parts = ("times", "values", "rows", "lengths")
    return replace(series, **{name: getattr(series, name)[:stop] for name in parts})


def screened(series: Series, zone: tzinfo, trims: bool) -> Series:
    """Give notice of values that no market would give. `trims` leaves out zeros at the end."""
    series = _without_unpublished(series, zone) if trims and series.values.any() else series
    times, values, usual = series.times, series.values, np.median(np.abs(series.values))
    far = np.flatnonzero(np.abs(values) > max(990, 5 * usual))
    odd = [n for n in far if values[n] < -1000 or _SENTINEL.fullmatch(f"{values[n]:.10g}")]
    # Runs of one value, each with its seconds and the lesser of the prices on either side.
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan))
    levels, seconds = values[firsts], np.maximum.reduceat(times, firsts) - times[firsts]
    around = np.minimum(np.r_[np.inf, levels[:-1]], np.r_[levels[1:], np.inf])
    is_zero, is_varied = levels == 0, len(set(levels)) > _TARIFF_LEVELS
    is_stuck = (seconds >= 22 * HOUR) & (is_zero | is_varied)
    is_stuck[-1] |= seconds[-1] >= 6 * HOUR and (is_zero[-1] or is_varied)
    odd += [*firsts[is_zero & (seconds <= HOUR) & (around > max(_DEAR, 0.75 * usual))]]
    spelt = {n: f"{values[n]:.10g}" if values[n] else "zero" for n in (*odd, *firsts[is_stuck])}
    lone = [f"the price of {spelt[n]} at {spell(times[n], zone)}" for n in sorted(odd)]
    runs = [f"the price from {spell(times[n], zone)} on is {spelt[n]}" for n in firsts[is_stuck]]
    _doubt(series.table, lone, "a missing one")
    _doubt(series.table, [f"{run} for hours, which" for run in runs], _UNPUBLISHED)
    dates = (local_times(times, zone) // DAY).astype("M8[D]")
    by_day = pd.Series(values).groupby(dates.astype(str)).agg(tuple)
    copies = by_day.index[by_day.duplicated() & (by_day.map(set).map(len) > _TARIFF_LEVELS)]
    _doubt(series.table, [f"{day} repeats an earlier day, which" for day in copies], _UNPUBLISHED)
    return series
