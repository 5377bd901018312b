"""A plant: two reservoirs, and one or more equal units between them. Eqs. (3) to (5)."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ._support.arrays import Array, namespace
from ._support.files import added
from .curves import WATER_N_M3, Machine
from .reservoirs import Frustum, LevelTable, Spheres

# Fitted to the measured table of Zheng, Boldocký, Dvorkin and Drgoňa: see data/README.md.
_MACHINE = Machine.from_json((Path(__file__).parent / "data" / "machine.json").read_text())
_GAUSS = ((np.transpose(np.polynomial.legendre.leggauss(8)) + np.array([1, 0])) / 2).tolist()


@dataclass(frozen=True)
class Plant:
    """The defaults are the paper's plant. A reservoir's table takes the place of its shape."""

    upper_radius_m: float = 58.779987115799  # of the frustum's base
    upper_slope: float = 1.8  # metres of radius gained per metre of depth
    upper_bed_m: float = 72.393719530024  # above the bed of the lower reservoir
    lower_spheres: float = 100
    lower_radius_m: float = 11.196859765012
    operating_cost_eur_mw2h: float = 0.4  # on each unit's power
    machine: Machine = _MACHINE  # one unit
    upper_table: LevelTable | None = added(None)
    lower_table: LevelTable | None = added(None)
    water_m3: float | None = added(None)  # all the usable water; None is the smaller capacity
    units: int = added(1)
    turbine_start_eur: float = added(0.0)  # these three are charged under `operating` only
    pump_start_eur: float = added(0.0)
    pumping_fee_eur_mwh: float = added(0.0)

    @cached_property
    def lower(self) -> Spheres | LevelTable:
        return self.lower_table or Spheres(self.lower_spheres, self.lower_radius_m)

    @cached_property
    def upper(self) -> Frustum | LevelTable:
        """A frustum has no rim of its own: it holds as much as the lower reservoir."""
        shape = (self.upper_radius_m, self.upper_slope, self.upper_bed_m)
        return self.upper_table or Frustum(*shape, self.capacity_m3)

    @cached_property
    def capacity_m3(self) -> float:
        """What the lower reservoir holds."""
        return self.lower.capacity_m3

    @cached_property
    def total_m3(self) -> float:
        """The water in both reservoirs together."""
        smaller = min(self.capacity_m3, self.upper.capacity_m3)
        return smaller if self.water_m3 is None else self.water_m3

    @cached_property
    def range_m3(self) -> tuple[float, float]:
        """The least and the greatest lower volume: beyond them a reservoir is full or empty."""
        return max(0.0, self.total_m3 - self.upper.capacity_m3), min(
            self.capacity_m3, self.total_m3
        )

    @cached_property
    def day_m3(self) -> float:
        """The most water that 24 hours of generating, or of pumping, can move."""
        heads = self.head_m(np.linspace(*self.range_m3, 65))
        curves = (curve for _, curve in self.machine.modes)
        flows = [curve.flow_m3s(mw, heads) for curve in curves for mw in curve.limits_mw(heads)]
        return 86_400 * self.units * float(np.abs(flows).max())

    @cached_property
    def best_efficiency(self) -> float:
        """The turbine's, at which stored water counts as energy."""
        return self.machine.efficiency_range()["turbine"][1]

    def _full_load(self, sign: int) -> tuple[np.ndarray, np.ndarray]:
        """One unit's power and flow at full load, over the range of volumes."""
        heads, curve = self.head_m(np.linspace(*self.range_m3, 65)), dict(self.machine.modes)[sign]
        power = curve.limits_mw(heads)[sign > 0]
        return np.abs(power), np.abs(curve.flow_m3s(power, heads))

    @cached_property
    def storage_h(self) -> float:
        """How long all units can generate at full load, from a full store to an empty one."""
        seconds = np.ptp(self.range_m3) / self.units * np.mean(1 / self._full_load(1)[1])
        return float(seconds / 3600)

    @cached_property
    def round_trip(self) -> float:
        """The energy of emptying the store at full load, over that of filling it."""
        out, back = (np.divide(*self._full_load(sign)).mean() for sign in (1, -1))
        return float(out / back)

    def generation_mwh(self, first_m3: float, last_m3: Array) -> Array:
        """The energy in the water that takes the lower volume from the first to the last."""
        moved = last_m3 - first_m3
        heads = sum(weight * self.head_m(first_m3 + part * moved) for part, weight in _GAUSS)
        return WATER_N_M3 * self.best_efficiency / 3.6e9 * heads * moved

    @property
    def is_smooth(self) -> bool:
        """Whether it is of the paper's kind: its shapes, filled by one unit with fitted curves."""
        return (
            sum(not curve.is_fixed for curve in self.machine.fitted) == 2
            and (self.upper_table, self.lower_table, self.units) == (None, None, 1)
            and self.range_m3 == (0, self.capacity_m3)
        )

    def upper_depth_m(self, lower_m3: Array) -> Array:
        return self.upper.depth_m(self.total_m3 - lower_m3)

    def lower_depth_m(self, lower_m3: Array) -> Array:
        return self.lower.depth_m(lower_m3)

    def head_m(self, lower_m3: Array) -> Array:
        """The upper water level less the lower one."""
        beds = self.upper.bed_m - self.lower.bed_m
        return beds + self.upper_depth_m(lower_m3) - self.lower_depth_m(lower_m3)

    def head_slope(self, lower_m3: Array) -> Array:
        """dh/dv in m per m³, held finite within the first and last 0.5% of the range."""
        least, most = self.range_m3
        edge = 0.005 * (most - least)
        volume = namespace(lower_m3).clip(lower_m3, least + edge, most - edge)
        return -self.upper.rise(self.total_m3 - volume) - self.lower.rise(volume)
