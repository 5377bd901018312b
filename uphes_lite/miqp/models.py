"""The paper's two baselines as mixed-integer programs, sections III-A and III-B.

Volumes are in hours of 1 m³/s, which keeps the coefficients near one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..curves import Curve
from ..plant import Plant
from ..rules import Rules
from ..simulator import Trajectory
from .program import Program, Terms

INF = np.inf
SEGMENTS = 10
MARGIN = 0.002  # the share of the capacity that MIQP-PW keeps from a full or empty reservoir
_TANGENTS = 33  # per mode, where the solver cannot square a variable


@dataclass(frozen=True)
class Model:
    """A program, and where its solution holds the plan."""

    program: Program
    running: np.ndarray  # (periods, 2) binaries: turbine and pump
    power: list[list[Terms]]  # per period
    volume: np.ndarray  # (periods,) at each period's end
    weights: np.ndarray | None = None  # MIQP-PW's, by period, mode, head knot and power knot


def flow_plane(curve: Curve) -> np.ndarray:
    """Eq. (6): the least-squares plane, flow = [power, head, 1] @ plane."""
    head, power, flow = curve.readings().T
    return np.linalg.lstsq(np.column_stack([power, head, np.ones_like(head)]), flow)[0]


def limit_lines(curve: Curve) -> np.ndarray:
    """Eq. (7): the least-squares slope and intercept of the lowest and of the highest power."""
    heads = np.linspace(*curve.head_span_m, 50)
    return np.polyfit(heads, np.column_stack(curve.limits_mw(heads)), 1).T


def chord_head_m(plant: Plant, volume_m3: np.ndarray) -> np.ndarray:
    """Eq. (8): head on the straight line from the empty to the full lower reservoir."""
    ends = np.array([0, plant.capacity_m3])
    return np.interp(volume_m3, ends, plant.head_m(ends))


def head_knots(plant: Plant, segments: int = SEGMENTS) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced heads, from the highest down, and the lower volume at each."""
    full = plant.capacity_m3
    heads = np.linspace(plant.head_m(0.0), plant.head_m(full), segments + 1)
    inner = [brentq(lambda v, h=h: plant.head_m(v) - h, 0, full) for h in heads[1:-1]]
    return heads, np.array([0, *inner, full])


def power_knots(curve: Curve, heads: np.ndarray, segments: int = SEGMENTS) -> np.ndarray:
    """Evenly spaced powers between the limits at each head, of shape (heads, segments + 1)."""
    return np.linspace(*curve.limits_mw(heads), segments + 1, axis=1)


def _volumes(
    program: Program, plant: Plant, rules: Rules, periods: int, margin_m3: float, end_m3: float
) -> np.ndarray:
    """The volume before each period and after the last, with eqs. (1f), (1i) and (1j)."""
    start = rules.start_m3
    lowest = min(margin_m3, start, end_m3)
    highest = max(plant.capacity_m3 - margin_m3, start)
    volume = program.variables(periods + 1, lowest / 3600, highest / 3600)
    program.lower[volume[0]] = program.upper[volume[0]] = start / 3600
    program.upper[volume[-1]] = min(highest, end_m3) / 3600
    return volume


def end_m3(rules: Rules, heads: np.ndarray, volumes: np.ndarray) -> float:
    """The largest end volume, where the model puts falling `heads` at these `volumes`."""
    if rules.end_head_m is None:
        return rules.target_m3
    return min(rules.target_m3, float(np.interp(-rules.end_head_m, -heads, volumes)))


