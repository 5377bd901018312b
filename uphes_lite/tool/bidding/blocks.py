"""Orders that the European auction has: exclusive groups of blocks that either buy or sell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, option
from ...exact import Instance, Worth
from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ..planning import Outcome, run_day
from ..reporting import aligned, day_table, money_lines
from ..schedulers import Plan
from ._pattern import Window
from ._trading import is_deliverable
from ._windows import Plans, window_plans
from .exchange import Blocks, Exchange, block_name

Accepted = tuple[int | None, ...]  # a block of each group, counted from 0, or None


@dataclass(frozen=True, eq=False)
class Orders:
    """One day's groups. The plant can deliver every combination that the auction may accept."""

    plant: Plant
    rules: Rules
    forecast: Day
    base_mw: np.ndarray  # (periods,), bid period by period: what exceeds the largest block
    groups: list[Blocks]
    exchange: Exchange = field(default_factory=Exchange)
    units_out: np.ndarray | None = None  # (periods,), that cannot run

    def accepted(self, prices_eur_mwh: np.ndarray) -> Accepted:
        """Of each group, the block with the greatest surplus, unless that is negative."""
        surpluses = (
            g.power_mw @ prices_eur_mwh - g.limit_eur_mwh * g.power_mw.sum(1) for g in self.groups
        )
        return tuple(int(s.argmax()) if s.max() >= -1e-6 else None for s in surpluses)

    def _named(self, names: Sequence[str]) -> Accepted:
        """The blocks with these names, which are those of the order file."""
        sizes = [len(group.power_mw) for group in self.groups]
        known = {block_name(g, b): (g, b) for g, n in enumerate(sizes) for b in range(n)}
        chosen: list[int | None] = [None] * len(sizes)
        for name in names:
            if name not in known:
                lasts = ", ".join(
                    f"g{g + 1}-b1 to {block_name(g, n - 1)}" for g, n in enumerate(sizes)
                )
                raise InputError(f"no block is named {name!r}; the bids have {lasts or 'none'}")
            group, block = known[name]
            if chosen[group] not in (None, block):
                raise InputError(f"{name} is a second block of its group, which can have only one")
            chosen[group] = block
        return tuple(chosen)

    def cleared(
        self, prices_eur_mwh: np.ndarray, names: Sequence[str] | None = None
    ) -> tuple[list[str], Plan]:
        """What is accepted at these prices, or else what is named, and the plan that it makes."""
        taken = self.accepted(prices_eur_mwh) if names is None else self._named(names)
        whole, base = self.plan(taken), self.exchange.curves_mw(self.base_mw, prices_eur_mwh)
        plan = whole._replace(power_mw=(whole.power_mw - self.base_mw + base).round(9) + 0.0)
        return [block_name(g, b) for g, b in enumerate(taken) if b is not None], plan

    def plan(self, accepted: Accepted) -> Plan:
        power, units = self.base_mw + 0.0, np.zeros(len(self.base_mw), int)
        for group, block in zip(self.groups, accepted, strict=True):
            if block is not None:
                power, units = power + group.power_mw[block], units + group.units_running[block]
        return Plan(power.round(9) + 0.0, units)

    def expected(self) -> Outcome:
        """The day if the prices are those of the forecast."""
        plan = self.cleared(self.forecast.prices_eur_mwh)[1]
        return run_day(self.plant, self.rules, self.forecast, plan)

    def table(self) -> pd.DataFrame:
        """The bid file: the whole day as group 0, and then each block's periods."""
        day, money = self.forecast, self.forecast.currency.lower()

        def rows(g: int, b: int, limit: float, mw: np.ndarray, units: np.ndarray) -> pd.DataFrame:
            columns = {"group": g, "block": b, f"limit_{money}_mwh": limit, "day": day.date}
            columns["start"] = [start.isoformat() for start in day.starts]
            columns |= {f"forecast_{money}_mwh": day.prices_eur_mwh, "power_mw": mw + 0.0}
            return pd.DataFrame(columns | {"units_running": units})

        whole = rows(0, 0, np.nan, self.base_mw, np.zeros(len(self.base_mw), int))
        whole["expected_volume_m3"] = self.expected().run.volume_m3[1:].round(1)
        if self.units_out is not None and self.units_out.any():
            whole["units_out"] = self.units_out
        parts, counts = [whole], [(0, len(whole))]
        for g, group in enumerate(self.groups, 1):
            for b, (power, units, limit) in enumerate(zip(*group, strict=True), 1):
                parts.append(rows(g, b, limit, power, units)[units > 0])
                counts.append((len(group.power_mw), len(parts[-1])))
        state = {"start_m3": self.rules.start_m3, "start_units": self.rules.start_units}
        table = pd.concat(parts, ignore_index=True).assign(**state, **self.exchange.cap_columns())
        blocks, periods = np.repeat(counts, [len(part) for part in parts], axis=0).T
        return table.assign(group_count=len(self.groups), block_count=blocks, row_count=periods)

    def order_file(self) -> dict[str, Any]:
        """The request bodies for the exchange, to be written as JSON. Nothing is sent."""
        return self.exchange.order_file(self.forecast, self.base_mw, self.groups)

    def _spike(self, number: int) -> str:
        """What a spike through a group's window would cost."""
        day, (power, units, limits) = self.forecast, self.groups[number]
        window, is_sale = units.any(0), power.sum() > 0
        spike = spike_prices(self.exchange, day)[0 if is_sale else 1]
        prices = np.where(window, spike, day.prices_eur_mwh)
        plan = self.cleared(prices)[1]
        cost = -day.step_h * spike * plan.power_mw[window].sum()
        text = f"at {spike:z,.0f} throughout it"
        if self.accepted(prices)[number] is not None:
            return f"{text} would cost {cost:z,.0f} {day.currency}"
        text += " would be rejected"
        if not is_deliverable(self.plant, self.rules, day.step_h, plan, self.plant.units):
            text += ", and later blocks traded back"
        curves = self.exchange.worst_prices(day)[not is_sale] * self.base_mw[window].sum()
        most = (-day.step_h * (limits * power.sum(1) + curves)).max()
        bound = f"; it never costs over {most:,.0f} {day.currency}"
        return text + bound * bool(most > 0 and not cost)

    def summary(self) -> str:
        """What the command prints."""
        day, lines = self.forecast, opening(self.forecast, self.rules)
        for n, (power, units, limits) in enumerate(self.groups):
            first, last = np.flatnonzero(units.any(0))[[0, -1]]
            end = f"{day.starts[last + 1]:%H:%M}" if last + 1 < len(day.starts) else "24:00"
            mwh, count = day.step_h * np.abs(power + self.base_mw * (units > 0)).sum(1), len(power)
            lines[f"group {n + 1}"] = (
                f"{'sell' if power.sum() > 0 else 'buy'} {mwh.min():,.1f} to {mwh.max():,.1f} MWh "
                f"from {day.starts[first]:%H:%M} to {end}, in {count} block{'s' * (count > 1)}"
            )
            span = f"{limits.min():z,.2f} to {limits.max():z,.2f} {day.currency}/MWh"
            lines[f"  limits {n + 1}"] = f"{span}; {self._spike(n)}"
        if self.base_mw.any():
            most, prices = np.abs(self.base_mw).max(), self.exchange.curve_prices(day)
            lines["as curves"] = f"up to {most:,g} MW of that, {prices}"
            lines["  their risk"] = _at_worst(self)
        if not (count := len(self.groups)):
            return aligned(
                lines | {"bids": "none, since no block covers its costs in any scenario"}
            )
        bids = f"{count} exclusive group{'s' * (count > 1)}"
        return aligned(lines | closing(self.plant, self.expected(), bids))


