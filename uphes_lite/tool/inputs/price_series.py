"""Cuts a pandas series of prices into delivery days, with the checks that a file gets."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...prices import Day
from ._days import Series
from ._stamps import find_zone
from ._table import Table


def read_series(prices: pd.Series, timezone: str | None = None) -> tuple[list[Day], tzinfo]:
    """The whole days, and the zone that they are cut in. Messages count entries as lines.

    That is `timezone`, or else the index's own. An index without one, or in a fixed offset such as
    UTC that does not begin at midnight, is cut in Europe/Brussels.
    """
    if not isinstance(prices, pd.Series) or not isinstance(prices.index, pd.DatetimeIndex):
        fix = "a pandas Series with a DatetimeIndex; for mixed offsets, use to_datetime(utc=True)"
        raise InputError(f"prices must be {fix}")
    index, zone = prices.index, find_zone(timezone or "Europe/Brussels")
    try:
        values = prices.to_numpy(dtype=float, na_value=np.nan)
        index = index.tz_localize(zone, ambiguous="infer") if index.tz is None else index
    except (TypeError, ValueError) as error:
        raise InputError(
            f"prices must be numbers, at times that exist in {zone}: {error}"
        ) from None
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows) or index.hasnans or np.isinf(values).any():
        raise InputError("prices must hold finite numbers, each with a time")
    if index.has_duplicates:
        raise InputError(f"prices holds {index[index.duplicated()][0]} twice")
    is_place = index.tz.utcoffset(None) is None
    if timezone is None and (is_place or index.min() == index.min().normalize()):
        zone = find_zone(str(index.tz)) if hasattr(index.tz, "localize") else index.tz  # pytz
    times = index.as_unit("s").asi8
    rows = rows[np.argsort(times[rows])]
    table = Table(Path("prices"), "", None, [], [], list(range(1, len(values) + 1)))
    series = Series(table, "price", times[rows], values[rows], rows, 0 * rows, np.isnan(values))
    return series.days(zone, skip_days=True), zone
