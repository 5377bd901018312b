"""Scheduling from pandas to pandas."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..plant import Plant
from ..rules import Rules, rules_for
from .inputs.plant_file import read_plant
from .inputs.price_series import read_series
from .planning import plan_days
from .reporting import day_table, period_table, summary


def plant_and_rules(
    plant: str | Path | Plant | tuple[Plant, Rules] | None,
    rules: str | Rules | None = None,
    start_m3: float | None = None,
) -> tuple[Plant, Rules]:
    """From a plant file, what `read_plant` returns, a `Plant`, or None for the paper's."""
    name = rules if isinstance(rules, str) else None
    if isinstance(plant, str | Path):
        plant, own = read_plant(plant, name)
    elif isinstance(plant, tuple):
        plant, own = plant
        if name and name != own.name:
            own = replace(rules_for(plant, name), start_m3=own.start_m3, target_m3=own.target_m3)
    else:
        plant = plant or Plant()
        costs = plant.turbine_start_eur or plant.pump_start_eur or plant.pumping_fee_eur_mwh
        own = rules_for(plant, name or ("operating" if costs or not plant.is_smooth else "cyclic"))
    found = rules if isinstance(rules, Rules) else own
    found = found if start_m3 is None else replace(found, start_m3=float(start_m3))
    found.check(plant)
    return plant, found


def schedule(
    prices: pd.Series,
    plant: str | Path | Plant | tuple[Plant, Rules] | None = None,
    *,
    rules: str | Rules | None = None,
    method: str = "exact",
    horizon: int = 1,
    start_m3: float | None = None,
    timezone: str | None = None,
    currency: str = "EUR",
) -> pd.DataFrame:
    """Plan every whole day of a series of prices per MWh, indexed by each period's start.

    `plant` is a plant file, what `read_plant` returns, or a `Plant`. The other arguments are those
    of `uphes-lite schedule`. Days are cut in `timezone`, by default the index's own. `currency`
    names that of the prices, in which the plant's costs are then taken.

    The result has the schedule file's columns and is indexed by time. Its `attrs` hold the total
    "profit" and the "summary" that the command prints.
    """
    plant, rules = plant_and_rules(plant, rules, start_m3)
    days, zone = read_series(prices, timezone)
    days = [replace(day, currency=currency) for day in days]
    outcomes = plan_days(plant, rules, days, method, horizon=horizon, carry=start_m3 is not None)
    table, totals = period_table(outcomes), day_table(plant, outcomes)
    table.index = pd.DatetimeIndex(pd.to_datetime(table.pop("start"), utc=True)).tz_convert(zone)
    table.attrs = {
        "profit": float(totals["profit_eur"].sum()),
        "summary": summary(totals, currency),
    }
    return table
