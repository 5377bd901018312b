"""`compare`: your methods and ours, on the same days, through the same simulator."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from itertools import permutations
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._support.defaults import TIMEZONE
from .._support.files import write_table
from .._support.statistics import between
from ..errors import InputError, notice, notices_on_success
from ..methods import METHODS, Method, Problem, named
from ..methods.runner import Run, Runner
from ..methods.task import Task
from ..plant import Plant
from ..prices import further_days, paper_days
from .folder import Folder
from .schedule_tables import Replay, methods_in, read_methods, schedule_table
from .store import StudyStore
from .tasks import QUICK_STARTS, frozen_task

Entrant: TypeAlias = Callable[[Problem], Any] | str | PathLike | pd.DataFrame | Method
_GRID_ERROR = 0.002  # by this share a schedule may beat the optimum's grid


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. Money is per day, in the prices' currency."""

    task: Task
    runs: Mapping[Method, Mapping[int, Run]]  # by seed
    left_out: Mapping[str, str]  # the methods that cannot take the task, each with its reason

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each method, seed and day: the profit and its terms, the optimum, the time."""
        tables = [
            self.task.scores(run.plans).assign(
                method=method.name, seed=seed, optimum_eur=self.task.optimum_eur,
                seconds=np.nan if isinstance(method.plan, Replay) else run.seconds,
            )
            for method, runs in self.runs.items()
            for seed, run in runs.items()
        ]  # fmt: skip
        table = pd.concat(tables, ignore_index=True)
        return table[[*dict.fromkeys(["method", "seed", *table])]]

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """A row for each period of those days. `compare` takes this table as it takes a file."""
        tables = [
            schedule_table(self.task, method.name, {seed: run.plans for seed, run in runs.items()})
            for method, runs in self.runs.items()
        ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _profits(self) -> dict[str, pd.DataFrame]:
        """By method, with a row for each seed and a column for each day."""
        dates = [day.date for day in self.task.days]
        return {
            str(name): rows.pivot(index="seed", columns="day", values="profit_eur")[dates]
            for name, rows in self.days.groupby("method", sort=False)
        }

    def difference(self, method: str, other: str) -> dict[str, float]:
        """One method's profit less another's, by day: the mean, its 95% interval, the median."""
        if unknown := [name for name in (method, other) if name not in self._profits]:
            raise InputError(f"{unknown[0]!r} is not among {', '.join(self._profits)}")
        found = between(self._profits[method], self._profits[other], self.task.block)
        names = {"difference": "mean", "low": "low", "high": "high", "median_difference": "median"}
        if len(self.task.days) < 2:  # one day says nothing of how days differ
            found = {**found, "low": np.nan, "high": np.nan}
        return {f"{name}_eur": float(found[key]) for name, key in names.items()}

    @cached_property
    def differences(self) -> pd.DataFrame:
        """`difference` for every pair of methods."""
        pairs = [*permutations(self._profits, 2)]
        index = pd.MultiIndex.from_tuples(pairs, names=["method", "against"])
        return pd.DataFrame([self.difference(*pair) for pair in pairs], index)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method, by name.

        `regret` is the share of the optimum that it misses. `difference_eur` is its profit less
        that of `against`, the best of the others, with a 95% interval from `low_eur` to `high_eur`.
        `seconds` is the median time for a day, with that of its start and without its training.
        """
        means = pd.Series({name: eur.to_numpy().mean() for name, eur in self._profits.items()})
        best, seconds = (
            self.task.optimum_eur.mean(),
            self.days.groupby("method")["seconds"].median(),
        )
        alone = {"against": None} | dict.fromkeys(["difference_eur", "low_eur", "high_eur"], np.nan)
        rows = {}
        for name, profits in self._profits.items():
            row = {"profit_eur": means[name], "median_eur": profits.mean().median()}
            row |= {"regret": 1 - means[name] / best if best > 0 else np.nan} | alone
            if len(means) > 1:
                row["against"] = rival = str(means.drop(name).idxmax())
                row |= {key: eur for key, eur in self.difference(name, rival).items() if key in row}
            rows[name] = row | {"seeds": len(profits), "seconds": seconds[name]}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("method")

    def plot(self, path: str | Path | None = None) -> Any:
        """Draw each method's regret, as a mean and day by day. Returns the matplotlib figure."""
        from .. import plots

        lost = {name: self.task.optimum_eur - eur.to_numpy() for name, eur in self._profits.items()}
        figure = plots.regrets(list(self.runs), lost, self.task.block, self.task.days[0].currency)
        if path:
            plots.save(figure, Path(path))
        return figure

    def save(self, path: str | Path) -> None:
        """Write `schedules` as a file that `compare` reads."""
        write_table(Path(path), self.schedules)

    def __repr__(self) -> str:
        lines = [f"{name} is left out: it {reason}" for name, reason in self.left_out.items()]
        return "\n".join([self.table.round(4).to_string(), *lines])


