"""Regenerates the study in a staging folder, and moves it into place only if all of it worked."""

import os
import shutil
import signal
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nbformat
import pandas as pd
import papermill
from ipykernel.kernelspec import get_kernel_dict
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from traitlets.config import Config

from ..._support.command import handling
from ..._support.files import write_text
from ...errors import InputError, SolveError
from ...plant import Plant
from ...tool.reporting import aligned, plant_line
from ..benchmark.leaderboard import record_tasks
from ..benchmark.recorder import record
from ..benchmark.tasks import STAGES, TASKS, UNLISTED
from ..experiments import learned_variants
from ..experiments.backtests import second_year
from ..stored.baselines import problems
from ..stored.fetched import PRICES_URL, table_path
from ..stored.folder import FILES, SEEDS, Folder
from ..stored.networks import recipes, train_all
from ..stored.solves import solve_all
from .agreement import agreement
from .editions import EDITABLE, lay_out, retired
from .report import generated_files
from .verify import verify

_KEPT, _SLOW = FILES["kept"], FILES["slow"]
_MINES = [TASKS[name] for name in STAGES]
_NOTEBOOKS = "notebooks/[0-9][0-9]_*.ipynb"


class _OwnKernel(AsyncKernelManager):
    """Starts this very interpreter, whatever other kernels are installed as `python3`."""

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(**get_kernel_dict())


def _normalise(notebook: Any) -> None:
    """Drop what papermill stamps into a notebook, so that a rerun leaves no diff."""
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata["tags"]} if cell.metadata.get("tags") else {}
        if "hide-cell" in cell.metadata.get("tags", []):  # JupyterLab folds it, as the book does
            cell.metadata["jupyter"] = {"outputs_hidden": True, "source_hidden": True}
        outputs: list[Any] = []
        for output in cell.get("outputs", []):
            if outputs and "text" in output and outputs[-1].get("name") == output.name:
                outputs[-1].text += output.text  # how a stream is split depends on timing
            else:
                outputs.append(output)
        if outputs:
            cell.outputs = outputs


def run_notebook(path: Path, folder: Folder, data: Path) -> None:
    """Run a notebook on `folder`. The file is replaced only if every cell succeeds."""
    places = {"UPHES_FOLDER": str(folder.root.resolve()), "UPHES_DATA": str(data.resolve())}
    with patch.dict(os.environ, places, OMP_NUM_THREADS="1", TQDM_DISABLE="1"):
        os.environ.pop("JPY_SESSION_NAME", None)  # which would fold the solutions' stored outputs
        try:
            notebook = papermill.execute_notebook(
                nbformat.read(path, as_version=4),  # papermill would fill in a path's {braces}
                None,
                kernel_name="python3",
                kernel_manager_class=_OwnKernel,
                cwd=path.parent,
                progress_bar=False,
                extra_arguments=["--log-level=CRITICAL"],  # kernels log shutdown as an error
                config=Config(KernelManager=Config(transport_encryption="auto")),
            )
        except papermill.PapermillExecutionError as error:
            cause = f"cell {error.exec_count}: {error.ename}: {error.evalue}"
            raise SolveError(f"{path.name} failed in {cause}") from error
        except DeadKernelError as error:
            raise SolveError(f"the kernel of {path.name} died; memory may have run out") from error
    _normalise(notebook)
    write_text(path, nbformat.writes(nbformat.from_dict(notebook)) + "\n")


def _contents(folder: Folder) -> dict[Path, bytes]:
    """The files that a user may be editing while a run replaces them."""
    paths = (
        path for pattern in (*EDITABLE, *_KEPT, "README.md") for path in folder.root.glob(pattern)
    )
    return {path.relative_to(folder.root): path.read_bytes() for path in paths if path.is_file()}


def _move_in(stage: Folder, out: Folder) -> None:
    """Rename every staged file into place. Ctrl-C is ignored for the moment that this takes."""
    with handling(signal.SIG_IGN, signal.SIGINT, signal.SIGTERM):
        for path in [path for path in stage.root.rglob("*") if path.is_file()]:
            target = out.root / path.relative_to(stage.root)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)


def _compute(stage: Folder, out: Folder, dask: str | None) -> list[str]:
    """The long work that the notebooks only read. Returns the file stem of each refiner."""
    print(f"DFL: training {len(recipes(stage.seeds))} refiners.", flush=True)
    fresh = train_all(stage, recipes(stage.seeds), dask)
    Folder.shipped().copy(out, *(pattern for pattern in _SLOW if not any(out.root.glob(pattern))))
    record(out, _MINES, dask)  # not in the staging folder, so that an interrupted run resumes
    out.copy(stage, *_SLOW)
    print("Training the networks that price water.", flush=True)
    learned_variants.record(stage, out, dask)
    print("Running our methods on the tasks.", flush=True)
    with patch.dict(os.environ, UPHES_DATA=str(table_path(out).parent)):
        record(stage, [*TASKS.values(), *UNLISTED], dask)
    if table_path(out, PRICES_URL).exists():
        print("Bidding: back-testing a year.", flush=True)
        stage.write("unknown_prices", second_year(out, dask))
    return fresh


