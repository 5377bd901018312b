"""The verb `value`: checks its options, reads the prices, and states what it assumed."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.defaults import BATTERY_YEARS, DISCOUNT, LIFE_YEARS, MINUTES
from ...errors import InputError, collected_notices, notice, option
from ...prices import Day
from ...rules import Rules, rules_for
from ..calls import inputs, notice_idle
from ..planning import check_horizon
from ..reporting import plant_line
from ..sizing import notice_misfit, rating_mw
from ..sources import Prices, Reader
from ..verbs import AnyPlant
from ._cases import Case, history_days, make_cases, run_cases
from ._columns import left_out
from ._costs import COSTS, in_words, notice_scale
from ._report import Valuation
from ._tables import by_period, typical_year

_RANGES = {  # each option's least and greatest value, and what it is
    "hours": (0.25, 1e5, "hours of storage"),
    "battery": (0.1, 1, "a round trip like 0.88"),
    "capex": (0, 1e9, "money per kW"),
    "capex_kwh": (0, 1e9, "money per kWh"),
    "opex": (0, 1e9, "money per kW and year"),
    "life": (1, 200, "whole years"),
    "groups": (1, 100, "a whole number"),
    "discount": (0, 0.5, "a yearly rate like 0.07"),
    "impact": (0, 1e6, "money per MWh for each GW"),
}
_LARGE_MW = 200  # at a slope of 5, such a plant loses over 3% of its cash


def _listed(given: Any) -> list[Any]:
    """One value or several, each once."""
    several = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    return [] if given is None else [*dict.fromkeys(given if several else [given])]


def _check(minutes: int, speeds: list[str], **numbers: Any) -> None:
    for name, given in numbers.items():
        least, most, kind = _RANGES[name.removeprefix("battery_")]
        for number in _listed(given) if name == "hours" or given is None else [given]:
            is_right = isinstance(number, Real) and least <= float(number) <= most
            if not is_right or (name.endswith(("life", "groups")) and number % 1):
                wanted = f"{kind}, from {least:g} to {most:,g}"
                raise InputError(f"{option(name)} must be {wanted}, not {number!r}")
    if unknown := [speed for speed in speeds if speed not in ("fixed", "variable")]:
        raise InputError(f"{option('speed')} must be fixed or variable, not {unknown[0]!r}")
    if minutes not in (5, 15, 30, 60):
        raise InputError(f"{option('minutes')} must be 5, 15, 30 or 60, not {minutes!r}")


def _sources(prices: Any) -> list[Any]:
    """A list of days is one source."""
    is_list = isinstance(prices, list | tuple) and prices and not isinstance(prices[0], Day)
    return list(prices) if is_list else [prices]


def _days(reader: Reader, sources: list[Any]) -> list[Day]:
    """The days of all sources, oldest first."""
    names = [str(s) if isinstance(s, str | Path) else f"prices[{n}]" for n, s in enumerate(sources)]
    named = [(day, names[n]) for n, days in reader.each(sources).items() for day in days]
    named.sort(key=lambda pair: pair[0].date)
    for (before, first), (day, second) in pairwise(named):
        if day.date == before.date:
            raise InputError(f"{first} and {second} both hold {day.date}; give each day once")
        if day.currency != before.currency:
            cause = f"{first} is in {before.currency} and {second} in {day.currency}"
            raise InputError(f"{cause}; value one market at a time")
        if first != second and not day.follows(before):
            cause = f"there are no prices between {before.date} and {day.date}"
            notice(f"{cause}, so the first bids after that rest on an old forecast")
    return [day for day, _ in named]


def _notice_unused(rules: Rules, usual: Rules) -> None:
    for key in ("start_m3", "target_m3", "water_value_eur_mwh"):
        if getattr(rules, key) != getattr(usual, key):
            notice(f"{key} has no effect, since a valuation starts and ends half charged")


def _notice_prices(days: list[Day], minutes: int, groups: int | None, is_appraised: bool) -> None:
    if (own := round(60 * min(day.step_h for day in days))) < minutes:
        cause = f"prices of {own} minutes are averaged to {minutes}, which understates the cash"
        notice(f"{cause}; {option('minutes', own)} keeps them")
    if len(days) <= history_days(groups):
        cause = f"bids need more than {history_days(groups)} days of prices, not {len(days)}"
        if is_appraised:
            raise InputError(f"an appraisal rests on bids, and {cause}")
        notice(f"{cause}, so only the cash with the prices known is given")


def _costs(given: dict[str, Any], prefix: str, years: int, sizes: int) -> dict[str, float]:
    """The plant's, or with the prefix `battery_` the battery's."""
    names = [prefix + name for name in ("capex", "capex_kwh", "opex", "life")]
    (capex, per_kwh, opex, life), rate = map(given.get, names), given.get("discount")
    build = (np.nan, np.nan) if capex is None and per_kwh is None else (capex or 0, per_kwh or 0)
    if not np.isnan(build[0]) and opex is None:
        whose = "battery's" if prefix else "site's"
        notice(f"the {whose} running cost is left at zero; give it with {option(names[2])}")
    if capex is not None and per_kwh is None and sizes > 1:
        notice(f"every size is taken to cost the same; {option(names[1])} prices the hours")
    terms = (opex or 0, int(life or years), DISCOUNT if rate is None else rate)
    return dict(zip(COSTS, (*build, *terms), strict=True))


def _methods(cases: list[Case], minutes: int, groups: int | None) -> dict[str, str]:
    horizons = sorted({case.horizon for case in cases})
    ahead = " to ".join(dict.fromkeys(map(str, (horizons[0], horizons[-1]))))
    bids = f"up to {groups} groups of blocks" if groups else "one plan at any price"
    return {
        "Planning": f"in periods of {minutes} minutes, {ahead} day{'s' * (ahead != '1')} at a time",
        "Bidding": f"{bids}, on a forecast from earlier days, after {history_days(groups)} days",
    }


def _terms(cases: list[Case], costs: list[Any], money: str) -> dict[str, str]:
    plant, impact = cases[0].plant, cases[0].rules.impact_eur_mwh_gw
    starts = f"{plant.turbine_start_eur:,g} {money} a turbine start, {plant.pump_start_eur:,g}"
    fee = f"{plant.pumping_fee_eur_mwh:,g} {money} per MWh drawn"
    wear = f"{plant.operating_cost_eur_mw2h:,g} {money} per MW² and hour"
    terms = {
        "Cash": f"day-ahead sales less purchases, less {starts} a pump start, {fee}, and {wear}",
        "Per kW": "of the turbines' rating",
        "Prices known": "the best that the plant could have done, which no trader reaches",
        "Share": "the bids' cash over that with the prices known, on the same days and at the "
        "same horizon; both begin and end each month with the same water",
        "Water": "each case starts half charged, and aims to end so",
    }
    if has_battery := any(case.is_battery for case in cases):
        terms["Battery"] = "it runs at any load, pays only the fee, and never ages"
    if impact:
        terms["Impact"] = f"each GW that is traded moves the price by {impact:,g} {money}/MWh"
    if costs:
        terms["Costs"] = in_words(costs[0], money)
        terms |= {"Battery costs": in_words(costs[1], money)} if has_battery else {}
        terms["Appraisal"] = (
            "each year earns the typical year's cash with bids; the site is paid for at once, with "
            "no building time, tax or inflation; the payback is not discounted"
        )
    return terms | {"Left out": left_out(impact)}


def value(
    prices: Prices | Sequence[Prices], plant: AnyPlant, *,
    hours: float | Sequence[float] | None = None, speed: str | Sequence[str] | None = None,
    battery: float | None = None, capex: float | None = None, capex_kwh: float | None = None,
    opex: float | None = None, life: int | None = None, discount: float | None = None,
    groups: int | None = None, horizon: int | None = None, minutes: int = MINUTES,
    dask: str | None = None, timezone: str | None = None, currency: str = "EUR",
    impact: float | None = None, battery_capex: float | None = None,
    battery_capex_kwh: float | None = None, battery_opex: float | None = None,
    battery_life: int | None = None, **reading: Any,
) -> Valuation:  # fmt: skip
    """What the plant would have earned on these prices, of which there may be a list.

    The arguments are the command's options. The result has the tables `years`, `months` and
    `cases`, the `assumptions`, a `summary()`, and `write(path)` for the workbook or the CSV.
    """
    own: dict[str, Any] = {"battery_capex": battery_capex, "battery_capex_kwh": battery_capex_kwh}
    own |= {"battery_opex": battery_opex, "battery_life": battery_life}
    given: dict[str, Any] = {"capex": capex, "capex_kwh": capex_kwh, "opex": opex, "life": life}
    sources, speeds, sizes = _sources(prices), _listed(speed), _listed(hours)
    given, counts = given | {"discount": discount}, {"hours": hours, "groups": groups}
    _check(minutes, speeds, battery=battery, impact=impact, **counts, **given, **own)
    check_horizon(1 if horizon is None else horizon)
    with collected_notices() as early, inputs(
        sources[0], plant, "operating", reading, timezone=timezone, currency=currency
    ) as (site, rules, reader):  # fmt: skip
        days = _days(reader, sources)
        cases = make_cases(site, rules, sizes, speeds, battery, horizon, impact or 0.0)
        for case in cases:
            notice_misfit(case.plant, case.rules, minutes / 60, case.name)
        _notice_unused(rules, rules_for(site, "operating"))
        notice_idle(f"without {option('battery')}", **({} if battery else own))
        terms = given | own if battery else given
        if not (is_appraised := any("capex" in name and terms[name] is not None for name in terms)):
            notice_idle(f"without {option('capex')}", **terms)
            terms = {}
        kinds = {"": LIFE_YEARS, "battery_": BATTERY_YEARS}
        costs = [_costs(terms, *kind, len(sizes)) for kind in kinds.items()]
        usual = np.median([np.abs(day.prices_eur_mwh).mean() for day in days])
        notice_scale(terms, 1.0 if days[0].currency == "EUR" else max(usual / 80, 1))
        _notice_prices(days, minutes, groups, is_appraised)
        if impact is None and (power := rating_mw(site)) >= _LARGE_MW:
            cause = f"a plant of {power:,.0f} MW moves the price against itself, which is left out"
            notice(f"{cause} and may take a tenth or more of its cash; try {option('impact', 5)}")
    for text in early:
        notice(text)
    with collected_notices() as late:  # each only once, however many cases give it
        pairs = [*zip(cases, run_cases(cases, days, minutes, groups, dask), strict=True)]
        rows = [typical_year(case, t, costs[case.is_battery], is_appraised) for case, t in pairs]
    for text in late:
        notice(text)
    years, months = (
        pd.DataFrame([row for pair in pairs for row in by_period(*pair, name)])
        for name in ("year", "month")
    )
    money, name = days[0].currency, f"{plant}: " if isinstance(plant, str | Path) else ""
    said = {"Prices": f"{len(days):,} days from {days[0].date} to {days[-1].date}, in {money}"}
    said |= {f"Price file {n}": str(file) for n, file in enumerate(reader.files, 1)}
    said |= {"Plant": name + plant_line(site)} | _methods(cases, minutes, groups)
    said |= {"Typical year": rows[0]["basis"]} | _terms(cases, costs * is_appraised, money)
    said |= {f"Case: {c.name}": str(c) for c in cases}
    said |= {f"Warning {n}": text for n, text in enumerate(early + late, 1)}
    return Valuation(years, months, pd.DataFrame(rows), pd.Series(said), money)
