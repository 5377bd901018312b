from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from uphes_lite import dfl
from uphes_lite.dfl import Design, Refiner, Samples, Training, perturb
from uphes_lite.dfl.qp import reference_problem
from uphes_lite.dfl.subproblem import linearise, planned
from uphes_lite.dfl.training import mean_profit
from uphes_lite.errors import InputError, Notice
from uphes_lite.exact import solve_exact
from uphes_lite.prices import paper_days
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.simulator import modes_of, score, simulate
from uphes_lite.study.stored.baselines import baseline


@pytest.fixture(scope="module")
def gl(checkout):
    return baseline(checkout, "miqp-gl", CYCLIC, paper_days())[0]


@pytest.fixture(scope="module")
def noisy(plant, gl):
    return perturb(plant, CYCLIC, gl, None, np.random.default_rng(0))


@given(st.sampled_from([0.1, 0.4, 0.8, None]), st.integers(0, 10**6))
def test_noise_keeps_modes_and_stays_within_reach_and_limits(plant, gl, level, seed):
    bids = perturb(plant, CYCLIC, gl, level, np.random.default_rng(seed))
    assert (modes_of(plant, bids) == modes_of(plant, gl)).all()
    head = simulate(plant, CYCLIC, bids).head_m[:, :-1]
    for sign, curve in plant.machine.modes:
        lowest, highest = curve.limits_mw(head)
        moved = abs(bids - np.clip(gl, lowest, highest)) / (highest - lowest)
        fine = (bids >= lowest) & (bids <= highest) & (moved <= (level or 1))
        assert fine[modes_of(plant, gl) == sign].all()


def test_five_rounds_at_constant_weights_match_the_check_values(plant, prices, gl):
    starts = perturb(plant, CYCLIC, np.tile(gl, (20, 1, 1)), None, np.random.default_rng(0))
    days = np.broadcast_to(prices, starts.shape)
    refined = dfl.solve_dfl(Refiner(Design(hidden=0)), plant, CYCLIC, days, starts)
    assert (modes_of(plant, refined) == modes_of(plant, gl)).all()
    assert score(plant, CYCLIC, prices, starts).profit_eur.mean() == approx(2160, rel=0.02)
    assert score(plant, CYCLIC, prices, refined).profit_eur.mean() == approx(2930, rel=0.005)


@pytest.mark.parametrize("layer", [dfl.fast_layer, dfl.reference_layer])
def test_the_loss_gradient_through_all_rounds_matches_finite_differences(
    plant, rules, prices, noisy, layer
):
    refiner = Refiner(Design(hidden=0, rounds=3))
    inputs = (refiner, plant, rules, torch.tensor(prices[:3]), torch.tensor(noisy[:3]), 1.0)
    mean_profit(*inputs, layer).backward()
    with torch.no_grad():
        for index, gradient in enumerate(refiner.bias.grad):
            profits = []
            for move in (1e-4, -2e-4):
                refiner.bias[index] += move
                profits.append(mean_profit(*inputs).item())
            refiner.bias[index] += 1e-4
            assert gradient.item() == approx((profits[0] - profits[1]) / 2e-4, rel=2e-3, abs=1e-3)


def test_weights_start_at_the_authors_values_and_stay_in_bounds():
    refiner, features = Refiner(Design()), torch.ones(1, 7, 4, dtype=torch.float64)
    assert refiner(features)[0, -1].tolist() == approx([0.6, 0.02, 0.1])
    for push, bound in ((1e3, [3, 0.2, 5]), (-1e3, [0.1, 0.001, 0.01])):
        torch.nn.init.constant_(refiner.bias, push)
        assert refiner(features)[0, 0].tolist() == approx(bound)


def test_training_improves_repeats_and_returns_its_best_epoch(plant, prices, noisy):
    data, settings = Samples(prices, noisy), Training(0.03, epochs=8, batch=8)
    runs = [dfl.train(plant, CYCLIC, Design(rounds=1), data, data, settings, 1) for _ in range(2)]
    (refiner, history), (_, again) = runs
    assert history == again
    assert max(history.validation_eur) > history.validation_eur[0] + 5
    bids = dfl.solve_dfl(refiner, plant, CYCLIC, prices, noisy)
    assert score(plant, CYCLIC, prices, bids).profit_eur.mean() == approx(
        max(history.validation_eur)
    )


def test_training_stops_when_validation_stalls(plant, prices, noisy):
    idle, settings = Samples(prices, 0 * noisy), Training(epochs=50, patience=3)
    _, history = dfl.train(plant, CYCLIC, Design(rounds=1), Samples(prices, noisy), idle, settings)
    assert len(history.validation_eur) == 4


@pytest.mark.parametrize(("rise", "halved"), [(1, False), (-1, True)])
def test_the_rate_halves_only_when_validation_stalls(plant, monkeypatch, rise, halved):
    """A loss of constant slope moves a parameter by the learning rate in each of Adam's steps."""
    biases = []

    def profit(refiner, *_):
        if torch.is_grad_enabled():
            biases.append(refiner.bias[0].item())
        return 0.1 * refiner.bias[0] * (1 if torch.is_grad_enabled() else rise)

    monkeypatch.setattr(dfl.training, "mean_profit", profit)
    data = Samples(np.ones((1, 2)), np.ones((1, 2)))
    dfl.train(plant, CYCLIC, Design(hidden=0), data, data, Training(0.01, epochs=9, patience=20))
    assert np.diff(biases)[[0, -1]] == approx([0.01, 0.005 if halved else 0.01], rel=1e-4)


