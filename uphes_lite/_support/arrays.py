"""Lets one formula serve NumPy arrays and torch tensors, without importing torch."""

import sys
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any  # a float, a NumPy array or a torch tensor


def namespace(*values: Array) -> Any:
    """Return `torch` if any of the values is a tensor, and `numpy` otherwise."""
    torch = sys.modules.get("torch")
    return torch if torch and any(isinstance(v, torch.Tensor) for v in values) else np


def interp(x: Array, xs: tuple[float, ...], ys: tuple[float, ...]) -> Array:
    """`np.interp`, for tensors too."""
    if namespace(x) is np:
        return np.interp(x, xs, ys)
    ramps = zip(xs, xs[1:], ys, ys[1:], strict=False)
    return sum(((x.clip(a, b) - a) * ((d - c) / (b - a)) for a, b, c, d in ramps), 0 * x + ys[0])