def _at_worst(orders: Orders) -> str:
    """The groups that have curves, and what they lose at the worst prices that they take."""
    day, plan = orders.forecast, orders.expected().bids_mw
    tied = [n for n, g in enumerate(orders.groups) if orders.base_mw[g.units_running.any(0)].any()]
    power = plan * np.any([orders.groups[n].units_running.any(0) for n in tied], axis=0)
    worst = np.where(power > 0, *orders.exchange.worst_prices(day))
    lost = f"{day.step_h * power @ (day.prices_eur_mwh - worst):,.0f} {day.currency}"
    names = f"group{'s' * (len(tied) > 1)} {', '.join(str(n + 1) for n in tied)}"
    cause = f"{names} will trade even at a loss, and at the worst prices allowed"
    return f"{cause} earn{'s' * (len(tied) == 1)} {lost} less than at the forecast"


def curve_risk(orders: Orders) -> str:
    """A notice for orders that exceed the largest block."""
    largest = f"the largest block, {orders.exchange.largest_block_mw:g} MW"
    fix = f"{option('min_sell')} and {option('max_buy')} near the break-even prices bound that"
    return f"what exceeds {largest}, is bid as curves, so {_at_worst(orders)}; {fix}"


def spike_prices(exchange: Exchange, forecast: Day) -> tuple[float, float]:
    """A bad price for a sale, and one for a purchase: in euros, -500 and 1,000."""
    floor, cap = exchange.price_range(forecast)
    return floor, cap / 4 if cap / 4 > forecast.prices_eur_mwh.max() else cap


