"""Reads anyone's power schedule, with the prices at which to settle it."""

import re
from dataclasses import replace
from datetime import timedelta, tzinfo
from functools import cache, partial
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import notices_on_success, option
from ...prices import Bids
from ..trades import read_trades, with_day_ahead_prices
from ._days import Series, Span, day_span, fixed_zone, make_day
from ._description import Description, Options
from ._instants import read_values
from ._power_columns import named_as, read_power
from ._price_column import check_currency, priced_columns, read_price_series
from ._stamps import DAY
from ._table import Table
from ._time_columns import describe_times, read_dated_table
from ._units import Unit


def describe_pair(
    path: str | Path | pd.DataFrame, prices: str | Path | pd.DataFrame | None, options: Options
) -> list[Description]:
    """A schedule, and the file of prices if there is one.

    The options are then that file's. The schedule takes those for what it does not state itself,
    and each `where` goes to the files that have its column.
    """
    table = with_day_ahead_prices(read_dated_table(path, "schedule"))
    if named_as(table, "block") and named_as(table, "expected_volume_m3"):
        raise table.header_error("these are groups of blocks; `clear` makes a schedule of them")
    if prices is None:
        return [describe_times(table, options)]
    other = read_dated_table(prices)
    own = {name: value for name, value in options.where.items() if table.has(name)}
    rest = {n: value for n, value in options.where.items() if n not in own or other.has(n)}
    own_options = replace(options, where=own, column=None, unit=None, time_column=None, step=None)
    return [
        describe_times(table, own_options, lenient=True),
        describe_times(other, replace(options, where=rest, is_shared=True)),
    ]


