"""DFL with no MIP solver: modes from a very coarse dynamic program, then the trained refiner."""

from functools import cache

import numpy as np
import torch

from .._support.files import fingerprint
from ..errors import notice
from ..exact import solve_exact
from ..plant import Plant
from ..prices import DATA
from ..rules import Rules
from ..simulator import settle
from .network import Refiner
from .rounds import fast_simulate, refine

VOLUMES, LOADS = 65, 3  # chosen on the training days


def coarse_start(
    plant: Plant, rules: Rules, prices_eur_mwh: np.ndarray, step_h: float = 1.0
) -> np.ndarray:
    return solve_exact(plant, rules, prices_eur_mwh, step_h, volumes=VOLUMES, loads=LOADS).power_mw


@cache
def _shipped() -> Refiner:
    return Refiner.load(DATA / "dfl-free.safetensors")


def shipped_refiner(plant: Plant) -> Refiner:
    """The weights trained on the further days under `cyclic`. Warns if `plant` is not theirs."""
    if _shipped().trained_for != fingerprint(plant):
        message = "the weights were trained for another plant; `exact` needs no training"
        notice(message)
    return _shipped()


@torch.no_grad()
def solve_free(
    refiner: Refiner, plant: Plant, rules: Rules, prices_eur_mwh: np.ndarray, step_h: float = 1.0
) -> np.ndarray:
    """One day's bids, all deliverable. The start is kept where refining it earns no more."""
    start = torch.tensor(coarse_start(plant, rules, prices_eur_mwh, step_h))[None]
    prices = torch.tensor(prices_eur_mwh, dtype=torch.float64)[None]
    both = torch.cat([start, refine(refiner, plant, rules, prices, start, step_h)])
    run = fast_simulate(plant, rules, both, step_h)
    profit = settle(plant, rules, prices, run.power_mw, run, step_h).profit_eur
    return run.power_mw[profit.argmax()].numpy()
