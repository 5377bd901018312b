"""A baseline with no approximation: the modes are locked, and IPOPT sees the true curves."""

import time
from typing import Any

import numpy as np

from ..errors import InputError, SolveError
from ..plant import Plant
from ..rules import Rules
from ..simulator import checked, modes_of, simulate
from ._solve import Solve

_MARGIN = 0.0005  # from a full or empty reservoir, as in DFL's QP
# CasADi catches Ctrl-C, and IPOPT then ends with one of these. Nothing else here can cause them.
_INTERRUPTED = ("NonIpopt_Exception_Thrown", "User_Requested_Stop")
_QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
_OPTIONS: dict[str, Any] = {"expand": True, "detect_simple_bounds": True, **_QUIET}


def solve_ipopt(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    start_mw: np.ndarray,
    step_h: float = 1.0,
) -> Solve:
    """The local optimum that IPOPT reaches from `start_mw`, whose modes it keeps.

    It plans with each period's start head, and pays for water above the target after the last.
    A local solver proves nothing, so the bound only repeats the objective.
    """
    try:
        import casadi
    except ImportError as error:
        raise InputError('IPOPT needs the ipopt extra: pip install ".[ipopt]"') from error
    began = time.perf_counter()
    rules.check_smooth(plant, "ipopt")
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    if np.shape(start_mw) != prices.shape:
        cause = f"start_mw must have a power for each of the {len(prices)} prices"
        raise InputError(f"{cause}, but its shape is {np.shape(start_mw)}")
    modes, run = modes_of(plant, start_mw), simulate(plant, rules, start_mw, step_h)
    program, full, curves = casadi.Opti(), plant.capacity_m3, dict(plant.machine.modes)
    power, share, excess = (program.variable(n) for n in (len(prices), len(prices), 1))
    volume = casadi.vertcat(rules.start_m3, full * share)
    lower = plant.lower_radius_m * (1 - 2 * casadi.sin(casadi.asin(1 - 2 * volume / full) / 3))
    head = plant.upper_bed_m + plant.upper_depth_m(volume) - lower
    for t, mode in enumerate(modes):
        lowest, highest = curves[mode].limits_mw(head[t]) if mode else (0, 0)
        flow = curves[mode].flow_m3s(power[t], head[t]) if mode else 0
        program.subject_to([power[t] >= lowest, power[t] <= highest] if mode else power[t] == 0)
        program.subject_to((volume[t + 1] - volume[t]) / (3600 * step_h) == flow)
    program.subject_to([share >= _MARGIN, share <= 1 - _MARGIN, excess >= 0])
    program.subject_to(excess >= share[-1] - rules.target_m3 / full)
    earned = step_h * casadi.dot(prices - plant.operating_cost_eur_mw2h * power, power)
    profit = earned - max(float(rules.water_value_eur_m3(plant, prices)), 0.0) * full * excess
    program.minimize(-profit)
    program.set_initial(power, start_mw)
    program.set_initial(share, np.clip(run.volume_m3[1:] / full, _MARGIN, 1 - _MARGIN))
    program.solver("ipopt", _OPTIONS)
    try:
        answer = program.solve()
    except RuntimeError as error:
        if program.return_status() in _INTERRUPTED:
            raise KeyboardInterrupt from None
        raise SolveError(f"IPOPT stopped with {program.return_status()}") from error
    objective = float(answer.value(profit))
    return Solve(
        power_mw=(answer.value(power) * (modes != 0)).tolist(),
        volume_m3=np.atleast_1d(answer.value(volume[1:])).tolist(),
        solver="ipopt",
        status="local optimum",
        objective_eur=objective,
        bound_eur=objective,
        gap=0.0,
        seconds=time.perf_counter() - began,
    )
