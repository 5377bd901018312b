import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from uphes_lite.dfl import Design, Refiner, perturb, solve_dfl
from uphes_lite.errors import InputError, SolveError
from uphes_lite.exact import grid_error_eur, solve_exact
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.simulator import modes_of, score, simulate
from uphes_lite.study.stored.baselines import derated


def profit(plant, rules, prices, step_h=1.0, **options):
    days = np.atleast_2d(prices)
    bids = np.array([solve_exact(plant, rules, day, step_h, **options).power_mw for day in days])
    assert simulate(plant, rules, bids, step_h).power_mw == approx(bids, abs=1e-7)
    return score(plant, rules, days, bids, step_h).profit_eur.mean()


def test_means_match_the_check_values(plant, prices):
    assert 3030 <= profit(plant, CYCLIC, prices) <= 3033.5
    assert 4378 <= profit(plant, PUBLISHED, prices) <= 4385
    assert profit(plant, CYCLIC, prices, hard_target=True) == approx(3030, abs=2)


def test_an_efficiency_above_one_pays_at_a_flat_price(plant, prices):
    flat = np.full(24, 100.0)
    assert 158 <= profit(plant, CYCLIC, flat) <= 165
    assert profit(derated(plant), CYCLIC, flat) == 0
    assert profit(derated(plant), CYCLIC, prices) == approx(1969, abs=2)


def test_closed_form_when_water_is_free(plant):
    """With no charge on water and no limit in reach, each period earns λ²/4c at λ/2c."""
    rules, prices = replace(CYCLIC, target_m3=588_000), np.array([3.6, -4.8, 4.0, 0.0, -4.6])
    assert solve_exact(plant, rules, prices).power_mw == approx(prices / 0.8, abs=0.01)
    assert profit(plant, rules, prices) == approx((prices**2).sum() / 1.6, abs=1e-3)


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("start", [30_000.0, 294_000.0, 560_000.0])
def test_brute_force_on_three_periods(plant, rules, start, hard):
    rules = replace(rules, start_m3=start, target_m3=start)
    choices = np.r_[0, np.linspace(-10, -2.6, 38), np.linspace(1.5, 9.3, 40)]
    every = simulate(plant, rules, np.array([*itertools.product(choices, repeat=3)]))
    within = every.volume_m3[:, rules.charged_after(3)] <= (start if hard else np.inf)
    prices = np.random.default_rng(int(start)).normal(50, 60, 3)
    brute = score(plant, rules, prices, every.power_mw[within]).profit_eur.max()
    # Brute force steps by 0.2 MW, so it may itself be short by that much in a period.
    assert -0.5 <= profit(plant, rules, prices, hard_target=hard) - brute <= 0.2 * abs(prices).max()


def test_the_error_shrinks_with_the_grid(plant, prices):
    grids = [(17, 3), (65, 5), (257, 9), (1025, 17), (8193, 65)]
    *coarse, finest = (profit(plant, CYCLIC, prices, volumes=v, loads=n) for v, n in grids)
    assert np.all(np.diff([*coarse, finest]) > 0)
    assert finest == approx(3032.7, abs=0.3) and finest - coarse[-1] < 1


@settings(max_examples=60)
@given(
    kind=st.sampled_from(["usual", "negative", "flat", "spiking"]),
    periods=st.integers(1, 100),
    step_h=st.sampled_from([0.25, 0.5, 1.0]),
    start=st.floats(0, 588_000),
    seed=st.integers(0, 10**6),
)
def test_no_schedule_beats_it_by_more_than_the_grid_error(
    plant, kind, periods, step_h, start, seed
):
    rng, rules = np.random.default_rng(seed), replace(CYCLIC, start_m3=start)
    periods = min(periods, int(25 / step_h))
    prices = {
        "usual": rng.normal(70, 35, periods),
        "negative": rng.normal(-40, 35, periods),
        "flat": np.full(periods, rng.uniform(-50, 150)),
        "spiking": rng.normal(70, 20, periods) + 3000 * (rng.random(periods) < 0.1),
    }[kind]
    own = solve_exact(plant, rules, prices, step_h).power_mw
    near = perturb(plant, rules, np.tile(own, (20, 1)), 0.02, rng, step_h)
    rivals = [
        solve_exact(plant, rules, prices, step_h, volumes=4097, loads=33).power_mw,
        solve_dfl(Refiner(Design()), plant, rules, prices, own, step_h),
        *near,
        *rng.uniform(-11, 11, (100, periods)),
    ]
    best = score(plant, rules, prices, np.array(rivals), step_h).profit_eur.max()
    assert best <= profit(plant, rules, prices, step_h) + grid_error_eur(plant, prices)


def test_locked_modes_are_kept(plant, july):
    modes = np.r_[[0] * 9, [-1] * 5, 0, 0, [1] * 5, 0, 0, 0]
    bids = solve_exact(plant, CYCLIC, july, modes=modes).power_mw
    assert modes_of(plant, bids).tolist() == modes.tolist()
    drawn = perturb(plant, CYCLIC, np.tile(bids, (500, 1)), 0.1, np.random.default_rng(0))
    locked = profit(plant, CYCLIC, july, modes=modes)
    assert score(plant, CYCLIC, july, drawn).profit_eur.max() < locked < profit(plant, CYCLIC, july)


def test_a_hard_target_holds_where_water_is_free(plant):
    prices = np.r_[np.full(13, -5.0), np.full(11, 300.0)]  # the median is below zero
    free, hard = (
        simulate(plant, CYCLIC, solve_exact(plant, CYCLIC, prices, hard_target=flag).power_mw)
        for flag in (False, True)
    )
    assert hard.volume_m3[-1] <= 294_000 < free.volume_m3[-1]


def test_what_is_out_of_reach_is_an_error(plant):
    with pytest.raises(SolveError, match="target of 294,000 m³ is out of reach"):
        solve_exact(plant, replace(CYCLIC, start_m3=500_000), np.ones(3), hard_target=True)
    with pytest.raises(SolveError, match="locked modes"):
        solve_exact(plant, CYCLIC, np.ones(24), modes=-np.ones(24))
    with pytest.raises(InputError, match="modes must be 3 values"):
        solve_exact(plant, CYCLIC, np.ones(3), modes=np.array([1, 2, 0]))


def test_profit_scales_with_the_plant(plant, july, resized):
    k, sized, rules = resized
    assert profit(sized, rules, july) / k == approx(profit(plant, CYCLIC, july), rel=1e-5)


def test_a_period_that_only_just_fits_is_not_lost(plant):
    """Four hours at the pump's least load need about 114,380 m³. Start a little above that."""
    prices, lost = np.full(4, -33.5), []
    for start in np.arange(114_450, 115_000, 50.0):
        rules = replace(CYCLIC, start_m3=start)
        least = simulate(plant, rules, np.full(4, -1.0)).power_mw
        plain = score(plant, rules, prices, least).profit_eur
        assert profit(plant, rules, prices) >= plain - grid_error_eur(plant, prices)
        lost.append(plain - profit(plant, rules, prices, volumes=1025))
    assert max(lost) > grid_error_eur(plant, prices)  # a fixed grid does miss it


def test_a_day_can_start_and_end_with_an_empty_lower_reservoir(plant, july):
    rules = replace(CYCLIC, start_m3=0, target_m3=0)
    bids = solve_exact(plant, rules, july, hard_target=True).power_mw
    assert simulate(plant, rules, bids).volume_m3[-1] < 1.2
    assert score(plant, rules, july, bids).profit_eur > 1000
