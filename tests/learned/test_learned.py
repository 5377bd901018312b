import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from safetensors import safe_open
from safetensors.torch import save_file
from scipy.special import log_softmax

from uphes_lite import learned, simulator, staged
from uphes_lite.errors import InputError
from uphes_lite.learned import Pricer, Training, shipped_pricer, solve_learned, solve_mine
from uphes_lite.learned._rollouts import LEAST_MARGIN_M3, roll_out
from uphes_lite.learned.network import MWH_M3
from uphes_lite.plant import Plant
from uphes_lite.prices import DATA, further_days, stack
from uphes_lite.rules import CYCLIC, OPERATING, PUBLISHED, rules_for
from uphes_lite.staged import Mine
from uphes_lite.staged.mine import PLANT, clamp

SHORT = np.array([60.0, 90.0, 40.0, 70.0])


def some_worth(mine):
    """About the price of `SHORT` for each stage below, and uneven."""
    slopes = np.random.default_rng(1).normal(65, 20, (len(SHORT), mine.stages, 5))
    below = np.arange(mine.stages, 0, -1) * mine.capacity_m3[:-1] * MWH_M3 / 4
    return slopes.cumsum(axis=-1) * below[:, None]


def joint_moves(mine, let_down, hour, worth):
    """Every joint move with two loads a mode, and its cash plus worth: no chain, no compiler."""
    head = mine.head_m(mine.volume_m3(let_down))
    loads = np.array([0 * head, *(mw for c in PLANT.machine.fitted for mw in c.limits_mw(head))])
    power = np.array([*product(*loads.T)])
    after = mine.volume_m3(let_down + 3600 * clamp(head, power)[1])
    gain = (power * (SHORT[hour] - PLANT.operating_cost_eur_mw2h * power)).sum(axis=1)
    for s, table in enumerate(worth[hour]):
        gain += np.interp(after[:, s], np.linspace(0, mine.capacity_m3[s], len(table)), table)
    fits = (np.minimum(after, mine.capacity_m3 - after) >= LEAST_MARGIN_M3).all(axis=1)
    return power[fits], gain[fits]


def log_chance(mine, bids, worth, temperature):
    total, let_down = 0.0, staged.simulate(mine, bids).let_down_m3
    for hour in range(len(SHORT) - 1):
        power, gain = joint_moves(mine, let_down[hour], hour, worth)
        total += log_softmax(gain / temperature)[np.abs(power - bids[hour]).sum(axis=1).argmin()]
    return total


@pytest.mark.parametrize("stages", [1, 3])
def test_a_cold_rollout_takes_the_best_joint_move(stages):
    mine, rng = Mine(stages), np.random.default_rng(0)
    worth = some_worth(mine)
    (bids,), (profit,), _ = roll_out(mine, SHORT, worth, np.zeros(1), rng, 2)
    assert bids.any() and profit == pytest.approx(staged.score(mine, SHORT, bids).profit_eur)
    for hour, let_down in enumerate(staged.simulate(mine, bids).let_down_m3[:-2]):
        power, gain = joint_moves(mine, let_down, hour, worth)
        assert bids[hour] == pytest.approx(power[gain.argmax()])


def test_moves_are_drawn_from_the_softmax_over_joint_moves():
    mine, rng, draws = Mine(3), np.random.default_rng(0), 20_000
    first = roll_out(mine, SHORT, some_worth(mine), np.full(draws, 150.0), rng, 2).power_mw[:, 0]
    power, gain = joint_moves(mine, np.zeros(3), 0, some_worth(mine))
    seen = [np.isclose(first, move).all(axis=1).mean() for move in power]
    assert seen == pytest.approx(np.exp(log_softmax(gain / 150)), abs=0.012)


@pytest.mark.parametrize("stages", [1, 3])
def test_the_slope_matches_finite_differences(stages):
    mine, rng = Mine(stages), np.random.default_rng(0)
    worth = some_worth(mine)
    found = roll_out(mine, SHORT, worth, np.full(3, 150.0), rng, 2, with_slope=True)
    for bids, slope in zip(found.power_mw, found.slope, strict=True):
        nudge = rng.normal(0, 1e-2, worth.shape)
        up, down = (log_chance(mine, bids, worth + step, 150.0) for step in (nudge, -nudge))
        assert (slope * nudge).sum() == pytest.approx((up - down) / 2, rel=1e-3)


def test_the_worth_is_the_integral_of_the_price(july):
    price, worth = shipped_pricer()(july[None]), shipped_pricer().worth_eur(july[None])
    whole = torch.trapezoid(price, dx=PLANT.capacity_m3 / (price.shape[-1] - 1) * MWH_M3)
    assert torch.allclose(worth[..., -1], whole)


@settings(max_examples=40, deadline=None)
@given(
    arrays(float, st.integers(23, 25), elements=st.floats(-50, 300)),
    st.floats(0, PLANT.capacity_m3),
    st.integers(1, 8),
)
def test_every_plan_is_deliverable_and_no_worse_than_idle(prices, start_m3, rollouts):
    rules = replace(CYCLIC, start_m3=start_m3)
    bids = solve_learned(shipped_pricer(), PLANT, rules, prices, rollouts=rollouts)
    assert simulator.simulate(PLANT, rules, bids).power_mw == pytest.approx(bids, abs=1e-5)
    earned, idle = simulator.score(PLANT, rules, prices, np.array([bids, 0 * bids])).profit_eur
    assert earned >= idle - 0.01


