"""Decision-focused forecasting: the regression of `ridge`, trained on the profit of its plans.

Its loss is SPO+, of Elmachtoub and Grigas (arXiv:1710.08005). With c the real prices, ĉ the
forecast and p(c) the best plan for c, its gradient by ĉ is 2 Δt (p(2ĉ − c) − p(c)).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ...exact import Instance, solve_batch
from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ...simulator import running_cost_eur
from ...tool.bidding.forecasts import Forecaster, day_weights, walk

EPOCHS = 20
BATCH = 32
RATES = {"squared": 0.02, "spo+": 0.005}  # a loss of your own learns at the rate of SPO+


@dataclass(frozen=True, eq=False)
class Market:
    """The plant, as a function from hourly prices to its best plans."""

    plant: Plant
    rules: Rules

    def plans(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bids for each row of prices, and what they cost to run."""
        task = Instance(self.plant, self.rules, 1.0, True, self.rules.target_m3)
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


def _squared(forecast: torch.Tensor, real: torch.Tensor, _: Sequence[np.ndarray]) -> torch.Tensor:
    return (forecast - real).square().mean(1)


def train(
    market: Market,
    days: Sequence[Day],
    before: Day,
    loss: str | Callable[..., torch.Tensor],
    seed: int,
    start: np.ndarray | None = None,
) -> np.ndarray:
    """Weights fitted on the days before this one. The seed orders those days.

    `loss` is "squared", "spo+", or any function or module that is called like `Market.spo_plus`.
    Every fifth week is held out, and the epoch that does best there is kept: by the least error
    for "squared", and otherwise by the greatest profit.
    """
    is_squared = loss == "squared"
    rate = RATES[loss if isinstance(loss, str) else "spo+"]
    of_days = loss if callable(loss) else _squared if is_squared else market.spo_plus
    numbers, *data = Forecaster(days).samples(before)
    bases, inputs, prices = map(torch.tensor, data)
    held = (numbers - 1) // 7 % 5 == 0
    size = torch.tensor(day_weights(data[2] - data[0]) if is_squared else np.ones(len(held)))
    best = () if is_squared else market.plans(data[2])
    weights = torch.tensor(np.zeros(inputs.shape[-1]) if start is None else start).requires_grad_()
    optimiser, rng = torch.optim.Adam([weights], rate), np.random.default_rng(seed)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, EPOCHS)

    def mean_loss(rows: np.ndarray) -> torch.Tensor:
        forecast = bases[rows] + inputs[rows] @ weights
        return (size[rows] * of_days(forecast, prices[rows], [part[rows] for part in best])).mean()

    epochs = []
    for _ in range(EPOCHS):
        order = rng.permutation(np.flatnonzero(~held))
        for rows in np.array_split(order, -(-len(order) // BATCH)):
            optimiser.zero_grad()
            mean_loss(rows).backward()
            optimiser.step()
        schedule.step()
        found = weights.detach().numpy().copy()
        if is_squared:
            epochs.append((-mean_loss(held).item(), found))
        else:
            forecast = data[0][held] + data[1][held] @ found
            epochs.append((market.profit_eur(forecast, data[2][held]).mean(), found))
    return max(epochs, key=lambda epoch: epoch[0])[1]


def forecasts(days: Sequence[Day], first: Day, weights: np.ndarray) -> list[Day]:
    """What these weights forecast for each day from `first` on, from the days before it."""
    return [past.predict(day)[0] for past, day in walk(days, first.date, "ridge", weights)]
