"""Planning the rest of a day again, against a position that is already sold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...errors import InputError, notice, option
from ...plant import Plant
from ...prices import Bids, Day, Trades, resample
from ...rules import Rules
from ..outages import Outages
from ..planning import Outcome, replay, rest_of, run_bids
from ..reporting import _units, aligned, period_table
from ..schedulers import Plan
from ..trades import with_trades
from ._repricing import repriced
from ._trading import (
    SAME_M3,
    best_trades,
    earned_eur,
    is_deliverable,
    trade_cash_eur,
    trading_task,
    with_priced_end,
)

# Shares of the water that a day can move.
_FAR_OFF = 0.1  # a measured volume this far from the scheduled one may be a slip
_SURPLUS = 0.01  # ticks and least loads may leave this much more in store than was aimed at
_TRIFLE = 0.001  # so little missing water is within a plan's margin, and only the summary names it


@dataclass(frozen=True, eq=False)
class Replan:
    """The whole day: as it was sold before the period `first`, and as now planned from there."""

    outcome: Outcome  # at the latest prices
    position_mw: np.ndarray
    first: int
    spread_eur_mwh: float
    gain_eur: float  # over holding the position, and paying for what it then fails to deliver
    bids: Bids | None = None  # the same day at day-ahead prices, with all its trades so far
    mending_eur: float = 0.0  # what the water that is missing at midnight will cost tomorrow

    @property
    def trade_mw(self) -> np.ndarray:
        """Positive to sell, and negative to buy."""
        return (self.outcome.bids_mw - self.position_mw).round(9) + 0.0

    def table(self) -> pd.DataFrame:
        """A schedule file, with the position and the trade, and what is needed to settle it."""
        table = period_table([self.outcome])
        if self.bids and self.bids.trades:
            return with_trades(table, self.bids, self.position_mw)
        return table.assign(position_mw=self.position_mw + 0.0, trade_mw=self.trade_mw)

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
        lines["gain"] = (
            f"{self.gain_eur:z,.2f} {money} over holding the position, with the water counted"
        )
        lines["lower reservoir"] = (
            f"{volume[self.first]:,.0f} m³ at {day.starts[self.first]:%Y-%m-%d %H:%M}, "
            f"ending at {volume[-1]:,.0f}"
        )
        if self.mending_eur >= 0.005:
            lines["missing water"] = f"{self.mending_eur:,.2f} {money} to pump it back tomorrow"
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


def retraded_eur(
    plant: Plant, outcome: Outcome, position: Plan, units: np.ndarray, spread_eur_mwh: float
) -> float:
    """What a day earns at its own prices by trading from this position to the outcome's end."""
    step_h = outcome.day.step_h
    task, held = trading_task(plant, outcome.rules, step_h, position, units, spread_eur_mwh)
    task = replace(task, end_m3=float(outcome.run.volume_m3[-1]))
    plans = [best_trades(task, outcome.day, outcome.plan)]
    if replace(task, end_m3=task.end_m3 + SAME_M3).confirm(held.power_mw, held.units_running)[0]:
        plans.append(held)
    return max(earned_eur(task, outcome.day, plan) for plan in plans)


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
    out = None if bids.units_out is None else np.repeat(bids.units_out, parts)
    sold = replace(sold, units_out=out, target_m3=bids.target_m3)
    return replace(sold, is_forecast=bids.is_forecast, trades=trades.split(parts))


