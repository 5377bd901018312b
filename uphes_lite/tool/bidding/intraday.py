"""Planning the rest of a day again, against a position that is already sold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...errors import InputError, SolveError, notice, option
from ...exact import Task, solve
from ...plant import Plant
from ...prices import Bids, Day, Trades, resample
from ...rules import Rules
from ..outages import Outages, able
from ..planning import Outcome, replay, rest_of, run_bids, run_day
from ..reporting import _units, aligned, period_table
from ..schedulers import Plan
from ._repricing import repriced

_LOADS = 129  # so that one of them lies near the position, where the spread has its kink
_SAME_M3 = 1.0  # a schedule file's volumes are rounded


@dataclass(frozen=True, eq=False)
class Replan:
    """The whole day: as it was sold before the period `first`, and as now planned from there."""

    outcome: Outcome  # at the latest prices
    position_mw: np.ndarray
    first: int
    spread_eur_mwh: float
    gain_eur: float  # over holding the position, and paying for what it then fails to deliver
    bids: Bids | None = None  # the same day at day-ahead prices, with all its trades so far

    @property
    def trade_mw(self) -> np.ndarray:
        """Positive to sell, and negative to buy."""
        return (self.outcome.bids_mw - self.position_mw).round(9) + 0.0

    def table(self) -> pd.DataFrame:
        """A schedule file, with the position and the trade, and what is needed to settle it."""
        table = period_table([self.outcome])
        for name in ("position_mw", "trade_mw"):
            table.insert(table.shape[1] - 1, name, getattr(self, name) + 0.0)
        if not (self.bids and (trades := self.bids.trades)):
            return table
        money, kind = self.bids.day.currency.lower(), ("day_ahead", "forecast")
        table[f"price_{money}_mwh"] = trades.price_eur_mwh
        table[f"{kind[self.bids.is_forecast]}_{money}_mwh"] = self.bids.day.prices_eur_mwh
        table["day_ahead_mw"] = trades.day_ahead_mw + 0.0
        table[f"trade_revenue_{money}"] = trades.cash_eur.round(4) + 0.0
        return table.assign(start_m3=round(self.outcome.rules.start_m3, 1))

    def summary(self) -> str:
        """What the command prints."""
        day, trade, money = self.outcome.day, self.trade_mw, self.outcome.day.currency
        traded, volume = np.flatnonzero(trade), self.outcome.run.volume_m3
        mwh = day.step_h * np.abs(trade).sum()
        cash = day.step_h * trade[traded] @ day.prices_eur_mwh[traded]
        lines = {}
        for t in traded:
            deal = f"{'sell' if trade[t] > 0 else 'buy'} {abs(trade[t]):,g} MW"
            move = f"from {self.position_mw[t]:z,g} to {self.outcome.bids_mw[t]:z,g} MW"
            lines[f"{day.starts[t]:%H:%M %z}"] = f"{deal} at {day.prices_eur_mwh[t]:,.2f}, {move}"
        lines["trades"] = f"{len(traded)}, of {mwh:,.2f} MWh in all" if mwh else "none"
        lines["trade revenue"] = f"{cash:z,.2f} {money}"
        lines["spread"] = f"{mwh * self.spread_eur_mwh:,.2f} {money}"
        lines["gain"] = f"{self.gain_eur:z,.2f} {money} over holding the position, after all costs"
        lines["lower reservoir"] = (
            f"{volume[self.first]:,.0f} m³ at {day.starts[self.first]:%Y-%m-%d %H:%M}, "
            f"ending at {volume[-1]:,.0f}"
        )
        return aligned(lines)


def _moment(schedule: Sequence[Bids], at: str | datetime) -> tuple[int, datetime]:
    """Which day of the schedule `at` is in, and its instant."""
    text = str(at)
    if len(schedule) == 1 and text[:3].count(":"):
        text = f"{schedule[0].day.date}T{text.zfill(5)}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        example = f"{schedule[0].day.date}T14:00"
        raise InputError(f"the time must be like {example}, not {text!r}") from None
    found = {
        (n, instant)
        for n, bids in enumerate(schedule)
        for start in bids.day.starts
        if start <= (instant := moment if moment.tzinfo else moment.replace(tzinfo=start.tzinfo))
        and instant < start + timedelta(hours=bids.day.step_h)
    }
    if len(found) > 1:
        example = min(found)[1].isoformat()
        raise InputError(f"the clocks show {text} twice; add its offset, as in {example}")
    if not found:
        dates = " to ".join(dict.fromkeys([schedule[0].day.date, schedule[-1].day.date]))
        raise InputError(f"{text} is not in the schedule, which covers {dates}")
    return found.pop()


def check_spread(eur_mwh: float) -> None:
    if not 0 <= eur_mwh <= 1e6:
        raise InputError(f"the spread must be from 0 to 1,000,000, not {eur_mwh:,.10g}")


def _best(task: Task, rest: Day, held: Plan) -> Plan:
    """Hold the position, unless it breaks a rule or trading earns more."""
    try:
        found = solve(task, rest.prices_eur_mwh)
    except SolveError:
        notice(f"the day can no longer end at {task.end_m3:,.0f} m³, so the excess is priced")
        task = replace(task, hard_target=False)
        found = solve(task, rest.prices_eur_mwh)
    plans = [Plan(found.power_mw, found.units_running)]
    if replace(task, end_m3=task.end_m3 + _SAME_M3).confirm(held.power_mw, held.units_running)[0]:
        plans.insert(0, held)
    return max(plans, key=lambda plan: round(_earned(task, rest, plan), 2))


def _earned(task: Task, rest: Day, plan: Plan) -> float:
    traded = rest.step_h * np.abs(plan.power_mw - task.position_mw).sum()
    profit = run_day(task.plant, task.rules, rest, plan).settled(task.plant).profit_eur
    return float(profit - task.spread_eur_mwh * traded)


def _task(
    plant: Plant, rules: Rules, step_h: float, position: Plan, units: np.ndarray, spread: float
) -> tuple[Task, Plan]:
    """Trading against the position, and as much of it as these units can try to hold."""
    assert position.units_running is not None
    task = replace(Task.under(plant, rules, step_h, True, units), position_mw=position.power_mw)
    held = Plan(position.power_mw * (units > 0) + 0.0, np.minimum(position.units_running, units))
    return replace(task, loads=_LOADS, spread_eur_mwh=max(spread, 1e-6)), held  # it wins a tie


def retraded_eur(
    plant: Plant, outcome: Outcome, position: Plan, units: np.ndarray, spread_eur_mwh: float
) -> float:
    """What a day earns at its own prices by trading from this position to the outcome's end."""
    task, held = _task(plant, outcome.rules, outcome.day.step_h, position, units, spread_eur_mwh)
    task = replace(task, end_m3=float(outcome.run.volume_m3[-1]))
    plans = [_best(task, outcome.day, held), outcome.plan]
    return max(_earned(task, outcome.day, plan) for plan in plans)


