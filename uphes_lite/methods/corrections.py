"""What any method can do about a data sheet that may be wrong: refit it, and keep a margin."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial
from scipy.optimize import least_squares

from ..curves import Curve, Machine, _scaled
from ..plant import Plant
from ..prices import stack
from ..simulator import modes_of, score
from .method import Problem, Readings, Trial

_DEGREE = 3
_EVIDENCE = 25  # a limit moves only if that explains this many times a reading's variance
_JUDGES = 4
WATER_MARGINS = (0.0005, 0.002, 0.005, 0.02, 0.05, 0.15)  # shares of a reservoir
POWER_MARGINS = (0.0, 0.003, 0.01, 0.03, 0.1)  # shares of a power limit


def cautious(model: Plant, share: float) -> Plant:
    """The model with each power limit moved inward, by this share of its value."""

    def narrowed(sign: int, curve: Curve) -> Curve:
        lowest = tuple(c * (1 + sign * share) for c in curve.lowest)
        return replace(
            curve, lowest=lowest, highest=tuple(c * (1 - sign * share) for c in curve.highest)
        )

    return replace(model, machine=Machine(*map(narrowed, (1, -1), model.machine.fitted)))


def _with_true_limit(curve: Curve, side: str, readings: Readings) -> Curve:
    """The lowest or highest power gains a line in head, if the readings show that it is wrong.

    Noise hides which schedules the limit has cut, so the fit is of the clamped powers as a whole.
    """
    scheduled, power, _, head = readings

    def moved(line: np.ndarray) -> Curve:
        return replace(curve, **{side: tuple(polynomial.polyadd(getattr(curve, side), line))})

    def misses(line: np.ndarray) -> np.ndarray:
        return np.clip(scheduled, *moved(line).limits_mw(head)) / power - 1

    inward = 0.1 if side == "lowest" else -0.1  # from there the limit cuts some, so it has a slope
    fit, before = least_squares(misses, [inward, 0.0]), misses(np.zeros(2))
    variance = max(fit.fun @ fit.fun / len(power), 1e-12)
    return moved(fit.x) if before @ before - fit.fun @ fit.fun > _EVIDENCE * variance else curve


def _mended(curve: Curve, readings: Readings) -> Curve:
    if not len(readings.power_mw):
        return curve
    for side in ("lowest", "highest"):
        curve = _with_true_limit(curve, side, readings)
    head = readings.head_m
    power = np.clip(readings.scheduled_mw, *curve.limits_mw(head))  # the reading, less its noise
    x, y = _scaled(power, curve.power_span_mw), _scaled(head, curve.head_span_m)
    terms = [(a, b) for a in range(_DEGREE + 1) for b in range(_DEGREE + 1 - a)]
    design = np.column_stack([x**a * y**b for a, b in terms])
    found = np.linalg.lstsq(design, readings.flow_m3s - curve.flow_m3s(power, head))[0]
    rows = [list(row) for row in curve.flow]
    for (a, b), change in zip(terms, found.tolist(), strict=True):
        rows[a][b] += change
    return replace(curve, flow=tuple(map(tuple, rows)))


def fitted_to(model: Plant, readings: Readings) -> Plant:
    """The model, corrected by least squares on what the plant really did.

    Each mode's flow gains a cubic in power and head, and a power limit may gain a line in head.
    A limit that no schedule met stays as it was, right or wrong.
    """
    ran = modes_of(model, readings.power_mw)
    curves = zip((1, -1), model.machine.fitted, strict=True)
    mended = (
        _mended(curve, Readings(*(values[ran == sign] for values in readings)))
        for sign, curve in curves
    )
    return replace(model, machine=Machine(*mended))


def refit(known: Problem, trial: Trial) -> Problem:
    """A correction: plan with the data sheet as the readings correct it."""
    assert known.readings
    return replace(known, plant=fitted_to(known.plant, known.readings))


def margin(known: Problem, trial: Trial) -> Problem:
    """A correction: keep the margins of water and of power that earn most on the training days.

    Nobody has the true plant to try them on. A few refits stand in for it, each to days that are
    drawn from the readings, so that they differ about as much as one refit does from the truth.
    """
    assert known.readings
    days, rng = len(known.readings.power_mw), np.random.default_rng([known.seed, 3])
    judges = [
        fitted_to(known.plant, Readings(*(values[drawn] for values in known.readings)))
        for drawn in rng.integers(days, size=(_JUDGES, days))
    ]
    prices = stack(list(known.training_days))

    def earned(option: Problem) -> float:
        power = np.array([plan.power_mw for plan in trial(option)])
        return sum(score(judge, known.rules, prices, power).profit_eur.mean() for judge in judges)

    options = (replace(known, rules=replace(known.rules, margin=share)) for share in WATER_MARGINS)
    best = max(options, key=earned)
    return max((replace(best, plant=cautious(known.plant, s)) for s in POWER_MARGINS), key=earned)
