"""The study behind the notebooks, with a folder for each job. docs/package.md has the map."""

from importlib import import_module
from typing import Any

from .._moved import MOVED


def __getattr__(name: str) -> Any:
    if f"study.{name}" not in MOVED:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f".{name}", __name__)
