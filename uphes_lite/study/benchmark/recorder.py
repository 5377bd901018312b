"""Runs our methods on any task, stores their schedules and profits, and checks what is stored."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from ..._support.files import fingerprint
from ..._support.parallel import progress, run_jobs
from ...methods import METHODS, Method, Plan, Problem
from ...methods.forecasting.days import with_one_error
from ...methods.runner import Run, Runner, Store, day_rows
from ...methods.task import Task
from ..stored.folder import KEYS, Folder
from ..stored.store import StudyStore
from .listing import Listing, Shelf
from .schedule_tables import methods_in, schedule_table
from .tasks import NoPrices

TOLERANCE_EUR = 0.005


def values(settings: Any) -> Any:
    """Of the constants that a method names as its settings."""
    if not isinstance(settings, str):
        return [*map(values, settings)]
    value = resolve_name(f"uphes_lite.{settings}")
    return value() if callable(value) else value


def inputs(folder: Folder, shelf: Shelf, task: Task, method: Method, seed: int) -> str:
    """The fingerprint of all that a run depends on, but for the code."""
    runner = Runner(task, store := StudyStore(folder))
    start = runner.start(method)
    started = start and inputs(folder, shelf, task, start, runner.seed_of(start, seed))
    run, keywords = {"method": method.name, "seed": seed}, getattr(method.plan, "keywords", {})
    before = (started, store.training(method, task, seed))
    return fingerprint(run | {**shelf.key}, *task.inputs, values(method.settings), keywords, before)


def stale(folder: Folder, listing: Listing, task: Task, afresh: bool = False) -> list[Method]:
    """The task's methods that are not stored for today's inputs. One that cannot run here stays."""
    shelf, runner, stored = listing.shelf, Runner(task, StudyStore(folder)), set()
    if not afresh and all(folder.path(name).exists() for name in (shelf.schedules, shelf.days)):
        stored = set(folder.read(shelf.days).get("inputs", ()))
    return [
        method
        for method in (METHODS[name] for name in listing.methods)
        if not stored >= {inputs(folder, shelf, task, method, s) for s in runner.seeds(method)}
        and not runner.refusal(method)
    ]


def _seconds(folder: Folder, shelf: Shelf, task: Task, method: Method, run: Run) -> np.ndarray:
    """Quick methods are timed only by `make bench`, so that a rerun changes no file."""
    if shelf.is_timed or StudyStore(folder).stored_as(method, task, task.known(0)):
        return run.seconds
    places = (place for place in (folder, Folder.shipped()) if place.path("times").exists())
    times = pd.concat(shelf.own(place.read("times")) for place in places)
    times = times.drop_duplicates(["method", "day"]).set_index(["method", "day"])["seconds"]
    is_ours = method.name in METHODS and method.plan == METHODS[method.name].plan
    own = times.reindex([(method.name if is_ours else "", day.date) for day in task.days])
    return run.start_seconds + own.to_numpy()


def _with_one_error(task: Task, plans: Sequence[Plan]) -> dict[str, np.ndarray]:
    """Each day's profit, had its forecast erred only in one way, in whole euros."""
    known, pairs = task.known(0), zip(plans, task.days, strict=True)
    days = [with_one_error(np.asarray(p.forecast_eur_mwh), day.prices_eur_mwh) for p, day in pairs]
    tried = {
        kind: [METHODS["exact"].plan(replace(known, prices_eur_mwh=day[kind])) for day in days]
        for kind in days[0]
    }
    return {
        f"eur_if_{k}": task.scores(own)["profit_eur"].round().to_numpy() for k, own in tried.items()
    }


