"""The penalty predictor of eq. (12), and its file format."""

from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from .._support.files import added
from .._support.weights import load_weights, save_weights
from ..errors import InputError

# The authors' bounds on the weights of power, flow and head.
BOUNDS = ((0.1, 0.001, 0.01), (3.0, 0.2, 5.0))
KINDS = ("lstm", "rnn", "mlp", "bilstm", "cnn", "transformer")


@dataclass(frozen=True)
class Design:
    """What a refiner is made of. Rounds, growth and start are from the authors' early code."""

    hidden: int = 16  # 0 leaves the network out: three constant weights remain
    layers: int = 1
    rounds: int = 5
    growth: float = 1.5
    start: tuple[float, ...] = (0.6, 0.02, 0.1)  # the weights before any training
    kind: str = added("lstm")  # one of `KINDS`
    # Algorithm 1 as printed has the opposite of both.
    resimulates: bool = added(True)  # each round linearises at a simulation, not at the QP's plan
    squeezes: bool = added(True)  # a sigmoid bounds the penalties, not a clamp


class _Convolution(nn.Conv1d):
    """Sees each period with the two before it and the two after it."""

    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__(inputs, hidden, 5, padding="same")

    def forward(self, features: Tensor) -> Tensor:
        return super().forward(features.mT).mT


class _Transformer(nn.Module):
    """Each period attends to all the others. It is told its place in the day."""

    def __init__(self, hidden: int, layers: int) -> None:
        super().__init__()
        self.embedding = nn.Linear(5, hidden)
        layer = partial(nn.TransformerEncoderLayer, hidden, 2, 2 * hidden, 0.0, batch_first=True)
        self.layers = nn.Sequential(*(layer() for _ in range(layers)))

    def forward(self, features: Tensor) -> Tensor:
        place = torch.linspace(-1, 1, features.shape[-2]).expand(features.shape[:-1])
        return self.layers(self.embedding(torch.cat([features, place[..., None]], -1)))


def _body(design: Design) -> nn.Module:
    hidden, layers = design.hidden, design.layers
    if design.kind not in KINDS:
        raise InputError(f"a design's kind must be one of {', '.join(KINDS)}, not {design.kind!r}")
    if design.kind in ("mlp", "cnn"):
        layer, inputs = nn.Linear if design.kind == "mlp" else _Convolution, [4, *[hidden] * layers]
        return nn.Sequential(*(m for n in inputs[:-1] for m in (layer(n, hidden), nn.Tanh())))
    if design.kind == "transformer":
        return _Transformer(hidden, layers)
    if design.kind == "bilstm":  # half of its units read the day backwards
        return nn.LSTM(4, hidden // 2, layers, batch_first=True, bidirectional=True)
    return (nn.LSTM if design.kind == "lstm" else nn.RNN)(4, hidden, layers, batch_first=True)


class Refiner(nn.Module):
    """Maps features of shape (batch, periods, 4) to penalties of shape (batch, periods, 3)."""

    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        self.trained_for = ""  # the fingerprint of a plant
        self.log_lowest, self.log_highest = torch.tensor(BOUNDS, dtype=torch.float64).log()
        start = torch.tensor(design.start, dtype=torch.float64).log()
        share = (start - self.log_lowest) / (self.log_highest - self.log_lowest)
        self.bias = nn.Parameter(torch.logit(share, eps=1e-9) if design.squeezes else start)
        if design.hidden:
            self.add_module(design.kind, _body(design))
            self.linear = nn.Linear(design.hidden, 3, bias=False)
            nn.init.zeros_(self.linear.weight)
        self.double()

    def forward(self, features: Tensor) -> Tensor:
        logits = self.bias.expand(*features.shape[:-1], 3)
        if self.design.hidden:
            hidden = self.get_submodule(self.design.kind)(features)
            logits = logits + self.linear(hidden[0] if isinstance(hidden, tuple) else hidden)
        if not self.design.squeezes:  # this leaves no gradient at a bound
            return logits.clamp(self.log_lowest, self.log_highest).exp()
        return torch.lerp(self.log_lowest, self.log_highest, torch.sigmoid(logits)).exp()

    def save(self, path: Path) -> None:
        # What is True by default is left out, so that earlier releases can read the file too.
        design = {name: value for name, value in asdict(self.design).items() if value is not True}
        save_weights(path, self, design=design, plant=self.trained_for)

    @staticmethod
    def load(path: Path) -> "Refiner":
        def build(about: dict[str, Any]) -> Refiner:
            refiner = Refiner(Design(**about["design"] | {"start": (*about["design"]["start"],)}))
            refiner.trained_for = about["plant"]
            return refiner

        return load_weights(path, build)


def design_of(network: nn.Module) -> Design:
    """A network of your own gets the usual rounds, unless it has a `design`."""
    return design if isinstance(design := getattr(network, "design", None), Design) else Design()


def penalties_of(network: nn.Module, features: Tensor) -> Tensor:
    """Run any network on the features, and refuse what the QP could not use."""
    shape = (*features.shape[:-1], 3)

    def fault(cause: str) -> InputError:
        return InputError(
            f"the network {cause}. It gets features of shape {tuple(features.shape)}: the price, "
            f"power, flow and head of each sample and period. It must return a tensor of shape "
            f"{shape}: the penalties on power, flow and head, all finite and above zero. Ending "
            "it in nn.Softplus() makes them positive."
        )

    try:
        found = network(features.to(next(network.parameters(), features).dtype))
    except (RuntimeError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise fault(f"failed with {type(error).__name__}: {error}") from error
    if not isinstance(found, Tensor):
        raise fault(f"returned a {type(found).__name__}")
    if found.shape != shape:
        raise fault(f"returned the shape {tuple(found.shape)}")
    if (unusable := ~((found > 0) & found.isfinite())).any():
        sample, period, kind = unusable.nonzero()[0].tolist()
        value, name = found[sample, period, kind].item(), ("power", "flow", "head")[kind]
        raise fault(f"returned {value:.3g} as the penalty on {name} in period {period}")
    return found.double()
