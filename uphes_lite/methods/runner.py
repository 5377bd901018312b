"""The one loop that runs methods on a task: train, correct, start, plan and check.

A method is given copies, and what it returns is copied. Where the prices are unknown, all methods
and seeds plan one day before any of them is called for the next.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.parallel import progress, spread
from ..errors import InputError, SolveError
from .catalogue import METHODS
from .method import Method, Plan, Problem
from .task import Task, alike

SEEDS = tuple(range(1, 9))
_LONGEST = 300  # letters of a foreign error's message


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


def spoiling(seed: int) -> np.random.Generator:
    """The random stream that spoils a start. No training run sees it."""
    return np.random.default_rng([seed, 1])


def day_rows(task: Task, method: str, runs: dict[int, Run]) -> pd.DataFrame:
    """A row for each seed and day, with the profit, its terms and the seconds."""
    table = pd.concat(
        task.scores(run.plans).assign(method=method, seed=seed, seconds=run.seconds)
        for seed, run in runs.items()
    )
    return table[[*dict.fromkeys(["method", "seed", *table])]].reset_index(drop=True)


@contextmanager
def _blaming(method: Method, when: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        foreign = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST]
        cause = str(error) if isinstance(error, InputError | SolveError) else foreign
        raise SolveError(f"{method.name} failed {when}: {cause}") from error


def _copy(values: Any) -> np.ndarray:
    """Of an array, a tensor, or a list of either. What is masked becomes NaN."""
    if hasattr(values, "detach"):
        return np.array(values.tolist())
    if isinstance(values, list | tuple):
        return np.array([*map(_copy, values)])
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.array(values)


def _checked(
    found: Any, whose: str, shape: tuple[int, ...], most_units: int, has_stages: bool = False
) -> Plan:
    def fault(cause: str) -> InputError:
        wanted = f"{' × '.join(map(str, shape))} powers in MW, with pumping negative"
        return InputError(f"{whose}: {cause}; a schedule is {wanted}")

    plan = found if isinstance(found, Plan) else Plan(found)
    try:
        power = _copy(plan.power_mw)
        units = None if plan.units_running is None else _copy(plan.units_running)
    except (ValueError, TypeError, RuntimeError) as error:  # such as a ragged list
        raise fault(f"it returned a {type(found).__name__} that is no array of numbers") from error
    if power.dtype.kind not in "iuf":
        kind = f"{power.dtype} values" if power.ndim else type(plan.power_mw).__name__
        raise fault(f"it returned {kind}")
    if has_stages and power.shape == (*shape, 1):
        power = power[:, 0]
    if power.shape != shape:
        raise fault(f"it returned the shape {power.shape}")
    if not (finite := np.isfinite(power)).all():
        raise fault(f"period {np.argwhere(~finite)[0, 0]} is {power[~finite][0]}")
    if units is not None:
        if units.shape != shape or not np.isin(units, range(-most_units, most_units + 1)).all():
            wanted = f"one number from 0 to {most_units} for each period"
            raise fault(f"its units_running are not {wanted}")
        units = np.abs(units.astype(int))
    return plan._replace(power_mw=power.astype(float), units_running=units)


def _planned(
    method: Method, clock: Callable[[], float], job: tuple[Problem, tuple[int, ...], int]
) -> tuple[Plan, float]:
    """The only place that calls a method for a day. Any kind of method must end as a `Plan`."""
    (problem, shape, units), when, began = job, f"on {job[0].date}", clock()
    with _blaming(method, when):
        found = method.plan(problem)
    seconds = clock() - began
    return _checked(found, f"{method.name} {when}", shape, units, bool(problem.roughness)), seconds


@dataclass(eq=False)
class _Course:
    """One method with one seed, on its way through a task's days."""

    method: Method
    problems: list[Problem] = field(default_factory=list)
    start: "_Course | None" = None
    rng: np.random.Generator | None = None  # if it spoils its start
    done: list[tuple[Plan, float, float]] = field(default_factory=list)  # as a `Run`, by day

    @property
    def run(self) -> Run:
        plans, seconds, start_seconds = zip(*self.done, strict=True)
        return Run(list(plans), np.array(seconds), np.array(start_seconds))


