"""The recorder of the mines of several stages."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...methods import METHODS, Plan
from ...methods.runner import Run, Runner
from ..benchmark import recorder
from ..benchmark.tasks import STAGES, TASKS, staged_task
from ..stored.folder import Folder
from ..stored.pricers import PricerRecipe

SETTINGS = {name: recorder.values(METHODS[name].settings) for name in TASKS["stages-2"].methods}


@dataclass(frozen=True)
class _OneRun:
    stages: int
    method: str
    seed: int

    @property
    def start(self) -> "_OneRun | None":
        return replace(self, method=start.name) if (start := METHODS[self.method].start) else None

    @property
    def recipe(self) -> PricerRecipe | None:
        return PricerRecipe(self.seed, stages=self.stages) if METHODS[self.method].train else None

    @property
    def inputs(self) -> str:
        task, method = staged_task(self.stages), METHODS[self.method]
        return recorder.inputs(Folder.shipped(), TASKS[task.name].shelf, task, method, self.seed)

    def rows(self, table: pd.DataFrame) -> pd.Series:
        return (table[[*vars(self)]] == [*vars(self).values()]).all(axis=1)


Solve = _OneRun


def solves() -> list[Solve]:
    return [
        Solve(stages, method, seed)
        for name, stages in STAGES.items()
        for method in TASKS[name].methods
        for seed in Runner(staged_task(stages)).seeds(METHODS[method])
    ]


def keep(folder: Folder, solve: Solve, plans: list[Plan], seconds: float) -> None:
    task, days = staged_task(solve.stages), solve.start and folder.read("staged_days")
    seconds += days[solve.start.rows(days)]["seconds"].mean() if solve.start else 0  # type: ignore[index]
    runs = {solve.seed: Run(plans, np.full(len(plans), seconds), np.zeros(len(plans)))}
    tables = recorder.rows(folder, TASKS[task.name].shelf, task, METHODS[solve.method], runs)
    for name, rows in zip(("staged_days", "staged_schedules"), tables, strict=True):
        folder.update(name, rows, [*vars(solve)])


def solve_all(folder: Folder, dask: str | None = None) -> None:
    recorder.record(folder, [TASKS[name] for name in STAGES], dask)


def faults(folder: Folder) -> list[str]:
    return [fault for name in STAGES for fault in recorder.faults(folder, TASKS[name])]
