"""The rough plant's rules against another implementation, and the parts of its methods."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from uphes_lite._support.physics import pack
from uphes_lite.staged import Mine, Roughness, rough, score, simulate, solve_turns
from uphes_lite.staged._climb import slope
from uphes_lite.staged.mine import PLANT, water_value_eur_m3

ROUGH = Roughness()


def simple(stages):
    bids = np.zeros((24, stages))
    bids[11:14], bids[17:20], bids[23] = -8, 9, 4
    return bids


def earned(prices, bids, seed=7):
    factors = ROUGH.factors(np.random.default_rng(seed), 256, bids.shape[1])
    return ROUGH.score(prices, bids, factors).profit_eur


@pytest.mark.parametrize(("stages", "wanted"), [(1, 1151.77), (2, 1574.18), (4, 2510.27)])
def test_profits_that_another_implementation_found(july, stages, wanted):
    factors = np.ones((1, stages, 2))
    factors[0, 0] = 1.01, 0.99
    nearly = simple(stages) + 0.04  # which the tick takes away
    assert ROUGH.score(july, nearly, factors).profit_eur == approx(wanted, abs=0.005)


def test_a_day_earns_the_mean_over_its_draws(july):
    factors = ROUGH.factors(np.random.default_rng(0), 5, 2)
    each = [score(Mine(2), july, simple(2), draw).profit_eur for draw in factors]
    assert np.ptp(each) > 1
    assert ROUGH.score(july, simple(2), factors).profit_eur == approx(np.mean(each))


def test_the_climb_has_the_slope_of_finite_differences(july):
    mine, bids = Mine(2), 0.8 * simple(2)
    factors = ROUGH.factors(np.random.default_rng(0), 3, 2)
    setting = (pack(PLANT), mine.capacity_m3, july, 0.4, float(water_value_eur_m3(july)), 5e3, 3e4)
    _, found = slope(*setting, bids, factors)
    for place in product((11, 13, 17, 19), range(2)):
        step = np.zeros_like(bids)
        step[place] = 1e-4
        up, down = (slope(*setting, bids + way * step, factors)[0] for way in (1, -1))
        assert found[place] == approx((up - down) / 2e-4, rel=1e-3, abs=1e-2)


def test_a_margin_is_kept_on_the_tick(july):
    mine, margin = Mine(3), rough.margins_m3(24, 0.02, 0.3)
    bids = rough.solve_margin(mine, ROUGH, july, margin)
    volume = mine.volume_m3(simulate(mine, bids).let_down_m3[1:])
    assert bids == approx(ROUGH.rounded(bids)) and np.abs(bids).max() > 5
    assert (np.minimum(volume, mine.capacity_m3 - volume) > margin[:, None] - 500).all()


def test_plans_that_expect_roughness_beat_one_that_does_not(prices):
    mine, margin, lost = Mine(4), rough.margins_m3(24, 0.02, 0.35), []
    for day in prices[::5]:
        smooth = solve_turns(mine, day, restarts=10)
        careful = rough.solve_margin(mine, ROUGH, day, margin, 10)
        sampled = rough.solve_sampled(mine, ROUGH, day, (0.5, 0.3), 10)
        best = score(mine, day, smooth).profit_eur
        lost.append([1 - earned(day, bids) / best for bids in (smooth, careful, sampled)])
    smooth, careful, sampled = np.mean(lost, axis=0)
    assert smooth > 0.4 and careful < 0.25 and sampled < careful
