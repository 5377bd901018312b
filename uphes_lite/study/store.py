"""A study folder, as the place where the runner finds stored solves and trained networks."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..dfl import Refiner
from ..errors import notice
from ..methods import Method, Plan, Problem
from ..methods.catalogue import LEARNED, METHODS, Refinement
from ..methods.runner import Run, Store
from ..methods.task import Task
from ..prices import Day, further_days, paper_days
from ..rules import CYCLIC
from . import networks, solves
from .baselines import END_HEAD, PLANT, RULES, baseline
from .folder import Folder

_SOLVED = [METHODS[name] for name in ("miqp-gl", "miqp-gl-first", "miqp-pw")]
_AUTHORS = [METHODS[name] for name in ("authors-miqp-gl", "authors-miqp-pw")]


def _are(days: Sequence[Day], ours: Sequence[Day]) -> bool:
    return len(days) == len(ours) and all(
        day.date == our.date and np.array_equal(day.prices_eur_mwh, our.prices_eur_mwh)
        for day, our in zip(days, ours, strict=True)
    )


@cache
def _read_or_trained(folder: Folder, plan: networks.Recipe) -> Refiner:
    base = networks.base_days(folder, plan)
    if (path := folder.networks / f"{networks.stem(plan, base)}.safetensors").exists():
        return Refiner.load(path)
    with tempfile.TemporaryDirectory() as scratch:
        folder.copy(elsewhere := Folder(Path(scratch)), "results/solves/*")
        return networks.trained(elsewhere, plan)


@dataclass(frozen=True)
class StudyStore(Store):
    """What the folder lacks is computed, and it is added only if the store `is_writable`."""

    folder: Folder
    is_writable: bool = True

    @property
    def seeds(self) -> Sequence[int]:
        return self.folder.seeds

    def stored_as(self, method: Method, task: Task, known: Problem) -> str | None:
        """The name under which a method's schedules and times are stored, if they are."""
        ours = next((m for m in (*_SOLVED, *_AUTHORS) if m.plan is method.plan), None)
        if ours is None or ours in _AUTHORS:
            return ours.name if ours else None
        if known.plant != PLANT or not _are(task.days, paper_days()):
            return None
        names = product((ours.name, (ours.start or ours).name), task.days)
        wanted = (solves.Problem(name, PLANT, known.rules, day) for name, day in names)
        is_there = self.is_writable or all(problem.stored(self.folder.solves) for problem in wanted)
        return ours.name if is_there else None

    def solved(self, method: Method, task: Task, known: Problem) -> Run | None:
        if not (name := self.stored_as(method, task, known)):
            return None
        power, seconds = baseline(self.folder, name, known.rules, paper_days())
        rows = [[day.date for day in paper_days()].index(day.date) for day in task.days]
        return Run([*map(Plan, power[rows])], seconds[rows], np.zeros(len(rows)))

    def trained(self, method: Method, task: Task, known: Problem) -> Any:
        if method.plan is METHODS["lookup"].plan and (known.plant, known.rules) == (PLANT, CYCLIC):
            has_ours = {day.date for day in further_days()} <= {d.date for d in task.training_days}
            if has_ours:
                return networks.base_days(self.folder, networks.recipe(CYCLIC, "dfl-gl", 0))
        if method.train is LEARNED.train:
            from . import pricers

            stages = getattr(task.plant, "stages", 1)
            return pricers.trained(self.folder, known.seed, stages, self.is_writable)
        if not (isinstance(method.train, Refinement) and method.train.is_trained):
            return super().trained(method, task, known)
        is_studied = task.plant == PLANT and task.rules in (*RULES.values(), END_HEAD)
        plan = networks.recipe(task.rules if is_studied else CYCLIC, method, known.seed)
        if task.error:
            plan = replace(plan, error=task.error, on_readings=True)
        elif task.plant != PLANT:
            notice(f"the network of {method.name} was trained for the paper's plant, not this one")
        if self.is_writable:
            return networks.trained(self.folder, plan)
        return _read_or_trained(self.folder, plan)
