"""The only place that calls a method for a day. Each kind ends as a `Plan` that is checked."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from operator import length_hint
from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from .catalogue import EXACT
from .forecasting.days import in_hours
from .method import Method, Plan, Problem
from .real_time.market import Episode

_LONGEST = 300  # letters of a foreign error's message


@contextmanager
def blaming(method: Method, when: str) -> Iterator[None]:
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
    found: Any, whose: str, wanted: str, shape: tuple[int, ...], most_units: int = 0,
    is_loose: bool = False,
) -> Plan:  # fmt: skip
    """If it `is_loose`, the array may have a last axis of one."""

    def fault(cause: str) -> InputError:
        return InputError(f"{whose}: {cause}; {wanted}")

    plan = found if isinstance(found, Plan) else Plan(found)
    try:
        power = _copy(plan.power_mw)
        units = None if plan.units_running is None else _copy(plan.units_running)
    except (ValueError, TypeError, RuntimeError) as error:  # such as a ragged list
        raise fault(f"it returned a {type(found).__name__} that is no array of numbers") from error
    if power.dtype.kind not in "iuf":
        kind = f"{power.dtype} values" if power.ndim else type(plan.power_mw).__name__
        raise fault(f"it returned {kind}")
    if is_loose and power.shape == (*shape, 1):
        power = power[..., 0]
    if power.shape != shape:
        raise fault(f"it returned the shape {power.shape}")
    if not (finite := np.isfinite(power)).all():
        where = f"period {np.argwhere(~finite)[0, 0]} is" if shape else "it returned"
        raise fault(f"{where} {power[~finite][0]}")
    if units is not None:
        if units.shape != shape or not np.isin(units, range(-most_units, most_units + 1)).all():
            each = f"one number from 0 to {most_units} for each period"
            raise fault(f"its units_running are not {each}")
        units = np.abs(units.astype(int))
    return plan._replace(power_mw=power.astype(float), units_running=units)


def planned(
    method: Method, clock: Callable[[], float], job: tuple[Problem, tuple[int, ...], int]
) -> tuple[Plan, float]:
    """A day's plan, and its seconds. Every forecast goes to the same planner."""
    (problem, shape, units), when, began = job, f"on {job[0].date}", clock()
    whose, size = f"{method.name} {when}", " × ".join(map(str, shape))
    with blaming(method, when):
        found = (method.forecast or method.plan)(problem)
    if method.forecast:
        lengths = {24, *(len(day.prices_eur_mwh) for day in problem.history[-1:])}
        given = (count,) if (count := length_hint(found)) in lengths else shape
        prices = _checked(found, whose, f"a forecast is {size} prices", given, 0, True).power_mw
        prices = in_hours(prices, shape[0])  # where the clocks change
        with blaming(method, when):
            found = EXACT.plan(replace(problem, prices_eur_mwh=prices))
        return found._replace(forecast_eur_mwh=prices), clock() - began
    seconds, wanted = clock() - began, f"a schedule is {size} powers in MW, with pumping negative"
    wanted += ". Give a policy as Method(name, policy=…)" * (problem.position_mw is not None)
    return _checked(found, whose, wanted, shape, units, bool(problem.roughness)), seconds


def played(
    task: Any, players: Sequence[tuple[Any, ...]], clock: Callable[[], float]
) -> list[tuple[Plan, float]]:
    """The same for policies, each with its problem. None is shown a price before all have acted."""
    episodes = [Episode(task, problem) for _, problem in players]
    power, seconds = np.zeros((2, len(players), len(episodes[0].day.prices_eur_mwh)))
    for t in range(power.shape[1]):
        for n, ((method, problem), episode) in enumerate(zip(players, episodes, strict=True)):
            state, when, began = episode.state(), f"on {problem.date}, in period {t}", clock()
            with blaming(method, when):
                found = method.policy(state)
            seconds[n, t], wanted = clock() - began, "a policy returns one power in MW"
            power[n, t] = _checked(found, f"{method.name} {when}", wanted, (), 0, True).power_mw
            episode.step(power[n, t])
    return [*zip(map(Plan, power), seconds.sum(axis=1), strict=True)]
