"""What `compare` returns, and how it is shown, drawn and saved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.files import check_outputs, write_table, write_text
from ..._support.statistics import End, between
from ...errors import InputError
from ...methods import Method
from ...methods.runner import Run, day_rows
from ...methods.task import Task
from ..formats import duration, escaped, latex, markdown
from .entries import check_description, notice_if_unseen, write_description
from .schedule_tables import Replay, schedule_table

GRID_ERROR = 0.002  # by this share a schedule may beat the optimum's grid
MAE = "mae_eur_mwh"


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. Money is per day, in the prices' currency."""

    task: Task
    runs: Mapping[Method, Mapping[int, Run]]  # by seed
    left_out: Mapping[str, str]  # the methods that cannot take the task, each with its reason

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each method, seed and day: the profit and its terms, the optimum, the time."""
        tables = []
        for method, runs in self.runs.items():
            rows = day_rows(self.task, method.name, dict(runs))
            rows.insert(
                len(rows.columns) - 1, "optimum_eur", np.tile(self.task.optimum_eur, len(runs))
            )
            tables.append(rows.assign(seconds=np.nan) if isinstance(method.plan, Replay) else rows)
        return self._marked(pd.concat(tables, ignore_index=True))

    @property
    def _versions(self) -> dict[str, Any]:
        task = {"task": self.task.name, "task_version": self.task.version}
        return task | {"uphes_lite": version("uphes-lite")}

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table's `attrs` say where it is from, and how each of its methods is labelled."""
        table.attrs = self._versions | {"labels": {m.name: m.label or m.name for m in self.runs}}
        return table

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """A row for each period of those days. `compare` takes this table as it takes a file."""
        tables = [
            schedule_table(self.task, method.name, {seed: run.plans for seed, run in runs.items()})
            for method, runs in self.runs.items()
        ]
        return self._marked(pd.concat(tables, ignore_index=True))

    @cached_property
    def _profits(self) -> dict[str, pd.DataFrame]:
        """By method, with a row for each seed and a column for each day."""
        dates = [day.date for day in self.task.days]
        return {
            str(name): rows.pivot(index="seed", columns="day", values="profit_eur")[dates]
            for name, rows in self.days.groupby("method", sort=False)
        }

    def difference(self, method: str, other: str) -> dict[str, float]:
        """One method's profit less another's, by day: the mean, its 95% interval, the median.

        `days_won` counts the days on which it earns more.
        """
        method, other = str(method), str(other)
        if unknown := [name for name in (method, other) if name not in self._profits]:
            raise InputError(f"{unknown[0]!r} is not among {', '.join(self._profits)}")
        found = between(self._profits[method], self._profits[other], self.task.block)
        names = {"difference": "mean", "low": "low", "high": "high", "median_difference": "median"}
        if len(self.task.days) < 2:  # one day says nothing of how days differ
            found = {**found, "low": np.nan, "high": np.nan}
        money = {f"{name}_eur": float(found[key]) for name, key in names.items()}
        return money | {"days_won": found["ahead"]}

    @cached_property
    def differences(self) -> pd.DataFrame:
        """`difference` for every pair of methods."""
        pairs = [*permutations(self._profits, 2)]
        index = pd.MultiIndex.from_tuples(pairs, names=["method", "against"])
        return self._marked(pd.DataFrame([self.difference(*pair) for pair in pairs], index))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method, by name.

        `regret` is the share of the optimum that it misses. `difference_eur` is its profit less
        that of `against`, the best of the others, with a 95% interval from `low_eur` to `high_eur`.
        It earns more than that rival on `days_won` days. `seconds` is the median time for a day,
        with that of its start and without its training. Where the prices are unknown,
        `mae_eur_mwh` is a forecast's mean absolute error.
        """
        means = pd.Series({name: eur.to_numpy().mean() for name, eur in self._profits.items()})
        best, days = self.task.optimum_eur.mean(), self.days.groupby("method")
        alone = {"against": None} | dict.fromkeys(["difference_eur", "low_eur", "high_eur"], np.nan)
        rows = {}
        for name, profits in self._profits.items():
            row = {"profit_eur": means[name], "median_eur": profits.mean().median()}
            row |= {"regret": 1 - means[name] / best if best > 0 else np.nan}
            row |= ({MAE: days[MAE].mean()[name]} if self.task.forecasts else {}) | alone
            row |= {"seeds": len(profits), "seconds": days["seconds"].median()[name]}
            row["days_won"] = np.nan
            if len(means) > 1:
                row["against"] = rival = str(means.drop(name).idxmax())
                row |= {key: eur for key, eur in self.difference(name, rival).items() if key in row}
            rows[name] = row
        return self._marked(pd.DataFrame.from_dict(rows, "index").rename_axis("method"))

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw each method's regret, as a mean and day by day. Returns the matplotlib figure."""
        from ... import plots

        lost = {name: self.task.optimum_eur - eur.to_numpy() for name, eur in self._profits.items()}
        figure = plots.regrets(list(self.runs), lost, self.task.block, self.task.days[0].currency)
        if path:
            plots.save(figure, Path(path))
        return figure

    def save(
        self, path: str | Path, *, author: str = "", code: str = "", trained_on: str = ""
    ) -> None:
        """Write `schedules` as a file that `compare` reads.

        An entry also needs its `author`, a link to its `code`, and what it was `trained_on`. They
        are written beside it, in a TOML file of the same name.
        """
        about = {"author": author, "code": code, "trained_on": trained_on}
        check_outputs([path := Path(path).expanduser()], [])
        if any(about.values()):
            check_description(about, "save")
            write_description(path, about | self._versions)
        write_table(path, self.schedules)
        notice_if_unseen(path, self.task.name)

    def _shown(self, names: Mapping[str, str]) -> pd.DataFrame:
        """`table` in words. A column that would say nothing is left out."""

        def texts(name: str, row: Any) -> dict[str, str | None]:
            gap, ends = f"{row.difference_eur:+z,.0f}", map(End, (row.low_eur, row.high_eur))
            gap += " ({:+z,.0f} to {:+z,.0f})".format(*ends) * (len(self.task.days) > 1)
            has_rival = len(self.runs) > 1
            return {
                "method": names.get(name, name),
                f"{self.task.days[0].currency} a day": f"{row.profit_eur:z,.0f}",
                "median": f"{row.median_eur:z,.0f}",
                "regret": None if np.isnan(row.regret) else f"{row.regret:z.1%}",
                "error": f"{row[MAE]:.2f}" if pd.notna(row.get(MAE)) else None,
                "against": names.get(row.against, row.against) if has_rival else None,
                "difference": gap if has_rival else None,
                "won": f"{row.days_won:.0f}" if has_rival else None,
                "seeds": f"{row.seeds}" if self.table["seeds"].max() > 1 else None,
                "time": None if np.isnan(row.seconds) else duration(row.seconds),
            }

        table = pd.DataFrame([texts(str(name), row) for name, row in self.table.iterrows()])
        return table.dropna(axis=1, how="all").fillna("–")

    def _notes(self) -> list[str]:
        task, count, best = self.task, len(self.task.days), self.task.optimum_eur.mean()
        name = (
            "Your own task"
            if task.name == "your own"
            else f"Task {task.name}, version {task.version}"
        )
        notes = [
            f"{name}, {count} day{'s' * (count > 1)}; uphes-lite {self._versions['uphes_lite']}."
        ]
        if np.isfinite(best):
            yardstick = "optimum" if task.is_optimum_proved else "best known profit"
            notes.append(f"The {yardstick} is {best:z,.0f} {task.days[0].currency} a day.")
        if any(method.forecast for method in self.runs):
            notes.append("The error is a forecast's mean absolute one, in EUR/MWh.")
        if len(self.runs) > 1 and count > 1:
            notes.append("Brackets hold 95% intervals, and 'won' counts the days ahead.")
        return notes + [f"{name} is left out: it {why}." for name, why in self.left_out.items()]

    def to_latex(self, path: str | Path | None = None) -> str:
        """The table for a paper. It needs the package booktabs, and its notes are comments."""
        text = "".join(f"% {note}\n" for note in self._notes())
        table = self._shown(self.table.attrs["labels"]).rename(columns=escaped)
        text += latex(table).translate({ord(sign): f"${sign}$" for sign in "<>|"})
        if path:
            write_text(Path(path), text)
        return text

    def _repr_markdown_(self) -> str:
        table = self._shown(self.table.attrs["labels"]).map(escaped).rename(columns=escaped)
        return f"{markdown(table)}\n{escaped(' '.join(self._notes()))}"

    def __repr__(self) -> str:
        table = self._shown({})
        rows, words = [[*table], *table.to_numpy().tolist()], ("method", "against", "time")
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads = [
            f"{'<' if name in words else '>'}{n}" for name, n in zip(table, widths, strict=True)
        ]
        return "\n".join(
            [*("  ".join(map(format, row, pads)).rstrip() for row in rows), *self._notes()]
        )
