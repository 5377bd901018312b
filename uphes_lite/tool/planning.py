"""Plans a run of delivery days, or replays a schedule of them, through the simulator."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._support.defaults import MOST_DAYS, SECONDS
from .._support.parallel import progress, spread
from ..errors import InputError, SolveError, notice, option
from ..plant import Plant
from ..prices import Bids, Day, Trades, resample
from ..rules import Rules
from ..simulator import Score, Trajectory, running, settle, simulate
from .outages import Outages, able
from .reach import toward_target
from .schedulers import Plan, Scheduler, choose


@dataclass(frozen=True)
class Outcome:
    """One day's bids, and what the plant did with them."""

    day: Day
    rules: Rules  # with this day's start volume and running units
    bids_mw: np.ndarray
    run: Trajectory
    solver: str = ""  # the MIQP solver and its status
    units: np.ndarray | None = None  # that ran in each period; negative as pumps
    carried: bool = False  # it starts where the day before it ended
    gap: float = 0.0  # of a MIQP that stopped at its time limit
    trades: Trades | None = None  # if it was planned again
    units_out: np.ndarray | None = None  # that cannot run in each period
    target_m3: float | None = None  # what the bids expected for midnight, if the day may miss it

    @property
    def plan(self) -> Plan:
        return Plan(self.bids_mw, None if self.units is None else np.abs(self.units))

    def available_units(self, plant: Plant) -> np.ndarray:
        """How many can run in each period."""
        out = np.zeros(len(self.bids_mw)) if self.units_out is None else self.units_out
        return (plant.units - out).clip(0, plant.units).astype(int)

    def with_outages(self, plant: Plant, outages: Outages | None) -> "Outcome":
        """With these noted. Where it has some already, the greater number of units counts."""
        if not outages:
            return self
        left = np.minimum(self.available_units(plant), able(plant, outages, self.day))
        return replace(self, units_out=plant.units - left)

    def settled(self, plant: Plant) -> Score:
        """Power that was traded within the day earns what those trades did."""
        prices, step_h = self.day.prices_eur_mwh, self.day.step_h
        terms = settle(plant, self.rules, prices, self.bids_mw, self.run, step_h, self.units)
        if not self.trades:
            return terms
        unsold = step_h * prices @ (self.bids_mw - self.trades.day_ahead_mw)
        return replace(terms, profit_eur=terms.profit_eur - unsold + self.trades.cash_eur.sum())

    def resumed(self, plant: Plant, first: int, volume_m3: float, plan: Plan) -> "Outcome":
        """The day up to the period `first`, and from there this plan, from a measured volume."""
        rules, rest = replace(self.rules, start_m3=volume_m3), rest_of(self.day, first)
        new = run_day(
            plant, rules, rest, plan, False, plant.units - self.available_units(plant)[first:]
        )
        before, after = ((o.bids_mw, o.units, *astuple(o.run)) for o in (self, new))
        power, units, *run = (np.r_[a[:first], b] for a, b in zip(before, after, strict=True))  # type: ignore[index]
        whole = replace(self, bids_mw=power, units=units, run=Trajectory(*run))
        return whole if first else replace(whole, rules=rules)

    def rules_for(self, day: Day) -> Rules:
        """The rules of a later day that takes over the water and, if it is the next, the units."""
        units = int(self.units[-1]) if self.units is not None and day.follows(self.day) else 0
        volume = float(self.run.volume_m3[-1])
        return replace(self.rules, start_m3=volume, start_units=units * self.rules.operating)


def rest_of(day: Day, first: int) -> Day:
    return replace(day, prices_eur_mwh=day.prices_eur_mwh[first:], starts=day.starts[first:])


def check_horizon(horizon: int) -> None:
    if not (isinstance(horizon, int | np.integer) and 1 <= horizon <= MOST_DAYS):
        raise InputError(f"the horizon must be from 1 to {MOST_DAYS} days, not {horizon}")


def run_day(
    plant: Plant, rules: Rules, day: Day, plan: Plan, carried: bool = False,
    units_out: np.ndarray | None = None,
) -> Outcome:  # fmt: skip
    """Simulate as much of a plan as falls on this day. Units that are out deliver nothing."""
    periods = len(day.prices_eur_mwh)
    bids = asked = np.asarray(plan.power_mw, dtype=float)[:periods]
    named = None if plan.units_running is None else plan.units_running[:periods]
    try:
        run = simulate(plant, rules, bids, day.step_h, named)
        if units_out is not None and units_out.any():
            wanted = np.abs(running(plant, bids, run, named))
            left = (plant.units - units_out).clip(0, plant.units)
            asked, named = bids * (left > 0), np.minimum(np.where(wanted, wanted, left), left)
            run = simulate(plant, rules, asked, day.step_h, named)
    except InputError as error:
        raise InputError(f"{day.date}: {error}") from error
    units = running(plant, asked, run, named).astype(int)
    return Outcome(day, rules, bids, run, plan.solver, units, carried, plan.gap, None, units_out)


