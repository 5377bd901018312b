"""Training on profit alone: REINFORCE, with a day's rollouts as each other's baseline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .._support.files import added
from ..errors import InputError
from ..simulator import checked
from ..staged.rough import Roughness, margins_m3
from ._rollouts import LEAST_MARGIN_M3, roll_out
from .network import Pricer, spread

# The share of days that start anywhere between empty and full, as days in a run of days may.
_MOVED_STARTS = 0.25


@dataclass(frozen=True)
class Training:
    """Chosen on days of 2024 other than the test days."""

    hidden: int = 32
    knots: int = 9
    steps: int = 1000
    days: int = 32  # in each step
    rollouts: int = 16  # of each day
    loads: int = 4  # in each mode
    learning_rate: float = 0.015
    temperatures: tuple[float, float] = (0.5, 0.1)  # at the first and the last step, in spreads
    # If given, the profit is that of a rough mine: the mean over so many draws of its flows.
    roughness: Roughness | None = added(None)
    draws: int = added(8)
    margin: tuple[float, float] = added((0.0, 0.0))  # as `staged.rough.margins_m3` takes it

    @staticmethod
    def of(stages: int) -> "Training":
        """The usual one. Several stages draw more moves, so they train better when cooler."""
        return Training() if stages == 1 else Training(steps=600, temperatures=(0.25, 0.05))


def invent_days(real_eur_mwh: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Days like the real ones: mixtures of two, moved in time, noised, shifted and scaled."""
    periods = real_eur_mwh.shape[1]
    hours = (np.arange(periods) + rng.integers(-3, 4, (2, count, 1))) % periods
    first, second = real_eur_mwh[rng.integers(len(real_eur_mwh), size=(2, count, 1)), hours]
    days = first + rng.uniform(0, 0.5, (count, 1)) * (second - first)
    mean, deviation = days.mean(1, keepdims=True), days.std(1, keepdims=True)
    drift = rng.normal(0, 0.25, days.shape).cumsum(1)
    noise = rng.normal(0, 0.15, days.shape) + drift - drift.mean(1, keepdims=True)
    swing = rng.lognormal(0.1, 0.4, (count, 1)) * (days - mean + deviation * noise)
    return rng.lognormal(0, 0.5, (count, 1)) * (mean + rng.normal(0, 35, (count, 1)) + swing)


def lost_profit(
    pricer: Pricer, prices: np.ndarray, training: Training, done: float, rng: np.random.Generator
) -> Tensor:
    """A loss whose gradient makes each day's better rollouts more likely.

    `done` is the share of the training that is over. The rollouts are compiled, and hand back
    the slope of their log-probability by the worth, so torch differentiates only the network.
    """
    mine, worth, (first, last) = pricer.mine, pricer.worth_eur(prices), training.temperatures
    rough, scales, runs = training.roughness, spread(prices), []
    is_moved = rng.random(len(prices)) < (0 if rough else _MOVED_STARTS)
    starts = is_moved * rng.uniform(-0.5, 0.5, len(prices)) * mine.capacity_m3[0]
    margin = margins_m3(prices.shape[1], *training.margin).clip(LEAST_MARGIN_M3)
    roll = partial(roll_out, margin_m3=margin, tick_mw=rough.tick_mw if rough else 0.0)
    for day, table in enumerate(worth.detach().numpy()):
        temperatures = np.full(training.rollouts, scales[day] * (first + done * (last - first)))
        inputs = (mine, prices[day], table, temperatures, rng, training.loads)
        runs.append(roll(*inputs, let_down_m3=starts[day], with_slope=True))
    powers, profits, slopes = zip(*runs, strict=True)
    if rough:  # a day's rollouts share their draws
        factors = rough.factors(rng, len(prices), 1, training.draws, mine.stages)
        profits = rough.score(prices[:, None], np.array(powers), factors).profit_eur
    gradient = np.zeros(worth.shape)
    for day, (profit, slope) in enumerate(zip(profits, slopes, strict=True)):
        lead = (profit - profit.mean()) / (profit.std() + 0.05 * scales[day])
        gradient[day] = np.tensordot(lead.astype(np.float32), slope, 1)
    return -(worth * torch.from_numpy(gradient)).sum() / (len(prices) * training.rollouts)


Loss = Callable[[Pricer, np.ndarray, Training, float, np.random.Generator], Tensor]


def train(
    days_eur_mwh: np.ndarray,
    seed: int,
    stages: int = 1,
    training: Training | None = None,
    loss: Loss = lost_profit,
) -> Pricer:
    """A pricer for a mine of so many stages, from real days of shape (days, periods).

    Another `loss` trains the same network on the same invented days towards another aim.
    """
    real, training = checked("days_eur_mwh", days_eur_mwh, 1.0), training or Training.of(stages)
    if real.ndim != 2 or not len(real):
        raise InputError(f"days_eur_mwh must have the shape (days, periods), not {real.shape}")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        pricer = Pricer(stages, training.hidden, training.knots)
    rng = np.random.default_rng(seed)
    optimiser = torch.optim.Adam(pricer.parameters(), training.learning_rate, fused=True)
    cooling = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, training.steps)
    for step in range(training.steps):
        optimiser.zero_grad()
        prices = invent_days(real, training.days, rng)
        loss(pricer, prices, training, step / training.steps, rng).backward()
        torch.nn.utils.clip_grad_norm_(pricer.parameters(), 1.0)
        optimiser.step()
        cooling.step()
    return pricer
