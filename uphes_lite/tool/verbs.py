"""What a command and its Python call both do, between reading and reporting."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError, notice, option
from ..plant import Plant
from ..prices import Bids
from ..rules import Rules, rules_for
from .bidding.auctions import as_date
from .bidding.blocks import Orders
from .bidding.clearing import Cleared, clear, read_bids
from .bidding.groups import Group
from .bidding.intraday import check_spread
from .inputs.plant_file import read_plant
from .planning import left_by, replay
from .reporting import aligned, day_table, summary
from .sources import Reader, Table, as_table

AnyPlant: TypeAlias = str | Path | Plant | tuple[Plant, Rules] | None


def plant_and_rules(
    plant: AnyPlant,
    rules: str | Rules | None = None,
    start_m3: float | None = None,
    water_value: float | None = None,
) -> tuple[Plant, Rules]:
    """From a plant file, what `read_plant` returns, a `Plant`, or None for the paper's."""
    name = rules if isinstance(rules, str) else None
    if isinstance(plant, str | Path):
        plant, own = read_plant(plant, name)
    elif isinstance(plant, tuple):
        plant, own = plant
        if name and name != own.name:
            kept = {
                key: getattr(own, key) for key in ("start_m3", "target_m3", "water_value_eur_mwh")
            }
            own = replace(rules_for(plant, name), **kept)
    elif not isinstance(plant, Plant | None):
        raise InputError(f"the plant must be a file or a Plant, not {type(plant).__name__}")
    else:
        plant = plant or Plant()
        costs = plant.turbine_start_eur or plant.pump_start_eur or plant.pumping_fee_eur_mwh
        own = rules_for(plant, name or ("operating" if costs or not plant.is_smooth else "cyclic"))
    found = rules if isinstance(rules, Rules) else own
    found = found if start_m3 is None else replace(found, start_m3=float(start_m3))
    found = found if water_value is None else replace(found, water_value_eur_mwh=float(water_value))
    found.check(plant)
    return plant, found


def check_form(groups: int | None, profiles: int | None) -> None:
    if profiles and not groups:
        cause = "a profile both buys and sells, and the European auction has no such order"
        notice(f"{cause}; add {option('groups', 4)} for orders that it has")


