"""How a difference between two methods is reported."""

import numpy as np
from numpy.typing import ArrayLike

_DRAWS = 9999


def paired(differences: ArrayLike, block: int = 1) -> dict[str, float]:
    """The mean and median of daily differences, and a 95% bootstrap interval for the mean.

    Differences of shape (seeds, days) are resampled both ways at once, and their median is that of
    each day's mean. Days that follow one another are not independent: draw them in runs of `block`.
    """
    values, rng = np.atleast_2d(np.asarray(differences, dtype=float)), np.random.default_rng(0)
    seeds, days = values.shape
    firsts = rng.integers(days, size=(_DRAWS, -(-days // block), 1))
    drawn = ((firsts + np.arange(block)) % days).reshape(_DRAWS, -1)
    by_draw = rng.multinomial(seeds, [1 / seeds] * seeds, _DRAWS) / seeds @ values
    means = np.take_along_axis(by_draw, drawn, axis=1).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    median = float(np.median(values.mean(axis=0)))
    return {"mean": values.mean(), "median": median, "low": low, "high": high}
