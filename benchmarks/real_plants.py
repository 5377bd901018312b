"""Planning under `operating`: against PyPSA, as the plant and the run grow, and for bids."""

import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from timing import PRICES, ROOT, best_of, command, compare, write_prices

from uphes_lite import read_plant
from uphes_lite.exact import VOLUMES, solve_exact
from uphes_lite.exact._batch import solve_batch
from uphes_lite.exact._solve import Instance
from uphes_lite.simulator import score
from uphes_lite.study.findings.tables import duration, gain_text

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
        compare(f"a day of {name}, mean: PyPSA / exact", *np.mean(seconds, 0))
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

    compare("operating: 12 units / 2", seconds(12, 1), seconds(2, 1))
    compare("operating: 8 days / 1", seconds(2, 8), seconds(2, 1))


def a_year(scratch: Path) -> str:
    prices = write_prices(scratch / "quarters.csv", "2025", "2026", "15min")
    options = ("--plant", str(ROOT / "examples/two_units.toml"), "--horizon", "2")
    seconds, peak = command("schedule", prices, *options, "--out", str(scratch / "out.csv"))
    run = "A year of quarter-hours on two_units, two days at a time"
    return f"{run}: {duration(seconds)}, {peak:.0f} MB."


def batches() -> str:
    """128 scenarios on one core and the default grid, as a batch and one by one."""
    rng, notes = np.random.default_rng(0), []
    scenarios = np.resize(PRICES, (128, 24)) + rng.normal(0, 8, (128, 24))
    for name, (plant, rules) in PLANTS.items():
        task = Instance(plant, rules, 1.0, True, rules.target_m3)
        single = partial(solve_exact, plant, rules, volumes=VOLUMES)
        batch = partial(solve_batch, task, scenarios, threads=1)
        works = (lambda single=single: [*map(single, scenarios)], batch, partial(batch, threads=2))
        apart, together, threaded = np.min([[best_of(1, w) for w in works] for _ in range(9)], 0)
        compare(f"128 scenarios of {name}: one by one / as a batch", apart, together)
        compare(f"that batch of {name}: one core / two", together, threaded)
        singles = np.array([(p.power_mw, p.units_running) for p in works[0]()]).swapaxes(0, 1)
        ours, theirs = (
            score(plant, rules, scenarios, power, 1, units).profit_eur.sum()
            for power, units in (batch()[:2], singles)
        )
        notes.append(f"{ours / theirs - 1:+z.3%} on {name}")
    return f"The batch's profit differs from the single plans' by {' and '.join(notes)}."


def bids(scratch: Path) -> str:
    prices, notes = write_prices(scratch / "hours.csv", "2024", "2026"), []
    for name in PLANTS:
        options = (prices, "--plant", str(ROOT / f"examples/{name}.toml"), "--groups", "4")
        day, _ = command("bid", *options, "--out", str(scratch / "out.csv"))
        cold, _ = command(
            "bid", *options, "--out", str(scratch / "out.csv"), NUMBA_CACHE_DIR=str(scratch / name)
        )
        year, peak = command("backtest", *options, "--from", "2025-01-01")
        times = f"{duration(day)} for tomorrow, and {duration(year)} and {peak:.0f} MB for a year"
        notes.append(
            f"4 groups of 24 on {name} take {times}. The first run adds {duration(cold - day)}."
        )
    return "\n".join(notes)
