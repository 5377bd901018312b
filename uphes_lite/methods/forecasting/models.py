"""A regression, and a network on top of it. Each is trained on its error, or then on profit."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...exact import Instance, solve_batch
from ..method import Problem
from .days import LAGS, in_hours, inputs

VOLUMES = 129  # of the planner within training
_ANGLES = np.outer(np.arange(24) * np.pi / 12, [1, 2])
_CLOCK = torch.tensor(np.c_[np.ones(24), np.sin(_ANGLES), np.cos(_ANGLES)]).float()


@dataclass(frozen=True)
class Training:
    """`CHOSEN` has what differs from this."""

    every: int = 28  # days between refits, each of which starts afresh
    half_life: float = 365.0  # days, after which a day counts half
    penalty: float = 30.0
    level: float = 0.1  # what an error in the day's mean counts for, beside one in its shape
    hidden: int = 64
    decay: float = 1.0
    batch: int = 32  # days
    steps: int = 400  # on the error
    rate: float = 0.01
    more_steps: int = 50  # then on the model's own aim
    more_rate: float = 0.001
    blur: float = 0.5  # of the losses on profit


# By the year whose days chose them, in benchmarks/tune_forecasts.py, and then by method.
CHOSEN = tomllib.loads(Path(__file__).with_name("chosen.toml").read_text(encoding="utf-8"))


class Model(nn.Module):
    """All hours share its weights, and the regression's vary smoothly with the clock."""

    def __init__(self, rows: Tensor, hidden: int) -> None:
        super().__init__()
        self.mean, self.size, width = rows.mean((0, 1)), rows.std((0, 1)) + 1e-6, rows.shape[-1] + 1
        self.linear, self.net = nn.Parameter(torch.zeros(width, _CLOCK.shape[1])), None
        if hidden:
            layers = (nn.Linear(width + 5, hidden), nn.SiLU(), nn.Linear(hidden, hidden), nn.SiLU())
            self.net = nn.Sequential(*layers, nn.Linear(hidden, 1))

    def scaled(self, rows: Tensor) -> Tensor:
        return nn.functional.pad(((rows - self.mean) / self.size).clip(-5, 5), (0, 1), value=3.0)

    def forward(self, rows: Tensor) -> Tensor:
        x = self.scaled(rows)
        found = (x @ self.linear * _CLOCK).sum(-1) / 10  # so that it learns at a tenth of the rate
        if self.net:
            found = found + self.net(torch.cat([x, 2 * _CLOCK.expand(len(x), -1, -1)], -1))[..., 0]
        return found


def _of_shape(values: Tensor, level: float) -> Tensor:
    """With each day's mean scaled down."""
    return values - (1 - level**0.5) * values.mean(1, keepdim=True)


def profit_loss(problem: Problem, real: np.ndarray, blur: float) -> Any:
    """Its gradient is a finite difference of the profit (Gupta and Huang, arXiv:2402.03256)."""
    task = Instance.under(problem.plant, problem.rules, 1.0, hard_target=False)

    def loss(forecast: Tensor, days: np.ndarray) -> Tensor:
        step = blur * (real[days] - (now := forecast.detach().numpy()))
        plans = solve_batch(task, np.r_[now + step, now - step], None, VOLUMES, 1).power_mw
        return (forecast * torch.tensor(plans[len(days) :] - plans[: len(days)])).mean()

    return loss


@dataclass
class Forecaster:
    is_network: bool = False
    aim: str = "error"  # or "profit", or a loss of `pyepo.losses`
    uses: str = "all"  # of the features, as in `inputs`
    how: Training = field(default_factory=Training)
    seen: list[Any] = field(default_factory=list)  # the inputs of each past day
    best: dict[int, Any] = field(default_factory=dict)

    def fit(self, problem: Problem) -> None:
        how, days = self.how, problem.history
        new = range(LAGS + len(self.seen), len(days))
        self.seen += [inputs(days[n], days[:n], self.uses) for n in new]
        real = np.array([in_hours(day.prices_eur_mwh) for day in days[LAGS:]])
        rows, centre, scale = (
            torch.tensor(np.array(a)).float() for a in zip(*self.seen, strict=True)
        )
        target = (torch.tensor(real).float() - centre[:, None]) / scale[:, None]
        weight = 0.5 ** (np.arange(len(real))[::-1] / how.half_life)
        rng = np.random.default_rng([problem.seed, len(days)])
        with torch.random.fork_rng():
            torch.manual_seed(rng.integers(2**32))
            self.model = model = Model(rows, how.hidden * self.is_network)

        def error(forecast: Tensor, batch: np.ndarray) -> Tensor:
            missed = (forecast - centre[batch, None]) / scale[batch, None] - target[batch]
            return nn.functional.huber_loss(_of_shape(missed, how.level), 0 * missed)

        own: Any = error
        if self.aim == "profit":
            own = profit_loss(problem, real, how.blur)
        elif self.aim != "error":
            from .pyepo import library_loss

            own = library_loss(self.aim, problem, real, how.blur * float(scale[-1]), self.best)
        phases = [(error, how.steps, how.rate)] * self.is_network
        phases += [(own, how.more_steps, how.more_rate)] * (self.is_network or own is not error)
        if not self.is_network:
            model.linear.data = 10 * _ridge(model.scaled(rows), target, weight, how)
        for loss, steps, rate in phases:
            adam = torch.optim.AdamW(model.parameters(), rate, weight_decay=how.decay)
            batches = rng.choice(len(real), (steps, how.batch), p=weight / weight.sum())
            for number, batch in enumerate(batches):
                adam.param_groups[0]["lr"] = rate * (1 - number / steps)
                adam.zero_grad()
                loss(
                    centre[batch, None] + scale[batch, None] * model(rows[batch]), batch
                ).backward()
                adam.step()


def _ridge(x: Tensor, target: Tensor, weight: np.ndarray, how: Training) -> Tensor:
    """Spikes are cut, as Huber's loss would cut their pull."""
    root = torch.tensor(weight**0.5).float()[:, None]
    wide = _of_shape((x[..., None] * _CLOCK[:, None]).flatten(2), how.level) * root[..., None]
    wide, y = wide.flatten(0, 1), (_of_shape(target.clip(-8, 8), how.level) * root).flatten()
    square = (wide.T @ wide).double() + how.penalty * torch.eye(wide.shape[1])
    return torch.linalg.solve(square, (wide.T @ y).double()).float().reshape(x.shape[-1], -1)


def refit(problem: Problem, name: str, **settings: Any) -> Forecaster:
    year = "2023" if problem.date >= "2024" else "2015"
    settings.setdefault("how", Training(**CHOSEN[year][name]))
    own = problem.trained or Forecaster(**settings)
    if problem.number % own.how.every == 0:
        own.fit(problem)
    return own


def forecast(problem: Problem) -> np.ndarray:
    rows, centre, scale = inputs(problem, problem.history, problem.trained.uses)
    return (
        centre + scale * problem.trained.model(torch.tensor(rows[None]).float())[0].detach().numpy()
    )
