"""The verbs, as Python calls. The command calls these too. One's result is the next one's input.

Prices are a pandas Series per MWh, indexed by each period's start, or a file, or what `read_prices`
returns. `plant` is a plant file, what `read_plant` returns, or a `Plant`. Days are cut in
`timezone`, by default the index's own. `currency` names that of a series, in which the plant's
costs are then taken. The other arguments are the command's options, those for reading included.
"""

import math
from collections.abc import Hashable, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from .._support.defaults import FORECAST, SECONDS, SPREAD_EUR_MWH
from ..errors import InputError, notices_on_success, option
from ..plant import Plant
from ..rules import Rules
from . import bidding
from .bidding.auctions import Backtest
from .bidding.blocks import Orders
from .bidding.exchange import Exchange
from .bidding.forecasts import HISTORY
from .bidding.groups import Group
from .calls import inputs, notice_idle, watcher
from .foresight import left_behind
from .planning import Outcome, check_horizon, plan_days, run_bids
from .reporting import aligned, at_a_time, day_table, period_table, plant_line, summary
from .schedulers import offered
from .sizing import notice_misfit
from .sources import Prices, Reader, Table
from .verbs import AnyPlant, check_form, clear_bids, joined, score_days


def _attrs(plant: Plant, days: pd.DataFrame, text: str) -> dict[Hashable, object]:
    profit, cash, water = (float(days[f"{n}_eur"].sum()) for n in ("profit", "cash", "water"))
    totals: dict[Hashable, object] = {"profit": profit, "cash": cash, "water": water}
    return totals | {"summary": text, "plant": plant_line(plant)}


def _frame(
    table: pd.DataFrame, reader: Reader, outcomes: Sequence[Outcome], attrs: dict[Hashable, object]
) -> pd.DataFrame:
    """A schedule file's table, indexed by time."""
    command = watcher()
    command.table, command.outcomes = table, outcomes
    starts = pd.DatetimeIndex(pd.to_datetime(table["start"], utc=True))
    frame = table.drop(columns="start").set_axis(starts.tz_convert(reader.options.zone))
    frame.attrs = attrs
    return frame


def _notice_idle_forecast(forecast: Prices, reading: dict[str, Any]) -> None:
    if isinstance(forecast, str) and forecast in HISTORY:
        own = {name: value for name, value in reading.items() if name.startswith("forecast_")}
        notice_idle(f"on the forecast {forecast}", **own)


def schedule(
    prices: Prices, plant: AnyPlant = None, *, rules: str | Rules | None = None,
    method: str = "exact", horizon: int = 1, start_m3: float | None = None, carry: bool = False,
    priced: bool = False, solver: str = "auto", seconds: float | None = None,
    dask: str | None = None, timezone: str | None = None, currency: str = "EUR",
    outages: Table | None = None, water_value: float | None = None, **reading: Any,
) -> pd.DataFrame:  # fmt: skip
    """Plan every whole day of known prices.

    The result has the schedule file's columns and is indexed by time. Its `attrs` hold the total
    "profit", "cash" and "water", and the "summary" and the line on the "plant" that the command
    prints.
    """
    check_horizon(horizon)
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"{option('seconds')} must be a positive number, not {seconds}")
    with inputs(
        prices, plant, rules, reading, start_m3=start_m3, water_value=water_value,
        timezone=timezone, currency=currency,
    ) as (plant, rules, reader):  # fmt: skip
        days, out_of_use = reader.days(prices), reader.outages(outages, plant)
        notice_misfit(plant, rules, days[-1].step_h)
        if "solver" not in offered(method).options:
            notice_idle(f"on the method {method}", seconds=seconds, solver=solver != "auto")
        if "hard_target" not in offered(method).options:
            notice_idle(f"on the method {method}", priced=priced)
        elif rules.water_value_eur_mwh is not None:
            notice_idle("with a water value", priced=priced)
    outcomes = plan_days(
        plant, rules, days, method, carry=carry or start_m3 is not None, hard_target=not priced,
        solver=solver, seconds=seconds or SECONDS, dask=dask, horizon=horizon, outages=out_of_use,
    )  # fmt: skip
    table = day_table(plant, outcomes, goes_on=True)
    lines = {"prices": f"taken as known, {at_a_time(horizon)}"}
    if horizon == 1 and method == "exact" and not priced:
        lines |= left_behind(plant, outcomes)
    text = f"{summary(table, days[0].currency)}\n{aligned(lines)}"
    return _frame(period_table(outcomes), reader, outcomes, _attrs(plant, table, text))


