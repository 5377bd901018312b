"""Our plant as a model of PyEPO, the library of Tang and Khalil for decision-focused learning."""

from datetime import date
from typing import Any

import numpy as np
import torch

from ...exact import Instance, solve
from ...plant import Plant
from ...rules import Rules
from ...simulator import running_cost_eur
from ..method import Problem
from ..task import Task
from .days import in_hours
from .models import VOLUMES

try:
    import pyepo
except ImportError as error:
    raise ImportError('the PyEPO model needs an extra: pip install ".[pyepo]"') from error


class PlantModel(pyepo.model.opt.optModel):
    """It maximises a day's profit, for 24 prices.

    A solution is the 24 powers, and then minus the day's costs of wear, starts and water. That
    entry's price is fixed at 1, so no loss predicts or perturbs it.
    """

    modelSense = pyepo.EPO.MAXIMIZE
    c_pred_index, num_cost = np.arange(24), 24

    def __init__(self, plant: Plant, rules: Rules, volumes: int | None = None) -> None:
        self.task, self.volumes = Instance.under(plant, rules, 1.0, hard_target=False), volumes
        super().__init__()

    def _getModel(self) -> tuple[None, list[int]]:
        return None, [*range(25)]

    def _fullCost(self, prices: Any) -> Any:
        if prices.shape[-1] != 24:
            return prices
        join = torch.cat if torch.is_tensor(prices) else np.concatenate
        return join([prices, prices[..., :1] * 0 + 1], -1)

    def setObj(self, c: Any) -> None:
        self.prices = np.array(c.tolist() if torch.is_tensor(c) else c, float)[:24]

    def solve(self) -> tuple[np.ndarray, float]:
        task, prices = self.task, self.prices
        best = solve(task, prices, self.volumes)
        power, units = best.power_mw, np.sign(best.power_mw) * best.units_running
        cost = running_cost_eur(task.plant, task.rules, power, units, 1.0).sum()
        cost += task.rules.charge_eur(task.plant, prices, task.confirm(power, units)[1])
        return np.r_[power, -cost], float(prices @ power - cost)


def model_and_data(task: Task) -> tuple[Any, ...]:
    """The model, and then the training days and the test days, each as an `optDataset`."""
    model, days, first = (
        PlantModel(task.plant, task.rules),
        [*task.past, *task.days],
        -len(task.days),
    )
    prices = np.array([in_hours(day.prices_eur_mwh) for day in days])
    own = [np.ravel([*getattr(day, "features", {}).values()]) for day in days]
    weekdays = np.eye(7)[[date.fromisoformat(day.date).weekday() for day in days]]
    rows = np.c_[prices[6:-1], prices[5:-2], prices[:-7], own[7:], weekdays[7:]]
    rows = (rows - rows[:first].mean(0)) / (rows[:first].std(0) + 1e-6)
    parts = (slice(first), slice(first, None))
    return model, *(pyepo.data.dataset.optDataset(model, rows[n], prices[7:][n]) for n in parts)


def library_loss(name: str, problem: Problem, real: Any, sigma: float, best: dict) -> Any:
    """SPO+ or the perturbed Fenchel-Young loss, as a function of a forecast and its days.

    `best` keeps each day's optimum from one refit to the next.
    """
    model = PlantModel(problem.plant, problem.rules, VOLUMES)
    spo = pyepo.func.SPOPlus(model)
    perturbed = pyepo.func.perturbedFenchelYoung(model, 1, sigma, seed=problem.seed)

    def loss(forecast: torch.Tensor, days: np.ndarray) -> torch.Tensor:
        for day in set(days) - set(best):
            model.setObj(real[day])
            best[day] = np.r_[model.solve()]
        true, found = (
            torch.tensor(np.array(a)).float() for a in (real[days], [*map(best.get, days)])
        )
        if name == "spo+":
            return spo(forecast, true, found[:, :-1], found[:, -1:])
        return perturbed(forecast, found[:, :-1])

    return loss
