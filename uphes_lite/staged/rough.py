"""A mine that takes powers in steps, and whose flows are a little off. docs/beyond.md has more."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..simulator import Score
from . import turns
from ._climb import climbed
from ._lattice import Risk, following
from .mine import BETWEEN, PLANT, Mine, one_day, score, simulate

DRAWS = (16, 256)  # that judge every schedule, and then the best few
ROUNDS = 10  # of planning on sampled flows
CLIMB = (400, 16)  # its steps, and the draws in each
_FEW = 16
_FORBIDDEN_EUR = 1e6
_LEAST_DEVIATION_M3 = 200.0  # about what the tick moves


@dataclass(frozen=True)
class Roughness:
    """All that a method may know of it: the spread of the flows, but not their draws."""

    tick_mw: float = 0.1  # each scheduled power is first rounded to this
    flow_deviation: float = 0.01  # of each turbine's factor and each pump's, around 1

    def factors(self, rng: np.random.Generator, *shape: int) -> np.ndarray:
        """Factors on the flows. `shape` ends with the stages, and gains an axis for the modes."""
        return rng.normal(1, self.flow_deviation, (*shape, 2))

    def rounded(self, bids_mw: np.ndarray) -> np.ndarray:
        return np.rint(np.asarray(bids_mw) * (1 / self.tick_mw)) / (1 / self.tick_mw)

    def score(self, prices_eur_mwh: np.ndarray, bids_mw: np.ndarray, factors: np.ndarray) -> Score:
        """The mean over the draws of `factors`, which has the shape (..., draws, stages, 2)."""
        prices, bids = np.asarray(prices_eur_mwh), self.rounded(bids_mw)
        terms = score(Mine(bids.shape[-1]), prices[..., None, :], bids[..., None, :, :], factors)
        return Score(*(term.mean(axis=-1) for term in astuple(terms)))

    def best_of(
        self, prices_eur_mwh: np.ndarray, schedules: Sequence[np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        """The schedule that earns most on draws of our own."""
        bids = self.rounded(np.array(schedules))
        for draws in DRAWS[len(bids) <= _FEW :]:
            factors = self.factors(rng, draws, bids.shape[-1])
            bids = bids[np.argsort(-self.score(prices_eur_mwh, bids, factors).profit_eur)[:_FEW]]
        return bids[0]


def margins_m3(periods: int, first: float, last: float) -> np.ndarray:
    """A margin that grows through the day, as errors do, between shares of a small reservoir."""
    return BETWEEN.capacity_m3 * np.linspace(first, last, periods)


def ticked(roughness: Roughness, prices_eur_mwh: np.ndarray, bids_mw: np.ndarray) -> np.ndarray:
    """The better of the rounded bids, and of those on the tick that move the same water."""
    mine = Mine(bids_mw.shape[-1])
    same_water = following(mine, simulate(mine, bids_mw).let_down_m3, roughness.tick_mw)
    return roughness.best_of(prices_eur_mwh, [bids_mw, same_water], np.random.default_rng(0))


def _searched(
    mine: Mine, prices: np.ndarray, tick_mw: float, plan: np.ndarray, restarts: int,
    rng: np.random.Generator, risk: Risk,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    plan = turns.shaken(mine, prices, plan, restarts, rng, risk)
    bids = turns.polished(mine, prices, plan, turns.CELLS, tick_mw, risk)
    assert bids is not None  # the search began from a possible plan
    return plan, bids


def solve_margin(
    mine: Mine, roughness: Roughness, prices_eur_mwh: np.ndarray, margin_m3: np.ndarray,
    restarts: int = 0, seed: int = 0,
) -> np.ndarray:  # fmt: skip
    """DP by turns on the tick. After each hour it keeps that hour's margin from every end."""
    prices, rng = one_day(prices_eur_mwh), np.random.default_rng(seed)
    idle = np.zeros((len(prices) + 1, mine.stages), np.int64)

    def risk(gap_m3: np.ndarray) -> np.ndarray:
        return _FORBIDDEN_EUR * (gap_m3 < margin_m3[:, None, None])

    return _searched(mine, prices, roughness.tick_mw, idle, restarts, rng, risk)[1]


def _spill_eur(mine: Mine, prices: np.ndarray) -> float:
    """About what an hour costs in which every stage misses its schedule."""
    return float(mine.stages * PLANT.machine.rating_mw * (np.abs(prices).mean() + prices.std()))


def climb(
    mine: Mine, roughness: Roughness, prices: np.ndarray, start_mw: np.ndarray, fear: float,
    rng: np.random.Generator,
) -> np.ndarray:  # fmt: skip
    """Better powers in the start's modes, by the slope of the mean profit over fresh draws.

    `fear` multiplies the cost of a spill.
    """
    factors = roughness.factors(rng, *CLIMB, mine.stages)
    bids = climbed(mine, prices, start_mw, fear * _spill_eur(mine, prices), factors)
    return roughness.rounded(bids)


def solve_sampled(
    mine: Mine, roughness: Roughness, prices_eur_mwh: np.ndarray, fears: Sequence[float],
    restarts: int = 0, seed: int = 0,
) -> np.ndarray:  # fmt: skip
    """Plan on sampled flows: turns that pay for the chance of a spill, and then a climb.

    That chance follows from how far the last round's volumes stray. `fears` multiply the cost of
    a spill in the turns and in the climb. The rounds share the restarts.
    """
    from scipy.special import ndtr

    prices, rng, found = one_day(prices_eur_mwh), np.random.default_rng(seed), []
    plan = np.zeros((len(prices) + 1, mine.stages), np.int64)
    stray_m3 = np.tile(margins_m3(len(prices), 0.005, 0.05)[:, None], mine.stages + 1)

    def risk(gap_m3: np.ndarray) -> np.ndarray:
        return fears[0] * _spill_eur(mine, prices) * ndtr(-gap_m3 / stray_m3[..., None])

    for _ in range(ROUNDS):
        plan, bids = _searched(mine, prices, roughness.tick_mw, plan, restarts // ROUNDS, rng, risk)
        found += [bids, climb(mine, roughness, prices, bids, fears[1], rng)]
        # A tenth of each error spills nothing, and shows how far the whole would carry.
        tenth = 1 + (roughness.factors(rng, 64, mine.stages) - 1) / 10
        volumes = mine.volume_m3(simulate(mine, bids, tenth).let_down_m3[:, 1:])
        stray_m3 = (stray_m3 + 10 * volumes.std(axis=0) + _LEAST_DEVIATION_M3) / 2
    return roughness.best_of(prices, found, rng)
