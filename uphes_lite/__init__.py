"""Day-ahead scheduling of pumped hydro storage, after arXiv:2512.20880.

Each name is loaded on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "Plant": "plant",
    "read_plant": "inputs.plant_file",
    "read_prices": "inputs.price_file",
    "schedule": "_frames",
}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
