"""Data sheets that are wrong on purpose, and the readings from which a method may mend them."""

from dataclasses import replace
from functools import cache

import numpy as np

from ...dfl import vary
from ...exact import solve_exact
from ...methods import Readings
from ...methods.corrections import cautious as cautious
from ...methods.corrections import fitted_to
from ...plant import Plant
from ...prices import further_days, stack
from ...rules import CYCLIC
from ...simulator import Trajectory, simulate

# Each kind of error, as the change in the machine's size and in its pump's flow, per percent.
KINDS = {
    "pump flow too low": (0.0, -0.01),
    "machine too large": (0.01, 0.0),
    "machine too small": (-0.01, 0.0),
}
PERCENTS = (1, 3, 10)
JUDGED = 3  # the size of error that the verdict is for. The others only draw a curve.
NO_ERROR = ("pump flow too low", 0)  # at 0%, all kinds are the same
NOISE = 0.01  # the standard deviation of a reading of power or flow, as a share of it
HEAD_NOISE_M = {1: 0.0, 2: 0.1}  # that of a reading of the head, by the tasks' version
_REPEATS = 15  # of each training day, with varied prices


def mistaken(plant: Plant, kind: str, percent: float) -> Plant:
    size, pump = (1 + percent * change for change in KINDS[kind])
    return replace(plant, machine=plant.machine.scaled(size, pump))


def _readings(scheduled_mw: np.ndarray, run: Trajectory) -> Readings:
    return Readings(scheduled_mw, run.power_mw, run.flow_m3s, run.head_m[..., :-1])


@cache
def _past(data_sheet: Plant) -> Readings:
    prices = vary(np.repeat(stack(further_days()), _REPEATS, axis=0), np.random.default_rng(0))
    plans = np.array([solve_exact(data_sheet, CYCLIC, day).power_mw for day in prices])
    return _readings(plans, simulate(Plant(), CYCLIC, plans))


def past_readings(data_sheet: Plant, seed: int, noise: float = NOISE, version: int = 1) -> Readings:
    """What the paper's plant did on days like the training days, planned on this data sheet."""
    (scheduled, power, flow, head), rng = _past(data_sheet), np.random.default_rng([seed, 4])
    errors = rng.normal(1, noise, (2, *power.shape))
    head = rng.normal(head, HEAD_NOISE_M[version])
    return Readings(scheduled.copy(), power * errors[0], flow * errors[1], head)


def refitted(model: Plant, bids_mw: np.ndarray, run: Trajectory) -> Plant:
    """`fitted_to` what these schedules really did."""
    return fitted_to(model, _readings(bids_mw, run))
