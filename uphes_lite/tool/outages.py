"""When some units cannot run."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, notice
from ..plant import Plant
from ..prices import Day
from ._messages import VOID, in_force
from .inputs import Table, read_columns, read_moments, zone_columns

_SIDES = {
    "start": r"\w*(start|begin)\w*|from|von",
    "end": r"end(time|date)?|stop|to|until|bis|ende",
}
_REMARKS = "reason|cause|comments?|remarks?|notes?|description|id|grund|bemerkung"
_CLOCK = re.compile(r"\d\d?([:h]| ?[ap]m|(\.?\d\d)?$)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Outages:
    """Those that overlap add up."""

    begins: np.ndarray  # in seconds since 1970 UTC
    ends: np.ndarray
    units_out: np.ndarray
    source: str = ""  # how their file was read

    def __str__(self) -> str:
        return self.source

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


def _side(table: Table, name: str) -> list[int]:
    """The column of this side's dates, and that of its times of day if they stand apart."""
    named = [i for i in table.named(_SIDES[name]) if table.first(i)] or [table.find(name)]
    clocks = [i for i in named if _CLOCK.match(table.first(i))]
    sided = table.named("|".join(_SIDES.values()))
    dates = [i for i in named if i not in clocks]
    dates = dates or [i for i in table.named("date|day|datum") if i not in sided]
    dates = [i for i in dates if i in table.named("utc|gmt")] or dates
    if len(dates) != 1 or len(clocks) > 1:
        fix = f"give one column named {name}, or one for its date and one for its time"
        raise table.header_error(f"cannot tell the {name} from {table.listing(named)}; {fix}")
    if name == "end" and (counted := [i for i in dates if i in table.named(r"in[ck]l\w*")]):
        fix = "give the moment when the outage is over, under the name end"
        raise table.header_error(f"{table.listing(counted)} counts its last day or hour in; {fix}")
    # A time with no name of its own belongs to the date before it.
    beside = [i for i in table.named("time|zeit|uhrzeit") if i == dates[0] + 1 and i not in sided]
    return dates + (clocks or [i for i in beside if i not in zone_columns(table)])


def read_outages(source: str | Path | pd.DataFrame, plant: Plant, zone: str | tzinfo) -> Outages:
    """A table of `start`, `end` and `units_out`. Times are in the zone, unless it names another."""
    table, sifted_by = in_force(read_columns(source, "outages"), zone)
    count = (table.named("units[ _-]?out") or [table.find("units_out")])[0]
    if not table.lines:
        return Outages(np.zeros(0), np.zeros(0), np.zeros(0, int), f"{table.path}: no outages")
    sides = [_side(table, name) for name in _SIDES]
    (begins, ends), zones = read_moments(table, sides, zone)
    units = table.numbers(count)
    cause = "the outage must end after its start; a date alone means its 00:00"
    table.refuse_any(ends <= begins, cause)
    cause = f"units_out must be from 0 to {plant.units}"
    table.refuse_any(~np.isin(units, range(plant.units + 1)), cause)
    texts = {i: " ".join([table.name(i), *table.columns[i]]) for i in table.named(_REMARKS)}
    harmless = [i for i, text in texts.items() if not re.search(rf"{VOID}|\butc|gmt", text, re.I)]
    used = [*sides[0], *sides[1], count, *sifted_by, *zone_columns(table), *harmless]
    if unused := [i for i in range(len(table.columns)) if i not in used and table.first(i)]:
        table.notify(f"did not use {table.listing(unused)}; every row counts as an outage")
    parts = [
        f"from {table.listing(sides[0])} to {table.listing(sides[1])} in {zones}",
        f"{len(units)} outage{'s' * (len(units) > 1)}",
    ]
    return Outages(begins, ends, units.astype(int), f"{table.path}: {'; '.join(parts)}")
