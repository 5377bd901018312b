"""Delivery days, and the Belgian days of 2024 that the study runs on."""

import csv
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np

DATA = Path(__file__).parent / "data"


@dataclass(frozen=True, eq=False)
class Day:
    """One delivery day of equally long periods."""

    date: str  # ISO 8601
    prices_eur_mwh: np.ndarray  # (periods,)
    step_h: float = 1.0
    starts: tuple[datetime, ...] = ()  # each period's start, with a fixed UTC offset, if known
    currency: str = "EUR"  # of the prices, whatever the field above is called

    def follows(self, other: "Day") -> bool:
        """Whether this is the day after the other. Days that are named otherwise do follow."""
        try:
            return (date.fromisoformat(self.date) - date.fromisoformat(other.date)).days == 1
        except ValueError:
            return True


@dataclass(frozen=True, eq=False)
class Trades:
    """What was traded within a day that was planned again. Each array is by period."""

    day_ahead_mw: np.ndarray  # the position that the auction left
    cash_eur: np.ndarray  # from all trades since, less their spread
    price_eur_mwh: np.ndarray  # the latest real one; NaN where there is only a forecast
    measured_m3: np.ndarray  # the lower volume at the period's start; NaN if not measured
    has_spread: bool = True  # version 1 of the re-planned schedule did not store it
    before_mw: np.ndarray | None = None  # the position that the latest trades began with

    def split(self, parts: int) -> "Trades":
        """With each period cut into so many."""
        arrays = (self.day_ahead_mw, self.cash_eur / parts, self.price_eur_mwh, self.measured_m3)
        position, cash, price, measured = np.repeat(arrays, parts, axis=1)
        measured[np.arange(len(measured)) % parts > 0] = np.nan
        before = None if self.before_mw is None else np.repeat(self.before_mw, parts)
        return Trades(position, cash, price, measured, self.has_spread, before)


@dataclass(frozen=True, eq=False)
class Bids:
    """One day of a schedule."""

    day: Day
    power_mw: np.ndarray  # (periods,), turbine positive
    start_m3: float | None  # the lower volume before the first period, if the file tells it
    units_running: np.ndarray | None = None  # (periods,), likewise; 0 leaves it to the plant
    flow_m3s: np.ndarray | None = None  # (periods,), likewise
    volume_m3: np.ndarray | None = None  # (periods,), likewise, at each period's end
    start_units: int = 0  # running before the first period; negative as pumps
    is_forecast: bool = False  # the day's prices are
    trades: Trades | None = None  # the day's prices are then the day-ahead ones
    units_out: np.ndarray | None = None  # (periods,), that cannot run, if the file tells it
    target_m3: float | None = None  # what the bids expected for midnight, if the day may miss it


def resample(values: np.ndarray, step_h: float, wanted_h: float) -> np.ndarray:
    """The last axis in other periods: repeated onto shorter ones, or averaged to longer ones."""
    if wanted_h <= step_h:
        return np.repeat(values, round(step_h / wanted_h), axis=-1)
    return values.reshape(*values.shape[:-1], -1, round(wanted_h / step_h)).mean(-1)


def _shipped(table: str) -> list[Day]:
    with (DATA / table).open(newline="") as file:
        _, *rows = csv.reader(file)
    return [Day(name, np.array(prices, dtype=float)) for name, *prices in sorted(rows)]


def paper_days() -> list[Day]:
    """The 19 test days: the paper's 20 medoids less the one that its tables leave out."""
    return [day for day in _shipped("prices_paper_days.csv") if day.date != "2024-12-12"]


def further_days() -> list[Day]:
    """The days to train and tune on: the authors' 19 further days, less one.

    Test days are cut at UTC midnight and these at Brussels midnight, so a day that follows a
    test day repeats its last price. That rules out 2024-03-24.
    """
    follows = {str(np.datetime64(day.date) + 1) for day in paper_days()}
    return [day for day in _shipped("prices_further_days.csv") if day.date not in follows]


def authors_schedules(method: str) -> dict[str, np.ndarray]:
    """The powers that the authors' "miqp-gl" or "miqp-pw" planned for the test days, by date."""
    with (DATA / "authors_schedules.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row.pop("method") == method]
    return {row.pop("date"): np.array([*row.values()], dtype=float) for row in rows}


def stack(days: list[Day]) -> np.ndarray:
    """The prices of equally long days, of shape (days, periods)."""
    return np.stack([day.prices_eur_mwh for day in days])
