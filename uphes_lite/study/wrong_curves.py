"""Models of the plant that are wrong on purpose, and the mending of one from its outcomes."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from ..curves import Curve, Machine
from ..plant import Plant
from ..simulator import Trajectory, modes_of

# Each kind of error, as the change in the machine's size and in its pump's flow, per percent.
KINDS = {
    "pump flow too low": (0.0, -0.01),
    "machine too large": (0.01, 0.0),
    "machine too small": (-0.01, 0.0),
}
PERCENTS = (1, 3, 10)
JUDGED = 3  # the size of error that the verdict is for. The others only draw a curve.
_DEGREE = 3


def mistaken(plant: Plant, kind: str, percent: float) -> Plant:
    size, pump = (1 + percent * change for change in KINDS[kind])
    return replace(plant, machine=plant.machine.scaled(size, pump))


def cautious(model: Plant, share: float) -> Plant:
    """The model with each power limit moved inward, by this share of its value."""

    def narrowed(sign: int, curve: Curve) -> Curve:
        lowest = tuple(c * (1 + sign * share) for c in curve.lowest)
        return replace(
            curve, lowest=lowest, highest=tuple(c * (1 - sign * share) for c in curve.highest)
        )

    return replace(model, machine=Machine(*map(narrowed, (1, -1), model.machine.fitted)))


def _mended(
    curve: Curve, bid: np.ndarray, power: np.ndarray, head: np.ndarray, flow: np.ndarray
) -> Curve:
    x, y = (
        (2 * value - sum(span)) / (span[1] - span[0])
        for value, span in ((power, curve.power_span_mw), (head, curve.head_span_m))
    )
    terms = [(a, b) for a in range(_DEGREE + 1) for b in range(_DEGREE + 1 - a)]
    design = np.column_stack([x**a * y**b for a, b in terms])
    found = np.linalg.lstsq(design, flow - curve.flow_m3s(power, head))[0]
    rows = [list(row) for row in curve.flow]
    for (a, b), change in zip(terms, found.tolist(), strict=True):
        rows[a][b] += change
    limits = []
    for limit, met in ((curve.lowest, power > bid), (curve.highest, power < bid)):
        missed = power[met] - polynomial.polyval(y[met], limit)
        change = polynomial.polyfit(y[met], missed, 1) if met.sum() >= 10 else [0.0]
        limits.append(tuple(polynomial.polyadd(limit, change).tolist()))
    return replace(curve, flow=tuple(map(tuple, rows)), lowest=limits[0], highest=limits[1])


def refitted(model: Plant, bids_mw: np.ndarray, run: Trajectory) -> Plant:
    """The model, corrected by least squares on what these bids really did.

    Each mode's flow gains a cubic in power and head. A power limit gains a line in head, if it cut
    ten bids or more. A limit that no bid met stays as it was, right or wrong.
    """
    columns = (bids_mw, run.power_mw, run.head_m[..., :-1], run.flow_m3s)
    ran = modes_of(model, run.power_mw)
    curves = zip((1, -1), model.machine.fitted, strict=True)
    mended = (_mended(curve, *(c[ran == sign] for c in columns)) for sign, curve in curves)
    return replace(model, machine=Machine(*mended))
