"""Recomputes the profits that have no stored schedule, from the stored networks and solves.

A notebook's cells with the tag `results` write such profits. They are run again on a copy.
"""

import re
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd

from ..._support.files import write_text
from ..._support.parallel import progress, run_jobs
from ..benchmark.differences import by_seed
from ..experiments import learned_variants
from ..stored.fetched import table_path
from ..stored.folder import NOTEBOOKS, Folder
from .execution import read_notebook, run_notebook

# On another processor a last digit may break a tie another way. That moves a day, but not a mean.
_SAME_EUR, _TIE_EUR = 0.1, 5.0
_WRITTEN = re.compile(r'FOLDER\.write\("(\w+)"|\b(record)\(FOLDER')


def _differences(
    name: str, stored: pd.DataFrame, fresh: pd.DataFrame, source: str
) -> Iterator[str]:
    if [*stored] != [*fresh] or len(stored) != len(fresh):
        yield f"results/{name}.csv has other rows or columns than {source} gives"
        return
    for column in stored:
        old, new = stored[column], fresh[column]
        are_numbers = old.dtype.kind in "if" and new.dtype.kind in "if"
        if are_numbers and column.endswith(("_eur", "_m3")):
            gap = (old - new).abs().mask(old.isna() & new.isna(), 0).fillna(np.inf)
            gap *= 1 if column.endswith("_eur") else 0.02  # about what a m³ is worth
            mean = gap.groupby(stored.get("method", np.zeros(len(gap)))).transform("mean")
            is_same = ((gap <= _SAME_EUR) | ((gap <= _TIE_EUR) & (mean <= _SAME_EUR))).to_numpy()
        elif are_numbers:
            is_same = np.isclose(old, new, 1e-6, 1e-4, equal_nan=True)
        else:
            is_same = (old.fillna("") == new.fillna("")).to_numpy()
        for row in np.flatnonzero(~is_same):
            found = f"{column} is {old[row]}, but {source} gives {new[row]}"
            yield f"results/{name}.csv, line {row + 2}: {found}"


def tagged(folder: Folder) -> dict[Path, list[str]]:
    """The notebooks that compute results, each with the tables that it writes."""
    found = {}
    for path in sorted(folder.root.glob(NOTEBOOKS)):
        code = "\n".join(cell.source for cell in _cells(path))
        if names := [*dict.fromkeys(name or "days" for name, _ in _WRITTEN.findall(code))]:
            found[path] = names
    return found


def _cells(path: Path) -> list:
    return [
        cell for cell in read_notebook(path).cells if "results" in cell.metadata.get("tags", [])
    ]


def notebook_faults(folder: Folder, path: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        folder.copy(copy := Folder(Path(scratch)), "results/**/*")
        short = copy.root / "notebooks" / path.name
        write_text(short, nbformat.writes(nbformat.v4.new_notebook(cells=_cells(path))))
        run_notebook(short, copy, table_path(folder).parent)
        return [
            fault
            for name in tagged(folder)[path]
            for fault in _differences(name, folder.read(name), copy.read(name), path.name)
        ]


def _shared(folder: Folder) -> Iterator[tuple[str, str, pd.DataFrame, pd.DataFrame]]:
    """Pairs of tables that hold the same profits."""
    days, learned = folder.read("days").query("rules == 'cyclic'"), learned_variants.stored(folder)
    yield "days.csv", "learned_days.csv.xz", days, learned.query("days == 'test'")
    year = folder.read("unseen_year")
    yield "unseen_year.csv", "learned_days.csv.xz", year, learned.query("days == '2025'")
    right = folder.read("wrong_curves").query("percent == 0 and method == 'exact'")
    yield "days.csv", "wrong_curves.csv", days, right


def shared_faults(folder: Folder) -> list[str]:
    """Tables that share a figure must agree on it. This needs no fetched prices."""
    faults = []
    for one, other, *tables in _shared(folder):
        both = tables[0].merge(tables[1], on=["method", "seed", "day"])
        means = both.groupby(["method", "seed"])[["profit_eur_x", "profit_eur_y"]].mean()
        faults += [
            f"{method} earns {x:.2f} in results/{one}, but {y:.2f} in results/{other}"
            for (method, _), (x, y) in means.iterrows()
            if not abs(x - y)
            <= (learned_variants.REPLAYED_EUR if method == "learned" else _SAME_EUR)
        ]
    year, listed = folder.read("unseen_year"), folder.read("tasks").query("task == 'year'")
    for row in listed[listed["method"].isin(year["method"])].itertuples():
        if not abs((mean := by_seed(year, "", row.method).mean()) - row.profit_eur) <= _SAME_EUR:
            found = f"{mean:.2f} in results/unseen_year.csv, but {row.profit_eur:.2f}"
            faults.append(f"{row.method} earns {found} in results/tasks.csv")
    return faults


def _called(job: Callable[[], list[str]]) -> list[str]:
    return job()


def faults(folder: Folder) -> list[str]:
    jobs = [partial(learned_variants.faults, folder, name) for name in ("2025", "2016", "test")]
    jobs += [partial(notebook_faults, folder, path) for path in reversed(tagged(folder))]
    found = {}
    with progress("Recomputing", len(jobs)) as bar:
        for index, own in run_jobs(_called, jobs):
            found[index] = own
            bar.update()
    return [fault for index in sorted(found) for fault in found[index]]