def test_the_qp_holds_the_target_after_the_last_hour_unless_told_that_it_is_free(plant):
    rules = replace(PUBLISHED, start_m3=440_000)  # one hour of generating passes the target
    prices, start = np.array([50.0, 50.0, 30.0]), np.array([0, 0, 3.5])
    refiner, informed = Refiner(Design(hidden=0)), replace(rules, plan_with_free_period=True)
    held, free = (dfl.solve_dfl(refiner, plant, r, prices, start)[-1] for r in (rules, informed))
    assert held < 2.5 and free > 4.5


@pytest.mark.parametrize(("kind", "remembers"), [("lstm", True), ("rnn", True), ("mlp", False)])
def test_only_a_recurrent_network_remembers_earlier_hours(kind, remembers):
    refiner = Refiner(Design(kind=kind, layers=2))
    torch.nn.init.ones_(refiner.linear.weight)
    features = torch.zeros(1, 2, 4, dtype=torch.float64, requires_grad=True)
    refiner(features)[0, 1].sum().backward()
    assert features.grad[0].any(dim=1).tolist() == [remembers, True]
    with pytest.raises(InputError, match="kind must be"):
        Refiner(Design(kind=kind.upper()))


@pytest.mark.parametrize("kind", ["lstm", "mlp"])
def test_weights_survive_a_file_and_a_damaged_file_is_named(tmp_path, kind):
    refiner, path = Refiner(Design(4, rounds=2, kind=kind)), tmp_path / "weights.safetensors"
    torch.nn.init.normal_(refiner.linear.weight)
    refiner.save(path)
    loaded, features = Refiner.load(path), torch.rand(2, 5, 4, dtype=torch.float64)
    assert loaded.design == refiner.design and torch.equal(loaded(features), refiner(features))
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=r"weights\.safetensors"):
        Refiner.load(path)


def test_nearest_schedule_is_the_closest_days(prices, gl):
    assert (dfl.nearest_schedule(prices[::-1] + 0.1, Samples(prices, gl)) == gl[::-1]).all()


@pytest.mark.filterwarnings("error")
def test_shipped_weights_come_within_half_a_percent_of_the_optimum(plant, prices):
    refiner = dfl.shipped_refiner(plant)
    free = np.array([dfl.solve_free(refiner, plant, CYCLIC, day) for day in prices])
    best = np.array([solve_exact(plant, CYCLIC, day).power_mw for day in prices])
    ours, optimum = (score(plant, CYCLIC, prices, bids) for bids in (free, best))
    assert ours.profit_eur.sum() >= 0.995 * optimum.profit_eur.sum()
    assert abs(ours.imbalance_eur).max() < 1e-6


def test_refining_scales_with_the_plant(plant, prices, noisy, resized):
    k, sized, rules = resized
    with pytest.warns(Notice, match="another plant"):
        refiner = dfl.shipped_refiner(sized)
    ours = dfl.solve_dfl(refiner, sized, rules, prices, k * noisy)
    assert ours / k == approx(dfl.solve_dfl(refiner, plant, CYCLIC, prices, noisy), abs=1e-3)


@pytest.mark.parametrize("rules", [CYCLIC, PUBLISHED], ids=["start head", "end head"])
def test_the_printed_rounds_start_from_the_qps_own_solution(plant, rules, july):
    prices = torch.tensor(july[None])
    start = dfl.perturb(
        plant, rules, dfl.coarse_start(plant, rules, july), None, np.random.default_rng(0)
    )
    bids, weights = (
        torch.tensor(start[None]),
        torch.tensor([0.6, 0.02, 0.1]).double().expand(1, 24, 3),
    )
    run, modes = simulate(plant, rules, bids), modes_of(plant, bids)
    for k in range(2):  # each QP is solved by CVXPY, which has the volumes as variables
        power, qp = linearise(plant, rules, prices, modes, bids, run, weights * 1.5**k)
        problem = reference_problem(24, qp.end_head, qp.charged_after)
        for name, parameter in problem.param_dict.items():
            value = qp.tensors()[name][0].numpy()
            parameter.value = np.sqrt(value) if name.startswith("w_") else value
        problem.solve("CLARABEL")
        step, moved = (torch.tensor(problem.var_dict[n].value[None]) for n in ("power", "volume"))
        volume, run = run.volume_m3 + 3600 * moved, planned(plant, run, power, qp, step)
        assert run.volume_m3.numpy() == approx(volume.numpy(), abs=0.5)
        bids = run.power_mw * (modes != 0)
    printed, ours = (
        dfl.solve_dfl(
            dfl.Refiner(dfl.Design(0, rounds=2, resimulates=again)), plant, rules, july, start
        )
        for again in (False, True)
    )
    assert printed == approx(bids[0].numpy(), abs=2e-3) and abs(printed - ours).max() > 0.01


def test_the_printed_network_is_a_bounded_exponential_and_reads_back(tmp_path):
    refiner = dfl.Refiner(dfl.Design(hidden=0, resimulates=False, squeezes=False))
    refiner.bias.data += torch.tensor([1.0, 9.0, -9.0])
    refiner.save(tmp_path / "w.safetensors")
    again = dfl.Refiner.load(tmp_path / "w.safetensors")
    assert again(torch.zeros(4)).tolist() == approx([0.6 * np.e, 0.2, 0.01])
    assert again.design == refiner.design
