import subprocess
import sys
from dataclasses import asdict
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from uphes_lite import simulator
from uphes_lite.errors import InputError
from uphes_lite.exact import solve_exact
from uphes_lite.rules import CYCLIC
from uphes_lite.staged import Mine, planes, score, simulate, solve_joint, solve_turns
from uphes_lite.staged._joint import best_plan
from uphes_lite.staged._lattice import bids_of, lattice
from uphes_lite.staged.mine import water_value_eur_m3
from uphes_lite.staged.turns import _profit, _turn

SHORT = np.array([20.0, -10.0, 150.0])


def profit(mine, prices, bids):
    return score(mine, prices, bids).profit_eur


def assert_deliverable(mine, bids):
    assert simulate(mine, bids).power_mw == pytest.approx(bids, abs=1e-6)


@pytest.mark.parametrize(
    ("stages", "running", "earned"), [(2, 2, 1612.32), (4, 4, 2548.72), (2, 1, -882.81)]
)
def test_profits_that_another_implementation_found(july, stages, running, earned):
    bids = np.zeros((24, stages))
    bids[11:14, :running], bids[17:20, :running], bids[23, :running] = -8, 9, 4
    assert profit(Mine(stages), july, bids) == pytest.approx(earned, abs=0.005)


def test_one_stage_is_the_papers_plant(plant, prices):
    lean = np.linspace(-8, 8, len(prices))[:, None]  # so that both reservoirs overflow on some day
    bids = lean + np.random.default_rng(0).uniform(-7, 7, prices.shape)
    expected = asdict(simulator.score(plant, CYCLIC, prices - 40, bids))
    for term, found in asdict(score(Mine(1), prices - 40, bids[..., None])).items():
        assert found == pytest.approx(expected[term], abs=1e-6)


def test_a_spill_idles_every_stage():
    power = simulate(Mine(3), [[9, 0, 3], [9, 0, 3]]).power_mw
    assert (power[0, [0, 2]] > 0).all() and (power[1] == 0).all()


