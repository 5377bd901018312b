"""Runs methods on the test days, and records them in days.csv and schedules.csv."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..dfl import Refiner, perturb
from ..errors import InputError
from ..methods import Method, Plan, named
from ..methods.catalogue import Refinement
from ..methods.runner import Runner
from ..methods.task import Task
from ..plant import Plant
from ..prices import Day, paper_days, stack
from ..rules import CYCLIC, Rules
from .baselines import PLANT, baseline
from .folder import KEYS, Folder
from .store import StudyStore
from .tasks import paper_task

DAYS = paper_days()
PRICES = stack(DAYS)


def _runner(folder: Folder, rules: Rules) -> Runner:
    return Runner(paper_task(rules), StudyStore(folder))


def start_method(rules: Rules, method: str) -> str:
    """The MIQP method whose modes a DFL method keeps."""
    start = named(method).start or named("miqp-gl")
    return paper_task(rules).stand_ins.get(start.name, start).name


def noisy_start(
    folder: Folder,
    rules: Rules,
    method: str,
    seed: int,
    level: float | None = None,
    plant: Plant = PLANT,
) -> np.ndarray:
    """A MIQP method's schedules with fresh noise: no training run sees this random stream."""
    bids, _ = baseline(folder, method, rules, DAYS, plant)
    return perturb(plant, rules, bids, level, np.random.default_rng([seed, 1]))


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


def _benchmarked(folder: Folder, rules: Rules, method: Method) -> np.ndarray:
    """Nothing is timed in a run, so that a rerun changes no file: `make bench` writes times.csv."""
    timed = folder if (folder.results / "times.csv").exists() else Folder.shipped()
    times = timed.read("times").set_index(["rules", "method", "day"])["seconds"]
    return times.reindex([(rules.name, method.name, day.date) for day in DAYS]).to_numpy()


def evaluate(
    folder: Folder, rules: Rules, method: str | Method
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A method's rows of days.csv and of schedules.csv."""
    method, runner, days, schedules = named(method), _runner(folder, rules), [], []
    task = runner.task
    is_stored = StudyStore(folder).stored_as(method, task, task.known(0))
    for seed, run in runner.runs(method).items():
        power = np.array([plan.power_mw for plan in run.plans]).round(6)  # scored as stored
        seconds = (
            run.seconds if is_stored else run.start_seconds + _benchmarked(folder, rules, method)
        )
        table = task.scores([*map(Plan, power)]).assign(
            rules=rules.name, method=method.name, seed=seed
        )
        table = table[[*dict.fromkeys([*KEYS, *table])]]
        days.append(table.assign(seconds=seconds, start_seconds=run.start_seconds))
        periods = table[KEYS].merge(pd.DataFrame({"period": range(power.shape[1])}), how="cross")
        schedules.append(periods.assign(power_mw=power.ravel()))
    return pd.concat(days), pd.concat(schedules)


def record(folder: Folder, rules: Rules, *methods: str | Method) -> None:
    """Run the methods, and replace their rows in days.csv and schedules.csv."""
    days, schedules = zip(*(evaluate(folder, rules, method) for method in methods), strict=True)
    folder.update("schedules", pd.concat(schedules))
    folder.update("days", pd.concat(days))