def _plan(
    plant: Plant, rules: Rules, scheduler: Scheduler, outages: Outages | None, days: Sequence[Day]
) -> Plan:
    """Plan the days as one, as far as they follow one another."""
    today, parts = days[0], [days[0].prices_eur_mwh]
    for before, day in pairwise(days):
        if not day.follows(before):
            break
        parts.append(resample(day.prices_eur_mwh, day.step_h, today.step_h))
    prices, step_h = np.concatenate(parts), today.step_h
    units = able(plant, outages, today, len(prices))
    plan = partial(scheduler.plan, units=units) if outages else scheduler.plan
    try:
        return toward_target(plant, rules, step_h, units, lambda r: plan(plant, r, prices, step_h))
    except (InputError, SolveError) as error:  # a method may refuse a single day
        raise type(error)(f"{today.date}: {error}") from error


def plan_days(
    plant: Plant, rules: Rules, days: Sequence[Day], method: str = "exact", *, carry: bool = False,
    hard_target: bool = True, solver: str = "auto", seconds: float = SECONDS,
    dask: str | None = None, horizon: int = 1, outages: Outages | None = None,
    end_m3: float | None = None,
) -> list[Outcome]:  # fmt: skip
    """Plan each day. With `carry`, each starts where the last one ended, so they run in turn.

    Each plan covers `horizon` days, of which the first is kept. That, and the `operating` rules,
    imply `carry`. `hard_target` applies to "exact"; `solver` and the limit `seconds` to the MIQPs.
    `end_m3` takes the target's place in the plans that reach the last day.
    """
    check_horizon(horizon)
    if outages and method != "exact":
        raise InputError(f"{method} cannot plan around outages; use the method exact")
    if outages and days:
        outages.check(days[0], len(days))
    scheduler = choose(method, plant, rules, hard_target, solver, seconds)
    with progress("Planning", len(days), len(days) > 31 or scheduler.days_a_job == 1) as bar:
        if not (carry or rules.operating or horizon > 1 or end_m3 is not None):
            work = partial(_plan, plant, rules, scheduler, outages)
            plans = spread(work, [[day] for day in days], scheduler.days_a_job, bar, dask)
            runs = map(partial(run_day, plant, rules), days, plans)
            return [run.with_outages(plant, outages) for run in runs]
        if dask:
            notice("carried days run in turn, so the cluster is not used")
        outcomes: list[Outcome] = []
        for n, day in enumerate(days):
            today = outcomes[-1].rules_for(day) if n else rules
            is_last = n + horizon >= len(days)
            aim = replace(today, target_m3=end_m3) if is_last and end_m3 is not None else today
            plan = _plan(plant, aim, scheduler, outages, days[n : n + horizon])
            outcomes.append(run_day(plant, today, day, plan, n > 0).with_outages(plant, outages))
            bar.update()
        return outcomes


def _flows_fit(outcome: Outcome, bids: Bids) -> bool:
    """Whether the file's flows, if it has any, are what this plant makes of its bids."""
    if bids.flow_m3s is None:
        return True
    room = 1e-3 * np.abs(outcome.run.flow_m3s).max() + 1e-3
    return not (np.abs(outcome.run.flow_m3s - bids.flow_m3s) > room).any()


def _start(
    plant: Plant, rules: Rules, bids: Bids, last: Outcome | None, carry: bool, trusted: bool
) -> tuple[Rules, bool]:
    """The rules that a day of a schedule starts under, and whether it is carried."""
    stated, (least, most) = bids.start_m3, plant.range_m3
    first = replace(rules, start_units=bids.start_units or rules.start_units)
    carried = last.rules_for(bids.day) if last else first
    follows = last is not None and (carry or rules.operating)
    if stated is None:
        return (carried if follows else rules), follows
    drift, near = abs(carried.start_m3 - stated), 1e-3 * min(most - least, plant.day_m3)
    follows |= last is not None and drift < near and drift <= abs(rules.start_m3 - stated)
    # Last digits grow from day to day, so on another machine a long run would leave its file's
    # volumes. And a first day, or a re-planned one, may have begun at a measured volume.
    is_measured = last is None or bids.trades is not None
    resumes = rules.operating if is_measured else drift < near and trusted
    if drift > 0.5 and resumes and (follows or not last) and least - 1 <= stated <= most + 1:
        carried = replace(carried, start_m3=float(np.clip(round(stated), least, most)))
    return (carried if follows or not last else rules), follows


