"""The best trades against a position that is already sold."""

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


def earned_eur(task: Instance, rest: Day, plan: Plan) -> float:
    traded = rest.step_h * np.abs(plan.power_mw - task.position_mw).sum()
    profit = run_day(task.plant, task.rules, rest, plan).settled(task.plant).profit_eur
    return float(profit - task.spread_eur_mwh * traded)


def best_trades(task: Instance, rest: Day, held: Plan) -> Plan:
    """Hold the position, unless it breaks a rule or trading earns more.

    If the day cannot end with the water that the task asks for, what is missing is priced.
    """
    try:
        found = solve(task, rest.prices_eur_mwh)
    except SolveError:
        task = replace(task, hard_target=False)
        found = solve(task, rest.prices_eur_mwh)
    plans = [Plan(found.power_mw, found.units_running)]
    if replace(task, end_m3=task.end_m3 + SAME_M3).confirm(held.power_mw, held.units_running)[0]:
        plans.insert(0, held)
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
    plan = best_trades(replace(task, available=units[:, None] * senses), day, held)
    cash = trade_cash_eur(day, plan.power_mw - position, spread)
    trades = Trades(position, cash, day.prices_eur_mwh, np.nan * position)
    run = run_day(plant, sold.rules, day, plan, sold.carried)
    return replace(run, trades=trades, units_out=sold.units_out)
