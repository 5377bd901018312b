"""Delivery days, and the Belgian days of 2024 that the study runs on."""

import csv
from dataclasses import dataclass
from datetime import datetime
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


def _shipped(name: str) -> list[Day]:
    with (DATA / name).open(newline="") as file:
        _, *rows = csv.reader(file)
    return [Day(date, np.array(prices, dtype=float)) for date, *prices in sorted(rows)]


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


def stack(days: list[Day]) -> np.ndarray:
    """The prices of equally long days, of shape (days, periods)."""
    return np.stack([day.prices_eur_mwh for day in days])
