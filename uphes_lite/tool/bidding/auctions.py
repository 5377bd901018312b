"""Bidding for tomorrow, and doing so on each day of the past."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from typing import TypeAlias
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ..._support.defaults import BLOCKS, FORECAST, MOST_DAYS, SPREAD_EUR_MWH, TIMEZONE
from ..._support.parallel import progress
from ...errors import InputError, SolveError, notice, option
from ...plant import Plant
from ...prices import Bids, Day
from ...rules import Rules
from ..inputs import day_on
from ..inputs.price_series import read_series
from ..outages import Outages, able
from ..planning import Outcome, as_stored, check_horizon, left_by
from ..reach import toward_target
from ._appraisal import Backtest
from ._trading import bought_back
from .blocks import Orders, curve_risk, legal_orders
from .clearing import accepted_day
from .exchange import Exchange, on_ticks
from .forecasts import Forecaster, walk
from .groups import Group, exclusive_group, first_day, one_plan
from .intraday import check_spread

Prices: TypeAlias = Sequence[Day] | pd.Series
Zone: TypeAlias = str | tzinfo | None
_MOST_GROUPS = 300  # a group needs a period, and the longest day has so many of five minutes


def as_date(given: str | date, name: str) -> date:
    try:
        return date.fromisoformat(str(given)[:10])
    except ValueError:
        raise InputError(f"{name} must be a date like 2025-03-31, not {given!r}") from None


def _history(
    prices: Prices, forecast: str | Prices, zone: Zone, must_end: bool = False
) -> tuple[list[Day], str | list[Day], Zone]:
    """Prices and forecast as days that are cut alike, and their zone if it is known."""
    if isinstance(prices, pd.Series):
        prices, zone = read_series(prices, zone, is_history=must_end)
    if not (days := list(prices)):
        raise InputError("the prices must be one day or more")
    if isinstance(forecast, str):
        return days, forecast, zone
    if isinstance(forecast, pd.Series):
        home = ZoneInfo(TIMEZONE)
        is_home = days[0].starts and not days[0].starts[0].astimezone(home).hour
        forecast = read_series(forecast, zone or (home if is_home else None), "forecast")[0]
    real = {day.date: day for day in days}
    pairs = [(own, real[own.date]) for own in forecast if own.date in real]
    if any(own.starts and day.starts and own.starts[0] != day.starts[0] for own, day in pairs):
        raise InputError(
            f"the forecast's days are not cut as the prices'; see {option('timezone')}"
        )
    prices_of = ((own.prices_eur_mwh, day.prices_eur_mwh) for own, day in pairs)
    if same := sum(
        a.shape == b.shape and np.ptp(a) > 0 and np.allclose(a, b) for a, b in prices_of
    ):
        cause = f"the forecast equals the real prices on {same} of the {len(pairs)} days with both"
        notice(f"{cause}, so it may be no forecast, and its bids then look too good")
    pairs = pairs or [(own, day) for own in forecast[:1] for day in days[-7:]]
    ours, theirs = (sum(np.abs(pair[n].prices_eur_mwh).mean() for pair in pairs) for n in (0, 1))
    if ours and theirs and not 0.2 < ours / theirs < 5:
        notice(f"the forecast is {ours / theirs:,.3g} times as high as the prices; check its unit")
    return days, list(forecast), zone


@dataclass(frozen=True)
class _Bidder:
    """A way of bidding."""

    plant: Plant
    groups: int | None
    profiles: int | None
    horizon: int
    outages: Outages | None
    exchange: Exchange | None

    def checked(self, rules: Rules) -> Rules:
        if not rules.operating:
            raise InputError(f"bids are made under the operating rules, not {rules.name}")
        for name, count in (("groups", self.groups), ("profiles", self.profiles)):
            if count is not None and not (isinstance(count, int | np.integer) and count > 0):
                raise InputError(f"{name} must be 1 or more, not {count}")
        if (self.groups or 0) > _MOST_GROUPS:
            cause = "each group needs a period of its own"
            raise InputError(f"groups must be at most {_MOST_GROUPS}, not {self.groups}: {cause}")
        if self.profiles and not self.groups and self.exchange and self.exchange.cap_columns():
            cause = "a whole-day profile has one limit for its purchases and sales together"
            raise InputError(f"{cause}, so it takes no cap; add {option('groups', 4)}")
        check_horizon(self.horizon)
        return on_ticks(rules) if self.groups or self.exchange else rules

    def bids(self, rules: Rules, source: Forecaster, day: Day, own_days: int = 1) -> Group | Orders:
        plant, exchange = self.plant, self.exchange or Exchange()
        # The errors come first, since they need the longer history.
        errors = source.errors(day) if self.groups or self.profiles else np.empty(0)
        forecasts = source.predict(day, self.horizon, own_days)
        units = able(plant, self.outages, day, sum(len(f.prices_eur_mwh) for f in forecasts))

        def under(aim: Rules) -> Group | Orders:
            if self.groups:
                today = replace(day, prices_eur_mwh=forecasts[0].prices_eur_mwh.round(2))
                task, later = first_day(plant, aim, [today, *forecasts[1:]], units)
                shape = (self.groups, self.profiles or BLOCKS)
                return legal_orders(task, today, later, errors, *shape, exchange)
            if self.profiles:
                return exclusive_group(plant, aim, forecasts, errors, self.profiles, units)
            return replace(one_plan(plant, aim, forecasts, units), exchange=exchange)

        try:
            found = toward_target(plant, rules, day.step_h, units, under)
        except SolveError as error:
            raise SolveError(f"{day.date}: {error}") from error
        out = plant.units - units[: len(day.prices_eur_mwh)] if self.outages else None
        return replace(
            found, rules=rules, units_out=out, exchange=found.exchange.on(found.forecast)
        )


def _delivery(days: list[Day], own: str | list[Day], named: str | date | None, zone: Zone) -> Day:
    """The day to bid for, without prices. Its periods are the forecast's, or else the latest."""
    following = as_date(days[-1].date, "a day") + timedelta(days=1)
    when = following if named is None else as_date(named, option("day"))
    if not (earlier := [day for day in days if day.date < str(when)]):
        raise InputError(f"bids for {when} need earlier prices, but these begin on {days[0].date}")
    if when < following:
        notice(f"the bids for {when} do not use the prices of that day or later")
    if (gap := (when - as_date(earlier[-1].date, "a day")).days) > 1:
        cause = f"the last prices before {when} are those of {earlier[-1].date}"
        if gap > MOST_DAYS and isinstance(own, str):
            raise InputError(f"{cause}; give later ones, or a forecast of your own")
        notice(f"{cause}, and are taken to have repeated since")
    candidates = [*([] if isinstance(own, str) else own), *days]
    like = next((day for day in candidates if day.date == str(when)), earlier[-1])
    return day_on(when, earlier[-1], like.step_h, zone)


