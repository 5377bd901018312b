"""What stands in for a target that the plant cannot reach within the horizon."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..errors import SolveError, notice
from ..plant import Plant
from ..rules import Rules
from ..simulator import simulate

T = TypeVar("T")
_PACE = 0.25  # of the horizon at full load, which leaves the choice of hours to the prices


def _reach_m3(plant: Plant, rules: Rules, step_h: float, units: np.ndarray) -> float:
    """How far the units can move toward the target. A surplus can wait for the end of an outage."""
    sense = 1 if rules.start_m3 < rules.target_m3 else -1
    units = np.full(len(units), plant.units) if sense > 0 else units
    bids = sense * units * plant.machine.rating_mw
    end = simulate(plant, replace(rules, operating=True), bids, step_h, units).volume_m3[-1]
    return abs(float(end) - rules.start_m3)


def paced(
    plant: Plant, rules: Rules, step_h: float, units: np.ndarray, trusted: float = 1.0
) -> Rules:
    """The rules themselves if the target lies within the `trusted` share of the units' reach."""
    gap = rules.target_m3 - rules.start_m3
    if rules.water_value_eur_mwh is not None or abs(gap) < 1:
        return rules
    if abs(gap) <= trusted * (reach := _reach_m3(plant, rules, step_h, units)):
        return rules
    # One more such step would leave the next plan no choice but to run at any price.
    step = abs(gap) / 2 if abs(gap) <= (1 + _PACE) * reach else _PACE * reach
    return replace(rules, target_m3=rules.start_m3 + float(np.sign(gap)) * step)


def toward_target(
    plant: Plant, rules: Rules, step_h: float, units: np.ndarray, plan: Callable[[Rules], T]
) -> T:
    """`plan` under the rules, or else with a nearer target and a notice."""
    if (nearer := paced(plant, rules, step_h, units)) is rules:
        try:
            return plan(rules)
        except SolveError:  # ticks, margins and a moving head shorten the reach a little
            if (nearer := paced(plant, rules, step_h, units, 0.8)) is rules:
                raise
    notice(
        f"the target of {rules.target_m3:,.0f} m³ is out of reach within the horizon, so the plan "
        "moves part of the way, in the best hours; a water value can take the target's place"
    )
    return plan(nearer)
