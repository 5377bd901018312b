"""Reads anyone's power schedule, with the prices at which to settle it."""

from collections.abc import Iterator
from datetime import timedelta, tzinfo
from itertools import repeat
from pathlib import Path

import numpy as np

from ..prices import Bids
from ._days import Series, Span, day_span, fixed_zone, make_day
from ._files import notify
from ._layouts import Layout, read_layout
from ._price_column import priced_columns, read_price_values
from ._stamps import DAY, find_zone
from ._table import has_word

_MAX_POWER_MW = 1e6


def read_schedule(
    path: str | Path,
    *,
    prices: str | Path | None = None,
    column: str | None = None,
    timezone: str = "Europe/Brussels",
) -> list[Bids]:
    """The schedule's whole days, oldest first, at its own prices or those of the file `prices`.

    `column` names the price column. Days are cut in `timezone`, unless the schedule has a `day`
    column and offsets of its own, as the schedules written by this package do.
    """
    zone = find_zone(timezone)
    layout = read_layout(path, zone)
    plan = layout.series(_power_mw(layout), "power")
    if prices is not None:
        source = read_layout(prices, zone)
    elif not layout.period_columns and (column is not None or priced_columns(layout)):
        source = layout
    else:
        raise layout.table.header_error("no price column; add one, or give a file with --prices")
    market = source.series(read_price_values(source, column), "price")
    own_spans = _own_spans(layout, plan, zone)
    extras = ("lower_volume_m3", "flow_m3s", "units_running")
    volume_m3, flow_m3s, units = (_optional(layout, name) for name in extras)
    days = []
    for span in own_spans or plan.spans(zone, skip_days=True):
        bid, price = plan.cover(span, zone), market.cover(span, zone)
        first = plan.rows[bid[0]]
        start_m3 = float(volume_m3[first] - flow_m3s[first] * ((span.end - span.begin) / len(bid)))
        periods = max(len(bid), len(price))
        bid, price = (np.repeat(at, periods // len(at)) for at in (bid, price))
        zones = _own_zones(layout, plan.rows[bid]) if own_spans else repeat(zone)
        day = make_day(span, market.values[price], zones)
        rows, stated = plan.rows[bid], None if np.isnan(start_m3) else start_m3
        flows = flow_m3s[rows] if len(set(bid)) == len(bid) else None  # not if periods were split
        days.append(Bids(day, plan.values[bid], stated, np.nan_to_num(units[rows]), flows))
    return days


def _power_mw(layout: Layout) -> np.ndarray:
    table = layout.table
    if layout.period_columns:
        values, name = table.grid(layout.period_columns), f"{table.name(0)} {table.title}"
    else:
        priced = priced_columns(layout)
        numeric = [i for i in layout.value_columns() if i not in priced and table.has_numbers(i)]
        powers = table.named("power|[kmg]wh?|bids?|leistung|puissance|vermogen")
        found = (
            [i for i in numeric if table.name(i).lower() == "power_mw"]
            or [i for i in numeric if i in powers]
            or [i for i in numeric if not has_word("flow|head|volume|m3s?|units", table.name(i))]
        )
        if len(found) != 1:
            cause = f"several power columns: {table.listing(found)}" if found else "no power column"
            raise table.header_error(f"{cause}; give one named power_mw, with the turbine positive")
        if found[0] not in powers:
            notify(table.path, f"took {table.listing(found)} as the power in MW")
        values, name = table.numbers(found[0]), table.name(found[0])
    if has_word("[kmg]wh|g?w", name):
        raise table.header_error(f"cannot convert {name[:80]!r} to MW; give the power in MW or kW")
    if has_word("kw", name):
        notify(table.path, "converted the power from kW to MW")
        values = values / 1000
    if (huge := np.abs(values) > _MAX_POWER_MW).any():
        cause = f"a power beyond {_MAX_POWER_MW:,.0f} MW; check its unit"
        raise table.row_error(np.nonzero(huge)[0][0], cause)
    return values


def _optional(layout: Layout, name: str) -> np.ndarray:
    """The values of the column of that name, or NaN."""
    found = layout.table.named(f"^{name}$")
    return layout.table.numbers(found[0]) if found else np.full(len(layout.table.lines), np.nan)


def _own_spans(layout: Layout, plan: Series, zone: tzinfo) -> list[Span]:
    """The days of a `day` column, if it agrees with the starts on their own clocks."""
    found = layout.table.named("^day$")
    offsets = layout.stamps.offset[plan.rows]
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
            layout.table.columns[found[0]][row][:10] != span.date for row in plan.rows[first:stop]
        ):
            return []
        spans.append(span)
    return plan.whole(spans, zone)


def _own_zones(layout: Layout, rows: np.ndarray) -> Iterator[tzinfo]:
    return (fixed_zone(timedelta(seconds=offset)) for offset in layout.stamps.offset[rows].tolist())
