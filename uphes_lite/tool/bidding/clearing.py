"""From a bid file and the auction's result to the schedule to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, notice, option
from ...exact import Task
from ...plant import Plant
from ...prices import Day, resample
from ...rules import Rules
from ..inputs import STEPS, Table, read_columns
from ..planning import Outcome, run_day
from ..reporting import aligned, day_table, period_table, summary
from ._repricing import repriced
from .blocks import Orders
from .exchange import Blocks
from .groups import Group

_OTHER_PLANT = "if they were made for another plant, name that one"


class _BidFile:
    """A bid file's columns. It is written by this package, so nothing about it is guessed."""

    def __init__(self, table: Table) -> None:
        self.table, self.names = table, [table.name(i) for i in range(len(table.labels))]
        prices = [name for name in self.names if name.startswith("forecast_")]
        if not (prices and {"group", "profile"} & {*self.names} and "start" in self.names):
            raise table.header_error("this is no bid file; give the one that `bid` wrote")
        self.money = prices[0].removeprefix("forecast_").removesuffix("_mwh")

    def numbers(self, name: str, rows: np.ndarray, blank: float = np.nan) -> np.ndarray:
        if name not in self.names:
            raise self.table.header_error(f"the bids lack the column {name!r}")
        values = np.nan_to_num(self.table.numbers(self.names.index(name))[rows], nan=blank)
        if (missing := np.isnan(values)).any():
            raise self.table.row_error(rows[missing.argmax()], f"{name} lacks a value")
        return values

    def starts(self, rows: np.ndarray) -> list[datetime]:
        cells, found = self.table.columns[self.names.index("start")], []
        for row in rows:
            try:
                found.append(datetime.fromisoformat(cells[row]))
            except ValueError:
                found.append(datetime.min)
            if not found[-1].tzinfo:
                raise self.table.row_error(row, "the start must be like 2025-03-31T14:00+02:00")
        return found

    def day(self, rows: np.ndarray) -> Day:
        """The forecast in these rows, which must make a whole day."""
        starts = self.starts(rows)
        steps = np.diff([start.timestamp() for start in starts])
        is_even = len(steps) and steps[0] in STEPS and (steps == steps[0]).all()
        # Where the clocks go forward at midnight, a day begins at 01:00.
        end = starts[-1] + timedelta(seconds=steps[0]) if is_even else None
        if not end or f"{starts[0]:%H%M}{end:%H%M}" not in ("00000000", "01000000"):
            raise self.table.row_error(rows[0] if len(rows) else 0, "these bids are no whole day")
        prices, money = self.numbers(f"forecast_{self.money}_mwh", rows), self.money
        currency = money.upper() if len(money) == 3 else money
        return Day(str(starts[0].date()), prices, steps[0] / 3600, tuple(starts), currency)

    def plan(self, day: Day, rows: np.ndarray) -> np.ndarray:
        """Power and units in each of the day's periods."""
        places, plan = (
            {start: t for t, start in enumerate(day.starts)},
            np.zeros((2, len(day.starts))),
        )
        periods = [places.pop(start, -1) for start in self.starts(rows)]
        if -1 in periods:
            cause = f"the start is repeated, or no period of {day.date}"
            raise self.table.row_error(rows[periods.index(-1)], cause)
        plan[:, periods] = self.numbers("power_mw", rows), self.numbers("units_running", rows)
        return plan

    def numbered(self, name: str, rows: np.ndarray) -> list[np.ndarray]:
        """These rows by their number in that column. The numbers must count up from 1."""
        numbers = self.numbers(name, rows)
        parts = [rows[numbers == n + 1] for n in range(len(np.unique(numbers)))]
        if not all(map(len, parts)):
            raise self.table.row_error(rows[0], f"the {name}s from here on do not count up from 1")
        return parts

    def orders(self, plant: Plant, rules: Rules) -> tuple[Orders, np.ndarray]:
        """With the volumes that the file expects at the forecast."""
        rows, groups = np.arange(len(self.table.lines)), []
        is_block = self.numbers("group", rows) > 0
        day = self.day(whole := rows[~is_block])
        for own in self.numbered("group", rows[is_block]):
            blocks = self.numbered("block", own)
            power, units = np.stack([self.plan(day, block) for block in blocks], axis=1)
            limits = self.numbers(f"limit_{self.money}_mwh", np.array([b[0] for b in blocks]))
            groups.append(Blocks(power, units.astype(int), limits))
        start, running = (self.numbers(name, whole)[0] for name in ("start_m3", "start_units"))
        rules = replace(rules, start_m3=float(start), start_units=int(running))
        orders = Orders(plant, rules, day, self.plan(day, whole)[0], groups)
        return orders, self.numbers("expected_volume_m3", whole)

    def group(self, plant: Plant, rules: Rules) -> tuple[Group, np.ndarray]:
        """With the volumes that the file expects of the first profile."""
        profiles = self.numbered("profile", np.arange(len(self.table.lines)))
        day, first = self.day(profiles[0]), profiles[0]
        if short := [rows for rows in profiles if len(rows) != len(first)]:
            raise self.table.row_error(short[0][0], "this profile is no whole day")
        power, units = np.stack([self.plan(day, rows) for rows in profiles], axis=1)
        limits = self.numbers(f"limit_{self.money}", np.array([p[0] for p in profiles]), -np.inf)
        volumes, column = self.numbers("lower_volume_m3", first), "units_running_before"
        start = volumes[0] - 3600 * day.step_h * self.numbers("flow_m3s", first)[0]
        near = [
            v for v in (rules.start_m3, rules.target_m3, *plant.range_m3) if abs(v - start) < 0.5
        ]
        running = self.numbers(column, first)[0] if column in self.names else 0
        rules = replace(rules, start_m3=[*near, round(start, 1)][0], start_units=int(running))
        return Group(plant, rules, day, power, units.astype(int), limits), volumes


