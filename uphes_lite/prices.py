"""Delivery days, and the Belgian days of 2024 that the study runs on."""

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
