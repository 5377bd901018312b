"""`make paper` and `make figures`: check the inputs, do the long work, and run the notebooks."""

import glob
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from shutil import rmtree
from unittest.mock import patch

import pandas as pd

from ..._support.files import write_text
from ..._support.parallel import run_jobs
from ...errors import InputError, collected_notices
from ...plant import Plant
from ...tool.inputs.plant_file import read_plant
from ...tool.reporting import aligned, plant_line
from ..benchmark.leaderboard import check_entries, record_tasks
from ..benchmark.recorder import record
from ..stored.baselines import problems
from ..stored.fetched import check_fetched, table_path
from ..stored.folder import FILES, NOTEBOOKS, SEEDS, Folder
from ..stored.networks import recipes
from ..stored.solves import solve_all
from . import computing, seal
from .agreement import agreement
from .editions import lay_out, retired
from .execution import read_notebook, run_in_turn
from .execution import run_notebook as run_notebook
from .report import generated_files
from .staging import (
    alone_in,
    copy_beside_notebooks,
    copy_kept,
    is_in,
    move_in,
    staging,
    users_files,
)
from .verify import file_faults, verify

_ORDER = FILES["order"]


def write_pages(folder: Folder, rescore: bool = True) -> None:
    """Score the stored schedules of every task, and write all that is made from results."""
    if rescore:
        record_tasks(folder)
    for name, text in generated_files(folder).items():
        write_text(folder.root / name, text)


def _check_inputs(stage: Folder, out: Folder) -> None:
    """All that can be known to be wrong before the long work. Messages name the user's files."""
    try:
        for path in sorted(stage.root.glob(NOTEBOOKS)):
            read_notebook(path)
        for path in sorted(stage.root.glob("examples/*.toml")):
            with collected_notices():
                read_plant(path)
        check_fetched(out)
        resaved = (fault for fault in seal.resaved(out) if (stage.root / fault.split()[0]).exists())
        if fault := next(resaved, None) or next(iter(file_faults(stage)), None):
            raise InputError(fault)
        check_entries(stage)
    except InputError as error:
        raise InputError(str(error).replace(str(stage.root), str(out.root))) from None


@contextmanager
def _staged(out: Folder, *kept: str) -> Iterator[tuple[Folder, list[str]]]:
    """A copy of the study with these results, and the edited files that lag behind this release."""
    data = str(table_path(out).parent.resolve())
    with staging(out) as stage, patch.dict(os.environ, UPHES_DATA=data):
        taken, behind = users_files(out), lay_out(out, stage)
        copy_beside_notebooks(out, stage)
        copy_kept(out, stage, *kept)
        out.copy(stage, "README.md")
        for name in behind:
            print(f"Keeping your edited {name}. Delete it to get this release's version.")
        _check_inputs(stage, out)
        yield stage, behind
        for path, state in users_files(out).items():
            if taken.get(path) != state:
                print(f"Keeping {path}, which was edited during the run.")
                (stage.root / path).unlink(missing_ok=True)
        outdated = retired(out)
        move_in(stage, out)
    for name in outdated:
        print(f"Removing {name}, which this release has renamed or merged.")
        (out.root / name).unlink()


def _run(stage: Folder, chains: Sequence[Sequence[Path]]) -> None:
    """Side by side, each chain of notebooks in its order."""
    work = partial(run_in_turn, stage, table_path(stage).parent)
    for index, _ in run_jobs(work, chains, most=4):
        print("Ran", " and ".join(path.name for path in chains[index]), flush=True)


def _run_notebooks(stage: Folder, behind: Sequence[str]) -> None:
    """This release's first. Those that a user added, or that lag behind, may need any result."""
    shipped = [stage.root / "notebooks" / p.name for p in Folder.shipped().root.glob(NOTEBOOKS)]
    edited = {path: path.read_bytes() for path in shipped if f"notebooks/{path.name}" in behind}
    Folder.shipped().copy(stage, *(glob.escape(f"notebooks/{path.name}") for path in edited))
    chains = [[p for name in chain for p in shipped if p.stem[3:] == name] for chain in _ORDER]
    chains += [[path] for path in sorted(shipped) if not any(path in chain for chain in chains)]
    print(f"Running {len(shipped)} notebooks, side by side.", flush=True)
    _run(stage, [chain for chain in chains if chain])
    for path, content in edited.items():
        path.write_bytes(content)
    for path in sorted({*stage.root.glob(NOTEBOOKS)} - {*shipped} | {*edited}):
        _run(stage, [[path]])


def _timed(work: Callable[[], list[str]], out: Folder) -> None:
    began, lines = time.perf_counter(), work()
    print(f"Wrote the study to {out.root} in {(time.perf_counter() - began) / 60:.1f} minutes.")
    for line in lines:
        print(line)


