"""Every method on mines of several stages. Their schedules are stored, and never solved twice."""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from .._support.files import fingerprint
from .._support.parallel import progress, run_jobs
from ..learned import Pricer, planning
from ..methods import METHODS, Method, Plan, Problem
from ..methods.runner import Runner
from ..prices import stack
from ..staged import planes, turns
from ..staged.mine import BETWEEN, MARGIN_M3, PLANT
from .folder import Folder
from .pricers import Recipe, train_all
from .schedule_tables import methods_in, schedule_table
from .tasks import STAGES, staged_task

# What each method's schedules depend on, beside the mine, the prices and its start.
_TURNS = (turns.CELLS, turns.FINER, turns.NEARBY, MARGIN_M3)
SETTINGS = {
    "joint": _TURNS,
    "turns": _TURNS,
    "restarts": (_TURNS, turns.NOISE),
    "restarts-long": (_TURNS, turns.NOISE),
    "planes": (planes.SECONDS, planes.MARGIN),
    "planes-qp": (planes.ROUNDS, planes.GROWTH, planes.PENALTIES, MARGIN_M3),
    "learned": (planning.ROLLOUTS, planning.LOADS, planning.DOUBT, MARGIN_M3),
    "learned-turns": _TURNS,
}
_KEYS = ["stages", "method", "seed"]
_TOLERANCE_EUR = 0.005


@dataclass(frozen=True)
class Solve:
    """One method with one seed, on the test days of one mine."""

    stages: int
    method: str
    seed: int

    @property
    def start(self) -> "Solve | None":
        start = METHODS[self.method].start
        return replace(self, method=start.name) if start else None

    @property
    def recipe(self) -> Recipe | None:
        return Recipe(self.seed, stages=self.stages) if METHODS[self.method].train else None

    @property
    def inputs(self) -> str:
        options = getattr(METHODS[self.method].plan, "keywords", {})
        before = (self.start and self.start.inputs, self.recipe and self.recipe.stem)
        prices = stack(list(staged_task(self.stages).days))
        return fingerprint(self, PLANT, BETWEEN, prices, SETTINGS[self.method], options, before)

    def rows(self, table: pd.DataFrame) -> pd.Series:
        """Which rows of a table are its own."""
        return (table[_KEYS] == [self.stages, self.method, self.seed]).all(axis=1)


def solves() -> list[Solve]:
    runners = {stages: Runner(staged_task(stages)) for stages in STAGES.values()}
    return [
        Solve(stages, name, seed)
        for stages, runner in runners.items()
        for name in SETTINGS
        if not runner.refusal(METHODS[name])
        for seed in runner.seeds(METHODS[name])
    ]


def _missing(folder: Folder) -> list[Solve]:
    if not all((folder.results / f"staged_{name}.csv").exists() for name in ("days", "schedules")):
        return solves()
    stored = set(folder.read("staged_days")["inputs"])
    return [solve for solve in solves() if solve.inputs not in stored]


def _given(pricer: Pricer | None, problem: Problem) -> Pricer | None:
    return pricer


def _job(folder: Folder, solve: Solve, pricer: Pricer | None) -> tuple[Solve, Method]:
    """The method with its stored start and weights, so that a worker needs no file."""
    method = replace(METHODS[solve.method], train=partial(_given, pricer), days_a_job=0)
    if solve.start:
        table = folder.read("staged_schedules")
        stored = (table[solve.start.rows(table)], staged_task(solve.stages), "staged_schedules.csv")
        method = replace(method, start=methods_in(*stored, "")[0])
    return solve, method


def _work(job: tuple[Solve, Method]) -> tuple[list[Plan], float]:
    """The plans, and the processor's seconds for a day."""
    solve, method = job
    runner = Runner(staged_task(solve.stages))
    method.plan(runner.problems(method, solve.seed)[0])  # compiles, and builds the tables
    began = time.process_time()
    plans = runner.run(method, solve.seed).plans
    return plans, (time.process_time() - began) / len(plans)


def keep(folder: Folder, solve: Solve, plans: list[Plan], seconds: float) -> None:
    """Put a solve's rows in the place of any older ones. Its time comes to include its start's."""
    task, plans = staged_task(solve.stages), [Plan(plan.power_mw.round(6)) for plan in plans]
    if solve.start:
        days = folder.read("staged_days")
        seconds += days[solve.start.rows(days)]["seconds"].mean()
    earned = task.scores(plans)[["day", "profit_eur"]].assign(seconds=seconds, inputs=solve.inputs)
    schedules = schedule_table(task, solve.method, {solve.seed: plans})
    for name, rows in (("staged_schedules", schedules), ("staged_days", earned)):
        rows = rows.assign(stages=solve.stages, method=solve.method, seed=solve.seed)
        rows = rows[[*dict.fromkeys([*_KEYS, *rows])]]
        if (folder.results / f"{name}.csv").exists():
            old = folder.read(name)
            rows = pd.concat([old[~solve.rows(old)], rows])
        folder.write(name, rows.sort_values(_KEYS, kind="stable"))


def solve_all(folder: Folder, dask: str | None = None) -> None:
    """Solve what `folder` lacks, or has for other inputs, and store each as it finishes."""
    missing = _missing(folder)
    recipes = {solve: solve.recipe for solve in missing if solve.recipe}
    pricers = dict(zip(recipes, train_all(folder, [*recipes.values()], dask), strict=True))
    with progress("Mines of several stages", len(missing)) as bar:
        for has_start in (False, True):
            wave = [solve for solve in missing if bool(solve.start) == has_start]
            jobs = [_job(folder, solve, pricers.get(solve)) for solve in wave]
            for index, (plans, seconds) in run_jobs(_work, jobs, dask):
                keep(folder, wave[index], plans, seconds)
                bar.update()


def faults(folder: Folder) -> list[str]:
    """Every solve is stored for today's inputs, and each profit is what its schedule earns."""
    if missing := _missing(folder):
        return [
            f"results/staged_days.csv lacks {solve.method} with seed {solve.seed} at "
            f"{solve.stages} stages, or it is outdated: run `make paper`"
            for solve in missing
        ]
    schedules, stored, tables = folder.read("staged_schedules"), folder.read("staged_days"), []
    for stages in STAGES.values():
        runner = Runner(staged_task(stages))
        for method in methods_in(schedules, runner.task, "results/staged_schedules.csv", ""):
            tables.append(runner.scores(method).assign(stages=stages))
    stored = stored.assign(line=np.arange(len(stored)) + 2)
    both = stored.merge(pd.concat(tables), "outer", [*_KEYS, "day"], suffixes=("", "_now"))
    return [
        f"results/staged_days.csv, line {row.line:.0f}: {row.method} at {row.stages} stages earns "
        f"{row.profit_eur} on {row.day}, but its schedule gives {row.profit_eur_now:.4f}"
        for row in both[
            ~(abs(both.profit_eur - both.profit_eur_now) <= _TOLERANCE_EUR)
        ].itertuples()
    ]
