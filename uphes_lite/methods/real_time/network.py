"""A network that corrects the price which stochastic DP expects, trained on error or on profit."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import nn

from ..method import Problem
from .forecast import shares
from .moves import STEP_H, VOLUMES, at_midnight, grid

_SCALE = 50.0  # EUR/MWh for an output of 1


@dataclass(frozen=True)
class Training:
    """Chosen on the last months of 2024, by benchmarks/tune_real_time.py."""

    hidden: int = 32
    steps: int = 150  # on squared error, and then as many on the network's own aim
    batch: int = 1024
    rate: float = 0.01
    decay: float = 1.0
    softness_eur: float = 10.0  # a move that looks this much worse is e times less likely


TRAINING = {"error": Training(steps=400, decay=3.0), "profit": Training()}


def lessons(learner: Any, problem: Problem, number: int) -> np.ndarray:
    """A past day as stochastic DP would have run it: (3, periods, moves).

    For each move it has the MWh, the worth that was expected apart from their price, and the
    profit that the rest of the day would really have given, with stochastic DP going on from there.
    """
    day: Any = problem.history[number]
    past = replace(problem, prices_eur_mwh=day.prices_eur_mwh, position_mw=day.position_mw)
    model, rows, moves = learner.model, learner.rows[number], grid(past.plant, past.rules)
    mix, prices = shares(rows @ model.shifts[:, 0], model.knots), day.prices_eur_mwh
    later, prices = np.einsum("tk,tks->ts", mix, learner.values(past)), prices + model.gap(rows)
    really, tables, mwh = at_midnight(past), [], STEP_H * moves.power_mw
    for t in reversed(range(len(prices))):
        expected = moves.worth(past, t, np.zeros(()), later[t]) - moves.start_eur
        earned = moves.worth(past, t, day.imbalance_eur_mwh[t], really) - moves.start_eur
        chosen = (expected + prices[t] * mwh).argmax(axis=-1)
        really = np.take_along_axis(earned, chosen[..., None], axis=-1).ravel()
        tables.append((expected, earned, chosen))
    mode, place, found = (
        0,
        np.interp(past.rules.start_m3, past.plant.range_m3, (0, VOLUMES - 1)),
        [],
    )
    for expected, earned, chosen in reversed(tables):
        v = int(np.clip(np.rint(place), 0, VOLUMES - 1))
        found.append((mwh[v], expected[mode, v], earned[mode, v] - earned[mode, v].mean()))
        mode, cell = divmod(moves.cell[v, move := chosen[mode, v]], VOLUMES)
        place += cell + moves.share[v, move] - v
    return np.transpose(found, (1, 0, 2))


@dataclass
class Corrector:
    """It is trained afresh at each refit, on the regression's inputs."""

    aim: str  # "error" or "profit"
    how: Training | None = None
    days: list[np.ndarray] = field(default_factory=list)  # each past day's lessons

    def fit(self, learner: Any, problem: Problem, rows: Any, gap: Any, weight: Any) -> None:
        how, expected = self.how or TRAINING[self.aim], learner.model.gap(rows)
        rng = np.random.default_rng([problem.seed, len(problem.history)])
        with torch.random.fork_rng():
            torch.manual_seed(rng.integers(2**32))
            net = nn.Sequential(
                nn.Linear(rows.shape[1], how.hidden), nn.ReLU(), nn.Linear(how.hidden, 1)
            )
        prices = np.concatenate([day.prices_eur_mwh for day in problem.history]) + expected
        x, missed, price = (torch.tensor(a).float() for a in (rows, gap - expected, prices))

        def error(batch: np.ndarray) -> torch.Tensor:
            return (net(x[batch])[:, 0] - missed[batch] / _SCALE).square().mean()

        def profit(batch: np.ndarray) -> torch.Tensor:
            mwh, worth, earned = moves[:, batch]
            worth = worth + mwh * (price[batch, None] + _SCALE * net(x[batch]))
            return -((worth / how.softness_eur).softmax(-1) * earned).sum(-1).mean()

        if self.aim == "profit":
            new = range(len(self.days), len(problem.history))
            self.days += [lessons(learner, problem, number) for number in new]
            moves = torch.tensor(np.concatenate(self.days, axis=1)).float()
        for loss in (error, profit if self.aim == "profit" else error):
            adam = torch.optim.AdamW(net.parameters(), how.rate, weight_decay=how.decay)
            batches = rng.choice(len(rows), (how.steps, how.batch), p=weight / weight.sum())
            for number, batch in enumerate(batches):
                adam.param_groups[0]["lr"] = how.rate * (1 - number / how.steps)
                adam.zero_grad()
                loss(batch).backward()
                adam.step()
        self.weights = [part.detach().numpy() for part in net.parameters()]

    def __call__(self, row: np.ndarray) -> float:
        first, bias, second, last = self.weights
        return _SCALE * (second @ np.maximum(first @ row + bias, 0) + last).item()
