"""A mine of several stages, and its simulator. docs/beyond.md describes both.

Stages and reservoirs are counted from the top, so stage s lies between reservoirs s and s + 1.
Schedules have the shape (..., periods, stages), and every period is an hour.
"""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..plant import Plant
from ..reservoirs import Frustum, Spheres
from ..rules import CYCLIC
from ..simulator import Score, checked, modes_of

PLANT = Plant()  # the paper's: every part of the mine is taken from it
BETWEEN = Spheres(20, PLANT.lower_radius_m)  # each reservoir between two stages
# What plans keep from a reservoir's ends. There a small reservoir's level is so steep that an error
# in its volume grows from hour to hour.
MARGIN_M3 = 500.0
KW = 0.001  # plans are multiples of this many MW, so that rounding changes nothing


@dataclass(frozen=True)
class Mine:
    """So many of the paper's machines in series. With one stage it is the paper's plant.

    It keeps no list or array, so nobody can change a mine that others use.
    """

    stages: int

    def __post_init__(self) -> None:
        if not isinstance(self.stages, int | np.integer) or self.stages < 1:
            raise InputError(f"stages must be a whole number from 1, not {self.stages!r}")

    @property
    def reservoirs(self) -> list[Frustum | Spheres]:
        assert isinstance(PLANT.upper, Frustum) and isinstance(PLANT.lower, Spheres)
        return [PLANT.upper, *[BETWEEN] * (self.stages - 1), PLANT.lower]

    @property
    def capacity_m3(self) -> np.ndarray:
        return np.array([reservoir.capacity_m3 for reservoir in self.reservoirs])

    def volume_m3(self, let_down_m3: np.ndarray) -> np.ndarray:
        """What each reservoir holds once each stage has let down so much. All start half full."""
        return self.capacity_m3 / 2 - np.diff(let_down_m3, prepend=0.0, append=0.0)

    def head_m(self, volume_m3: np.ndarray) -> np.ndarray:
        """Each stage's level above less its level below."""
        depths = [shape.depth_m(volume_m3[..., r]) for r, shape in enumerate(self.reservoirs)]
        return PLANT.upper_bed_m - np.diff(np.stack(depths, axis=-1))


@dataclass(frozen=True)
class MineTrajectory:
    """What the mine really did."""

    power_mw: np.ndarray  # (..., periods, stages), delivered
    let_down_m3: np.ndarray  # (..., periods + 1, stages), net, before each period and at the end


def one_day(prices_eur_mwh: np.ndarray) -> np.ndarray:
    """The prices as floats, unless they are anything but one finite series."""
    prices = checked("price_eur_mwh", prices_eur_mwh, 1.0)
    if prices.ndim != 1:
        raise InputError(f"price_eur_mwh must be one series, but has shape {prices.shape}")
    return prices


def water_value_eur_m3(prices_eur_mwh: np.ndarray) -> np.ndarray:
    """What each stage pays at the end for the water that it has let down, net."""
    return CYCLIC.water_value_eur_m3(PLANT, prices_eur_mwh)


def clamp(head_m: np.ndarray, bids_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The power nearest to each bid that the machine gives at this head, and the flow there."""
    modes, power, flow = modes_of(PLANT, bids_mw), np.zeros(bids_mw.shape), np.zeros(bids_mw.shape)
    for sign, curve in PLANT.machine.modes:
        nearest = np.clip(bids_mw, *curve.limits_mw(head_m))
        power = np.where(modes == sign, nearest, power)
        flow = np.where(modes == sign, curve.flow_m3s(nearest, head_m), flow)
    return power, flow


def simulate(
    mine: Mine, bids_mw: np.ndarray, flow_factors: np.ndarray | None = None
) -> MineTrajectory:
    """Clamp each bid. If any reservoir would leave its range, all stages are idle in that hour.

    `flow_factors`, of shape (..., stages, 2), multiply the flow of each turbine and each pump.
    """
    bids = np.asarray(bids_mw, dtype=float)
    if bids.ndim < 2 or bids.shape[-1] != mine.stages:
        wanted = f"(periods, {mine.stages})"
        raise InputError(f"power_mw has shape {bids.shape}, but this mine needs {wanted}")
    checked("power_mw", bids.swapaxes(-1, -2), 1.0)
    factors = np.ones(2) if flow_factors is None else np.asarray(flow_factors)
    turbine, pump = factors[..., 0], factors[..., 1]
    powers, let_down = [], [np.zeros_like(bids[..., 0, :] * pump)]
    for bid in np.moveaxis(bids, -2, 0):
        power, flow = clamp(mine.head_m(mine.volume_m3(let_down[-1])), bid)
        flow = flow * np.where(bid > 0, turbine, pump)
        after = mine.volume_m3(let_down[-1] + 3600 * flow)
        fits = ((after >= 0) & (after <= mine.capacity_m3)).all(axis=-1, keepdims=True)
        powers.append(power * fits)
        let_down.append(let_down[-1] + 3600 * flow * fits)
    return MineTrajectory(np.stack(powers, axis=-2), np.stack(let_down, axis=-2))


def score(
    mine: Mine,
    prices_eur_mwh: np.ndarray,
    bids_mw: np.ndarray,
    flow_factors: np.ndarray | None = None,
) -> Score:
    """Simulate the bids, and settle each stage as `cyclic` settles the paper's plant."""
    prices = checked("price_eur_mwh", prices_eur_mwh, 1.0)
    run = simulate(mine, bids_mw, flow_factors)
    if prices.shape[-1] != (periods := run.power_mw.shape[-2]):
        raise InputError(f"there are {prices.shape[-1]} prices for {periods} periods of bids")
    price, both = prices[..., None], (-2, -1)
    revenue = (price * run.power_mw).sum(both)
    cost = PLANT.operating_cost_eur_mw2h * (run.power_mw**2).sum(both)
    imbalance = CYCLIC.imbalance_eur_h(price, np.asarray(bids_mw), run.power_mw).sum(both)
    charge = water_value_eur_m3(prices) * run.let_down_m3[..., -1, :].clip(0).sum(-1)
    return Score(revenue - cost - imbalance - charge, imbalance, charge, cost)


def best_of(mine: Mine, prices_eur_mwh: np.ndarray, schedules: list[np.ndarray]) -> np.ndarray:
    """The schedule that earns most, when each bids only what the mine would deliver of it."""
    delivered = simulate(mine, np.array(schedules)).power_mw
    return delivered[score(mine, prices_eur_mwh, delivered).profit_eur.argmax()]


Run = MineTrajectory  # its released name