def rows(
    folder: Folder, shelf: Shelf, task: Task, method: Method, runs: Mapping[int, Run]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A method's rows for the shelf's days and for its schedules. It is scored as it is stored."""
    days, plans = [], {}
    for seed, run in runs.items():
        plans[seed] = [plan._replace(power_mw=plan.power_mw.round(6)) for plan in run.plans]
        table = day_rows(task, method.name, {seed: run._replace(plans=plans[seed])})
        if "seconds" in shelf.columns:
            table["seconds"] = _seconds(folder, shelf, task, method, run)
        if "eur_if_level" in shelf.columns:
            table = table.assign(optimum_eur=task.optimum_eur, **_with_one_error(task, run.plans))
        if "inputs" in shelf.columns:
            table["inputs"] = inputs(folder, shelf, task, method, seed)
        days.append(table.assign(start_seconds=run.start_seconds, **shelf.key)[[*shelf.columns]])
    schedules = schedule_table(task, method.name, plans)
    if not shelf.schedules.startswith("tasks/"):  # it shares this file too
        schedules = schedules.assign(**shelf.key)[[*shelf.key, *schedules]]
    return pd.concat(days), schedules


def keep(
    folder: Folder, shelf: Shelf, task: Task, found: Mapping[Method, Mapping[int, Run]]
) -> None:
    """Put these methods' rows in the place of their older ones. Those of other methods stay."""
    tables = zip(*(rows(folder, shelf, task, *pair) for pair in found.items()), strict=True)
    days, schedules = map(pd.concat, tables)
    for name, table in ((shelf.schedules, schedules), (shelf.days, days)):  # the fingerprints last
        folder.update(name, table, [*(key for key in shelf.key if key in table), "method"])


def stored_methods(folder: Folder, shelf: Shelf, task: Task) -> list[Method]:
    """Our stored schedules, each as a method that replays them."""
    table = shelf.own(folder.read(shelf.schedules))
    return methods_in(table, task, f"results/{folder.name(shelf.schedules)}", "")


@dataclass(frozen=True)
class _Job(Store):
    """One method on one task, with all that it needs of the folder: a worker may have no files."""

    task: Task
    name: str
    is_timed: bool
    own_seeds: Sequence[int]
    networks: dict[tuple[str, int], Any] = field(default_factory=dict)  # by method and seed
    starts: dict[tuple[str, int], Run] = field(default_factory=dict)

    @property
    def seeds(self) -> Sequence[int]:
        return self.own_seeds

    def trained(self, method: Method, task: Task, known: Problem) -> Any:
        return self.networks[method.name, known.seed]

    def solved(self, method: Method, task: Task, known: Problem) -> Run | None:
        return self.starts.get((method.name, known.seed))

    def work(self) -> dict[int, Run]:
        method = METHODS[self.name]
        if self.is_timed:  # compile, and build the tables
            first = Runner(replace(self.task, days=self.task.days[:1]), self)
            first.run(method, first.seeds(method)[0])
        return Runner(self.task, self, clock=time.process_time).runs(method)


def _recorded(folder: Folder, shelf: Shelf, task: Task, method: Method, seed: int) -> Run:
    own = replace(shelf, key={**shelf.key, "method": method.name, "seed": seed}).own
    days, schedules = own(folder.read(shelf.days)), own(folder.read(shelf.schedules))
    plans = Runner(task).run(methods_in(schedules, task, shelf.schedules, "")[0], seed).plans
    return Run(plans, np.asarray(days.get("seconds", np.zeros(len(days)))), np.zeros(len(days)))


def _job(folder: Folder, listing: Listing, task: Task, method: Method) -> _Job:
    runner = Runner(task, store := StudyStore(folder))
    job = _Job(task, method.name, listing.shelf.is_timed, folder.seeds)

    def pack(own: Method, seed: int) -> None:
        key, known = (own.name, seed), task.known(seed)
        if key in job.starts or key in job.networks:
            return
        if run := store.solved(own, task, known):
            job.starts[key] = run
        elif own is not method and own.name in listing.methods and not method.corrections:
            job.starts[key] = _recorded(folder, listing.shelf, task, own, seed)
        else:
            job.networks[key] = store.trained(own, task, known)
            if start := runner.start(own):
                pack(start, runner.seed_of(start, seed))

    for seed in runner.seeds(method):
        pack(method, seed)
    return job


def _depth(task: Task, method: Method) -> int:
    return 1 + _depth(task, start) if (start := Runner(task).start(method)) else 0


def built(folder: Folder, listings: Sequence[Listing]) -> Iterator[tuple[Listing, Task]]:
    """Those whose prices are at hand, each with its task."""
    for listing in listings:
        try:
            yield listing, listing.build(folder)
        except NoPrices:
            continue


def record(
    folder: Folder, listings: Sequence[Listing], dask: str | None = None, afresh: bool = False
) -> dict[str, list[str]]:
    """Run what is stale, starts first, and store it. Returns the methods that ran, by task."""
    tasks = [*built(folder, listings)]
    wanted = [(*pair, method) for pair in tasks for method in stale(folder, *pair, afresh)]
    with progress("Tasks", len(wanted)) as bar:
        for depth in sorted({_depth(task, method) for _, task, method in wanted}):
            wave = [one for one in wanted if _depth(*one[1:]) == depth]
            left, done = Counter(task for _, task, _ in wave), {task: {} for _, task in tasks}  # type: ignore[var-annotated]
            for index, runs in run_jobs(_Job.work, [_job(folder, *one) for one in wave], dask):
                listing, task, method = wave[index]
                done[task][method], left[task] = runs, left[task] - 1
                if listing.shelf.is_timed or not left[task]:  # a large file is slow to write
                    keep(folder, listing.shelf, task, done[task])
                    done[task] = {}
                bar.update()
    return {one.name: [m.name for _, own, m in wanted if own is task] for one, task in tasks}


def _profit_faults(folder: Folder, shelf: Shelf, scored: pd.DataFrame) -> list[str]:
    """The stored days that differ from these, which were scored from the stored schedules."""
    source, stored = f"results/{folder.name(shelf.days)}", folder.read(shelf.days)
    stored, keys = shelf.own(stored.assign(line=stored.index + 2)), KEYS[1:]
    if (twice := stored.duplicated(keys)).any():
        return [f"{source}, line {stored['line'][twice.idxmax()]}: this row is there twice"]
    both = stored.merge(scored, "outer", keys, suffixes=("", "_now"), indicator=True)
    lacking = {"left_only": f"results/{folder.name(shelf.schedules)}", "right_only": source}
    found = [
        f"{lacking[side]} lacks a row for {method} with seed {seed} on {day}"
        for method, seed, day, side in both.query("_merge != 'both'")[[*keys, "_merge"]].to_numpy()
    ]
    return found or [
        f"{source}, line {row['line']}: {column} of {row['method']} on {row['day']} is "
        f"{row[column]}, but its schedule gives {row[f'{column}_now']:.4f}"
        for column in (name for name in shelf.columns if name.endswith("_eur") and name in scored)
        for _, row in both[~(abs(both[column] - both[f"{column}_now"]) <= TOLERANCE_EUR)].iterrows()
    ]


def faults(
    folder: Folder, listing: Listing, task: Task | None = None, scored: Any = None
) -> list[str]:
    """Every run is stored for today's inputs, and each profit is what its schedule earns.

    A caller that has built the task, or `scored` its stored schedules, can hand that in.
    """
    shelf, task = listing.shelf, task or listing.build(folder)
    if "inputs" in shelf.columns and (methods := stale(folder, listing, task)):
        cause = f"on the task {listing.name}, or it is outdated: run `make paper`"
        return [f"results/{folder.name(shelf.days)} lacks {m.name} {cause}" for m in methods]
    if scored is None:
        scored = pd.concat(map(Runner(task).scores, stored_methods(folder, shelf, task)))
    return _profit_faults(folder, shelf, scored)
