"""Unit performance curves: flow and power limits, as polynomials, eq. (2), or from a nameplate.

Turbine power and flow are positive; pump power and flow are negative.
"""

import json
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ._support.arrays import Array, interp, namespace
from .errors import InputError

WATER_N_M3 = 9810.0  # density times gravity


def _horner(coefficients: Any, x: Array) -> Array:
    total = 0.0 * x
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _scaled(value: Array, span: tuple[float, float]) -> Array:
    return (2 * value - span[0] - span[1]) / (span[1] - span[0])


class _Mode(ABC):
    """What follows from a mode's flow and limits, however they are given."""

    head_span_m: tuple[float, float]

    @abstractmethod
    def flow_m3s(self, power_mw: Array, head_m: Array) -> Array: ...

    @abstractmethod
    def limits_mw(self, head_m: Array) -> tuple[Array, Array]: ...

    def efficiency(self, power_mw: np.ndarray, head_m: np.ndarray) -> np.ndarray:
        """Power out over power in."""
        hydraulic_mw = WATER_N_M3 * self.flow_m3s(power_mw, head_m) * head_m / 1e6
        return np.where(power_mw > 0, power_mw / hydraulic_mw, hydraulic_mw / power_mw)

    def readings(self) -> np.ndarray:
        """Rows of head, power and flow, drawn from the surface as a test rig would take them.

        Each of 50 heads is read from limit to limit, in steps of a thousandth of full load.
        """
        heads = np.linspace(*self.head_span_m, 50)
        lowest, highest = self.limits_mw(heads)
        steps = np.rint(1000 * np.abs((highest - lowest) / self.full_mw))
        counts = steps.astype(int) + 1
        head = np.repeat(heads, counts)
        power = np.concatenate(list(map(np.linspace, lowest, highest, counts)))
        return np.column_stack([head, power, self.flow_m3s(power, head)])

    @property
    @abstractmethod
    def full_mw(self) -> float:
        """The power at full load, signed."""


@dataclass(frozen=True)
class Curve(_Mode):
    """One mode. Its polynomials take x and y: power and head with their spans mapped to [-1, 1]."""

    power_span_mw: tuple[float, float]
    head_span_m: tuple[float, float]
    flow: tuple[tuple[float, ...], ...]  # flow[a][b] multiplies x**a * y**b, in m³/s
    lowest: tuple[float, ...]  # lowest[b] multiplies y**b, in MW; for the pump, full load
    highest: tuple[float, ...]

    def flow_m3s(self, power_mw: Array, head_m: Array) -> Array:
        y = _scaled(head_m, self.head_span_m)
        by_power = [_horner(row, y) for row in self.flow]
        return _horner(by_power, _scaled(power_mw, self.power_span_mw))

    def limits_mw(self, head_m: Array) -> tuple[Array, Array]:
        """The signed lowest and highest power at this head."""
        y = _scaled(head_m, self.head_span_m)
        return _horner(self.lowest, y), _horner(self.highest, y)

    @property
    def full_mw(self) -> float:
        return max(self.power_span_mw, key=abs)

    @property
    def is_fixed(self) -> bool:
        """Whether the head alone sets the power, as with a fixed-speed pump."""
        return self.lowest == self.highest

    def scaled(self, power: float, flow: float) -> "Curve":
        return replace(
            self,
            power_span_mw=(self.power_span_mw[0] * power, self.power_span_mw[1] * power),
            flow=tuple(tuple(c * flow for c in row) for row in self.flow),
            lowest=tuple(c * power for c in self.lowest),
            highest=tuple(c * power for c in self.highest),
        )


@dataclass(frozen=True)
class Nameplate(_Mode):
    """One mode from its rating. Below the rated head a turbine's power falls as head**1.5."""

    rated_mw: float  # negative for a pump
    rated_head_m: float
    loads: tuple[float, ...]  # shares of the rating; the first is the least
    efficiencies: tuple[float, ...]  # at those loads, linear between them
    head_span_m: tuple[float, float]  # the heads that it runs at
    flow_factor: float = 1.0

    def flow_m3s(self, power_mw: Array, head_m: Array) -> Array:
        efficiency = interp(power_mw / self.rated_mw, self.loads, self.efficiencies)
        water_mw = power_mw / efficiency if self.rated_mw > 0 else power_mw * efficiency
        return self.flow_factor * water_mw * 1e6 / (WATER_N_M3 * head_m)

    def limits_mw(self, head_m: Array) -> tuple[Array, Array]:
        full = self.rated_mw + 0 * head_m
        if self.rated_mw < 0:
            return full, self.loads[0] * full
        share = namespace(head_m).clip(head_m / self.rated_head_m, None, 1.0)
        return self.loads[0] * full, full * share**1.5

    @property
    def power_span_mw(self) -> tuple[float, float]:
        ends = (self.loads[0] * self.rated_mw, self.rated_mw)
        return min(ends), max(ends)

    @property
    def full_mw(self) -> float:
        return self.rated_mw

    @property
    def is_fixed(self) -> bool:
        return self.loads[0] == 1

    def scaled(self, power: float, flow: float) -> "Nameplate":
        factor = self.flow_factor * flow / power
        return replace(self, rated_mw=self.rated_mw * power, flow_factor=factor)


