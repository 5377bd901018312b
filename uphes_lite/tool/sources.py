"""Turns whatever a verb is given, a file or a pandas object, into days."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..errors import InputError, notice, notices_on_success, option
from ..plant import Plant
from ..prices import Bids, Day
from .bidding.forecasts import HISTORY
from .inputs import READING, Description, Options, advised, describe_times, read_dated_table
from .inputs.price_file import load_forecast, load_prices, load_series, load_with_forecast
from .inputs.price_series import read_series, series_zone, timed
from .inputs.schedule_file import describe_pair, load_instants, load_position, load_schedule
from .inputs.several import check_one_area, joined, runs
from .outages import Outages, read_outages

Table: TypeAlias = str | Path | pd.DataFrame
Prices: TypeAlias = pd.Series | Table | Sequence[Day]


def _is_table(source: object) -> bool:
    return isinstance(source, str | Path | pd.DataFrame)


def as_table(source: Any, name: str) -> Table:
    """A back-test stands for its schedule, and bids for their table."""
    if isinstance(source, pd.Series):
        return source.to_frame("power_mw")
    for method in ("schedule", "table"):
        if not _is_table(source) and callable(make := getattr(source, method, None)):
            return make()
    if not _is_table(source):
        raise InputError(f"{name} must be a file or a DataFrame, not {type(source).__name__}")
    return source


@dataclass
class Reader:
    """It keeps the description of each file that it reads."""

    options: Options
    forecast_options: Options | None = None
    currency: str = "EUR"  # of a series
    files: list[Description | Outages] = field(default_factory=list)

    @staticmethod
    def suiting(
        source: object,
        timezone: str | tzinfo | None,
        reading: dict[str, Any],
        currency: str = "EUR",
    ) -> "Reader":
        """One that cuts days in `timezone`, or else in the zone of this source."""
        zone = series_zone(getattr(source, "index", None), timezone)
        own, other = (
            {n: reading[p + n] for n in READING if p + n in reading} for p in ("", "forecast_")
        )
        if unknown := [name for name in reading if name.removeprefix("forecast_") not in READING]:
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        forecast = Options(**other, timezone=zone, prefix="forecast_")
        return Reader(Options(**own, timezone=zone), forecast, currency)

    def days(self, source: Any, is_history: bool = False, name: str = "prices") -> list[Day]:
        """A history must end with a whole day."""
        if _is_table(source):
            days, file = load_prices(source, replace(self.options, is_history=is_history))
            self.files.append(file)
            return days
        if isinstance(source, list | tuple) and source and all(isinstance(d, Day) for d in source):
            return list(source)
        own = (self.forecast_options if name == "forecast" else None) or self.options
        for part in (part for part in READING if getattr(own, part)):
            notice(f"{option(own.prefix + part)} has no effect on a Series")
        days = read_series(source, self.options.zone, name, is_history)[0]
        return [replace(day, currency=self.currency) for day in days]

    def each(self, sources: Sequence[Any]) -> dict[int, list[Day]]:
        """The days of one market's sources, by number. Those that share a day count as one."""
        zone, series, files, found = self.options.zone, {}, {}, dict[int, list[Day]]()
        for n, source in enumerate(sources if sources[1:] else []):
            if _is_table(source):
                with suppress(InputError):  # `days` refuses it below, and with advice
                    series[n], files[n] = load_series(source, self.options)
            elif isinstance(source, pd.Series):
                series[n] = replace(
                    timed(source, zone, f"prices[{n}]", True), currency=self.currency
                )
        check_one_area([*files.values()])
        for run in (run for run in runs(series, zone) if run[1:]):
            days = joined([series[n] for n in run]).days(zone, skip_days=True)
            found |= {n: days if n == run[0] else [] for n in run}
            self.files += [files[n] for n in run if n in files]
        return {n: found[n] if n in found else self.days(one) for n, one in enumerate(sources)}

    def history(
        self, source: Any, forecast: Any, is_history: bool = False
    ) -> tuple[list[Day], str | list[Day]]:
        """Prices, and their forecast: its name, or its days."""
        options = replace(self.options, is_history=is_history)
        own = self.forecast_options or Options(timezone=options.timezone, prefix="forecast_")
        if isinstance(forecast, str) and forecast in HISTORY:
            return self.days(source, is_history), forecast
        if _is_table(source) and isinstance(forecast, str | Path):
            days, guesses, files = load_with_forecast(source, options, str(forecast), None, own)
            self.files += files
            return days, guesses
        days = self.days(source, is_history)
        if not _is_table(forecast):
            return days, self.days(forecast, name="forecast")
        if isinstance(forecast, str) and not Path(forecast).exists():
            raise InputError(
                f"the forecast must be {', '.join(HISTORY)} or a file, not {forecast!r}"
            )
        guesses, file = load_forecast(forecast, own, options, days)
        self.files.append(file)
        return days, guesses

    @notices_on_success()
    def instants(self, source: Any, currency: str | None) -> pd.Series:
        """Prices that need not make whole days, by each period's start."""
        if isinstance(source, list | tuple):
            days = self.days(source)
            starts = pd.to_datetime([start for day in days for start in day.starts], utc=True)
            source = pd.Series([price for day in days for price in day.prices_eur_mwh], starts)
        if not _is_table(source):
            series = timed(source, self.options.zone, "prices")
            return pd.Series(
                series.values, pd.to_datetime(series.times, unit="s", utc=True), name="prices"
            )
        prices, file = load_instants(
            describe_times(read_dated_table(source), self.options), currency
        )
        self.files.append(file)
        return prices

    @notices_on_success()
    def schedule(self, source: Table, prices: Any = None, needs_prices: bool = True) -> list[Bids]:
        """At its own prices, or at these."""
        if prices is not None and not _is_table(prices):
            prices = (
                self.instants(prices, None).rename(f"price_{self.currency.lower()}_mwh").to_frame()
            )
        table = as_table(source, "the schedule")
        first = describe_pair(table, prices, self.options)

        def read(options: Options) -> tuple[list[Bids], list[Description]]:
            pair = first if options is self.options else describe_pair(table, prices, options)
            return load_schedule(*pair, needs_prices=needs_prices)

        days, files = advised(read, replace(first[-1], options=self.options))
        self.files += files
        self.check_zones(days[0].day)
        return days

    def check_zones(self, day: Day) -> None:
        """Give notice of a file whose times were assumed to be on another clock than this day's."""
        start = day.starts[0]
        for file in (f for f in self.files if isinstance(f, Description) and "zone" in f.assumed):
            if start.astimezone(file.zone).utcoffset() != start.utcoffset():
                cause = f"its times were read in {file.zone}, but {day.date} is in {start.tzinfo}"
                notice(f"{file.table.path}: {cause}; see {option('file_timezone')}")

    def earlier(self, source: Table | None) -> list[Bids] | None:
        """A schedule that a day follows. The options for prices do not apply to it."""
        if source is None:
            return None
        return Reader(
            Options(timezone=self.options.timezone, skip_gaps=self.options.skip_gaps),
            files=self.files,
        ).schedule(source, None, False)

    def position(self, source: Table, prices: Any) -> tuple[list[Bids], pd.Series | None]:
        """A schedule, and intraday prices."""
        new: pd.Series | None
        if prices is not None and not _is_table(prices):
            days, new = self.schedule(source, None, False), self.instants(prices, None)
        else:
            days, new, files = load_position(as_table(source, "the schedule"), prices, self.options)
            self.files += files
            self.check_zones(days[0].day)
        if any(bids.trades and not bids.trades.has_spread for bids in days):
            notice("the schedule lacks its earlier trades' spread and day-ahead prices")
        return days, new

    def outages(self, source: Table | None, plant: Plant) -> Outages | None:
        if source is None:
            return None
        outages = read_outages(as_table(source, "outages"), plant, self.options.zone)
        self.files.append(outages)
        return outages
