"""Planning under `operating`: against PyPSA, and as the plant and the run grow."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from timing import PRICES, ROOT, best_of, command, compare, write_prices

from uphes_lite import read_plant
from uphes_lite.exact import solve_exact
from uphes_lite.simulator import score
from uphes_lite.study.tables import duration, gain_text

PLANTS = {name: read_plant(ROOT / f"examples/{name}.toml") for name in ("mine", "two_units")}


def against_pypsa() -> str:
    try:
        from pypsa_plant import TUNED, plan
    except ImportError:
        return 'PyPSA was left out: pip install ".[bench]"'
    notes = []
    for name, (plant, rules) in PLANTS.items():
        plan(plant, rules, PRICES[0], TUNED[name])
        seconds, profits = [], []
        for day in PRICES:
            began = time.perf_counter()
            theirs = plan(plant, rules, day, TUNED[name])
            seconds.append([time.perf_counter() - began])
            seconds[-1].append(best_of(3, partial(solve_exact, plant, rules, day)))
            plans = (theirs, solve_exact(plant, rules, day))
            profits.append(
                [score(plant, rules, day, p.power_mw, 1, p.units_running).profit_eur for p in plans]
            )
        compare(f"a day of {name}, mean: PyPSA / exact", *np.mean(seconds, 0), "≥ 500")
        compare(f"a day of {name}, median: PyPSA / exact", *np.median(seconds, 0))
        theirs, ours = np.transpose(profits)
        means = f"PyPSA earns {theirs.mean():,.0f} EUR a day and exact {ours.mean():,.0f}"
        notes.append(f"On {name}, {means}: {gain_text(ours - theirs)}.")
    return "\n".join(notes)


def growth() -> None:
    plant, rules = PLANTS["two_units"]

    def seconds(units: int, days: int) -> float:
        """The same power, in more or fewer units. The grid is fixed, so only the work differs."""
        sized = replace(plant, units=units, machine=plant.machine.scaled(2 / units))
        runs = PRICES[:16].reshape(-1, 24 * days)
        return best_of(
            3, lambda: [solve_exact(sized, rules, run, volumes=1025) for run in runs]
        ) / len(runs)

    compare("operating: 12 units / 2", seconds(12, 1), seconds(2, 1), "about 6")
    compare("operating: 8 days / 1", seconds(2, 8), seconds(2, 1), "about 8")


def a_year(scratch: Path) -> str:
    prices = write_prices(scratch / "quarters.csv", "2025", "2026", "15min")
    options = ("--plant", str(ROOT / "examples/two_units.toml"), "--horizon", "2")
    seconds, peak = command("schedule", prices, *options, "--out", str(scratch / "out.csv"))
    return f"A year of quarter-hours on two_units, two days at a time: {duration(seconds)}, {peak:.0f} MB."
