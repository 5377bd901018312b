"""The network that prices the water, and its file format."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .._support.files import fingerprint
from .._support.weights import load_weights, save_weights
from ..staged.mine import PLANT, Mine, water_value_eur_m3

MWH_M3 = float(water_value_eur_m3(np.ones(1)))  # the energy that `cyclic` sees in water
VOLUMES = 65  # at which a reservoir's worth is worked out


def spread(prices_eur_mwh: np.ndarray) -> np.ndarray:
    """The scale of a day's prices: their standard deviation, kept away from zero."""
    return prices_eur_mwh.std(axis=-1) + 5


class Pricer(nn.Module):
    """From a day's prices, a price of water for each hour, stage and volume.

    With `hidden=0` there is no network: the price is one constant for the whole day.
    """

    def __init__(self, stages: int = 1, hidden: int = 32, knots: int = 9) -> None:
        super().__init__()
        self.mine, self.hidden, self.knots = Mine(stages), hidden, knots
        if hidden:
            self.gru = nn.GRU(4, hidden, batch_first=True, bidirectional=True)
        self.linear = nn.Linear(2 * hidden or 2, stages * knots if hidden else 1)
        nn.init.zeros_(self.linear.weight)
        nn.init.zeros_(self.linear.bias)
        # The price is linear between the knots. This matrix integrates it up to each volume.
        middles = (np.arange(VOLUMES - 1) + 0.5) / (VOLUMES - 1) * (knots - 1)
        shares = (1 - np.abs(middles - np.arange(knots)[:, None])).clip(0)
        self.integral = torch.tensor(np.pad(shares.cumsum(axis=1), ((0, 0), (1, 0))))
        self.cell_mwh = torch.tensor(self.mine.capacity_m3[:-1, None] * MWH_M3 / (VOLUMES - 1))

    def forward(self, prices_eur_mwh: np.ndarray) -> Tensor:
        """EUR/MWh of the water above each stage after each hour, from empty to full.

        Prices of shape (days, periods) give (days, periods, stages, knots).
        """
        days, periods = prices_eur_mwh.shape
        median = np.median(prices_eur_mwh, axis=1, keepdims=True)
        scale = spread(prices_eur_mwh)[:, None]
        hours_left = np.arange(periods)[::-1]
        columns = [(prices_eur_mwh - median) / scale, hours_left / 12 - 1]
        columns += [np.arcsinh(median / scale) - 1.5, np.log(scale / 30) / 2]
        features = torch.tensor(np.stack(np.broadcast_arrays(*columns), -1), dtype=torch.float32)
        if self.hidden:
            output = self.linear(self.gru(features)[0]).reshape(days, periods, -1, self.knots)
        else:
            output = self.linear(features[..., None, 2:]).expand(
                -1, -1, self.mine.stages, self.knots
            )
        own = torch.tensor(median[..., None, None]) + torch.tensor(scale[..., None, None]) * output
        # Water that has passed one stage is still worth its price at those below.
        means = own.mean(-1, keepdim=True)
        return own + means.sum(-2, keepdim=True) - means.cumsum(-2)

    def worth_eur(self, prices_eur_mwh: np.ndarray) -> Tensor:
        """The integral of the price over the volume, of shape (days, periods, stages, VOLUMES)."""
        return self(prices_eur_mwh) @ self.integral * self.cell_mwh

    def save(self, path: Path) -> None:
        design = {"stages": self.mine.stages, "hidden": self.hidden, "knots": self.knots}
        save_weights(path, self, pricer=design, plant=fingerprint(PLANT))

    @staticmethod
    def load(path: Path) -> "Pricer":
        def build(about: dict[str, Any]) -> Pricer:
            if "pricer" not in about or about["plant"] != fingerprint(PLANT):
                raise ValueError("they do not price the water of the paper's plant")
            return Pricer(**about["pricer"])

        return load_weights(path, build)
