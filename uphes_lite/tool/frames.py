"""The command's verbs as Python calls. One's result is the next one's input.

Prices are a pandas Series per MWh, indexed by each period's start, or a file, or what `read_prices`
returns. `plant` is a plant file, what `read_plant` returns, or a `Plant`. Days are cut in
`timezone`, by default the index's own. `currency` names that of a series, in which the plant's
costs are then taken. The other arguments are the command's options, those for reading included.
"""

from collections.abc import Hashable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError
from ..plant import Plant
from ..rules import Rules
from . import bidding
from .bidding.auctions import Backtest
from .bidding.blocks import Orders
from .bidding.exchange import Exchange
from .bidding.groups import Group
from .planning import Outcome, plan_days, run_bids
from .reporting import day_table, period_table, plant_line, summary
from .sources import Prices, Reader, Table
from .verbs import AnyPlant, check_form, clear_bids, plant_and_rules, score_days


def _attrs(plant: Plant, days: pd.DataFrame, text: str) -> dict[Hashable, object]:
    return {"profit": float(days["profit_eur"].sum()), "summary": text, "plant": plant_line(plant)}


def _frame(
    table: pd.DataFrame, reader: Reader, plant: Plant, outcomes: Sequence[Outcome], text: str = ""
) -> pd.DataFrame:
    """A schedule file's table, indexed by time."""
    starts = pd.DatetimeIndex(pd.to_datetime(table.pop("start"), utc=True))
    table.index, days = starts.tz_convert(reader.options.zone), day_table(plant, outcomes)
    table.attrs = _attrs(plant, days, text or summary(days, outcomes[0].day.currency))
    return table