def score(
    schedule: Table | Sequence[Table], plant: AnyPlant = None, *, prices: Prices | None = None,
    rules: str | Rules | None = None, start_m3: float | None = None, carry: bool = False,
    spread: float | None = None, dask: str | None = None, water_value: float | None = None,
    timezone: str | None = None, currency: str = "EUR", **reading: Any,
) -> pd.DataFrame:  # fmt: skip
    """Settle a schedule, or several as one run of days.

    The result has a row for each day, and the `attrs` of a schedule.
    """
    parts: Sequence[Any] = schedule if isinstance(schedule, list | tuple) else [schedule]
    with inputs(
        next(iter(parts), None), plant, rules, reading, start_m3=start_m3, water_value=water_value,
        timezone=timezone, currency=currency,
    ) as (plant, rules, reader):  # fmt: skip
        days = joined([reader.schedule(part, prices) for part in parts])
    table, text = score_days(plant, rules, days, carry, start_m3 is not None, spread, dask)
    table.attrs = _attrs(plant, table, text)
    return table


def bid(
    prices: Prices, plant: AnyPlant = None, *, groups: int | None = None,
    profiles: int | None = None, horizon: int = 1, forecast: Prices = FORECAST,
    day: str | date | None = None, after: Table | None = None, start_m3: float | None = None,
    outages: Table | None = None, water_value: float | None = None,
    auction: str | Path | None = None, portfolio: str | None = None, area: str | None = None,
    price_limits: tuple[float, float] | None = None, largest_block: float | None = None,
    max_buy: float | None = None, min_sell: float | None = None, timezone: str | None = None,
    currency: str = "EUR", **reading: Any,
) -> Orders | Group:  # fmt: skip
    """The bids for `day`, by default the one after the prices end.

    The result has a `table()` for the bid file, an `order_file()` and a `summary()`.
    """
    check_horizon(horizon)
    with inputs(
        prices, plant, "operating", reading, start_m3=start_m3, water_value=water_value,
        timezone=timezone, currency=currency,
    ) as (plant, rules, reader):  # fmt: skip
        days, source = reader.history(prices, forecast, day is None)
        notice_misfit(plant, rules, (days if isinstance(source, str) else source)[-1].step_h)
        earlier, out_of_use = reader.earlier(after), reader.outages(outages, plant)
        _notice_idle_forecast(forecast, reading)
        if not groups:
            notice_idle(f"without {option('groups')}", largest_block=largest_block)
    exchange = Exchange.given(
        auction=auction, portfolio=portfolio, area=area, price_limits=price_limits,
        largest_block_mw=largest_block, max_buy=max_buy, min_sell=min_sell,
    )  # fmt: skip
    with notices_on_success():
        bids = bidding.bid(
            plant, rules, days, groups=groups, profiles=profiles, horizon=horizon, forecast=source,
            timezone=reader.options.zone, day=day, after=earlier, start_m3=start_m3,
            outages=out_of_use, exchange=exchange,
        )  # fmt: skip
    check_form(groups, profiles)
    return bids


def clear(
    bids: Orders | Group | Table, prices: Prices | None = None, plant: AnyPlant = None, *,
    accepted: str | Sequence[str | int] | None = None, day: str | date | None = None,
    after: Table | None = None, start_m3: float | None = None, outages: Table | None = None,
    water_value: float | None = None, timezone: str | None = None, **reading: Any,
) -> pd.DataFrame:  # fmt: skip
    """The schedule to run, as `schedule` returns it. Its `attrs` also list the "accepted" bids.

    What `bid` returns knows its plant. A bid file does not.
    """
    if isinstance(bids, Orders | Group) and plant is None:
        plant = bids.plant, bids.rules
    with inputs(
        prices, plant, "operating", reading, water_value=water_value, timezone=timezone
    ) as (plant, rules, reader):
        if isinstance(bids, Orders | Group) and bids.plant != plant:
            raise InputError("the bids were made for another plant")
        state = (day, after, start_m3, outages)
        found = clear_bids(reader, plant, rules, bids, prices, accepted, *state)
        if prices is None:
            notice_idle(f"without {option('prices')}", **reading)
    attrs = _attrs(plant, day_table(plant, [found.outcome], goes_on=True), found.summary())
    return _frame(found.table(), reader, [found.outcome], attrs | {"accepted": found.accepted})


