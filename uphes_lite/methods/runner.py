"""The one loop that runs a method on a task: train, correct, start, plan and check."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.parallel import progress, spread
from ..errors import InputError, SolveError
from .method import Method, Plan, Problem
from .task import Task, alike

SEEDS = tuple(range(1, 9))


class Run(NamedTuple):
    """One method with one seed, on every day of a task."""

    plans: list[Plan]
    seconds: np.ndarray  # for each day, with those of its start
    start_seconds: np.ndarray


class Store:
    """Where slow work is kept. This one keeps none; the study's has its solves and networks."""

    @property
    def seeds(self) -> Sequence[int]:
        return SEEDS

    def trained(self, method: Method, task: Task, known: Problem) -> Any:
        return method.train(known) if method.train else None

    def solved(self, method: Method, task: Task, known: Problem) -> Run | None:
        return None


def _failure(method: Method, when: str, error: Exception) -> SolveError:
    is_ours = isinstance(error, InputError | SolveError)
    cause = str(error) if is_ours else f"{type(error).__name__}: {error}"
    return SolveError(f"{method.name} failed {when}: {cause}")


def _checked(method: Method, problem: Problem, shape: tuple[int, ...], found: Any) -> Plan:
    def fault(cause: str) -> InputError:
        wanted = f"{' × '.join(map(str, shape))} powers in MW, with pumping negative"
        return InputError(f"{method.name} on {problem.date}: {cause}; a schedule is {wanted}")

    plan = found if isinstance(found, Plan) else Plan(found)
    power = plan.power_mw.detach() if hasattr(plan.power_mw, "detach") else plan.power_mw  # torch
    try:
        values = np.asarray(power)
    except ValueError:  # a ragged list
        values = np.array(None)
    if values.dtype.kind not in "iuf":
        kind = f"{values.dtype} values" if values.ndim else type(power).__name__
        raise fault(f"it returned {kind}")
    if values.shape != shape:
        raise fault(f"it returned the shape {values.shape}")
    if not (finite := np.isfinite(values)).all():
        raise fault(f"period {np.argwhere(~finite)[0, 0]} is {values[~finite][0]}")
    if (units := plan.units_running) is not None:
        most = getattr(problem.plant, "units", 1)
        if np.shape(units) != shape or not np.isin(np.abs(units), range(most + 1)).all():
            raise fault(f"its units_running are not one number from 0 to {most} for each period")
    return plan._replace(power_mw=values.astype(float))


def _timed(method: Method, job: tuple[Problem, tuple[int, ...]]) -> tuple[Plan, float]:
    (problem, shape), began = job, time.perf_counter()
    try:
        found = method.plan(problem)
    except Exception as error:
        raise _failure(method, f"on {problem.date}", error) from error
    seconds = time.perf_counter() - began
    return _checked(method, problem, shape, found), seconds


def _spoilt(task: Task, known: Problem, starts: list[np.ndarray]) -> list[np.ndarray]:
    """The same modes at random powers. No training run sees this random stream."""
    from ..dfl import perturb

    rng, spoilt = np.random.default_rng([known.seed, 1]), list(starts)
    for numbers in alike(task.days):
        power, step_h = np.array([starts[n] for n in numbers]), task.days[numbers[0]].step_h
        drawn = perturb(known.plant, known.rules, power, None, rng, step_h)
        for number, row in zip(numbers, drawn, strict=True):
            spoilt[number] = row
    return spoilt


