"""How a difference between two methods is reported."""

import numpy as np
from numpy.typing import ArrayLike

_DRAWS = 9999


def _summary(parts: list[np.ndarray], block: int) -> dict[str, float]:
    """Of the sum of the parts, which share their days but each have seeds of their own."""
    rng, days = np.random.default_rng(0), parts[0].shape[1]
    firsts = rng.integers(days, size=(_DRAWS, -(-days // block), 1))
    drawn = ((firsts + np.arange(block)) % days).reshape(_DRAWS, -1)
    by_draw = sum(
        rng.multinomial(len(part), [1 / len(part)] * len(part), _DRAWS) / len(part) @ part
        for part in parts
    )
    means = np.take_along_axis(np.asarray(by_draw), drawn, axis=1).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    median = float(np.median(sum(part.mean(axis=0) for part in parts)))
    return {"mean": sum(part.mean() for part in parts), "median": median, "low": low, "high": high}


def paired(differences: ArrayLike, block: int = 1) -> dict[str, float]:
    """The mean and median of daily differences, and a 95% bootstrap interval for the mean.

    Differences of shape (seeds, days) are resampled both ways at once, and their median is that of
    each day's mean. Days that follow one another are not independent: draw them in runs of `block`.
    """
    return _summary([np.atleast_2d(np.asarray(differences, dtype=float))], block)


def between(one: ArrayLike, other: ArrayLike, block: int = 1) -> dict[str, float]:
    """`paired` for one method's results less another's, each of shape (seeds, days).

    If they have different numbers of seeds, each one's are drawn apart.
    """
    one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    can_pair = len(one) == len(other) or 1 in (len(one), len(other))
    return _summary([one - other] if can_pair else [one, -other], block)