def every_plan(mine, grid):
    """All plans of three hours that the simulator delivers, and what each earns."""
    moves = product(range(-grid.most, grid.most + 1), repeat=mine.stages)
    hours = np.array([*product([*moves], repeat=len(SHORT))])
    plans = np.pad(hours.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    volumes = mine.volume_m3(grid.cell_m3 * plans)
    plans = plans[((volumes > 0) & (volumes < mine.capacity_m3)).all(axis=(1, 2))]
    bids = bids_of(mine, grid, plans)
    moved = simulate(mine, bids).let_down_m3
    is_delivered = (np.abs(moved - grid.cell_m3 * plans) < 1e-3).all(axis=(1, 2))
    return plans[is_delivered], profit(mine, SHORT, bids[is_delivered])


def test_dp_over_all_reservoirs_finds_what_brute_force_does():
    mine = Mine(2)
    plans, profits = every_plan(mine, lattice(mine, 4))
    assert len(plans) > 500
    assert best_plan(mine, SHORT, 4).tolist() == plans[profits.argmax()].tolist()


@pytest.mark.parametrize(("first", "last"), [(0, 3), (0, 0), (1, 2), (1, 3), (2, 2)])
def test_a_turn_finds_what_brute_force_does(first, last):
    mine = Mine(4)
    grid, prices = lattice(mine, 8), np.array([90.0, -10.0, 150.0])
    plan = np.array([[0, 0, 0, 0], [3, 0, 3, 4], [3, -4, -1, 0], [6, -1, 2, 3]])
    charge = water_value_eur_m3(prices) * grid.cell_m3
    extras = np.array([(0, *extra) for extra in product(range(-9, 10), repeat=3)])
    others = plan + extras[..., None] * ((first <= np.arange(4)) & (np.arange(4) <= last))
    volumes = mine.volume_m3(grid.cell_m3 * others)
    is_valid = ((volumes > 0) & (volumes < mine.capacity_m3)).all(axis=(1, 2))
    is_valid &= (np.abs(np.diff(others, axis=1)) <= grid.most).all(axis=(1, 2))
    best = max(_profit(grid, prices, charge, other) for other in others[is_valid])
    _turn(grid, prices, charge, plan, first, last, 9)
    assert _profit(grid, prices, charge, plan) == pytest.approx(best)
    assert profit(mine, prices, bids_of(mine, grid, plan)) == pytest.approx(best, abs=1.0)


def test_turns_at_one_stage_come_near_the_optimum(plant, prices):
    best = np.array([solve_exact(plant, CYCLIC, day).power_mw[:, None] for day in prices])
    turns = np.array([solve_turns(Mine(1), day) for day in prices])
    share = profit(Mine(1), prices, turns).sum() / profit(Mine(1), prices, best).sum()
    assert 0.99 < share < 1.001


@settings(max_examples=25, deadline=None)
@given(
    st.integers(1, 4),
    arrays(float, st.integers(1, 25), elements=st.floats(-500, 3000)),
    st.integers(0, 2**32 - 1),
)
def test_turns_are_deliverable_and_never_worse_than_their_start(stages, prices, seed):
    mine = Mine(stages)
    start = np.random.default_rng(seed).uniform(-10, 10, (len(prices), stages))
    from_idle, from_start = solve_turns(mine, prices, restarts=1), solve_turns(mine, prices, start)
    assert_deliverable(mine, np.array([from_idle, from_start]))
    assert profit(mine, prices, from_idle) > -1
    assert profit(mine, prices, from_start) >= profit(mine, prices, start) - 1e-6


def test_schedules_survive_being_stored_with_six_decimals(prices):
    mine = Mine(8)
    bids = np.array([solve_turns(mine, day) for day in prices])
    assert profit(mine, prices, bids.round(6)) == pytest.approx(
        profit(mine, prices, bids), rel=2e-3
    )


def test_restarts_close_most_of_the_gap_to_the_optimum(prices):
    mine, days = Mine(2), prices[::4]
    turns, restarts, joint = (
        profit(mine, days, np.array([solve(day) for day in days])).sum()
        for solve in (
            lambda day: solve_turns(mine, day),
            lambda day: solve_turns(mine, day, restarts=30),
            lambda day: solve_joint(mine, day, 16),
        )
    )
    assert turns < restarts and 0.985 * joint < restarts < 1.01 * joint


def test_rounds_of_qps_mend_the_plan_on_planes(july):
    mine, prices = Mine(2), july[10:22]
    start = planes.solve_miqp(mine, prices, seconds=4)
    refined = planes.refine(mine, prices, start)
    assert_deliverable(mine, refined)
    assert (refined * start >= 0).all() and not refined[start == 0].any()
    best = profit(mine, prices, solve_joint(mine, prices, 16))
    assert max(profit(mine, prices, start), 0.9 * best) < profit(mine, prices, refined)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Mine(0), "stages must be a whole number"),
        (lambda: Mine(2.5), "stages must be a whole number"),
        (lambda: score(Mine(2), SHORT, np.zeros((3, 3))), r"needs \(periods, 2\)"),
        (lambda: score(Mine(2), SHORT, np.zeros((4, 2))), "3 prices for 4 periods"),
        (lambda: simulate(Mine(2), [[0, 0], [0, 0], [np.nan, 0]]), "in period 2"),
        (lambda: solve_turns(Mine(2), [SHORT, SHORT]), "one series"),
        (lambda: solve_turns(Mine(2), SHORT, np.zeros((2, 2))), "start_mw has shape"),
        (lambda: solve_turns(Mine(2), SHORT, restarts=-1), "restarts must not be negative"),
        (lambda: solve_joint(Mine(4), SHORT), "states for 4 stages"),
        (lambda: solve_joint(Mine(2), SHORT, 5), "cells must be one of"),
        (lambda: planes.refine(Mine(2), SHORT, np.zeros((2, 2))), "3 prices for 2 periods"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_the_mine_loads_no_torch():
    script = "import sys, uphes_lite.staged; assert not {'torch', 'cvxpy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
