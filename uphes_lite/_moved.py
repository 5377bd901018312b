"""Released import paths that have moved. Each still gives the very module at its new place."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {  # a package takes its modules along
    "_arrays": "_support.arrays",
    "_command": "_support.command",
    "_compiled": "_support.physics",
    "_files": "_support.files",
    "_frames": "tool.frames",
    "_jit": "_support.jit",
    "_parallel": "_support.parallel",
    "_statistics": "_support.statistics",
    "_subcommands": "cli.verbs",
    "backtest": "tool.backtest",
    "bidding": "tool.bidding",
    "inputs": "tool.inputs",
    "planning": "tool.planning",
    "reporting": "tool.reporting",
    "schedulers": "tool.schedulers",
}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        old, dot, below = rest.partition(".")
        if package != __package__ or old not in MOVED:
            return None
        new = f"{package}.{MOVED[old]}{dot}{below}"
        return ModuleSpec(name, self, loader_state=new) if find_spec(new) else None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns whatever it finds in `sys.modules` afterwards."""
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
