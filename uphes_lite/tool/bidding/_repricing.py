"""Puts prices that are given by the instant on a day's periods."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...errors import InputError
from ...prices import Day
from ..inputs import STEPS


def _from(prices: pd.Series, at: datetime, end: datetime) -> tuple[pd.Series, timedelta]:
    """The prices for the rest of the day, and their periods' length."""
    index = prices.index
    if not isinstance(index, pd.DatetimeIndex) or not index.tz or index.has_duplicates:
        raise InputError("the new prices need an index of distinct times, with a time zone")
    prices = prices[(index > at - timedelta(hours=1)) & (index < end)].dropna().tz_convert("UTC")
    step = np.diff(sorted(time.timestamp() for time in (*prices.index, end))).min(initial=3600)
    if step not in STEPS:
        raise InputError(f"{prices.name or 'prices'}: periods must last 5, 15, 30 or 60 minutes")
    return prices, timedelta(seconds=step)


def repriced(day: Day, at: datetime, prices: pd.Series | None) -> tuple[Day, int]:
    """The day in its own periods or the new prices', whichever are shorter, and `at` in them."""
    own = timedelta(hours=day.step_h)
    end = day.starts[-1] + own
    prices, step = (None, own) if prices is None else _from(prices, at, end)
    parts = max(own // step, 1)
    starts = tuple(start + n * own / parts for start in day.starts for n in range(parts))
    if at not in starts:
        cause = f"{at:%H:%M} is inside the period from {max(s for s in starts if s < at):%H:%M}"
        raise InputError(f"{cause}; give the start of the next one, and the volume expected then")
    first, values = starts.index(at), np.repeat(day.prices_eur_mwh, parts)
    if prices is not None:
        values[first:] = [prices.get(s - (s - end) % step, np.nan) for s in starts[first:]]
    if (missing := ~np.isfinite(values[first:])).any():
        name = getattr(prices, "name", None) or "prices"
        cause = f"no price for the period from {starts[first + missing.argmax()].isoformat()}"
        raise InputError(f"{name}: {cause}; the prices must reach to the end of that day")
    return replace(day, prices_eur_mwh=values, step_h=day.step_h / parts, starts=starts), first
