"""Reads anyone's power schedule, with the prices at which to settle it."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta, tzinfo
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import notices_on_success
from ...prices import Bids
from ._days import Series, Span, day_span, fixed_zone, make_day
from ._description import Description, Options
from ._instants import read_values
from ._power_columns import named_as, read_power
from ._price_column import check_currency, priced_columns, read_price_series
from ._stamps import DAY
from ._table import Table, matches
from ._time_columns import describe_times, read_dated_table
from ._units import Unit


def describe_pair(
    path: str | Path, prices: str | Path | None, options: Options
) -> list[Description]:
    """A schedule, and the file of prices if there is one.

    The options are then that file's. The schedule takes those for what it does not state itself,
    and each `where` goes to the files that have its column.
    """
    tables = [read_dated_table(name) for name in (path, prices) if name is not None]
    if prices is None:
        return [describe_times(tables[0], options)]

    def has(table: Table, name: str) -> bool:
        return bool(matches(name, [[table.label(i)] for i in range(len(table.labels))]))

    own = {name: value for name, value in options.where.items() if has(tables[0], name)}
    rest = {n: value for n, value in options.where.items() if n not in own or has(tables[1], n)}
    own_options = replace(options, where=own, column=None, unit=None, time_column=None, step=None)
    return [
        describe_times(tables[0], own_options, lenient=True),
        describe_times(tables[1], replace(options, where=rest)),
    ]


def load_schedule(
    file: Description, source: Description | None = None, *, needs_prices: bool = True
) -> tuple[list[Bids], list[Description]]:
    """The schedule's days at the prices of `source`, or its own, and how each file was read."""
    power_mw, file = read_power(file)
    plan, zone = read_values(file, power_mw, "power"), file.options.zone
    if source or (not file.period_columns and (file.options.column or priced_columns(file))):
        market, priced = read_price_series(source or file)
    elif needs_prices:
        raise file.table.header_error("no price column; add one, or give a file with --prices")
    else:
        market, priced = replace(plan, values=np.nan * plan.values), file
    own_spans = _own_spans(file, plan, zone)
    spans = own_spans or plan.spans(zone, skip_days=True)
    extras = ("lower_volume_m3", "flow_m3s", "units_running")
    volume_m3, flow_m3s, units = (_optional(file.table, name) for name in extras)
    days = []
    for span in market.sound(spans, zone) if market.skip_gaps else spans:
        bid, price = plan.cover(span, zone), market.cover(span, zone)
        first = plan.rows[bid[0]]
        start_m3 = float(volume_m3[first] - flow_m3s[first] * ((span.end - span.begin) / len(bid)))
        periods = max(len(bid), len(price))
        bid, price = (np.repeat(at, periods // len(at)) for at in (bid, price))
        zones = _own_zones(file, plan.rows[bid]) if own_spans else repeat(zone)
        day = make_day(span, market.values[price], zones, market.currency)
        rows, stated = plan.rows[bid], None if np.isnan(start_m3) else start_m3
        is_split = len(set(bid)) < len(bid)
        flows, volumes = (None if is_split else values[rows] for values in (flow_m3s, volume_m3))
        days.append(Bids(day, plan.values[bid], stated, np.nan_to_num(units[rows]), flows, volumes))
    if source or priced is file:
        return days, [*dict.fromkeys([file, priced])]
    both = {"columns": file.columns + priced.columns, "unit": f"{file.unit} and {priced.unit}"}
    return days, [replace(priced, **both).with_steps(bids.day for bids in days)]  # type: ignore[arg-type]


@notices_on_success()
def load_position(
    path: Path, prices: Path | None, options: Options
) -> tuple[list[Bids], pd.Series | None, list[Description]]:
    """A schedule, and intraday prices, which need not make whole days."""
    file, *sources = describe_pair(path, prices, options)
    days, (file,) = load_schedule(file, needs_prices=not sources)
    if not sources:
        return days, None, [file]
    is_stated = "unit" not in file.assumed and not np.isnan(days[0].day.prices_eur_mwh[0])
    usual = Unit(days[0].day.currency, 1, "MWh") if is_stated else None
    series, source = read_price_series(
        replace(sources[0], options=replace(sources[0].options, usual_unit=usual))
    )
    check_currency(source, days[0].day.currency if is_stated else series.currency)
    days = [replace(bids, day=replace(bids.day, currency=series.currency)) for bids in days]
    times = pd.to_datetime(series.times, unit="s", utc=True)
    return days, pd.Series(series.values, times, name=str(prices)), [file, source]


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


def _own_zones(file: Description, rows: np.ndarray) -> Iterator[tzinfo]:
    return (fixed_zone(timedelta(seconds=offset)) for offset in file.stamps.offset[rows].tolist())
