"""A study folder, as the place where the runner finds stored solves and trained networks."""

import tempfile
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support.files import fingerprint
from ...dfl import Refiner
from ...errors import InputError, notice
from ...methods import Method, Plan, Problem
from ...methods.catalogue import LEARNED, METHODS, Refinement
from ...methods.runner import Run, Store
from ...methods.task import Task
from ...prices import Day, further_days, paper_days
from ...rules import CYCLIC
from . import networks, pricers, solves
from .baselines import END_HEAD, PLANT, RULES, baseline
from .fetched import published
from .folder import Folder

_SOLVED = [METHODS[name] for name in ("miqp-gl", "miqp-gl-first", "miqp-pw")]
_AUTHORS = [METHODS[name] for name in ("authors-miqp-gl", "authors-miqp-pw")]


def _are(days: Sequence[Day], ours: Sequence[Day]) -> bool:
    return len(days) == len(ours) and all(
        day.date == our.date and np.array_equal(day.prices_eur_mwh, our.prices_eur_mwh)
        for day, our in zip(days, ours, strict=True)
    )


@cache
def _trained_elsewhere(folder: Folder, plan: networks.RefinerRecipe) -> Refiner:
    with tempfile.TemporaryDirectory() as scratch:
        folder.copy(elsewhere := Folder(Path(scratch)), "results/solves/*")
        return networks.trained(elsewhere, plan)


class _Kept(NamedTuple):
    """What the study keeps in the place of a method's training."""

    inputs: str  # a name that changes when they do
    load: Callable[[], Any]  # never gives the same object twice


def _library(store: "StudyStore", method: Method, task: Task, seed: int) -> _Kept | None:
    has_ours = task.name == "year" or _are(task.training_days, further_days())
    if not has_ours or (task.data_sheet or task.plant, task.rules) != (PLANT, CYCLIC):
        return None
    days = networks.base_days(store.folder, networks.recipe(CYCLIC, "dfl-gl", 0))
    return _Kept(fingerprint(days), lambda: days)


def _pricer(store: "StudyStore", method: Method, task: Task, seed: int) -> _Kept:
    stages = getattr(task.plant, "stages", 1)
    aim = "profit" if method.train == LEARNED.train else "rough"
    load = partial(pricers.trained, store.folder, seed, stages, store.is_writable, aim)
    return _Kept(pricers.PricerRecipe(seed, aim, stages).stem, load)


def _refiner(store: "StudyStore", method: Method, task: Task, seed: int) -> _Kept:
    is_rough = not isinstance(method.train, Refinement)
    if not (is_rough or method.train.is_trained):  # type: ignore[union-attr]
        return _Kept(
            fingerprint(method.train), lambda: Store().trained(method, task, task.known(0))
        )
    is_studied = task.plant == PLANT and task.rules in (*RULES.values(), END_HEAD)
    rules = task.rules if is_studied else CYCLIC
    plan = networks.rough_recipe(seed) if is_rough else networks.recipe(rules, method, seed)
    if task.error:
        plan = replace(plan, error=task.error, on_readings=True, version=task.version)
    stem = networks.stem(plan, networks.base_days(store.folder, plan))

    def load() -> Refiner:
        if task.plant != PLANT:
            notice(f"the network of {method.name} was trained for the paper's plant, not this one")
        if (path := store.folder.networks / f"{stem}.safetensors").exists():
            return Refiner.load(path)
        trained = networks.trained if store.is_writable else _trained_elsewhere
        return deepcopy(trained(store.folder, plan))

    return _Kept(stem, load)


def _published(store: "StudyStore", method: Method, task: Task, seed: int) -> _Kept:
    def load() -> dict[str, np.ndarray]:
        for place in (store.folder, Folder.shipped()):
            if days := published(place, task.name.partition("-")[0], method.label):
                return {day.date: day.prices_eur_mwh for day in days}
        raise InputError("its forecasts are missing; `make data` downloads them")

    return _Kept(method.label, load)


_KEEPERS = (
    (lambda train: train == METHODS["lear"].train, _published),
    (lambda train: train == METHODS["lookup"].train, _library),
    (lambda train: train in (LEARNED.train, METHODS["learned-rough"].train), _pricer),
    (
        lambda train: isinstance(train, Refinement) or train == METHODS["dfl-pw-rough"].train,
        _refiner,
    ),
)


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
        ours = next((m for m in (*_SOLVED, *_AUTHORS) if m.plan == method.plan), None)
        if not ours or method.start is not ours.start or method.spoils_start or method.corrections:
            return None
        if ours in _AUTHORS:
            return ours.name
        if known.plant != PLANT or not _are(task.days, paper_days()):
            return None
        names = product((ours.name, (ours.start or ours).name), task.days)
        wanted = (solves.SolverJob(name, PLANT, known.rules, day) for name, day in names)
        is_there = self.is_writable or all(problem.stored(self.folder.solves) for problem in wanted)
        return ours.name if is_there else None

    def solved(self, method: Method, task: Task, known: Problem) -> Run | None:
        if not (name := self.stored_as(method, task, known)):
            return None
        power, seconds = baseline(self.folder, name, known.rules, paper_days())
        rows = [[day.date for day in paper_days()].index(day.date) for day in task.days]
        return Run([*map(Plan, power[rows])], seconds[rows], np.zeros(len(rows)))

    def _kept(self, method: Method, task: Task, seed: int) -> _Kept | None:
        keepers = (keeper for fits, keeper in _KEEPERS if fits(method.train))
        return next((keeper(self, method, task, seed) for keeper in keepers), None)

    def training(self, method: Method, task: Task, seed: int) -> str | None:
        """A name for what the method is trained to, if the study keeps that."""
        return kept.inputs if (kept := self._kept(method, task, seed)) else None

    def trained(self, method: Method, task: Task, known: Problem) -> Any:
        kept = self._kept(method, task, known.seed)
        return kept.load() if kept else super().trained(method, task, known)
