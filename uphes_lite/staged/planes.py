"""The paper's recipe for a mine: a MIQP on planes, and then rounds of QPs in its modes.

Water is counted in hours of 1 m³/s, which keeps the coefficients near one.
"""

import time
from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ..errors import SolveError
from ..miqp import solve_gl
from ..miqp.models import INF, flow_plane, limit_lines
from ..miqp.program import Program, run_highs
from ..rules import CYCLIC
from ..simulator import modes_of
from ._lattice import following
from .mine import KW, MARGIN_M3, PLANT, Mine, clamp, one_day, score, simulate, water_value_eur_m3
from .rough import Roughness

SECONDS = 20.0
MARGIN = 0.1  # the share of each small reservoir that the MIQP keeps from its ends
TUNED_MARGIN = 0.03  # which serves best where the rounds follow
ROUNDS, GROWTH = 20, 1.25  # a mine needs more, and gentler, rounds than one reservoir
PENALTIES = (0.6, 0.02, 0.1)  # the untrained refiner's, on steps in power, flow and head
STIFFNESS = 0.2  # multiplies them in the first round
_TANGENTS = 5  # to the wear in each mode, since HiGHS cannot square a variable beside binaries
_GAP = 1e-3


def _program(
    mine: Mine, prices: np.ndarray, margin: float
) -> tuple[Program, np.ndarray, np.ndarray]:
    """MIQP-GL for each stage. Also returns its binaries and powers, by period, stage and mode."""
    program, shape = Program(), (len(prices), mine.stages, 2)
    running = program.variables(shape, 0, 1, integer=True)
    power = program.variables(shape, -INF, INF)
    head = program.variables(shape, 0, INF)
    let_down = program.variables((len(prices) + 1, mine.stages), -INF, INF)
    charged = program.variables(mine.stages, 0, INF)
    program.earn(-3600 * water_value_eur_m3(prices), charged)
    for s in range(mine.stages):
        program.require(0, [(1, let_down[0, s])], 0)
        program.require(0, [(1, charged[s]), (-1, let_down[-1, s])], INF)

    # By reservoir and stage: how the water that is let down changes each volume, and each head.
    half, filling = mine.capacity_m3 / 7200, -np.diff(np.eye(mine.stages), prepend=0, append=0).T
    shares = np.linspace(0, 1, 21)
    lines = [
        np.polyfit(shares - 0.5, r.depth_m(shares * r.capacity_m3), 1) for r in mine.reservoirs
    ]
    rise, depth = np.transpose(lines)
    middle_m = PLANT.upper_bed_m - np.diff(depth)
    reach_m = (rise[:-1] + rise[1:]) / 2
    head_by_water = -np.diff(filling * (rise / (2 * half))[:, None], axis=0)
    room = half - 2 * margin * half.min()

    curves, wear = PLANT.machine.fitted, PLANT.operating_cost_eur_mw2h
    planes, limits = np.array([*map(flow_plane, curves)]).T, [*map(limit_lines, curves)]
    for t, r in np.ndindex(len(prices), mine.stages + 1):
        program.require(-room[r], [(filling[r], let_down[t + 1])], room[r])
    for t, s in np.ndindex(shape[:2]):
        z, p, h = running[t, s], power[t, s], head[t, s]
        bottom, top = middle_m[s] - reach_m[s], middle_m[s] + reach_m[s]
        program.require(0, [(1, z)], 1)
        # The head is split by mode. What the running mode leaves of it belongs to idle.
        rest = [(head_by_water[s], let_down[t]), (-1, h)]
        program.require(-reach_m[s], [*rest, (bottom, z)], INF)
        program.require(-INF, [*rest, (top, z)], reach_m[s])
        flow = list(zip(planes, (p, h, z), strict=True))
        program.require(0, [*flow, (1, let_down[t, s]), (-1, let_down[t + 1, s])], 0)
        program.earn(prices[t], p)
        for m, (lowest, highest) in enumerate(limits):
            program.require(0, [(1, h[m]), (-bottom, z[m])], INF)
            program.require(-INF, [(1, h[m]), (-top, z[m])], 0)
            program.require(0, [(1, p[m]), (-lowest, [h[m], z[m]])], INF)
            program.require(-INF, [(1, p[m]), (-highest, [h[m], z[m]])], 0)
            square = program.variables(1, 0, INF)
            program.earn(-wear, square)
            for at in np.linspace(*curves[m].power_span_mw, _TANGENTS):
                program.require(0, [(1, square), (-2 * at, p[m]), (at**2, z[m])], INF)
    return program, running, power


