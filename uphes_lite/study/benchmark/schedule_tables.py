"""Schedules as a table with a row for each period, so that any program can enter a comparison."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from ..._support.defaults import TIMEZONE
from ..._support.files import read_own_table
from ...errors import InputError, notice
from ...methods import Method, Plan, Problem
from ...methods.forecasting.days import in_hours
from ...methods.task import Task
from ...prices import resample

_SAME_START = 0.01  # of the range of volumes
_NEEDED = ("day", "period", "power_mw")
_NUMBERS = ("seed", "period", "stage", "stages", "power_mw", "units_running")
_KNOWN = (*_NEEDED, *_NUMBERS, "method", "rules")
_ENDINGS = re.compile(r"(\.([ct]sv|txt|dat|xlsx|gz|bz2|xz|zip))+$", re.IGNORECASE)


def schedule_table(task: Task, method: str, plans: Mapping[int, Sequence[Plan]]) -> pd.DataFrame:
    """The rows of a method's plans, which are given by seed."""
    tables = []
    for seed, days in plans.items():
        places = np.concatenate([np.argwhere(np.ones_like(plan.power_mw)) for plan in days])
        dates = np.repeat([day.date for day in task.days], [plan.power_mw.size for plan in days])
        columns = {"method": method, "seed": seed, "day": dates, "period": places[:, 0]}
        if places.shape[1] > 1 or task.roughness:
            columns["stage"] = places[:, 1:].sum(axis=1)
        columns["power_mw"] = np.concatenate([plan.power_mw.ravel() for plan in days])
        if getattr(task.plant, "units", 1) > 1:
            named = [0 * p.power_mw if p.units_running is None else p.units_running for p in days]
            columns["units_running"] = np.concatenate(named).astype(int)
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class Replay:
    """The `plan` of a method whose schedules are given."""

    plans: Mapping[tuple[int, str], Plan]  # by seed and day

    def __call__(self, problem: Problem) -> Plan:
        return deepcopy(self.plans[problem.seed, problem.date])


@dataclass(frozen=True)
class Foretold:
    """The `forecast` of a method whose prices are given."""

    prices: Mapping[str, np.ndarray]  # by day, for each hour

    def __call__(self, problem: Problem) -> np.ndarray:
        return in_hours(self.prices[problem.date], len(problem.prices_eur_mwh))


def _forecasts(source: Path | pd.DataFrame, task: Task, name: str) -> list[Method]:
    """A method for each column of a table of forecasts. One of schedules gives none."""
    from ...tool.inputs.forecast_columns import read_forecasts

    most_mw = 2 * task.plant.machine.rating_mw * bool(task.days[0].starts)
    path, found = source if isinstance(source, Path) else "the table", []
    for column, days in read_forecasts(source, most_mw).items():
        given = {day.date: resample(day.prices_eur_mwh, day.step_h, 1.0) for day in days}
        if lacking := [day.date for day in task.days if day.date not in given]:
            raise InputError(f"{path} has no forecast for {lacking[0]}; it needs the task's days")
        if days[0].currency != "EUR":
            raise InputError(f"{path} is in {days[0].currency}, and the task in EUR; convert it")
        found.append(Method(column or name, forecast=Foretold(given)))
    return found


def _replaying(name: str, plans: Mapping[tuple[int, str], Plan]) -> Method:
    return Method(name, Replay(plans), seeds=sorted({seed for seed, _ in plans}))


def _checked(table: pd.DataFrame, source: str) -> pd.DataFrame:
    """With its numbers as numbers. Its index counts the rows below the header from 0."""

    def refuse(faulty: pd.Series, column: str, wanted: str) -> None:
        if faulty.any():
            row, cell = faulty.idxmax(), table[column][faulty.idxmax()]
            found = "empty" if pd.isna(cell) else repr(str(cell))
            raise InputError(f"{source}, line {row + 2}: {column} is {found}, not {wanted}")

    if twice := [name for name in table.columns[table.columns.duplicated()] if name in _KNOWN]:
        raise InputError(f"{source}, line 1: two columns are named {twice[0]}")
    if missing := [name for name in _NEEDED if name not in table]:
        wanted = f"a file of schedules has the columns {', '.join(_NEEDED)}"
        raise InputError(f"{source}, line 1: no column is named {missing[0]}; {wanted}")
    numbers = {}
    for column in (name for name in _NUMBERS if name in table):
        values = pd.to_numeric(table[column], errors="coerce")
        refuse(~np.isfinite(values), column, "a number")
        if column != "power_mw":
            refuse((values % 1 != 0) | (values < 0), column, "a whole number from 0 up")
            values = values.astype(int)
        numbers[column] = values
    for column in (name for name in ("method", "day", "rules") if name in table):
        refuse(table[column].isna(), column, "a name")
    return table.assign(**numbers)


