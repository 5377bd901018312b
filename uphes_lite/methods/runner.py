"""The one loop that runs methods on a task: train, correct, start, plan and check.

A method is given copies, and what it returns is copied. Where the prices are unknown, all methods
and seeds plan one day before any of them is called for the next. Policies likewise go through a
day together, a period at a time.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.parallel import progress, spread
from ..errors import InputError
from ._calls import blaming, planned, played
from .catalogue import METHODS
from .method import Method, Plan, Problem
from .real_time.market import RealTimeTask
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


def spoiling(seed: int) -> np.random.Generator:
    """The random stream that spoils a start. No training run sees it."""
    return np.random.default_rng([seed, 1])


def day_rows(task: Task, method: str, runs: dict[int, Run]) -> pd.DataFrame:
    """A row for each seed and day, with the profit, its terms and the seconds."""
    table = pd.concat(
        task.scores(run.plans).assign(
            method=method, seed=seed, **task.errors(run.plans), seconds=run.seconds
        )
        for seed, run in runs.items()
    )
    return table[[*dict.fromkeys(["method", "seed", *table])]].reset_index(drop=True)


@dataclass(eq=False)
class _Course:
    """One method with one seed, on its way through a task's days."""

    method: Method
    problems: list[Problem] = field(default_factory=list)
    start: "_Course | None" = None
    trained: Any = None  # as it was last refitted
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
                going = [job for job in jobs if job[0].name not in left_out]
                for method, seed in (job for job in going if not job[0].policy):
                    self._advance(self._course(method, seed), days)
                    bar.update(len(days))
                self._play(policies := [self._course(*job) for job in going if job[0].policy], days)
                bar.update(len(policies) * len(days))
        taken = (method for method in methods if method.name not in left_out)
        return {m: {seed: self.run(m, seed) for seed in self.seeds(m)} for m in taken}, left_out

    def scores(self, method: Method) -> pd.DataFrame:
        """A row for each seed and day, with the profit, its terms and the seconds."""
        return day_rows(self.task, method.name, self.runs(method))

    @property
    def _waves(self) -> list[range]:
        """The days that may be planned side by side. A later day's history gives a day away."""
        count = len(self.task.days)
        ends = range(count + 1) if self.task.is_sequential else (0, count)
        return [range(*pair) for pair in pairwise(ends)]

    def _refusal(self, method: Method, days: range) -> str | None:
        if method.policy and not isinstance(self.task, RealTimeTask):
            return "is a policy, and needs the task real-time"
        if method.forecast and not self.task.forecasts:
            return "is a forecast, and needs a task whose day-ahead prices are unknown"
        if (start := self.start(method)) and start.policy:
            return f"starts from {start.name}, a policy, whose powers would give prices away"
        if method not in self._asked:
            self._asked[method] = self.task.problems(self.task.known(self.seeds(method)[0]))
        for number in days:
            with blaming(method, f"in `refuses`, on {self.task.days[number].date}"):
                if reason := method.refuses(self._asked[method][number]):
                    return reason if isinstance(reason, str) else "refuses this task"
        if start and (reason := self._refusal(start, days)):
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
        with blaming(method, f"in training, with seed {known.seed}"):
            known = replace(known, trained=self.store.trained(method, self.task, known))
        if method.corrections:
            days: dict[str, Any] = {"days": self.task.training_days, "forecasts": (), "past": ()}
            rehearsal = Runner(replace(self.task, **days), self.store)

            def trial(option: Problem) -> list[Plan]:
                return rehearsal._finished(rehearsal._begun(method, option)).plans

            with blaming(method, f"in a correction, with seed {known.seed}"):
                for correct in method.corrections:
                    if not isinstance(known := correct(known, trial), Problem):
                        raise InputError(f"it returned {type(known).__name__}, not a problem")
        return known

    def _begun(self, method: Method, known: Problem, is_corrected: bool = False) -> _Course:
        course = _Course(method, self.task.problems(known), trained=known.trained)
        if start := self.start(method):
            corrected = known if is_corrected or method.corrections else None
            course.start = self._course(start, self.seed_of(start, known.seed), corrected)
            course.rng = spoiling(known.seed) if method.spoils_start else None
        return course

    def _refitted(self, course: _Course, problem: Problem) -> Problem:
        if not course.method.refit:
            return problem
        with blaming(course.method, f"in `refit`, on {problem.date}"):
            found = course.method.refit(replace(problem, trained=course.trained))
        course.trained = course.trained if found is None else found
        return replace(problem, trained=course.trained)

    def _play(self, courses: Sequence[_Course], days: range) -> None:
        if courses := [course for course in courses if len(course.done) < days.stop]:
            players = [(course.method, *self._started(course, days)) for course in courses]
            for course, done in zip(courses, played(self.task, players, self.clock), strict=True):
                self._keep(course, *done)

    def _keep(self, course: _Course, plan: Plan, seconds: float) -> None:
        before = course.start.done[len(course.done)][1] if course.start else 0.0
        course.done.append((plan, before + seconds, before))

    def _started(self, course: _Course, days: range) -> list[Problem]:
        """These days' problems, refitted and with their starts."""
        problems = [self._refitted(course, course.problems[number]) for number in days]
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
        if method.policy:
            return self._play([course], days)
        work, problems = partial(planned, method, self.clock), self._started
        if method.days_a_job == 1 and len(days) > 1 and not method.refit:  # a solver
            jobs = [(p, self.task.shape(p), units) for p in problems(course, days)]
            with progress(f"{method.name}, days", len(jobs)) as bar:
                done = spread(work, jobs, 1, bar, self.dask)
        else:  # timed in this process. A refit must wait for the day before
            parts = [range(n, n + 1) for n in days] if method.refit else [days]
            done = [
                work((p, self.task.shape(p), units)) for n in parts for p in problems(course, n)
            ]
        for plan, seconds in done:
            self._keep(course, plan, seconds)

    def _finished(self, course: _Course) -> Run:
        for days in self._waves:
            self._advance(course, days)
        return course.run