def regenerate(
    out: Folder,
    solver: str = "auto",
    dask: str | None = None,
    first_seed: int = SEEDS[0],
    everything: bool = False,
) -> None:
    """Retrain what the paper's tables rest on, rerun every notebook, and rewrite the report.

    Side studies are reused unless their inputs have changed, or `everything` is asked for. What
    `out` holds, and files that its user has edited, are used in place of the shipped ones. The
    networks' seeds count up from `first_seed`.
    """
    if not 1 <= first_seed < 2**31:
        raise InputError(f"the first seed must be from 1 to {2**31 - 1}, not {first_seed}")

    def work() -> list[str]:
        with _staged(out, *FILES["kept"], *FILES["reused"]) as (stage, behind):
            for name, _ in seal.changed(out, ("results/",)):
                if (stage.root / name).exists() and (out.root / name).exists():
                    print(f"Taking {name} as it is, though it has changed since the last run.")
            stage.write("seeds", pd.DataFrame({"seed": range(first_seed, first_seed + len(SEEDS))}))
            computing.solve(stage, out, solver, dask)
            kept = computing.compute(stage, out, dask, everything)
            _run_notebooks(stage, behind)
            write_pages(stage)
            fresh = computing.stems(stage, recipes(stage.seeds))
            _drop_networks(stage, fresh)
            seal.seal(stage)
            print(verify(stage, recompute=False))
            report = agreement(stage)
        rmtree(out.root / computing.RESUME, ignore_errors=True)
        if out.is_shipped:  # git remembers these; any other folder keeps what its user stored
            _drop_networks(out, fresh)
        return [*kept, report]

    _timed(work, out)


def _drop_networks(folder: Folder, wanted: Sequence[str]) -> None:
    for path in folder.networks.glob("*-seed*-*"):
        if path.stem not in wanted:
            path.unlink()


def _notebook_of(stage: Folder, name: str) -> Path:
    """By its number or name, or by the name of a figure or table that it makes."""
    paths, wanted = sorted(stage.root.glob(NOTEBOOKS)), Path(name).stem.lower()
    makes = r'publish_(?:figure\(\s*.*, |table\()"(\w+)"'
    names: dict[str, set[Path]] = {}
    for path in paths:
        code = "\n".join(cell.source for cell in read_notebook(path).cells)
        own = (path.stem, path.stem[:2], path.stem[:2].lstrip("0"), path.stem[3:])
        for key in (*re.findall(makes, code), *own):
            names.setdefault(key.lower(), set()).add(path)
    starting = [key for key in names if key.startswith(f"{wanted}_")]  # as fig5 for fig5_noise
    found = names.get(wanted) or {path for key in starting for path in names[key]}
    if len(found) == 1:
        return found.pop()
    if found:
        raise InputError(f"{name!r} fits {' and '.join(sorted(p.name for p in found))}; name one")
    figures = ", ".join(sorted(path.stem for path in stage.figures.glob("*.png")))
    cause = f"no notebook, figure or table is named {name!r}"
    raise InputError(f"{cause}; give a number from 1 to {len(paths)}, or one of {figures}")


def redraw(out: Folder, only: str | None = None) -> None:
    """Rerun the notebooks on the stored networks, or `only` the one that has or makes this name."""

    def work() -> list[str]:
        with _staged(out, "results/**/*", "figures/*") as (stage, behind):
            chosen = _notebook_of(stage, only) if only else None
            before = {path: path.stat().st_mtime_ns for path in stage.root.rglob("*")}
            if missing := [job for job in problems() if not job.stored(stage.solves)]:
                name = f"results/solves/{missing[0].file_name}"
                raise InputError(f"{name} is missing or outdated: run `make paper`")
            computing.check_networks(stage)
            if chosen:
                _run(stage, [[chosen]])
            else:
                record(stage, computing.OF_THE_PAPER)  # so that no notebook waits for its rows
                _run_notebooks(stage, behind)
            new = [p.name for p in stage.results.glob("*.csv") if not is_in(out, stage, p)]
            if new or not chosen:
                write_pages(stage, rescore="schedules.csv" in new)
            paths = (p for p in stage.root.rglob("*") if before.get(p) != p.stat().st_mtime_ns)
            seal.seal(stage, {path.relative_to(stage.root).as_posix() for path in paths})
        return ["Kept every stored network, solve and side study. `make paper` retrains."]

    _timed(work, out)


def paper(
    out: str | Path,
    *,
    solver: str = "auto",
    dask: str | None = None,
    first_seed: int = SEEDS[0],
    everything: bool = False,
) -> None:
    """Regenerate the study's notebooks, figures and tables in the folder `out`.

    The side studies are retrained too if you ask for `everything`.
    """
    print(aligned({"plant": f"the paper's: {plant_line(Plant())}"}), flush=True)
    regenerate(Folder(Path(out)), solver, dask, first_seed, everything)


def solve_afresh(out: Folder, solver: str = "auto", dask: str | None = None) -> None:
    """Solve every baseline again. Stored solves stay until all are done, and a rerun resumes."""
    stage, wanted = Folder(out.root / ".staging-baselines"), problems()
    with alone_in(out):
        done = sum(problem.stored(stage.solves, solver) is not None for problem in wanted)
        print(f"Baselines: {done} of {len(wanted)} are done from an interrupted run.", flush=True)
        solve_all(stage.solves, wanted, solver, dask)
        record(stage, computing.MINES, dask)
        move_in(stage, out)
        rmtree(stage.root)
    print("Replaced the stored solves. Run `make paper` to bring the results up to date.")
