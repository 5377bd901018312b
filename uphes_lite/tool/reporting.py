"""Tables, the schedule file and the summary of a run of days."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.files import check_outputs, write_table
from .._support.parallel import progress, spread
from ..errors import InputError, SolveError
from ..exact import Instance, solve
from ..plant import Plant
from ..prices import Bids
from ..simulator import starts
from .planning import Outcome, run_day
from .reach import paced
from .schedulers import Plan
from .trades import with_trades

# Enough to find a start to 1 m³.
_DECIMALS = {"flow_m3s": 4, "head_m": 2, "lower_volume_m3": 1, "target_volume_m3": 1}


def _units(outcome: Outcome) -> np.ndarray:
    return np.sign(outcome.run.power_mw).astype(int) if outcome.units is None else outcome.units


def _units_out(outcome: Outcome) -> np.ndarray:
    return (0 * outcome.bids_mw if outcome.units_out is None else outcome.units_out).astype(int)


def _operation(plant: Plant, outcome: Outcome) -> dict[str, Any]:
    """What an operator asks of a day, besides its money."""
    run, rules, bids, step_h = outcome.run, outcome.rules, outcome.bids_mw, outcome.day.step_h
    turbine, pump = starts(rules, _units(outcome))
    missed = np.abs(run.power_mw - bids) > 1e-6 * np.abs(bids)
    stopped = (run.power_mw == 0) | np.isin(run.volume_m3[1:], plant.range_m3)
    cut = missed & stopped & (np.abs(bids) > plant.machine.idle_mw)
    start_cost = plant.turbine_start_eur * turbine.sum() + plant.pump_start_eur * pump.sum()
    return {
        "rules": rules.name,
        "sold_mwh": step_h * run.power_mw.clip(0).sum(),
        "bought_mwh": step_h * (-run.power_mw).clip(0).sum(),
        "released_m3": 3600 * step_h * run.flow_m3s.clip(0).sum(),
        "lifted_m3": 3600 * step_h * (-run.flow_m3s).clip(0).sum(),
        "starts": int(turbine.sum() + pump.sum()),
        "start_cost_eur": start_cost * rules.operating,
        "least_m3": run.volume_m3.min(),
        "most_m3": run.volume_m3.max(),
        "upper_least_m3": plant.total_m3 - run.volume_m3.max(),
        "upper_most_m3": plant.total_m3 - run.volume_m3.min(),
        "clamped": int((missed & ~cut).sum()),
        "cut_short": int(cut.sum()),
        "gap": outcome.gap,
    }


def _trading(outcome: Outcome) -> dict[str, float]:
    run, step_h, trades = outcome.run, outcome.day.step_h, outcome.trades
    position_mw = trades.day_ahead_mw if trades else outcome.bids_mw
    return {
        "day_ahead_eur": step_h * outcome.day.prices_eur_mwh @ position_mw,
        "intraday_eur": trades.cash_eur.sum() if trades else 0.0,
        "jump_m3": run.volume_m3[-1] - run.volume_m3[0] - 3600 * step_h * run.flow_m3s.sum(),
    }


def regret_eur(
    plant: Plant, outcome: Outcome, same_end: bool, units: np.ndarray | None = None
) -> float:
    """What the best day from the same start earns more: at any end volume, or at the same."""
    rules, day, own = outcome.rules, outcome.day, outcome.settled(plant)
    task = Instance.under(plant, rules, day.step_h, False, units)
    if same_end:
        end_m3 = outcome.run.volume_m3[rules.charged_after(len(outcome.bids_mw))]
        task = replace(task, hard_target=True, end_m3=end_m3)
    try:
        found = solve(task, day.prices_eur_mwh)
    except SolveError:  # only a schedule that breaks the rules for plans ends there
        if same_end:
            return 0.0
        raise
    best = run_day(plant, rules, day, Plan(found.power_mw, found.units_running)).settled(plant)
    water = (best.volume_penalty_eur - own.volume_penalty_eur) * same_end
    return max(best.profit_eur + water - own.profit_eur, 0)  # the grid may miss by a little


def _regrets(plant: Plant, outcome: Outcome) -> tuple[float, float]:
    units = outcome.available_units(plant)
    return regret_eur(plant, outcome, False, units), regret_eur(plant, outcome, True, units)


def _in_reach(plant: Plant, outcome: Outcome) -> Outcome:
    """A day is charged only for a target that it could have met."""
    units = np.full(len(outcome.bids_mw), plant.units)
    return replace(outcome, rules=paced(plant, outcome.rules, outcome.day.step_h, units))


def _water(plant: Plant, outcome: Outcome, stored_m3: float, is_carried: bool) -> dict[str, float]:
    """The worth of the water that was put in store.

    A water value prices each day's. Without one, what a run of carried days has stored in all is
    priced on its last day. Pricing each day's at that day's median would count water as cheap when
    it is stored and as dear when it is used, and show a loss where the store has not changed.
    """
    rules, prices = outcome.rules, outcome.day.prices_eur_mwh
    if rules.water_value_eur_mwh is not None:
        worth = -rules.charge_eur(plant, prices, outcome.run.volume_m3[-1])
        return {"water_eur": float(worth), "water_value_eur_mwh": rules.water_value_eur_mwh}
    worth = 0.0 if is_carried else stored_m3 * rules.water_value_eur_m3(plant, prices)
    return {"water_eur": float(worth)}


def day_table(
    plant: Plant, outcomes: Sequence[Outcome], *, regret: bool = False, dask: str | None = None,
    goes_on: bool = False,
) -> pd.DataFrame:  # fmt: skip
    """One row a day. Water above a target is not charged while it is carried on.

    If the plant `goes_on` under the `operating` rules, the last day's water is carried on too, so
    that days earn the same apart as together. `cash_eur` leaves the water out, and `water_eur` is
    the worth of what was stored.

    `regret` adds two optima from each day's start: one that may end anywhere and pays for water
    above the target, and one that ends with as much water as the schedule does.
    """
    given, outcomes = outcomes, [_in_reach(plant, outcome) for outcome in outcomes]
    with progress("Scoring", len(outcomes), regret and len(outcomes) > 31) as bar:
        regrets = spread(partial(_regrets, plant), outcomes, 400, bar, dask) if regret else []
    is_traded = any(outcome.trades for outcome in outcomes)
    trading = [_trading(outcome) if is_traded else {} for outcome in outcomes]
    rows, run_stored_m3 = [], 0.0
    for n, outcome in enumerate(outcomes):
        terms = outcome.settled(plant)
        is_carried = n + 1 < len(outcomes) and outcomes[n + 1].carried
        cash = terms.profit_eur + terms.volume_penalty_eur
        is_free = is_carried or (goes_on and outcome.rules.operating)
        if is_free and outcome.rules.water_value_eur_mwh is None:
            terms = replace(terms, profit_eur=cash, volume_penalty_eur=0.0)
        row = {"day": outcome.day.date, "periods": len(outcome.bids_mw), **asdict(terms)}
        if regret:
            row["optimum_eur"] = terms.profit_eur + regrets[n][0]
        row |= {"end_m3": outcome.run.volume_m3[-1], "solver": outcome.solver}
        if regret:
            row["same_end_optimum_eur"] = terms.profit_eur + regrets[n][1]
        stored_m3 = outcome.run.volume_m3[0] - outcome.run.volume_m3[-1]
        run_stored_m3 = stored_m3 + run_stored_m3 * outcome.carried
        row |= _operation(plant, outcome) | {"cash_eur": cash, "stored_m3": stored_m3}
        rows.append(row | _water(plant, given[n], run_stored_m3, is_carried) | trading[n])
    return pd.DataFrame(rows)


def period_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """The schedule file's rows. Power is the bid; flow, head and volume are simulated."""
    if any(len(o.day.starts) != len(o.bids_mw) for o in outcomes):
        raise InputError("a schedule file needs days that know when each period starts")
    columns: dict[str, Callable[[Outcome], Any]] = {
        "day": lambda o: [o.day.date] * len(o.bids_mw),
        "start": lambda o: [start.isoformat() for start in o.day.starts],
        f"price_{outcomes[0].day.currency.lower()}_mwh": lambda o: o.day.prices_eur_mwh,
        "power_mw": lambda o: o.bids_mw + 0.0,
        "flow_m3s": lambda o: o.run.flow_m3s,
        "head_m": lambda o: o.run.head_m[:-1],
        "lower_volume_m3": lambda o: o.run.volume_m3[1:],
    }
    operating = outcomes[0].rules.operating
    if outcomes[0].rules.start_units:  # which the rows alone would not tell
        columns["units_running_before"] = lambda o: np.r_[o.rules.start_units, _units(o)[:-1]]
    if operating or any(np.abs(_units(o)).max() > 1 for o in outcomes):
        columns["units_running"] = lambda o: np.abs(_units(o))
    if any(o.units_out is not None and o.units_out.any() for o in outcomes):
        columns["units_out"] = _units_out
    if any(o.target_m3 is not None for o in outcomes):
        columns["target_volume_m3"] = lambda o: np.full(len(o.bids_mw), o.target_m3, float)
    table = pd.DataFrame({k: np.concatenate([*map(of, outcomes)]) for k, of in columns.items()})
    return table.round(_DECIMALS) if operating else table


