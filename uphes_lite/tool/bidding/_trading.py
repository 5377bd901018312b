"""The best trades against a position that is already sold."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...errors import SolveError
from ...exact import Instance, solve
from ...plant import Plant
from ...prices import Day, Trades
from ...rules import Rules
from ...simulator import running, simulate
from ..planning import Outcome, run_day
from ..schedulers import Plan
from ._midnight import Midnight

_LOADS = 129  # so that one of them lies near the position, where the spread has its kink
SAME_M3 = 1.0  # a schedule file's volumes are rounded


def is_deliverable(
    plant: Plant, rules: Rules, step_h: float, position: Plan, units: np.ndarray | int
) -> bool:
    """Whether the `units` that can run in each period deliver all of this position."""
    power, named = position.power_mw, position.units_running
    ran = running(plant, power, simulate(plant, rules, power, step_h, named), named)
    task = Instance.under(plant, replace(rules, margin=0.0), step_h, False)
    return bool((np.abs(ran) <= units).all() and task.confirm(power, named)[0])


def trading_task(
    plant: Plant, rules: Rules, step_h: float, position: Plan, units: np.ndarray, spread: float
) -> tuple[Instance, Plan]:
    """Trading against the position, and as much of it as these units can try to hold."""
    assert position.units_running is not None
    task = replace(Instance.under(plant, rules, step_h, True, units), position_mw=position.power_mw)
    held = Plan(position.power_mw * (units > 0) + 0.0, np.minimum(position.units_running, units))
    return replace(task, loads=_LOADS, spread_eur_mwh=max(spread, 1e-6)), held  # it wins a tie


def _deliverable_part(task: Instance, held: Plan) -> tuple[Plan, float]:
    """Each bid, cut to what the plant then delivers for a whole period, and the last volume."""
    plant, rules, tick = task.plant, task.rules, task.period.tick_mw
    assert task.available is not None and held.units_running is not None
    power, units = np.zeros(len(held.power_mw)), np.zeros(len(held.power_mw), int)
    for t in np.flatnonzero(held.power_mw):
        bid, most = held.power_mw[t], held.units_running[t] or task.available[t].max()
        for count in np.arange(int(most), 0, -1)[:, None]:
            done = simulate(plant, rules, np.array([bid]), task.step_h, count).power_mw[0]
            cut = np.trunc(done / tick) - np.sign(bid) * np.arange(30)  # the head moves on
            tried = np.r_[bid, (tick * cut).round(9)][:, None]
            trial = Instance.under(plant, replace(rules, margin=0.0), task.step_h, False)
            holds, ends = trial.confirm(tried, count)
            if (holds := holds & (tried[:, 0] * bid > 0) & ~np.isin(ends, plant.range_m3)).any():
                power[t], units[t] = tried[holds.argmax(), 0], count[0]
                rules = replace(rules, start_m3=float(ends[holds.argmax()]))
                break
    return Plan(power, units), rules.start_m3


def with_priced_end(task: Instance, held: Plan, day_ahead: np.ndarray) -> tuple[Instance, Plan]:
    """The task with a price on missing its target, and what can be delivered of the position.

    Trades may leave water missing where mending it is dear, but may never use more of it.
    """
    kept, end_m3 = _deliverable_part(task, held)
    if task.is_valued:
        return task, kept
    cost = Midnight.of(task.plant, task.rules, day_ahead, task.spread_eur_mwh, end_m3)
    return replace(task, end_m3=max(task.end_m3, end_m3), end_cost=cost), kept


def earned_eur(task: Instance, rest: Day, plan: Plan) -> float:
    """After the spread, and with the water counted."""
    outcome = run_day(task.plant, task.rules, rest, plan)
    terms, traded = outcome.settled(task.plant), np.abs(plan.power_mw - task.position_mw).sum()
    profit = terms.profit_eur - task.spread_eur_mwh * rest.step_h * traded
    if task.end_cost:
        profit += terms.volume_penalty_eur - task.end_cost(outcome.run.volume_m3[-1])
    return float(profit)


def best_trades(task: Instance, rest: Day, kept: Plan) -> Plan:
    """Keep this deliverable plan, unless trading earns more."""
    plans = [kept]
    with suppress(SolveError):  # `kept` may use the margin, and so end where no plan can
        found = solve(task, rest.prices_eur_mwh)
        plans.append(Plan(found.power_mw, found.units_running))
    return max(plans, key=lambda plan: round(earned_eur(task, rest, plan), 2))


def trade_cash_eur(day: Day, trade_mw: np.ndarray, spread: float) -> np.ndarray:
    """Each period's revenue from these trades, less their spread."""
    cash = trade_mw * day.prices_eur_mwh - spread * np.abs(trade_mw)
    return day.step_h * np.where(trade_mw, cash, 0)  # a period that has passed may have no price


def bought_back(plant: Plant, sold: Outcome, spread: float) -> Outcome:
    """A day that cannot be delivered, once trades at its own prices have repaired it.

    Only periods with a position are traded, and none changes its sense. A free choice would earn
    from knowing the prices, and make a rejected bid look like luck.
    """
    assert sold.target_m3 is not None
    day, position, rules = sold.day, sold.bids_mw, replace(sold.rules, target_m3=sold.target_m3)
    units = sold.available_units(plant)
    task, held = trading_task(plant, rules, day.step_h, sold.plan, units, spread)
    senses = np.column_stack([position > 0, position < 0])
    task, kept = with_priced_end(task, held, day.prices_eur_mwh)
    plan = best_trades(replace(task, available=units[:, None] * senses), day, kept)
    cash = trade_cash_eur(day, plan.power_mw - position, spread)
    trades = Trades(position, cash, day.prices_eur_mwh, np.nan * position)
    run = run_day(plant, sold.rules, day, plan, sold.carried)
    return replace(run, trades=trades, units_out=sold.units_out)
