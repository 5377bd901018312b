"""Bidding for tomorrow, and doing so on each day of the past."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._support.parallel import progress
from ..._support.statistics import paired
from ...errors import InputError, SolveError
from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ..inputs import day_after
from ..inputs.price_series import read_series
from ..planning import Outcome, plan_days, run_day
from ..reporting import aligned, day_table, summary
from .forecasts import Forecaster, walk
from .groups import Group, exclusive_group, one_plan

Prices: TypeAlias = Sequence[Day] | pd.Series


def _days(prices: Prices, timezone: str | None) -> list[Day]:
    days = read_series(prices, timezone)[0] if isinstance(prices, pd.Series) else list(prices)
    if not days:
        raise InputError("the prices must be one day or more")
    return days


def _forecast(forecast: str | Prices, timezone: str | None) -> str | list[Day]:
    return forecast if isinstance(forecast, str) else _days(forecast, timezone)


def _check(rules: Rules, profiles: int | None, horizon: int) -> None:
    if not rules.operating:
        raise InputError(f"bids are made under the operating rules, not {rules.name}")
    for name, count in (("profiles", 1 if profiles is None else profiles), ("horizon", horizon)):
        if count < 1:
            raise InputError(f"{name} must be 1 or more, not {count}")


def _group(
    plant: Plant, rules: Rules, forecaster: Forecaster, day: Day, profiles: int | None,
    horizon: int, own_days: int = 1,
) -> Group:  # fmt: skip
    try:
        if profiles is None:
            return one_plan(plant, rules, forecaster.predict(day, horizon, own_days))
        errors = forecaster.errors(day)  # first, since it needs the longer history
        forecasts = forecaster.predict(day, horizon, own_days)
        return exclusive_group(plant, rules, forecasts, errors, profiles)
    except SolveError as error:
        raise SolveError(f"{day.date}: {error}") from error


def bid(
    plant: Plant,
    rules: Rules,
    prices: Prices,
    *,
    profiles: int | None = None,
    horizon: int = 1,
    forecast: str | Prices = "ridge",
    timezone: str | None = None,
) -> Group:
    """The bids for the day after the prices end, from `rules.start_m3`.

    Without `profiles` that is one plan, bid at any price. `forecast` is "yesterday", "mean",
    "ridge", or your own, whose periods the bids then have. `timezone` is the one that days are cut
    in: by default a series's own, or else Europe/Brussels.
    """
    _check(rules, profiles, horizon)
    if isinstance(prices, pd.Series):
        prices, zone = read_series(prices, timezone)
        timezone = str(zone)
    days, forecast = _days(prices, timezone), _forecast(forecast, timezone)
    forecaster, own = Forecaster(days, forecast), [] if isinstance(forecast, str) else forecast
    step_h = next((day.step_h for day in own if day.follows(days[-1])), days[-1].step_h)
    tomorrow = day_after(days[-1], step_h, timezone)
    return _group(plant, rules, forecaster, tomorrow, profiles, horizon, own_days=horizon)


@dataclass(frozen=True, eq=False)
class Backtest:
    """Each day's bids, and what the plant did with the accepted one at the real prices."""

    plant: Plant
    groups: list[Group]
    outcomes: list[Outcome]
    horizon: int

    def table(self) -> pd.DataFrame:
        """`day_table`, with the accepted profile (0 for none) and the forecast's mean error."""
        pairs = [(g, o.day.prices_eur_mwh) for g, o in zip(self.groups, self.outcomes, strict=True)]
        accepted = [group.accepted(real) for group, real in pairs]
        return day_table(self.plant, self.outcomes).assign(
            profile=[0 if n is None else n + 1 for n in accepted],
            error_eur_mwh=[np.abs(g.forecast.prices_eur_mwh - real).mean() for g, real in pairs],
        )

    def known_eur(self, horizon: int = 1) -> np.ndarray:
        """Each day's profit with prices known, from the same start."""
        days = [outcome.day for outcome in self.outcomes]
        outcomes = plan_days(self.plant, self.outcomes[0].rules, days, horizon=horizon)
        return day_table(self.plant, outcomes)["profit_eur"].to_numpy()

    def summary(self) -> str:
        """What the command prints."""
        table, money = self.table(), self.outcomes[0].day.currency
        profit, errors, lines = table["profit_eur"], table["error_eur_mwh"], {}
        for horizon in dict.fromkeys((1, self.horizon)):
            known, ahead = self.known_eur(horizon), f"{horizon} day{'s' * (horizon > 1)}"
            text = f"{known.sum():z,.2f} {money} with prices known, {ahead} at a time"
            share = f"; the bids earn {profit.sum() / known.sum():z.1%} of it"
            lines["prices known" if horizon == 1 else "same horizon"] = text + share * bool(
                known.sum() > 0
            )
        if len(table) >= 28:  # enough weeks to resample
            gap = {name: f"{eur:+z,.2f}" for name, eur in paired(profit - known, block=7).items()}
            spread = f"95% interval {gap['low']} to {gap['high']}, median {gap['median']}"
            lines["difference"] = f"{gap['mean']} {money} a day ({spread})"
        worst = f"{profit.min():z,.2f} {money} on {table['day'][profit.argmin()]}"
        idle = f"on {(table['profile'] == 0).sum()} no bid was accepted"
        lines["worst day"] = f"{worst}; {(profit < 0).sum()} days lost money, and {idle}"
        lines["forecast error"] = (
            f"{errors.mean():,.2f} {money}/MWh mean absolute (median day {errors.median():,.2f})"
        )
        return f"{summary(table, money)}\n{aligned(lines)}"


def backtest(
    plant: Plant,
    rules: Rules,
    prices: Prices,
    first: str | date,
    *,
    profiles: int | None = None,
    horizon: int = 1,
    forecast: str | Prices = "ridge",
    timezone: str | None = None,
) -> Backtest:
    """`bid` for each day from `first` on, clear at the real prices, and run the plant.

    A bid sees only earlier days' prices, and of your own forecast only the day that it is for.
    """
    _check(rules, profiles, horizon)
    days, forecast = _days(prices, timezone), _forecast(forecast, timezone)
    try:
        first = date.fromisoformat(str(first)[:10]).isoformat()
    except ValueError:
        raise InputError(f"the first day must be a date like 2025-03-31, not {first!r}") from None
    if not (tested := [day for day in days if day.date >= first]):
        raise InputError(f"the prices end on {days[-1].date}, before {first}")
    groups: list[Group] = []
    outcomes: list[Outcome] = []
    with progress("Bidding", len(tested)) as bar:
        for day, (forecaster, unpriced) in zip(tested, walk(days, first, forecast), strict=True):
            today = outcomes[-1].rules_for(day) if outcomes else rules
            groups.append(group := _group(plant, today, forecaster, unpriced, profiles, horizon))
            plan = group.plan(group.accepted(day.prices_eur_mwh))
            outcomes.append(run_day(plant, today, day, plan, carried=bool(outcomes)))
            bar.update()
    return Backtest(plant, groups, outcomes, horizon)