@dataclass
class Runner:
    """Runs methods on one task. A start that several of them share is planned once."""

    task: Task
    store: Store = field(default_factory=Store)
    dask: str | None = None
    _runs: dict[tuple[Method, int], _Course] = field(default_factory=dict, repr=False)
    clock: Callable[[], float] = time.perf_counter
    _asked: dict[Method, list[Problem]] = field(default_factory=dict, repr=False)

    def start(self, method: Method) -> Method | None:
        """Only a start of ours can have a stand-in, whatever another one is called."""
        start = method.start
        if start and start.name in self.task.stand_ins and start.plan == METHODS[start.name].plan:
            return self.task.stand_ins[start.name]
        return start

    def seeds(self, method: Method) -> Sequence[int]:
        """A method that draws nothing at random itself still has the seeds of its start."""
        if (start := self.start(method)) and tuple(method.seeds) == (0,):
            return self.seeds(start)
        if isinstance(method.seeds, str):
            return self.task.seeds or self.store.seeds
        return method.seeds

    def seed_of(self, start: Method, seed: int) -> int:
        """With which seed a start runs for a method with this one."""
        return 0 if tuple(self.seeds(start)) == (0,) else seed

    def refusal(self, method: Method) -> str | None:
        """Why the method, or its start, cannot take the days that may be shown to it at first."""
        return self._refusal(method, self._waves[0])

    def problems(self, method: Method, seed: int) -> list[Problem]:
        """All that the method's `plan` is given."""
        course = self._begun(method, self._prepared(method, self.task.known(seed)))
        return [problem for days in self._waves for problem in self._started(course, days)]

    def run(self, method: Method, seed: int = 0) -> Run:
        return self._finished(self._course(method, seed))

    def runs(self, method: Method) -> dict[int, Run]:
        """By seed. A method that cannot take the task is an error."""
        found, left_out = self.together([method])
        if left_out:
            raise InputError(f"{method.name} {left_out[method.name]}")
        return found[method]

    def together(
        self, methods: Sequence[Method]
    ) -> tuple[dict[Method, dict[int, Run]], dict[str, str]]:
        """Each method's runs by seed, and by name the reasons of those that refuse a day."""
        jobs = [(method, seed) for method in methods for seed in self.seeds(method)]
        left_out: dict[str, str] = {}
        with progress("Planning", len(jobs) * len(self.task.days)) as bar:
            for days in self._waves:
                asked = (method for method in methods if method.name not in left_out)
                left_out |= {m.name: why for m in asked if (why := self._refusal(m, days))}
                for method, seed in jobs:
                    if method.name not in left_out:
                        self._advance(self._course(method, seed), days)
                    bar.update(len(days))
        taken = (method for method in methods if method.name not in left_out)
        return {m: {seed: self.run(m, seed) for seed in self.seeds(m)} for m in taken}, left_out

    def scores(self, method: Method) -> pd.DataFrame:
        """A row for each seed and day, with the profit, its terms and the seconds."""
        return day_rows(self.task, method.name, self.runs(method))

    @property
    def _waves(self) -> list[range]:
        """The days that may be planned side by side. A later day's history gives a day away."""
        count = len(self.task.days)
        ends = range(count + 1) if self.task.forecasts else (0, count)
        return [range(*pair) for pair in pairwise(ends)]

    def _refusal(self, method: Method, days: range) -> str | None:
        if method not in self._asked:
            self._asked[method] = self.task.problems(self.task.known(self.seeds(method)[0]))
        for number in days:
            with _blaming(method, f"in `refuses`, on {self.task.days[number].date}"):
                if reason := method.refuses(self._asked[method][number]):
                    return reason if isinstance(reason, str) else "refuses this task"
        if (start := self.start(method)) and (reason := self._refusal(start, days)):
            return f"starts from {start.name}, which {reason}"
        return None

    def _course(self, method: Method, seed: int, corrected: Problem | None = None) -> _Course:
        """A start that plans with what another method has `corrected` is that method's alone."""
        if not corrected and (method, seed) in self._runs:
            return self._runs[method, seed]
        known = replace(corrected, seed=seed, trained=None) if corrected else self.task.known(seed)
        if stored := self.store.solved(method, self.task, known):
            course = _Course(method, done=[*zip(*stored, strict=True)])
        else:
            course = self._begun(method, self._prepared(method, known), bool(corrected))
        return course if corrected else self._runs.setdefault((method, seed), course)

    def _prepared(self, method: Method, known: Problem) -> Problem:
        with _blaming(method, f"in training, with seed {known.seed}"):
            known = replace(known, trained=self.store.trained(method, self.task, known))
        if method.corrections:
            days: dict[str, Any] = {"days": self.task.training_days, "forecasts": (), "past": ()}
            rehearsal = Runner(replace(self.task, **days), self.store)

            def trial(option: Problem) -> list[Plan]:
                return rehearsal._finished(rehearsal._begun(method, option)).plans

            with _blaming(method, f"in a correction, with seed {known.seed}"):
                for correct in method.corrections:
                    if not isinstance(known := correct(known, trial), Problem):
                        raise InputError(f"it returned {type(known).__name__}, not a problem")
        return known

    def _begun(self, method: Method, known: Problem, is_corrected: bool = False) -> _Course:
        course = _Course(method, self.task.problems(known))
        if start := self.start(method):
            corrected = known if is_corrected or method.corrections else None
            course.start = self._course(start, self.seed_of(start, known.seed), corrected)
            course.rng = spoiling(known.seed) if method.spoils_start else None
        return course

    def _started(self, course: _Course, days: range) -> list[Problem]:
        """These days' problems, with their starts."""
        problems = [course.problems[number] for number in days]
        if not course.start:
            return problems
        self._advance(course.start, days)
        starts = {n: course.start.done[number][0].power_mw.copy() for n, number in enumerate(days)}
        if course.rng:
            from ..dfl import perturb

            for group in alike([self.task.days[number] for number in days]):
                first, power = problems[group[0]], np.array([starts[n] for n in group])
                drawn = perturb(first.plant, first.rules, power, None, course.rng, first.step_h)
                starts |= zip(group, drawn, strict=True)
        return [replace(problem, start_mw=starts[n]) for n, problem in enumerate(problems)]

    def _advance(self, course: _Course, days: range) -> None:
        if len(course.done) >= days.stop:
            return
        method, units = course.method, getattr(self.task.plant, "units", 1)
        work = partial(_planned, method, self.clock)
        jobs = [(p, self.task.shape(p), units) for p in self._started(course, days)]
        if method.days_a_job == 1 and len(jobs) > 1:  # a solver. Others are timed in this process.
            with progress(f"{method.name}, days", len(jobs)) as bar:
                done = spread(work, jobs, 1, bar, self.dask)
        else:
            done = [*map(work, jobs)]
        for number, (plan, seconds) in zip(days, done, strict=True):
            before = course.start.done[number][1] if course.start else 0.0
            course.done.append((plan, before + seconds, before))

    def _finished(self, course: _Course) -> Run:
        for days in self._waves:
            self._advance(course, days)
        return course.run
