"""Where a study keeps its files, and how result tables are read and written."""

import lzma
import os
import shutil
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..._support.files import locked, read_own_table, replacing, write_table
from ...errors import InputError
from ...methods.runner import SEEDS as SEEDS

KEYS = ["rules", "method", "seed", "day"]
NOTEBOOKS = "notebooks/[0-9][0-9]_*.ipynb"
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
        package = Path(__file__).parents[2]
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
                with replacing(other.root / path.relative_to(self.root)) as scratch:
                    shutil.copyfile(path, scratch)

    @staticmethod
    def name(table: str) -> str:
        """A result table's file, below results/. It is plain CSV unless its name says otherwise."""
        return table if ".csv" in table else f"{table}.csv"

    def path(self, name: str) -> Path:
        return self.results / self.name(name)

    def read(self, name: str) -> pd.DataFrame:
        path = self.path(name)
        try:
            return read_own_table(path)
        except FileNotFoundError as error:
            raise InputError(f"{path} is missing: run `make paper`") from error
        except (EOFError, ValueError, lzma.LZMAError) as error:
            raise InputError(f"{path} cannot be read as a result table: {error}") from error

    def write(self, name: str, table: pd.DataFrame) -> None:
        """Store a tidy table. Money keeps four decimals and everything else six."""
        floats = table.select_dtypes("float")
        tidy = table.assign(**{c: table[c].round(4 if "eur" in c else 6) + 0.0 for c in floats})
        write_table(self.path(name), tidy)

    def update(self, name: str, rows: pd.DataFrame, by: Sequence[str] = tuple(KEYS[:2])) -> None:
        """Put `rows` in the place of a table's rows that have the same values in these columns."""
        self.results.mkdir(parents=True, exist_ok=True)
        with locked(self.results):  # two notebooks may add to one table at once
            if self.path(name).exists():
                old, new = self.read(name), pd.MultiIndex.from_frame(rows[[*by]].drop_duplicates())
                rows = pd.concat([rows, old[~pd.MultiIndex.from_frame(old[[*by]]).isin(new)]])
            self.write(name, rows.sort_values([*dict.fromkeys([*by, *KEYS[2:]])], kind="stable"))
