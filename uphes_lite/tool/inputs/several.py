"""Checks that several sources of prices are of one market, and joins those that share a day."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from ...errors import InputError, notice
from ._days import Series, span_of
from ._description import Description
from ._files import Line
from ._table import listing

_AREA = "zone|area|region|country|node|pnode|hub|location|market|bzn"


def _labels(file: Description) -> dict[str, str]:
    """The text in each column that has only one, by the column's name."""
    table = file.table
    same = [i for i in file.value_columns() if len({*table.columns[i]}) == 1]
    return {table.name(i): table.columns[i][0] for i in same if i in table.named(_AREA)}


def check_one_area(files: Sequence[Description]) -> None:
    """Refuse files that name different areas. Other names for the prices get a notice."""
    for first, second in pairwise(files):
        ours, theirs, (a, b) = _labels(first), _labels(second), (first.table, second.table)
        for name in (name for name in ours if ours[name] != theirs.get(name, ours[name])):
            cause = f"{name!r} is {ours[name]!r} in {a.path} and {theirs[name]!r} in {b.path}"
            raise InputError(f"{cause}; value one market at a time")
        own, other = (
            {*map(f.table.name, f.columns)} | {f"{n} {text}".strip() for n, text in labels.items()}
            for f, labels in ((first, ours), (second, theirs))
        )
        if own != other:
            cause = f"{a.path} has {listing(sorted(own - other)) or 'no name'} where {b.path} has"
            notice(
                f"{cause} {listing(sorted(other - own)) or 'none'}; check that they are one area"
            )


def runs(parts: dict[int, Series], zone: tzinfo) -> list[list[int]]:
    """Their numbers in order of time. Those that share a day are in one list."""
    found: list[list[int]] = []
    for n in sorted(parts, key=lambda n: parts[n].times[0]):
        first = parts[n].times[0]
        day = span_of(datetime.fromtimestamp(first, zone).date(), zone)
        before = parts[found[-1][-1]] if found else None
        is_split = before and day.begin < first and day.begin <= before.times[-1] < day.end
        if before and is_split and before.currency == parts[n].currency:
            found[-1].append(n)
        else:
            found.append([n])
    return found


def joined(parts: Sequence[Series]) -> Series:
    """Where two overlap, the later one counts."""
    names = " + ".join(dict.fromkeys(str(part.table.path) for part in (parts[0], parts[-1])))
    lines: list[int] = [Line(n, str(part.table.path)) for part in parts for n in part.table.lines]
    firsts = np.cumsum([0, *(len(part.table.lines) for part in parts)])
    stops = [*(part.times[0] for part in parts[1:]), np.inf]
    kept = np.concatenate([part.times < stop for part, stop in zip(parts, stops, strict=True)])
    parts = [replace(part, rows=part.rows + n) for part, n in zip(parts, firsts, strict=False)]
    whole = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("times", "values", "rows", "lengths", "is_empty")
    }
    whole = {name: array if name == "is_empty" else array[kept] for name, array in whole.items()}
    return replace(parts[0], table=replace(parts[0].table, path=Path(names), lines=lines), **whole)  # type: ignore[arg-type]
