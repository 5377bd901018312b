"""Bids of whole days: one plan at any price, or a group of plans, which no exchange takes.

Exclusive groups are those of Hübner and Hug, arXiv:2502.09420.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, option
from ...exact import Instance, Worth, solve_batch, solve_exact, worth_eur
from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ...simulator import running_cost_eur
from ..planning import Outcome, run_day
from ..reporting import aligned, period_table
from ..schedulers import Plan
from .blocks import closing, opening, spike_prices
from .exchange import Exchange

_VOLUMES = 257  # a finer grid for the scenarios earned no more on the prices of 2024


@dataclass(frozen=True, eq=False)
class Group:
    """Whole plans for one day, of which the auction accepts at most one."""

    plant: Plant
    rules: Rules
    forecast: Day
    power_mw: np.ndarray  # (profiles, periods)
    units_running: np.ndarray  # likewise
    limit_eur: np.ndarray  # (profiles,), the least net revenue it runs for; -inf at any price
    exchange: Exchange = field(default_factory=Exchange)
    units_out: np.ndarray | None = None  # (periods,), that cannot run

    def surplus_eur(self, prices_eur_mwh: np.ndarray) -> np.ndarray:
        """What each profile earns above its limit, at prices of shape (..., periods)."""
        return self.forecast.step_h * prices_eur_mwh @ self.power_mw.T - self.limit_eur

    def accepted(self, prices_eur_mwh: np.ndarray) -> int | None:
        """The profile with the greatest surplus, or None if none reaches its limit."""
        surplus = self.surplus_eur(prices_eur_mwh)
        return int(surplus.argmax()) if (surplus >= 0).any() else None

    def _named(self, names: Sequence[str]) -> int | None:
        """The profile with this number, counted from 1."""
        numbers = [str(n + 1) for n in range(len(self.limit_eur))]
        if len(names) > 1 or not {*names} <= {*numbers}:
            wanted = f"one profile from 1 to {len(numbers)}, or none"
            raise InputError(f"{option('accepted')} must be {wanted}, not {', '.join(names)}")
        return int(names[0]) - 1 if names else None

    def cleared(
        self, prices_eur_mwh: np.ndarray, names: Sequence[str] | None = None
    ) -> tuple[list[str], Plan]:
        """What is accepted at these prices, or else what is named, and the plan that it makes."""
        taken = self.accepted(prices_eur_mwh) if names is None else self._named(names)
        if taken is None:
            return [], self.plan(None)
        power = self.exchange.curves_mw(self.power_mw[taken], prices_eur_mwh)
        return [str(taken + 1)], Plan(power, self.units_running[taken] * (power != 0))

    def expected(self) -> Outcome:
        """The day if the prices are those of the forecast, as the bid file holds them."""
        day = replace(self.forecast, prices_eur_mwh=self.forecast.prices_eur_mwh.round(2))
        return run_day(self.plant, self.rules, day, self.cleared(day.prices_eur_mwh)[1])

    def plan(self, profile: int | None) -> Plan:
        if profile is None:
            return Plan(np.zeros(self.power_mw.shape[1]))
        return Plan(self.power_mw[profile], self.units_running[profile])

    def table(self) -> pd.DataFrame:
        """The bid file: each profile as a schedule at the forecast, behind its number and limit."""
        numbers, money = range(len(self.limit_eur)), self.forecast.currency.lower()
        day = replace(self.forecast, prices_eur_mwh=self.forecast.prices_eur_mwh.round(2))
        runs = [run_day(self.plant, self.rules, day, self.plan(n)) for n in numbers or [None]]
        runs = [replace(run, units_out=self.units_out) for run in runs]
        table = period_table(runs).rename(columns=lambda name: name.replace("price", "forecast"))
        table, periods = table[: self.power_mw.size], self.power_mw.shape[1]
        limits = np.where(np.isfinite(self.limit_eur), self.limit_eur, np.nan)
        table.insert(0, f"limit_{money}", np.repeat(limits, periods))
        table.insert(0, "profile", np.repeat(np.array(numbers, int) + 1, periods))
        # A file of no profiles has no count, so it differs from one that has lost every row.
        count = {"profile_count": len(numbers), "row_count": periods} if numbers else {}
        return table.assign(**self.exchange.cap_columns(), **count)

    def order_file(self) -> dict[str, Any]:
        """The request bodies for one plan, to be written as JSON. Nothing is sent."""
        if not np.isinf(self.limit_eur).any():
            raise InputError(f"no order both buys and sells, so add {option('groups', 4)}")
        return self.exchange.order_file(self.forecast, self.power_mw[0])

    def _spike(self) -> str:
        """What a spike through all of one plan's purchases would cost."""
        day, bought_mw = self.forecast, self.power_mw[0].clip(None, 0)
        if self.exchange.max_buy is not None:
            most = -day.step_h * self.exchange.max_buy * bought_mw.sum()
            return f"the purchases never cost over {most:z,.0f} {day.currency}"
        spike = spike_prices(self.exchange, day)[1]
        cost = f"{-day.step_h * spike * bought_mw.sum():z,.0f} {day.currency}"
        return f"at {spike:,.0f} {day.currency}/MWh the purchases would cost {cost}"

    def summary(self) -> str:
        """What the command prints."""
        day, count = self.forecast, len(self.limit_eur)
        lines, money = opening(day, self.rules), day.currency
        if np.isinf(self.limit_eur).any():
            lines["a spike"] = self._spike()
            bids = f"one plan, {self.exchange.curve_prices(day)}".replace(", at any", " at any")
            lines |= closing(self.plant, self.expected(), bids)
        elif count:
            limits = f"{self.limit_eur.min():z,.2f} to {self.limit_eur.max():z,.2f} {money}"
            bids = f"an exclusive group of {count}, with limits of {limits}"
            lines |= closing(self.plant, self.expected(), bids)
        else:
            lines["bids"] = "none, since no plan covers its costs in any scenario"
        return aligned(lines)

    def _only(self, profiles: Sequence[int] | np.ndarray) -> "Group":
        parts = ("power_mw", "units_running", "limit_eur")
        return replace(self, **{name: getattr(self, name)[profiles] for name in parts})


