import itertools
import warnings
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from uphes_lite.errors import InputError, Notice, SolveError
from uphes_lite.exact import solve_exact
from uphes_lite.miqp import _solve as miqp
from uphes_lite.miqp import models, solve_gl, solve_pw
from uphes_lite.miqp.program import Program, gurobi_refusal, run_highs
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.simulator import score, simulate

pytestmark = pytest.mark.filterwarnings("ignore:the Gurobi licence")

SHORT = np.array([10.0, 95.0, -5.0, 120.0])


@pytest.fixture(params=["highs", "gurobi"])
def solver(request, plant):
    small = models.global_linear(plant, CYCLIC, SHORT, 1.0, quadratic=True).program
    if request.param == "gurobi" and (refusal := gurobi_refusal(small)):
        pytest.skip(refusal)
    return request.param


def test_planes_match_the_authors(plant):
    turbine, pump = (models.flow_plane(curve) for _, curve in plant.machine.modes)
    assert turbine == approx([1.6275, -0.09546, 7.080], rel=2e-4)
    assert pump == approx([1.3370, 0.11925, -10.005], rel=2e-4)


def test_gl_reaches_the_authors_objective(plant, july, solver):
    solve = solve_gl(plant, PUBLISHED, july, solver=solver)
    assert (solve.solver, solve.status) == (solver, "optimal")
    assert solve.objective_eur == approx(4277.8, rel=5e-4)
    assert solve.objective_eur <= solve.bound_eur + 1e-6 and solve.gap <= 1e-4


@pytest.mark.parametrize("step_h", [0.25, 1.0])
def test_pw_comes_close_to_the_true_optimum(plant, solver, step_h):
    solve = solve_pw(plant, CYCLIC, SHORT, step_h, solver=solver, gap=1e-4)
    best = solve_exact(plant, CYCLIC, SHORT, step_h, hard_target=True).power_mw
    bids = np.array(solve.power_mw)
    assert solve.objective_eur == approx(
        score(plant, CYCLIC, SHORT, best, step_h).profit_eur, rel=0.01
    )
    assert solve.volume_m3 == approx(simulate(plant, CYCLIC, bids, step_h).volume_m3[1:], abs=500)


@pytest.mark.parametrize("knots", [2, 3, 6, 11])
def test_the_encoding_allows_neighbours_only(knots):
    for first, second in itertools.combinations(range(knots), 2):
        program = Program()
        weights = program.variables((knots, 1), 0, 1)
        program.require(1, [(1, weights)], 1)
        models._sos2(program, weights)
        program.require(0.3, [(1, program.variables(1, 0, 1, integer=True))], 1)
        program.lower[first] = program.lower[second] = 0.3
        if second == first + 1:
            assert run_highs(program, 0, 10, None).status == "optimal"
        else:
            with pytest.raises(SolveError, match="infeasible"):
                run_highs(program, 0, 10, None)


def test_pw_recovers_from_modes_that_miss_the_target(plant, solver):
    solve = solve_pw(plant, CYCLIC, SHORT, start_mw=np.full(4, 5.0), solver=solver)
    assert solve.objective_eur > 0 and solve.volume_m3[-1] <= 294_001


@pytest.mark.parametrize("solve", [solve_gl, solve_pw])
def test_an_infeasible_day_is_an_error(plant, solver, solve):
    with pytest.raises(SolveError, match="infeasible"):
        solve(plant, replace(CYCLIC, start_m3=550_000), SHORT, solver=solver)


@pytest.mark.parametrize("solve", [solve_gl, solve_pw])
def test_objective_scales_with_the_plant(plant, resized, solve):
    k, sized, rules = resized
    ours, theirs = solve(sized, rules, SHORT, gap=1e-4), solve(plant, CYCLIC, SHORT, gap=1e-4)
    assert ours.objective_eur / k == approx(theirs.objective_eur, rel=1e-3)


def test_auto_takes_gurobi_only_under_a_licence_of_ones_own(plant, monkeypatch):
    if refusal := gurobi_refusal(models.global_linear(plant, CYCLIC, SHORT, 1.0, True).program):
        pytest.skip(refusal)
    monkeypatch.setattr(miqp, "gurobi_is_for_evaluation", lambda: True)
    assert solve_gl(plant, CYCLIC, SHORT).solver == "highs"
    with pytest.warns(Notice, match="evaluation only"):
        assert solve_gl(plant, CYCLIC, SHORT, solver="gurobi").solver == "gurobi"
    monkeypatch.setattr(miqp, "gurobi_is_for_evaluation", lambda: False)
    with warnings.catch_warnings(action="error"):
        assert solve_gl(plant, CYCLIC, SHORT).solver == "gurobi"


def test_gls_first_modes_are_the_best_of_all(plant, rules):
    model = models.global_linear(plant, rules, SHORT, 1.0, quadratic=False)
    first = miqp._locked(model, miqp.first_modes(plant, rules, SHORT, 1.0))
    cold = run_highs(model.program, 0, 10, None).objective
    assert run_highs(first, 0, 10, None).objective == approx(cold)


def test_pw_keeps_a_margin_of_a_fifth_of_a_percent(plant):
    rules = replace(CYCLIC, start_m3=36_000)
    solve = solve_pw(plant, rules, np.array([-500.0]), solver="highs", gap=1e-6)
    assert solve.volume_m3 == approx([0.002 * 588_000], abs=1)


def test_without_a_licence_auto_falls_back_and_gurobi_says_why(plant, monkeypatch):
    monkeypatch.setattr(miqp, "gurobi_is_for_evaluation", lambda: False)
    monkeypatch.setattr(miqp, "gurobi_refusal", lambda program: "License expired")
    assert solve_gl(plant, CYCLIC, SHORT).solver == "highs"
    with pytest.raises(SolveError, match="License expired"):
        solve_gl(plant, CYCLIC, SHORT, solver="gurobi")
    with pytest.raises(InputError, match="cplex"):
        solve_gl(plant, CYCLIC, SHORT, solver="cplex")


@pytest.mark.parametrize("failures", [0, 1])
def test_pw_searches_from_its_own_dp_whatever_its_start(plant, monkeypatch, failures):
    calls = []

    def out_of_time_at_first(program, gap, seconds, start):
        calls.append(start)
        if len(calls) <= failures:
            raise SolveError("time limit")
        return run_highs(program, gap, seconds, start)

    monkeypatch.setitem(miqp._SOLVERS, "highs", out_of_time_at_first)
    solve_pw(plant, CYCLIC, SHORT, start_mw=np.zeros(4), solver="highs")
    model = models.piecewise(plant, CYCLIC, SHORT, 1.0)
    best = solve_exact(plant, CYCLIC, SHORT, hard_target=True).power_mw
    assert len(calls) == 3 + failures
    assert model.program.dense(model.program.gain) @ calls[-1] == approx(
        score(plant, CYCLIC, SHORT, best).profit_eur, rel=0.01
    )


def test_the_first_piecewise_solution_is_near_the_finished_one(plant, rules, july):
    inputs, options = (plant, rules, july[12:20]), {"solver": "highs", "gap": 1e-4, "segments": 4}
    first, finished = (solve_pw(*inputs, **options, search=search) for search in (False, True))
    assert finished.status == "optimal"
    assert 0.995 * finished.objective_eur < first.objective_eur < finished.bound_eur + 0.01
