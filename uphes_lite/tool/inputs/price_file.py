"""Reads day-ahead prices from the files that people download."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.defaults import TIMEZONE
from ...errors import InputError, collected_notices, notices_on_success, option
from ...prices import Day
from ._days import Series
from ._description import READING, Description, Options
from ._doubts import typical
from ._instants import advised
from ._price_column import check_currency, read_price_series
from ._time_columns import check_issued, describe_times, read_dated_table
from ._units import Unit


def read_days(file: Description, aside: str | None = None) -> tuple[list[Day], Description]:
    """The whole days, and the finished description by which they were read."""

    def read(options: Options) -> tuple[list[Day], Description]:
        times = file if options is file.options else describe_times(file.table, options)
        series, found = read_price_series(times, aside, trims=True)
        days = series.days(options.zone, skip_days=bool(file.period_columns))
        if options.is_history:
            series.check_end(options.zone)
        return days, found.with_steps(days)

    return advised(read, file)


@notices_on_success()
def load_prices(path: str | Path, options: Options) -> tuple[list[Day], Description]:
    return read_days(describe_times(read_dated_table(path), options))


def load_series(path: str | Path, options: Options) -> tuple[Series, Description]:
    """Not yet cut into days."""
    return read_price_series(describe_times(read_dated_table(path), options), trims=True)


@notices_on_success()
def load_forecast(
    path: str | Path, own: Options, shared: Options, prices: Sequence[Day]
) -> tuple[list[Day], Description]:
    """A file of forecasts. What neither it nor `own` states is as in the prices' `shared`."""
    table, usual = read_dated_table(path), Unit(prices[0].currency, 1, "MWh")
    own = replace(own, usual_unit=usual, skip_gaps=own.skip_gaps or shared.skip_gaps)
    file = describe_times(table, own)
    for name, is_open in (("file_timezone", "zone" in file.assumed), ("times", True)):
        if is_open and (value := getattr(shared, name)) and not getattr(own, name):
            lent = describe_times(table, replace(file.options, **{name: value}), lenient=True)
            if (lent.zone, lent.marks_ends) != (file.zone, file.marks_ends):
                cause = f"took the prices' {option(name, value)} for this file too"
                table.notify(f"{cause}; {lent.table.option(name)} overrides that")
            file = lent
    if (unit := shared.given_unit) and not own.unit:  # if that brings it nearer to the prices
        with collected_notices():
            size = typical(read_price_series(file)[0].values) * unit.factor**0.5
        if size < typical(np.concatenate([day.prices_eur_mwh for day in prices])):
            file = replace(file, options=replace(file.options, usual_unit=unit))
    forecast, file = read_days(file)
    check_currency(file, prices[0].currency)
    check_issued(file, refuses=not shared.is_history)
    return forecast, file


@notices_on_success()
def load_with_forecast(
    path: Path, options: Options, source: str, column: str | None, own: Options | None = None
) -> tuple[list[Day], list[Day], list[Description]]:
    """Prices, and forecasts of them from the file `source`, or else from their column of that name.

    `own` has the forecast's options. A `where` that the prices have no column for is one of them.
    """
    table = read_dated_table(path)
    own = own or Options(column, options.timezone, prefix="forecast_")
    if Path(source).exists():
        spare = {name: value for name, value in options.where.items() if not table.has(name)}
        where = {name: value for name, value in options.where.items() if name not in spare}
        days, file = read_days(describe_times(table, replace(options, where=where, is_shared=True)))
        own = replace(own, where=spare | dict(own.where))
        forecast, other = load_forecast(source, own, options, days)
        return days, forecast, [file, other]
    times = describe_times(table, options)
    try:
        times.table.find(source, times.value_columns())
    except InputError as error:
        kinds = "yesterday, mean, ridge, a file, or a column of the prices"
        raise InputError(f"{option('forecast')} must be {kinds}: {error}") from None
    days, file = read_days(times, aside=source)
    assert isinstance(file.unit, Unit)
    given: dict[str, Any] = {name: value for name in READING if (value := getattr(own, name))}
    given |= {"column": source, "unit": own.unit, "usual_unit": file.unit, "is_history": False}
    forecast, other = read_days(describe_times(table, replace(options, **given, prefix=own.prefix)))
    check_currency(other, days[0].currency)
    check_issued(other, refuses=False)  # its times may be those of the prices
    return days, forecast, [file, other]


def read_prices(
    path: str | Path,
    *,
    column: str | None = None,
    timezone: str = TIMEZONE,
    **options: Any,
) -> list[Day]:
    """The file's whole delivery days in `timezone`, oldest first, in its currency per MWh.

    `column` is any unique part of the price column's name. The other options are those of the
    command line: `times`, `unit`, `where` (a dict), `skip_gaps`, `time_column`, `file_timezone`
    and `step`. Raises `InputError` for a file that cannot be read with certainty, and warns with
    `Notice` of what is left out, converted or doubtful.
    """
    return load_prices(path, Options(column, timezone, **options))[0]