def bid(
    plant: Plant, rules: Rules, prices: Prices, *, profiles: int | None = None, horizon: int = 1,
    forecast: str | Prices = FORECAST, timezone: Zone = None, groups: int | None = None,
    day: str | date | None = None, after: Sequence[Bids] | None = None,
    start_m3: float | None = None, outages: Outages | None = None, exchange: Exchange | None = None,
) -> Group | Orders:  # fmt: skip
    """The bids for `day`, by default the one after the prices end.

    With `groups` they are orders of up to `profiles` blocks a group. `profiles` alone gives whole
    days, and neither gives one plan at any price. `forecast` is "yesterday", "mean", "ridge", or
    your own, whose periods the bids then have. `timezone` is the one that days are cut in: by
    default a series's own, or else Europe/Brussels. The day starts from `start_m3`, or else where
    the schedule `after` ends, or else as the rules say.
    """
    bidder = _Bidder(plant, groups, profiles, horizon, outages, exchange)
    rules = bidder.checked(rules)
    days, forecast, zone = _history(prices, forecast, timezone, must_end=day is None)
    delivery = _delivery(days, forecast, day, zone)
    rules = left_by(plant, rules, after, delivery, day is not None) if after else rules
    rules = rules if start_m3 is None else replace(rules, start_m3=float(start_m3))
    rules.check(plant)
    if outages:
        outages.check(delivery, horizon)
    elif after and (out := after[-1].units_out) is not None and out[-1]:
        cause = f"the schedule ends with {out[-1]:.0f} of the units out, but these bids use all"
        notice(f"{cause}; if the outage lasts, give it with {option('outages')}")
    known = [past for past in days if past.date < delivery.date]
    bids = bidder.bids(rules, Forecaster(known, forecast), delivery, own_days=horizon)
    for name in ("max_buy", "min_sell"):
        given, held = getattr(exchange, name, None), getattr(bids.exchange, name)
        if given is not None and abs(given - held) > 0.01:
            notice(f"{option(name)} is beyond the price limits, so {held:,g} takes its place")
    if isinstance(bids, Orders) and bids.base_mw.any():
        notice(curve_risk(bids))
    is_capped = bool(exchange and exchange.cap_columns())
    if is_capped and accepted_day(bids, rules, bids.forecast)[1].target_m3 is not None:
        caps = f"{option('max_buy')} or {option('min_sell')}"
        notice(f"even at the forecast, {caps} rejects a bid that later ones count on")
    return bids


def backtest(
    plant: Plant, rules: Rules, prices: Prices, first: str | date, *, profiles: int | None = None,
    horizon: int = 1, forecast: str | Prices = FORECAST, timezone: Zone = None,
    groups: int | None = None, outages: Outages | None = None, exchange: Exchange | None = None,
    spread_eur_mwh: float = SPREAD_EUR_MWH,
) -> Backtest:  # fmt: skip
    """`bid` for each day from `first` on, clear at the real prices, and run the plant.

    A bid sees only earlier days' prices, and of your own forecast only the day that it is for.
    If a cap rejects a bid that others count on, what cannot be delivered is bought back at the
    day's own prices. `spread_eur_mwh` is paid on such trades.
    """
    bidder = _Bidder(plant, groups, profiles, horizon, outages, exchange)
    rules, first = bidder.checked(rules), as_date(first, "the first day").isoformat()
    check_spread(spread_eur_mwh)
    days, forecast, _ = _history(prices, forecast, timezone)
    if not (tested := [day for day in days if day.date >= first]):
        raise InputError(f"the prices end on {days[-1].date}, before {first}")
    if outages:
        outages.check(tested[0], len(tested))
    offers: list[Group | Orders] = []
    outcomes: list[Outcome] = []
    with progress("Bidding", len(tested)) as bar:
        for day, (forecaster, unpriced) in zip(tested, walk(days, first, forecast), strict=True):
            today = outcomes[-1].rules_for(day) if outcomes else rules
            today = as_stored(today) if groups and outcomes else today  # as in the daily loop
            offers.append(bidder.bids(today, forecaster, unpriced))
            sold = replace(accepted_day(offers[-1], today, day)[1], carried=bool(outcomes))
            is_sound = sold.target_m3 is None
            outcomes.append(sold if is_sound else bought_back(plant, sold, spread_eur_mwh))
            bar.update()
    return Backtest(plant, offers, outcomes, horizon, outages, spread_eur_mwh)