def global_linear(
    plant: Plant, rules: Rules, prices: np.ndarray, step_h: float, quadratic: bool
) -> Model:
    """MIQP-GL. The head is split by mode, so that no big-M is needed.

    Without `quadratic`, tangents bound the operating cost from below.
    """
    program, periods = Program(), len(prices)
    heads, ends = head_knots(plant, 1)
    top, bottom = heads
    drop = (top - bottom) / ends[1] * 3600
    volume = _volumes(program, plant, rules, periods, 0.0, end_m3(rules, heads, ends))
    running = program.variables((periods, 2), 0, 1, integer=True)
    power = program.variables((periods, 2), -INF, INF)
    head = program.variables((periods, 2), 0, top)
    curves = plant.machine.fitted
    planes = np.array([flow_plane(curve) for curve in curves]).T
    lines = [limit_lines(curve) for curve in curves]
    cost = step_h * plant.operating_cost_eur_mw2h
    for t, (z, p, h) in enumerate(zip(running, power, head, strict=True)):
        program.require(0, [(1, z)], 1)
        # What the running mode leaves of the chord's head belongs to idle.
        rest = [(-drop, volume[t + rules.plan_with_end_head]), (-1, h)]
        program.require(bottom - top, [*rest, (bottom, z)], INF)
        program.require(-INF, [*rest, (top, z)], 0)
        flow = [(step_h * c, x) for c, x in zip(planes, (p, h, z), strict=True)]
        program.require(0, [*flow, (1, volume[t]), (-1, volume[t + 1])], 0)
        program.earn(step_h * prices[t], p)
        for m, (lowest, highest) in enumerate(lines):
            program.require(0, [(1, h[m]), (-bottom, z[m])], INF)
            program.require(-INF, [(1, h[m]), (-top, z[m])], 0)
            program.require(0, [(1, p[m]), (-lowest, [h[m], z[m]])], INF)
            program.require(-INF, [(1, p[m]), (-highest, [h[m], z[m]])], 0)
            if quadratic:
                program.curvature[p[m]] = cost
                continue
            square = program.variables(1, 0, INF)
            program.earn(-cost, square)
            for at in np.linspace(*curves[m].power_span_mw, _TANGENTS):
                program.require(0, [(1, square), (-2 * at, p[m]), (at**2, z[m])], INF)
    return Model(program, running, [[(1, p)] for p in power], volume[1:])


def _sos2(program: Program, weights: np.ndarray) -> None:
    """Let only two neighbouring rows of `weights` be non-zero, with one binary per bit.

    The segments are numbered in Gray code (Vielma and Nemhauser's logarithmic encoding). A knot
    may carry weight only if, in every bit, one of the segments beside it matches the binaries.
    """
    segments = np.arange(len(weights) - 1)
    code = segments ^ (segments >> 1)
    left, right = np.r_[code[0], code], np.r_[code, code[-1]]
    for bit in range(int(code.max()).bit_length()):
        binary = program.variables(1, 0, 1, integer=True)
        ones = (left >> bit & 1) + (right >> bit & 1)
        program.require(-INF, [(1, weights[ones == 2]), (-1, binary)], 0)
        program.require(-INF, [(1, weights[ones == 0]), (1, binary)], 1)


def piecewise(
    plant: Plant, rules: Rules, prices: np.ndarray, step_h: float, segments: int = SEGMENTS
) -> Model:
    """MIQP-PW, eqs. (9) to (11). The same weights interpolate p², so the program is linear."""
    program, periods, knots = Program(), len(prices), segments + 1
    heads, volumes = head_knots(plant, segments)
    curves = plant.machine.fitted
    powers = np.stack([power_knots(curve, heads, segments) for curve in curves])
    flows = np.stack([c.flow_m3s(p, heads[:, None]) for c, p in zip(curves, powers, strict=True)])
    margin = MARGIN * plant.capacity_m3
    volume = _volumes(program, plant, rules, periods, margin, end_m3(rules, heads, volumes))
    running = program.variables((periods, 2), 0, 1, integer=True)
    active = program.variables((periods, 2, knots, knots), 0, 1)  # by mode, head and power
    idle = program.variables((periods, knots), 0, 1)
    for t, weight in enumerate(active):
        by_head = np.column_stack([idle[t], *weight])
        program.require(1, [(1, by_head)], 1)
        held = volume[t + rules.plan_with_end_head]
        program.require(0, [(volumes[:, None] / 3600, by_head), (-1, held)], 0)
        program.require(0, [(step_h * flows, weight), (1, volume[t]), (-1, volume[t + 1])], 0)
        for m in range(2):
            program.require(0, [(1, weight[m]), (-1, running[t, m])], 0)
        _sos2(program, by_head)
        _sos2(program, weight.reshape(-1, knots).T)
        margins = prices[t] * powers - plant.operating_cost_eur_mw2h * powers**2
        program.earn(step_h * margins, weight)
    return Model(program, running, [[(powers, weight)] for weight in active], volume[1:], active)


def corners(plant: Plant, run: Trajectory, segments: int) -> np.ndarray:
    """Which of MIQP-PW's weights lie at a corner of the cell that each period of a run is in."""
    heads, knots = head_knots(plant, segments)[0], np.arange(segments + 1)

    def around(share: np.ndarray) -> np.ndarray:
        cell = np.clip(np.floor(share * segments), 0, segments - 1)[..., None]
        return (knots == cell) | (knots == cell + 1)

    head = run.head_m[:-1]
    lowest, highest = np.transpose([c.limits_mw(head) for _, c in plant.machine.modes], (1, 2, 0))
    by_head = around((head - heads[0]) / (heads[-1] - heads[0]))
    by_power = around((run.power_mw[:, None] - lowest) / (highest - lowest))
    return by_head[:, None, :, None] & by_power[:, :, None, :]
