"""Reads day-ahead prices from the tables that people download."""

from pathlib import Path

from ..prices import Day
from ._layouts import read_layout
from ._price_column import read_price_values
from ._stamps import find_zone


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
    return series.days(zone, skip_days=bool(layout.period_columns))
