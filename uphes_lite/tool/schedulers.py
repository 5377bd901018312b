"""Every method behind one interface: a plant, rules, prices and their step in; a plan out."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..exact import solve_exact
from ..plant import Plant
from ..rules import Rules

METHODS = ("exact", "dfl", "miqp-gl", "miqp-pw")


class Plan(NamedTuple):
    power_mw: np.ndarray
    units_running: np.ndarray | None = None
    solver: str = ""  # a MIQP's solver and status
    gap: float = 0.0  # of a MIQP that stopped at its time limit


class Scheduler(NamedTuple):
    plan: Callable[..., Plan]  # `exact` also takes the `units` that can run in each period
    days_a_job: int  # enough to repay the start of a worker


def _exact(hard_target: bool, *inputs: Any, units: np.ndarray | None = None) -> Plan:
    best = solve_exact(*inputs, hard_target=hard_target, units=units)
    return Plan(best.power_mw, best.units_running)


def _dfl(refiner: Any, *inputs: Any) -> Plan:
    from ..dfl import solve_free

    return Plan(solve_free(refiner, *inputs))


def _miqp(solve: Callable[..., Any], *inputs: Any) -> Plan:
    found = solve(*inputs)
    gap = found.gap * (found.status != "optimal")
    return Plan(np.array(found.power_mw), None, f"{found.solver}, {found.status}", gap)


def choose(
    method: str, plant: Plant, rules: Rules, hard_target: bool, solver: str, seconds: float
) -> Scheduler:
    """Refuses a plant or rules that the method cannot take. Loads only what the method needs."""
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if method == "exact":
        return Scheduler(partial(_exact, hard_target), 400)
    rules.check_smooth(plant, method)
    if method == "dfl":
        from ..dfl import shipped_refiner

        return Scheduler(partial(_dfl, shipped_refiner(plant)), 200)
    from ..miqp import solve_gl, solve_pw

    solve = solve_gl if method == "miqp-gl" else solve_pw
    return Scheduler(partial(_miqp, partial(solve, solver=solver, seconds=seconds)), 1)
