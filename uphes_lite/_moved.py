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
    "bidding.focused": "study.experiments.focused",
    "inputs": "tool.inputs",
    "planning": "tool.planning",
    "reporting": "tool.reporting",
    "schedulers": "tool.schedulers",
    "tool.bidding.focused": "study.experiments.focused",
    "study.agreement": "study.publish.agreement",
    "study.analysis": "study.experiments.analysis",
    "study.backtests": "study.experiments.backtests",
    "study.baselines": "study.stored.baselines",
    "study.beyond": "study.findings.learned_and_mines",
    "study.claims": "study.findings.claims",
    "study.compare": "study.benchmark.compare",
    "study.comparisons": "study.benchmark.differences",
    "study.editions": "study.publish.editions",
    "study.folder": "study.stored.folder",
    "study.further_tables": "study.findings.stress_tables",
    "study.glossary": "study.publish.glossary",
    "study.leaderboard": "study.benchmark.leaderboard",
    "study.learning": "study.experiments.learned_variants",
    "study.measured": "study.stored.fetched",
    "study.methods": "study.experiments.paper_runs",
    "study.mines": "study._retired.mines",
    "study.networks": "study.stored.networks",
    "study.paper": "study.publish.paper",
    "study.pricers": "study.stored.pricers",
    "study.report": "study.publish.report",
    "study.schedule_tables": "study.benchmark.schedule_tables",
    "study.sheets": "study._retired.sheets",
    "study.solutions": "study.folding",
    "study.solves": "study.stored.solves",
    "study.store": "study.stored.store",
    "study.tables": "study.findings.tables",
    "study.tasks": "study.benchmark.tasks",
    "study.verdicts": "study.findings.verdicts",
    "study.verify": "study.publish.verify",
    "study.wrong_curves": "study.stored.data_sheets",
    "study.year": "study._retired.year",
}


class Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        old = next((old for old in MOVED if f"{rest}.".startswith(f"{old}.")), None)
        if package != __package__ or not old:
            return None
        new = f"{package}.{MOVED[old]}{rest.removeprefix(old)}"
        return ModuleSpec(name, self, loader_state=new) if find_spec(new) else None

    def exec_module(self, module: ModuleType) -> None:
        """An import returns whatever it finds in `sys.modules` afterwards."""
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
