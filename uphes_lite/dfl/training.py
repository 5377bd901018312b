"""The outer loop of Algorithm 1: one refiner for all days, trained on ex-post profit."""

import copy
from dataclasses import dataclass

import torch
from torch import Tensor

from .._support.files import fingerprint
from ..plant import Plant
from ..rules import Rules
from ..simulator import settle
from .network import Design, Refiner
from .qp import Layer, fast_layer
from .rounds import fast_simulate, refine
from .samples import Samples


@dataclass(frozen=True)
class Training:
    learning_rate: float = 1e-3  # halved after a quarter of the patience without progress
    epochs: int = 80
    patience: int = 20  # epochs without a better validation profit before training stops
    batch: int = 64
    clip: float = 1.0  # on the gradient's norm


@dataclass(frozen=True)
class History:
    """Mean profits by epoch. Epoch 0 is the untrained refiner."""

    training_eur: list[float]
    validation_eur: list[float]


def mean_profit(
    refiner: Refiner,
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Tensor,
    bids_mw: Tensor,
    step_h: float = 1.0,
    layer: Layer = fast_layer,
    true_plant: Plant | None = None,
) -> Tensor:
    """The negative of the loss in eq. (24)."""
    refined = refine(refiner, plant, rules, prices_eur_mwh, bids_mw, step_h, layer)
    judge = true_plant or plant
    run = fast_simulate(judge, rules, refined, step_h)
    return settle(judge, rules, prices_eur_mwh, refined, run, step_h).profit_eur.mean()


def train(
    plant: Plant,
    rules: Rules,
    design: Design,
    training: Samples,
    validation: Samples,
    settings: Training = Training(),
    seed: int = 0,
    step_h: float = 1.0,
    true_plant: Plant | None = None,
) -> tuple[Refiner, History]:
    """Train with Adam, and return the refiner of the epoch with the best validation profit.

    With a `true_plant`, that one earns the profit, and `plant` is only the refiner's model of it.
    """
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        refiner = Refiner(design)
    refiner.trained_for = fingerprint(plant)
    shuffler = torch.Generator().manual_seed(seed)
    optimiser = torch.optim.Adam(refiner.parameters(), settings.learning_rate)
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, "max", factor=0.5, patience=settings.patience // 4, threshold=0.0
    )

    def profit(samples: Samples, rows: Tensor | slice = slice(None)) -> Tensor:
        prices, bids = torch.tensor(samples.prices_eur_mwh), torch.tensor(samples.bids_mw)
        inputs = (plant, rules, prices[rows], bids[rows], step_h)
        return mean_profit(refiner, *inputs, fast_layer, true_plant)

    with torch.no_grad():
        history = History([profit(training).item()], [profit(validation).item()])
    best, best_epoch, count = copy.deepcopy(refiner), 0, len(training.bids_mw)
    for epoch in range(1, settings.epochs + 1):
        total = 0.0
        for rows in torch.randperm(count, generator=shuffler).split(settings.batch):
            optimiser.zero_grad()
            loss = -profit(training, rows)
            loss.backward()
            torch.nn.utils.clip_grad_norm_(
                refiner.parameters(), settings.clip, error_if_nonfinite=True
            )
            optimiser.step()
            total -= loss.item() * len(rows)
        history.training_eur.append(total / count)
        with torch.no_grad():
            history.validation_eur.append(profit(validation).item())
        plateau.step(history.validation_eur[-1])
        if history.validation_eur[-1] > history.validation_eur[best_epoch]:
            best, best_epoch = copy.deepcopy(refiner), epoch
        if epoch - best_epoch >= settings.patience:
            break
    return best, history
