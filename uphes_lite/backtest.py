"""Plans and scores a run of delivery days. The command line and notebook 09 both call this."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._compiled import pack, rollout
from ._files import check_outputs, replacing
from ._parallel import progress, run_jobs
from .errors import InputError, Notice, SolveError
from .exact import solve_exact
from .inputs.schedule_file import Bids
from .plant import Plant
from .prices import Day
from .rules import Rules
from .simulator import Trajectory, checked, settle

METHODS = ("exact", "dfl", "miqp-gl", "miqp-pw")
_DAYS_A_JOB = {"exact": 400, "dfl": 200, "miqp-gl": 1, "miqp-pw": 1}  # enough to repay a worker


@dataclass(frozen=True)
class Outcome:
    """One day's bids, and what the plant did with them."""

    day: Day
    rules: Rules  # with this day's start volume
    bids_mw: np.ndarray
    run: Trajectory
    solver: str = ""  # the MIQP solver and its status


def _outcome(plant: Plant, rules: Rules, day: Day, bids: np.ndarray, solver: str = "") -> Outcome:
    rules.check(plant)
    bids = checked("power_mw", bids, day.step_h)
    rates, states, _ = rollout(pack(plant), bids[None], float(rules.start_m3), 3600.0 * day.step_h)
    return Outcome(day, rules, bids, Trajectory(*rates[:, 0], *states[:, 0]), solver)


def _after(outcome: Outcome) -> Rules:
    return replace(outcome.rules, start_m3=float(outcome.run.volume_m3[-1]))


def _plan(plant: Plant, rules: Rules, method: str, settings: dict[str, Any], day: Day) -> Outcome:
    inputs, solver = (plant, rules, day.prices_eur_mwh, day.step_h), ""
    try:
        if method == "exact":
            bids = solve_exact(*inputs, **settings).power_mw
        elif method == "dfl":
            from .dfl import solve_free

            bids = solve_free(settings["refiner"], *inputs)
        else:
            from .miqp import solve_gl, solve_pw

            solve = (solve_gl if method == "miqp-gl" else solve_pw)(*inputs, **settings)
            bids, solver = np.array(solve.power_mw), f"{solve.solver}, {solve.status}"
    except SolveError as error:
        raise SolveError(f"{day.date}: {error}") from error
    return _outcome(plant, rules, day, bids, solver)


