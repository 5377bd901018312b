"""The frozen tasks of `compare`. docs/tasks.md gives each one's rules and results."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..methods import METHODS
from ..methods.runner import Runner
from ..methods.task import StagedTask, Task
from ..prices import Day, further_days, paper_days
from ..rules import CYCLIC, PUBLISHED, Rules
from ..staged import Mine
from .baselines import PLANT, pw_method
from .folder import Folder
from .schedule_tables import read_methods
from .wrong_curves import JUDGED, mistaken, past_readings

# The first solution has the final modes on all 19 test days, and takes a fraction of the time.
QUICK_STARTS = {"miqp-gl": METHODS["miqp-gl-first"]}
WRONG_CURVES = {
    "wrong-curves-pump": "pump flow too low",
    "wrong-curves-large": "machine too large",
    "wrong-curves-small": "machine too small",
}
STAGES = {"stages-2": 2, "stages-4": 4, "stages-8": 8}


class NoPrices(InputError):
    """A task's prices have not been fetched."""


def paper_task(rules: Rules = CYCLIC) -> Task:
    """The 19 test days. Under `published` they are the training days too, as in the paper."""
    is_published = rules.name == PUBLISHED.name
    return Task(
        "published" if is_published else "paper", PLANT, rules, paper_days(),
        paper_days() if is_published else further_days(),
        stand_ins={"miqp-pw": METHODS[pw_method(rules)]},
    )  # fmt: skip


def year_task(days: Sequence[Day], training_days: Sequence[Day]) -> Task:
    whole = [day for day in days if len(day.prices_eur_mwh) == 24]
    return Task("year", PLANT, CYCLIC, whole, training_days, stand_ins=QUICK_STARTS)


def unknown_prices_task(days: Sequence[Day], past: Sequence[Day]) -> Task:
    """The example mine plans each day on the forecast `ridge`, made from the days before."""
    from ..tool.bidding.forecasts import walk
    from ..tool.inputs.plant_file import read_plant

    plant, rules = read_plant(Folder.shipped().root / "examples" / "mine.toml")
    unpriced = walk([*past, *days], days[0].date, "ridge")
    forecasts = [forecaster.predict(day)[0] for forecaster, day in unpriced]
    return Task("unknown-prices", plant, rules, days, past, forecasts=forecasts, past=past)


def wrong_curves_task(kind: str, percent: int = JUDGED) -> Task:
    """The test days, with a wrong data sheet and noisy readings of the true plant."""
    name = next(name for name, its_kind in WRONG_CURVES.items() if its_kind == kind)
    sheet = mistaken(PLANT, kind, percent)
    return Task(
        name, PLANT, CYCLIC, paper_days(), further_days(), data_sheet=sheet, error=(kind, percent),
        readings=partial(past_readings, sheet), stand_ins=QUICK_STARTS,
    )  # fmt: skip


def staged_task(stages: int, folder: Folder | None = None) -> StagedTask:
    """The test days. The best known is each day's best in the folder's staged_schedules.csv."""
    days = (paper_days(), further_days())
    task = StagedTask(f"stages-{stages}", Mine(stages), CYCLIC, *days, seeds=(1, 2, 3))

    def best_known() -> np.ndarray:
        paths = (
            place.results / "staged_schedules.csv" for place in (folder, Folder.current()) if place
        )
        if not (path := next((path for path in paths if path.exists()), None)):
            return np.full(len(task.days), np.nan)
        runs = (run for m in read_methods(path, task) for run in Runner(task).runs(m).values())
        return np.max([task.scores(run.plans)["profit_eur"] for run in runs], axis=0)

    return replace(task, best_known=best_known)


def _on_2025(make: Callable[[list[Day], list[Day]], Task], folder: Folder) -> Task:
    from .measured import belgium

    for place in (folder, Folder.shipped()):
        days, past = belgium(place, 2025), belgium(place, 2024)
        if days and past:
            return make(days, past)
    fix = "`make data`, or else `python -m uphes_lite.study data`, downloads them into data/"
    raise NoPrices(f"this task needs Belgium's prices of 2024 and 2025; {fix}")


TASKS: dict[str, Callable[[Folder], Task]] = {
    "paper": lambda folder: paper_task(),
    "published": lambda folder: paper_task(PUBLISHED),
    "year": partial(_on_2025, year_task),
    "unknown-prices": partial(_on_2025, unknown_prices_task),
    **{
        name: lambda folder, kind=kind: wrong_curves_task(kind)  # type: ignore[misc]
        for name, kind in WRONG_CURVES.items()
    },
    **{name: partial(staged_task, stages) for name, stages in STAGES.items()},
}


def frozen_task(name: str, folder: Folder | None = None) -> Task:
    """Fetched prices are looked for in UPHES_DATA, or else in the folder's data/."""
    if name not in TASKS:
        raise InputError(f"there is no task {name!r}; the tasks are {', '.join(TASKS)}")
    return TASKS[name](folder or Folder(Path()))
