"""Decision-focused forecasting: the regression of `ridge`, trained on the profit of its plans.

The loss is SPO+, of Elmachtoub and Grigas (arXiv:1710.08005). With c the real prices, ĉ the
forecast and p(c) the best plan for c, its gradient by ĉ is 2 Δt (p(2ĉ − c) − p(c)).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ...exact import Task, solve_batch
from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ...simulator import running_cost_eur
from ._regression import day_weights
from .forecasts import Forecaster

EPOCHS = 20
BATCH = 32
RATES = {"squared": 0.02, "spo+": 0.005}


@dataclass(frozen=True, eq=False)
class Market:
    """The plant, as a function from hourly prices to its best plans."""

    plant: Plant
    rules: Rules

    def plans(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bids for each row of prices, and what they cost to run."""
        task = Task(self.plant, self.rules, 1.0, True, self.rules.target_m3)
        power, units, _ = solve_batch(task, prices)
        return power, running_cost_eur(self.plant, self.rules, power, units, 1.0).sum(1)

    def profit_eur(self, forecast: np.ndarray, real: np.ndarray) -> np.ndarray:
        power, cost = self.plans(forecast)
        return (real * power).sum(1) - cost

    def spo_plus(
        self, forecast: torch.Tensor, real: torch.Tensor, best: Sequence[np.ndarray]
    ) -> torch.Tensor:
        """For each day, a convex bound on its regret. `best` is `plans` of the real prices."""
        tilted = 2 * forecast - real
        power, cost = self.plans(tilted.detach().numpy())
        return (tilted * torch.tensor(power - best[0])).sum(1) - torch.tensor(cost - best[1])


def train(
    market: Market,
    days: Sequence[Day],
    before: Day,
    loss: str,
    seed: int,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Weights fitted on the days before this one, with the loss "squared" or "spo+".

    Every fifth week is held out, and the epoch that does best there by the loss's own aim is kept:
    the least squared error, or the greatest profit. The seed orders the days.
    """
    numbers, *data = Forecaster(days).samples(before)
    bases, inputs, prices = map(torch.tensor, data)
    held = (numbers - 1) // 7 % 5 == 0
    size, best = torch.tensor(day_weights(data[2] - data[0])), market.plans(data[2])
    weights = torch.tensor(
        np.zeros(inputs.shape[-1]) if start is None else start, requires_grad=True
    )
    optimiser, rng = torch.optim.Adam([weights], RATES[loss]), np.random.default_rng(seed)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)

    def squared(rows: np.ndarray) -> torch.Tensor:
        return size[rows] * (bases[rows] + inputs[rows] @ weights - prices[rows]).square().mean(1)

    def spo_plus(rows: np.ndarray) -> torch.Tensor:
        forecast = bases[rows] + inputs[rows] @ weights
        return market.spo_plus(forecast, prices[rows], [part[rows] for part in best])

    epochs = []
    for _ in range(EPOCHS):
        order = rng.permutation(np.flatnonzero(~held))
        for rows in np.array_split(order, -(-len(order) // BATCH)):
            optimiser.zero_grad()
            {"squared": squared, "spo+": spo_plus}[loss](rows).mean().backward()
            optimiser.step()
        schedule.step()
        found = weights.detach().numpy().copy()
        if loss == "squared":
            epochs.append((-squared(held).mean().item(), found))
        else:
            forecast = data[0][held] + data[1][held] @ found
            epochs.append((market.profit_eur(forecast, data[2][held]).mean(), found))
    return max(epochs, key=lambda epoch: epoch[0])[1]


def forecasts(days: Sequence[Day], first: Day, weights: np.ndarray) -> list[Day]:
    """What these weights forecast for each day from `first` on, from the days before it."""
    forecaster = Forecaster(days, weights=weights)
    return [forecaster.predict(day)[0] for day in days if day.date >= first.date]