def traded_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """`period_table`, in which the days that have trades are re-planned schedules."""
    table = period_table(outcomes)
    if not any(outcome.trades for outcome in outcomes):
        return table
    parts = [rows for _, rows in table.groupby("day", sort=False)]
    for n, day in enumerate(outcomes):
        if day.trades:
            bids = Bids(day.day, day.bids_mw, day.rules.start_m3, trades=day.trades)
            parts[n] = with_trades(parts[n], bids, day.trades.day_ahead_mw)
    return pd.concat(parts)


def write_schedule(outcomes: Sequence[Outcome], path: Path, inputs: Sequence[Path] = ()) -> None:
    """Write `period_table`, whole or not at all, and never over one of the `inputs`."""
    check_outputs([path], inputs)
    write_table(path, period_table(outcomes))


def aligned(lines: dict[str, str]) -> str:
    return "\n".join(f"{name:<15} {text}" for name, text in lines.items())


def at_a_time(horizon: int) -> str:
    return f"{horizon} day{'s' * (horizon > 1)} at a time"


def plant_line(plant: Plant) -> str:
    """What a user would know their plant by."""
    heads = plant.head_m(np.array(plant.range_m3[::-1]))
    turbine, pump = (f"{float(f'{abs(c.full_mw):.4g}'):,g}" for _, c in plant.machine.modes)
    units = f"{plant.units} unit{'s' * (plant.units > 1)} of {turbine} MW, pumping {pump} MW"
    total = f"; {float(f'{plant.units * plant.machine.turbine.full_mw:.4g}'):,g} MW in all"
    head = " to ".join(dict.fromkeys(f"{h:,.0f}" for h in heads))
    hours = f"{plant.storage_h:,.1f}" if plant.storage_h >= 0.1 else f"{plant.storage_h:.1g}"
    line = f"{units}; head {head} m; {hours} hours of storage; {plant.round_trip:.0%} round trip"
    return line + total * (plant.units > 1)


