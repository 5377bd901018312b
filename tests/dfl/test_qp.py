from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from uphes_lite.dfl import (
    Design,
    Refiner,
    coarse_start,
    fast_layer,
    perturb,
    reference_layer,
    refine,
)
from uphes_lite.dfl.qp import reference_problem
from uphes_lite.dfl.rounds import fast_simulate
from uphes_lite.dfl.subproblem import linearise, taylor
from uphes_lite.errors import SolveError
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import modes_of


def subproblem(plant, rules, prices, bids=None, step_h=1.0, seed=0):
    rng = np.random.default_rng(seed)
    if bids is None:
        starts = np.array([coarse_start(plant, rules, day) for day in prices])
        bids = perturb(plant, rules, starts, None, rng)
    weights = torch.tensor([0.6, 0.02, 0.1] * rng.lognormal(0, 1, (*bids.shape, 3)))
    prices, bids = torch.tensor(prices), torch.tensor(bids)
    run = fast_simulate(plant, rules, bids, step_h)
    return linearise(plant, rules, prices, modes_of(plant, bids), bids, run, weights, step_h)[1]


def leaves(qp):
    return {k: v.clone().requires_grad_() for k, v in qp.tensors().items() if "price" not in k}


def test_taylor_coefficients_match_autograd(plant):
    for sign, curve in plant.machine.modes:
        head = torch.linspace(51, 98, 9, dtype=torch.float64)[None].requires_grad_()
        lowest, highest = curve.limits_mw(head)
        power = (0.3 * lowest + 0.7 * highest).detach().requires_grad_()
        flow = curve.flow_m3s(power, head)
        near = taylor(plant, torch.full((1, 9), sign), power, head)
        slopes = [(flow, power), (flow, head), (lowest, head), (highest, head)]
        slopes = [torch.autograd.grad(y.sum(), x, retain_graph=True)[0] for y, x in slopes]
        ours = [near.flow_by_power, near.flow_by_head, near.lowest_by_head, near.highest_by_head]
        torch.testing.assert_close(ours, slopes, rtol=1e-9, atol=1e-10)
        torch.testing.assert_close([near.flow_m3s, near.lowest_mw], [flow, lowest])


def test_idle_periods_have_no_coefficients(plant):
    near = taylor(plant, torch.tensor([[0]]), *torch.tensor([[[0.3]], [[70.0]]]).double())
    assert [value.item() for value in vars(near).values()] == [0] * 8


def test_the_layers_agree_in_solution_and_gradient(plant, rules, prices):
    qp, results = subproblem(plant, rules, prices), []
    direction = torch.tensor(np.random.default_rng(1).normal(size=prices.shape))
    for layer in (fast_layer, reference_layer):
        data = leaves(qp)
        step = layer(replace(qp, **data))
        (step * direction).sum().backward()
        results.append((step, {name: tensor.grad for name, tensor in data.items()}))
    (fast, fast_gradients), (reference, gradients) = results
    assert (fast - reference).abs().max() < 1e-5
    for name, gradient in gradients.items():  # a limit that never binds has no gradient at all
        assert (fast_gradients[name] - gradient).norm() <= 1e-3 * max(gradient.norm(), 0.01), name


@pytest.mark.parametrize("layer", [fast_layer, reference_layer])
def test_gradients_match_finite_differences(plant, rules, prices, layer):
    """The differences are the fast layer's, since those of an iterative solver are too rough."""
    qp, rng = subproblem(plant, rules, prices[5:8]), np.random.default_rng(2)
    data, direction = leaves(qp), torch.tensor(rng.normal(size=(3, 24)))
    (layer(replace(qp, **data)) * direction).sum().backward()
    for name, tensor in data.items():
        nudge = torch.tensor(rng.normal(size=(3, 24))) * 1e-4
        with torch.no_grad():
            up, down = (fast_layer(replace(qp, **{name: tensor + s * nudge})) for s in (1, -1))
        change = ((up - down) * direction).sum().item() / 2
        assert (tensor.grad * nudge).sum().item() == approx(change, rel=5e-3, abs=5e-7), name


@given(
    periods=st.integers(1, 100),
    step_h=st.sampled_from([0.25, 1.0]),
    start=st.sampled_from([0.0, 5e3, 294e3, 588e3]),
    level=st.sampled_from([0, 1, -100, 100, 4000]),
    lean=st.sampled_from([-8, 0, 8]),
    seed=st.integers(0, 10**6),
)
def test_the_fast_layer_finds_the_optimum_of_awkward_problems(
    plant, rules, periods, step_h, start, level, lean, seed
):
    """Random modes, many of which overfill or empty the reservoir, against Clarabel."""
    import cvxpy as cp

    rng, rules = np.random.default_rng(seed), replace(rules, start_m3=start)
    periods = min(periods, int(25 / step_h))
    prices, bids = level * rng.normal(1, 0.5, (1, periods)), rng.normal(lean, 6, (1, periods))
    qp = subproblem(plant, rules, prices, bids, step_h, seed)
    problem = reference_problem(periods, qp.end_head, qp.charged_after)
    for name, tensor in qp.tensors().items():
        problem.param_dict[name].value = (tensor.sqrt() if "w_" in name[:2] else tensor)[0].numpy()
    problem.solve(cp.CLARABEL, ignore_dpp=True, tol_gap_abs=1e-10, tol_gap_rel=1e-12)
    assert fast_layer(qp)[0].numpy() == approx(problem.var_dict["power"].value, abs=2e-3)


@pytest.mark.parametrize(("periods", "step_h"), [(24, 1.0), (12, 6.0), (400, 0.25)])
def test_the_compiled_rounds_match_the_plain_ones(plant, rules, periods, step_h):
    """On random bids, many of them beyond the limits, and in periods long enough to be unsteady."""
    rng, refiner = np.random.default_rng(0), Refiner(Design(hidden=4, rounds=2))
    torch.nn.init.normal_(refiner.linear.weight, generator=torch.Generator().manual_seed(0))
    prices, start, direction = torch.tensor(rng.normal(size=(3, 16, periods)))
    found = []
    for layer in (fast_layer, lambda qp: fast_layer(qp)):
        bids = (5 * start).requires_grad_()
        refined = refine(refiner, plant, rules, 80 + 40 * prices, bids, step_h, layer)
        gradients = torch.autograd.grad((refined * direction).sum(), [bids, refiner.bias])
        found.append([refined, *gradients])
    for compiled, plain in zip(*found, strict=True):
        assert (compiled - plain).norm() <= 1e-4 * plain.norm()


def test_limits_whose_tangents_cross_bound_the_volume(plant, prices):
    qp = subproblem(plant, CYCLIC, prices[:4])
    steep = 0.5 * (qp.flow_by_power != 0) * (qp.highest - qp.lowest)
    qp = replace(qp, highest_by_head=qp.lowest_by_head + steep, gain=qp.gain.abs())
    step = fast_layer(qp)
    assert (step - reference_layer(qp)).abs().max() < 1e-4


@pytest.mark.parametrize("layer", [fast_layer, reference_layer])
def test_an_infeasible_qp_is_an_error(plant, prices, layer):
    qp = subproblem(plant, CYCLIC, prices[:1])
    with pytest.raises(SolveError):
        layer(replace(qp, lowest=qp.highest + 50))
