"""`make table`: Table II for other settings, from a notebook that takes papermill's parameters."""

import ast
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..._support.files import check_outputs, write_text
from ...errors import InputError
from ..stored.fetched import table_path
from ..stored.folder import Folder
from .execution import read_notebook, run_notebook

_NOTEBOOK = "examples/table_2.ipynb"
_RANGES = {
    "rounds": (1, 50),
    "growth": (0.1, 10),
    "wear": (0, 100),
    "noise": (0, 1),
    "seeds": (1, 99),
}


def _parameters(notebook: Any, settings: Sequence[str]) -> dict[str, Any]:
    """papermill would only warn of a misspelt name, and takes a value of any kind."""
    (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    lines = [line for line in ast.parse(cell.source).body if isinstance(line, ast.Assign)]
    usual = {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}
    given: dict[str, Any] = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in usual:
            raise InputError(f"there is no setting {name!r}; give one of {', '.join(usual)}")
        if name in given:
            raise InputError(f"{name} is given twice; one run makes one table")
        if name == "rules":
            given[name], wanted, is_right = (
                text,
                "cyclic or published",
                text in ("cyclic", "published"),
            )
        else:
            (least, most), kind = _RANGES[name], type(usual[name])
            wanted = f"a {'whole ' * (kind is int)}number from {least} to {most}"
            try:
                given[name] = kind(text)
                is_right = least <= given[name] <= most
            except ValueError:
                is_right = False
        if not is_right:
            raise InputError(f"{name} must be {wanted}, as in {name}={usual[name]}, not {text!r}")
    return given


def table_2(settings: Sequence[str], out: Path) -> str:
    """Run the notebook on a scratch copy of the solves, write it to `out`, and return its text."""
    study = Folder.shipped()
    given = _parameters(read_notebook(study.root / _NOTEBOOK), settings)
    if out.suffix != ".ipynb":
        raise InputError(f"{out}: the name must end in .ipynb")
    check_outputs([out], [study.root / _NOTEBOOK])
    print("Training and planning. That takes a minute or two.", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        study.copy(copy := Folder(Path(scratch)), _NOTEBOOK, "results/solves/*")
        run_notebook(path := copy.root / _NOTEBOOK, copy, table_path(study).parent, given)
        write_text(out, path.read_text(encoding="utf-8"))
    outputs = (output for cell in read_notebook(out).cells for output in cell.get("outputs", []))
    texts = [output.get("data", {}).get("text/markdown") for output in outputs]
    return "\n".join([*filter(None, texts), f"\nThe notebook that made this is {out}."])
