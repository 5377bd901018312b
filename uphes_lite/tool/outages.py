"""When some units cannot run."""

from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, notice
from ..plant import Plant
from ..prices import Day
from .inputs import instants, read_columns


@dataclass(frozen=True, eq=False)
class Outages:
    """Those that overlap add up."""

    begins: np.ndarray  # in seconds since 1970 UTC
    ends: np.ndarray
    units_out: np.ndarray

    def out(self, day: Day, periods: int) -> np.ndarray:
        """The most units that are out at any moment of each period, from this day's first on."""
        if not day.starts:
            raise InputError("outages need days that know when each period starts")
        edges = day.starts[0].timestamp() + 3600 * day.step_h * np.arange(periods + 1)
        moments = np.union1d(edges[:-1], self.begins.clip(edges[0], edges[-1] - 1))[:, None]
        out = ((self.begins <= moments) & (moments < self.ends)) @ self.units_out
        return np.maximum.reduceat(out, np.searchsorted(moments[:, 0], edges[:-1]))

    def check(self, first: Day, days: int) -> None:
        """Give a notice if there are outages, but none in these days."""
        if len(self.begins) and not self.out(first, round(24 * days / first.step_h)).any():
            notice(f"no outage falls within the days that are planned, from {first.date} on")


def able(plant: Plant, outages: Outages | None, day: Day, periods: int | None = None) -> np.ndarray:
    """How many units can run throughout each period of the day, or of so many from its start."""
    periods = periods or len(day.prices_eur_mwh)
    out = outages.out(day, periods) if outages else np.zeros(periods, int)
    return (plant.units - out).clip(0)


def read_outages(source: str | Path | pd.DataFrame, plant: Plant, zone: str | tzinfo) -> Outages:
    """A table of `start`, `end` and `units_out`. Times without an offset are in the zone."""
    table = read_columns(source, "outages")
    start, end = map(table.find, ("start", "end"))
    count = (table.named("units[ _-]?out") or [table.find("units_out")])[0]
    begins, ends = instants(table, start, zone), instants(table, end, zone, fold=1)
    units = table.numbers(count)
    for faulty, cause in (
        (ends <= begins, "the outage must end after its start; a date alone means its 00:00"),
        (~np.isin(units, range(plant.units + 1)), f"units_out must be from 0 to {plant.units}"),
    ):
        if faulty.any():
            raise table.row_error(int(faulty.argmax()), cause)
    return Outages(begins, ends, units.astype(int))
