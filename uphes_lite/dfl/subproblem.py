"""The mode-locked QP of eq. (17), built from Taylor coefficients, eqs. (13) to (16)."""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from .._support.physics import pack
from ..plant import Plant
from ..rules import Rules
from ..simulator import Trajectory
from ._linearised import STEADY, TRUSTED, Frame

MARGIN = 0.0005  # the share of the capacity that plans keep from a full or empty reservoir


@dataclass(frozen=True)
class Taylor:
    """The curves to first order around one point per period. All is zero in idle periods."""

    power_mw: Tensor  # the bid, clamped to its limits
    flow_m3s: Tensor
    flow_by_power: Tensor
    flow_by_head: Tensor
    lowest_mw: Tensor
    lowest_by_head: Tensor
    highest_mw: Tensor
    highest_by_head: Tensor


@dataclass(frozen=True)
class Subproblem:
    """One QP per row, in steps from the current schedule. Tensors are (batch, periods).

    Money is per hour, and a unit of volume is what a unit of flow moves in one period.
    `qp.reference_problem` spells out the QP that these fields define.
    """

    gain: Tensor  # price less marginal operating cost
    w_power: Tensor  # includes the operating cost
    w_flow: Tensor
    w_head: Tensor
    flow_by_power: Tensor
    flow_by_head: Tensor
    head_by_volume: Tensor
    drift: Tensor  # the flow on the curves less the simulated flow
    lowest: Tensor
    lowest_by_head: Tensor
    highest: Tensor
    highest_by_head: Tensor
    floor: Tensor
    ceiling: Tensor
    target: Tensor
    spill_price: Tensor  # for passing the floor or the ceiling; no gradient
    target_price: Tensor  # no gradient
    end_head: bool
    charged_after: int

    def tensors(self) -> dict[str, Tensor]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.type is Tensor}


@lru_cache(maxsize=8)
def units(plant: Plant) -> tuple[float, float, float]:
    """This plant's power, flow and head over the paper's plant's.

    QPs and networks work in these units, so that the same weights suit a plant of any size.
    """
    ours, papers = plant.machine, Plant().machine
    power = ours.rating_mw / papers.rating_mw
    head = ours.turbine.head_span_m[1] / papers.turbine.head_span_m[1]
    return power, power / head, head


@lru_cache(maxsize=8)
def _polynomials(plant: Plant) -> tuple[Tensor, Tensor]:
    """Indexed by the mode's sign: its scaling, and its polynomials in scaled head.

    Those are the two limits, then the flow's coefficients, then the derivatives of them all.
    """
    modes = (pack(plant).turbine, pack(plant).pump)
    scalings = [(m.power_centre, m.power_scale, m.head_centre, m.head_scale) for m in modes]
    polynomials = [np.vstack([mode.limits, mode.flow]) for mode in modes]
    scaling, values = (np.array([0 * np.array(a[0]), *a]) for a in (scalings, polynomials))
    slopes = np.roll(values * np.arange(values.shape[-1]), -1, -1) * scaling[:, 3, None, None]
    return torch.tensor(scaling), torch.tensor(np.concatenate([values, slopes], axis=1))


def _powers(x: Tensor, count: int) -> Tensor:
    powers = [torch.ones_like(x), x]
    while len(powers) < count:
        powers.append(powers[-1] * x)
    return torch.stack(powers, -1)


def taylor(plant: Plant, modes: Tensor, bids_mw: Tensor, head_m: Tensor) -> Taylor:
    """Linearise each period's curves. The derivatives are exact, and differentiable in turn."""
    scaling, table = _polynomials(plant)
    power_centre, power_scale, head_centre, head_scale = scaling[modes].unbind(-1)
    terms = table.shape[-1]
    y = _powers((head_m - head_centre) * head_scale, terms)
    rows = torch.where((modes > 0)[..., None], y @ table[1].T, y @ table[-1].T)
    limits, flow, slopes, flow_slopes = (rows * (modes != 0)[..., None]).split([2, terms] * 2, -1)
    (lowest, highest), (lowest_slope, highest_slope) = limits.unbind(-1), slopes.unbind(-1)
    power = torch.clamp(bids_mw, lowest, highest)
    x = _powers((power - power_centre) * power_scale, terms)
    by_power = (flow[..., 1:] * x[..., :-1]) @ torch.arange(1, terms, dtype=x.dtype)
    return Taylor(
        power, (flow * x).sum(-1), by_power * power_scale, (flow_slopes * x).sum(-1),
        lowest, lowest_slope, highest, highest_slope,
    )  # fmt: skip


