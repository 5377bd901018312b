"""Price forecasts that are made from earlier days alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from ..._support.defaults import FORECAST
from ...errors import InputError
from ...prices import Day, resample
from . import _regression
from ._regression import day_weights as day_weights

HISTORY = {"yesterday": 1, "mean": 7, "ridge": 14}  # the days that each forecast needs
LEAST_ERRORS = 7  # further days that scenarios need
_ERRORS = 127  # with the forecast itself, they fill the batch's lanes


def _slots(day: Day) -> np.ndarray:
    """Each period's place on the day's clock. A clock change skips or repeats some."""
    if not day.starts:
        return np.arange(len(day.prices_eur_mwh))
    return np.array([round((s.hour + s.minute / 60) / day.step_h) for s in day.starts])


def _on_clock(day: Day) -> np.ndarray:
    """The prices of a 24-hour day: the mean of a repeated hour, and a line across a skipped one."""
    slots, size = _slots(day), round(24 / day.step_h)
    found, counts = np.unique(slots, return_counts=True)
    return np.interp(np.arange(size), found, np.bincount(slots, day.prices_eur_mwh)[found] / counts)


def _number(day: Day) -> int:
    try:
        return date.fromisoformat(day.date).toordinal()
    except ValueError:
        raise InputError(f"a day must be dated like 2025-03-31, not {day.date!r}") from None


class Forecaster:
    """Forecasts any day from the `days` before it. Those from it on are never looked at.

    `forecast` is a name in `HISTORY`, or someone else's forecasts as days. A day that is missing
    from `days` is taken to have repeated the one before it, and nothing is fitted to it.
    `weights` take the place of the regression's weekly fits.
    """

    def __init__(
        self,
        days: Sequence[Day],
        forecast: str | Sequence[Day] = FORECAST,
        weights: np.ndarray | None = None,
    ) -> None:
        if isinstance(forecast, str) and forecast not in HISTORY:
            raise InputError(f"the forecast must be one of {', '.join(HISTORY)}, not {forecast!r}")
        self.name = forecast if isinstance(forecast, str) else "own"
        self._own = {} if isinstance(forecast, str) else {_number(day): day for day in forecast}
        self._numbers, self._hourly = np.zeros(0, int), np.zeros((0, 24))
        self._clocks: dict[int, np.ndarray] = {}
        self._inputs: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._fixed = weights
        self._weights: dict[int, np.ndarray] = {}
        self._made: dict[tuple[int, float], np.ndarray] = {}
        for day in days:
            self._learn(day)

    def _learn(self, day: Day) -> None:
        number, clock = _number(day), _on_clock(day)
        if (self._numbers >= number).any():
            raise InputError("the prices must be oldest first, with each day once")
        self._numbers, self._clocks[number] = np.append(self._numbers, number), clock
        self._hourly = np.vstack([self._hourly, clock.reshape(24, -1).mean(1)])

    def _known(self, number: int) -> np.ndarray:
        return self._numbers[self._numbers < number]

    def _need(self, number: int, days: int, what: str) -> None:
        if (count := len(self._known(number))) < days:
            wanted = f"{days} days" if days > 1 else "1 day"
            raise InputError(
                f"{what} needs {wanted} of prices before {date.fromordinal(number)}, but there are "
                f"{count}; give more history, or start later"
            )

    def _past(self, number: int) -> np.ndarray:
        """Hourly prices of the calendar days before this one."""
        known = self._known(number)
        calendar = np.arange(max(known[0], number - 56), number)
        return self._hourly[np.searchsorted(known, calendar, "right") - 1]

    def samples(self, before: Day | int) -> tuple[np.ndarray, ...]:
        """The regression's data before a day: dates as ordinals, bases, inputs and prices."""
        numbers = self._known(before if isinstance(before, int) else _number(before))
        numbers = numbers[_regression.LAGS :][-_regression.WINDOW :]
        for n in set(numbers.tolist()) - set(self._inputs):
            self._inputs[n] = _regression.inputs(self._past(n), date.fromordinal(n).weekday())
        bases, inputs = map(np.array, zip(*map(self._inputs.get, numbers), strict=True))
        return numbers, bases, inputs, self._hourly[np.searchsorted(self._numbers, numbers)]

    def _fitted(self, number: int) -> np.ndarray:
        """The weights as of the last Monday, or as soon after it as there was enough history."""
        if self._fixed is not None:
            return self._fixed
        monday = number - date.fromordinal(number).weekday()
        as_of = int(max(monday, self._numbers[HISTORY["ridge"] - 1] + 1))
        if as_of not in self._weights:
            _, bases, inputs, prices = self.samples(as_of)
            self._weights[as_of] = _regression.weights(inputs, prices - bases)
        return self._weights[as_of]

    def _within_hours(self, number: int, step_h: float, days: int) -> np.ndarray:
        """How recent prices have strayed from their hour's mean, on days that had such periods."""
        clocks = [self._clocks[n] for n in self._known(number)[-days:]]
        fine = [resample(c, 24 / len(c), step_h).reshape(24, -1) for c in clocks if len(c) > 24]
        mean = np.mean(fine or [np.zeros((24, round(1 / step_h)))], axis=0)
        return (mean - mean.mean(1, keepdims=True)).ravel()

    def _run(self, number: int, step_h: float, count: int, given: int) -> list[np.ndarray]:
        """`count` days on the clock, each built on the last. Up to `given` are own forecasts."""
        clocks: list[np.ndarray] = []
        while len(clocks) < min(count, given) and (own := self._own.get(number + len(clocks))):
            clocks.append(resample(_on_clock(own), own.step_h, step_h))
        if self.name == "own" and not clocks:
            last = f"; its last whole day is {self._own[max(self._own)].date}" if self._own else ""
            raise InputError(f"the forecast has no prices for {date.fromordinal(number)}{last}")
        name = self.name.replace("own", "ridge")
        what = f"the forecast {name}" + " of later days" * (name != self.name)
        while len(clocks) < count:
            self._need(number, HISTORY[name], what)
            past = np.vstack([self._past(number), *(c.reshape(24, -1).mean(1) for c in clocks)])
            if name == "ridge":
                weekday = date.fromordinal(number + len(clocks)).weekday()
                base, inputs = _regression.inputs(past, weekday)
                hourly = base + inputs @ self._fitted(number)
            else:
                hourly = past[-HISTORY[name] :].mean(0)
            clocks.append(
                resample(hourly, 1, step_h) + self._within_hours(number, step_h, HISTORY[name])
            )
        return clocks

    def predict(self, day: Day, horizon: int = 1, own_days: int = 1) -> list[Day]:
        """The forecast for this day, of which only date and periods are used, and for later ones.

        `own_days` is how many days of someone else's forecast were known when the bid was due.
        """
        first, *later = self._run(_number(day), day.step_h, horizon, own_days)
        dates = (date.fromisoformat(day.date) + timedelta(n + 1) for n in range(len(later)))
        days = [Day(str(d), clock, day.step_h) for d, clock in zip(dates, later, strict=True)]
        prices = first[_slots(day)]
        if own_days and (own := self._own.get(_number(day))):  # it may tell repeated hours apart
            stated = resample(own.prices_eur_mwh, own.step_h, day.step_h)
            prices = stated if len(stated) == len(prices) else prices
        return [replace(day, prices_eur_mwh=prices), *days]

    def errors(self, day: Day) -> np.ndarray:
        """Price less forecast on the days before this one, latest first: (days, its periods)."""
        number, step_h = _number(day), day.step_h
        if self.name == "own":
            numbers = [n for n in self._known(number).tolist() if n in self._own]
            if len(numbers) < LEAST_ERRORS:
                raise InputError(
                    f"scenarios need {LEAST_ERRORS} days before {day.date} with both a price and "
                    f"a forecast, to learn its errors from, but there are {len(numbers)}"
                )
        else:
            what = f"with scenarios, the forecast {self.name}"
            self._need(number, HISTORY[self.name] + LEAST_ERRORS, what)
            numbers = self._known(number)[HISTORY[self.name] :].tolist()
        for n in numbers[-_ERRORS:]:
            if (n, step_h) not in self._made:
                real = self._clocks[n]
                own_step = 24 / len(real)
                error = real - self._run(n, own_step, 1, 1)[0]
                self._made[n, step_h] = resample(error, own_step, step_h)
        latest = [self._made[n, step_h] for n in reversed(numbers[-_ERRORS:])]
        return np.array(latest)[:, _slots(day)]


def walk(
    days: Sequence[Day], first: str, source: str | Sequence[Day], weights: np.ndarray | None = None
) -> Iterator[tuple[Forecaster, Day]]:
    """Each day from `first` on, without its prices, and a forecaster that holds only its past.

    It is handed a day's prices once that day is over, and someone else's forecast on its day.
    """
    forecaster = Forecaster([], source, weights)
    own, forecaster._own = forecaster._own, {}
    for day in days:
        if (number := _number(day)) in own:
            forecaster._own[number] = own[number]
        if day.date >= first:
            yield forecaster, replace(day, prices_eur_mwh=np.full(len(day.prices_eur_mwh), np.nan))
        forecaster._learn(day)