def _each(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [work(item) for item in items]


def _spread(
    work: Callable[[Any], Any], items: Sequence[Any], size: int, bar: Any, dask: str | None
) -> list[Any]:
    """Map `work` over the items in jobs of `size`, and keep their order."""
    jobs, done = [items[i : i + size] for i in range(0, len(items), size)], {}
    most = 2 if size > 1 else 8  # days that take milliseconds are not worth many processes
    for index, results in run_jobs(partial(_each, work), jobs, dask, most):
        done[index] = results
        bar.update(len(results))
    return [result for index in range(len(jobs)) for result in done[index]]


def plan_days(
    plant: Plant,
    rules: Rules,
    days: Sequence[Day],
    method: str = "exact",
    *,
    carry: bool = False,
    hard_target: bool = True,
    solver: str = "auto",
    seconds: float = 300.0,
    dask: str | None = None,
) -> list[Outcome]:
    """Plan each day. With `carry`, each starts where the last one ended, so they run in turn.

    `hard_target` applies to "exact"; `solver` and the time limit `seconds` to the MIQPs.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    settings: dict[str, Any] = {"solver": solver, "seconds": seconds}
    if method == "exact":
        settings = {"hard_target": hard_target}
    elif method == "dfl":
        from .dfl import shipped_refiner

        settings = {"refiner": shipped_refiner(plant)}
    with progress("Planning", len(days), len(days) > 31 or method.startswith("miqp")) as bar:
        if not carry:
            work = partial(_plan, plant, rules, method, settings)
            return _spread(work, days, _DAYS_A_JOB[method], bar, dask)
        if dask:
            warnings.warn("carried days run in turn, so the cluster is not used", Notice, 2)
        outcomes: list[Outcome] = []
        for day in days:
            outcomes.append(_plan(plant, rules, method, settings, day))
            rules = _after(outcomes[-1])
            bar.update()
        return outcomes


def replay(
    plant: Plant, rules: Rules, schedule: Sequence[Bids], *, carry: bool = False
) -> list[Outcome]:
    """Simulate a schedule. A day is carried if `carry` is set or the file's volumes say so."""
    outcomes: list[Outcome] = []
    foreign = []
    for bids in schedule:
        carried = _after(outcomes[-1]) if outcomes else rules
        today = carried if carry else rules
        if (stated := bids.start_m3) is not None:
            follows = abs(carried.start_m3 - stated) < abs(today.start_m3 - stated)
            nearest = carried if follows else today
            if abs(nearest.start_m3 - stated) < 1e-4 * plant.capacity_m3:
                today = nearest
            else:
                starts = f"at {stated:,.0f} m³, but is scored from {today.start_m3:,.0f} m³"
                foreign.append(f"the schedule's {bids.day.date} starts {starts}")
        outcomes.append(_outcome(plant, today, bids.day, bids.power_mw))
    if foreign:
        warnings.warn(f"{foreign[0]}; if it was made for another plant, name that one", Notice, 2)
    return outcomes


def _day_row(plant: Plant, regret: bool, outcome: Outcome) -> dict[str, Any]:
    def settled(of: Outcome) -> dict[str, Any]:
        return asdict(settle(plant, of.rules, day.prices_eur_mwh, of.bids_mw, of.run, day.step_h))

    day = outcome.day
    row = {"day": day.date, "periods": len(outcome.bids_mw), **settled(outcome)}
    if regret:
        best = settled(_plan(plant, outcome.rules, "exact", {}, day))["profit_eur"]
        row["optimum_eur"] = max(best, row["profit_eur"])  # the grid may miss by a little
    return row | {"end_m3": outcome.run.volume_m3[-1], "solver": outcome.solver}


def day_table(
    plant: Plant, outcomes: Sequence[Outcome], *, regret: bool = False, dask: str | None = None
) -> pd.DataFrame:
    """One row a day. `regret` adds the optimum from the same start, the end target priced."""
    work = partial(_day_row, plant, regret)
    if not regret:
        return pd.DataFrame(_each(work, outcomes))
    with progress("Scoring", len(outcomes), len(outcomes) > 31) as bar:
        return pd.DataFrame(_spread(work, outcomes, _DAYS_A_JOB["exact"], bar, dask))


def period_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """The schedule file's rows. Power is the bid; flow, head and volume are simulated."""
    if any(len(o.day.starts) != len(o.bids_mw) for o in outcomes):
        raise InputError("a schedule file needs days that know when each period starts")
    columns: dict[str, Callable[[Outcome], Any]] = {
        "day": lambda o: [o.day.date] * len(o.bids_mw),
        "start": lambda o: [start.isoformat() for start in o.day.starts],
        "price_eur_mwh": lambda o: o.day.prices_eur_mwh,
        "power_mw": lambda o: o.bids_mw + 0.0,
        "flow_m3s": lambda o: o.run.flow_m3s,
        "head_m": lambda o: o.run.head_m[:-1],
        "lower_volume_m3": lambda o: o.run.volume_m3[1:],
    }
    return pd.DataFrame({k: np.concatenate([*map(of, outcomes)]) for k, of in columns.items()})


def write_schedule(outcomes: Sequence[Outcome], path: Path, inputs: Sequence[Path] = ()) -> None:
    """Write `period_table` as CSV, whole or not at all, and never over one of the `inputs`."""
    check_outputs([path], inputs)
    with replacing(path) as scratch:
        period_table(outcomes).to_csv(scratch, index=False, lineterminator="\n")


def summary(days: pd.DataFrame) -> str:
    """A few lines on a `day_table`."""
    total = days.select_dtypes("number").sum()
    dates = f"{len(days)}, {days['day'].iloc[0]} to {days['day'].iloc[-1]}"
    lines = {
        "days": f"{dates}, {total['periods']:.0f} periods",
        "profit": f"{total['profit_eur']:z,.2f} EUR, {days['profit_eur'].mean():z,.2f} a day",
        "operating cost": f"{total['operating_cost_eur']:z,.2f} EUR",
        "imbalance": f"{total['imbalance_eur']:z,.2f} EUR",
        "volume penalty": f"{total['volume_penalty_eur']:z,.2f} EUR",
    }
    if "optimum_eur" in total:
        best = total["optimum_eur"]
        regret = best - total["profit_eur"]
        lines["optimum"] = f"{best:z,.2f} EUR, with the end target priced"
        lines["regret"] = f"{regret:z,.2f} EUR" + (f", {regret / best:z.2%}" if best > 0 else "")
    if days["solver"].iloc[0]:
        counts = days["solver"].value_counts().items()
        lines["solver"] = "; ".join(f"{name} on {count} of {len(days)}" for name, count in counts)
    return "\n".join(f"{name:<16}{text}" for name, text in lines.items())