def write_pages(folder: Folder) -> None:
    """Score the stored schedules of every task, and write all that is made from results."""
    record_tasks(folder)
    for name, text in generated_files(folder).items():
        write_text(folder.root / name, text)


def regenerate(
    out: Folder, solver: str = "auto", dask: str | None = None, first_seed: int = SEEDS[0]
) -> None:
    """Retrain every network, rerun every notebook, and rewrite the figures, tables and report.

    Solves that `out` holds already, and files that its user has edited, are used in place of the
    shipped ones. The networks' seeds count up from `first_seed`.
    """
    if not 1 <= first_seed < 2**31:
        raise InputError(f"the first seed must be from 1 to {2**31 - 1}, not {first_seed}")
    began, wanted = time.perf_counter(), problems()
    out.solves.mkdir(parents=True, exist_ok=True)
    names = [f"results/solves/{problem.file_name}" for problem in wanted]
    Folder.shipped().copy(out, *(name for name in names if not (out.root / name).exists()))
    stored = sum(problem.stored(out.solves, solver) is not None for problem in wanted)
    print(f"Baselines: reusing {stored} stored solves, solving {len(wanted) - stored}.", flush=True)
    solve_all(out.solves, wanted, solver, dask)
    with tempfile.TemporaryDirectory(prefix=".staging-", dir=out.root) as scratch:
        stage = Folder(Path(scratch))
        taken = _contents(out)
        behind = lay_out(out, stage)
        Folder.shipped().copy(stage, *_KEPT)
        out.copy(stage, *_KEPT, *names, "README.md")
        for name in behind:
            print(f"Keeping your edited {name}. Delete it to get this release's version.")
        stage.write("seeds", pd.DataFrame({"seed": range(first_seed, first_seed + len(SEEDS))}))
        fresh = _compute(stage, out, dask)
        shipped = {path.name for path in Folder.shipped().root.glob(_NOTEBOOKS)}
        # A user's own, and those that they edited under an earlier name, may need any result.
        for path in sorted(stage.root.glob(_NOTEBOOKS), key=lambda p: (p.name not in shipped, p)):
            print(f"Running {path.name}", flush=True)
            if (name := f"notebooks/{path.name}") in behind:
                # Later steps need results that an older notebook does not write.
                edited = path.read_bytes()
                Folder.shipped().copy(stage, name)
                run_notebook(path, stage, table_path(out).parent)
                path.write_bytes(edited)
            run_notebook(path, stage, table_path(out).parent)
        with patch.dict(os.environ, UPHES_DATA=str(table_path(out).parent)):
            write_pages(stage)
            print(verify(stage))
        report = agreement(stage)
        for path, content in _contents(out).items():
            if taken.get(path) != content:
                print(f"Keeping {path}, which was edited during the run.")
                (stage.root / path).unlink(missing_ok=True)
        outdated = retired(out)
        _move_in(stage, out)
    for name in outdated:
        print(f"Removing {name}, which this release has renamed or merged.")
        (out.root / name).unlink()
    if out.is_shipped:  # git remembers these; any other folder keeps what its user stored
        for path in out.networks.glob("*-seed*-*"):
            if path.stem not in fresh:
                path.unlink()
    print(f"Wrote the study to {out.root} in {(time.perf_counter() - began) / 60:.1f} minutes.")
    print(report)


def paper(
    out: str | Path, *, solver: str = "auto", dask: str | None = None, first_seed: int = SEEDS[0]
) -> None:
    """Regenerate the study's notebooks, figures and tables in the folder `out`."""
    print(aligned({"plant": f"the paper's: {plant_line(Plant())}"}), flush=True)
    regenerate(Folder(Path(out)), solver, dask, first_seed)


def solve_afresh(out: Folder, solver: str = "auto", dask: str | None = None) -> None:
    """Solve every baseline again. Stored solves stay until all are done, and a rerun resumes."""
    stage, wanted = Folder(out.root / ".staging-baselines"), problems()
    done = sum(problem.stored(stage.solves, solver) is not None for problem in wanted)
    print(f"Baselines: {done} of {len(wanted)} are done from an interrupted run.", flush=True)
    solve_all(stage.solves, wanted, solver, dask)
    record(stage, _MINES, dask)
    _move_in(stage, out)
    shutil.rmtree(stage.root)
    print("Replaced the stored solves. Run `make paper` to bring the results up to date.")
