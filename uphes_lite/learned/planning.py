"""Planning a day with a pricer: one pass, or the best of many rollouts."""

from dataclasses import replace
from functools import cache

import numpy as np
import torch

from ..errors import InputError
from ..plant import Plant
from ..prices import DATA
from ..rules import CYCLIC, Rules
from ..staged.mine import KW, MARGIN_M3, PLANT, Mine, one_day, water_value_eur_m3
from ..staged.rough import Roughness
from ._rollouts import LEAST_MARGIN_M3, roll_out
from .network import MWH_M3, Pricer, spread

ROLLOUTS = 256
LOADS = 17  # in each mode
# Every rollout but the first doubts the price of water. In spreads of the day's prices, these are
# the deviations of an error that lasts all day, and of the change that each hour adds to it.
DOUBT = (0.1, 0.04)
_TEMPERATURE = 0.01  # of those rollouts, likewise
_PERIODS = range(23, 26)
# Days beyond these are too unlike the invented days that it trains on.
_MEDIANS_EUR_MWH, _MOST_DEVIATION_EUR_MWH = (-50, 300), 500


@cache
def shipped_pricer() -> Pricer:
    """The weights for the paper's plant, trained on the further days."""
    return Pricer.load(DATA / "learned.safetensors")


def refusal(
    plant: Plant | Mine, rules: Rules, prices_eur_mwh: np.ndarray | None = None, step_h: float = 1.0
) -> str | None:
    """Why `learned` cannot take this plant, these rules or this day, or None if it can.

    The reason continues a sentence that begins with the method's name.
    """
    part = PLANT if isinstance(plant, Mine) else plant
    unpaid = replace(part, turbine_start_eur=0.0, pump_start_eur=0.0, pumping_fee_eur_mwh=0.0)
    if unpaid != PLANT:  # `cyclic` charges none of those three
        return "was trained for the paper's plant, and this is another"
    if replace(rules, name=CYCLIC.name, start_m3=CYCLIC.start_m3, start_units=0) != CYCLIC:
        return f"was trained under the rules cyclic, with a target of {CYCLIC.target_m3:,.0f} m³"
    if step_h != 1:
        return f"was trained on hours, and these periods last {60 * step_h:g} minutes"
    if prices_eur_mwh is None:
        return None
    prices = one_day(prices_eur_mwh)
    if len(prices) not in _PERIODS:
        return f"was trained on whole days, and this one has {len(prices)} hours"
    if not _MEDIANS_EUR_MWH[0] <= (median := np.median(prices)) <= _MEDIANS_EUR_MWH[1]:
        made_for = "{} to {} EUR/MWh".format(*_MEDIANS_EUR_MWH)
        return f"was made for a median price of {made_for}, and this day's is {median:,.0f}"
    if prices.std() > _MOST_DEVIATION_EUR_MWH:
        made_for = f"a standard deviation of up to {_MOST_DEVIATION_EUR_MWH} EUR/MWh"
        return f"was made for prices with {made_for}, and this day's is {prices.std():,.0f}"
    return None


@torch.no_grad()
def _best_rollout(
    pricer: Pricer, mine: Mine, prices: np.ndarray, rollouts: int, seed: int, let_down_m3: float,
    roughness: Roughness | None = None, margin_m3: float | np.ndarray = 0.0,
) -> np.ndarray:  # fmt: skip
    if pricer.mine != mine:
        raise InputError(f"the weights are for {pricer.mine.stages} stages, not {mine.stages}")
    if rollouts < 1:
        raise InputError(f"rollouts must be at least 1, not {rollouts}")
    rng, scale = np.random.default_rng(seed), spread(prices) * (np.arange(rollouts) > 0)
    doubt = 1 if pricer.hidden else 3  # a constant price is further off
    lasting = rng.normal(0, DOUBT[0] * doubt, (rollouts, 1, 1))
    drifting = rng.normal(0, DOUBT[1] * doubt, (rollouts, len(prices), 1)).cumsum(axis=1)
    offsets = (MWH_M3 * scale[:, None, None] * (lasting + drifting)).repeat(mine.stages, axis=2)
    inputs = (mine, prices, pricer.worth_eur(prices[None])[0].numpy(), _TEMPERATURE * scale, rng)
    least = MARGIN_M3 if mine.stages > 1 else LEAST_MARGIN_M3  # one stage has no small reservoir
    power, profit, _ = roll_out(
        *inputs, LOADS, offsets_eur_m3=offsets, let_down_m3=let_down_m3,
        margin_m3=np.maximum(margin_m3, least), tick_mw=roughness.tick_mw if roughness else KW,
    )  # fmt: skip
    if roughness:
        return roughness.best_of(prices, [*power, np.zeros(power.shape[1:])], rng)
    idle_eur = -mine.stages * water_value_eur_m3(prices) * max(let_down_m3, 0)
    return power[profit.argmax()] if profit.max() > idle_eur else np.zeros(power.shape[1:])


def solve_learned(
    pricer: Pricer,
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    step_h: float = 1.0,
    *,
    rollouts: int = ROLLOUTS,
    seed: int = 0,
) -> np.ndarray:
    """One day's bids, all deliverable: the best rollout, or idle if that earns more.

    The first rollout trusts the network, so `rollouts=1` is one pass, whatever the seed.
    """
    rules.check(plant)
    if reason := refusal(plant, rules, prices_eur_mwh, step_h):
        raise InputError(f"learned {reason}; use the method exact")
    prices, let_down = one_day(prices_eur_mwh), rules.start_m3 - rules.target_m3
    return _best_rollout(pricer, Mine(1), prices, rollouts, seed, let_down)[:, 0]


def solve_mine(
    pricer: Pricer,
    mine: Mine,
    prices_eur_mwh: np.ndarray,
    *,
    rollouts: int = ROLLOUTS,
    seed: int = 0,
    roughness: Roughness | None = None,
    margin_m3: float | np.ndarray = 0.0,
) -> np.ndarray:
    """`solve_learned` for a mine, with weights that were trained for its number of stages.

    With a `roughness`, the rollouts keep to its tick, and are judged on draws of its flows. The
    margin from the reservoirs' ends may have a value for each hour.
    """
    if reason := refusal(mine, CYCLIC, prices_eur_mwh):
        raise InputError(f"learned {reason}; use DP by turns")
    prices = one_day(prices_eur_mwh)
    return _best_rollout(pricer, mine, prices, rollouts, seed, 0.0, roughness, margin_m3)
