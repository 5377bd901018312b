"""Runs the methods on every wrong data sheet, for wrong_curves.csv and the tasks' schedules."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from .._support.parallel import progress, spread
from ..methods import named
from ..methods.runner import Runner
from .compare import Comparison, compare_on
from .folder import Folder
from .leaderboard import keep_schedules
from .networks import wrong_cases
from .store import StudyStore
from .tasks import wrong_curves_task
from .wrong_curves import JUDGED

METHODS = (
    "exact", "dfl-true-untrained", "dfl-true", "exact-margin", "dfl-margin", "exact-refitted",
    "dfl-refitted",
)  # fmt: skip
_FROM_MIQP = "dfl-gl-untrained"  # its starts are solved on each sheet, so only on the judged ones


def _compared(folder: Folder, case: tuple[tuple[str, int], Sequence[int]]) -> Comparison:
    (kind, percent), seeds = case
    task, names = wrong_curves_task(kind, percent), (*METHODS, *[_FROM_MIQP] * (percent == JUDGED))
    methods = [replace(m, seeds=seeds) if m.seeds == "all" else m for m in map(named, names)]
    return compare_on(task, methods, Runner(task, StudyStore(folder)))


def record_wrong_curves(folder: Folder) -> None:
    """The workers read the folder's networks, so they are this computer's own."""
    cases, rows = sorted(wrong_cases(folder.seeds).items(), key=lambda case: -len(case[1])), {}
    with progress("Wrong curves", len(cases)) as bar:
        results = spread(partial(_compared, folder), cases, 1, bar, None)
    for ((kind, percent), _), found in zip(cases, results, strict=True):
        days = found.days[["method", "seed", "day", "profit_eur"]]
        rows[kind, percent] = days.assign(error=kind, percent=percent)
        if percent == JUDGED:
            keep_schedules(folder, found)
    folder.write("wrong_curves", pd.concat(rows[case] for case in wrong_cases(folder.seeds)))
