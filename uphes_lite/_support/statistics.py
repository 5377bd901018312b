"""How a difference between two methods is reported."""

import numpy as np
from numpy.typing import ArrayLike

_DRAWS = 9999
_TIE = 0.005  # half a cent, by which a day is not won


class End(float):
    """An end of an interval. It is printed with more digits where it would otherwise read as 0."""

    def __format__(self, spec: str) -> str:
        style, dot, digits = spec.removesuffix("f").rpartition(".")
        if not (dot and spec.endswith("f") and abs(self) >= 5e-5):
            return format(float(self), spec)
        enough = next(n for n in range(int(digits), 99) if round(self, n))
        return format(float(self), f"{style}.{enough}f")


def _doubt(parts: list[np.ndarray], block: int) -> tuple[float, float, float]:
    """The standard error of the parts' summed mean, its degrees of freedom, and the seeds' own.

    The days' variance and each part's seeds' are added, and the degrees are Welch's.
    """
    days = np.sum([part.mean(axis=0) for part in parts], axis=0)
    firsts = range(0, len(days), block if len(days) >= 2 * block else 1)
    runs = np.add.reduceat(days - days.mean(), firsts) * len(firsts) / len(days)
    samples = [runs, *(part.mean(axis=1) for part in parts)]
    degrees = np.array([max(len(sample) - 1, 1) for sample in samples])
    variances = np.array([sample.var() for sample in samples]) / degrees
    shares = variances / variances.sum() if variances.any() else np.ones(len(samples))
    return variances.sum() ** 0.5, 1 / (shares**2 / degrees).sum(), variances[1:].sum() ** 0.5


def _quantile(degrees: float, share: ArrayLike) -> np.ndarray:
    from scipy.special import stdtrit

    return stdtrit(degrees, share)


def _summary(parts: list[np.ndarray], block: int) -> dict[str, float]:
    """Of the sum of the parts, which share their days but each have seeds of their own."""
    days = np.sum([part.mean(axis=0) for part in parts], axis=0)
    (error, degrees, of_seeds), mean = _doubt(parts, block), days.mean()
    half = error * float(_quantile(degrees, 0.975))
    found = {"mean": mean, "median": np.median(days), "low": End(mean - half)}
    found |= {"high": End(mean + half), "ahead": int((days > _TIE).sum()), "days": len(days)}
    return found | {"play": max(2 * of_seeds, half / 50)}


def paired(differences: ArrayLike, block: int = 1) -> dict[str, float]:
    """The mean and median of daily differences, a 95% t interval for the mean, and the days won.

    Differences of shape (seeds, days) vary both ways, and each day counts with its seeds' mean.
    Days that follow one another are not independent: take them in runs of `block`. `play` is how
    far other seeds, or another processor, could move the interval's ends.
    """
    return _summary([np.atleast_2d(np.asarray(differences, dtype=float))], block)


def between(one: ArrayLike, other: ArrayLike, block: int = 1) -> dict[str, float]:
    """`paired` for one method's results less another's, each of shape (seeds, days).

    If they have different numbers of seeds, each one's vary apart.
    """
    one, other = np.asarray(one, dtype=float), np.asarray(other, dtype=float)
    can_pair = len(one) == len(other) or 1 in (len(one), len(other))
    return _summary([one - other] if can_pair else [one, -other], block)


def share_draws(part: np.ndarray, whole: np.ndarray, block: int = 1) -> np.ndarray:
    """Draws of a ratio of sums, with its t interval. `part` is (seeds, days), `whole` (days,)."""
    share, rng = part.mean() / whole.mean(), np.random.default_rng(len(whole))
    error, degrees, _ = _doubt([(part - share * whole) / whole.mean()], block)
    return share + error * rng.permutation(_quantile(degrees, np.linspace(0, 1, _DRAWS + 2)[1:-1]))
