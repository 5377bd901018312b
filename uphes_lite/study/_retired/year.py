"""The recorders of the two tasks of 2025, on days that the caller gives."""

from dataclasses import replace

from ...prices import Day, further_days
from ..benchmark.recorder import record
from ..benchmark.tasks import TASKS, unknown_prices_task, year_task
from ..stored.folder import Folder


def record_year(folder: Folder, days: list[Day], dask: str | None = None) -> None:
    record(folder, [replace(TASKS["year"], build=lambda _: year_task(days, further_days()))], dask)


def record_unknown_prices(folder: Folder, days: list[Day], past: list[Day]) -> None:
    task = unknown_prices_task(days, past)
    record(folder, [replace(TASKS[task.name], build=lambda _: task)])
