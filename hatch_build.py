"""Puts into the wheel what `uphes-lite paper` starts from where there is no checkout."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

STUDY = (
    "docs/*.md",
    "examples/*",
    "figures/fig2_*",
    "figures/year_medoids.*",
    "notebooks/[0-9][0-9]_*.ipynb",
    "results/curve_fit.csv",
    "results/look_ahead.csv",
    "results/medoids.csv",
    "results/times.csv",
    "results/solves/*.json",
)


class ShipStudy(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # it reads them from the checkout
            return
        for path in (path for pattern in STUDY for path in Path(self.root).glob(pattern)):
            name = path.relative_to(self.root).as_posix()
            build_data["force_include"][str(path)] = f"uphes_lite/_study/{name}"
