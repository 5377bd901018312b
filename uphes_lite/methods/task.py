"""A task: the days to plan, what a method may know of them, and how a schedule is scored."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import staged
from .._support.files import fingerprint
from ..prices import Day, stack
from ..rules import Rules
from ..simulator import score
from .catalogue import EXACT
from .method import Method, Plan, Problem, Readings


def alike(days: Sequence[Day]) -> Iterator[list[int]]:
    """The places of the days that have the same periods, and so can go into one array."""
    groups: dict[tuple[int, float], list[int]] = {}
    for number, day in enumerate(days):
        groups.setdefault((len(day.prices_eur_mwh), day.step_h), []).append(number)
    yield from groups.values()


def _locked(days: Sequence[Day]) -> tuple[Day, ...]:
    """Copies that no method can change for the next one."""
    copies = tuple(replace(day, prices_eur_mwh=np.array(day.prices_eur_mwh, float)) for day in days)
    for day in copies:
        day.prices_eur_mwh.flags.writeable = False
    return copies


@dataclass(frozen=True, eq=False)
class Task:
    """Each day is planned alone, from the rules' start. `plant` and `days` are the truth."""

    name: str
    plant: Any
    rules: Rules
    days: Sequence[Day]
    training_days: Sequence[Day] = ()
    # What methods get in place of the true plant, and each seed's readings of the true one.
    data_sheet: Any = None
    readings: Callable[[int], Readings] | None = None
    error: tuple[str, int] | None = None  # of that data sheet: its kind, and its percent
    # What methods get in place of the true days, and the true days that came before the first.
    forecasts: Sequence[Day] = ()
    past: Sequence[Day] = ()
    # By name, the methods that take the place of a start that is too slow for this task.
    stand_ins: Mapping[str, Method] = field(default_factory=dict)
    seeds: Sequence[int] = ()  # that stand for a method's "all", if not the study's eight
    is_optimum_proved = True

    def __post_init__(self) -> None:
        for name in ("days", "training_days", "forecasts", "past"):
            object.__setattr__(self, name, _locked(getattr(self, name)))

    @property
    def version(self) -> int:
        """A frozen task that has changed has its version in its name, as in `-v2`."""
        return int(found[1]) if (found := re.search(r"-v(\d+)$", self.name)) else 1

    @cached_property
    def inputs(self) -> tuple[Any, ...]:
        """What stored schedules are fingerprinted with. The name stands for all that is derived."""
        days = (self.days, self.training_days, self.past)
        prices = [[day.prices_eur_mwh for day in some] for some in days]
        return (fingerprint(self.name, self.plant, self.rules, self.data_sheet, prices),)

    @property
    def block(self) -> int:
        """Days that follow one another resemble each other, so intervals draw whole weeks."""
        in_a_row = sum(map(Day.follows, self.days[1:], self.days))
        return 7 if len(self.days) >= 70 and in_a_row > len(self.days) / 2 else 1

    @cached_property
    def optimum_eur(self) -> np.ndarray:
        """Each day's best profit, with the true plant and prices known."""
        truth = Task(self.name, self.plant, self.rules, self.days)
        plans = [EXACT.plan(problem) for problem in truth.problems(truth.known(0))]
        return self.scores(plans)["profit_eur"].to_numpy()

    def known(self, seed: int) -> Problem:
        """What a method knows before any day: a problem with no prices. All of it is a copy."""
        plant, rules = deepcopy((self.data_sheet or self.plant, self.rules))
        readings = deepcopy(self.readings(seed)) if self.readings else None
        known = Problem(plant, rules, np.zeros(0), seed=seed, readings=readings)
        return replace(known, training_days=_locked(self.training_days))

    def problems(self, known: Problem) -> list[Problem]:
        earlier = _locked((*self.past, *self.days)) if self.forecasts else ()
        return [
            replace(
                known, prices_eur_mwh=day.prices_eur_mwh.copy(), step_h=day.step_h, date=day.date,
                number=number, history=earlier[: len(self.past) + number],
                readings=deepcopy(known.readings),
            )
            for number, day in enumerate(self.forecasts or self.days)
        ]  # fmt: skip

    def shape(self, problem: Problem) -> tuple[int, ...]:
        """Of a day's schedule."""
        return (len(problem.prices_eur_mwh),)

    def scores(self, plans: Sequence[Plan]) -> pd.DataFrame:
        """A row for each day: what its schedule earns on the true plant at the true prices."""
        parts = []
        for numbers in alike(self.days):
            days, chosen = [self.days[n] for n in numbers], [plans[n] for n in numbers]
            power = np.array([plan.power_mw for plan in chosen])
            named = [plan.units_running for plan in chosen]
            units = np.array([np.zeros(power.shape[1]) if u is None else u for u in named])
            terms = score(self.plant, self.rules, stack(days), power, days[0].step_h, units)
            parts.append(pd.DataFrame(asdict(terms), numbers))
        table = pd.concat(parts).sort_index()
        table.insert(0, "day", [day.date for day in self.days])
        return table


@dataclass(frozen=True, eq=False)
class StagedTask(Task):
    """A task whose plant is a `staged.Mine`. A schedule has a column for each stage."""

    best_known: Callable[[], np.ndarray] | None = None  # each day's profit
    is_optimum_proved = False

    @cached_property
    def inputs(self) -> tuple[Any, ...]:
        return staged.mine.PLANT, staged.mine.BETWEEN, stack(list(self.days))

    @cached_property
    def optimum_eur(self) -> np.ndarray:
        return self.best_known() if self.best_known else np.full(len(self.days), np.nan)

    def shape(self, problem: Problem) -> tuple[int, ...]:
        return len(problem.prices_eur_mwh), self.plant.stages

    def scores(self, plans: Sequence[Plan]) -> pd.DataFrame:
        power = np.array([plan.power_mw for plan in plans])
        terms = staged.score(self.plant, stack(list(self.days)), power)
        return pd.DataFrame({"day": [day.date for day in self.days]} | asdict(terms))
