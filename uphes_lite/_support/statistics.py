"""How a difference between two methods is reported."""

import numpy as np
from numpy.typing import ArrayLike


def paired(differences: ArrayLike, block: int = 1) -> dict[str, float]:
    """The mean and median of daily differences, and a 95% bootstrap interval for the mean.

    Days that follow one another are not independent: resample those in runs of `block`.
    """
    values = np.asarray(differences, dtype=float)
    firsts = np.random.default_rng(0).integers(
        len(values), size=(9999, -(-len(values) // block), 1)
    )
    means = values[(firsts + np.arange(block)) % len(values)].mean(axis=(1, 2))
    low, high = np.quantile(means, [0.025, 0.975])
    return {"mean": values.mean(), "median": float(np.median(values)), "low": low, "high": high}
