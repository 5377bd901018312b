"""Days with features, the inputs that are made of them, and the parts of a forecast's error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
from dateutil.easter import easter

from ...prices import Day

LAGS = 28  # days of history that a day's inputs need
EARLY = ("load",)  # the features that are published before the auction


@dataclass(frozen=True, eq=False)
class FeatureDay(Day):
    features: Mapping[str, np.ndarray] = field(default_factory=dict)  # by name, for each period


def in_hours(values: np.ndarray, hours: int = 24) -> np.ndarray:
    """From a day of 23, 24 or 25 hours to another. Europe's clocks change at 02:00."""
    if len(values) == hours:
        return values
    if len(values) != 24:
        return in_hours(
            np.r_[values[:2], values[len(values) // 24 + 1 :][:2].mean(), values[-21:]], hours
        )
    return np.repeat(values, [1, 1, hours - 23, *[1] * 21])


def _calendar(day: date) -> list[float]:
    is_off = (day - easter(day.year)).days in (-2, 1, 39, 50) or day.weekday() == 6
    is_off |= f"{day:%m-%d}" in ("01-01", "05-01", "12-25", "12-26")
    angle = 2 * np.pi * day.timetuple().tm_yday / 365
    kinds = [day.weekday() == n and not is_off for n in (0, 4, 5)]
    return [is_off, *kinds, np.sin(angle), np.cos(angle)]


def inputs(day: Any, history: Sequence[Any], uses: str = "all") -> tuple[np.ndarray, float, float]:
    """A row for each hour, and the centre and the scale of its prices.

    Of the day itself, only the date and the features are read: "all", the "early" ones, or "none".
    """

    def lagged(past: np.ndarray) -> list[np.ndarray]:
        return [past[-1], past[-2], past[-7], past[-7:].mean(0), past[::7].mean(0)]

    prices = np.array([in_hours(one.prices_eur_mwh) for one in history[-LAGS:]])
    centre, scale = prices[-7:].mean(), np.abs(prices - prices.mean(1)[:, None]).mean() + 1
    prices = np.arcsinh((prices - centre) / scale / 2)
    series, near = [*lagged(prices), prices.mean(0)], []
    for name in getattr(day, "features", {}) if uses != "none" else ():
        series += lagged(np.array([one.features[name] for one in history[-LAGS:]]))
        if uses == "all" or name in EARLY:
            series.append(own := day.features[name])
            near += [np.r_[own[0], own[:-1]] - own, np.r_[own[1:], own[-1]] - own]
    levels = np.mean(series, axis=1)
    daily = [*levels, prices[-1, -1], prices[-1].min(), prices[-1].max(), centre / scale]
    daily += _calendar(date.fromisoformat(day.date))
    shapes = [*(np.array(series) - levels[:, None]), *near]
    return np.c_[np.transpose(shapes), np.tile(daily, (24, 1))], centre, scale


def with_one_error(forecast: np.ndarray, real: np.ndarray) -> dict[str, np.ndarray]:
    """The real prices, with only the forecast's level, its spread, or its order of the hours."""
    mean, ranks = real.mean(), forecast.argsort(kind="stable").argsort()
    return {
        "level": real - mean + forecast.mean(),
        "spread": mean + (real - mean) * forecast.std() / max(real.std(), 1e-9),
        "order": np.sort(real)[ranks],
    }
