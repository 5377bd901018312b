from dataclasses import astuple, replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from uphes_lite.dfl.rounds import fast_simulate
from uphes_lite.errors import InputError
from uphes_lite.prices import further_days, paper_days
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.simulator import running, score, simulate, step
from uphes_lite.study.stored.baselines import authors_bids, authors_days

BIDS = st.lists(st.floats(-15, 15), min_size=1, max_size=60).map(np.array)
STEPS = st.sampled_from([0.25, 0.5, 1.0, 3.0])


@pytest.mark.parametrize(
    ("rules", "expected"), [(CYCLIC, [1190.58, -61343.75]), (PUBLISHED, [884.39, 59653.82])]
)
def test_two_schedules_match_the_check_values(plant, july, rules, expected):
    bids = np.zeros((2, 24))
    bids[0, 11:14], bids[0, 17:20], bids[0, 23], bids[1, 18] = -8, 9, 4, -1000
    assert score(plant, rules, july, bids).profit_eur == approx(expected, abs=0.005)


def test_authors_schedules_score_as_they_report(plant, prices):
    pw, gl = (score(plant, PUBLISHED, prices, authors_bids(m)) for m in ("miqp-pw", "miqp-gl"))
    assert (pw.profit_eur.mean(), gl.profit_eur.mean()) == approx((3850.4, 3582.7), abs=0.05)
    assert pw.profit_eur == approx(authors_days("miqp-pw")["profit_eur"].to_numpy(), abs=15)


def test_no_training_day_shares_an_hour_with_a_test_day():
    def hours(days, first):
        return {np.datetime64(f"{day.date}T00") + first + h for day in days for h in range(24)}

    assert (len(paper_days()), len(further_days())) == (19, 18)
    for offset in (-1, -2):  # Brussels midnight in UTC, in winter and in summer
        assert not hours(paper_days(), 0) & hours(further_days(), offset)


def test_small_bids_and_overflowing_periods_are_idle(plant):
    run = simulate(plant, replace(CYCLIC, start_m3=1000), [0.5, -0.5, -8, 0.51])
    assert run.power_mw[:3].tolist() == [0, 0, 0]
    assert run.power_mw[3] == approx(plant.machine.turbine.limits_mw(plant.head_m(1000.0))[0])


@given(BIDS, STEPS)
def test_water_is_conserved_and_stays_in_the_reservoirs(plant, rules, bids, step_h):
    run = simulate(plant, rules, bids, step_h)
    assert np.diff(run.volume_m3) == approx(3600 * step_h * run.flow_m3s, abs=1e-6)
    assert ((run.volume_m3 >= 0) & (run.volume_m3 <= 588_000)).all()
    assert (np.sign(run.flow_m3s) == np.sign(run.power_mw)).all()


@given(BIDS, STEPS, st.integers(0, 99))
def test_missing_a_bid_never_pays_under_cyclic(plant, bids, step_h, seed):
    prices = np.random.default_rng(seed).normal(20, 80, len(bids))
    delivered = simulate(plant, CYCLIC, bids, step_h).power_mw
    missed, kept = (score(plant, CYCLIC, prices, b, step_h) for b in (bids, delivered))
    assert kept.imbalance_eur == approx(0, abs=1e-9)
    assert missed.profit_eur <= kept.profit_eur + 1e-9


@given(BIDS, STEPS)
def test_numpy_torch_and_compiled_simulators_agree(plant, rules, bids, step_h):
    expected, gradients = astuple(simulate(plant, rules, bids[None], step_h)), []
    for simulator in (simulate, fast_simulate):
        tensor = torch.tensor(bids[None], requires_grad=True)
        outputs = list(vars(simulator(plant, rules, tensor, step_h)).values())
        for output, wanted in zip(outputs, expected, strict=True):
            assert output.detach().numpy() == approx(wanted, rel=1e-9)
        sum((output / (1 + output.abs().max().item())).sin().sum() for output in outputs).backward()
        gradients.append(tensor.grad.numpy())
    assert gradients[1] == approx(gradients[0], rel=1e-6, abs=1e-10)


def test_profit_gradient_matches_finite_differences(plant, rules, july):
    bids = torch.tensor(np.random.default_rng(0).uniform(-9, 12, (2, 24)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda b: score(plant, rules, july, b).profit_eur, bids)


@pytest.mark.parametrize(
    ("prices", "bids", "message"),
    [
        ([1, 2], [0, np.nan], "power_mw is not a finite number in period 1"),
        ([np.inf, 2], [0, 0], "price_eur_mwh is not a finite number in period 0"),
        ([1, 2, 3], [0, 0], "3 prices for 2 bids"),
        ([], [], "at least one period"),
    ],
)
def test_bad_series_are_refused(plant, prices, bids, message):
    with pytest.raises(InputError, match=message):
        score(plant, CYCLIC, np.array(prices), np.array(bids))


def test_a_start_outside_the_reservoir_is_refused(plant):
    with pytest.raises(InputError, match="start_m3"):
        simulate(plant, replace(CYCLIC, start_m3=6e5), [0.0])


@pytest.mark.parametrize("name", ["plant", "mine", "two_units", "lakes"])
@pytest.mark.parametrize("step_h", [0.25, 1.0])
def test_the_scorer_takes_the_public_steps(plants, name, step_h):
    (plant, rules), rng = plants[name], np.random.default_rng(0)
    top, volumes, steps = plant.units * plant.machine.rating_mw, [np.full(5, rules.start_m3)], []
    bids = top * rng.uniform(-1.2, 1.2, (5, 8)).repeat(6, axis=1)  # long enough to fill the store
    named = rng.integers(0, plant.units + 1, bids.shape)
    for bid, units in zip(bids.T, named.T, strict=True):
        steps.append(step(plant, rules, volumes[-1], bid, step_h, units))
        volumes.append(steps[-1].volume_m3)
    run, (power, flow, volume, units) = (
        simulate(plant, rules, bids, step_h, named),
        np.stack(steps, -1),
    )
    assert np.array_equal([power, flow, volume], [run.power_mw, run.flow_m3s, run.volume_m3[:, 1:]])
    assert np.array_equal(units, running(plant, bids, run, named))
    first = (rules.start_m3, bids[0, 0], step_h, named[0, 0])
    assert step(plant, rules, *first) == tuple(part[0] for part in steps[0])
    plain = step(plant, rules, first[0], torch.tensor(first[1]), *first[2:])
    assert [*map(float, plain)] == approx([part[0] for part in steps[0]], rel=1e-9)


def test_a_step_knows_its_rules_and_refuses_nonsense(plants):
    plant, rules = plants["mine"]
    nearly_full = plant.range_m3[1] - 1000
    assert step(plant, rules, nearly_full, 3.0).volume_m3 == plant.range_m3[1]
    assert step(plant, replace(rules, operating=False), nearly_full, 3.0) == (0, 0, nearly_full, 0)
    for volume, bid, message in ((-1, 3, "volume_m3 must lie"), (1e5, np.nan, "not a finite")):
        with pytest.raises(InputError, match=message):
            step(plant, rules, volume, bid)
