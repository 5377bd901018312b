"""The linear model behind the forecast `ridge`: its inputs, and its fit on squared error.

It predicts how each hour will differ from the last week's mean. Inputs about the day's level are
the same in all hours, and those about its shape add up to zero over the day, so one regression
fits level and shape apart. Every input is a price, so no currency or scale is assumed.
"""

import numpy as np

LAGS = 7  # days before the first one that can be explained
WINDOW = 730  # days to fit on, at most
PENALTY = 30.0  # in mean squared inputs; chosen on Belgium's 2015 and 2024


def _same_kind(weekdays: np.ndarray, weekday: int) -> np.ndarray:
    """Which days are of this one's kind: a working day, a Saturday or a Sunday."""
    return np.maximum(weekdays, 4) == max(weekday, 4)


def inputs(hourly: np.ndarray, weekday: int) -> tuple[np.ndarray, np.ndarray]:
    """For the day after `hourly`, of shape (days, 24): last week's mean, and (24, inputs)."""
    past = hourly[::-1][:56]  # yesterday first
    weekdays = (weekday - 1 - np.arange(len(past))) % 7
    base, month = past[:7].mean(0), np.median(past[:28], axis=0)
    kinds = (_same_kind(weekdays, day % 7) for day in (weekday, weekday - 1))
    usual = [past[kind][:8].mean(0) for kind in kinds]
    recent = past[_same_kind(weekdays, weekday)][:3].mean(0)
    days = np.array([past[0], past[1], past[6], month, past[:28].mean(0), recent, *usual]) - base
    levels = days.mean(1)
    shapes = days - levels[:, None]
    evening = past[0, -3:].mean() - base[-3:].mean()
    early = np.exp(-np.arange(24) / np.array([[2.0], [8.0]]))  # the last hours' echo fades
    echo = early * (past[0, -1] - base[0])
    smooth = (np.r_[shapes[0, 1:], shapes[0, -1]] + np.r_[shapes[0, 0], shapes[0, :-1]]) / 2
    rest = np.array([base, smooth, *echo, *(early * evening)])
    rest -= rest.mean(1, keepdims=True)
    return base, np.c_[np.tile([*levels, evening], (24, 1)), shapes.T, rest.T]


def weights(inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Ridge regression on (days, 24, inputs). A day far off last week's mean weighs less."""
    from sklearn.linear_model import Ridge

    rows = inputs.reshape(-1, inputs.shape[-1])
    model = Ridge(alpha=PENALTY * max(np.mean(rows**2), 1e-12), fit_intercept=False)
    return model.fit(rows, targets.ravel(), np.repeat(day_weights(targets), 24)).coef_


def day_weights(targets: np.ndarray) -> np.ndarray:
    """So that one price spike does not set the model for a year."""
    size = np.sqrt(np.mean(targets**2, axis=-1))
    return np.minimum(1, 2 * np.median(size) / np.maximum(size, 1e-12)) ** 2 + 1e-12