def load_schedule(
    file: Description, source: Description | None = None, *, needs_prices: bool = True
) -> tuple[list[Bids], list[Description]]:
    """The schedule's days at the prices of `source`, or its own, and how each file was read."""
    power_mw, file = read_power(file)
    table, plan, zone = file.table, read_values(file, power_mw, "power"), file.options.zone
    filled = [i for i in priced_columns(file) if table.has_numbers(i)]
    sold_at = [i for i in filled if re.fullmatch("(day_ahead|forecast)_[^_]+_mwh", table.name(i))]
    if named_as(table, "day_ahead_mw") and sold_at and not file.options.column:
        file = replace(file, options=replace(file.options, column=table.name(sold_at[0])))
    is_priced = bool(sold_at) if named_as(table, "day_ahead_mw") else priced_columns(file)
    if source or (not file.period_columns and (file.options.column or is_priced)):
        market, priced = read_price_series(source or file)
    elif needs_prices:
        raise table.header_error(f"no price column; add one, or give {option('prices')}")
    else:
        market, priced = replace(plan, values=np.nan * plan.values), file
    is_forecast = any(i in priced.table.named("forecast") for i in priced.columns)
    own_spans = _own_spans(file, plan, zone)
    spans = own_spans or plan.spans(zone, skip_days=True)
    column = cache(partial(_optional, table))
    extras = ("lower_volume_m3", "flow_m3s", "units_running", "units_running_before", "start_m3")
    volume_m3, flow_m3s, units, before, start_m3 = map(column, extras)
    days = []
    for span in market.sound(spans, zone) if market.skip_gaps else spans:
        bid, price = plan.cover(span, zone), market.cover(span, zone)
        first, seconds = plan.rows[bid[0]], (span.end - span.begin) / len(bid)
        start = np.nan_to_num(start_m3[first], nan=volume_m3[first] - flow_m3s[first] * seconds)
        parts = max(len(price) // len(bid), 1)
        trades = read_trades(table, plan.rows[bid], column, start, seconds)
        bid, price = np.repeat(bid, parts), np.repeat(price, len(bid) * parts // len(price))
        rows = plan.rows[bid]
        own = (
            fixed_zone(timedelta(seconds=offset)) for offset in file.stamps.offset[rows].tolist()
        )
        zones = own if own_spans else repeat(zone)
        day = make_day(span, market.values[price], zones, market.currency)
        flows, volumes = (None if parts > 1 else values[rows] for values in (flow_m3s, volume_m3))
        stated, named = None if np.isnan(start) else float(start), np.nan_to_num(units[rows])
        bids = Bids(day, plan.values[bid], stated, named, flows, volumes)
        bids = replace(bids, start_units=int(np.nan_to_num(before[first])), is_forecast=is_forecast)
        out, aim = np.nan_to_num(column("units_out")[rows]), column("target_volume_m3")[first]
        bids = replace(bids, units_out=out, target_m3=None if np.isnan(aim) else float(aim))
        days.append(replace(bids, trades=trades and trades.split(parts)))
    if source or priced is file:
        return days, [*dict.fromkeys([file, priced])]
    both = {"columns": file.columns + priced.columns, "unit": f"{file.unit} and {priced.unit}"}
    return days, [replace(priced, **both).with_steps(bids.day for bids in days)]  # type: ignore[arg-type]


def load_instants(file: Description, currency: str | None) -> tuple[pd.Series, Description]:
    """Prices that need not make whole days, by each period's start. They must be in `currency`."""
    usual = Unit(currency, 1, "MWh") if currency else None
    series, file = read_price_series(replace(file, options=replace(file.options, usual_unit=usual)))
    check_currency(file, currency or series.currency)
    times = pd.to_datetime(series.times, unit="s", utc=True)
    return pd.Series(series.values, times, name=str(file.table.path)), file


@notices_on_success()
def load_position(
    path: str | Path | pd.DataFrame, prices: str | Path | None, options: Options
) -> tuple[list[Bids], pd.Series | None, list[Description]]:
    """A schedule, and intraday prices."""
    file, *sources = describe_pair(path, prices, options)
    days, (file,) = load_schedule(file, needs_prices=not sources)
    if not sources:
        return days, None, [file]
    is_stated = "unit" not in file.assumed and not np.isnan(days[0].day.prices_eur_mwh[0])
    series, source = load_instants(sources[0], days[0].day.currency if is_stated else None)
    assert isinstance(source.unit, Unit)
    days = [replace(bids, day=replace(bids.day, currency=source.unit.currency)) for bids in days]
    return days, series, [file, source]


@notices_on_success()
def read_schedule(
    path: str | Path,
    *,
    prices: str | Path | None = None,
    column: str | None = None,
    timezone: str = "Europe/Brussels",
    **options: Any,
) -> list[Bids]:
    """The schedule's whole days, oldest first, at its own prices or those of the file `prices`.

    `column` names the price column, and the other options are those of `read_prices`. Days are cut
    in `timezone`, unless the schedule has a `day` column and offsets of its own, as the schedules
    written by this package do.
    """
    return load_schedule(*describe_pair(path, prices, Options(column, timezone, **options)))[0]


def _optional(table: Table, name: str) -> np.ndarray:
    """The values of the column of that name, or NaN."""
    found = named_as(table, name)
    return table.numbers(found[0]) if found else np.full(len(table.lines), np.nan)


def _own_spans(file: Description, plan: Series, zone: tzinfo) -> list[Span]:
    """The days of a `day` column, if it agrees with the starts on their own clocks."""
    found = file.table.named("^day$")
    offsets = file.stamps.offset[plan.rows]
    if not found or np.isnan(offsets).any():
        return []
    offsets = offsets.astype(np.int64)
    days, firsts = np.unique((plan.times + offsets) // DAY, return_index=True)
    spans = []
    for day, first, stop in zip(days.tolist(), firsts, [*firsts[1:], len(offsets)], strict=True):
        span = day_span(
            day, int(day * DAY - offsets[first]), int((day + 1) * DAY - offsets[stop - 1])
        )
        if any(
            file.table.columns[found[0]][row][:10] != span.date for row in plan.rows[first:stop]
        ):
            return []
        spans.append(span)
    return plan.whole(spans, zone)
