"""Algorithm 2 and the ex-post profit. Every schedule is scored here, under any of the rules.

All functions take NumPy arrays or torch tensors of shape (..., periods), and are
differentiable in the bids when given tensors.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._support import physics
from ._support.arrays import Array, namespace
from .errors import InputError
from .plant import Plant
from .rules import Rules


@dataclass(frozen=True)
class Trajectory:
    """What the plant really did."""

    power_mw: Array  # (..., periods), delivered, as a mean over the period
    flow_m3s: Array  # (..., periods), positive into the lower reservoir
    head_m: Array  # (..., periods + 1), before each period and after the last
    volume_m3: Array  # (..., periods + 1), of the lower reservoir, likewise


@dataclass(frozen=True)
class Score:
    """The terms of eq. (23), each of shape (...)."""

    profit_eur: Array
    imbalance_eur: Array
    volume_penalty_eur: Array
    operating_cost_eur: Array  # under `operating`, with the starts and the pumping fee


class Step(NamedTuple):
    """What the plant really did in one period."""

    power_mw: Array  # delivered, as a mean over the period
    flow_m3s: Array
    volume_m3: Array  # of the lower reservoir, after the period
    units_running: Array  # positive as turbines, and negative as pumps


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


def _named_units(plant: Plant, bids_mw: Array, units_running: Array | None) -> np.ndarray:
    """The units named for each bid, with 0 where the plant is left to choose."""
    if units_running is None:
        return np.zeros(bids_mw.shape, np.int64)
    units = np.abs(units_running)
    if units.shape != bids_mw.shape[bids_mw.ndim - units.ndim :]:
        raise InputError(f"units_running has shape {units.shape}, but the bids {bids_mw.shape}")
    if (faulty := (units > plant.units) | (units != np.rint(units))).any():
        found = f"is {units[faulty][0]:g} in period {np.argwhere(faulty)[0, -1]}"
        raise InputError(f"units_running {found}, but the plant has {plant.units}")
    return np.broadcast_to(units, bids_mw.shape).astype(np.int64)


def modes_of(plant: Plant, bids_mw: Array) -> Array:
    """+1 for turbine, -1 for pump and 0 for idle."""
    idle = plant.machine.idle_mw
    return 1 * (bids_mw > idle) - 1 * (bids_mw < -idle)


def _units(plant: Plant, head_m: Array, bid_mw: Array, named: Array = 0) -> Array:
    """Those named, or else the fewest that can deliver the bid at this head."""
    if plant.units == 1:
        return 1
    xp, machine = namespace(bid_mw), plant.machine
    highest, lowest = machine.turbine.limits_mw(head_m)[1], machine.pump.limits_mw(head_m)[0]
    needed = xp.ceil(xp.maximum(bid_mw / highest, bid_mw / lowest) - 1e-9)
    return xp.where(xp.asarray(named) > 0, xp.asarray(named), xp.clip(needed, 1, plant.units))


def _clamp(plant: Plant, head_m: Array, bid_mw: Array, units: Array) -> tuple[Array, Array]:
    """The power and flow of units that share a bid equally."""
    xp, mode = namespace(bid_mw), modes_of(plant, bid_mw)
    power = flow = xp.zeros_like(bid_mw)
    for sign, curve in plant.machine.modes:
        clamped = xp.clip(bid_mw / units, *curve.limits_mw(head_m))
        power = xp.where(mode == sign, units * clamped, power)
        flow = xp.where(mode == sign, units * curve.flow_m3s(clamped, head_m), flow)
    return power, flow


def advance(
    plant: Plant, volume_m3: Array, head_m: Array, bid_mw: Array, step_h: float, units: Array = 0
) -> tuple[Array, Array, Array]:
    """A period at a head that is held still, and need not be the true one. It knows no rules.

    Returns the power, the flow and the new volume. For what the plant really does, call `step`.
    """
    xp = namespace(bid_mw)
    power, flow = _clamp(plant, head_m, bid_mw, _units(plant, head_m, bid_mw, units))
    after = volume_m3 + 3600 * step_h * flow
    fits = (after >= plant.range_m3[0]) & (after <= plant.range_m3[1])
    return xp.where(fits, power, 0.0), xp.where(fits, flow, 0.0), xp.where(fits, after, volume_m3)


def _follow(
    plant: Plant, volume_m3: Array, head_m: Array, bid_mw: Array, step_h: float, units: Array
) -> tuple[Array, Array, Array]:
    """`advance` under `operating`: midpoint steps of a minute, and a stop at a reservoir's end."""
    xp, units = namespace(bid_mw), _units(plant, head_m, bid_mw, units)
    steps, now, energy = math.ceil(60 * step_h - 1e-9), volume_m3, 0.0
    seconds = 3600 * step_h / steps
    for _ in range(steps):
        middle = now + seconds / 2 * _clamp(plant, plant.head_m(now), bid_mw, units)[1]
        power, flow = _clamp(plant, plant.head_m(xp.clip(middle, *plant.range_m3)), bid_mw, units)
        after = xp.clip(now + seconds * flow, *plant.range_m3)
        now, energy = after, energy + power * (after - now) / xp.where(flow == 0, 1.0, flow)
    return energy / (3600 * step_h), (now - volume_m3) / (3600 * step_h), now


