"""The penalty predictor of eq. (12), and its file format."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from .._support.files import added, replacing
from ..errors import InputError

# The authors' bounds on the weights of power, flow and head.
BOUNDS = ((0.1, 0.001, 0.01), (3.0, 0.2, 5.0))


@dataclass(frozen=True)
class Design:
    """What a refiner is made of. Rounds, growth and start are from the authors' early code."""

    hidden: int = 16  # 0 leaves the network out: three constant weights remain
    layers: int = 1
    rounds: int = 5
    growth: float = 1.5
    start: tuple[float, ...] = (0.6, 0.02, 0.1)  # the weights before any training
    kind: str = added("lstm")  # or "rnn", with a plainer memory, or "mlp", with none


def _body(design: Design) -> nn.Module:
    if design.kind == "mlp":
        inputs = [4] + [design.hidden] * (design.layers - 1)
        return nn.Sequential(*(m for n in inputs for m in (nn.Linear(n, design.hidden), nn.Tanh())))
    if design.kind not in ("lstm", "rnn"):
        raise InputError(f"a design's kind must be lstm, rnn or mlp, not {design.kind!r}")
    recurrent = nn.LSTM if design.kind == "lstm" else nn.RNN
    return recurrent(4, design.hidden, design.layers, batch_first=True)


class Refiner(nn.Module):
    """Maps features of shape (batch, periods, 4) to weights of shape (batch, periods, 3)."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        self.trained_for = ""  # the fingerprint of a plant
        self.log_lowest, self.log_highest = torch.tensor(BOUNDS, dtype=torch.float64).log()
        start = torch.tensor(design.start, dtype=torch.float64).log()
        share = (start - self.log_lowest) / (self.log_highest - self.log_lowest)
        self.bias = nn.Parameter(torch.logit(share, eps=1e-9))
        if design.hidden:
            self.add_module(design.kind, _body(design))
            self.linear = nn.Linear(design.hidden, 3, bias=False)
            nn.init.zeros_(self.linear.weight)
        self.double()

    def forward(self, features: Tensor) -> Tensor:
        logits = self.bias.expand(*features.shape[:-1], 3)
        if self.design.hidden:
            hidden = self.get_submodule(self.design.kind)(features)
            logits = logits + self.linear(hidden if self.design.kind == "mlp" else hidden[0])
        # A sigmoid bounds the log-weights. A clamp would leave no gradient at a bound.
        return torch.lerp(self.log_lowest, self.log_highest, torch.sigmoid(logits)).exp()

    def save(self, path: Path) -> None:
        about = {"format_version": 1, "design": asdict(self.design), "plant": self.trained_for}
        with replacing(path) as scratch:
            scratch.write_bytes(save(self.state_dict(), {"uphes_lite": json.dumps(about)}))

    @staticmethod
    def load(path: Path) -> "Refiner":
        try:
            with safe_open(path, "pt") as file:
                about = json.loads(file.metadata()["uphes_lite"])
                if about["format_version"] != 1:
                    raise ValueError(f"format_version is {about['format_version']}, not 1")
                refiner = Refiner(
                    Design(**about["design"] | {"start": (*about["design"]["start"],)})
                )
                refiner.load_state_dict({name: file.get_tensor(name) for name in file.keys()})  # noqa: SIM118
                refiner.trained_for = about["plant"]
        except (OSError, SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{path} holds no weights that this release reads: {error}") from error
        return refiner