def _plans(
    rows: pd.DataFrame, shapes: Mapping[str, tuple[int, ...]], source: str, whose: str
) -> dict[str, Plan]:
    """One seed's plan for each day. The days' periods are laid end to end."""
    periods, *stages = np.transpose([*shapes.values()])
    width, days = int(stages[0][0]) if stages else 1, pd.Index([*shapes]).get_indexer(rows["day"])
    rows, days, ends = rows[days >= 0], days[days >= 0], np.cumsum(periods)
    period, stage = rows["period"].to_numpy(), np.asarray(rows.get("stage", 0 * days))
    places = (ends - periods)[days] + period, stage
    for faulty, cause in (
        (period >= periods[days], "has no such period; periods count from 0"),
        (stage >= width, "has no such stage; stages count from 0"),
        (pd.MultiIndex.from_arrays(places).duplicated(), "has this period twice"),
    ):
        if faulty.any():
            line, date = rows.index[faulty.argmax()] + 2, rows["day"].iloc[faulty.argmax()]
            raise InputError(f"{source}, line {line}: {date} {cause}")
    power, units = np.full((ends[-1], width), np.nan), np.zeros((ends[-1], width), int)
    power[places], units[places] = rows["power_mw"], rows.get("units_running", 0)
    plans = {}
    for (date, shape), end in zip(shapes.items(), ends, strict=True):
        own = slice(end - shape[0], end)
        if (absent := np.isnan(power[own]).any(axis=1)).any():
            part = "" if absent.all() else f"period {absent.argmax()} of "
            raise InputError(f"{source}: {whose} lacks {part}{date}")
        named = units[own].reshape(shape) if "units_running" in rows else None
        plans[date] = Plan(power[own].reshape(shape), named)
    return plans


def methods_in(
    table: pd.DataFrame, task: Task, source: str | Path, name: str, zone: str | tzinfo = TIMEZONE
) -> list[Method]:
    """A method for each name in the column `method`, or else one that is called `name`.

    Rows that are marked as being for other rules or another number of stages are passed over, as
    are days that the task does not have. A table of times in place of periods is cut in `zone`.
    """
    given, table = table, table.rename(columns=_plain).reset_index(drop=True)
    return _in_any_layout(
        source if isinstance(source, Path) else given, table, task, name, zone, source
    )


def _in_any_layout(
    given: Path | pd.DataFrame, table: pd.DataFrame, task: Task, name: str, zone: Any, source: Any
) -> list[Method]:
    if task.forecasts and "power_mw" not in table and (found := _forecasts(given, task, name)):
        return found
    if "period" not in table and task.days[0].starts:
        return [_from_the_tool(given, task, name, zone)]
    return _methods(table, task, str(source), name)


def _plain(column: object) -> str:
    """So that "Power (MW)" is power_mw."""
    return re.sub(r"[\W_]+", "_", str(column).lower()).strip("_")


def _methods(table: pd.DataFrame, task: Task, source: str, name: str) -> list[Method]:
    table = _checked(table.dropna(how="all"), source)
    if unused := [c for c in table if c not in _KNOWN and not c.startswith("unnamed")]:
        meaning = "power_mw alone is the schedule, in MW and with pumping negative"
        notice(f"{source}: did not use {', '.join(map(repr, unused))}; {meaning}")
    shapes = {problem.date: task.shape(problem) for problem in task.problems(task.known(0))}
    shape = next(iter(shapes.values()))
    table = table.assign(method=table.get("method", name), seed=table.get("seed", 0))
    tidy = {n: " ".join(normalize("NFC", str(n)).split()) for n in table["method"].unique()}
    table = table.assign(method=table["method"].map(tidy))
    for column, wanted in (("rules", task.rules.name), ("stages", str((*shape, 1)[1]))):
        if column in table:
            spellings = [cell for cell in table[column].unique() if _plain(cell) == _plain(wanted)]
            names, table = table["method"].unique(), table[table[column].isin(spellings)]
            if not table.empty and (lost := sorted(map(str, {*names} - {*table["method"]}))):
                notice(f"{source}: left out {', '.join(lost)}, whose {column} are not {wanted}")
    if ("stage" in table) != (len(shape) > 1) and not (task.roughness and len(shape) == 1):
        cause = "needs a column" if len(shape) > 1 else "has one stage, and takes no column"
        raise InputError(f"{source}, line 1: this task's plant {cause} named stage")
    if table.empty:
        raise InputError(f"{source} has no schedule for this task")
    table, found = table.assign(day=table["day"].astype(str).str[:10]), []
    for method, own in table.groupby("method", sort=False):
        plans: dict[tuple[int, str], Plan] = {}
        for seed, rows in own.groupby("seed"):
            whose = f"{method}" + f" with seed {seed}" * bool(seed)
            days = _plans(rows, shapes, source, whose)
            plans |= {(int(seed), date): plan for date, plan in days.items()}
        found.append(_replaying(str(method), plans))
    return found