def solve_miqp(
    mine: Mine, prices_eur_mwh: np.ndarray, seconds: float = SECONDS, margin: float = MARGIN
) -> np.ndarray:
    """The plan that HiGHS finds on planes in so many seconds. The mine may not deliver it.

    A cold search finds little in that time. So it starts from the modes that are best for one
    stage, taken at every stage.
    """
    began, prices = time.perf_counter(), one_day(prices_eur_mwh)
    program, running, power = _program(mine, prices, margin)
    alone = solve_gl(PLANT, CYCLIC, prices, solver="highs", search=False).power_mw
    lower, upper, first = np.array(program.lower), np.array(program.upper), None
    upper[running] = modes_of(PLANT, np.array(alone))[:, None, None] == [1, -1]
    for least in (upper[running], 0):  # if those modes do not fit, any of them may turn to idle
        lower[running] = least
        narrow = replace(program, lower=lower.tolist(), upper=upper.tolist())
        with suppress(SolveError):
            first = run_highs(narrow, _GAP, seconds / 4, None).x
            break
    left = max(seconds - (time.perf_counter() - began), seconds / 4)
    found = run_highs(program, _GAP, left, first).x
    return (found[power] * found[running].round()).sum(axis=-1).round(3)


def _limits_mw(head_m: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The lowest and the highest power in these modes."""
    turbine, pump = (curve.limits_mw(head_m) for curve in PLANT.machine.fitted)
    return np.where(modes > 0, turbine, pump) * (modes != 0)


def _flow_m3s(power_mw: np.ndarray, head_m: np.ndarray, modes: np.ndarray) -> np.ndarray:
    turbine, pump = (curve.flow_m3s(power_mw, head_m) for curve in PLANT.machine.fitted)
    return np.where(modes > 0, turbine, pump) * (modes != 0)


def _round(
    mine: Mine, prices: np.ndarray, bids: np.ndarray, water: np.ndarray, stiffness: float,
    margin_m3: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Eq. (17) around these bids and the water that they should let down. Returns both anew."""
    modes, small = modes_of(PLANT, bids), 1e-4
    volume = mine.volume_m3(3600 * water[:-1]).clip(0, mine.capacity_m3)
    head = mine.head_m(volume)
    power, flow = clamp(head, bids)
    by_power = (_flow_m3s(power + small, head, modes) - flow) / small
    by_head = (_flow_m3s(power, head + small, modes) - flow) / small
    limits = _limits_mw(head, modes)
    limits_by_head = (_limits_mw(head + small, modes) - limits) / small
    inside = volume.clip(0.005 * mine.capacity_m3, 0.995 * mine.capacity_m3)
    rise = 3600 * np.transpose([r.rise(v) for r, v in zip(mine.reservoirs, inside.T, strict=True)])

    new_power, new_water = cp.Variable(power.shape), cp.Variable(water.shape)
    filling = -np.diff(np.eye(mine.stages), prepend=0, append=0)
    head_step = cp.multiply(rise, (new_water - water)[:-1] @ filling) @ -filling.T
    flow_step = cp.multiply(by_power, new_power - power) + cp.multiply(by_head, head_step)
    lowest, highest = (limits[i] + cp.multiply(limits_by_head[i], head_step) for i in (0, 1))
    room = (mine.capacity_m3 / 2 - margin_m3[:, None]) / 3600
    spill = cp.sum(cp.pos(cp.abs(new_water[1:] @ filling) - room))
    steps = (new_power - power, flow_step, head_step)
    objective = (
        cp.sum(prices @ new_power)
        - PLANT.operating_cost_eur_mw2h * cp.sum_squares(new_power)
        - 3600 * float(water_value_eur_m3(prices)) * cp.sum(cp.pos(new_water[-1]))
        - mine.stages * (3 * np.abs(prices).max() + 300) * spill
        - stiffness * sum(w * cp.sum_squares(x) for w, x in zip(PENALTIES, steps, strict=True))
    )
    balance = [new_water[0] == 0, new_water[1:] == new_water[:-1] + flow + flow_step]
    problem = cp.Problem(
        cp.Maximize(objective), [*balance, new_power >= lowest, new_power <= highest]
    )
    problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    if new_power.value is None or new_water.value is None:
        raise SolveError(f"a round of QPs ended as {problem.status}")
    return new_power.value * (modes != 0), new_water.value


def refine(
    mine: Mine,
    prices_eur_mwh: np.ndarray,
    start_mw: np.ndarray,
    rounds: int = ROUNDS,
    *,
    stiffness: float = STIFFNESS,
    roughness: Roughness | None = None,
    margin_m3: float | np.ndarray = MARGIN_M3,
) -> np.ndarray:
    """Rounds of QPs with the start's modes locked. Returns the best round's deliverable bids.

    Each QP is built around the last one's own volumes. The simulator's would mislead it, since
    one spill idles every stage. With a `roughness`, the rounds are judged on draws of its flows.
    """
    prices, bids = one_day(prices_eur_mwh), np.asarray(start_mw, dtype=float)
    score(mine, prices, bids)  # refuses a start of another shape
    waters, margins = [simulate(mine, bids).let_down_m3 / 3600], np.full(len(prices), margin_m3)
    for k in range(rounds):
        bids, water = _round(mine, prices, bids, waters[-1], stiffness * GROWTH**k, margins)
        waters.append(water)
    tick = roughness.tick_mw if roughness else KW
    delivered = simulate(mine, following(mine, 3600 * np.array(waters), tick)).let_down_m3
    plans = following(mine, delivered, tick)
    if roughness:
        return roughness.best_of(prices, [*plans], np.random.default_rng(0))
    return plans[score(mine, prices, plans).profit_eur.argmax()]