def one_plan(
    plant: Plant, rules: Rules, forecasts: Sequence[Day], units: np.ndarray | None = None
) -> Group:
    """The first day of the best plan for these forecasts, bid at any price."""
    today, prices = forecasts[0], np.concatenate([day.prices_eur_mwh for day in forecasts])
    best = solve_exact(plant, rules, prices, today.step_h, units=units)
    plan = np.array([best.power_mw, best.units_running])[:, None, : len(today.prices_eur_mwh)]
    return Group(plant, rules, today, plan[0], plan[1].astype(int), np.array([-np.inf]))


def first_day(
    plant: Plant, rules: Rules, forecasts: Sequence[Day], units: np.ndarray | None
) -> tuple[Instance, Worth | None]:
    """The first day's task and, if there are later days, what they make of its last state."""
    today, *later = forecasts
    periods = len(today.prices_eur_mwh)
    task, rest = (
        Instance.under(plant, rules, today.step_h, units=None if units is None else units[part])
        for part in (slice(periods), slice(periods, None))
    )
    if not later:
        return task, None
    prices = np.concatenate([day.prices_eur_mwh for day in later])
    return replace(task, hard_target=False), worth_eur(rest, prices, periods, _VOLUMES)


class _Candidates:
    """Plans for scenarios of one day, each with its limit price."""

    def __init__(self, today: Day, task: Instance, later: Worth | None) -> None:
        self.today, self.task, self.later = today, task, later

    def _worth_eur(self, volume_m3: np.ndarray, units: np.ndarray) -> np.ndarray:
        """Of the water at midnight: what later days make of it, or else the rules' water value."""
        rules = self.task.rules
        if self.later is None and self.task.is_valued:
            return -rules.charge_eur(self.task.plant, self.today.prices_eur_mwh, volume_m3)
        if self.later is None:
            rate = rules.water_value_eur_m3(self.task.plant, self.today.prices_eur_mwh)
            return rate * (rules.target_m3 - volume_m3)
        by_units = self.later(volume_m3)
        return by_units[units % len(by_units), np.arange(len(units))]

    def choose(self, planned: np.ndarray, scenarios: np.ndarray, profiles: int) -> Group:
        """Of the best plans for each row of `planned`, those that serve the scenarios best."""
        plant, rules = self.task.plant, self.task.rules
        power, units, end_m3 = solve_batch(self.task, planned, self.later, _VOLUMES)
        idle = self._worth_eur(np.array([rules.start_m3]), np.zeros(1, int))
        cost = running_cost_eur(plant, rules, power, units, self.task.step_h).sum(1)
        limit = (cost + idle - self._worth_eur(end_m3, units[:, -1])).round(2)
        every = Group(plant, rules, self.today, power, np.abs(units), limit)
        group = _greedy(every, scenarios, profiles)
        # The batch only estimates its water. Simulating is slow, so try the chosen plans first.
        if self.task.confirm(group.power_mw, group.units_running)[0].all():
            return group
        return _greedy(every._only(self.task.confirm(power, units)[0]), scenarios, profiles)


def _greedy(group: Group, scenarios: np.ndarray, profiles: int) -> Group:
    """Add the profile that raises the mean surplus most, until there are enough or none does."""
    surplus, reached = group.surplus_eur(scenarios), np.zeros((len(scenarios), 1))
    chosen: list[int] = []
    while len(chosen) < profiles and (gains := (surplus - reached).clip(0).sum(0)).any():
        chosen.append(int(gains.argmax()))
        reached = np.maximum(reached, surplus[:, chosen[-1:]])
    return group._only(chosen)


def exclusive_group(
    plant: Plant, rules: Rules, forecasts: Sequence[Day], errors: np.ndarray, profiles: int,
    units: np.ndarray | None = None,
) -> Group:  # fmt: skip
    """Up to `profiles` plans, chosen over the forecast and the forecast plus each row of errors."""
    candidates = _Candidates(forecasts[0], *first_day(plant, rules, forecasts, units))
    forecast = forecasts[0].prices_eur_mwh
    scenarios = np.vstack([forecast, forecast + errors])
    group = candidates.choose(scenarios, scenarios, profiles)
    if not len(group.limit_eur):
        return group
    # Profit is linear in prices, so the best plan for all the scenarios that a profile wins is
    # the best plan for their mean.
    surplus = group.surplus_eur(scenarios)
    winners = np.where(surplus.max(1) > 0, surplus.argmax(1), -1)
    means = [scenarios[winners == n].mean(0) for n in np.unique(winners[winners >= 0])]
    refined = candidates.choose(np.array(means), scenarios, profiles)
    return max(group, refined, key=lambda g: g.surplus_eur(scenarios).max(1, initial=0).sum())