@settings(max_examples=20, deadline=None)
@given(st.integers(2, 5), st.integers(0, 2**32 - 1))
def test_any_worth_gives_a_mine_deliverable_plans(stages, seed):
    mine, rng = Mine(stages), np.random.default_rng(seed)
    prices, worth = rng.normal(50, 200, 24), rng.normal(0, 2000, (24, stages, 9))
    bids, profit, _ = roll_out(mine, prices, worth, np.array([0.0, 10.0, 1e4]), rng, 5)
    assert staged.simulate(mine, bids).power_mw == pytest.approx(bids, abs=1e-5)
    assert staged.score(mine, prices, bids).profit_eur == pytest.approx(profit, abs=0.01)


def earned(pricer, prices, **how):
    bids = np.array([solve_mine(pricer, pricer.mine, day, **how) for day in prices])
    return staged.score(pricer.mine, prices, bids).profit_eur.mean()


def test_the_shipped_weights_come_within_a_percent_of_the_optimum(prices):
    assert earned(shipped_pricer(), prices, rollouts=1) > 0.95 * 3032
    assert 0.99 * 3032 < earned(shipped_pricer(), prices) < 3033


def test_a_seed_repeats_its_plan(july):
    plans = [solve_learned(shipped_pricer(), PLANT, CYCLIC, july, seed=s) for s in (1, 1, 2)]
    assert plans[0].tolist() == plans[1].tolist() != plans[2].tolist()


@pytest.mark.parametrize("stages", [1, 2])
def test_a_little_training_raises_the_profit(prices, stages):
    pricer = learned.train(stack(further_days()), 0, stages, Training(steps=60, days=16))
    assert earned(pricer, prices, rollouts=1) > 1.1 * earned(Pricer(stages), prices, rollouts=1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"plant": Plant(lower_spheres=90)}, "the paper's plant"),
        ({"rules": OPERATING}, "the rules cyclic"),
        ({"rules": PUBLISHED}, "the rules cyclic"),
        ({"rules": replace(CYCLIC, target_m3=1e5)}, "target of 294,000"),
        ({"rules": replace(CYCLIC, water_value_eur_mwh=50)}, "the rules cyclic"),
        ({"step_h": 0.25}, "15 minutes"),
        ({"prices_eur_mwh": np.ones(48)}, "48 hours"),
        ({"prices_eur_mwh": np.full(24, 9000.0)}, "median price.* 9,000"),
        ({"prices_eur_mwh": np.r_[np.ones(23), 4000]}, "standard deviation"),
    ],
)
def test_it_refuses_what_it_was_not_made_for(july, change, words):
    inputs = {"plant": Plant(pump_start_eur=9), "rules": rules_for(PLANT, "cyclic")}
    inputs["prices_eur_mwh"] = july
    assert learned.refusal(**inputs) is None
    with pytest.raises(InputError, match=words):
        solve_learned(shipped_pricer(), **inputs | change)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda day: solve_mine(Pricer(2), Mine(4), day), "for 2 stages, not 4"),
        (lambda day: solve_mine(Pricer(2), Mine(2), day, rollouts=0), "at least 1"),
        (lambda day: solve_mine(Pricer(2), Mine(2), day * np.nan), "not a finite number"),
        (lambda day: learned.train(day, 0), r"shape \(days, periods\)"),
    ],
)
def test_bad_input_is_named(july, call, words):
    with pytest.raises(InputError, match=words):
        call(july)


@pytest.mark.parametrize(
    ("about", "factor", "words"),
    [
        ({"format_version": 2}, 1, "format_version is 2"),
        ({"plant": "another"}, 1, "paper's plant"),
        ({"pricer": {"stages": 2}}, 1, "size mismatch"),
        ({}, np.nan, "not a finite number"),
    ],
)
def test_damaged_weights_are_refused(tmp_path, about, factor, words):
    with safe_open(DATA / "learned.safetensors", "pt") as file:
        about = json.loads(file.metadata()["uphes_lite"]) | about
    weights = {name: factor * value for name, value in shipped_pricer().state_dict().items()}
    save_file(weights, tmp_path / "w.safetensors", {"uphes_lite": json.dumps(about)})
    with pytest.raises(InputError, match=rf"w\.safetensors.*{words}"):
        Pricer.load(tmp_path / "w.safetensors")


def test_other_files_are_no_weights(tmp_path):
    (tmp_path / "cut").write_bytes((DATA / "learned.safetensors").read_bytes()[:-9])
    for path in (tmp_path / "cut", tmp_path / "absent", DATA / "dfl-free.safetensors"):
        with pytest.raises(InputError, match="holds no weights"):
            Pricer.load(path)


def test_weights_survive_a_file(tmp_path, july):
    pricer = learned.train(july[None], 0, 3, Training(hidden=4, knots=5, steps=2, days=2))
    pricer.save(tmp_path / "w.safetensors")
    assert torch.equal(Pricer.load(tmp_path / "w.safetensors")(july[None]), pricer(july[None]))