def _frame(
    plant: Plant, rules: Rules, prices_eur_mwh: Tensor, modes: Tensor, step_h: float
) -> Frame:
    power_unit, flow_unit, head_unit = units(plant)
    prices, periods = prices_eur_mwh.numpy(), modes.shape[-1]
    return Frame(
        prices=np.ascontiguousarray(prices, dtype=float),
        modes=modes.contiguous().numpy(),
        # Well above what the water could earn, so that a plan spills only if its modes must.
        spill_price=3.0 * np.abs(prices).max(-1) + 300,
        # A negative water value would make the QP non-convex.
        target_price=np.maximum(rules.water_value_eur_m3(plant, prices) * 3600 / head_unit, 1e-3),
        power_unit=power_unit,
        flow_unit=flow_unit,
        head_unit=head_unit,
        volume_unit=3600 * step_h * flow_unit,
        cost=float(plant.operating_cost_eur_mw2h),
        margin_m3=max(MARGIN, rules.margin) * plant.capacity_m3,
        target_m3=float(rules.target_m3),
        end_head=rules.plan_with_end_head,
        charged_after=rules.charged_after(periods) if rules.plan_with_free_period else periods,
    )


def linearise(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Tensor,
    modes: Tensor,
    bids_mw: Tensor,
    run: Trajectory,
    weights: Tensor,
    step_h: float = 1.0,
) -> tuple[Tensor, Subproblem]:
    """The power that the QP steps from, and the QP. `run` is the simulation of the bids.

    `weights` has shape (batch, periods, 3), for power, flow and head.
    """
    power_unit, flow_unit, head_unit = units(plant)
    frame = _frame(plant, rules, prices_eur_mwh, modes, step_h)
    volume_unit = frame.volume_unit
    seen = slice(1, None) if rules.plan_with_end_head else slice(None, -1)
    near = taylor(plant, modes, bids_mw, run.head_m[:, seen])
    w_power, w_flow, w_head = weights.unbind(-1)
    cost, volume = plant.operating_cost_eur_mw2h, run.volume_m3[:, 1:] / volume_unit
    # An idle period has no gain, so its step is zero without a limit to hold it. Its volume is
    # the one before it. Loose limits there keep the multipliers unique.
    active = modes != 0
    loose = (~active).to(volume.dtype)
    margin, full = frame.margin_m3 / volume_unit, plant.capacity_m3 / volume_unit
    # Once the modes ask for far more water than the simulator let them move, the planned volume
    # is too far from the simulated one for a tangent to mean anything. The head then stays put.
    drift = (near.flow_m3s - run.flow_m3s) / flow_unit
    trusted = drift.cumsum(-1).abs() < TRUSTED * full
    slope = plant.head_slope(run.volume_m3[:, seen]) * (volume_unit / head_unit)
    # It also stays put in a period so long that the head's tangent would overshoot within it.
    for power_by_head in (0.0, near.lowest_by_head, near.highest_by_head):
        flow_by_head = near.flow_by_head + near.flow_by_power * power_by_head
        trusted &= (slope * flow_by_head).abs() * (head_unit / flow_unit) < STEADY
    return near.power_mw, Subproblem(
        gain=prices_eur_mwh * active - 2 * cost * near.power_mw,
        w_power=w_power + cost * power_unit,
        w_flow=w_flow,
        w_head=w_head,
        flow_by_power=near.flow_by_power * head_unit,
        flow_by_head=near.flow_by_head * (head_unit / flow_unit),
        head_by_volume=slope * trusted,
        drift=drift,
        lowest=(near.lowest_mw - near.power_mw) / power_unit - loose,
        lowest_by_head=near.lowest_by_head / flow_unit,
        highest=(near.highest_mw - near.power_mw) / power_unit + loose,
        highest_by_head=near.highest_by_head / flow_unit,
        floor=(margin - loose) - volume,
        ceiling=(full - margin + loose) - volume,
        target=rules.target_m3 / volume_unit - volume,
        spill_price=torch.tensor(frame.spill_price)[:, None].expand_as(volume),
        target_price=torch.tensor(frame.target_price)[:, None].expand_as(volume),
        end_head=frame.end_head,
        charged_after=frame.charged_after,
    )


def planned(
    plant: Plant,
    run: Trajectory,
    power_mw: Tensor,
    qp: Subproblem,
    step: Tensor,
    step_h: float = 1.0,
) -> Trajectory:
    """What a QP expects of its solution, `step`. `linearise` made it and `power_mw` from `run`.

    The volumes follow its tangents, and the heads are those of these volumes.
    """
    power_unit, flow_unit, _ = units(plant)
    # Each period multiplies the change in volume so far by a factor, and adds to it.
    feedback, added = qp.flow_by_head * qp.head_by_volume, qp.flow_by_power * step + qp.drift
    factor = 1 / (1 - feedback) if qp.end_head else 1 + feedback
    so_far = factor.cumprod(-1)
    change = so_far * ((factor * added if qp.end_head else added) / so_far).cumsum(-1)
    volume = run.volume_m3 + 3600 * step_h * flow_unit * torch.nn.functional.pad(change, (1, 0))
    margin = MARGIN * plant.capacity_m3 / 2  # modes that must spill can take it beyond the ends
    head = plant.head_m(volume.clamp(margin, plant.capacity_m3 - margin))
    return Trajectory(power_mw + step * power_unit, volume.diff() / (3600 * step_h), head, volume)
