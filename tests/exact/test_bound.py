from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from uphes_lite.exact import _bound, solve_exact, upper_bound_eur
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score, simulate


@settings(max_examples=60)
@given(
    periods=st.integers(1, 24),
    step_h=st.sampled_from([0.25, 1.0]),
    start=st.floats(0, 588_000),
    target=st.floats(0, 588_000),
    grid=st.sampled_from([(1, 1), (7, 1), (300, 2), (2048, 32)]),
    seed=st.integers(0, 10**6),
)
def test_no_schedule_beats_the_bound(plant, rules, periods, step_h, start, target, grid, seed):
    rng, rules = np.random.default_rng(seed), replace(rules, start_m3=start, target_m3=target)
    prices = rng.normal(rng.uniform(-50, 150), rng.uniform(0, 80), periods)
    best = solve_exact(plant, rules, prices, step_h, volumes=4097, loads=33).power_mw
    rivals = np.vstack(
        [best, rng.normal(best, 0.02, (200, periods)), rng.normal(0, 7, (200, periods))]
    )
    if rules.signed_imbalance:  # there the bound covers only bids that are delivered
        rivals = simulate(plant, rules, rivals, step_h).power_mw
    bound = upper_bound_eur(plant, rules, prices, step_h, cells=grid[0], loads=grid[1])
    assert score(plant, rules, prices, rivals, step_h).profit_eur.max() <= bound + 1e-9


@pytest.mark.parametrize("loads", [1, 2, 256])
def test_the_bound_covers_a_summit_between_the_corners(plant, loads):
    """With free water, an hour earns λ²/4c at a power inside the limits."""
    rules, summit = replace(CYCLIC, target_m3=588_000), 3.8**2 / 1.6
    bound = upper_bound_eur(plant, rules, np.array([3.8]), cells=1024, loads=loads)
    assert summit <= bound <= summit + (0.01 if loads == 256 else 2)


def test_the_bulge_bounds_the_curves_between_the_corners(plant):
    heads, share = np.array([99.0, 90.0, 52.0, 50.0]), np.linspace(0, 1, 41)
    for _, curve in plant.machine.modes:
        for cell, bulge in enumerate(_bound._bulge(curve, heads, 1).T):
            between = heads[cell] + share * (heads[cell + 1] - heads[cell])
            true = _bound._operating_point(curve, between, 2 * share - 1)
            ends = np.column_stack([1 - share, share])
            flat = ends @ true[:, ::40, ::40] @ ends.T
            assert (abs(true - flat).max(axis=(1, 2)) <= bulge + 1e-12).all()


def test_an_idle_day_is_bounded_by_its_charge(plant):
    bound = upper_bound_eur(plant, CYCLIC, np.zeros(24), cells=64, loads=64)
    assert bound == approx(0, abs=1e-6)
