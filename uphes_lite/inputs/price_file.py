"""Reads day-ahead prices from the tables that people download."""

from itertools import pairwise, repeat
from pathlib import Path

from uphes_lite.inputs._days import make_day
from uphes_lite.inputs._files import notify
from uphes_lite.inputs._layouts import read_layout
from uphes_lite.inputs._price_column import read_price_values
from uphes_lite.inputs._stamps import find_zone
from uphes_lite.prices import Day


def read_prices(
    path: str | Path, *, column: str | None = None, timezone: str = "Europe/Brussels"
) -> list[Day]:
    """The file's whole delivery days in `timezone`, oldest first, in EUR/MWh.

    `column` is any unique part of the price column's name. Raises `InputError` for a file that
    cannot be read with certainty, and warns with `Notice` of what is left out or converted.
    """
    zone = find_zone(timezone)
    layout = read_layout(path, zone)
    series = layout.series(read_price_values(layout, column), "price")
    spans = series.spans(zone, skip_days=bool(layout.period_columns))
    if skip := next((a for a, b in pairwise(spans) if a.end < b.begin), None):
        notify(Path(path), f"the days are not consecutive: the first break is after {skip.date}")
    return [make_day(span, series.values[series.cover(span, zone)], repeat(zone)) for span in spans]
