"""Cuts a day into windows, each of which only pumps or only generates."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np


class Window(NamedTuple):
    periods: slice
    sense: int  # 1 generates, and -1 pumps


def cut(weights: np.ndarray, most: int, first: int) -> list[Window]:
    """Up to `most` windows of alternating senses, from `first` on, that gather the most weight.

    `weights` has a row for generating and one for pumping. This is Viterbi's recursion.
    """
    senses = first * (-1) ** np.arange(most)
    gains = weights[(1 - senses) // 2].T
    total = np.r_[gains[0, 0], np.full(most - 1, -np.inf)]
    moves = []
    for gain in gains[1:]:
        before = np.r_[-np.inf, total[:-1]]
        moves.append(before > total)
        total = np.maximum(total, before) + gain
    window, edges = int(total.argmax()), [len(gains)]
    for t in range(len(moves), 0, -1):
        if moves[t - 1][window]:
            window, edges = window - 1, [t, *edges]
    spans = pairwise([0, *edges])
    return [Window(slice(*span), int(sense)) for span, sense in zip(spans, senses, strict=False)]


def allowed(windows: list[Window], available: np.ndarray) -> np.ndarray:
    """The turbines and pumps that are available, less those of each window's other sense."""
    kept = available.copy()
    for periods, sense in windows:
        kept[periods, (1 + sense) // 2] = 0
    return kept


def typical(windows: list[Window], scenarios: np.ndarray) -> np.ndarray:
    """Prices at which one plan earns about what a free choice within each window does.

    A window gets the mean of each scenario's lowest price, the mean of its second lowest, and so
    on, in the order of the mean prices.
    """
    prices = scenarios.mean(0)
    for periods, _ in windows:
        ranks = prices[periods].argsort().argsort()
        prices[periods] = np.sort(scenarios[:, periods]).mean(0)[ranks]
    return prices
