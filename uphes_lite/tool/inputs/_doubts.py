"""Finds values that stand in for a price, in a file or a pandas Series."""

import re
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import groupby

import numpy as np

from ._days import Series, spell
from ._files import notify

LEAST_TYPICAL = 14  # per MWh. Prices that stay below it are more likely per kWh
_SENTINEL = re.compile(r"-?(9{4,}0*|8888+|3276[78]|65535)(\.9+)?|-999(\.9+)?|-?10{6,}")


def typical(values: np.ndarray) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, 0.9)) if len(sizes) else 0.0


def is_tariff(values: np.ndarray) -> bool:
    """Whether there are just two or three levels, of the sizes of cents per kWh or less."""
    levels = np.unique(values[np.isfinite(values)])
    return bool(1 < len(levels) < 4 and levels[-1] < min(60, 3 * levels[0]) and (levels % 1).any())


def screened(series: Series, zone: tzinfo, trims: bool) -> Series:
    """Give notice of sentinels, and of days of zeros. `trims` leaves out such days at the end."""
    path, times, values = series.table.path, series.times, series.values
    far = np.flatnonzero(np.abs(values) > max(990, 5 * np.median(np.abs(values))))
    if odd := [n for n in far if values[n] < -1000 or _SENTINEL.fullmatch(f"{values[n]:.10g}")]:
        more = f" and {len(odd) - 1} more like it" * (len(odd) > 1)
        cause = f"the price of {values[odd[0]]:.10g} at {spell(times[odd[0]], zone)}{more}"
        notify(path, f"{cause} may stand for a missing one, but was taken as real")
    stop, zeros = len(values), np.flatnonzero(values == 0)
    dates = groupby(zeros, lambda n: datetime.fromtimestamp(times[n], zone).date())
    days = [(day, rows[0], rows[-1] + 1) for day, run in dates if (rows := [*run])]
    days = [
        (day, low, high)
        for day, low, high in days
        if not values[low:high].any() and times[high - 1] - times[low] >= 22 * 3600
        if not low or datetime.fromtimestamp(times[low - 1], zone).date() < day
        if high == stop or datetime.fromtimestamp(times[high], zone).date() > day
    ]
    for _, low, high in reversed(days if trims and values.any() else []):
        stop = int(low) if not values[high:].any() else stop
    for is_left, group in groupby(days, lambda day: day[1] >= stop):
        first, *later = (str(day) for day, *_ in group)
        cause = f"{first}{f' and {len(later)} more days' * bool(later)}: every price is zero"
        fate = "left out" if is_left else "taken as real"
        notify(path, f"{cause}, which may stand for prices not yet published; {fate}")
    last = min(np.flatnonzero(values[:stop]).max(initial=-1) + 1, stop - 1)
    if stop == len(values) and not days and times[-1] - times[last] >= 6 * 3600:
        cause = f"every price from {spell(times[last], zone)} on is zero"
        notify(path, f"{cause}, which may stand for prices not yet published; taken as real")
    parts = ("times", "values", "rows", "lengths")
    return replace(series, **{name: getattr(series, name)[:stop] for name in parts})
