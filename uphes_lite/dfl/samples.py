"""Start schedules and training data, section IV-E."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..plant import Plant
from ..rules import Rules
from ..simulator import advance, modes_of


@dataclass(frozen=True)
class Samples:
    prices_eur_mwh: np.ndarray  # (samples, periods)
    bids_mw: np.ndarray  # (samples, periods)


def perturb(
    plant: Plant,
    rules: Rules,
    bids_mw: np.ndarray,
    level: float | None,
    rng: np.random.Generator,
    step_h: float = 1.0,
) -> np.ndarray:
    """Redraw each power within its mode's limits at the re-simulated head. Modes stay.

    The draw is uniform within ±`level` times the mode's range, or over all of it for None.
    """
    if level is not None and not 0 <= level <= 1:
        raise InputError(f"the noise level must be between 0 and 1, or None, not {level}")
    reach, modes = 1.0 if level is None else level, modes_of(plant, bids_mw)
    noisy, volume = np.zeros(bids_mw.shape), np.full(bids_mw.shape[:-1], float(rules.start_m3))
    for t in range(bids_mw.shape[-1]):
        head, draw = plant.head_m(volume), rng.random(volume.shape)
        for sign, curve in plant.machine.modes:
            lowest, highest = curve.limits_mw(head)
            centre, width = np.clip(bids_mw[..., t], lowest, highest), reach * (highest - lowest)
            low, high = np.maximum(centre - width, lowest), np.minimum(centre + width, highest)
            noisy[..., t] += (modes[..., t] == sign) * (low + draw * (high - low))
        _, _, volume = advance(plant, volume, head, noisy[..., t], step_h)
    return noisy


def vary(prices_eur_mwh: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Days like these: each one's level and swing rescaled, with a little noise in every period."""
    mean = prices_eur_mwh.mean(-1, keepdims=True)
    level, swing = rng.lognormal(0, 0.25, (2, *mean.shape))
    noise = rng.normal(0, 0.1, prices_eur_mwh.shape) * prices_eur_mwh.std(-1, keepdims=True)
    return level * (mean + swing * (prices_eur_mwh - mean + noise))


def nearest_schedule(prices_eur_mwh: np.ndarray, history: Samples) -> np.ndarray:
    """The schedule of the past day whose prices are closest, by Euclidean distance."""
    if prices_eur_mwh.shape[-1] != history.prices_eur_mwh.shape[-1]:
        raise InputError("the past days must have as many periods as the day to schedule")
    distance = np.linalg.norm(prices_eur_mwh[..., None, :] - history.prices_eur_mwh, axis=-1)
    return history.bids_mw[distance.argmin(-1)]