@dataclass
class Runner:
    """Runs methods on one task. A start that several of them share is planned once."""

    task: Task
    store: Store = field(default_factory=Store)
    dask: str | None = None
    _runs: dict[tuple[Any, ...], Run] = field(default_factory=dict, repr=False)

    def seeds(self, method: Method) -> Sequence[int]:
        """A method that draws nothing at random itself still has the seeds of its start."""
        if (start := self._start(method)) and tuple(method.seeds) == (0,):
            return self.seeds(start)
        if isinstance(method.seeds, str):
            return self.task.seeds or self.store.seeds
        return method.seeds

    def refusal(self, method: Method) -> str | None:
        """Why the method, or its start, cannot take a day of this task."""
        problems = self.task.problems(self.task.known(self.seeds(method)[0]))
        if reason := next(filter(None, map(method.refuses, problems)), None):
            return reason
        if (start := self._start(method)) and (reason := self.refusal(start)):
            return f"starts from {start.name}, which {reason}"
        return None

    def problems(self, method: Method, seed: int) -> list[Problem]:
        """All that the method's `plan` is given."""
        return self._started(method, self._prepared(method, self.task.known(seed)))[0]

    def run(self, method: Method, seed: int = 0) -> Run:
        return self._run(method, self.task.known(seed))

    def runs(self, method: Method) -> dict[int, Run]:
        """By seed. A method that cannot take the task is an error."""
        if reason := self.refusal(method):
            raise InputError(f"{method.name} {reason}")
        seeds, found = self.seeds(method), {}
        with progress(method.name, len(seeds), len(seeds) > 1) as bar:
            for seed in seeds:
                found[seed] = self.run(method, seed)
                bar.update()
        return found

    def scores(self, method: Method) -> pd.DataFrame:
        """A row for each seed and day, with the profit, its terms and the seconds."""
        tables = [
            self.task.scores(run.plans).assign(method=method.name, seed=seed, seconds=run.seconds)
            for seed, run in self.runs(method).items()
        ]
        table = pd.concat(tables, ignore_index=True)
        return table[[*dict.fromkeys(["method", "seed", *table])]]

    def _start(self, method: Method) -> Method | None:
        return method.start and self.task.stand_ins.get(method.start.name, method.start)

    def _run(self, method: Method, known: Problem) -> Run:
        key = (method, known.seed, known.plant, known.rules)
        if key not in self._runs:
            stored = self.store.solved(method, self.task, known)
            self._runs[key] = stored or self._planned(method, self._prepared(method, known))
        return self._runs[key]

    def _prepared(self, method: Method, known: Problem) -> Problem:
        try:
            known = replace(known, trained=self.store.trained(method, self.task, known))
        except Exception as error:
            raise _failure(method, f"in training, with seed {known.seed}", error) from error
        if method.corrections:
            days = {"days": known.training_days, "forecasts": (), "past": ()}
            rehearsal = Runner(replace(self.task, **days), self.store)  # type: ignore[arg-type]
            for correct in method.corrections:
                known = correct(known, lambda trial: rehearsal._planned(method, trial).plans)
        return known

    def _started(self, method: Method, known: Problem) -> tuple[list[Problem], np.ndarray]:
        """Each day's problem with its start, and the seconds that the start took."""
        problems = self.task.problems(known)
        if not (start := self._start(method)):
            return problems, np.zeros(len(problems))
        seed = 0 if tuple(self.seeds(start)) == (0,) else known.seed
        before = self._run(start, replace(known, seed=seed, trained=None))
        starts = [plan.power_mw.copy() for plan in before.plans]
        starts = _spoilt(self.task, known, starts) if method.spoils_start else starts
        pairs = zip(problems, starts, strict=True)
        return [replace(problem, start_mw=power) for problem, power in pairs], before.seconds

    def _planned(self, method: Method, known: Problem) -> Run:
        problems, start_seconds = self._started(method, known)
        work, jobs = partial(_timed, method), [(p, self.task.shape(p)) for p in problems]
        with progress(f"{method.name}, days", len(jobs)) as bar:
            if method.days_a_job == 1:  # a solver. Quicker methods are timed in this process.
                done = spread(work, jobs, 1, bar, self.dask)
            else:
                done = []
                for job in jobs:
                    done.append(work(job))
                    bar.update()
        plans, seconds = zip(*done, strict=True)
        return Run(list(plans), start_seconds + seconds, start_seconds)
