"""Scores every stored schedule of every task, ours and those in entries/, for docs/tasks.md."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, notice
from ...methods import METHODS
from ..stored.folder import Folder
from . import recorder
from .compare import compare_on
from .doubts import too_good
from .entries import DESCRIBED, description_path, entries, read_description
from .listing import Listing
from .result import GRID_ERROR, MAE, Comparison
from .schedule_tables import read_methods
from .tasks import TASKS, UNLISTED, NoPrices

_SAME_EUR = 0.05


def keep_schedules(folder: Folder, found: Comparison) -> None:
    """Store a comparison's runs as ours for its task. Those of other methods stay."""
    listing = TASKS.get(found.task.name) or Listing(found.task.name, lambda _: found.task, ())
    recorder.keep(folder, listing.shelf, found.task, found.runs)


def _refuse_loophole(found: Comparison, sources: dict[str, Path]) -> None:
    """Day by day, so that no entry can hide a wild day among poor ones."""
    lead = found.days.eval(f"profit_eur - optimum_eur - {GRID_ERROR} * abs(optimum_eur)")
    wild = found.days[(lead > 1) & (found.days["imbalance_eur"] < 0)]
    for row in wild[wild["method"].isin([*sources])].itertuples():
        raise InputError(
            f"{sources[str(row.method)]}: {row.method} beats the optimum on {row.day} by being "
            "paid for powers that the plant does not deliver; such an entry is not listed"
        )
    for name, cause in too_good(found):
        raise InputError(f"{sources.get(name, 'results/tasks')}: {cause}, so it is not listed")


def _scored(
    folder: Folder, listing: Listing, with_ours: bool = True
) -> tuple[Comparison, dict[str, Path]]:
    """Our schedules and the entries, and by name the file of each entry."""
    task, sources = listing.build(folder), {}
    methods = recorder.stored_methods(folder, listing.shelf, task) if with_ours else []
    for path in entries(folder, listing.name):
        for method in read_methods(path, task):
            if method.name in (*METHODS, *(other.name for other in methods)):
                raise InputError(f"{path}: the name {method.name} is taken; choose another")
            if {"`", "|"} & {*method.name}:
                raise InputError(f"{path}: the name {method.name} holds ` or |; choose another")
            methods.append(method)
            sources[method.name] = path
    _refuse_loophole(found := compare_on(task, methods), sources)
    return found, sources


def _table(folder: Folder, found: Comparison, sources: dict[str, Path]) -> pd.DataFrame:
    table = found.table.drop(columns="seconds").sort_values("profit_eur", ascending=False)
    seeds = found.days.groupby(["method", "seed"])["profit_eur"].mean().groupby("method")
    table = table.assign(seed_deviation_eur=seeds.std(), optimum_eur=found.task.optimum_eur.mean())
    about = {name: read_description(path) or {} for name, path in sources.items()}
    table = table.assign(task_version=found.task.version)
    for key in DESCRIBED:
        table[key] = [about.get(name, {}).get(key) for name in table.index]
    if MAE in (shelf := TASKS[found.task.name].shelf).columns:  # our forecasts are not stored
        table[MAE] = table.pop(MAE).fillna(folder.read(shelf.days).groupby("method")[MAE].mean())
    table = table.reset_index()
    table.insert(0, "task", found.task.name)
    return table


def check_entries(folder: Folder) -> None:
    """Refuse an entry that could not be listed, as far as the prices are at hand."""
    for path in sorted((folder.root / "entries").glob("[!.]*")):
        if path.name not in (*TASKS, "README.md"):
            known = ", ".join(TASKS)
            raise InputError(f"{path} is not the folder of a task; the tasks are {known}")
        if path.name in TASKS and entries(folder, path.name):
            with suppress(NoPrices):
                _table(folder, *_scored(folder, TASKS[path.name], with_ours=False))


def listed(folder: Folder, task: str) -> pd.DataFrame:
    """A task's rows of tasks.csv. A folder that is older than the task gets the shipped ones."""
    own = folder.read("tasks").query("task == @task")
    return own if len(own) else Folder.shipped().read("tasks").query("task == @task")


def _tables(
    folder: Folder, unscored: list[str]
) -> Iterator[tuple[pd.DataFrame, Callable[[], list[str]]]]:
    """Each task's rows, and a check of its stored runs.

    A task whose prices are absent keeps its stored rows, and is added to `unscored`.
    """
    check_entries(folder)
    for name, listing in TASKS.items():
        try:
            found, sources = _scored(folder, listing)
        except NoPrices as error:
            stored = listed(folder, name)
            if len(paths := entries(folder, name)) > sum(~stored["method"].isin([*METHODS])):
                raise InputError(f"{paths[-1].parent} has a new entry, but {error}") from None
            unscored.append(name)
            yield stored, list
        else:
            ours = found.days[~found.days["method"].isin([*sources])]
            check = partial(recorder.faults, folder, listing, found.task, ours)
            yield _table(folder, found, sources), check


def record_tasks(folder: Folder) -> None:
    """Rewrite tasks.csv from the stored schedules."""
    folder.write("tasks", pd.concat(table for table, _ in _tables(folder, [])))
    for path in (path for name in TASKS for path in entries(folder, name)):
        if not (missing := description_path(path)).exists():
            notice(f"{path} is listed as not described: give {', '.join(DESCRIBED)} in {missing}")


def task_faults(folder: Folder, unscored: list[str]) -> list[str]:
    """What differs from the stored schedules: a day's profit, or a row of tasks.csv."""
    tables = []
    for table, check in _tables(folder, unscored):
        if faults := check():
            return faults
        tables.append(table)
    for listing, task in recorder.built(folder, UNLISTED):
        if faults := recorder.faults(folder, listing, task):
            return faults
    stored = folder.read("tasks")
    both = stored.assign(line=stored.index + 2).merge(
        pd.concat(tables), "outer", ["task", "method"], suffixes=("", "_now")
    )
    return [fault for _, row in both.iterrows() for fault in _row_faults(row, [*stored][2:])]


def _row_faults(row: pd.Series, columns: list[str]) -> Iterator[str]:
    what, place = f"{row['method']} on the task {row['task']}", f"line {row['line']:.0f}"
    if pd.isna(row["line"]):
        yield f"results/tasks.csv lacks {what}: run `make tasks`"
    elif pd.isna(row["profit_eur_now"]):
        yield f"results/tasks.csv, {place}: {what} has no schedules"
    else:
        for column in columns:
            old, new = row[column], row.get(f"{column}_now")
            room = _SAME_EUR if column.endswith("_eur") else 1e-4
            is_number = isinstance(old, int | float) and isinstance(new, int | float)
            is_same = np.isclose(old, new, 0, room) if is_number else str(old) == str(new)
            if not (is_same or (pd.isna(old) and pd.isna(new))):
                yield f"results/tasks.csv, {place}: {column} of {what} is {old}, and not {new}"