def closing(plant: Plant, expected: Outcome, bids: str) -> dict[str, str]:
    """The last lines of a summary of bids: the day at the forecast."""
    end = f"the day ends at {expected.run.volume_m3[-1]:,.0f} m³, with the money below"
    days = day_table(plant, [expected], goes_on=True)
    return {"bids": bids, "at the forecast": end} | money_lines(days, expected.day.currency)


def opening(forecast: Day, rules: Rules) -> dict[str, str]:
    """The first lines of a summary of bids."""
    prices, units = forecast.prices_eur_mwh, rules.start_units
    running = f" with {abs(units)} {'generating' if units > 0 else 'pumping'}" * bool(units)
    return {
        "day": f"{forecast.date}, {len(prices)} periods, from {rules.start_m3:,.0f} m³{running}",
        "forecast": f"{prices.min():z,.2f} to {prices.max():z,.2f} {forecast.currency}/MWh",
    }


def _priced(
    window: Window, plans: Plans, day: Day, exchange: Exchange
) -> tuple[np.ndarray, Blocks]:
    """A window's base, and its blocks.

    A block's surplus is its profit plus a premium that its whole group shares, so the auction takes
    the most profitable. If staying idle is among the plans, the premium makes its surplus zero.
    If not, it is the greatest that the price limits allow, and some block is always accepted.
    A cap on purchases or a floor on sales lowers the premium until every limit keeps to it.
    """
    power, units = np.zeros((2, len(plans.end_m3), len(day.prices_eur_mwh)))
    power[:, window.periods], units[:, window.periods] = plans.power_mw, np.abs(plans.units)
    excess = (np.abs(power).max(0) - exchange.largest_block_mw).clip(0)
    base, runs = window.sense * np.ceil((10 * excess).round(6)) / 10, power.any(1)
    power, cost = (power[runs] - base).round(1), plans.cost_eur[runs]
    sold_mwh, worst = day.step_h * power.sum(1), exchange.worst_prices(day)[window.sense < 0]
    premium = (cost - worst * sold_mwh).min(initial=np.inf)
    premium = plans.cost_eur[~runs].min(initial=premium)
    limit = ((cost - premium) / sold_mwh).round(2).clip(*exchange.limits(day)) + 0.0
    return base, Blocks(power + 0.0, units[runs].astype(int), limit)


def legal_orders(
    task: Instance, forecast: Day, later: Worth | None, errors: np.ndarray, groups: int,
    blocks: int, exchange: Exchange,
) -> Orders:  # fmt: skip
    """Chosen over the forecast and the forecast plus each row of errors."""
    exchange.check_limits(forecast)
    shape = (min(groups, len(forecast.prices_eur_mwh)), blocks)
    found = window_plans(task, forecast, later, errors, shape, exchange.largest_block_mw)
    bases, offered = zip(*(_priced(*pair, forecast, exchange) for pair in found), strict=True)
    kept = [group for group in offered if len(group.power_mw)]
    return Orders(task.plant, task.rules, forecast, np.sum(bases, axis=0) + 0.0, kept, exchange)