def _replaces(new: Bids, old: Bids) -> bool:
    """Whether `new` was planned again from `old`, in one step or, from the auction's, in any."""
    if not new.trades or new.trades.before_mw is None or len(new.power_mw) % len(old.power_mw):
        return False
    start = new.trades.before_mw if old.trades else new.trades.day_ahead_mw
    return np.allclose(start, np.repeat(old.power_mw, len(start) // len(old.power_mw)))


def _latest(versions: list[Bids]) -> Bids:
    """Of one day's schedules, the one that no other was planned again from."""
    date = versions[0].day.date
    if sum(not bids.trades for bids in versions) > 1:
        fix = "give each day once, or with its re-planned schedules"
        raise InputError(f"two of the schedules have {date}; {fix}")
    last = [a for a in versions if not any(_replaces(b, a) for b in versions if b is not a)]
    if len(last) == 1:
        return last[0]
    cause = f"cannot tell which schedule of {date} is the latest"
    notice(f"{cause}, so the last re-planned one that you gave is settled; give only one")
    return [bids for bids in last or versions if bids.trades][-1]


def joined(schedules: Sequence[list[Bids]]) -> list[Bids]:
    """Their days, oldest first. A re-planned day takes the place of those that it was made from."""
    versions: dict[str, list[Bids]] = {}
    for bids in (bids for schedule in schedules for bids in schedule):
        versions.setdefault(bids.day.date, []).append(bids)
    days = {date: _latest(found) for date, found in versions.items()}
    if len(currencies := sorted({bids.day.currency for bids in days.values()})) != 1:
        found = " and ".join(currencies) or "none"
        raise InputError(f"the schedules must have one currency, not {found}")
    return [days[date] for date in sorted(days)]


def score_days(
    plant: Plant, rules: Rules, days: list[Bids], carry: bool, is_measured: bool,
    spread: float | None, dask: str | None = None,
) -> tuple[pd.DataFrame, str]:  # fmt: skip
    """The table of days and its summary. If `is_measured`, the rules' start is used."""
    if is_measured:
        days[0] = replace(days[0], start_m3=None)
    check_spread(spread or 0)
    traded = [(n, bids, bids.trades) for n, bids in enumerate(days) if bids.trades]
    old = [(n, bids, trades) for n, bids, trades in traded if not trades.has_spread]
    for n, bids, trades in old:
        paid = (spread or 0) * bids.day.step_h * np.abs(bids.power_mw - trades.day_ahead_mw)
        days[n] = replace(bids, trades=replace(trades, cash_eur=trades.cash_eur - paid))
    if old and spread is None:
        cause = "this re-planned schedule stores no spread, and no day-ahead prices after its time"
        notice(f"{cause}; give them with {option('spread')} and {option('prices')}")
    elif spread is not None and not old:
        notice(f"{option('spread')} has no effect, since no trade of this schedule lacks one")
    if any((np.isnan(t.price_eur_mwh) & (t.cash_eur != 0)).any() for _, _, t in traded):
        notice("some trades were priced at a forecast, and are settled at it")
    outcomes = replay(plant, rules, days, carry=carry or is_measured)
    for day in outcomes:
        if (np.abs(day.run.power_mw - day.bids_mw) > rules.bid_tick_mw + 1e-6)[
            day.available_units(plant) < plant.units
        ].any():
            cause = f"on {day.day.date} the schedule counts on units that are out"
            notice(f"{cause}, and is charged for what they fail to deliver; `replan` that day")
    table = day_table(plant, outcomes, regret=not traded, dask=dask, goes_on=True)
    text = summary(table, days[0].day.currency)
    if any(bids.is_forecast for bids in days):
        text += "\n" + aligned(
            {"prices": f"a forecast; give the real ones with {option('prices')}"}
        )
    return table, text


def clear_bids(
    reader: Reader, plant: Plant, rules: Rules, source: Table | Group | Orders, prices: Any,
    accepted: str | Sequence[str | int] | None, day: str | date | None = None,
    after: Table | None = None, start_m3: float | None = None, outages: Table | None = None,
) -> Cleared:  # fmt: skip
    """`day` must be the bids' own. `after` and `start_m3` override the start that they state."""
    bids = (
        source
        if isinstance(source, Group | Orders)
        else read_bids(as_table(source, "the bids"), plant, rules)
    )
    when = None if day is None else str(as_date(day, option("day")))
    if bids is None:  # a file of no profiles tells neither its day nor its start
        days = [] if prices is None else reader.days(prices)
        if not (days := [one for one in days if when in (None, one.date)]):
            raise InputError(f"the file has no bids, so give {option('prices')} with its whole day")
        if when is None or (after is None and start_m3 is None):
            cause = f"the file has no bids, so the plant stands still on {days[-1].date}"
            notice(f"{cause}; {option('day')} and {option('after')} say when, and at what volume")
        none, prices = np.zeros((0, len(days[-1].starts))), days[-1:]
        bids = Group(plant, rules, days[-1], none, none.astype(int), np.zeros(0))
    if when not in (None, bids.forecast.date):
        raise InputError(f"the bids are for {bids.forecast.date}, not {when}")
    if prices is not None:
        prices = reader.instants(prices, bids.forecast.currency)
        reader.check_zones(bids.forecast)
    state = bids.rules
    if earlier := reader.earlier(after):
        state = left_by(bids.plant, rules, earlier, bids.forecast, when is not None)
    state = state if start_m3 is None else replace(state, start_m3=float(start_m3))
    state.check(bids.plant)
    names = None
    if accepted is not None:
        text = accepted if isinstance(accepted, str | int) else " ".join(map(str, accepted))
        names = [name for name in str(text).lower().replace(",", " ").split() if name != "none"]
    return clear(bids, prices, names, start=state, outages=reader.outages(outages, plant))
