"""Fits a machine to a curve table, and refuses a fit that misses it."""

import math
from pathlib import Path

import numpy as np

from ...curves import Curve, Machine, fit_terms
from ...errors import InputError
from ._files import refusal
from .curve_table import read_curve_table

_FIT_TOLERANCE = 0.05  # largest error of a fit, as a share of the mode's largest value
_WHOLE_RANGE = "give the whole safe range of power at every head"


def fit_table(table: Path) -> Machine:
    """Fit the table at the study's degree or, if its points are too few for that, a lower one."""
    points = read_curve_table(table)
    modes = {"turbine": points[points[:, 1] > 0], "pump": points[points[:, 1] < 0]}
    counts = {name: np.unique(rows[:, 0], return_counts=True)[1] for name, rows in modes.items()}
    for name, at_each in counts.items():
        if not len(at_each):
            sign = "positive" if name == "turbine" else "negative"
            fix = f"add them, with {sign} power and flow, or name each row's mode in a column"
            raise refusal(table, f"no {name} points; {fix}")
        if len(at_each) < 2 or at_each.min() == 1 < at_each.max():
            cause = f"the {name} has {len(at_each)} heads, one with only {at_each.min()} points"
            fix = "give 2 heads or more, each with its least and greatest power"
            raise refusal(table, f"{cause}; {fix}, or all with one point for a fixed speed")
    # By mode, the degrees that the points can bear: in all, in power and in head.
    degrees = {m: (5, int(np.median(n)) - 1, len(n) - 1) for m, n in counts.items()}
    if all(len(n) >= 5 and n.min() >= 3 for n in counts.values()):  # a test rig's, not a maker's
        degrees = dict.fromkeys(modes, (min(map(min, degrees.values())),) * 3)
    try:
        return Machine(**{name: _fit(name, rows, *degrees[name]) for name, rows in modes.items()})
    except InputError as error:
        raise refusal(table, str(error)) from None


def _fit(name: str, readings: np.ndarray, total: int, in_power: int, in_head: int) -> Curve:
    try:
        curve = fit_terms(readings, total, in_power, in_head)
    except InputError:  # the points cannot tell so many terms apart
        if total <= 1:
            raise
        return _fit(name, readings, total - 1, in_power, in_head)
    head, power, flow = readings.T
    error = np.abs(curve.flow_m3s(power, head) - flow)
    if error.max() > _FIT_TOLERANCE * np.abs(flow).max():
        at = error.argmax()
        raise InputError(
            f"the {name}'s flow fits poorly: {error[at]:.3g} m³/s off at head {head[at]:g} m and "
            f"power {power[at]:g} MW; check the points there"
        )
    heads = np.linspace(*curve.head_span_m, 200)
    lowest, highest = curve.limits_mw(heads)
    if (crossed := ((lowest >= highest) & (not curve.is_fixed)) | (lowest * highest <= 0)).any():
        cause = f"fitted power limits cross, or reach zero, at {heads[crossed][0]:.1f} m"
        raise InputError(f"the {name}'s {cause}; {_WHOLE_RANGE}")
    for level in np.unique(head):
        edges = np.quantile(power[head == level], [0, 1])
        if math.dist(curve.limits_mw(level), edges) > 2 * _FIT_TOLERANCE * np.abs(power).max():
            raise InputError(f"the {name}'s power limits fit poorly at {level:g} m; {_WHOLE_RANGE}")
    _, fitted_power, fitted_flow = curve.readings().T
    if (fitted_power * fitted_flow <= 0).any():
        raise InputError(f"the {name}'s fitted flow changes sign; give more points")
    return curve
