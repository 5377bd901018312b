"""Algorithm 2 and the ex-post profit. Every schedule in the study is scored here.

All functions take NumPy arrays or torch tensors of shape (..., periods), and are
differentiable in the bids when given tensors.
"""

from dataclasses import dataclass

import numpy as np

from ._arrays import Array, namespace
from .errors import InputError
from .plant import Plant
from .rules import Rules


@dataclass(frozen=True)
class Trajectory:
    """What the plant really did."""

    power_mw: Array  # (..., periods), delivered
    flow_m3s: Array  # (..., periods), positive into the lower reservoir
    head_m: Array  # (..., periods + 1), before each period and after the last
    volume_m3: Array  # (..., periods + 1), of the lower reservoir, likewise


@dataclass(frozen=True)
class Score:
    """The terms of eq. (23), each of shape (...)."""

    profit_eur: Array
    imbalance_eur: Array
    volume_penalty_eur: Array
    operating_cost_eur: Array


def checked(name: str, values: Array, step_h: float) -> Array:
    """Return `values` as floats, or refuse them unless they are a finite series of periods."""
    xp = namespace(values)
    values = np.asarray(values, dtype=float) if xp is np else values
    if values.ndim == 0 or values.shape[-1] == 0:
        raise InputError(f"{name} needs at least one period")
    if not xp.isfinite(values).all():
        period = int(xp.argwhere(~xp.isfinite(values))[0, -1])
        raise InputError(f"{name} is not a finite number in period {period}")
    if not 0 < step_h < np.inf:
        raise InputError(f"step_h must be positive, not {step_h}")
    return values


def modes_of(plant: Plant, bids_mw: Array) -> Array:
    """+1 for turbine, -1 for pump and 0 for idle."""
    idle = plant.machine.idle_mw
    return 1 * (bids_mw > idle) - 1 * (bids_mw < -idle)


def advance(
    plant: Plant, volume_m3: Array, head_m: Array, bid_mw: Array, step_h: float
) -> tuple[Array, Array, Array]:
    """Run one period. Return the delivered power, the flow and the new volume."""
    xp, mode = namespace(bid_mw), modes_of(plant, bid_mw)
    power = flow = xp.zeros_like(bid_mw)
    for sign, curve in plant.machine.modes:
        clamped = xp.clip(bid_mw, *curve.limits_mw(head_m))
        power = xp.where(mode == sign, clamped, power)
        flow = xp.where(mode == sign, curve.flow_m3s(clamped, head_m), flow)
    after = volume_m3 + 3600 * step_h * flow
    fits = (after >= 0) & (after <= plant.capacity_m3)
    return xp.where(fits, power, 0.0), xp.where(fits, flow, 0.0), xp.where(fits, after, volume_m3)


def simulate(plant: Plant, rules: Rules, bids_mw: Array, step_h: float = 1.0) -> Trajectory:
    """Clamp each bid to its mode's limits, and idle where a reservoir would overflow."""
    rules.check(plant)
    bids_mw = checked("power_mw", bids_mw, step_h)
    xp = namespace(bids_mw)
    powers, flows, volumes = [], [], [xp.full_like(bids_mw[..., 0], rules.start_m3)]
    for period in range(bids_mw.shape[-1]):
        head = plant.head_m(volumes[-1])
        power, flow, volume = advance(plant, volumes[-1], head, bids_mw[..., period], step_h)
        powers.append(power)
        flows.append(flow)
        volumes.append(volume)
    volume = xp.stack(volumes, -1)
    return Trajectory(xp.stack(powers, -1), xp.stack(flows, -1), plant.head_m(volume), volume)


def settle(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Array,
    bids_mw: Array,
    run: Trajectory,
    step_h: float = 1.0,
) -> Score:
    """Price a trajectory, and its departures from the bids."""
    xp = namespace(bids_mw)
    prices = checked("price_eur_mwh", np.asarray(prices_eur_mwh), step_h)
    periods = run.power_mw.shape[-1]
    if prices.shape[-1] != periods:
        raise InputError(f"there are {prices.shape[-1]} prices for {periods} bids")
    water_value = xp.asarray(np.array(rules.water_value_eur_m3(plant, prices)))
    price = xp.asarray(prices.copy())
    revenue = step_h * (price * run.power_mw).sum(-1)
    cost = step_h * plant.operating_cost_eur_mw2h * (run.power_mw**2).sum(-1)
    imbalance = step_h * rules.imbalance_eur_h(price, bids_mw, run.power_mw).sum(-1)
    excess = run.volume_m3[..., rules.charged_after(periods)] - rules.target_m3
    penalty = water_value * xp.clip(excess, 0, None)
    return Score(revenue - cost - imbalance - penalty, imbalance, penalty, cost)


def score(
    plant: Plant, rules: Rules, prices_eur_mwh: Array, bids_mw: Array, step_h: float = 1.0
) -> Score:
    """Simulate the bids, then settle them."""
    run = simulate(plant, rules, bids_mw, step_h)
    return settle(plant, rules, prices_eur_mwh, bids_mw, run, step_h)
