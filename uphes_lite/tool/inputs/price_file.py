"""Reads day-ahead prices from the files that people download."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError, notices_on_success
from ...prices import Day
from ._description import Description, Options
from ._price_column import check_currency, read_price_series
from ._time_columns import describe_times, read_dated_table
from ._units import Unit


def read_days(file: Description, aside: str | None = None) -> tuple[list[Day], Description]:
    """The whole days, and the finished description by which they were read."""
    series, file = read_price_series(file, aside)
    days = series.days(file.options.zone, skip_days=bool(file.period_columns))
    return days, file.with_steps(days)


@notices_on_success()
def load_prices(path: str | Path, options: Options) -> tuple[list[Day], Description]:
    return read_days(describe_times(read_dated_table(path), options))


@notices_on_success()
def load_with_forecast(
    path: Path, options: Options, source: str, column: str | None
) -> tuple[list[Day], list[Day], list[Description]]:
    """Prices, and forecasts of them from the file `source`, or else from their column of that name.

    A forecast that states no currency has that of the prices, and a column their unit too.
    """
    times = describe_times(read_dated_table(path), options)
    if Path(source).exists():
        days, file = read_days(times)
        own = replace(options, column=column, where={}, time_column=None, step=None)
        usual = Unit(days[0].currency, 1, "MWh")
        try:
            forecast, other = load_prices(source, replace(own, usual_unit=usual))
        except InputError as error:
            raise InputError(str(error).replace("--column", "--forecast-column")) from None
    else:
        try:
            times.table.find(source, times.value_columns())
        except InputError as error:
            kinds = "yesterday, mean, ridge, a file, or a column of the prices"
            raise InputError(f"--forecast must be {kinds}: {error}") from None
        days, file = read_days(times, aside=source)
        assert isinstance(file.unit, Unit)
        own = replace(options, column=source, usual_unit=file.unit)
        forecast, other = read_days(replace(times, options=own))
    check_currency(other, days[0].currency)
    return days, forecast, [file, other]


def read_prices(
    path: str | Path,
    *,
    column: str | None = None,
    timezone: str = "Europe/Brussels",
    **options: Any,
) -> list[Day]:
    """The file's whole delivery days in `timezone`, oldest first, in its currency per MWh.

    `column` is any unique part of the price column's name. The other options are those of the
    command line: `times`, `unit`, `where` (a dict), `skip_gaps`, `time_column`, `file_timezone`
    and `step`. Raises `InputError` for a file that cannot be read with certainty, and warns with
    `Notice` of what is left out, converted or doubtful.
    """
    return load_prices(path, Options(column, timezone, **options))[0]