def run_bids(plant: Plant, rules: Rules, bids: Bids, carried: bool = False) -> Outcome:
    """A day that was planned again goes on from each volume that was measured in it."""
    power, units, trades = bids.power_mw, bids.units_running, bids.trades
    if len(power) != len(bids.day.prices_eur_mwh):
        raise InputError(f"{bids.day.date} has not as many bids as prices")
    outcome = run_day(plant, rules, bids.day, Plan(power, units), carried, bids.units_out)
    for t, volume in enumerate(trades.measured_m3.clip(*plant.range_m3) if trades else []):
        if not np.isnan(volume):
            rest = Plan(power[t:], None if units is None else units[t:])
            outcome = outcome.resumed(plant, t, float(volume), rest)
    return replace(outcome, trades=trades, target_m3=bids.target_m3)


def replay(
    plant: Plant, rules: Rules, schedule: Sequence[Bids], *, carry: bool = False
) -> list[Outcome]:
    """Simulate a schedule. A day is carried if `carry`, the rules or the file's volumes say so."""
    outcomes: list[Outcome] = []
    fits, doubts = True, []
    other = "if it was made for another plant or other rules, name those"
    if not rules.operating:
        other += f" (bids and re-planned days need {option('rules', 'operating')})"
    for bids in schedule:
        today, carried = _start(plant, rules, bids, outcomes[-1] if outcomes else None, carry, fits)
        outcomes.append(run_bids(plant, today, bids, carried))
        fits, date = _flows_fit(outcomes[-1], bids), bids.day.date
        near = 1e-4 * min(plant.capacity_m3, 10 * plant.day_m3)
        if bids.start_m3 is not None and abs(bids.start_m3 - today.start_m3) > near:
            starts = f"at {bids.start_m3:,.0f} m³, but is scored from {today.start_m3:,.0f} m³"
            fix = other
            if carried and rules.operating:
                volume = option("volume_m3", round(today.start_m3))
                fix = f"the day before ends there, so `replan` it from its start with {volume}"
            elif len(outcomes) == 1 and not rules.operating:
                fix = f"{option('start_m3')} sets the start, and {other}"
            doubts.append(f"the schedule's {date} starts {starts}; {fix}")
        elif not fits:
            cause = f"the schedule's flows on {date} do not fit this plant under {rules.name}"
            doubts.append(f"{cause}; {other}")
    if doubts:
        notice(doubts[0])
    if schedule and not any(bids.trades for bids in schedule):
        _check_signs(schedule)
    return outcomes


def as_stored(rules: Rules) -> Rules:
    """With the start that a schedule file gives. Its rounding must not call for pumping."""
    start = round(rules.start_m3, 1)
    return replace(rules, start_m3=rules.target_m3 if 0 < start - rules.target_m3 < 0.5 else start)


def left_by(
    plant: Plant, rules: Rules, schedule: Sequence[Bids], day: Day, is_named: bool
) -> Rules:
    """The rules of a day that takes over a schedule's water and running units.

    The schedule must end on the day before, unless the user has named the day.
    """
    earlier = [bids for bids in schedule if bids.day.date < day.date] if is_named else schedule
    last = (earlier or schedule)[-1]
    if not day.follows(last.day):
        cause = f"the schedule ends on {last.day.date}, but the bids are for {day.date}"
        if not (is_named and earlier):
            fix = "give the day before's schedule"
            if schedule[0].day.date < day.date:
                fix += f", or confirm the day with {option('day', day.date)}"
            raise InputError(f"{cause}; {fix}")
        notice(f"{cause}, so the plant is taken to stand still in between")
    if last.target_m3 is not None and not last.trades:
        cause = f"the plant cannot deliver the schedule of {last.day.date}, so its end is in doubt"
        notice(f"{cause}; `replan` it, and give the result to {option('after')}")
    left = replay(plant, rules, earlier)[-1].rules_for(day)
    stated, (least, most) = last.volume_m3, plant.range_m3
    if stated is not None and least - 1 <= stated[-1] <= most + 1:
        left = replace(left, start_m3=float(np.clip(stated[-1], least, most)))
    return as_stored(left)


def _check_signs(schedule: Sequence[Bids]) -> None:
    power = np.concatenate([bids.power_mw for bids in schedule])
    swing = np.concatenate([(p := bids.day.prices_eur_mwh) - p.mean() for bids in schedule])
    sells_cheap = power @ swing < -0.4 * np.linalg.norm(power) * np.linalg.norm(swing)
    if sells_cheap or (power.min() >= 0 and (power > 0).mean() > 0.5):
        cause = "sells when power is cheap" if sells_cheap else "never pumps"
        fix = "generating must be positive, and pumping negative"
        notice(f"the schedule {cause}, so its signs look reversed or missing; {fix}")
