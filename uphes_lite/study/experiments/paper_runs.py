"""Runs methods on the test days, and records them in days.csv and schedules.csv."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...dfl import Refiner, perturb
from ...errors import InputError
from ...methods import Method, Plan, named
from ...methods.catalogue import Refinement
from ...methods.runner import Runner, spoiling
from ...methods.task import Task
from ...plant import Plant
from ...prices import Day, paper_days, stack
from ...rules import CYCLIC, Rules
from ..benchmark import recorder
from ..benchmark.tasks import paper_shelf, paper_task
from ..stored.baselines import PLANT, baseline
from ..stored.folder import Folder
from ..stored.store import StudyStore

DAYS = paper_days()
PRICES = stack(DAYS)


def _runner(folder: Folder, rules: Rules) -> Runner:
    return Runner(paper_task(rules), StudyStore(folder))


def start_method(rules: Rules, method: str) -> str:
    """The MIQP method whose modes a DFL method keeps."""
    return (Runner(paper_task(rules)).start(named(method)) or named("miqp-gl")).name


def noisy_start(
    folder: Folder,
    rules: Rules,
    method: str,
    seed: int,
    level: float | None = None,
    plant: Plant = PLANT,
) -> np.ndarray:
    """A MIQP method's schedules with fresh noise, as the runner spoils a start."""
    bids, _ = baseline(folder, method, rules, DAYS, plant)
    return perturb(plant, rules, bids, level, spoiling(seed))


def refiner_of(folder: Folder, rules: Rules, method: str, seed: int) -> Refiner:
    if not isinstance(named(method).train, Refinement):
        raise InputError(f"{method} is no DFL method, so it has no refiner")
    task = paper_task(rules)
    return StudyStore(folder).trained(named(method), task, task.known(seed))


def scheduler(folder: Folder, rules: Rules, method: str, seed: int) -> Callable[[int], np.ndarray]:
    """A method as a function from the number of a test day to its schedule. Its start is ready."""
    plan, problems = named(method).plan, _runner(folder, rules).problems(named(method), seed)
    return lambda day: found.power_mw if isinstance(found := plan(problems[day]), Plan) else found


def scored(
    method: str,
    seed: int,
    bids_mw: np.ndarray,
    days: Sequence[Day] = DAYS,
    rules: Rules = CYCLIC,
    plant: Plant = PLANT,
) -> pd.DataFrame:
    """A row for each day, with what its schedule earns on `plant`, by default the paper's."""
    if len(bids_mw) != len(days):
        raise InputError(f"{method} has {len(bids_mw)} schedules for {len(days)} days")
    table = Task("", plant, rules, days).scores([*map(Plan, bids_mw)])
    return table.assign(method=method, seed=seed)[["method", "seed", "day", "profit_eur"]]


def evaluate(
    folder: Folder, rules: Rules, method: str | Method
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A method's rows of days.csv and of schedules.csv."""
    method, runner = named(method), _runner(folder, rules)
    return recorder.rows(folder, paper_shelf(rules), runner.task, method, runner.runs(method))


def record(folder: Folder, rules: Rules, *methods: str | Method) -> None:
    """Run the methods here and now, and replace their rows in days.csv and schedules.csv."""
    runner = _runner(folder, rules)
    found = {method: runner.runs(method) for method in map(named, methods)}
    recorder.keep(folder, paper_shelf(rules), runner.task, found)