def _from_the_tool(
    source: Path | pd.DataFrame, task: Task, name: str, zone: str | tzinfo
) -> Method:
    """A schedule by times, as `uphes-lite schedule` writes it and `score` reads it."""
    from ...tool.inputs import Options
    from ...tool.sources import Reader

    path = source if isinstance(source, Path) else "the table"
    reader = Reader(Options(timezone=zone))
    days = {bids.day.date: bids for bids in reader.schedule(source, None, False)}
    plans, room_m3 = {}, _SAME_START * np.ptp(task.plant.range_m3)
    for day in task.days:
        if (bids := days.get(day.date)) is None:
            raise InputError(f"{path} has no schedule for {day.date}")
        if bids.day.starts != day.starts:
            fix = f"give it the columns {', '.join(_NEEDED)}"
            raise InputError(f"{path}: its periods on {day.date} are not the prices'; {fix}")
        if bids.start_m3 is not None and abs(bids.start_m3 - task.rules.start_m3) > room_m3:
            cause = f"its days start from other volumes than the {task.rules.start_m3:,.0f} m³"
            notice(f"{path}: {cause} from which each is scored here; `score` follows its own")
        units = None if bids.units_running is None else bids.units_running.astype(int)
        plans[0, day.date] = Plan(bids.power_mw, units)
    return _replaying(name, plans)


def bare_name(path: Path) -> str:
    """Without the endings of its format. Other dots are part of the name."""
    return _ENDINGS.sub("", path.name) or path.name


def _as_saved(path: Path) -> pd.DataFrame | None:
    """A file that is just as `save` writes one. It may be too long for the reader of prices."""
    with suppress(Exception):  # that reader will say what is wrong
        table = read_own_table(path, skip_blank_lines=False, low_memory=False)
        is_dated = pd.Series(table["day"].unique()).str.fullmatch(r"\d{4}-\d\d-\d\d").all()
        is_plain = isinstance(table.index, pd.RangeIndex) and {*_NEEDED} <= {*table} <= {*_KNOWN}
        if is_plain and is_dated and table.filter(_NUMBERS).select_dtypes(exclude="number").empty:
            return table if table.notna().all(axis=None) else None
    return None


def _as_typed(path: Path, task: Task) -> pd.DataFrame:
    """As a person or a spreadsheet may have written it. The index is the line less two."""
    from ...tool.inputs import parse_stamps, read_columns

    found, columns = read_columns(path, path.name), []
    names = [_plain(label[0]) if label else "unnamed" for label in found.labels]
    for number, (name, cells) in enumerate(zip(names, found.columns, strict=True)):
        values: object = [cell or None for cell in cells]
        if "period" in names and name in _NUMBERS:
            parsed = zip(found.numbers(number, lenient=True), cells, strict=True)
            values = [n if np.isfinite(n) or c.lower() in ("", "nan") else c for n, c in parsed]
        elif "period" in names and name == "day" and {*cells} - {day.date for day in task.days}:
            seconds = parse_stamps(cells, found.row_error).wall.astype("datetime64[s]")
            values = seconds.astype("datetime64[D]").astype(str)
        columns.append(pd.Series(values, np.array(found.lines, int) - 2, name=name))
    return pd.concat(columns, axis=1)


def read_methods(path: Path, task: Task, zone: str | tzinfo = TIMEZONE) -> list[Method]:
    """The methods whose schedules a file holds. One that it does not name takes the file's name."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file of schedules")
    table = _as_typed(path, task) if (saved := _as_saved(path)) is None else saved
    return _in_any_layout(path, table, task, bare_name(path), zone, path)
