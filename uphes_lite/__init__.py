"""Day-ahead scheduling of pumped hydro storage, after arXiv:2512.20880v1.

Each name is loaded on first use, so that the command line starts quickly.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import MOVED, Forwarder

if TYPE_CHECKING:
    from .methods import Method
    from .plant import Plant
    from .study.benchmark.compare import compare, pyepo_model
    from .study.publish.paper import paper
    from .tool.frames import bid, clear, replan, run_backtest, schedule, score
    from .tool.inputs.plant_file import read_plant
    from .tool.inputs.price_file import read_prices
    from .tool.valuation import value

__all__ = [
    "Method", "Plant", "bid", "clear", "compare", "paper", "pyepo_model", "read_plant",
    "read_prices", "replan", "run_backtest", "schedule", "score", "value",
]  # fmt: skip
_HOMES = dict.fromkeys(__all__, "tool.frames") | {
    "Method": "methods",
    "Plant": "plant",
    "compare": "study.benchmark.compare",
    "paper": "study.publish.paper",
    "pyepo_model": "study.benchmark.compare",
    "read_plant": "tool.inputs.plant_file",
    "read_prices": "tool.inputs.price_file",
    "value": "tool.valuation",
}

sys.meta_path.insert(0, Forwarder())  # first, or a moved package's modules would load twice


def __getattr__(name: str) -> Any:
    if name in MOVED:
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
