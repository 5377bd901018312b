"""What our methods do with a problem, and why they refuse some. Only DFL's load torch."""

from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..errors import InputError
from ..exact import solve_exact
from ..plant import Plant
from ..prices import authors_schedules, paper_days
from ..simulator import simulate
from .catalogue import METHODS, Refinement, Solver
from .method import Plan, Problem

# The share of the reservoir that DP keeps from its ends. On the paper's plant, that is what a day
# of errors of half a kW can move.
ROUNDING = 1e-4


def _inputs(problem: Problem, is_careful: bool = False) -> tuple[Any, ...]:
    rules = problem.rules
    if is_careful and not rules.operating:  # there, a spill costs only the rest of its period
        rules = replace(rules, margin=max(rules.margin, ROUNDING))
    return problem.plant, rules, problem.prices_eur_mwh, problem.step_h


def exact(problem: Problem, hard_target: bool = False, units: np.ndarray | None = None) -> Plan:
    best = solve_exact(*_inputs(problem, not hard_target), hard_target=hard_target, units=units)
    return Plan(best.power_mw, best.units_running)


def exact_on_yesterday(problem: Problem) -> Plan:
    prices, periods = problem.history[-1].prices_eur_mwh, len(problem.prices_eur_mwh)
    stretched = np.interp(np.linspace(0, len(prices) - 1, periods), range(len(prices)), prices)
    return exact(replace(problem, prices_eur_mwh=stretched))


def yesterday(problem: Problem) -> np.ndarray:
    return problem.history[-1].prices_eur_mwh


def published(problem: Problem) -> np.ndarray:
    return problem.trained[problem.date]


def only_with_the_study(problem: Problem) -> None:
    raise InputError("only the study has these forecasts; run the method with `compare`")


def unless_published(problem: Problem) -> str | None:
    return None if problem.date < "2018" else "has forecasts only for the task germany-2017"


def unless_pyepo(problem: Problem) -> str | None:
    return None if find_spec("pyepo") else 'needs an extra: pip install ".[pyepo]"'


def coarse(problem: Problem, volumes: int | None = None) -> Plan:
    from ..dfl import free

    grid = {"volumes": volumes} if volumes else {"volumes": free.VOLUMES, "loads": free.LOADS}
    best = solve_exact(*_inputs(problem, True), hard_target=False, **grid)  # type: ignore[arg-type]
    return Plan(best.power_mw, best.units_running)


def solve(program: str, problem: Problem, **options: Any) -> Any:
    from ..miqp import solve_gl, solve_ipopt, solve_pw

    plant, rules, prices, step_h = inputs = _inputs(problem)
    if program == "ipopt":
        return solve_ipopt(plant, rules, prices, np.asarray(problem.start_mw), step_h)
    if program == "pw":
        return solve_pw(*inputs, start_mw=problem.start_mw, **options)
    return solve_gl(*inputs, **options)


def solved(solver: Solver, problem: Problem, /, **changes: Any) -> Plan:
    if solver.program == "ipopt":  # from the start's modes at random powers, as DFL
        from ..dfl import perturb

        start, rng = np.asarray(problem.start_mw), np.random.default_rng(problem.number)
        start = perturb(problem.plant, problem.rules, start, None, rng, problem.step_h)
        problem = replace(problem, start_mw=start)
    found = solver.solve(problem, **changes)
    gap = found.gap * (found.status != "optimal")
    return Plan(np.array(found.power_mw), None, f"{found.solver}, {found.status}", gap)


def authors_gl(problem: Problem) -> np.ndarray:
    return authors_schedules("miqp-gl")[problem.date]


def authors_pw(problem: Problem) -> np.ndarray:
    return authors_schedules("miqp-pw")[problem.date]


def library(problem: Problem) -> Any:
    """The training days, with the first solutions of MIQP-GL."""
    from ..dfl import Samples

    days = [day.prices_eur_mwh for day in problem.training_days if len(day.prices_eur_mwh) == 24]
    first = METHODS["miqp-gl-first"].plan
    plans = [first(replace(problem, prices_eur_mwh=prices)).power_mw for prices in days]
    return Samples(np.array(days), np.array(plans))


def lookup(problem: Problem) -> np.ndarray:
    from ..dfl import nearest_schedule

    return nearest_schedule(problem.prices_eur_mwh, problem.trained)


def refiner(training: Refinement | None, problem: Problem) -> Any:
    """What there is without a study: the untrained refiners, and the one that is shipped."""
    from ..dfl import Design, Refiner, shipped_refiner

    if training and not training.is_trained:
        return Refiner(Design(**training.design))
    if training != Refinement("free"):
        raise InputError("only the study has this method's network; run it with `compare`")
    return shipped_refiner(problem.plant)


def refined(problem: Problem) -> np.ndarray:
    from ..dfl import solve_dfl

    plant, rules, prices, step_h = _inputs(problem)
    start = coarse(problem).power_mw if problem.start_mw is None else problem.start_mw
    bids = solve_dfl(problem.trained, plant, rules, prices, start, step_h)
    # The last QP may miss its margin. If rounding would then cost an hour, round the other way.
    ways = np.array([bids, bids.round(3), np.trunc(bids * 1e3) / 1e3, np.ceil(bids * 1e3) / 1e3])
    ran = simulate(plant, rules, ways, step_h).power_mw != 0
    return bids if (ran[0] == ran[1]).all() else ways[1 + ran[1:].sum(axis=1).argmax()]


def refined_if_better(problem: Problem) -> np.ndarray:
    from ..dfl import solve_free

    return solve_free(problem.trained, *_inputs(problem, True))


def unless_one_reservoir(problem: Problem) -> str | None:
    return None if isinstance(problem.plant, Plant) else "cannot take a mine of several stages"


def unless_smooth(problem: Problem) -> str | None:
    return unless_one_reservoir(problem) or problem.rules.not_smooth(problem.plant)


def unless_ipopt_can(problem: Problem) -> str | None:
    missing = None if find_spec("casadi") else 'needs the ipopt extra: pip install ".[ipopt]"'
    return unless_smooth(problem) or missing


def unless_curves_are_known(problem: Problem) -> str | None:
    hidden = "has a network that was trained on the true curves, which this task hides"
    return unless_smooth(problem) or (hidden if problem.readings else None)


def unless_readings(problem: Problem) -> str | None:
    return None if problem.readings else "needs past readings, which only wrong curves come with"


def unless_history(problem: Problem) -> str | None:
    return None if problem.history else "needs the days before, which come with unknown prices"


def unless_like_the_library(problem: Problem) -> str | None:
    if (len(problem.prices_eur_mwh), problem.step_h) != (24, 1):
        return f"takes only days of 24 hours, and {problem.date} is not one"
    has_days = any(len(day.prices_eur_mwh) == 24 for day in problem.training_days)
    return unless_smooth(problem) or (None if has_days else "needs training days of 24 hours")


@cache
def _test_days() -> dict[str, np.ndarray]:
    return {day.date: day.prices_eur_mwh for day in paper_days()}


def unless_a_test_day(problem: Problem) -> str | None:
    is_test_day = np.array_equal(_test_days().get(problem.date, []), problem.prices_eur_mwh)
    if is_test_day and problem.plant == Plant():
        return None
    return "has schedules only for the paper's plant and days"
