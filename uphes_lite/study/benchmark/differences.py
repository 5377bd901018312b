"""Reads one method out of a table of daily results, and sets it against another."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..._support.statistics import End, between, paired
from ..stored.baselines import RULES, pw_method

GAIN = "{mean:+z,.0f} ({low:+z,.0f} to {high:+z,.0f}), median {median:+z,.0f}"
LEAD = GAIN + ", won {ahead:.0f} of {days:.0f}"


def rows_of(table: pd.DataFrame, rules: str, method: str) -> pd.DataFrame:
    """One method's rows. Under `published`, MIQP-PW means the authors' schedules."""
    method = pw_method(RULES[rules]) if method == "miqp-pw" else method
    return table[(table.get("rules", rules) == rules) & (table["method"] == method)]


def by_day(days: pd.DataFrame, rules: str, method: str, column: str = "profit_eur") -> pd.Series:
    """One value a day: the mean over seeds."""
    return rows_of(days, rules, method).groupby("day")[column].mean()


def by_seed(days: pd.DataFrame, rules: str, method: str, column: str = "profit_eur") -> np.ndarray:
    """Of shape (seeds, days). A method that draws nothing at random has one row."""
    return rows_of(days, rules, method).pivot(index="seed", columns="day", values=column).to_numpy()


def difference(
    days: pd.DataFrame,
    rules: str,
    method: str,
    over: str,
    column: str = "profit_eur",
    block: int = 1,
) -> dict[str, float]:
    """One method's profit less another's, paired by day and by seed.

    Beside the figures of `paired` are the same in percent of the other's mean, and the least and
    the most that one seed gives.
    """
    own, base = (
        rows_of(days, rules, name).pivot(index="seed", columns="day", values=column)
        for name in (method, over)
    )
    found, base = between(own, base, block), base.to_numpy()
    change = own.to_numpy() - (base if len(own) in (1, len(base)) else base.mean(axis=0))
    seeds = change.mean(axis=1)
    names = {"pct": "mean"} | {f"{name}_pct": name for name in ("low", "high", "median", "play")}
    found |= {pct: End(100 * found[eur] / base.mean()) for pct, eur in names.items()}
    return found | {"least": min(seeds), "most": max(seeds)}


def network_gain(days: pd.DataFrame, rules: str, method: str) -> dict[str, float]:
    """The network's profit less the tuned constants'."""
    gain = difference(days, rules, method, f"{method}-tuned")
    return {name: gain[name] for name in ("mean", "low", "high", "least", "most")}


def gain_text(differences: np.ndarray, block: int = 1) -> str:
    """Daily differences as their mean, its 95% interval, their median and the days won."""
    return LEAD.format(**paired(differences, block))


def mean_text(days: pd.DataFrame, rules: str, method: str) -> str:
    """A method's mean profit and, if it has seeds, the standard deviation between them."""
    seeds = by_seed(days, rules, method).mean(axis=1)
    if np.ptp(seeds) == 0:
        return f"{seeds[0]:,.0f}"
    return f"{seeds.mean():,.0f} ± {seeds.std(ddof=1):.1f}"


def widened(low: float, high: float) -> tuple[float, float]:
    """An interval, half as wide again."""
    return low - (high - low) / 4, high + (high - low) / 4


def judged(rule: Callable[[float, float], str], low: float, high: float, play: float) -> str:
    """What a rule says of an interval. It is borderline if `play` in the ends would change that."""
    moves = product((0, -play, play), repeat=2)
    words = [*dict.fromkeys(rule(low + a, high + b) for a, b in moves if low + a <= high + b)]
    if len(words) == 1:
        return words[0]
    return f"{'Bb'[words[0].islower()]}orderline: {' or '.join(words).lower()}"


def direction(low: float, high: float) -> str:
    """What a 95% interval says of a difference for which nothing was claimed."""
    return "a gain" if low > 0 else "a loss" if high < 0 else "undecided"


def in_euros(gain: Any, claim: str) -> dict[str, Any]:
    """A paired difference for which no size was claimed, with its words and its table's cells."""
    digits, ends = "+z,.0f" if abs(gain["mean"]) > 20 else "+z.1f", (gain["low"], gain["high"])
    mean, interval = f"{gain['mean']:{digits}}", " to ".join(f"{End(e):{digits}}" for e in ends)
    word = judged(direction, *ends, gain.get("play", 0))
    return dict(gain) | {
        "text": f"{mean} EUR a day ({interval})",
        "used": interval,
        "cells": (mean, interval, f"{gain.get('median', np.nan):{digits}}"),
        "claim": claim,
        "word": word,
        "verdict": word,  # which the verdict on a claimed size may replace
    }
