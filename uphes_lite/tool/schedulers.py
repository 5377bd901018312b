"""The methods that `schedule` offers: a plant, rules, prices and their step in; a plan out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..methods import Method, Problem
from ..methods import Plan as Plan
from ..methods.catalogue import OFFERED
from ..plant import Plant
from ..rules import Rules

METHODS = tuple(OFFERED)


class Scheduler(NamedTuple):
    plan: Callable[..., Plan]  # `exact` also takes the `units` that can run in each period
    days_a_job: int  # enough to repay the start of a worker


def offered(method: str) -> Method:
    if method not in OFFERED:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    return OFFERED[method]


def _taken(method: Method, problem: Problem) -> Problem:
    if reason := method.refuses(problem):
        raise InputError(f"{method.command} {reason}")
    return problem


def _plan(
    method: Method, known: Problem, plant: Plant, rules: Rules, prices: np.ndarray, step_h: float,
    **options: Any,
) -> Plan:  # fmt: skip
    problem = replace(known, plant=plant, rules=rules, prices_eur_mwh=prices, step_h=step_h)
    found = method.plan(_taken(method, problem), **options)
    return found if isinstance(found, Plan) else Plan(found)


def choose(
    method: str, plant: Plant, rules: Rules, hard_target: bool, solver: str, seconds: float
) -> Scheduler:
    """Refuses a plant or rules that the method cannot take. Loads only what the method needs."""
    chosen = offered(method)
    rules.check(plant)
    known = _taken(chosen, Problem(plant, rules, np.zeros(24)))  # the days are checked as they come
    known = replace(known, trained=chosen.train(known)) if chosen.train else known
    given: dict[str, Any] = {"hard_target": hard_target, "solver": solver, "seconds": seconds}
    options = {name: value for name, value in given.items() if name in chosen.options}
    return Scheduler(partial(_plan, chosen, known, **options), chosen.days_a_job)