def _checked(method: Method) -> Method:
    """Its start may be given by name."""
    seeds = method.seeds
    is_listed = np.ndim(seeds) == 1 and np.asarray(seeds).dtype.kind in "iu" and len(seeds)
    if not (is_listed or (isinstance(seeds, str) and seeds == "all")):
        wanted = 'whole numbers like (1, 2, 3), or "all"'
        raise InputError(f"the seeds of {method.name} must be {wanted}, not {seeds!r}")
    return replace(method, start=named(method.start)) if isinstance(method.start, str) else method


def _entered(
    given: Entrant | Mapping[str, Entrant], task: Task, zone: str | tzinfo
) -> Iterator[Method]:
    if isinstance(given, Mapping):
        for name, entrant in given.items():
            found = [*_entered(entrant, task, zone)]
            if len(found) > 1:
                raise InputError(f"{name} would name {len(found)} methods; they have their own")
            yield replace(found[0], name=name, label="")
    elif isinstance(given, Method):
        yield _checked(given)
    elif isinstance(given, pd.DataFrame):
        yield from methods_in(given, task, "the table", "schedules", zone)
    elif isinstance(given, str) and not (given not in METHODS and Path(given).suffix):
        yield named(given)
    elif isinstance(given, str | PathLike):
        yield from read_methods(Path(given).expanduser(), task, zone)
    elif callable(given):
        name = getattr(getattr(given, "func", given), "__name__", type(given).__name__)
        yield Method(name, given, seeds="all" if task.readings else (0,))
    else:
        kinds = "a function, the name of one of ours, or a file of schedules"
        raise InputError(f"a method is {kinds}, not {type(given).__name__}")


def _distinct(methods: Sequence[Method]) -> list[Method]:
    """Each once. Two of one name, such as two lambdas, are numbered; ours keep theirs."""
    once = [*dict.fromkeys(methods)]
    taken, found = {method.name for method in once if method in METHODS.values()}, []
    for method in once:
        if method not in METHODS.values():
            names = (
                f"{method.name} ({n})" if n > 1 else method.name for n in range(1, len(once) + 2)
            )
            name = next(name for name in names if name not in taken)
            method = method if name == method.name else replace(method, name=name, label="")
            taken.add(name)
        found.append(method)
    return found


def _own_task(
    plant: Any, prices: Any, training: Any, rules: Any, reading: dict[str, Any]
) -> tuple[Task, tzinfo]:
    """With the zone in which its days are cut."""
    from ..tool.calls import inputs, notice_idle

    names = ("start_m3", "water_value", "timezone", "currency")
    own = {name: reading.pop(name) for name in names if name in reading}
    with inputs(prices, plant, rules, reading, **own) as (plant, rules, reader):
        days = paper_days() if prices is None else reader.days(prices)
        earlier = further_days() if prices is None else []
        earlier = earlier if training is None else reader.days(training)
    if prices is None and training is None:
        idle = {name: own[name] for name in ("timezone", "currency") if name in own}
        notice_idle("without prices=", **reading, **idle)
    if earlier and (money := earlier[0].currency) != days[0].currency:
        raise InputError(f"the training days are in {money}, and the others in {days[0].currency}")
    if training is not None and (both := {d.date for d in days} & {d.date for d in earlier}):
        raise InputError(f"{min(both)} is both a training day and a day that is scored")
    task = Task("your own", plant, rules, days, earlier, stand_ins=QUICK_STARTS)
    return task, reader.options.zone


