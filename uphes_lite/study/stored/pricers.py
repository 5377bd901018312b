"""Every network that prices water in the study, stored under a fingerprint of its training."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..._support.files import fingerprint
from ..._support.parallel import progress, run_jobs
from ...exact import solve_exact
from ...learned import Pricer, Training, invent_days, train
from ...learned.network import VOLUMES, spread
from ...learned.training import lost_profit
from ...methods import rough
from ...prices import Day, further_days, paper_days, stack
from ...rules import CYCLIC
from ...staged import Roughness
from .baselines import PLANT
from .folder import Folder

_CONSTANT = Training(hidden=0, steps=300)  # its three numbers have settled by then
_SPAN = 4  # cells of the worth, which hold about what an hour moves


def dp_worth_eur(prices_eur_mwh: np.ndarray, volumes: int = 129, loads: int = 5) -> np.ndarray:
    """What DP says that the store is worth after each hour, at a pricer's volumes."""
    best = solve_exact(PLANT, CYCLIC, prices_eur_mwh, volumes=volumes, loads=loads)
    lower_m3 = np.linspace(PLANT.capacity_m3, 0, VOLUMES)
    return np.array([np.interp(lower_m3, best.grid_m3, value) for value in best.value_eur[1:]])


def _misfit(pricer: Pricer, prices: np.ndarray, *_: object) -> Tensor:
    """The mean absolute error in the worth of an hour's water.

    On days of 2024 this plans better than a squared error in it, or in the worth itself.
    """
    labels = torch.tensor(np.array([*map(dp_worth_eur, prices)]))
    error = (pricer.worth_eur(prices)[:, :, 0] - labels)[:, :-1]  # the last hour is not priced
    by_day = (error[..., _SPAN:] - error[..., :-_SPAN]).abs().mean(dim=(1, 2)) / _SPAN
    return (by_day / torch.tensor(spread(prices))).mean()


def untested(days: Sequence[Day]) -> list[Day]:
    """The whole days that share no hour with a test day. Those are cut at UTC midnight."""
    tested = {str(np.datetime64(day.date) + after) for day in paper_days() for after in (0, 1)}
    return [day for day in days if day.date not in tested and len(day.prices_eur_mwh) == 24]


@dataclass(frozen=True)
class PricerRecipe:
    """How one pricer is trained."""

    seed: int
    aim: str = "profit"  # or "rough" profit, "fitted" to DP's water values, or "constant"
    stages: int = 1
    days: Sequence[Day] = ()  # none means the further days

    @property
    def prices(self) -> np.ndarray:
        return stack(list(self.days) or further_days())

    @property
    def training(self) -> Training:
        if self.aim == "rough":
            return rough.training(self.stages, Roughness())
        return _CONSTANT if self.aim == "constant" else Training.of(self.stages)

    @property
    def stem(self) -> str:
        """The name of its file. A few invented days stand for the way in which they are made."""
        invented = invent_days(self.prices, 4, np.random.default_rng(0)).round(2)
        inputs = fingerprint(PLANT, self.training, self.prices, invented)
        aim = "more-days" if self.days else self.aim
        return f"{aim}-stages{self.stages}-seed{self.seed}-{inputs}"

    def path(self, folder: Folder) -> Path:
        return folder.results / "pricers" / f"{self.stem}.safetensors"

    def train(self) -> Pricer:
        loss = _misfit if self.aim == "fitted" else lost_profit
        return train(self.prices, self.seed, self.stages, self.training, loss)


def train_all(
    folder: Folder, recipes: Sequence[PricerRecipe], dask: str | None = None
) -> list[Pricer]:
    """Return each recipe's pricer. Those not in `folder` are trained, and stored as they finish."""
    missing = [recipe for recipe in recipes if not recipe.path(folder).exists()]
    with progress("Training", len(missing)) as bar:
        for index, pricer in run_jobs(PricerRecipe.train, missing, dask, portable=True):
            pricer.save(missing[index].path(folder))
            bar.update()
    return [Pricer.load(recipe.path(folder)) for recipe in recipes]


def trained(
    folder: Folder, seed: int, stages: int = 1, is_writable: bool = True, aim: str = "profit"
) -> Pricer:
    """`learned`'s pricer, from the further days. If it is absent it is trained, and may be kept."""
    recipe = PricerRecipe(seed, aim, stages)
    if is_writable or recipe.path(folder).exists():
        return train_all(folder, [recipe])[0]
    return recipe.train()


Recipe = PricerRecipe  # its released name
