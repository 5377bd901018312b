"""Scores every stored schedule of every task, ours and those in entries/, for docs/tasks.md."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.files import write_table
from ..errors import InputError
from ..methods import METHODS, Method
from ..methods.task import Task
from .compare import Comparison, compare_on
from .folder import Folder
from .schedule_tables import read_methods
from .tasks import STAGES, TASKS, NoPrices, frozen_task

_SAME_EUR = 0.05


def _kept(folder: Folder, task: str) -> Path:
    """The file of our schedules. The study's own tables have those of some tasks."""
    elsewhere = dict.fromkeys(("paper", "published"), "schedules.csv")
    elsewhere |= dict.fromkeys(STAGES, "staged_schedules.csv")
    return folder.results / elsewhere.get(task, f"tasks/{task}.csv.xz")


def keep_schedules(folder: Folder, found: Comparison) -> None:
    """Store a comparison's schedules as ours for its task. Those of other methods stay."""
    path, rows = _kept(folder, found.task.name), found.schedules.round({"power_mw": 6})
    if path.exists():
        old = pd.read_csv(path)
        rows = pd.concat([rows, old[~old["method"].isin(rows["method"])]])
    rows = rows.assign(power_mw=rows["power_mw"] + 0.0)
    write_table(path, rows.sort_values(["method", "seed"], kind="stable"))


def _entries(folder: Folder, task: str) -> list[Path]:
    return sorted(path for path in (folder.root / "entries" / task).glob("[!.]*"))


def _methods(folder: Folder, task: Task) -> Iterator[Method]:
    names: set[str] = set()
    for path in (_kept(folder, task.name), *_entries(folder, task.name)):
        for method in read_methods(path, task):
            is_ours = method.name in METHODS and path != _kept(folder, task.name)
            if is_ours or method.name in names:
                raise InputError(f"{path}: the name {method.name} is taken; choose another")
            names.add(method.name)
            yield method


def _scored(folder: Folder, name: str) -> pd.DataFrame:
    task = frozen_task(name, folder)
    found = compare_on(task, [*_methods(folder, task)])
    table = found.table.drop(columns="seconds").sort_values("profit_eur", ascending=False)
    seeds = found.days.groupby(["method", "seed"])["profit_eur"].mean().groupby("method")
    table = table.assign(seed_deviation_eur=seeds.std(), optimum_eur=task.optimum_eur.mean())
    table = table.reset_index()
    table.insert(0, "task", name)
    return table


def _rows(folder: Folder, unscored: list[str]) -> pd.DataFrame:
    """A task whose prices are absent keeps its stored rows, and is added to `unscored`."""
    for path in (folder.root / "entries").glob("[!.]*"):
        if path.name not in (*TASKS, "README.md"):
            raise InputError(
                f"{path} is not the folder of a task; the tasks are {', '.join(TASKS)}"
            )
    tables = []
    for name in TASKS:
        try:
            tables.append(_scored(folder, name))
        except NoPrices as error:
            tables.append(stored := folder.read("tasks").query("task == @name"))
            unscored.append(name)
            if len(entries := _entries(folder, name)) > sum(~stored["method"].isin([*METHODS])):
                raise InputError(f"{entries[-1].parent} has a new entry, but {error}") from None
    return pd.concat(tables, ignore_index=True)


def record_tasks(folder: Folder) -> None:
    """Rewrite tasks.csv from the stored schedules."""
    folder.write("tasks", _rows(folder, []))


def task_faults(folder: Folder, unscored: list[str]) -> list[str]:
    """The rows of tasks.csv that their schedules do not give."""
    fresh, stored = _rows(folder, unscored), folder.read("tasks")
    stored = stored.assign(line=np.arange(len(stored)) + 2)
    faults = []
    for _, row in stored.merge(
        fresh, "outer", ["task", "method"], suffixes=("", "_now")
    ).iterrows():
        what = f"{row['method']} on the task {row['task']}"
        if pd.isna(row["line"]):
            faults.append(f"results/tasks.csv lacks {what}: run `make tasks`")
        elif pd.isna(row["profit_eur_now"]):
            faults.append(f"results/tasks.csv, line {row['line']:.0f}: {what} has no schedules")
        else:
            faults += [
                f"results/tasks.csv, line {row['line']:.0f}: {column} of {what} is {row[column]}, "
                f"but its schedules give {row[column + '_now']:.4f}"
                for column in stored.filter(like="_eur")
                if not np.isclose(row[column], row[column + "_now"], 0, _SAME_EUR, True)
            ]
    return faults
