"""All that the study knows of a frozen task, as one value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...methods.task import Task
from ..stored.folder import Folder


@dataclass(frozen=True)
class Shelf:
    """The two files below results/ that keep our runs on a task. Some tasks share theirs."""

    schedules: str
    days: str  # with a row for each method, seed and day
    # Of that table. Without the fingerprint `inputs`, nothing in it counts as current.
    columns: tuple[str, ...] = ("method", "seed", "day", "profit_eur", "inputs")
    key: Mapping[str, Any] = field(default_factory=dict)  # what marks this task's rows
    is_timed: bool = False  # its `seconds` are measured, and not taken from times.csv

    def own(self, table: pd.DataFrame) -> pd.DataFrame:
        for column in (column for column in self.key if column in table):
            table = table[table[column] == self.key[column]]
        return table


@dataclass(frozen=True)
class Listing:
    """It can be listed without its prices. Calling it with a folder builds the task."""

    name: str
    build: Callable[[Folder], Task]
    methods: tuple[str, ...]  # ours, which `make paper` runs on it
    text: str = ""  # its paragraph in docs/tasks.md
    kept_in: Shelf | None = None  # by default, in files of its own

    @property
    def shelf(self) -> Shelf:
        return self.kept_in or Shelf(f"tasks/{self.name}.csv.xz", f"tasks/{self.name}.days.csv.xz")

    def __call__(self, folder: Folder) -> Task:
        return self.build(folder)