def _latest(bids: Bids) -> Day:
    """The day at the last prices that were traded at."""
    prices = bids.trades.price_eur_mwh if bids.trades else bids.day.prices_eur_mwh
    return replace(
        bids.day, prices_eur_mwh=np.where(prices == prices, prices, bids.day.prices_eur_mwh)
    )


def _in_periods(bids: Bids, day: Day) -> Bids:
    """The schedule in the periods of `day`, with its trades, which may be none."""
    parts, unknown = len(day.starts) // len(bids.power_mw), np.nan * bids.power_mw
    real = unknown if bids.is_forecast else bids.day.prices_eur_mwh
    trades = bids.trades or Trades(bids.power_mw, 0 * bids.power_mw, real, unknown)
    named = 0 * bids.power_mw if bids.units_running is None else bids.units_running
    power, units, prices = np.repeat([bids.power_mw, named, bids.day.prices_eur_mwh], parts, axis=1)
    sold = Bids(replace(day, prices_eur_mwh=prices), power, bids.start_m3, units)
    return replace(sold, is_forecast=bids.is_forecast, trades=trades.split(parts))


def _expected_m3(plant: Plant, bids: Bids, sold: Outcome, first: int) -> np.ndarray:
    """The volumes from the period `first` on, going by the last that the file states before it."""
    parts, (least, most) = len(sold.bids_mw) // len(bids.power_mw), plant.range_m3
    if (whole := first // parts) and bids.volume_m3 is not None:
        since, stated = whole * parts, bids.volume_m3[whole - 1]
        if least <= stated <= most:
            rest = Plan(sold.bids_mw[since:], np.abs(_units(sold))[since:])
            sold = sold.resumed(plant, since, stated, rest)
    return sold.run.volume_m3[first:]


def _traded(bids: Bids, whole: Outcome, first: int, spread: float, is_real: bool) -> Bids:
    """The schedule after these trades."""
    assert bids.trades
    day, old, trade = whole.day, bids.trades, whole.bids_mw - bids.power_mw
    cash = old.cash_eur + day.step_h * np.where(
        trade, trade * day.prices_eur_mwh - spread * abs(trade), 0
    )
    prices, measured = old.price_eur_mwh.copy(), old.measured_m3.copy()
    measured[first], measured[first + 1 :] = whole.run.volume_m3[first], np.nan
    if is_real:
        prices[first:] = day.prices_eur_mwh[first:]
    elif np.isnan(prices[trade != 0]).any():
        notice(f"the schedule's prices are a forecast; give real ones with {option('prices')}")
    new = replace(bids, power_mw=whole.bids_mw, units_running=np.abs(_units(whole)))
    new = replace(new, start_m3=whole.rules.start_m3, start_units=whole.rules.start_units)
    return replace(new, trades=Trades(old.day_ahead_mw, cash, prices, measured))


def replan(
    plant: Plant,
    rules: Rules,
    schedule: Sequence[Bids],
    at: str | datetime,
    volume_m3: float,
    *,
    prices: pd.Series | None = None,
    units: int | None = None,
    spread_eur_mwh: float = 0.0,
    outages: Outages | None = None,
) -> Replan:
    """Plan from `at` to midnight, from a measured lower volume and with at most `units` running.

    `schedule` is what `read_schedule` returns, and `prices` are intraday prices by each period's
    start. The day must end with as much water as the schedule would have left, since tomorrow's
    bids count on it, unless the rules have a water value. If prices, volume and units are all as
    scheduled, nothing is traded.
    """
    units = plant.units if units is None else units
    check_spread(spread_eur_mwh)
    for name, value, (low, high) in (
        ("the units", units, (0, plant.units)),
        ("the volume in m³", volume_m3, plant.range_m3),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low:,.0f} to {high:,.0f}, not {value:,.10g}")
    if not rules.operating:
        raise InputError(f"a day is planned again under the operating rules, not {rules.name}")
    number, at = _moment(schedule, at)
    day, first = repriced(old := _latest(schedule[number]), at, prices)
    begun, bids = (
        replay(plant, rules, schedule[: number + 1])[-1].rules,
        _in_periods(schedule[number], day),
    )
    if bids.start_m3 is not None:
        begun = replace(begun, start_m3=float(np.clip(bids.start_m3, *plant.range_m3)))
    sold = replace(run_bids(plant, begun, bids), day=day, trades=None)
    expected, rest = _expected_m3(plant, schedule[number], sold, first), rest_of(day, first)
    if outages:
        outages.check(day, 1)
    left = np.minimum(able(plant, outages, day)[first:], units)
    ran = np.r_[begun.start_units, _units(sold)][first:]
    running = int(np.clip(ran[0], -left[0], left[0]))
    now = replace(rules, start_m3=volume_m3, target_m3=expected[-1], start_units=running)
    position = Plan(sold.bids_mw[first:], np.abs(ran[1:]))
    task, held = _task(plant, now, day.step_h, position, left, spread_eur_mwh)
    missed = now.imbalance_eur_h(rest.prices_eur_mwh, position.power_mw, held.power_mw).sum()
    holding = _earned(replace(task, spread_eur_mwh=0), rest, held) - day.step_h * missed
    is_same = abs(volume_m3 - expected[0]) <= _SAME_M3 and (np.abs(ran[1:]) <= left).all()
    before = resample(old.prices_eur_mwh, old.step_h, day.step_h)[first:]
    is_held = not left.any() or (is_same and np.array_equal(rest.prices_eur_mwh, before))
    plan = held if is_held else _best(task, rest, held)
    whole, gain = sold.resumed(plant, first, volume_m3, plan), _earned(task, rest, plan) - holding
    after = _traded(bids, whole, first, spread_eur_mwh, prices is not None)
    return Replan(whole, sold.bids_mw, first, spread_eur_mwh, gain, after)
