"""Where a study keeps its files, and how result tables are read and written."""

import os
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._support.files import write_text
from ..errors import InputError
from ..methods.runner import SEEDS as SEEDS

KEYS = ["rules", "method", "seed", "day"]
FILES = tomllib.loads(Path(__file__).with_name("files.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Folder:
    """A study's root, with notebooks/, results/, figures/ and docs/ below it."""

    root: Path

    @staticmethod
    def of_notebook() -> "Folder":
        """The folder that UPHES_FOLDER names, or else the one above the running notebook."""
        return Folder(Path(os.environ.get("UPHES_FOLDER", "..")))

    @staticmethod
    def current() -> "Folder":
        """The folder that UPHES_FOLDER names, or else the study that came with the package."""
        return Folder.of_notebook() if "UPHES_FOLDER" in os.environ else Folder.shipped()

    @staticmethod
    def shipped() -> "Folder":
        """The study that came with the package: in the wheel, or the checkout around it."""
        package = Path(__file__).parents[1]
        return Folder(package / "_study" if (package / "_study").is_dir() else package.parent)

    @property
    def is_shipped(self) -> bool:
        return self.root.resolve() == Folder.shipped().root.resolve()

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def solves(self) -> Path:
        return self.results / "solves"

    @property
    def networks(self) -> Path:
        return self.results / "networks"

    @property
    def figures(self) -> Path:
        return self.root / "figures"

    @property
    def seeds(self) -> tuple[int, ...]:
        """The seeds that this study's networks were trained with."""
        stored = (self.results / "seeds.csv").exists()
        return tuple(self.read("seeds")["seed"].tolist()) if stored else SEEDS

    def copy(self, other: "Folder", *patterns: str) -> None:
        """Copy the files that match to the same places in `other`."""
        for path in (path for pattern in patterns for path in self.root.glob(pattern)):
            if path.is_file():
                target = other.root / path.relative_to(self.root)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)

    def read(self, name: str) -> pd.DataFrame:
        path = self.results / f"{name}.csv"
        try:
            return pd.read_csv(path)
        except FileNotFoundError as error:
            raise InputError(f"{path} is missing: run the notebooks in order") from error
        except ValueError as error:
            raise InputError(f"{path} is not a result table: {error}") from error

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Store a tidy table. Money keeps four decimals and everything else six."""
        floats = table.select_dtypes("float")
        tidy = table.assign(**{c: table[c].round(4 if "eur" in c else 6) + 0.0 for c in floats})
        write_text(self.results / f"{name}.csv", tidy.to_csv(index=False, lineterminator="\n"))

    def update(self, name: str, rows: pd.DataFrame) -> None:
        """Replace a table's rows for the rules and methods in `rows`, and keep the others."""
        if (self.results / f"{name}.csv").exists():
            old = self.read(name)
            kept = ~pd.MultiIndex.from_frame(old[KEYS[:2]]).isin(rows.set_index(KEYS[:2]).index)
            rows = pd.concat([old[kept], rows])
        self.write(name, rows.sort_values(KEYS, kind="stable"))
