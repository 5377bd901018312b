"""What the commands share: checking outputs, calling the Python verb, writing and printing."""

import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import pandas as pd

from ..._support.files import check_outputs, is_standard, replacing, write_table, write_text
from ...errors import InputError, collected_notices, option
from ...tool.calls import Watcher, watching
from ...tool.inputs.plant_file import plant_inputs

T = TypeVar("T")
_INPUTS = ("prices", "schedule", "bids", "forecast", "after", "outages", "auction")
OUTPUTS = ("out", "plot", "days", "orders")  # the command's own options: a Python call returns
_SUFFIXES = {"plot": (".png", ".pdf"), "orders": (".json", "")}


def _paths(args: Namespace, names: tuple[str, ...]) -> list[Path]:
    given = [value for name in names if (value := getattr(args, name, None))]
    return [Path(path) for value in given for path in (value if type(value) is list else [value])]


def _check_outputs(args: Namespace) -> None:
    for name, kinds in _SUFFIXES.items():
        for path in _paths(args, (name,)):
            if path.suffix.lower() not in kinds:
                endings = " or ".join(filter(None, kinds))
                raise InputError(f"--{name} {path}: the name must end in {endings}")
    with collected_notices():  # the verb reads the plant again, and gives them
        sources = _paths(args, _INPUTS) + (plant_inputs(args.plant) if args.plant else [])
    check_outputs(_paths(args, OUTPUTS), sources, _paths(args, ("orders",)))


def _arguments(args: Namespace) -> dict[str, Any]:
    """The options that were given, as the Python verb's arguments of the same names."""
    own = ("command", "run", *OUTPUTS)
    given = {n: value for n, value in vars(args).items() if n not in own and value is not None}
    for name in {"where", "forecast_where"} & {*given}:
        if len(dict(given[name])) < len(set(given[name])):
            raise InputError(f"{option(name)} names a column twice; a row has one value")
        given[name] = dict(given[name])
    return given


def call(verb: Callable[..., T], args: Namespace, **changes: Any) -> tuple[T, Watcher]:
    """Check the outputs before any work is done, and then call the Python verb."""
    _check_outputs(args)
    with watching(partial(say, args)) as watcher:
        return verb(**_arguments(args) | changes), watcher


def say(args: Namespace, text: str) -> None:
    """On standard output, unless that carries a file."""
    is_taken = any(map(is_standard, _paths(args, OUTPUTS)))
    print(text, file=sys.stderr if is_taken else sys.stdout, flush=True)


def write(
    args: Namespace,
    files: Mapping[str, Callable[[], pd.DataFrame | str]],
    draw: Callable[[ModuleType], Any] | None = None,
) -> None:
    """Write what the options of these names ask for. Files are put in place once all are made."""
    with ExitStack() as pending:
        for name, make in files.items():
            if path := getattr(args, name):
                content, scratch = make(), pending.enter_context(replacing(path))
                (write_text if isinstance(content, str) else write_table)(scratch, content)
        if draw and args.plot:
            import matplotlib

            matplotlib.use("agg")
            from ... import plots

            plots.use_style()
            plots.save(draw(plots), args.plot)
