"""Times that are told by numbers: years, months, days, hours and periods."""

import re

import numpy as np

from ._days import STEPS
from ._files import Row
from ._stamps import DAY, HOUR
from ._table import Table

_DATE_PARTS = (
    "y|yy|yyyy|yr|year|jahr|ann[ée]e|an|jaar|a[ñn]o|anno|år|vuosi|rok",
    "m|mm|mo|month|monat|mois|maand|m[eê]s|mese|m[åa]ne?a?d|kuukausi|miesi[ąa]c",
    "d|dd|day|tag|jour|dag|d[ií]a|giorno|päivä|dzie[ńn]",
)
_YEAR_AND_MONTH = r"^(20\d\d)[-/]?(0[1-9]|1[0-2])\b"
_COUNTER = (
    "hours?|hr|he|h|stunde|heure|uur|hora|ora|periodo?|période|quarter|interval|mtu|time|minutes?"
)
_SERIES = "zone|area|region|node|bus|id|sequence|auction|scenario|profile"
_PERIOD_LABEL = re.compile(
    rf"(?:(?:{_COUNTER}|ending|q|qh|p|t)[ _]?)*(\d{{1,4}}(?:[:hq]\d\d?)?)(?::00)?h? ?[abx]?"
    r"(?: ?[-–] ?\d\d?(?::\d\d)?h? ?[ab]?)?",
    re.IGNORECASE,
)
# A suffix marks the hour that autumn repeats.
_NUMBER = re.compile(r"(?:he?|q|hour )?(\d{1,3})(?:\.0)? ?[abx*]?", re.IGNORECASE)


def _date_parts(rows: list[Row]) -> list[int]:
    """The columns of year, month and day: by their names, or else the first three."""
    middle = rows[len(rows) // 2][1] if rows else ()
    months = [i for i, cell in enumerate(middle) if re.fullmatch(_YEAR_AND_MONTH, cell)]
    for _, cells in rows[:50]:
        year, month, day = (
            [i for i, cell in enumerate(cells) if re.fullmatch(rf"(\w+[ _])?({part})", cell, re.I)]
            for part in _DATE_PARTS
        )
        if day and (months or (year and month)):
            return [year[0], month[0], day[0]] if year and month else [months[0], day[0]]
    is_date = re.fullmatch(r"20\d\d,(0?[1-9]|1[0-2]),[0-3]?\d", ",".join(middle[:3]))
    return [0, 1, 2] if is_date else []


def join_dates(rows: list[Row]) -> list[Row]:
    """Make one column of a year, a month and a day. It takes the year's place."""
    parts, joined = _date_parts(rows), []
    for line, cells in rows if parts else []:
        if len(cells) > max(parts):
            date = "-".join(cells[i].removesuffix(".0") for i in parts)
            date = re.sub(_YEAR_AND_MONTH, r"\1-\2", date)
            cells = tuple(
                date if i == parts[0] else c for i, c in enumerate(cells) if i not in parts[1:]
            )
        joined.append((line, cells))
    return joined or rows


def _values(table: Table, column: int) -> list[int] | None:
    found = {cell: _NUMBER.fullmatch(cell) for cell in set(table.columns[column])}
    numbers = {cell: int(match[1]) for cell, match in found.items() if match}
    return [numbers[cell] for cell in table.columns[column]] if len(numbers) == len(found) else None


def _counts(values: list[int]) -> int:
    """How many parts these numbers cut a day or an hour into, or 0 if they do not count."""
    kinds = sorted(set(values))
    if kinds in (list(range(0, 60, step // 60)) for step in STEPS[:-1]):
        return len(kinds)
    return kinds[-1] + 1 - kinds[0] if kinds[0] <= 1 and len(kinds) >= kinds[-1] - 1 else 0


def find_counters(table: Table, taken: list[int]) -> list[int]:
    """The columns that number hours or periods: by their names, or in any language by counting."""
    named, amounts = table.named(_COUNTER), table.named("price|preis|prix|eur|[km]wh?|power|units")
    found: list[int] = []
    for i, cells in enumerate(table.columns):
        if i not in taken + amounts and _NUMBER.fullmatch(cells[0]):
            values = _values(table, i)
            parts = _counts(values) if values else 0
            is_day = any(abs(parts * step - DAY) <= HOUR for step in STEPS)
            is_part = parts in (4, 12) and found == [i - 1] and i not in table.named(_SERIES)
            found += [i] * (i in named or is_part or (is_day and i < len(table.columns) - 1))
    return found


def hour_part(table: Table, counters: list[int]) -> tuple[int, np.ndarray, int] | None:
    """The column that counts within each hour, each row's part from 0, and how many there are."""
    for column in counters:
        if (values := _values(table, column)) and _counts(values) in (2, 4, 12):
            kinds, within = np.unique(values, return_inverse=True)
            return column, within, len(kinds)
    return None


def period_numbers(table: Table, counters: list[int]) -> tuple[list[int], list[int], int]:
    """The columns used, each row's period of the day from 0, and the periods' usual seconds."""
    values = {i: np.array(found) for i in counters if (found := _values(table, i))}
    values = {i: numbers for i, numbers in values.items() if numbers.max() <= 300}
    for row, cell in enumerate([] if values else table.columns[counters[0]]):
        if not (match := _NUMBER.fullmatch(cell)) or int(match[1]) > 300:
            raise table.row_error(row, f"the period's number must be 0 to 300, not {cell[:20]!r}")
    part = hour_part(table, counters) if len(values) > 1 else None
    main = max((i for i in values if not part or i != part[0]), key=lambda i: values[i].max())
    numbers = values[main] - (values[main].min() > 0)
    if part and numbers.max() < 25:
        return [main, part[0]], (numbers * part[2] + part[1]).tolist(), HOUR // part[2]
    return [main], numbers.tolist(), fitting_step(numbers.max())


def fitting_step(last: int) -> int:
    """The longest step at which a day has a period of this number."""
    return max((step for step in STEPS if last * step < 25 * HOUR), default=STEPS[0])


def period_columns(table: Table, dated: list[int]) -> list[int]:
    """The columns named for a day's periods, such as h00 to h23, or none."""
    numbers = {
        i: [int(digits) for digits in re.findall(r"\d+", match[1])]
        for i, label in enumerate(table.labels)
        if label and i not in dated and (match := _PERIOD_LABEL.fullmatch(label[0]))
    }
    if len(numbers) < 23:
        return []
    if not any(abs(len(numbers) * step - DAY) <= 2 * HOUR for step in STEPS):
        raise table.header_error(f"{len(numbers)} period columns; a day needs 24, 48, 96 or 288")
    in_turn = list(numbers.values())[:-1]  # the last may be midnight
    if in_turn == sorted(in_turn):
        return list(numbers)
    if len(set(map(tuple, numbers.values()))) < len(numbers):
        raise table.header_error("periods repeat and are out of order; put them in order of time")
    return sorted(numbers, key=numbers.__getitem__)
