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
from ..exact import solve_exact
from ..prices import Day, stack
from ..rules import Rules
from ..simulator import score
from .method import Method, Plan, Problem, Readings


def alike(days: Sequence[Day]) -> Iterator[list[int]]:
    """The places of the days that have the same periods, and so can go into one array."""
    groups: dict[tuple[int, float], list[int]] = {}
    for number, day in enumerate(days):
        groups.setdefault((len(day.prices_eur_mwh), day.step_h), []).append(number)
    yield from groups.values()


def _fixed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _fixed(series) for name, series in value.items()}
    (value := np.array(value, float)).flags.writeable = False
    return value


def _locked(days: Sequence[Day]) -> tuple[Day, ...]:
    """Copies that no method can change for the next one."""
    names = ("prices_eur_mwh", "position_mw", "imbalance_eur_mwh", "features")
    return tuple(replace(d, **{n: _fixed(vars(d)[n]) for n in names if n in vars(d)}) for d in days)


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
    roughness: staged.Roughness | None = field(default=None, kw_only=True)

    is_optimum_proved = True

    def __post_init__(self) -> None:
        for name in ("days", "training_days", "forecasts", "past"):
            object.__setattr__(self, name, _locked(getattr(self, name)))

    @property
    def is_sequential(self) -> bool:
        """Whether a day has something unknown, which the next day's history gives away."""
        return bool(self.forecasts)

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
        setting = (self.plant, self.rules)
        best = [
            solve_exact(*setting, d.prices_eur_mwh, d.step_h, hard_target=False) for d in self.days
        ]
        plans = [Plan(found.power_mw, found.units_running) for found in best]
        return self.scores(plans)["profit_eur"].to_numpy()

    def known(self, seed: int) -> Problem:
        """What a method knows before any day: a problem with no prices. All of it is a copy."""
        plant, rules = deepcopy((self.data_sheet or self.plant, self.rules))
        readings = deepcopy(self.readings(seed)) if self.readings else None
        known = Problem(plant, rules, np.zeros(0), seed=seed, readings=readings)
        known = replace(known, roughness=deepcopy(self.roughness))
        return replace(known, training_days=_locked(self.training_days))

    def problems(self, known: Problem) -> list[Problem]:
        earlier = _locked((*self.past, *self.days)) if self.is_sequential else ()
        return [
            replace(
                known, prices_eur_mwh=day.prices_eur_mwh.copy(), step_h=day.step_h, date=day.date,
                number=number, history=earlier[: len(self.past) + number],
                readings=deepcopy(known.readings), features=_fixed(getattr(day, "features", {})),
            )
            for number, day in enumerate(self.forecasts or self.days)
        ]  # fmt: skip

    def shape(self, problem: Problem) -> tuple[int, ...]:
        """Of a day's schedule."""
        return (len(problem.prices_eur_mwh),)

    def errors(self, plans: Sequence[Plan]) -> dict[str, list[float]]:
        """On a task of unknown prices, each day's mean absolute error; NaN without a forecast."""
        made = (np.nan if p.forecast_eur_mwh is None else p.forecast_eur_mwh for p in plans)
        pairs = zip(made, self.days, strict=True)
        missed = (np.abs(prices - day.prices_eur_mwh).mean() for prices, day in pairs)
        return {"mae_eur_mwh": [*missed]} if self.forecasts else {}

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


@dataclass(frozen=True, eq=False)
class RoughTask(StagedTask):
    """A day's profit is its mean over draws of the flows. One stage is the paper's `Plant`."""

    # Of shape (days, draws, stages, 2). No method is given them.
    flow_factors: np.ndarray = field(default_factory=lambda: np.ones((1, 1, 1, 2)), repr=False)
    roughness: staged.Roughness = field(default=staged.Roughness(), kw_only=True)

    @cached_property
    def inputs(self) -> tuple[Any, ...]:
        days = stack([*self.days, *self.training_days])
        return (fingerprint(self.plant, staged.mine.BETWEEN, self.roughness, days),)

    def shape(self, problem: Problem) -> tuple[int, ...]:
        is_mine = isinstance(self.plant, staged.Mine)
        return super().shape(problem) if is_mine else (len(problem.prices_eur_mwh),)

    def _bids_mw(self, plans: Sequence[Plan]) -> np.ndarray:
        return np.array([plan.power_mw.reshape(len(plan.power_mw), -1) for plan in plans])

    def scores(self, plans: Sequence[Plan]) -> pd.DataFrame:
        prices, bids = stack(list(self.days)), self._bids_mw(plans)
        terms = self.roughness.score(prices, bids, self.flow_factors)
        return pd.DataFrame({"day": [day.date for day in self.days]} | asdict(terms))

    def on_other_draws(self, plans: Sequence[Plan]) -> tuple[float, float]:
        """The mean profit on fresh draws, and the standard error of the task's own mean.

        The schedules themselves seed these draws, so none can have been fitted to them.
        """
        bids, draws = self.roughness.rounded(self._bids_mw(plans)), self.flow_factors.shape[1]
        rng, mine = np.random.default_rng(int(fingerprint(bids), 16)), staged.Mine(bids.shape[-1])
        factors = self.roughness.factors(rng, len(bids), 4 * draws, mine.stages)
        eur = staged.score(mine, stack(list(self.days))[:, None], bids[:, None], factors).profit_eur
        return eur.mean(), np.sqrt(eur.var(axis=1).mean() / (draws * len(bids)))
