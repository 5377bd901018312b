"""The plants that are compared, and each one's days with the prices known and with bids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import groupby, product

import numpy as np
import pandas as pd

from ..._support.defaults import FORECAST, MOST_DAYS
from ..._support.parallel import progress, run_jobs
from ...errors import notice
from ...plant import Plant
from ...prices import Day, resample
from ...rules import Rules, rules_for
from ..bidding import backtest
from ..bidding.auctions import Backtest
from ..bidding.forecasts import HISTORY, LEAST_ERRORS
from ..planning import Outcome, plan_days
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
    plant: Plant, rules: Rules, hours: Sequence[float], speeds: Sequence[str],
    battery: float | None, horizon: int | None, impact: float,
) -> list[Case]:  # fmt: skip
    """Each size with each pump, and then each size's battery. All start and end half charged."""

    def case(name: str, built: Plant, is_battery: bool = False) -> Case:
        tick, margin = rules.bid_tick_mw, 0.0 if is_battery else rules.margin
        own = replace(rules_for(built, "operating"), bid_tick_mw=tick, margin=margin)
        own = replace(own, impact_eur_mwh_gw=impact)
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


def _run(days: list[Day], minutes: int, groups: int | None, job: tuple[Case, str]) -> list[Outcome]:
    (case, way), days = job, [in_periods(day, minutes) for day in days]
    plant, rules, horizon = case.plant, case.rules, case.horizon
    if way == "known":
        return plan_days(plant, rules, days, horizon=horizon)
    first = days[history_days(groups)].date
    return backtest(plant, rules, days, first, horizon=horizon, groups=groups).outcomes


def _same_water_eur(
    case: Case, known: Sequence[Outcome], bids: Sequence[Outcome], cash_eur: np.ndarray
) -> np.ndarray:
    """Each day's cash with the prices known, from the bids' first volume to their last.

    Only the days near either end are planned again. Those between keep their `cash_eur`.
    """

    def again(days: Sequence[Outcome]) -> np.ndarray:
        return Backtest(case.plant, [], [*days], case.horizon).known_eur(case.horizon)

    if len(bids) <= 2 * (edge := max(case.horizon, 2)):
        return again(bids)
    head, tail = again([bids[0], *known[1:edge]]), again([*known[-edge:-1], bids[-1]])
    return np.r_[head, cash_eur[edge:-edge], tail]


def _table(case: Case, known: list[Outcome], bid: Sequence[Outcome] = ()) -> pd.DataFrame:
    """A row a day, with the prices known. Columns that begin `bid_` are of the days with bids."""
    days = day_table(case.plant, known).set_index("day")
    table = days[["cash_eur", "starts", "sold_mwh", "bought_mwh"]].assign(
        cycles=days["released_m3"] / np.ptp(case.plant.range_m3),
        **dict.fromkeys(["bid_eur", "bid_known_eur", "bid_mw2h"], np.nan),
    )
    for _, month in groupby(
        zip(known[len(known) - len(bid) :], bid, strict=True), lambda p: p[0].day.date[:7]
    ):
        own, bids = zip(*month, strict=True)
        dates = [outcome.day.date for outcome in bids]
        cash = table.loc[dates, "cash_eur"].to_numpy()
        table.loc[dates, "bid_known_eur"] = _same_water_eur(case, own, bids, cash)
        table.loc[dates, "bid_eur"] = day_table(case.plant, bids)["cash_eur"].to_numpy()
        table.loc[dates, "bid_mw2h"] = [o.day.step_h * (o.run.power_mw**2).sum() for o in bids]
    return table


def run_cases(
    cases: list[Case], days: list[Day], minutes: int, groups: int | None, dask: str | None
) -> list[pd.DataFrame]:
    """For each case a table of days."""
    ways = ["bid", "known"] if len(days) > history_days(groups) else ["known"]
    jobs = sorted(product(cases, ways), key=lambda job: -job[0].horizon)  # the slowest first
    most = _MOST_WORKERS if len(jobs) * len(days) > _FEW_DAYS else 1
    found: dict[Case, dict[str, list[Outcome]]] = {case: {} for case in cases}
    tables = {}
    with progress("Valuing", len(jobs)) as bar:
        for n, outcomes in run_jobs(partial(_run, days, minutes, groups), jobs, dask, most):
            case, way = jobs[n]
            found[case][way] = outcomes
            if len(found[case]) == len(ways):
                tables[case] = _table(case, **found.pop(case))
            bar.update()
    return [tables[case] for case in cases]