def _operation_lines(days: pd.DataFrame, total: pd.Series, currency: str) -> dict[str, str]:
    lines = {"starts": f"{total['starts']:,.0f}, {total['starts'] / len(days):.1f} a day"}
    if days["rules"].iloc[0] == "operating":
        lines["start cost"] = f"{total['start_cost_eur']:,.2f} {currency} of the operating cost"
    lines["energy sold"] = f"{total['sold_mwh']:,.1f} MWh"
    lines["energy bought"] = f"{total['bought_mwh']:,.1f} MWh"
    if total["sold_mwh"] and total["bought_mwh"]:
        out, back = (
            total["sold_mwh"] / total["released_m3"],
            total["bought_mwh"] / total["lifted_m3"],
        )
        lines["round trip"] = f"{out / back:.1%} efficiency, for each m³ of water"
    for name, side in (("lower", ""), ("upper", "upper_")):
        least, most = days[f"{side}least_m3"].min(), days[f"{side}most_m3"].max()
        lines[f"{name} reservoir"] = f"{least:z,.0f} to {most:,.0f} m³"
    lines["lower reservoir"] += f", ending at {days['end_m3'].iloc[-1]:,.0f}"
    lines["missed bids"] = f"{total['clamped']:,.0f} clamped, {total['cut_short']:,.0f} cut short"
    return lines


