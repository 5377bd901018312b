"""Day-ahead scheduling of pumped hydro storage, after arXiv:2512.20880.

Each name is loaded on first use, so that the command line starts quickly.
"""

import sys
from importlib import import_module
from typing import Any

from ._moved import MOVED, Forwarder

_HOMES = {
    "Plant": "plant",
    "read_plant": "tool.inputs.plant_file",
    "read_prices": "tool.inputs.price_file",
    "schedule": "tool.frames",
}
__all__ = [*_HOMES]

sys.meta_path.insert(0, Forwarder())  # first, or a moved package's modules would load twice


def __getattr__(name: str) -> Any:
    if name in MOVED:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
