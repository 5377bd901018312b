"""Solving the two baselines: which solver, from which first solution, for how long."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._support.defaults import SECONDS
from ..errors import InputError, SolveError, notice
from ..plant import Plant
from ..rules import Rules
from ..simulator import checked, modes_of
from . import models
from ._first_modes import first_cells, first_modes
from .program import Program, gurobi_is_for_evaluation, gurobi_refusal, run_gurobi, run_highs

_SOLVERS = {"gurobi": run_gurobi, "highs": run_highs}


@dataclass(frozen=True)
class Solve:
    """A plan, and how far the solver got with it."""

    power_mw: list[float]
    volume_m3: list[float]  # at each period's end, as the model sees it
    solver: str
    status: str  # "optimal" within the gap asked for, or "time limit"
    objective_eur: float
    bound_eur: float
    gap: float  # bound less objective, over the objective or 1 EUR if that is larger
    seconds: float


def _choose(solver: str, program: Program) -> str:
    if solver not in ("auto", *_SOLVERS):
        raise InputError(f"solver must be auto, gurobi or highs, not {solver!r}")
    if solver == "highs" or (solver == "auto" and gurobi_is_for_evaluation()):
        return "highs"
    refusal = gurobi_refusal(program)
    if refusal and solver == "gurobi":
        raise SolveError(f"Gurobi does not take this model ({refusal}). Choose the solver highs.")
    if gurobi_is_for_evaluation():
        terms = "for evaluation only, and forbids publishing benchmark results"
        notice(f"the Gurobi licence that comes with gurobipy is {terms}")
    return "highs" if refusal else "gurobi"


def _locked(model: models.Model, modes: np.ndarray, may_idle: bool = False) -> Program:
    lower, upper = np.array(model.program.lower), np.array(model.program.upper)
    upper[model.running] = modes[:, None] == [1, -1]
    lower[model.running] = 0 if may_idle else upper[model.running]
    return replace(model.program, lower=lower.tolist(), upper=upper.tolist())


def _within(program: Program, model: models.Model, weights: np.ndarray) -> Program:
    """MIQP-PW with only these of its weights."""
    upper = np.array(program.upper)
    upper[model.weights] = weights
    return replace(program, upper=upper.tolist())


def _finish(
    model: models.Model,
    solver: str,
    gap: float,
    seconds: float,
    began: float,
    start: np.ndarray | None = None,
) -> Solve:
    left = max(seconds - (time.perf_counter() - began), seconds / 6)
    answer = _SOLVERS[solver](model.program, gap, left, start)
    power = [sum(np.sum(c * answer.x[i]) for c, i in terms) for terms in model.power]
    running = answer.x[model.running].sum(axis=1) > 0.5
    return Solve(
        power_mw=np.where(running, power, 0.0).tolist(),
        volume_m3=(3600 * answer.x[model.volume]).tolist(),
        solver=solver,
        status=answer.status,
        objective_eur=answer.objective,
        bound_eur=answer.bound,
        gap=max(answer.bound - answer.objective, 0.0) / max(abs(answer.objective), 1.0),
        seconds=time.perf_counter() - began,
    )


def solve_gl(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    step_h: float = 1.0,
    *,
    solver: str = "auto",
    gap: float = 1e-4,
    seconds: float = SECONDS,
    search: bool = True,
) -> Solve:
    """Solve MIQP-GL. "auto" is Gurobi under a licence of your own, and HiGHS otherwise.

    Without `search`, stop at the first solution. Its bound then holds for its own modes only.
    """
    began = time.perf_counter()
    rules.check_smooth(plant, "miqp-gl")
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    model = models.global_linear(plant, rules, prices, step_h, quadratic=True)
    solver = _choose(solver, model.program)
    if solver == "highs":
        model = models.global_linear(plant, rules, prices, step_h, quadratic=False)
    locked, first = _locked(model, first_modes(plant, rules, prices, step_h)), None
    if not search:
        return _finish(replace(model, program=locked), solver, gap, seconds, began)
    with suppress(SolveError):  # without a first solution, the search starts cold
        first = _SOLVERS[solver](locked, gap, seconds / 6, None).x
    return _finish(model, solver, gap, seconds, began, first)


def solve_pw(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    step_h: float = 1.0,
    *,
    start_mw: np.ndarray | None = None,
    solver: str = "auto",
    gap: float = 0.01,
    seconds: float = SECONDS,
    segments: int = models.SEGMENTS,
    search: bool = True,
) -> Solve:
    """Solve MIQP-PW, from the modes and segments that a DP on the model's own surfaces finds.

    The modes of `start_mw` are tried too, and the search starts from the better solution. Each try
    gets a sixth of the time. Modes that cannot meet the target may turn to idle.

    Without `search`, it keeps the DP's modes and segments, and its bound holds for those only.
    """
    began = time.perf_counter()
    rules.check_smooth(plant, "miqp-pw")
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    model = models.piecewise(plant, rules, prices, step_h, segments)
    chosen = _choose(solver, model.program)
    modes, cells = first_cells(plant, rules, prices, step_h, segments)
    narrow = _within(_locked(model, modes), model, cells)
    if not search:
        return _finish(replace(model, program=narrow), chosen, gap, seconds, began)
    tries, found = [(narrow, _locked(model, modes, may_idle=True))], []
    if start_mw is not None:
        given = modes_of(plant, np.asarray(start_mw))
        tries.append((_locked(model, given), _locked(model, given, may_idle=True)))
    for programs in tries:
        for program in programs:
            with suppress(SolveError):  # without a first solution, the full search starts cold
                found.append(_SOLVERS[chosen](program, min(gap, 1e-4), seconds / 6, None))
                break
    first = max(found, key=lambda answer: answer.objective).x if found else None
    return _finish(model, chosen, gap, seconds, began, first)