def money_lines(days: pd.DataFrame, currency: str) -> dict[str, str]:
    """The profit of a `day_table`, and its cash and water apart, as every summary shows them."""
    profit = days["profit_eur"]
    lines = {"profit": f"{profit.sum():z,.2f} {currency}"}
    if len(days) > 1:
        lines["profit"] += f", {profit.mean():z,.2f} a day (median {profit.median():z,.2f})"
    if "cash_eur" not in days:
        return lines
    stored_m3, is_valued = days["stored_m3"].sum(), "water_value_eur_mwh" in days
    change = f"{abs(stored_m3):,.0f} m³ {'less' if stored_m3 <= -0.5 else 'more'} in store"
    price = "the water value; part of" if is_valued else "the median price; not part of"
    lines["cash"] = (
        f"{days['cash_eur'].sum():z,.2f} {currency} from sales, less purchases and costs"
    )
    lines["water"] = (
        f"{days['water_eur'].sum():z,.2f} {currency} for {change}, at {price} the profit"
    )
    return lines


def summary(days: pd.DataFrame, currency: str = "EUR") -> str:
    """A few lines on a `day_table`."""

    def money(amount: float) -> str:
        return f"{amount:z,.2f} {currency}"

    def regret(best: float) -> str:
        short = best - total["profit_eur"]
        return money(short) + (f", {short / best:z.2%}" if best > 0 else "")

    total = days.select_dtypes("number").sum()
    dates = f"{len(days)}, {days['day'].iloc[0]} to {days['day'].iloc[-1]}"
    rules = f", under the {days['rules'].iloc[0]} rules" if "rules" in days else ""
    lines = {
        "days": f"{dates}, {total['periods']:.0f} periods{rules}",
        **money_lines(days, currency),
        "operating cost": money(total["operating_cost_eur"]),
        "imbalance": money(total["imbalance_eur"]),
    }
    is_charged = total["volume_penalty_eur"] or "operating" not in rules
    if is_charged and "water_value_eur_mwh" not in days:
        lines["volume penalty"] = money(total["volume_penalty_eur"])
    if "intraday_eur" in total:
        lines["day-ahead"] = f"{money(total['day_ahead_eur'])} for the position"
        lines["intraday"] = f"{money(total['intraday_eur'])} from trades, after their spread"
        lines["volume jump"] = f"{total['jump_m3']:+z,.0f} m³, where the volume was measured"
    if "optimum_eur" in total:
        lines["optimum"] = f"{money(total['optimum_eur'])}, with each day's end target priced"
        lines["regret"] = regret(total["optimum_eur"])
    if "same_end_optimum_eur" in total:
        lines["same-end regret"] = (
            f"{regret(total['same_end_optimum_eur'])}, at the same end volumes"
        )
    if "starts" in total:
        lines |= _operation_lines(days, total, currency)
    if days["solver"].iloc[0]:
        counts = days["solver"].value_counts().items()
        lines["solver"] = "; ".join(f"{name} on {count} of {len(days)}" for name, count in counts)
        if "gap" in days and days["solver"].str.endswith("limit").any():
            lines["solver"] += f"; the largest gap at the limit is {days['gap'].max():.2%}"
    return aligned(lines)