def read_bids(
    source: str | Path | pd.DataFrame, plant: Plant, rules: Rules
) -> Group | Orders | None:
    """What `bid` wrote, with the state that it starts from. None is a file without a row."""
    file = _BidFile(table := read_columns(source, "bids"))
    if not table.lines:
        return None
    bids, volumes = (file.orders if "group" in file.names else file.group)(plant, rules)
    try:
        bids.rules.check(plant)
        plan = bids.plan(0) if isinstance(bids, Group) else bids.expected().plan
        ours = run_day(plant, bids.rules, bids.forecast, plan).run.volume_m3
    except InputError as error:
        raise InputError(f"{table.path}: {error}; {_OTHER_PLANT}") from None
    if np.abs(ours[1:] - volumes).max() > 1 + 1e-3 * np.ptp(ours):
        notice(f"{table.path}: the bids' volumes do not fit this plant; {_OTHER_PLANT}")
    return bids


@dataclass(frozen=True, eq=False)
class Cleared:
    """The accepted bids, and the day that they make."""

    plant: Plant
    accepted: list[str]
    outcome: Outcome
    is_forecast: bool  # the day's prices are

    def table(self) -> pd.DataFrame:
        """The schedule file. A forecast is not called a price."""
        kind, table = "forecast_" if self.is_forecast else "price_", period_table([self.outcome])
        return table.rename(columns=lambda name: name.replace("price_", kind))

    def summary(self) -> str:
        """What the command prints."""
        lines = {"accepted": ", ".join(self.accepted) or "none"}
        lines |= (
            {"prices": "not given, so money is at the bids' forecast"} if self.is_forecast else {}
        )
        days = day_table(self.plant, [self.outcome])
        return f"{aligned(lines)}\n{summary(days, self.outcome.day.currency)}"


def clear(
    bids: Group | Orders, prices: pd.Series | None, accepted: Sequence[str] | None = None
) -> Cleared:
    """Accept what the auction would at its prices, by each period's start, or else what is named.

    The auction may reject a block that is in the money, so its own list comes first.
    """
    plant, rules, day = bids.plant, bids.rules, bids.forecast
    if prices is None and accepted is None:
        raise InputError(f"give the auction's {option('prices')}, or what it {option('accepted')}")
    if prices is not None:
        fine = repriced(day, day.starts[0], prices)[0]
        day = replace(
            day, prices_eur_mwh=resample(fine.prices_eur_mwh, fine.step_h, day.step_h).round(8)
        )
        if accepted is None and not day.prices_eur_mwh.any():
            cause = f"{prices.name}: every price of {day.date} is zero, as before publication"
            raise InputError(f"{cause}; fetch them again, or give {option('accepted')}")
    names, plan = bids.cleared(day.prices_eur_mwh, accepted)
    outcome = run_day(plant, rules, day, plan)
    again = "plan the day again with `replan` from 00:00"
    if prices is not None and names != (implied := bids.cleared(day.prices_eur_mwh)[0]):
        notice(f"these prices would have accepted {', '.join(implied) or 'nothing'}")
    task = Task.under(plant, replace(rules, margin=0.0), day.step_h, False)
    if not task.confirm(plan.power_mw, plan.units_running)[0]:
        notice(f"the plant cannot deliver all that was accepted; {again}")
    return Cleared(plant, names, outcome, prices is None)
