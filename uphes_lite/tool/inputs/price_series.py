"""Cuts a pandas series of prices into delivery days, with the checks that a file gets."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ..._support.defaults import TIMEZONE
from ...errors import InputError, notices_on_success
from ...prices import Day
from ._days import Series
from ._doubts import LEAST_TYPICAL, is_tariff, screened, typical
from ._table import Table
from ._zones import find_zone


def series_zone(index: object, timezone: str | tzinfo | None) -> tzinfo:
    """`timezone`, or else the index's own.

    An index without one, or in a fixed offset such as UTC that does not begin at midnight, is cut
    in Europe/Brussels.
    """
    if timezone is None and isinstance(index, pd.DatetimeIndex) and index.tz and len(index):
        own = find_zone(index.tz)
        if own.utcoffset(None) is None or index.min() == index.min().normalize():
            return own
    return find_zone(timezone or TIMEZONE)


def timed(prices: pd.Series, zone: tzinfo, name: str, trims: bool = False) -> Series:
    """The values in order of time. Messages name an instant where a file's would name a line."""
    if not isinstance(prices, pd.Series) or not isinstance(prices.index, pd.DatetimeIndex):
        fix = "a pandas Series with a DatetimeIndex; for mixed offsets, use to_datetime(utc=True)"
        raise InputError(f"{name} must be {fix}")
    try:
        index, values = prices.index, prices.to_numpy(dtype=float, na_value=np.nan)
        index = index.tz_localize(zone, ambiguous="infer") if index.tz is None else index
    except Exception as error:  # before pandas 3, a clock change raises the errors of pytz
        raise InputError(f"{name} needs numbers at times that exist in {zone}: {error}") from None
    rows = np.flatnonzero(~np.isnan(values))
    if not len(rows) or index.hasnans or np.isinf(values).any():
        raise InputError(f"{name} must hold finite numbers, each with a time")
    if index.has_duplicates:
        raise InputError(f"{name} holds {index[index.duplicated()][0]} twice")
    times = index.as_unit("s").asi8
    rows = rows[np.argsort(times[rows])]
    table = Table(Path(name), "", None, [], [], [0] * len(values))
    if 0 < typical(values) < LEAST_TYPICAL or is_tariff(values):
        cause = "the values are so low that they may be per kWh, but were taken as per MWh"
        table.notify(f"{cause}; if so, multiply them by 1000, or cents by 10")
    series = Series(table, "price", times[rows], values[rows], rows, 0 * rows, np.isnan(values))
    return screened(series, zone, trims)


@notices_on_success()
def read_series(
    prices: pd.Series, timezone: str | tzinfo | None = None, name: str = "prices",
    is_history: bool = False,
) -> tuple[list[Day], tzinfo]:  # fmt: skip
    """The whole days, and the zone that they are cut in. A history must end with a whole day."""
    zone = series_zone(getattr(prices, "index", None), timezone)
    days = (series := timed(prices, zone, name, trims=True)).days(zone, skip_days=True)
    if is_history:
        series.check_end(zone)
    return days, zone