def step(
    plant: Plant,
    rules: Rules,
    volume_m3: Array,
    bid_mw: Array,
    step_h: float = 1.0,
    units_running: Array | None = None,
) -> Step:
    """Run one period from this lower volume. `simulate` and `score` take these very steps.

    Volumes and bids are numbers, or arrays or tensors that broadcast to one shape.
    """
    xp, (least, most) = namespace(volume_m3, bid_mw), plant.range_m3
    kind = float if xp is np else next(v.dtype for v in (bid_mw, volume_m3) if xp.is_tensor(v))
    convert = np.asarray if xp is np else xp.as_tensor
    volume, bid = (convert(value, dtype=kind) for value in (volume_m3, bid_mw))
    volume, bid = volume + xp.zeros_like(bid), bid + xp.zeros_like(volume)
    checked("power_mw", bid[..., None], step_h)
    if not ((volume >= least) & (volume <= most)).all():
        raise InputError(f"volume_m3 must lie between {least:.10g} and {most:.10g}")
    named = None if units_running is None else np.asarray(units_running)[..., None]
    named = _named_units(plant, bid[..., None], named)[..., 0]
    if xp is np:
        start, bids, units = (np.array(values.reshape(-1, 1)) for values in (volume, bid, named))
        packed, seconds = physics.pack(plant), 3600.0 * step_h
        run = physics.run_periods(packed, rules.operating, start, bids, units, seconds)
        power, flow, _, after = (part[:, -1].reshape(bid.shape)[()] for part in run)
    else:
        period = (volume, plant.head_m(volume), bid, step_h, named)
        power, flow, after = (_follow if rules.operating else advance)(plant, *period)
    return Step(power, flow, after, _running(plant, plant.head_m(volume), bid, power, named))


def simulate(
    plant: Plant,
    rules: Rules,
    bids_mw: Array,
    step_h: float = 1.0,
    units_running: Array | None = None,
) -> Trajectory:
    """Clamp each bid to its units' limits, and stop where a reservoir would overflow.

    Without `units_running`, each bid gets the fewest units that can deliver it.
    """
    rules.check(plant)
    bids_mw = checked("power_mw", bids_mw, step_h)
    xp, units = namespace(bids_mw), _named_units(plant, bids_mw, units_running)
    if xp is np:  # the same steps, compiled. Schedulers use them too, so no plan drifts from them.
        bids, units = (np.array(a.reshape(-1, a.shape[-1]), order="C") for a in (bids_mw, units))
        setting = (physics.pack(plant), rules.operating, float(rules.start_m3))
        run = physics.run_periods(*setting, bids, units, 3600.0 * step_h)
        return Trajectory(*(part.reshape(*bids_mw.shape[:-1], part.shape[-1]) for part in run))
    steps, volumes = [], [xp.full_like(bids_mw[..., 0], rules.start_m3)]
    for t in range(bids_mw.shape[-1]):
        steps.append(step(plant, rules, volumes[-1], bids_mw[..., t], step_h, units[..., t]))
        volumes.append(steps[-1].volume_m3)
    powers, flows = [done.power_mw for done in steps], [done.flow_m3s for done in steps]
    power, flow, volume = (xp.stack(part, -1) for part in (powers, flows, volumes))
    return Trajectory(power, flow, plant.head_m(volume), volume)


