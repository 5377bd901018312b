"""Scores the methods on Belgium's 2025, which nothing was trained or tuned on."""

import pandas as pd

from ..methods import named
from ..methods.runner import Runner
from ..prices import Day, further_days
from .compare import compare_on
from .folder import Folder
from .leaderboard import keep_schedules
from .store import StudyStore
from .tasks import unknown_prices_task, year_task

_METHODS = (
    "miqp-gl-first", "ipopt-gl", "dfl-gl", "dfl-gl-tuned", "dfl-gl-untrained", "lookup",
    "dfl-lookup", "dfl-free-start", "dfl-free", "exact", "learned",
)  # fmt: skip
_ON_FORECASTS = ("exact", "dfl-free-start", "exact-yesterday")


def record_year(folder: Folder, days: list[Day], dask: str | None = None) -> None:
    """Rewrite unseen_year.csv. Without the ipopt extra, IPOPT's stored rows stay."""
    task = year_task(days, further_days())
    found = compare_on(task, [*map(named, _METHODS)], Runner(task, StudyStore(folder), dask))
    rows = found.days
    if (folder.results / "unseen_year.csv").exists():
        stored = folder.read("unseen_year")
        rows = pd.concat([rows, stored[~stored["method"].isin(rows["method"])]])
    rows = rows.sort_values(["method", "seed", "day"])
    folder.write("unseen_year", rows[["method", "day", "profit_eur", "seed"]])
    keep_schedules(folder, found)


def record_unknown_prices(folder: Folder, days: list[Day], past: list[Day]) -> None:
    """Keep our schedules for the task `unknown-prices`."""
    keep_schedules(
        folder, compare_on(unknown_prices_task(days, past), [*map(named, _ON_FORECASTS)])
    )
