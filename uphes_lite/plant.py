"""The plant: two reservoirs and one machine, eqs. (3) to (5)."""

import math
from dataclasses import dataclass
from pathlib import Path

from ._arrays import Array, namespace
from .curves import Machine

# Fitted to the measured table of Zheng, Boldocký, Dvorkin and Drgoňa: see data/README.md.
_MACHINE = Machine.from_json((Path(__file__).parent / "data" / "machine.json").read_text())


@dataclass(frozen=True)
class Plant:
    """The defaults are the paper's plant. All its water fits in either reservoir."""

    upper_radius_m: float = 58.779987115799  # of the frustum's base
    upper_slope: float = 1.8  # metres of radius gained per metre of depth
    upper_bed_m: float = 72.393719530024  # above the bed of the lower reservoir
    lower_spheres: float = 100
    lower_radius_m: float = 11.196859765012
    operating_cost_eur_mw2h: float = 0.4
    machine: Machine = _MACHINE

    @property
    def capacity_m3(self) -> float:
        """What the lower reservoir holds, to the litre. This is also all the water there is."""
        return round(self.lower_spheres * 4 / 3 * math.pi * self.lower_radius_m**3, 3)

    def upper_depth_m(self, lower_m3: Array) -> Array:
        """Invert eq. (3), in a form that also holds for upright walls."""
        upper_m3, base = self.capacity_m3 - lower_m3, self.upper_radius_m
        top = (base**3 + 3 * self.upper_slope * upper_m3 / math.pi) ** (1 / 3)
        return 3 * upper_m3 / (math.pi * (base**2 + base * top + top**2))

    def lower_depth_m(self, lower_m3: Array) -> Array:
        """Invert eq. (4), by the trigonometric root of the cubic."""
        xp = namespace(lower_m3)
        # The slope is infinite at both ends. The clip keeps gradients finite and moves no head
        # by more than a micrometre.
        emptiness = xp.clip(1 - 2 * lower_m3 / self.capacity_m3, -1 + 1e-15, 1 - 1e-15)
        return self.lower_radius_m * (1 - 2 * xp.sin(xp.arcsin(emptiness) / 3))

    def head_m(self, lower_m3: Array) -> Array:
        """The upper water level less the lower one."""
        return self.upper_bed_m + self.upper_depth_m(lower_m3) - self.lower_depth_m(lower_m3)

    def head_slope(self, lower_m3: Array) -> Array:
        """dh/dv in m per m³, held finite within the first and last 0.5% of the capacity."""
        edge = 0.005 * self.capacity_m3
        volume = namespace(lower_m3).clip(lower_m3, edge, self.capacity_m3 - edge)
        top = self.upper_radius_m + self.upper_slope * self.upper_depth_m(volume)
        depth = self.lower_depth_m(volume)
        lower_area = self.lower_spheres * math.pi * depth * (2 * self.lower_radius_m - depth)
        return -1 / (math.pi * top**2) - 1 / lower_area