def _running(plant: Plant, head_m: Array, bid_mw: Array, power_mw: Array, named: Array) -> Array:
    return modes_of(plant, bid_mw) * (power_mw != 0) * _units(plant, head_m, bid_mw, named)


def running(
    plant: Plant, bids_mw: Array, run: Trajectory, units_running: Array | None = None
) -> Array:
    """The units that ran in each period: positive as turbines, and negative as pumps."""
    named = _named_units(plant, bids_mw, units_running)
    return _running(plant, run.head_m[..., :-1], bids_mw, run.power_mw, named)


def starts(rules: Rules, units: Array) -> tuple[Array, Array]:
    """How many units enter each period as turbines, and how many as pumps. `units` is signed."""
    xp = namespace(units)
    before = xp.concat([xp.full_like(units[..., :1], rules.start_units), units[..., :-1]], axis=-1)
    turbine, pump = (
        xp.clip(xp.clip(sign * units, 0, None) - xp.clip(sign * before, 0, None), 0, None)
        for sign in (1, -1)
    )
    return turbine, pump


def running_cost_eur(
    plant: Plant, rules: Rules, power_mw: Array, units: Array, step_h: float
) -> Array:
    """Each period's wear and, under `operating`, its starts, its fee and its effect on prices."""
    xp = namespace(power_mw)
    cost = step_h * plant.operating_cost_eur_mw2h * power_mw**2 / xp.clip(abs(units), 1, None)
    if not rules.operating:
        return cost
    turbine, pump = starts(rules, units)
    fee = step_h * plant.pumping_fee_eur_mwh * xp.clip(-power_mw, 0, None)
    cost = cost + step_h * rules.impact_eur_mw2h * power_mw**2
    return cost + fee + plant.turbine_start_eur * turbine + plant.pump_start_eur * pump


def settle(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Array,
    bids_mw: Array,
    run: Trajectory,
    step_h: float = 1.0,
    units_running: Array | None = None,
) -> Score:
    """Price a trajectory, and its departures from the bids."""
    xp = namespace(bids_mw)
    bids_mw = np.asarray(bids_mw, dtype=float) if xp is np else bids_mw
    prices = checked("price_eur_mwh", np.asarray(prices_eur_mwh), step_h)
    periods = run.power_mw.shape[-1]
    if prices.shape[-1] != periods:
        raise InputError(f"there are {prices.shape[-1]} prices for {periods} bids")
    price, units = xp.asarray(prices.copy()), running(plant, bids_mw, run, units_running)
    revenue = step_h * (price * run.power_mw).sum(-1)
    cost = running_cost_eur(plant, rules, run.power_mw, units, step_h).sum(-1)
    imbalance = step_h * rules.imbalance_eur_h(price, bids_mw, run.power_mw).sum(-1)
    penalty = rules.charge_eur(plant, prices, run.volume_m3[..., rules.charged_after(periods)])
    lost = step_h * rules.impact_eur_mw2h * (run.power_mw**2).sum(-1)  # revenue, and no cost
    return Score(revenue - cost - imbalance - penalty, imbalance, penalty, cost - lost)


def score(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Array,
    bids_mw: Array,
    step_h: float = 1.0,
    units_running: Array | None = None,
) -> Score:
    """Simulate the bids, then settle them."""
    run = simulate(plant, rules, bids_mw, step_h, units_running)
    return settle(plant, rules, prices_eur_mwh, bids_mw, run, step_h, units_running)
