"""Finds the table among a file's rows: its title, its header and its body."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ._files import MAX_CELLS, Row, notify, read_sheets, refusal
from ._numbers import is_blank, is_number, parse_numbers

_UNIT = re.compile(r"[\[(].*[\])]|\S* ?/ ?([kM]Whe?|s)|[kM]W|m|EUR|€", re.IGNORECASE)
_SEARCHED_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, with the place of each row in its file."""

    path: Path
    title: str  # all that stands above the header
    header_line: int | None
    labels: list[tuple[str, ...]]  # each column's name, then its unit if that has a row
    columns: list[list[str]]
    lines: list[int]

    def name(self, column: int) -> str:
        """The column's name and unit."""
        return " ".join(self.labels[column])

    def listing(self, columns: list[int]) -> str:
        """The columns' names, for a message."""
        names = [repr(self.name(column)[:60] or f"column {column + 1}") for column in columns]
        return ", ".join(names[:25]) + (" and more" if names[25:] else "")

    def named(self, pattern: str) -> list[int]:
        """The columns in whose name the pattern is found as a word or words, in any case."""
        return [i for i in range(len(self.labels)) if has_word(pattern, self.name(i))]

    def has_numbers(self, column: int) -> bool:
        """Whether any of the column's cells is a number."""
        return any(map(is_number, dict.fromkeys(self.columns[column])))

    def numbers(self, column: int) -> np.ndarray:
        """The column's values, NaN where blank."""
        return parse_numbers(self.columns[column], self.row_error)

    def grid(self, columns: list[int]) -> np.ndarray:
        """Several columns' values (rows, columns), which share one decimal mark."""
        cells = [
            cell for row in zip(*(self.columns[i] for i in columns), strict=True) for cell in row
        ]
        values = parse_numbers(cells, lambda at, cause: self.row_error(at // len(columns), cause))
        return values.reshape(-1, len(columns))

    def row_error(self, row: int, cause: str) -> InputError:
        """An error that names the line of a row of the body."""
        return refusal(self.path, cause, self.lines[row])

    def header_error(self, cause: str) -> InputError:
        """An error that names the line of the header."""
        return refusal(self.path, cause, self.header_line or self.lines[0])


def has_word(pattern: str, name: str) -> bool:
    """Whether a word of the name matches. Underscores, digits and camel case part words."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", name, re.IGNORECASE) is not None


def read_table(path: str | Path, is_key: Callable[[str], bool], key: str) -> Table:
    """Read the table whose rows each have a key, such as a date, and a number."""
    path = Path(path)
    sheets = read_sheets(path, lambda cell: is_number(cell) or is_key(cell))
    found = ((name, rows, at) for name, rows in sheets if (at := _find_body(rows, is_key)))
    first = next(found, None)
    if first is None:
        fix = "write numbers without units, and part cells by a comma, semicolon, tab or bar"
        raise refusal(path, f"no row has {key} and a number; {fix}")
    name, rows, (start, column) = first
    if other := next(found, None):
        notify(path, f"read the sheet {name!r} only, although {other[0]!r} also holds a table")
    stop = len(rows)
    while not any(map(is_key, rows[stop - 1][1][: column + 1])):
        stop -= 1
    if stop < len(rows):
        notify(path, f"left out the text below the table, from line {rows[stop][0]} on")
    return _assemble(path, rows[:start], rows[start:stop], column)


def _cell(row: Row, column: int) -> str:
    return row[1][column] if column < len(row[1]) else ""


def _find_body(rows: list[Row], is_key: Callable[[str], bool]) -> tuple[int, int] | None:
    """The first row of the body, and the column of its keys."""
    firsts = (next((i for i, c in enumerate(r) if is_key(c)), -1) for _, r in rows[:_SEARCHED_ROWS])
    counts = Counter(first for first in firsts if first >= 0)
    if not counts:
        return None
    column = max(counts, key=lambda i: (counts[i], -i))
    for start, row in enumerate(rows):
        if is_key(_cell(row, column)) and any(
            map(is_number, row[1][:column] + row[1][column + 1 :])
        ):
            while start and is_key(_cell(rows[start - 1], column)):  # rows without a value
                start -= 1
            return start, column
    return None


def _header_rows(above: list[Row], key_column: int) -> list[Row]:
    """The last row above the body, with the one before it if the last holds only units."""
    above = [row for row in above if not re.fullmatch(r"[-=: ]+", "".join(row[1]))]
    while above and not any(above[-1][1][1:]):  # a title or a remark
        above = above[:-1]
    if len(above) > 1:
        names, units = (sum(map(bool, cells)) for _, cells in above[-2:])
        is_units = is_blank(_cell(above[-1], key_column)) or any(map(_UNIT.fullmatch, above[-1][1]))
        if is_units and names >= max(units, 2):
            return above[-2:]
    return above[-1:]


def _assemble(path: Path, above: list[Row], body: list[Row], key_column: int) -> Table:
    header = _header_rows(above, key_column)
    repeats = {cells for _, cells in above}  # files joined end to end
    body = [row for row in body if row[1] not in repeats and not row[1][0].startswith("#")]
    if not body:
        raise refusal(path, "every row is a comment")
    # Without names above the last columns, the usual width of a row is the table's.
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    width = max(len(cells) for _, cells in header) if header else usual
    for line, cells in body:
        if len(cells) > width:
            cause = f"{len(cells)} cells in a table of {width} columns; name every column"
            raise refusal(path, f"{cause}, and quote numbers that hold the separator", line)
    if width * len(body) > MAX_CELLS:
        raise refusal(path, f"too large: the limit is {MAX_CELLS:,} cells; split the file")
    return Table(
        path,
        title=" ".join(" ".join(row[1]) for row in above if row not in header),
        header_line=header[0][0] if header else None,
        labels=[tuple(filter(None, (_cell(row, i) for row in header))) for i in range(width)],
        columns=[[_cell(row, i) for row in body] for i in range(width)],
        lines=[line for line, _ in body],
    )