def _expected_m3(plant: Plant, bids: Bids, sold: Outcome, first: int) -> np.ndarray:
    """The volumes from the period `first` on, going by the last that the file states before it."""
    parts, (least, most) = len(sold.bids_mw) // len(bids.power_mw), plant.range_m3
    if (whole := first // parts) and bids.volume_m3 is not None:
        since, stated = whole * parts, bids.volume_m3[whole - 1]
        if least <= stated <= most and abs(stated - sold.run.volume_m3[since]) > 0.1:
            rest = Plan(sold.bids_mw[since:], np.abs(_units(sold))[since:])
            sold = sold.resumed(plant, since, stated, rest)
    return sold.run.volume_m3[first:]


def _traded(bids: Bids, whole: Outcome, first: int, spread: float, is_real: bool) -> Bids:
    """The schedule after these trades."""
    assert bids.trades
    day, old, trade = whole.day, bids.trades, whole.bids_mw - bids.power_mw
    cash = old.cash_eur + trade_cash_eur(day, trade, spread)
    prices, measured = old.price_eur_mwh.copy(), old.measured_m3.copy()
    measured[first], measured[first + 1 :] = whole.run.volume_m3[first], np.nan
    if is_real:
        prices[first:] = day.prices_eur_mwh[first:]
    elif np.isnan(prices[trade != 0]).any():
        notice(f"the schedule's prices are a forecast; give real ones with {option('prices')}")
    new = replace(bids, power_mw=whole.bids_mw, units_running=np.abs(_units(whole)))
    new = replace(new, start_m3=whole.rules.start_m3, start_units=whole.rules.start_units)
    new = replace(new, units_out=whole.units_out, target_m3=whole.target_m3)
    return replace(new, trades=Trades(old.day_ahead_mw, cash, prices, measured))


def _units_left(
    plant: Plant, sold: Outcome, first: int, units: int | None, outages: Outages | None
) -> np.ndarray:
    """How many can run in each period, by the schedule's own outages and by the new ones.

    More `units` than the schedule has at `first` mean that its present outage is over.
    """
    left = sold.available_units(plant)
    if units is not None:
        is_repaired = np.logical_and.accumulate(left[first:] < units)
        left[first:] = np.where(is_repaired, units, np.minimum(left[first:], units))
        if is_repaired.any():
            notice(f"{option('units', units)} ends the outage that the schedule has at this time")
    if outages:
        outages.check(sold.day, 1)
    known = replace(sold, units_out=plant.units - left)
    return known.with_outages(plant, outages).available_units(plant)


def _midnight_m3(plant: Plant, sold: Outcome, position: Plan, expected_m3: np.ndarray) -> float:
    """The lower volume that tomorrow's bids count on.

    That is where the schedule ends, unless it says otherwise, or ends there only because a
    reservoir cuts it short.
    """
    if sold.target_m3 is not None:
        return float(np.clip(sold.target_m3, *plant.range_m3))
    scheduled = replace(sold.rules, start_m3=float(expected_m3[0]))
    is_sound = is_deliverable(plant, scheduled, sold.day.step_h, position, plant.units)
    if is_sound or not np.isin(expected_m3[1:], plant.range_m3).any():
        return float(expected_m3[-1])
    if sold.rules.water_value_eur_mwh is None:
        cause = "a reservoir cuts the schedule short, so the day aims at the plant's target"
        notice(f"{cause} of {sold.rules.target_m3:,.0f} m³; {option('target_m3')} sets another")
    return sold.rules.target_m3


def _check_volumes(plant: Plant, now: Rules, scheduled_m3: float, end_m3: float) -> None:
    """Give notice of a start far from the schedule's, and of an end off the target."""
    day_m3 = min(float(np.ptp(plant.range_m3)), plant.day_m3)
    if abs(now.start_m3 - scheduled_m3) > _FAR_OFF * day_m3 or now.start_m3 < scheduled_m3 / 100:
        both = f"{now.start_m3:,.0f} m³, but the schedule has {scheduled_m3:,.0f} m³ at that time"
        notice(f"{option('volume_m3')} is {both}; check that it is the lower reservoir's, in m³")
    is_met = -_SURPLUS * day_m3 <= end_m3 - now.target_m3 <= _TRIFLE * day_m3
    if not is_met and now.water_value_eur_mwh is None:
        cause = f"the day ends at {end_m3:,.0f} m³, not at the {now.target_m3:,.0f} m³"
        tomorrow = f"`replan` tomorrow from its start with {option('volume_m3', round(end_m3))}"
        fix = f"bid with this schedule as {option('after')}, or else {tomorrow}"
        notice(f"{cause} that tomorrow's bids count on; {fix}")


def replan(
    plant: Plant, rules: Rules, schedule: Sequence[Bids], at: str | datetime,
    volume_m3: float | None = None, *, prices: pd.Series | None = None, units: int | None = None,
    spread_eur_mwh: float = 0.0, outages: Outages | None = None, target_m3: float | None = None,
) -> Replan:  # fmt: skip
    """Plan from `at` to midnight, from a measured lower volume and with at most `units` running.

    `schedule` is what `read_schedule` returns, and `prices` are intraday prices by each period's
    start. The volume is by default the scheduled one. The day aims to end with as much water as
    tomorrow's bids count on, or as `target_m3` says, unless the rules have a water value. Missing
    water costs what pumping it back tomorrow would. If the position can be delivered and nothing
    has changed, nothing is traded.
    """
    check_spread(spread_eur_mwh)
    for name, value, (low, high) in (
        ("the units", units, (0, plant.units)),
        ("the volume in m³", volume_m3, plant.range_m3),
        ("the target in m³", target_m3, plant.range_m3),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low:,.0f} to {high:,.0f}, not {value:,.10g}")
    if not rules.operating:
        raise InputError(f"a day is planned again under the operating rules, not {rules.name}")
    number, at = _moment(schedule, at)
    day, first = repriced(old := _latest(schedule[number]), at, prices)
    bids = _in_periods(schedule[number], day)
    begun = replay(plant, rules, schedule[: number + 1])[-1].rules
    if bids.start_m3 is not None and abs(bids.start_m3 - begun.start_m3) > SAME_M3 / 2:
        begun = replace(begun, start_m3=float(np.clip(bids.start_m3, *plant.range_m3)))
    sold = replace(run_bids(plant, begun, bids), day=day, trades=None)
    expected, rest = _expected_m3(plant, schedule[number], sold, first), rest_of(day, first)

    left = _units_left(plant, sold, first, units, outages)
    past = run_bids(plant, begun, replace(bids, units_out=plant.units - left))
    past = replace(past, day=day, trades=None)
    unmoved_m3 = (past.run.volume_m3 - sold.run.volume_m3)[first]  # by an outage that has begun
    scheduled_m3 = float(np.clip(expected[0] + unmoved_m3, *plant.range_m3))
    volume_m3 = scheduled_m3 if volume_m3 is None else volume_m3
    position = Plan(sold.bids_mw[first:], np.abs(_units(sold)[first:]))
    aim_m3 = _midnight_m3(plant, sold, position, expected) if target_m3 is None else target_m3
    running = int(np.clip(np.r_[begun.start_units, _units(past)][first], -left[first], left[first]))
    now = replace(rules, start_m3=volume_m3, target_m3=aim_m3, start_units=running)
    task, held = trading_task(plant, now, day.step_h, position, left[first:], spread_eur_mwh)
    day_ahead = next(d for d in (bids.day, rest) if np.isfinite(d.prices_eur_mwh).any())
    task, kept = with_priced_end(task, held, day_ahead.prices_eur_mwh)

    before = resample(old.prices_eur_mwh, old.step_h, day.step_h)[first:]
    is_unchanged = (
        abs(volume_m3 - expected[0]) <= SAME_M3
        and np.array_equal(rest.prices_eur_mwh, before)
        and (left <= sold.available_units(plant)).all()
        and target_m3 is None
    )
    may_hold = is_unchanged and is_deliverable(plant, now, day.step_h, position, left[first:])
    plan = held if may_hold or not left[first:].any() else best_trades(task, rest, kept)

    whole = past.resumed(plant, first, volume_m3, plan)
    _check_volumes(plant, now, scheduled_m3, end_m3 := float(whole.run.volume_m3[-1]))
    if left[-1] < plant.units and number + 1 < len(schedule):
        cause = "only this day is planned again, and units are still out at its end"
        notice(f"{cause}; if that lasts, `replan` the next day too, with {option('outages')}")
    is_short = end_m3 > aim_m3 + 2 * SAME_M3 and rules.water_value_eur_mwh is None
    whole = replace(whole, target_m3=aim_m3 if is_short else None)
    missed = now.imbalance_eur_h(rest.prices_eur_mwh, position.power_mw, held.power_mw).sum()
    holding = earned_eur(replace(task, spread_eur_mwh=0), rest, held) - day.step_h * missed
    after = _traded(bids, whole, first, spread_eur_mwh, prices is not None)
    gain = earned_eur(task, rest, plan) - holding
    mending = float(task.end_cost(np.array(end_m3))) if task.end_cost and is_short else 0.0
    return Replan(whole, sold.bids_mw, first, spread_eur_mwh, gain, after, mending)
