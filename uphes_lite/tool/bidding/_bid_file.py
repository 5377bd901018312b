"""Reads a bid file, and refuses one that has lost rows."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...plant import Plant
from ...prices import Day
from ...rules import Rules
from ..inputs import STEPS, Table
from .blocks import Orders
from .exchange import Blocks, Exchange, block_name
from .groups import Group

_AGAIN = "give the file as `bid` wrote it"


class BidFile:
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

    def in_order(self, rows: np.ndarray) -> np.ndarray:
        """These rows, earliest first."""
        return rows[np.argsort([start.timestamp() for start in self.starts(rows)], kind="stable")]

    def stated(self, name: str, rows: np.ndarray) -> int | None:
        """A count that each of these rows states. Earlier versions of the file have none."""
        return int(self.numbers(name, rows).max()) if name in self.names and len(rows) else None

    def day(self, rows: np.ndarray, label: str = "group 0") -> Day:
        """The forecast in these rows, which must make a whole day."""
        starts = self.starts(rows)
        steps = np.diff([start.timestamp() for start in starts])
        is_even = len(steps) and steps[0] in STEPS and (steps == steps[0]).all()
        # Where the clocks go forward at midnight, a day begins at 01:00.
        end = starts[-1] + timedelta(seconds=steps[0]) if is_even else None
        if not end or f"{starts[0]:%H%M}{end:%H%M}" not in ("00000000", "01000000"):
            raise self.table.row_error(
                rows[0] if len(rows) else 0, f"{label} is no whole day; {_AGAIN}"
            )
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

    def numbered(self, name: str, rows: np.ndarray, owner: str = "") -> list[np.ndarray]:
        """These rows by their number in that column, which runs from 1 to the stated count."""
        numbers = self.numbers(name, rows)
        found = len(np.unique(numbers))
        parts = [rows[numbers == n + 1] for n in range(found)]
        counted = rows if owner else np.arange(len(self.table.lines))
        lost = [n + 1 for n, part in enumerate(parts) if not len(part)]
        if lost or (self.stated(f"{name}_count", counted) or 0) > found:
            number = [*lost, found + 1][0]
            label = f"block {owner}-b{number}" if owner else f"{name} {number}"
            label += f" (g{number}-b1 and any others)" * (name == "group")
            raise self.table.row_error(counted[-1], f"{label} has lost all its rows; {_AGAIN}")
        return parts

    def check_rows(self, label: str, rows: np.ndarray, count: int | None) -> None:
        if count not in (None, len(rows)):
            cause = f"{label} has {len(rows)} rows, but was written with {count}"
            raise self.table.row_error(rows[0], f"{cause}; {_AGAIN}")

    def terms(self, day_rows: np.ndarray) -> dict[str, Any]:
        """The caps on prices, and the outages, that the bids were made with."""
        buy, sell = (
            float(self.numbers(name, day_rows)[0]) if name in self.names else None
            for name in ("buy_limit", "sell_limit")
        )
        out = self.numbers("units_out", day_rows) if "units_out" in self.names else None
        return {"exchange": Exchange(max_buy=buy, min_sell=sell), "units_out": out}

    def orders(self, plant: Plant, rules: Rules) -> tuple[Orders, np.ndarray]:
        """With the volumes that the file expects at the forecast."""
        rows, groups = np.arange(len(self.table.lines)), []
        is_block = self.numbers("group", rows) > 0
        whole = self.in_order(rows[~is_block])
        self.check_rows("group 0, the whole day,", whole, self.stated("row_count", whole))
        day = self.day(whole)
        for g, own in enumerate(self.numbered("group", rows[is_block])):
            blocks = self.numbered("block", own, f"g{g + 1}")
            for b, block in enumerate(blocks):
                self.check_rows(f"block {block_name(g, b)}", block, self.stated("row_count", block))
            power, units = np.stack([self.plan(day, block) for block in blocks], axis=1)
            limits = self.numbers(f"limit_{self.money}_mwh", np.array([b[0] for b in blocks]))
            groups.append(Blocks(power, units.astype(int), limits))
        start, running = (self.numbers(name, whole)[0] for name in ("start_m3", "start_units"))
        rules = replace(rules, start_m3=float(start), start_units=int(running))
        orders = Orders(plant, rules, day, self.plan(day, whole)[0], groups, **self.terms(whole))
        return orders, self.numbers("expected_volume_m3", whole)

    def group(self, plant: Plant, rules: Rules) -> tuple[Group, np.ndarray]:
        """With the volumes that the file expects of the first profile."""
        profiles = [*map(self.in_order, self.numbered("profile", np.arange(len(self.table.lines))))]
        for n, rows in enumerate(profiles, 1):
            self.check_rows(f"profile {n}", rows, self.stated("row_count", rows))
            self.day(rows, f"profile {n}")
        day, first = self.day(profiles[0]), profiles[0]
        power, units = np.stack([self.plan(day, rows) for rows in profiles], axis=1)
        limits = self.numbers(f"limit_{self.money}", np.array([p[0] for p in profiles]), -np.inf)
        volumes, column = self.numbers("lower_volume_m3", first), "units_running_before"
        start = volumes[0] - 3600 * day.step_h * self.numbers("flow_m3s", first)[0]
        near = [
            v for v in (rules.start_m3, rules.target_m3, *plant.range_m3) if abs(v - start) < 0.5
        ]
        running = self.numbers(column, first)[0] if column in self.names else 0
        rules = replace(rules, start_m3=[*near, round(start, 1)][0], start_units=int(running))
        group = Group(plant, rules, day, power, units.astype(int), limits, **self.terms(first))
        return group, volumes
