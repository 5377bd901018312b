"""The plants that are compared, and each one's days with the prices known and with bids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from ..._support.defaults import FORECAST, MOST_DAYS
from ..._support.parallel import progress, run_jobs
from ...errors import notice
from ...plant import Plant
from ...prices import Day, resample
from ...rules import Rules, rules_for
from ..bidding import backtest
from ..bidding.forecasts import HISTORY, LEAST_ERRORS
from ..planning import plan_days
from ..reporting import at_a_time, day_table, plant_line
from ..sizing import battery_like, rating_mw, with_hours, with_speed

_HOURS_A_DAY_AHEAD = 6  # of storage, for each day of the horizon beyond two: see docs/value.md
_MOST_WORKERS = 2  # each takes over 300 MB, and a run should stay under 1 GB
_FEW_DAYS = 500  # in all jobs together. They take less time than starting workers does


@dataclass(frozen=True)
class Case:
    name: str
    plant: Plant
    rules: Rules
    horizon: int
    is_battery: bool = False

    def __str__(self) -> str:
        plant = self.plant
        battery = f"{rating_mw(plant):g} MW; {plant.storage_h:.1f} hours; {plant.round_trip:.0%}"
        figures = f"{battery} round trip" if self.is_battery else plant_line(plant)
        return f"{figures}; planned {at_a_time(self.horizon)}"


def _horizon(plant: Plant) -> int:
    """So many days that more would add under 0.5%."""
    days = 2 + math.ceil(round(plant.storage_h, 1) / _HOURS_A_DAY_AHEAD)
    if days > MOST_DAYS:
        cause = f"a store of {plant.storage_h:,.0f} hours may gain from looking further ahead"
        notice(f"{cause} than {MOST_DAYS} days, which is the limit; its value may be understated")
    return min(days, MOST_DAYS)


def make_cases(
    plant: Plant,
    rules: Rules,
    hours: Sequence[float],
    speeds: Sequence[str],
    battery: float | None,
    horizon: int | None,
) -> list[Case]:
    """Each size with each pump, and then each size's battery. All start and end half charged."""

    def case(name: str, built: Plant, is_battery: bool = False) -> Case:
        tick, margin = rules.bid_tick_mw, 0.0 if is_battery else rules.margin
        own = replace(rules_for(built, "operating"), bid_tick_mw=tick, margin=margin)
        return Case(name, built, own, horizon or _horizon(built), is_battery)

    sizes = {f" {h:g} h": with_hours(plant, h) for h in hours} or {"": plant}
    cases = []
    for size, sized in sizes.items():
        pumps = {f" {speed} speed": with_speed(sized, speed) for speed in speeds} or {"": sized}
        cases += [case(f"plant{size}{pump}", built) for pump, built in pumps.items()]
    if battery:
        cases += [case(f"battery{s}", battery_like(p, battery), True) for s, p in sizes.items()]
    return cases


def in_periods(day: Day, minutes: int) -> Day:
    """The day with its prices repeated onto shorter periods, or averaged to longer ones."""
    prices = resample(day.prices_eur_mwh, day.step_h, minutes / 60)
    own, starts = round(60 * day.step_h), []
    for minute in range(0, own * len(day.starts), minutes):
        starts.append(day.starts[minute // own] + timedelta(minutes=minute % own))
    return replace(day, prices_eur_mwh=prices, step_h=minutes / 60, starts=tuple(starts))


def history_days(groups: int | None) -> int:
    """How many days go by before the first bid."""
    return HISTORY[FORECAST] + (LEAST_ERRORS if groups else 0)


def _run(days: list[Day], minutes: int, groups: int | None, job: tuple[Case, str]) -> pd.DataFrame:
    """A row a day. Stored water is valued at one price throughout, so that the days add up."""
    (case, way), days = job, [in_periods(day, minutes) for day in days]
    plant, rules = case.plant, case.rules
    if way == "known":
        outcomes = plan_days(plant, rules, days, horizon=case.horizon)
    else:
        first = days[history_days(groups)].date
        outcomes = backtest(plant, rules, days, first, horizon=case.horizon, groups=groups).outcomes
    table = day_table(plant, outcomes).set_index("day")
    rate = rules.water_value_eur_m3(plant, np.concatenate([day.prices_eur_mwh for day in days]))
    return table[["starts", "sold_mwh", "bought_mwh"]].assign(
        cash=table["cash_eur"],
        water=rate * (table["lifted_m3"] - table["released_m3"]),
        cycles=table["released_m3"] / np.ptp(plant.range_m3),
    )


def run_cases(
    cases: list[Case], days: list[Day], minutes: int, groups: int | None, dask: str | None
) -> list[pd.DataFrame]:
    """For each case a row a day, with the prices known. Columns that begin `bid_` are the bids'."""
    ways = ["bid", "known"] if len(days) > history_days(groups) else ["known"]
    jobs = sorted(product(cases, ways), key=lambda job: -job[0].horizon)  # the slowest first
    most, found = _MOST_WORKERS if len(jobs) * len(days) > _FEW_DAYS else 1, {}
    with progress("Valuing", len(jobs)) as bar:
        for n, table in run_jobs(partial(_run, days, minutes, groups), jobs, dask, most):
            found[jobs[n][0].name, jobs[n][1]] = table
            bar.update()
    tables = []
    for case in cases:
        known = found[case.name, "known"]
        bids = found.get((case.name, "bid"), known.iloc[:0])[["cash", "water"]]
        tables.append(known.join(bids.add_prefix("bid_")))
    return tables
