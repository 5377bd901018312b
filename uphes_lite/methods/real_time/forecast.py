"""A regression for the gap, which is the imbalance price less the day-ahead price."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..method import State

_LAGS = 96
_SCALE = 100.0  # EUR/MWh, so that all inputs are of about one size


@dataclass(frozen=True)
class Fitting:
    """Chosen on the last months of 2024, by benchmarks/tune_real_time.py."""

    half_lives: tuple[int, ...] = (7, 15, 30, 60, 120)  # days, after which a day counts half
    trial: int = 28  # the half-life is the one that would have done best on so many last days
    every: int = 7  # days between such choices, and between a network's refits
    penalty: float = 10.0
    knots: int = 17  # of the Markov chain
    ahead: int = 32  # quarter-hours for which the last prices change the forecast


def gaps(day: Any) -> np.ndarray:
    return day.imbalance_eur_mwh - day.prices_eur_mwh


def before(history: Sequence[Any], delay: int) -> np.ndarray:
    """The gaps that lead up to a day, with which its own are to be joined."""
    return np.concatenate([np.zeros(_LAGS + delay), *map(gaps, history[-2:])])[-_LAGS - delay :]


def scheduled(prices: np.ndarray) -> np.ndarray:
    """The inputs that are known the day before, with a row for each period."""
    count, hours = len(prices), prices[::4] / _SCALE
    steps = np.diff(hours, prepend=hours[0], append=hours[-1]).clip(-1, 1)
    hourly = [hours * 0 + 1, hours.clip(-1, 3), steps[:-1], steps[1:]]
    quarters = [np.kron(column[:, None], np.eye(4)) for column in hourly]
    angles = np.outer(np.arange(count) * 2 * np.pi / count, [1, 2, 3])
    levels = np.c_[prices - np.median(prices), prices.clip(0, 30), prices.clip(None, 0)] / _SCALE
    return np.hstack([*quarters, np.sin(angles), np.cos(angles), levels.clip(-2, 2)])


def recent(windows: np.ndarray, periods: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """The inputs from the last gaps that are known at these periods. A spike counts for less."""
    last, tame = windows[:, -1:] / _SCALE, (windows / _SCALE).clip(-2, 2)
    price = last + prices[np.maximum(periods - 1, 0), None] / _SCALE
    bent = [last.clip(-0.2, 0.2), last.clip(-1, 1), last.clip(0, 3), last.clip(-3, 0)]
    means = [tame[:, -n:].mean(axis=1, keepdims=True) for n in (8, 24, _LAGS)]
    in_hour = tame[:, -1:] * (periods[:, None] % 4 == np.arange(3))
    rest = [last.clip(-10, 10), price.clip(-3, 0), price.clip(0, 1.5), tame[:, -5:-1]]
    return np.hstack([*bent, *means, in_hour, *rest])


def inputs(day: Any, history: Sequence[Any], delay: int) -> np.ndarray:
    """All inputs of a day that has passed, each row as it was known then."""
    prices = day.prices_eur_mwh
    windows = sliding_window_view(np.r_[before(history, delay), gaps(day)], _LAGS)[: len(prices)]
    return np.hstack([scheduled(prices), recent(windows, np.arange(len(prices)), prices)])


def latest(state: State, earlier: np.ndarray) -> np.ndarray:
    """The last gaps that are known. `earlier` is what `before` gives."""
    known = state.imbalance_eur_mwh
    joined = np.concatenate([earlier, known - state.prices_eur_mwh[: len(known)]])
    return joined[state.period : state.period + _LAGS]


def _ridge(x: np.ndarray, y: np.ndarray, weight: np.ndarray, penalty: float) -> np.ndarray:
    weighted = x.T * weight
    return np.linalg.solve(weighted @ x + penalty * np.eye(x.shape[1]), weighted @ y)


def half_life(rows: np.ndarray, gap: np.ndarray, ages: np.ndarray, how: Fitting) -> int:
    """The market changes, so old days fade. `ages` has each row's age in days."""
    is_new = ages < how.trial

    def error(days: int) -> float:
        weight = 0.5 ** ((ages - how.trial) / days) * ~is_new
        return np.square(rows[is_new] @ _ridge(rows, gap, weight, how.penalty) - gap[is_new]).sum()

    return min(how.half_lives, key=error)


def shares(values: Any, knots: np.ndarray) -> np.ndarray:
    """Each value as a mix of the two knots beside it."""
    place = np.interp(values, knots, np.arange(len(knots)))
    return np.maximum(1 - np.abs(np.subtract.outer(place, np.arange(len(knots)))), 0)


@dataclass(frozen=True)
class Forecast:
    """The expected gap is a usual one, known the day before, plus a *shift* from the last gaps."""

    usual: np.ndarray  # coefficients of the scheduled inputs
    shifts: np.ndarray  # of all inputs, with a column for this period and each one ahead
    knots: np.ndarray  # shifts, which are the states of the chain
    chain: np.ndarray  # the chance of going from each of them to each, in one period

    @staticmethod
    def fit(rows: np.ndarray, gap: np.ndarray, weight: np.ndarray, how: Fitting) -> "Forecast":
        known = rows[:, : scheduled(np.zeros(4)).shape[1]]
        usual = _ridge(known, gap, weight, how.penalty)
        rest = np.r_[gap - known @ usual, np.zeros(how.ahead - 1)]
        shifts = _ridge(rows, sliding_window_view(rest, how.ahead), weight, how.penalty)
        shift, spread = rows @ shifts[:, 0], np.linspace(-1, 1, how.knots)
        knots = np.quantile(shift, 0.5 + 0.499 * np.sin(spread * np.pi / 2)) + 1e-6 * spread
        mix = shares(shift, knots)
        counts = (mix[:-1].T * weight[1:]) @ mix[1:] + 1e-6
        return Forecast(usual, shifts, knots, counts / counts.sum(axis=1, keepdims=True))

    def gap(self, rows: np.ndarray) -> np.ndarray:
        return rows[..., : len(self.usual)] @ self.usual + rows @ self.shifts[:, 0]