def replan(
    schedule: Table, plant: AnyPlant = None, *, at: str | datetime, volume_m3: float | None = None,
    target_m3: float | None = None, prices: Prices | None = None, units: int | None = None,
    spread: float = 0.0, outages: Table | None = None, water_value: float | None = None,
    timezone: str | None = None, **reading: Any,
) -> pd.DataFrame:  # fmt: skip
    """Plan the rest of a day again. The result is that whole day's schedule, with its trades."""
    with inputs(
        schedule, plant, "operating", reading, water_value=water_value, timezone=timezone
    ) as (plant, rules, reader):
        days, new = reader.position(schedule, prices)
        if rules.water_value_eur_mwh is not None:
            notice_idle("with a water value", target_m3=target_m3)
        out_of_use = reader.outages(outages, plant)
    with notices_on_success():
        found = bidding.replan(
            plant, rules, days, at, volume_m3, prices=new, units=units, spread_eur_mwh=spread,
            outages=out_of_use, target_m3=target_m3,
        )  # fmt: skip
    assert found.bids
    settled = [run_bids(plant, found.outcome.rules, found.bids)]
    attrs = _attrs(plant, day_table(plant, settled, goes_on=True), found.summary())
    return _frame(found.table(), reader, settled, attrs)


def run_backtest(
    prices: Prices, plant: AnyPlant = None, *, first: str | date, groups: int | None = None,
    profiles: int | None = None, horizon: int = 1, forecast: Prices = FORECAST,
    start_m3: float | None = None, outages: Table | None = None, water_value: float | None = None,
    spread: float = SPREAD_EUR_MWH, price_limits: tuple[float, float] | None = None,
    largest_block: float | None = None, max_buy: float | None = None, min_sell: float | None = None,
    timezone: str | None = None, currency: str = "EUR", **reading: Any,
) -> Backtest:  # fmt: skip
    """The verb `backtest`: bid for each day from `first` on, clear, and run the plant.

    The result has a table of `days()`, a `schedule()` and a `summary()`.

    - `first`: the first day to bid for. The days before it are only history.
    - `groups`: bid up to so many exclusive groups of blocks. Without it, the bid is one plan, which
      is accepted at any price.
    - `profiles`: the most blocks in a group, by default 24. Without `groups`, offer so many plans
      of whole days.
    - `horizon`: how many days are planned together. Only the first of them is bid.
    - `forecast`: "ridge", "mean" or "yesterday", or prices of your own.
    - `start_m3`: the lower volume before the first day. By default it is the plant file's.
    - `outages`: a file or table of the times at which units cannot run.
    - `water_value`: money per MWh of stored generation, in place of the target.
    - `spread`: what each MWh costs to trade, where a block is rejected and must be made up for.
    - `price_limits`, `largest_block`: the exchange's lowest and highest price, and its largest
      block in MW.
    - `max_buy`, `min_sell`: buy at no higher price per MWh, and sell at no lower one.
    - `timezone`, `currency` and the other keywords say how the prices are read.
    """
    check_horizon(horizon)
    with inputs(
        prices, plant, "operating", reading, start_m3=start_m3, water_value=water_value,
        timezone=timezone, currency=currency,
    ) as (plant, rules, reader):  # fmt: skip
        days, source = reader.history(prices, forecast)
        notice_misfit(plant, rules, days[-1].step_h)
        out_of_use = reader.outages(outages, plant)
        _notice_idle_forecast(forecast, reading)
        exchange = Exchange.given(max_buy=max_buy, min_sell=min_sell)
        if groups:
            sizes = {"price_limits": price_limits, "largest_block_mw": largest_block}
            exchange = Exchange.given(**sizes, max_buy=max_buy, min_sell=min_sell)
        else:
            is_idle = spread != SPREAD_EUR_MWH and not exchange
            idle = {"price_limits": price_limits, "largest_block": largest_block, "spread": is_idle}
            notice_idle(f"without {option('groups')}", **idle)
    found = bidding.backtest(
        plant, rules, days, first, groups=groups, profiles=profiles, horizon=horizon,
        forecast=source, timezone=reader.options.zone, outages=out_of_use,
        exchange=exchange, spread_eur_mwh=spread,
    )  # fmt: skip
    check_form(groups, profiles)
    return found
