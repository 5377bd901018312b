"""Speed and memory, as ratios within one run. docs/benchmarks.md describes the method."""

import contextlib
import tempfile
import time
import timeit
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import real_plants
import torch
import value
from beyond import beyond
from real_time import real_time
from threadpoolctl import threadpool_limits
from timing import PRICES, ROOT, best_of, command, compare, process, write_prices
from tqdm import tqdm

from uphes_lite import dfl, exact
from uphes_lite.dfl import qp as layers
from uphes_lite.dfl.rounds import fast_simulate
from uphes_lite.dfl.subproblem import linearise
from uphes_lite.dfl.training import mean_profit
from uphes_lite.exact._instance import Instance, _tables
from uphes_lite.methods import named
from uphes_lite.plant import Plant
from uphes_lite.prices import paper_days
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import modes_of
from uphes_lite.study.benchmark.tasks import paper_task
from uphes_lite.study.experiments.paper_runs import scheduler
from uphes_lite.study.findings.tables import duration
from uphes_lite.study.stored.baselines import RULES
from uphes_lite.study.stored.folder import Folder
from uphes_lite.study.stored.solves import SolverJob
from uphes_lite.study.stored.store import StudyStore

PLANT, DAYS = Plant(), paper_days()
BATCH = dfl.Training().batch


def qp_layers() -> None:
    rng = np.random.default_rng(0)
    days = PRICES[np.arange(BATCH) % len(PRICES)]
    starts = np.array([dfl.coarse_start(PLANT, CYCLIC, day) for day in days])
    prices, bids = torch.tensor(days), torch.tensor(dfl.perturb(PLANT, CYCLIC, starts, None, rng))
    refiner = dfl.Refiner(dfl.Design())
    weights = torch.tensor(refiner.design.start).double().expand(*bids.shape, 3)
    run = fast_simulate(PLANT, CYCLIC, bids)
    _, qp = linearise(PLANT, CYCLIC, prices, modes_of(PLANT, bids), bids, run, weights)
    optimiser = torch.optim.Adam(refiner.parameters(), lr=0.0)  # so that every step is the same

    def one_qp(layer: layers.Layer) -> None:
        data = {name: tensor.clone().requires_grad_() for name, tensor in qp.tensors().items()}
        layer(replace(qp, **data)).square().sum().backward()

    def step(layer: layers.Layer) -> None:
        optimiser.zero_grad()
        (-mean_profit(refiner, PLANT, CYCLIC, prices, bids, 1.0, layer)).backward()
        torch.nn.utils.clip_grad_norm_(refiner.parameters(), 1.0)
        optimiser.step()

    fast_qp = best_of(30, lambda: one_qp(dfl.fast_layer)) / BATCH
    fast_step = best_of(30, lambda: step(dfl.fast_layer))
    quickest = patch.multiple(
        layers, _SOLVE={"solve_method": "Clarabel"}, _DIFFERENTIATE={"mode": "lsqr"}
    )
    for name, settings in (("cvxpylayers", contextlib.nullcontext()), ("its quickest", quickest)):
        with settings:
            slow_qp = best_of(2, lambda: one_qp(dfl.reference_layer)) / BATCH
            slow_step = best_of(2, lambda: step(dfl.reference_layer))
        compare(f"a QP, forward and backward: {name} / fast layer", slow_qp, fast_qp)
        compare(f"a training step: {name} / fast layer", slow_step, fast_step)


def study_times() -> None:
    """Time each method that takes milliseconds, and store that for the study's tables.

    It is the processor's time, which other programs on the same cores do not lengthen.
    """
    folder, rows = Folder(ROOT), []
    for name, method in folder.read("days")[["rules", "method"]].drop_duplicates().to_numpy():
        rules, task = RULES[name], paper_task(RULES[name])
        if StudyStore(folder).stored_as(named(method), task, task.known(0)):
            continue  # with its time
        solve = scheduler(folder, rules, method, folder.seeds[0])
        for number, day in enumerate(DAYS):
            tries = timeit.repeat(
                partial(solve, number), timer=time.process_time, number=1, repeat=9
            )
            rows.append((rules.name, method, day.date, min(tries)))
    folder.write("times", pd.DataFrame(rows, columns=["rules", "method", "day", "seconds"]))


def schedulers() -> str:
    days = tqdm(DAYS, "MIQP-GL", leave=False, disable=None)
    solves = [SolverJob("miqp-gl", PLANT, CYCLIC, day).solve("highs") for day in days]
    seconds, refiner = [solve.seconds for solve in solves], dfl.shipped_refiner(PLANT)
    firsts = [SolverJob("miqp-gl-first", PLANT, CYCLIC, day).solve("highs").seconds for day in DAYS]
    for name, solve in (
        ("exact", lambda day: exact.solve_exact(PLANT, CYCLIC, day)),
        ("dfl-free", lambda day: dfl.solve_free(refiner, PLANT, CYCLIC, day)),
    ):
        ours = best_of(5, lambda solve=solve: [*map(solve, PRICES)]) / len(PRICES)
        compare(f"a day: mean MIQP-GL / {name}", float(np.mean(seconds)), ours)
        compare(f"a day: median MIQP-GL / {name}", float(np.median(seconds)), ours)
        compare(f"a day: MIQP-GL's first solution / {name}", float(np.median(firsts)), ours)

    def horizon(periods: int) -> float:
        prices = np.resize(PRICES, periods)
        return best_of(15, lambda: exact.solve_exact(PLANT, CYCLIC, prices))

    for periods in (24, 240):
        what = f"exact: {10 * periods:,} periods / {periods}"
        compare(what, horizon(10 * periods), horizon(periods))
    stopped = sum(solve.status != "optimal" for solve in solves)
    return f"MIQP-GL ran on {solves[0].solver}, and {stopped} of its days met the time limit."


def long_files(scratch: Path) -> str:
    runs = []
    for years in (1, 10):
        prices = write_prices(scratch / f"{years}.csv", "2015", str(2015 + years))
        arguments = ("schedule", prices, "--out", str(scratch / "out.csv"))
        runs.append(min(command(*arguments) for _ in range(2)))
    compare("`uphes-lite schedule`: ten years / one", runs[1][0], runs[0][0])
    return (
        f"One year peaks at {runs[0][1]:.0f} MB and ten at {runs[1][1]:.0f} MB, workers included."
    )


def set_up(scratch: Path) -> str:
    script = (
        "from uphes_lite import exact, plant, rules\n"
        "exact.solve_exact(plant.Plant(), rules.CYCLIC, [1.0])"
    )
    cold, warm = (process("-c", script, NUMBA_CACHE_DIR=str(scratch))[0] for _ in range(2))
    period = Instance(PLANT, CYCLIC, 1.0, False, CYCLIC.target_m3).period
    grid = (CYCLIC.target_m3, exact.VOLUMES, PLANT.range_m3)
    tables = best_of(5, lambda: _tables.__wrapped__(PLANT, period, *grid))
    return (
        f"For exact, compilation takes {duration(cold - warm)} once per installation, start-up "
        f"{duration(warm)} once per process, and the tables {duration(tables)} per plant and step."
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    print("| A / B | A | B | ratio |\n| --- | --- | --- | --- |")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        study_times()
        qp_layers()
        beyond()
        notes = [schedulers(), long_files(Path(folder)), set_up(Path(folder))]
        notes += [real_time(), real_plants.against_pypsa()]
        real_plants.growth()
        notes += [real_plants.a_year(Path(folder)), real_plants.batches()]
        notes += [real_plants.bids(Path(folder)), value.a_valuation(Path(folder))]
    print("", *notes, sep="\n")