@dataclass(frozen=True)
class Machine:
    """A reversible pump-turbine: one unit."""

    turbine: Curve | Nameplate
    pump: Curve | Nameplate

    @property
    def fitted(self) -> list[Curve]:
        """Those of its modes that are polynomials."""
        return [curve for _, curve in self.modes if isinstance(curve, Curve)]

    @property
    def modes(self) -> tuple[tuple[int, Curve | Nameplate], ...]:
        """Each active mode's sign and curve."""
        return (1, self.turbine), (-1, self.pump)

    @property
    def rating_mw(self) -> float:
        return max(self.turbine.power_span_mw[1], -self.pump.power_span_mw[0])

    @property
    def idle_mw(self) -> float:
        """Bids up to this size are idle: 0.5 MW, or half the least load of a smaller machine."""
        return min(0.5, self.turbine.power_span_mw[0] / 2, -self.pump.power_span_mw[1] / 2)

    def scaled(self, size: float = 1.0, pump_derating: float = 1.0) -> "Machine":
        """Multiply power and flow by `size`, and the pump's flow by `pump_derating` as well."""
        return Machine(
            self.turbine.scaled(size, size), self.pump.scaled(size, size * pump_derating)
        )

    def efficiency_range(self) -> dict[str, tuple[float, float]]:
        """The least and greatest efficiency of "turbine" and "pump" over their safe zones."""
        ranges = {}
        for name, curve in (("turbine", self.turbine), ("pump", self.pump)):
            head, power, _ = curve.readings().T
            efficiency = curve.efficiency(power[power != 0], head[power != 0])
            ranges[name] = (float(efficiency.min()), float(efficiency.max()))
        return ranges

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1) + "\n"

    @staticmethod
    def from_json(text: str) -> "Machine":
        def frozen(value: Any) -> Any:
            return tuple(map(frozen, value)) if isinstance(value, list) else value

        return Machine(
            **{
                mode: (Nameplate if "loads" in fields else Curve)(
                    **{name: frozen(value) for name, value in fields.items()}
                )
                for mode, fields in json.loads(text).items()
            }
        )


def fit_curve(readings: np.ndarray, degree: int = 5) -> Curve:
    """Fit one mode by least squares to rows of head, power and flow.

    The limits are quartics through the smallest and largest power at each head.
    """
    head, power, _ = np.asarray(readings, dtype=float).T
    heads = np.unique(head)
    if len(heads) <= max(degree, 4):
        raise InputError(
            f"a curve of degree {degree} needs readings at {max(degree, 4) + 1} heads or more, "
            f"not {len(heads)}"
        )
    if power.min() == power.max():
        raise InputError("a curve needs readings at more than one power")
    return fit_terms(readings, degree, degree, degree)


def fit_terms(readings: np.ndarray, degree: int, in_power: int, in_head: int) -> Curve:
    """`fit_curve` for few readings: no term passes `in_power` in power, or `in_head` in head."""
    head, power, flow = np.asarray(readings, dtype=float).T
    heads = np.unique(head)
    power_span = (float(power.min()), float(max(power.max(), power.min() + 1e-9)))
    head_span = (float(heads[0]), float(heads[-1]))
    x, y = _scaled(power, power_span), _scaled(head, head_span)
    counts = [min(degree - a, in_head) + 1 for a in range(min(degree, in_power) + 1)]
    design = np.column_stack([x**a * y**b for a, n in enumerate(counts) for b in range(n)])
    solution, _, rank, _ = np.linalg.lstsq(design, flow)
    if rank < sum(counts):
        raise InputError(f"{len(flow)} readings do not determine a curve of degree {degree}")
    value = iter(solution.tolist())
    rows = tuple(tuple(next(value) for _ in range(count)) for count in counts)
    edges = np.array([(power[head == h].min(), power[head == h].max()) for h in heads])
    at = _scaled(heads, head_span)
    lowest, highest = polynomial.polyfit(at, edges, min(4, len(heads) - 1)).T.tolist()
    is_fixed = len(power) == len(heads)
    return Curve(power_span, head_span, rows, tuple(lowest), tuple(lowest if is_fixed else highest))


def fit_machine(readings: np.ndarray, degree: int = 5) -> Machine:
    """Fit both modes to rows of head, power and flow. Rows of zero power belong to neither."""
    power = readings[:, 1]
    return Machine(fit_curve(readings[power > 0], degree), fit_curve(readings[power < 0], degree))
