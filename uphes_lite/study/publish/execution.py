"""Runs notebooks with papermill, each in a kernel of its own, and stores them tidily."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import nbformat
import papermill
from ipykernel.kernelspec import get_kernel_dict
from IPython.core.inputtransformer2 import TransformerManager
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from traitlets.config import Config

from ..._support.files import write_text
from ...errors import InputError, SolveError
from ..stored.folder import Folder

_TOP_LEVEL_AWAIT = 0x2000  # a flag of `compile`


class _OwnKernel(AsyncKernelManager):
    """Starts this very interpreter, whatever other kernels are installed as `python3`."""

    @property
    def kernel_spec(self) -> KernelSpec:
        return KernelSpec(**get_kernel_dict())


def read_notebook(path: Path, name: object = None) -> Any:
    """Refuses one that is damaged, or has a cell that is no Python. Messages call it `name`."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    except Exception as error:  # JSON and each version of the format have errors of their own
        cause = "it is damaged or cut short. Restore it, or delete it to get this release's"
        raise InputError(f"{name or path} is no whole notebook: {cause}") from error
    for number, source in enumerate(cells, 1):
        try:
            compile(TransformerManager().transform_cell(source), "", "exec", _TOP_LEVEL_AWAIT)
        except SyntaxError as error:
            place = f"{name or path}, cell {number}, line {error.lineno}"
            raise InputError(f"{place}: {error.msg}") from None
    return notebook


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


def run_notebook(
    path: Path, folder: Folder, data: Path, parameters: Mapping[str, Any] | None = None
) -> None:
    """Run a notebook on `folder`. The file is replaced only if every cell succeeds."""
    places = {"UPHES_FOLDER": str(folder.root.resolve()), "UPHES_DATA": str(data.resolve())}
    source = read_notebook(path)  # papermill would fill in a path's {braces}
    source.metadata.setdefault("language_info", {"name": "python"})
    with (
        tempfile.TemporaryDirectory() as no_profile,
        patch.dict(
            os.environ, places, OMP_NUM_THREADS="1", TQDM_DISABLE="1", IPYTHONDIR=no_profile
        ),
    ):
        os.environ.pop("JPY_SESSION_NAME", None)  # which would fold the solutions' stored outputs
        os.environ.pop("MPLBACKEND", None)
        try:
            notebook = papermill.execute_notebook(
                source,
                None,
                parameters,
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
    for cell in notebook.cells:  # papermill takes a sys.exit(0) for success
        if any(output.get("ename") == "SystemExit" for output in cell.get("outputs", [])):
            cause = "it called sys.exit, so the notebook did not run to its end"
            raise SolveError(f"{path.name} failed in cell {cell.execution_count}: {cause}")
    _normalise(notebook)
    write_text(path, nbformat.writes(nbformat.from_dict(notebook)) + "\n")


def run_in_turn(folder: Folder, data: Path, paths: Sequence[Path]) -> None:
    """A job for a worker."""
    for path in paths:
        run_notebook(path, folder, data)