def _notice_leads(found: Comparison) -> None:
    """A method that beats the optimum has been allowed something that the optimum has not."""
    rules = found.task.rules
    if not found.task.is_optimum_proved:
        cause = "beats the best known schedules"
    elif rules.signed_imbalance:
        cause = "beats the optimum, since these rules pay for missing a schedule"
    elif rules.operating:
        cause = "beats the optimum, which keeps to the tick of a bid and to the reservoirs' margin"
    else:
        cause = "beats the optimum, whose grid of volumes is too coarse for these days"
    for name in found.table.query(f"regret < -{_GRID_ERROR}").index:
        notice(f"{name} {cause}")


def _notice_sizes(found: Comparison) -> None:
    """Powers far beyond the plant's suggest kW, or a schedule for another plant."""
    if not isinstance(plant := found.task.plant, Plant):
        return
    for method, runs in found.runs.items():
        peak = max(np.abs(plan.power_mw).max() for run in runs.values() for plan in run.plans)
        if peak > 3 * (rating := plant.units * plant.machine.rating_mw):
            notice(f"{method.name} asks for {peak:,.6g} MW of a plant of {rating:,.3g} MW")


def compare_on(task: Task, methods: Sequence[Method], runner: Runner | None = None) -> Comparison:
    """`compare` for a task and methods that are values already."""
    runner = runner or Runner(task)
    left_out = {m.name: reason for m in methods if (reason := runner.refusal(m))}
    if len(left_out) == len(methods):
        reasons = "; ".join(f"{name} {reason}" for name, reason in left_out.items())
        raise InputError(f"no method can take this task: {reasons}")
    runs = {method: runner.runs(method) for method in methods if method.name not in left_out}
    return Comparison(task, runs, left_out)


def compare(
    *methods: Entrant | Mapping[str, Entrant],
    task: str | None = None,
    plant: Any = None,
    prices: Any = None,
    training: Any = None,
    rules: Any = None,
    dask: str | None = None,
    **reading: Any,
) -> Comparison:
    """Plan the same days with each method, and score every schedule in the simulator.

    A method is a function from a `Problem` to each period's power in MW, the name of one of ours,
    a file or table of schedules, or a `Method`. A dict gives them names of your own.

    `task` names a frozen task, by default "paper". In its place, `plant`, `prices`, `rules` and the
    reading options are those of `schedule`, and `training` are prices that a method may train on.
    Each day is planned alone, from the same start.
    """
    if not methods:
        raise InputError(f"give at least one method; ours are {', '.join(METHODS)}")
    own = {"plant": plant, "prices": prices, "training": training, "rules": rules} | reading
    own = {name: value for name, value in own.items() if value is not None}
    if task is not None and own:
        raise InputError(f"the task {task!r} is frozen, so it takes no {next(iter(own))}=")
    with notices_on_success():
        chosen, zone = (
            _own_task(plant, prices, training, rules, reading)
            if own
            else (frozen_task(task or "paper"), TIMEZONE)
        )
        entered = _distinct([one for given in methods for one in _entered(given, chosen, zone)])
        store = StudyStore(Folder.current(), is_writable=False)
        found = compare_on(chosen, entered, Runner(chosen, store, dask))
        for name, reason in found.left_out.items():
            notice(f"{name} is left out: it {reason}")
        _notice_sizes(found)
        _notice_leads(found)
    return found
