"""The outer loop of Algorithm 1: one refiner for all days, trained on ex-post profit."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .._support.files import fingerprint
from ..errors import InputError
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
    refiner: nn.Module,
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: Tensor,
    bids_mw: Tensor,
    step_h: float = 1.0,
    layer: Layer = fast_layer,
    true_plant: Plant | None = None,
    rough: tuple[float, np.ndarray] | None = None,
) -> Tensor:
    """The negative of the loss in eq. (24).

    `rough` is a tick in MW, and factors on the flows, of shape (samples, draws, 1, 2).
    """
    refined = refine(refiner, plant, rules, prices_eur_mwh, bids_mw, step_h, layer)
    judge, factors = true_plant or plant, None
    if rough:  # rounding has no slope, so the gradient passes through it as if it were not there
        refined = refined + ((refined / rough[0]).round() * rough[0] - refined).detach()
        draws, factors = rough[1].shape[1], rough[1].reshape(-1, 2)
        refined, prices_eur_mwh = (x.repeat_interleave(draws, 0) for x in (refined, prices_eur_mwh))
    run = fast_simulate(judge, rules, refined, step_h, factors)
    return settle(judge, rules, prices_eur_mwh, refined, run, step_h).profit_eur.mean()


def train(
    plant: Plant,
    rules: Rules,
    design: Design | nn.Module,
    training: Samples,
    validation: Samples,
    settings: Training = Training(),
    seed: int = 0,
    step_h: float = 1.0,
    true_plant: Plant | None = None,
    roughness: Any = None,
) -> tuple[Any, History]:
    """Train with Adam, and return the refiner of the epoch with the best validation profit.

    `design` describes one of our networks, or is an `nn.Module` of your own, of which a copy is
    trained. That must map features of shape (samples, periods, 4) to positive penalties of shape
    (samples, periods, 3).

    With a `true_plant`, that one earns the profit, and `plant` is only the refiner's model of it.
    With a `staged.Roughness`, the profit is the mean over draws of its flows.
    """
    if not isinstance(design, Design | nn.Module):
        raise InputError(f"the design must be a Design or an nn.Module, not {design!r}")
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        refiner = Refiner(design) if isinstance(design, Design) else copy.deepcopy(design)
        if not any(parameter.requires_grad for parameter in refiner.parameters()):
            raise InputError("the network has no parameters to train")
        if isinstance(refiner, Refiner):
            refiner.trained_for = fingerprint(plant)

        fresh = np.random.default_rng([seed, 4])  # draws for training; validation keeps its own

        def profit(samples: Samples, rows: Tensor | slice = slice(None)) -> Tensor:
            prices, bids = torch.tensor(samples.prices_eur_mwh), torch.tensor(samples.bids_mw)
            inputs = (plant, rules, prices[rows], bids[rows], step_h)
            refiner.train(torch.is_grad_enabled())  # for layers such as dropout
            rng = fresh if refiner.training else np.random.default_rng(0)
            rough = roughness and (
                roughness.tick_mw,
                roughness.factors(rng, len(bids[rows]), 16, 1),
            )
            return mean_profit(refiner, *inputs, fast_layer, true_plant, rough)

        return _fit(refiner, profit, training, validation, settings, seed)


def _fit(
    refiner: nn.Module,
    profit: Callable[..., Tensor],
    training: Samples,
    validation: Samples,
    settings: Training,
    seed: int,
) -> tuple[nn.Module, History]:
    shuffler = torch.Generator().manual_seed(seed)
    optimiser = torch.optim.Adam(refiner.parameters(), settings.learning_rate)
    plateau = torch.optim.lr_scheduler.ReduceLROnPlateau(
        optimiser, "max", factor=0.5, patience=settings.patience // 4, threshold=0.0
    )

    with torch.no_grad():
        history = History([profit(training).item()], [profit(validation).item()])
    best, best_epoch, count = copy.deepcopy(refiner), 0, len(training.bids_mw)
    for epoch in range(1, settings.epochs + 1):
        total = 0.0
        for rows in torch.randperm(count, generator=shuffler).split(settings.batch):
            optimiser.zero_grad()
            loss = -profit(training, rows)
            if not loss.requires_grad:
                raise InputError("the network's penalties have no gradient by its parameters")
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
