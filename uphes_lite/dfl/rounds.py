"""The inner loop of Algorithm 1: linearise, solve, and again with stiffer weights."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._support.physics import pack
from ..errors import InputError
from ..plant import Plant
from ..rules import Rules
from ..simulator import Trajectory, checked, modes_of
from . import _banded, _linearised, _rollout
from .network import design_of, penalties_of
from .qp import Layer, _solved, fast_layer
from .subproblem import _frame, linearise, planned, units


class _Rollout(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, bids: Tensor, plant: Plant, start: float, seconds: float, *more: Any
    ) -> Any:
        bids_mw = bids.detach().contiguous().numpy()
        rates, states, ctx.slopes = _rollout.forward(pack(plant), bids_mw, start, seconds, *more)
        ctx.seconds = seconds
        return torch.from_numpy(rates), torch.from_numpy(states)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        by_rates, by_states = (gradient.contiguous().numpy() for gradient in gradients)
        by_bids = _rollout.backward(ctx.slopes, by_rates, by_states, ctx.seconds)
        return torch.from_numpy(by_bids), None, None, None, None


def fast_simulate(
    plant: Plant,
    rules: Rules,
    bids_mw: Tensor,
    step_h: float = 1.0,
    flow_factors: np.ndarray | None = None,
) -> Trajectory:
    """`simulate` for tensors of shape (batch, periods), compiled, with the same gradients.

    `flow_factors`, of shape (batch, 2), multiply the turbine's and the pump's flow.
    """
    rules.check_smooth(plant, "dfl")
    more = () if flow_factors is None else (flow_factors,)
    rates, states = _Rollout.apply(bids_mw, plant, float(rules.start_m3), 3600.0 * step_h, *more)
    return Trajectory(*rates, *states)


class _Round(torch.autograd.Function):
    """One round of `refine`, compiled from end to end, since torch's small steps are slow."""

    @staticmethod
    def forward(ctx: Any, bids: Tensor, weights: Tensor, setting: tuple) -> Tensor:
        plant, frame, start, seconds = ctx.setting = setting
        bids_mw = bids.detach().contiguous().numpy()
        rates, states, ctx.slopes = _rollout.forward(plant, bids_mw, start, seconds)
        ctx.point = (bids_mw, rates, states, ctx.slopes.head_by_volume)
        power, data = _linearised.forward(plant, frame, ctx.point, weights.detach().numpy())
        step, ctx.solved = _solved(data, frame.end_head, frame.charged_after)
        return torch.from_numpy((power + step * frame.power_unit) * (frame.modes != 0))

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, None]:
        plant, frame, _, seconds = ctx.setting
        by_power = gradients[0].contiguous().numpy() * (frame.modes != 0)
        by_data = _banded.differentiate(*ctx.solved, by_power * frame.power_unit)
        by_bids, *by_run = _linearised.backward(
            plant, frame, ctx.point, ctx.solved[0], by_power, by_data
        )
        by_bids += _rollout.backward(ctx.slopes, *by_run, seconds)
        by_weights = by_data[:, _banded.W_POWER : _banded.W_HEAD + 1].transpose(0, 2, 1)
        return torch.from_numpy(by_bids), torch.from_numpy(by_weights), None


def features(plant: Plant, prices_eur_mwh: Tensor, run: Trajectory) -> Tensor:
    """The network's input: price, power, flow and head of each period, each of a size near one."""
    power, flow, head = units(plant)
    columns = (
        prices_eur_mwh / 50 - 1.5,
        run.power_mw / (5 * power),
        run.flow_m3s / (7 * flow),
        run.head_m[:, :-1] / (15 * head) - 5,
    )
    return torch.stack(columns, -1)


def refine(
    refiner: torch.nn.Module,
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Tensor,
    bids_mw: Tensor,
    step_h: float = 1.0,
    layer: Layer = fast_layer,
) -> Tensor:
    """Improve a batch of schedules with their modes locked. Gradients pass through every round."""
    modes, design = modes_of(plant, bids_mw), design_of(refiner)
    run = fast_simulate(plant, rules, bids_mw, step_h)
    weights = penalties_of(refiner, features(plant, prices_eur_mwh, run))
    frame = _frame(plant, rules, prices_eur_mwh, modes, step_h)
    setting = (pack(plant), frame, float(rules.start_m3), 3600.0 * step_h)
    for k in range(design.rounds):
        stiffer = weights * design.growth**k
        if layer is fast_layer and design.resimulates:  # the lines below, in one compiled step
            bids_mw = _Round.apply(bids_mw, stiffer, setting)
            continue
        power, qp = linearise(plant, rules, prices_eur_mwh, modes, bids_mw, run, stiffer, step_h)
        bids_mw = (power + (step := layer(qp)) * units(plant)[0]) * (modes != 0)
        if design.resimulates:
            run = fast_simulate(plant, rules, bids_mw, step_h)
        else:
            run = planned(plant, run, power, qp, step, step_h)
    return bids_mw


@torch.no_grad()
def solve_dfl(
    refiner: torch.nn.Module,
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    start_mw: np.ndarray,
    step_h: float = 1.0,
) -> np.ndarray:
    """`refine` for NumPy arrays of shape (..., periods), without gradients."""
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    start = checked("start_mw", start_mw, step_h)
    if prices.shape != start.shape:
        raise InputError(f"the prices have shape {prices.shape}, but start_mw {start.shape}")
    price, bids = torch.tensor(np.stack([prices, start])).reshape(2, -1, start.shape[-1])
    return refine(refiner, plant, rules, price, bids, step_h).numpy().reshape(start.shape)