def schedule(
    prices: Prices,
    plant: AnyPlant = None,
    *,
    rules: str | Rules | None = None,
    method: str = "exact",
    horizon: int = 1,
    start_m3: float | None = None,
    timezone: str | None = None,
    currency: str = "EUR",
    outages: Table | None = None,
    water_value: float | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Plan every whole day of known prices.

    The result has the schedule file's columns and is indexed by time. Its `attrs` hold the total
    "profit", and the "summary" and the line on the "plant" that the command prints.
    """
    plant, rules = plant_and_rules(plant, rules, start_m3, water_value)
    reader = Reader.suiting(prices, timezone, reading, currency)
    outcomes = plan_days(
        plant, rules, reader.days(prices), method, horizon=horizon, carry=start_m3 is not None,
        outages=reader.outages(outages, plant),
    )  # fmt: skip
    return _frame(period_table(outcomes), reader, plant, outcomes)


def score(
    schedule: Table,
    plant: AnyPlant = None,
    *,
    prices: Prices | None = None,
    rules: str | Rules | None = None,
    start_m3: float | None = None,
    carry: bool = False,
    spread: float | None = None,
    water_value: float | None = None,
    timezone: str | None = None,
    currency: str = "EUR",
    **reading: Any,
) -> pd.DataFrame:
    """Settle a schedule. The result has a row for each day, and the `attrs` of a schedule."""
    plant, rules = plant_and_rules(plant, rules, start_m3, water_value)
    days = Reader.suiting(schedule, timezone, reading, currency).schedule(schedule, prices)
    table, text = score_days(plant, rules, days, carry, start_m3 is not None, spread)
    table.attrs = _attrs(plant, table, text)
    return table


def bid(
    prices: Prices,
    plant: AnyPlant = None,
    *,
    groups: int | None = None,
    profiles: int | None = None,
    horizon: int = 1,
    forecast: Prices = "ridge",
    day: str | date | None = None,
    after: Table | None = None,
    start_m3: float | None = None,
    outages: Table | None = None,
    water_value: float | None = None,
    auction: str | Path | None = None,
    portfolio: str | None = None,
    area: str | None = None,
    price_limits: tuple[float, float] | None = None,
    largest_block: float | None = None,
    timezone: str | None = None,
    currency: str = "EUR",
    **reading: Any,
) -> Orders | Group:
    """The bids for `day`, by default the one after the prices end.

    The result has a `table()` for the bid file, an `order_file()` and a `summary()`.
    """
    plant, rules = plant_and_rules(plant, "operating", None, water_value)
    reader = Reader.suiting(prices, timezone, reading, currency)
    days, source = reader.history(prices, forecast, day is None)
    exchange = Exchange.given(
        auction=auction, portfolio=portfolio, area=area, price_limits=price_limits,
        largest_block_mw=largest_block,
    )  # fmt: skip
    bids = bidding.bid(
        plant, rules, days, groups=groups, profiles=profiles, horizon=horizon, forecast=source,
        timezone=reader.options.zone, day=day, after=reader.earlier(after), start_m3=start_m3,
        outages=reader.outages(outages, plant), exchange=exchange,
    )  # fmt: skip
    check_form(groups, profiles)
    return bids


def clear(
    bids: Orders | Group | Table,
    prices: Prices | None = None,
    plant: AnyPlant = None,
    *,
    accepted: str | Sequence[str | int] | None = None,
    day: str | date | None = None,
    after: Table | None = None,
    start_m3: float | None = None,
    water_value: float | None = None,
    timezone: str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """The schedule to run, as `schedule` returns it. Its `attrs` also list the "accepted" bids.

    What `bid` returns knows its plant. A bid file does not.
    """
    if isinstance(bids, Orders | Group) and plant is None:
        plant = bids.plant, bids.rules
    plant, rules = plant_and_rules(plant, "operating", None, water_value)
    if isinstance(bids, Orders | Group) and bids.plant != plant:
        raise InputError("the bids were made for another plant")
    reader = Reader.suiting(prices, timezone, reading)
    found = clear_bids(reader, plant, rules, bids, prices, accepted, day, after, start_m3)
    table = _frame(found.table(), reader, plant, [found.outcome], found.summary())
    table.attrs["accepted"] = found.accepted
    return table


def replan(
    schedule: Table,
    plant: AnyPlant = None,
    *,
    at: str | datetime,
    volume_m3: float,
    prices: Prices | None = None,
    units: int | None = None,
    spread: float = 0.0,
    outages: Table | None = None,
    water_value: float | None = None,
    timezone: str | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Plan the rest of a day again. The result is that whole day's schedule, with its trades."""
    plant, rules = plant_and_rules(plant, "operating", None, water_value)
    reader = Reader.suiting(schedule, timezone, reading)
    days, new = reader.position(schedule, prices)
    found = bidding.replan(
        plant, rules, days, at, volume_m3, prices=new, units=units, spread_eur_mwh=spread,
        outages=reader.outages(outages, plant),
    )  # fmt: skip
    assert found.bids
    settled = run_bids(plant, found.outcome.rules, found.bids)
    return _frame(found.table(), reader, plant, [settled], found.summary())


def run_backtest(
    prices: Prices,
    plant: AnyPlant = None,
    *,
    first: str | date,
    groups: int | None = None,
    profiles: int | None = None,
    horizon: int = 1,
    forecast: Prices = "ridge",
    start_m3: float | None = None,
    outages: Table | None = None,
    water_value: float | None = None,
    spread: float = 10.0,
    price_limits: tuple[float, float] | None = None,
    largest_block: float | None = None,
    timezone: str | None = None,
    currency: str = "EUR",
    **reading: Any,
) -> Backtest:
    """The verb `backtest`: bid for each day from `first` on, clear, and run the plant.

    The result has a table of `days()`, a `schedule()` and a `summary()`.
    """
    plant, rules = plant_and_rules(plant, "operating", start_m3, water_value)
    reader = Reader.suiting(prices, timezone, reading, currency)
    days, source = reader.history(prices, forecast)
    found = bidding.backtest(
        plant, rules, days, first, groups=groups, profiles=profiles, horizon=horizon,
        forecast=source, timezone=reader.options.zone, outages=reader.outages(outages, plant),
        exchange=Exchange.given(price_limits=price_limits, largest_block_mw=largest_block),
        spread_eur_mwh=spread,
    )  # fmt: skip
    check_form(groups, profiles)
    return found
