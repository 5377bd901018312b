"""Reservoirs: the water level against the volume, from a shape or from a table."""

import math
from dataclasses import dataclass

from ._support.arrays import Array, interp, namespace


@dataclass(frozen=True)
class Frustum:
    """A basin with sloping walls, eq. (3)."""

    radius_m: float  # of its base
    slope: float  # metres of radius gained per metre of depth
    bed_m: float
    capacity_m3: float

    def depth_m(self, volume_m3: Array) -> Array:
        """Invert eq. (3), in a form that also holds for upright walls."""
        base = self.radius_m
        top = (base**3 + 3 * self.slope * volume_m3 / math.pi) ** (1 / 3)
        return 3 * volume_m3 / (math.pi * (base**2 + base * top + top**2))

    def rise(self, volume_m3: Array) -> Array:
        """Metres of level per m³."""
        return 1 / (math.pi * (self.radius_m + self.slope * self.depth_m(volume_m3)) ** 2)


@dataclass(frozen=True)
class Spheres:
    """Equal spheres that fill together, eq. (4)."""

    count: float
    radius_m: float
    bed_m = 0.0

    @property
    def capacity_m3(self) -> float:
        return round(self.count * 4 / 3 * math.pi * self.radius_m**3, 3)

    def depth_m(self, volume_m3: Array) -> Array:
        """Invert eq. (4), by the trigonometric root of the cubic."""
        xp = namespace(volume_m3)
        # The slope is infinite at both ends. The clip keeps gradients finite and moves no head
        # by more than a micrometre.
        emptiness = xp.clip(1 - 2 * volume_m3 / self.capacity_m3, -1 + 1e-15, 1 - 1e-15)
        return self.radius_m * (1 - 2 * xp.sin(xp.arcsin(emptiness) / 3))

    def rise(self, volume_m3: Array) -> Array:
        depth = self.depth_m(volume_m3)
        return 1 / (self.count * math.pi * depth * (2 * self.radius_m - depth))


@dataclass(frozen=True)
class LevelTable:
    """Level against usable water, from 0 m³, linear between points. Equal levels are a lake."""

    volumes_m3: tuple[float, ...]
    levels_m: tuple[float, ...]

    @property
    def capacity_m3(self) -> float:
        return self.volumes_m3[-1]

    @property
    def bed_m(self) -> float:
        return self.levels_m[0]

    def depth_m(self, volume_m3: Array) -> Array:
        return interp(volume_m3, self.volumes_m3, self.levels_m) - self.bed_m

    def rise(self, volume_m3: Array) -> Array:
        step = 1e-6 * self.capacity_m3
        return (self.depth_m(volume_m3 + step) - self.depth_m(volume_m3 - step)) / (2 * step)
