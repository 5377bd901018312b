"""How a difference between two methods is reported."""

import numpy as np
from numpy.typing import ArrayLike

_DRAWS = 9999


def _drawn_days(rng: np.random.Generator, days: int, block: int) -> np.ndarray:
    firsts = rng.integers(days, size=(_DRAWS, -(-days // block), 1))
    return ((firsts + np.arange(block)) % days).reshape(_DRAWS, -1)


def _drawn_means(rng: np.random.Generator, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    seeds = len(values)
    by_draw = rng.multinomial(seeds, [1 / seeds] * seeds, _DRAWS) / seeds @ values
    return np.take_along_axis(by_draw, days, axis=1).mean(axis=1)


def _summary(parts: list[np.ndarray], block: int) -> dict[str, float]:
    """Of the sum of the parts, which share their days but each have seeds of their own."""
    rng = np.random.default_rng(0)
    days = _drawn_days(rng, parts[0].shape[1], block)
    means = sum(_drawn_means(rng, part, days) for part in parts)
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


def share_draws(part: np.ndarray, whole: np.ndarray, block: int = 1) -> np.ndarray:
    """Bootstrap draws of a ratio of sums. `part` is (seeds, days), and `whole` (days,)."""
    rng = np.random.default_rng(len(whole))  # so that two sets of days are drawn apart
    days = _drawn_days(rng, len(whole), block)
    return _drawn_means(rng, part, days) / whole[days].mean(axis=1)
