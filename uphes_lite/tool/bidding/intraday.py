"""Planning the rest of a day again, against a position that is already sold."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ...errors import InputError, SolveError, notice
from ...exact import Task, solve
from ...plant import Plant
from ...prices import Bids, Day, resample
from ...rules import Rules
from ...simulator import Trajectory
from ..inputs import STEPS
from ..planning import Outcome, replay, run_day
from ..reporting import _units, aligned, period_table
from ..schedulers import Plan

_LOADS = 129  # so that one of them lies near the position, where the spread has its kink
_SAME_M3 = 1.0  # a schedule file's volumes are rounded


@dataclass(frozen=True, eq=False)
class Replan:
    """The whole day: as it was sold before the period `first`, and as now planned from there."""

    outcome: Outcome
    position_mw: np.ndarray
    first: int
    spread_eur_mwh: float
    gain_eur: float  # over holding the position, and paying for what it then fails to deliver

    @property
    def trade_mw(self) -> np.ndarray:
        """Positive to sell, and negative to buy."""
        return (self.outcome.bids_mw - self.position_mw).round(9) + 0.0

    def table(self) -> pd.DataFrame:
        """A schedule file, with the position and the trade before its last column."""
        table = period_table([self.outcome])
        for name in ("position_mw", "trade_mw"):
            table.insert(table.shape[1] - 1, name, getattr(self, name) + 0.0)
        return table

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


def _from(prices: pd.Series, at: datetime, end: datetime) -> tuple[pd.Series, timedelta]:
    """The new prices for the rest of the day, and their periods' length."""
    index = prices.index
    if not isinstance(index, pd.DatetimeIndex) or not index.tz or index.has_duplicates:
        raise InputError("the new prices need an index of distinct times, with a time zone")
    prices = prices[(index > at - timedelta(hours=1)) & (index < end)].dropna().tz_convert("UTC")
    step = np.diff(sorted(time.timestamp() for time in (*prices.index, end))).min(initial=3600)
    if step not in STEPS:
        raise InputError(f"{prices.name or 'prices'}: periods must last 5, 15, 30 or 60 minutes")
    return prices, timedelta(seconds=step)


def _repriced(day: Day, at: datetime, prices: pd.Series | None) -> tuple[Day, int]:
    """The day in its own periods or the new prices', whichever are shorter, and `at` in them."""
    own = timedelta(hours=day.step_h)
    end = day.starts[-1] + own
    prices, step = (None, own) if prices is None else _from(prices, at, end)
    parts = max(own // step, 1)
    starts = tuple(start + n * own / parts for start in day.starts for n in range(parts))
    if at not in starts:
        cause = f"{at:%H:%M} is inside the period from {max(s for s in starts if s < at):%H:%M}"
        raise InputError(f"{cause}; give the start of the next one, and the volume expected then")
    first, values = starts.index(at), np.repeat(day.prices_eur_mwh, parts)
    if prices is not None:
        values[first:] = [prices.get(s - (s - end) % step, np.nan) for s in starts[first:]]
    if (missing := ~np.isfinite(values[first:])).any():
        name = getattr(prices, "name", None) or "prices"
        cause = f"no price for the period from {starts[first + missing.argmax()].isoformat()}"
        raise InputError(f"{name}: {cause}; new prices must reach to the end of the day")
    return replace(day, prices_eur_mwh=values, step_h=day.step_h / parts, starts=starts), first


def _part(day: Day, first: int) -> Day:
    return replace(day, prices_eur_mwh=day.prices_eur_mwh[first:], starts=day.starts[first:])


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


def _as_sold(
    plant: Plant, rules: Rules, schedule: Sequence[Bids], day: Day, first: int
) -> tuple[Outcome, np.ndarray]:
    """The schedule's last day in the periods of `day`, and the volumes it expects from `first`."""
    bids, (least, most) = schedule[-1], plant.range_m3
    parts, start = len(day.starts) // len(bids.power_mw), bids.start_m3
    if start is None:
        start = replay(plant, rules, schedule)[-1].rules.start_m3
    named = np.zeros(len(bids.power_mw)) if bids.units_running is None else bids.units_running
    plan = np.repeat([bids.power_mw, named], parts, axis=1)
    sold = run_day(plant, replace(rules, start_m3=min(max(start, least), most)), day, Plan(*plan))
    # A schedule that was planned again has a jump in its volumes, so go on from the last one.
    whole, into = divmod(first, parts)
    if whole and bids.volume_m3 is not None and least <= bids.volume_m3[whole - 1] <= most:
        stated, since = replace(rules, start_m3=bids.volume_m3[whole - 1]), first - into
        run = run_day(plant, stated, _part(day, since), Plan(*plan[:, since:])).run
        return sold, run.volume_m3[into:]
    return sold, sold.run.volume_m3[first:]


def _spliced(sold: Outcome, new: Outcome, first: int) -> Outcome:
    before, after = ((o.bids_mw, _units(o), *astuple(o.run)) for o in (sold, new))
    power, units, *run = (np.r_[a[:first], b] for a, b in zip(before, after, strict=True))
    return replace(sold, bids_mw=power, units=units, run=Trajectory(*run))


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
) -> Replan:
    """Plan from `at` to midnight, from a measured lower volume and with at most `units` running.

    `schedule` is what `read_schedule` returns, and `prices` are intraday prices by each period's
    start. The day must end with as much water as the schedule would have left, since tomorrow's
    bids count on it. If prices, volume and units are all as scheduled, nothing is traded.
    """
    units = plant.units if units is None else units
    for name, value, (low, high) in (
        ("the units", units, (0, plant.units)),
        ("the spread", spread_eur_mwh, (0, 1e6)),
        ("the volume in m³", volume_m3, plant.range_m3),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be from {low:,.0f} to {high:,.0f}, not {value:,.10g}")
    if not rules.operating:
        raise InputError(f"a day is planned again under the operating rules, not {rules.name}")
    number, at = _moment(schedule, at)
    day, first = _repriced(schedule[number].day, at, prices)
    sold, expected = _as_sold(plant, rules, schedule[: number + 1], day, first)
    position, ran, rest = sold.bids_mw[first:], _units(sold), _part(day, first)
    running = int(np.clip(ran[first - 1], -units, units)) if first else 0
    now = replace(rules, start_m3=volume_m3, target_m3=expected[-1], start_units=running)
    able = replace(plant, units=max(units, 1))
    spread = max(spread_eur_mwh, 1e-6)  # so that the position wins a tie
    task = Task(able, now, day.step_h, True, now.target_m3, _LOADS, None, position, spread)
    held = Plan(position, np.minimum(np.abs(ran[first:]), able.units))
    old_prices = resample(
        schedule[number].day.prices_eur_mwh, schedule[number].day.step_h, day.step_h
    )
    is_same = abs(volume_m3 - expected[0]) <= _SAME_M3 and np.abs(ran[first:]).max() <= units
    holding = _earned(task, rest, held)
    if is_same and np.array_equal(rest.prices_eur_mwh, old_prices[first:]):
        plan = held
    elif units:
        plan = _best(task, rest, held)
    else:  # nothing of the position would be delivered
        plan = Plan(0.0 * position + 0.0)
        missed = now.imbalance_eur_h(rest.prices_eur_mwh, position, plan.power_mw).sum()
        holding = _earned(replace(task, spread_eur_mwh=0), rest, plan) - day.step_h * missed
    whole = _spliced(sold, run_day(able, now, rest, plan), first)
    return Replan(whole, sold.bids_mw, first, spread_eur_mwh, _earned(task, rest, plan) - holding)
