"""A network's file: its weights as safetensors, with a JSON note of what they are for."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import nn

from ..errors import InputError
from .files import replacing

Network = TypeVar("Network", bound=nn.Module)


def save_weights(path: Path, network: nn.Module, **about: Any) -> None:
    note = json.dumps({"format_version": 1} | about)
    with replacing(path) as scratch:
        scratch.write_bytes(save(network.state_dict(), {"uphes_lite": note}))


def load_weights(path: Path, build: Callable[[dict[str, Any]], Network]) -> Network:
    """`build` makes the empty network from the note, or raises a `ValueError`."""
    try:
        with safe_open(path, "pt") as file:
            about = json.loads(file.metadata()["uphes_lite"])
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if about["format_version"] != 1:
            raise ValueError(f"format_version is {about['format_version']}, not 1")
        if not all(tensor.isfinite().all() for tensor in weights.values()):
            raise ValueError("a weight is not a finite number")
        (network := build(about)).load_state_dict(weights)
    except (OSError, SafetensorError, KeyError, TypeError, ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path} holds no weights that this release reads: {cause}") from error
    return network
