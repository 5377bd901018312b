"""A back-test's result, beside what the same plant earns with the prices known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._support.defaults import SPREAD_EUR_MWH
from ..._support.statistics import paired
from ...errors import collected_notices
from ...plant import Plant
from ..outages import Outages, able
from ..planning import Outcome, plan_days
from ..reporting import aligned, day_table, regret_eur, summary, traded_table
from .blocks import Orders
from .groups import Group
from .intraday import retraded_eur

_REJECTED = 1 / 20  # of the groups. In Italy it was 27 of 530 blocks in April 2025
_TRIED_DAYS = 120


@dataclass(frozen=True, eq=False)
class Backtest:
    """Each day's bids, and what the plant did with the accepted ones at the real prices."""

    plant: Plant
    groups: list[Group | Orders]
    outcomes: list[Outcome]
    horizon: int
    outages: Outages | None = None
    spread_eur_mwh: float = SPREAD_EUR_MWH  # on the trades that make up for a rejected bid

    def table(self) -> pd.DataFrame:
        """`day_table`, with what was accepted and the forecast's mean error.

        `profile` is the accepted profile's number, or how many blocks were accepted.
        """
        pairs = [(g, o.day.prices_eur_mwh) for g, o in zip(self.groups, self.outcomes, strict=True)]
        names = [group.cleared(real)[0] for group, real in pairs]
        return day_table(self.plant, self.outcomes, goes_on=True).assign(
            profile=[int(n[0]) if n and n[0].isdecimal() else len(n) for n in names],
            error_eur_mwh=[np.abs(g.forecast.prices_eur_mwh - real).mean() for g, real in pairs],
            accepted=[" ".join(n) for n in names],
        )

    def known_eur(self, horizon: int = 1) -> np.ndarray:
        """Each day's profit with prices known, from the same start to the same last volume.

        What one day cannot make up of a difference in water counts at the median price.
        """
        plant, rules, last = self.plant, self.outcomes[0].rules, self.outcomes[-1]
        days, end = [outcome.day for outcome in self.outcomes], float(last.run.volume_m3[-1])
        near = 1e-3 * plant.day_m3  # ticks get no nearer to a volume
        is_alike = 0 <= rules.target_m3 - end < near or rules.water_value_eur_mwh is not None
        aim = None if is_alike else end
        with collected_notices():  # the bids have given theirs
            known = plan_days(plant, rules, days, horizon=horizon, outages=self.outages, end_m3=aim)
        table = day_table(plant, known, goes_on=True)
        profit = table["profit_eur"].to_numpy(copy=True)
        if not is_alike:
            prices = np.concatenate([day.prices_eur_mwh for day in days])
            profit[-1] += rules.water_value_eur_m3(plant, prices) * (end - table["end_m3"].iloc[-1])
        return profit

    @cached_property
    def _days(self) -> pd.DataFrame:
        table, plant = self.table(), self.plant
        regrets = [
            regret_eur(plant, o, True, able(plant, self.outages, o.day)) for o in self.outcomes
        ]
        table.insert(3, "known_eur", self.known_eur(self.horizon))
        table.insert(4, "same_water_eur", table["profit_eur"] + regrets)
        return table

    def days(self) -> pd.DataFrame:
        """The table of days: `table`, with two profits that need the prices known.

        `known_eur` plans as many days at a time as the bids do. `same_water_eur` is the best day
        between the volumes that the bids started and ended with, which no bid can beat.
        """
        return self._days.drop(columns=["solver", "gap", "rules"])

    def schedule(self) -> pd.DataFrame:
        """What the plant ran, as a schedule file's table at the real prices."""
        return traded_table(self.outcomes)

    def rejection_eur(self) -> float:
        """The mean cost a day if one group in twenty is rejected, and the day is planned again.

        On up to 120 evenly spaced days one group is rejected, each in its turn. The day is planned
        again from 00:00 at its own prices and the spread, and so is the day with none rejected.
        """
        plant, costs, spread = self.plant, [], self.spread_eur_mwh
        pairs = [*zip(self.groups, self.outcomes, strict=True)]
        for n, (orders, outcome) in enumerate(pairs[:: -(-len(pairs) // _TRIED_DAYS)]):
            if not (isinstance(orders, Orders) and (count := len(orders.groups))):
                costs.append(0.0)
                continue
            whole, units = (
                orders.accepted(outcome.day.prices_eur_mwh),
                able(plant, self.outages, outcome.day),
            )
            less = tuple(None if g == n % count else block for g, block in enumerate(whole))
            with collected_notices():
                earned = [
                    retraded_eur(plant, outcome, orders.plan(a), units, spread)
                    for a in (whole, less)
                ]
            costs.append(_REJECTED * count * (earned[0] - earned[1]))
        return float(np.mean(costs))

    def _yardsticks(self, money: str) -> dict[str, str]:
        table, lines = self._days, {}
        profit, known = table["profit_eur"], table["known_eur"]

        def line(eur: float, how: str, is_shared: bool = True) -> str:
            text, share = f"{eur:z,.2f} {money} with prices known, {how}", profit.sum() / (eur or 1)
            if is_shared and eur > 0 and share > 1.0005:
                return f"{text}; no share, since the bids carry other water over midnight"
            return text + f"; the bids earn {share:z.1%} of it" * bool(is_shared and eur > 0)

        if self.horizon == 1:
            lines["prices known"] = line(known.sum(), "1 day at a time")
        else:
            lines["prices known"] = line(self.known_eur().sum(), "1 day at a time", False)
            lines["same horizon"] = line(known.sum(), f"{self.horizon} days at a time")
        lines["same water"] = line(table["same_water_eur"].sum(), "and the bids' midnight volumes")
        if len(table) >= 28:  # enough weeks for an interval
            # Groups choose their midnight volumes, so only the second yardstick is like for like.
            is_free = isinstance(self.groups[0], Orders)
            daily = profit - (table["same_water_eur"] if is_free else known)
            gap = {name: f"{eur:+z,.2f}" for name, eur in paired(daily, block=7).items()}
            spread = f"95% interval {gap['low']} to {gap['high']}, median {gap['median']}"
            lines["difference"] = f"{gap['mean']} {money} a day ({spread})"
            lines["difference"] += " from same water" * is_free
        return lines

    def summary(self) -> str:
        """What the command prints."""
        table, money = self._days, self.outcomes[0].day.currency
        profit, errors, lines = table["profit_eur"], table["error_eur_mwh"], self._yardsticks(money)
        worst = f"{profit.min():z,.2f} {money} on {table['day'][profit.argmin()]}"
        idle = f"on {(table['profile'] == 0).sum()} no bid was accepted"
        lines["worst day"] = f"{worst}; {(profit < 0).sum()} days lost money, and {idle}"
        lines["forecast error"] = (
            f"{errors.mean():,.2f} {money}/MWh mean absolute (median day {errors.median():,.2f})"
        )
        if self.groups[0].exchange.cap_columns():
            days = sum(outcome.trades is not None for outcome in self.outcomes)
            lines["bought back"] = (
                f"on {days} day{'s' * (days != 1)}, at a spread of {self.spread_eur_mwh:g}, "
                "since a cap left bids that could not be delivered"
            )
        if isinstance(self.groups[0], Orders):
            cost = self.rejection_eur()
            share = f", or {cost / profit.mean():z.1%}," if profit.mean() > 0 else ""
            lines["rejections"] = (
                f"{cost:z,.2f} {money} a day{share} if one group in twenty is rejected, "
                f"and the day is planned again at a spread of {self.spread_eur_mwh:g}"
            )
        return f"{summary(table, money)}\n{aligned(lines)}"
