"""A scheduling problem, and the grid of volumes on which it is solved."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._support.physics import pack
from ..curves import WATER_N_M3
from ..errors import InputError
from ..plant import Plant
from ..rules import Rules
from ..simulator import simulate
from . import _recursion
from ._forward import AIM, Setting, State
from ._loads import Period
from ._recursion import Costs, Grid, Market, Transitions

VOLUMES = 1025
LOADS = 17


def _gridded_m3(plant: Plant, rules: Rules, hours: float) -> tuple[float, float]:
    """The volumes that a plan of these hours, or of a day, can reach, and a few more.

    The ends move in steps, so that days with similar starts share their tables.
    """
    (least, most), step = plant.range_m3, plant.day_m3 / 8
    reach = plant.day_m3 * max(hours / 24, 1) + step
    if most - least <= 2 * reach:
        return least, most
    centre = rules.target_m3 + step * round((rules.start_m3 - rules.target_m3) / step)
    return max(least, centre - reach), min(most, centre + reach)


@lru_cache(maxsize=32)
def _tables(
    plant: Plant, period: Period, target_m3: float, size: int, ends: tuple[float, float]
) -> tuple[Grid, Transitions]:
    """Neither depends on prices."""
    (least, most), last = ends, size - 1
    target_m3 = min(max(target_m3, least), most)
    knee = round((target_m3 - least) / (most - least) * last)
    knee = int(np.clip(knee, target_m3 > least, last - (target_m3 < most)))
    below = np.linspace(least, target_m3, knee + 1)
    above = np.linspace(target_m3, most, size - knee)
    grid = Grid(np.concatenate([below, above[1:]]), knee)
    return grid, _recursion.transitions(pack(plant), period, grid)


def water_worth_eur_m3(plant: Plant, prices: np.ndarray) -> np.ndarray:
    """What a m³ can earn or cost at the very most, near enough: its energy at the extreme price."""
    marginal = np.abs(prices).max(-1) + plant.operating_cost_eur_mw2h * plant.machine.rating_mw
    marginal = np.maximum(marginal + plant.pumping_fee_eur_mwh, 1e-9)
    return WATER_N_M3 * plant.machine.turbine.head_span_m[1] / 3.6e9 * marginal


@dataclass(frozen=True)
class Instance:
    """A scheduling problem, less its prices and its grid."""

    plant: Plant
    rules: Rules
    step_h: float
    hard_target: bool
    end_m3: float  # the target, or what stands in for it
    loads: int = LOADS
    modes: np.ndarray | None = None
    position_mw: np.ndarray | None = None  # already sold; a change costs the spread
    spread_eur_mwh: float = 0.0
    available: np.ndarray | None = None  # (periods, 2): the most turbines, and the most pumps
    doubt_m3: float = 0.0  # plans must also hold this far to either side of their volumes
    is_unbroken: bool = False  # a plan runs in consecutive periods. Only `solve_batch` heeds this
    end_cost: Callable[[np.ndarray], np.ndarray] | None = None  # of each last volume, besides

    @staticmethod
    def under(
        plant: Plant, rules: Rules, step_h: float, hard_target: bool | None = None,
        units: np.ndarray | None = None,
    ) -> "Instance":  # fmt: skip
        """The task that the rules set, if only `units` can run in each period."""
        hard = rules.operating if hard_target is None else bool(hard_target)
        hard &= rules.water_value_eur_mwh is None
        available = None if units is None else np.column_stack([units, units])
        return Instance(plant, rules, step_h, hard, rules.target_m3, available=available)

    @property
    def is_valued(self) -> bool:
        """Whether the rules' water value takes the place of a target."""
        return self.rules.water_value_eur_mwh is not None and not self.hard_target

    @property
    def period(self) -> Period:
        rules, width = self.rules, float(np.ptp(self.plant.range_m3))
        # Where a period that does not fit is lost whole, rounding a bid must not lose it.
        margin = max(rules.margin, 0.0 if rules.operating else AIM) * width
        margin = max(margin, margin / 2 + self.doubt_m3)  # half of it absorbs a small doubt
        tick = float(max(rules.bid_tick_mw, 1e-6 * rules.operating))
        seconds, doubt = 3600.0 * self.step_h, float(self.doubt_m3)
        return Period(seconds, rules.operating, tick, margin, self.loads, doubt)

    @property
    def costs(self) -> Costs:
        plant, step_h = self.plant, float(self.step_h)
        real = (step_h * plant.pumping_fee_eur_mwh, plant.turbine_start_eur, plant.pump_start_eur)
        fee, turbine, pump = (float(cost * self.rules.operating) for cost in real)
        wear = step_h * plant.operating_cost_eur_mw2h
        impact = step_h * self.rules.impact_eur_mw2h
        return Costs(wear, fee, turbine, pump, step_h * self.spread_eur_mwh, impact)

    @property
    def states(self) -> int:
        """How many numbers of running units the recursion tells apart."""
        starts_matter = self.costs.turbine_start or self.costs.pump_start or self.is_unbroken
        return 2 * self.plant.units + 1 if starts_matter else 1

    @property
    def limit_m3(self) -> float:
        """The greatest volume that a plan may end with."""
        least, most = self.plant.range_m3
        return max(self.end_m3, least + 2 * AIM * (most - least)) if self.hard_target else np.inf

    def market(self, prices: np.ndarray) -> Market:
        periods = prices.shape[-1]
        position = np.zeros(periods) if self.position_mw is None else np.array(self.position_mw)
        running = np.r_[: self.plant.units + 1, -self.plant.units : 0]
        allowed = np.ones((periods, len(running)), dtype=bool)
        if self.available is not None:
            allowed = (running <= self.available[:, :1]) & (-running <= self.available[:, 1:])
        if self.modes is not None:
            if np.shape(self.modes) != (periods,) or not np.isin(self.modes, (1, -1, 0)).all():
                raise InputError(
                    f"modes must be {periods} values of 1 (turbine), -1 (pump) or 0 (idle)"
                )
            allowed &= np.asarray(self.modes)[:, None] == np.sign(running)
        return Market(self.step_h * prices, position, allowed, self.is_unbroken)

    def penalties(self, prices: np.ndarray, attempt: int) -> tuple[np.ndarray, np.ndarray]:
        """EUR per m³ above the target, and per m³ spilt.

        Hard limits enter the backward pass as penalties. The mildest one that the forward pass
        then keeps to distorts the interpolated values least, so each attempt is stiffer.
        """
        attempt += self.rules.operating and self.hard_target  # there the rules' own seldom holds
        stiffness = water_worth_eur_m3(self.plant, prices) * 4.0 ** max(
            attempt - self.hard_target, 0
        )
        if self.hard_target and attempt:
            return stiffness, 2 * stiffness
        return self.rules.water_value_eur_m3(self.plant, prices), 2 * stiffness

    def charge_eur(self, prices: np.ndarray, volumes_m3: np.ndarray, attempt: int) -> np.ndarray:
        """What it costs to end with each volume: (volumes, ...) for prices of (..., periods)."""
        rate = self.penalties(prices, attempt)[0]
        if self.is_valued:
            charge = self.rules.charge_eur(self.plant, prices, volumes_m3)
            return np.multiply.outer(charge, np.ones_like(rate))
        charge = np.multiply.outer(np.maximum(volumes_m3 - self.end_m3, 0), rate)
        return (charge.T + self.end_cost(volumes_m3)).T if self.end_cost else charge

    def setting(self, size: int, periods: int = 0) -> Setting:
        """A grid wider than a day's water gets `size` volumes, and 513 at least, for each day's."""
        ends = _gridded_m3(self.plant, self.rules, periods * self.step_h)
        if (days := min(math.ceil(np.ptp(ends) / self.plant.day_m3 - 0.01), 4)) > 1:
            size = 1 + max(size - 1, 512) * days
        grid, table = _tables(self.plant, self.period, self.rules.target_m3, size, ends)
        grid = grid._replace(cliff_m3=float(self.limit_m3)) if self.rules.operating else grid
        return Setting(pack(self.plant), self.period, grid, table, self.costs)

    def confirm(
        self, power_mw: np.ndarray, units: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether plans keep the `operating` rules in the simulator, and their end volumes."""
        run = simulate(self.plant, self.rules, power_mw, self.step_h, units)
        # A fixed-speed pump draws what the head asks of it, so its bid is only near that.
        slack = self.rules.bid_tick_mw * ((power_mw < 0) & self.plant.machine.pump.is_fixed)
        delivered = np.abs(run.power_mw - power_mw) <= slack + 1e-8 * np.abs(power_mw)
        (least, most), after = self.plant.range_m3, run.volume_m3[..., 1:]
        room = np.where(power_mw > 0, most - after, after - least)
        inside = (power_mw == 0) | (room >= self.period.margin_m3)
        return (delivered & inside).all(-1) & (after[..., -1] <= self.limit_m3), after[..., -1]

    @property
    def start(self) -> State:
        return State(float(self.rules.start_m3), int(self.rules.start_units))
