"""Puts into the wheel what `uphes-lite paper` starts from where there is no checkout.

The source archive gets the files that git tracks, and so none of a user's own.
"""

import os
import subprocess
import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILES = Path(__file__).parent / "uphes_lite/study/stored/files.toml"
LISTS = tomllib.loads(FILES.read_text("utf-8"))
STUDY = [*LISTS["editable"], "results/**/*", "figures/*"]
SOURCES = (*STUDY, "uphes_lite/**/*.[!p]*", "uphes_lite/**/*.py")


def _tracked(root: Path) -> set[str] | None:
    """What git tracks here, or None outside a checkout, as in an unpacked source archive."""
    if not (root / ".git").exists():
        return None
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=root, capture_output=True, check=True)
    return {name for name in os.fsdecode(listed.stdout).split("\0") if (root / name).is_file()}


class ShipStudy(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if self.target_name == "sdist":
            everything = (path for pattern in SOURCES for path in root.glob(pattern))
            names = _tracked(root) or {
                p.relative_to(root).as_posix() for p in everything if p.is_file()
            }
            build_data["force_include"] |= {str(root / name): name for name in names}
        elif version != "editable":  # which reads them from the checkout
            for path in (
                path for pattern in STUDY for path in root.glob(pattern) if path.is_file()
            ):
                name = path.relative_to(root).as_posix()
                build_data["force_include"][str(path)] = f"uphes_lite/_study/{name}"
