"""Finds the table among a file's rows: its title, its header and its body."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, option
from ._files import MAX_CELLS, Line, Row, as_text, check_size, notify, read_sheets, refusal
from ._numbers import is_blank, is_number, parse_numbers
from ._stamps import is_stamp

_UNIT = re.compile(
    r"[\[(].*[\])]|\S* ?/ ?([kM]Wh[er]?|s)|[kM]W|m|EUR|[€$£]|string|number|UTC|CET", re.I
)
_COMMENT = re.compile(r"#(?!(N/A|NV|[A-Z/0]+[!?])$)")  # and not a spreadsheet's error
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
    prefix: str = ""  # of the options that are this table's own, such as "forecast_"

    def option(self, name: str, value: object = None) -> str:
        """The option that overrides this part of how the table is read, for a message."""
        return option(self.prefix + name, value)

    def notify(self, message: str) -> None:
        notify(self.path, message)

    def has(self, name: str) -> bool:
        """Whether any column's name contains this."""
        return bool(matches(name, [[self.label(i)] for i in range(len(self.labels))]))

    def name(self, column: int) -> str:
        """The column's name and unit."""
        return " ".join(self.labels[column])

    def label(self, column: int) -> str:
        """Its name, or else its place."""
        return self.name(column) or f"column {column + 1}"

    def listing(self, columns: Iterable[int]) -> str:
        """The columns' names, for a message."""
        return listing(map(self.label, columns))

    def find(
        self, wanted: str, columns: Iterable[int] | None = None,
        suits: Callable[[int], bool] | None = None,
    ) -> int:  # fmt: skip
        """The column with this name, or with the only name that contains it.

        Of several, one that `suits` wins: by default, one that holds numbers.
        """
        among = [*(range(len(self.labels)) if columns is None else columns)]
        names = [
            [self.label(i), *self.labels[i][:1], re.split(r" ?[\[(]", self.name(i))[0]]
            for i in among
        ]
        found = [among[n] for n in matches(wanted, names)]
        found = [*filter(suits or self.has_numbers, found)] or found
        if len(found) > 1:
            raise self.header_error(f"{wanted!r} fits {self.listing(found)}; give more of the name")
        if not found:
            choice = self.listing(among)
            raise self.header_error(f"no column is named {wanted!r}; choose from {choice}")
        return found[0]

    def where(self, name: str, value: str) -> "Table":
        """The rows that have this value, or the only one that contains it, in that column."""

        def spelt(column: int) -> list[str]:
            values = list(dict.fromkeys(self.columns[column]))
            found = [values[n] for n in matches(value, [[cell] for cell in values])]
            return [one for one in found if not is_number(one) or one.removesuffix(".0") == value]

        cells = self.columns[column := self.find(name, suits=lambda i: bool(spelt(i)))]
        if len(found := spelt(column)) != 1:
            fix = f"give {self.option('where')} one of {listing(dict.fromkeys(cells))}"
            raise self.header_error(f"{self.label(column)!r} is never exactly {value!r}; {fix}")
        return self.only([cell == found[0] for cell in cells])

    def only(self, kept: list[bool]) -> "Table":
        columns = [list(compress(column, kept)) for column in self.columns]
        return replace(self, columns=columns, lines=list(compress(self.lines, kept)))

    def row(self, row: int) -> tuple[str, ...]:
        return tuple(cells[row] for cells in self.columns)

    def named(self, pattern: str) -> list[int]:
        """The columns in whose name the pattern is found as a word or words, in any case."""
        return [i for i in range(len(self.labels)) if has_word(pattern, self.name(i))]

    def first(self, column: int) -> str:
        return next((cell for cell in self.columns[column] if not is_blank(cell)), "")

    def starting(self, is_kind: Callable[[str], bool]) -> list[int]:
        """The columns whose first value is of this kind."""
        return [i for i in range(len(self.columns)) if is_kind(self.first(i))]

    def has_numbers(self, column: int) -> bool:
        """Whether any of the column's cells is a number."""
        return any(map(is_number, dict.fromkeys(self.columns[column])))

    def numbers(self, column: int, lenient: bool = False) -> np.ndarray:
        """The column's values, NaN where blank or, if `lenient`, where they are not numbers."""
        return self.grid([column], lenient)[:, 0]

    def grid(self, columns: list[int], lenient: bool = False) -> np.ndarray:
        """Several columns' values (rows, columns), which share one decimal mark."""
        rows = zip(*(self.columns[i] for i in columns), strict=True)
        cells = [cell if not lenient or is_number(cell) else "" for row in rows for cell in row]
        values = parse_numbers(cells, lambda at, cause: self.row_error(at // len(columns), cause))
        return values.reshape(-1, len(columns))

    def row_error(self, row: int, cause: str) -> InputError:
        """An error that names the line of a row of the body."""
        return refusal(self.path, cause, self.lines[row])

    def line_list(self, rows: Iterable[int]) -> str:
        first, *more = sorted(set(rows))
        return f"line {self.lines[first]}" + f" and {len(more)} more" * bool(more)

    def refuse_any(self, faulty: np.ndarray, cause: str) -> None:
        """Raise an error for the first row that is faulty, or has a faulty cell."""
        if faulty.any():
            raise self.row_error(np.nonzero(faulty)[0][0], cause)

    def header_error(self, cause: str) -> InputError:
        """An error that names the line of the header."""
        return refusal(self.path, cause, self.header_line or self.lines[0])


def listing(texts: Iterable[str]) -> str:
    quoted = [repr(text[:60]) for text in texts]
    return ", ".join(quoted[:25]) + (" and more" if quoted[25:] else "")


def matches(wanted: str, items: list[list[str]]) -> list[int]:
    """The items that are spelt so: exactly, or else in any case, or else in part."""

    def plain(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).casefold().split())

    return (
        [n for n, names in enumerate(items) if wanted == names[0]]
        or [n for n, names in enumerate(items) if plain(wanted) in map(plain, names)]
        or [n for n, names in enumerate(items) if plain(wanted) in plain(names[0])]
    )


def has_word(pattern: str, name: str) -> bool:
    """Whether a word of the name matches. Underscores, digits and camel case part words."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.search(rf"(?<![^\W\d_])({pattern})(?![^\W\d_])", name, re.IGNORECASE) is not None


def read_table(
    path: Path,
    is_key: Callable[[str], bool],
    key: str,
    prepare: Callable[[list[Row]], list[Row]] = lambda rows: rows,
) -> Table:
    """Read the table whose rows each have a key, such as a date, and a number.

    A workbook's later sheets go on from the first if they have its header and other dates.
    """

    def is_value(cell: str) -> bool:
        return is_number(cell) or is_key(cell)

    sheets = ((name, prepare(rows)) for name, rows in read_sheets(path, is_value))
    found = [(name, rows, at) for name, rows in sheets if (at := _find_body(rows, is_key))]
    if not found:
        fix = "write numbers without units, and part cells by a comma, semicolon, tab or bar"
        raise refusal(path, f"no row has {key} and a number; {fix}")
    (name, rows, at), *others = found
    table, read, unread = _from_rows(path, rows, at, is_key, is_value), [name], list[str]()
    for name, rows, own in others:
        rows = [(Line(line, f"the sheet {name!r}"), cells) for line, cells in rows]
        dates = {_cell(row, own[1]) for row in rows[own[0] :]}
        header = [cells for _, cells in _header_rows(rows[: own[0]], own[1])]
        is_alike = header == [cells for _, cells in _header_rows(found[0][1][: at[0]], at[1])]
        is_new = 2 * len(dates & {*table.columns[at[1]]}) < len(dates)
        if goes_on := is_key is is_stamp and bool(header) and is_alike and is_new:
            more = _from_rows(path, rows, own, is_key, is_value)
            columns = [a + b for a, b in zip(table.columns, more.columns, strict=True)]
            table = replace(table, columns=columns, lines=table.lines + more.lines)
        (read if goes_on else unread).append(name)
    _name_sheets(path, read, unread)
    return table


def _name_sheets(path: Path, read: list[str], unread: list[str]) -> None:
    if len(read) > 1:
        notify(path, f"read the {len(read)} sheets {listing(read)} as one table")
    if unread:
        cause = f"read the sheet {read[0]!r}{' only' if len(read) == 1 else ' and those like it'}"
        others = f"{listing(unread)} also hold{'s a table' if len(unread) == 1 else ' tables'}"
        notify(path, f"{cause}, although {others}; to read another, save it as a file of its own")


def _from_rows(
    path: Path, rows: list[Row], at: tuple[int, int], is_key: Callable[[str], bool],
    is_value: Callable[[str], bool],
) -> Table:  # fmt: skip
    start, column = at
    # A header of other names in the last third begins a summary, which may have dates too.
    known, later = {cells for _, cells in rows[:start]}, range(len(rows) * 2 // 3, len(rows))
    unlike = (n for n in later if n > start and not any(map(is_value, rows[n][1])))
    wide = (n for n in unlike if sum(not is_blank(cell) for cell in rows[n][1]) > 1)
    names = (n for n in wide if rows[n][1] not in known and not _COMMENT.match(rows[n][1][0]))
    stop = next(names, len(rows))
    while not any(map(is_key, rows[stop - 1][1][: column + 1])):
        stop -= 1
    if stop < len(rows):
        notify(path, f"left out the text below the table, from line {rows[stop][0]} on")
    return _assemble(path, rows[:start], rows[start:stop], column)


def read_columns(source: str | Path | pd.DataFrame, name: str) -> Table:
    """The header may be the only row. Messages call a DataFrame `name`."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if isinstance(source.index, pd.DatetimeIndex) else source
        cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
        path, rows = Path(name), [*enumerate((tuple(map(as_text, r)) for r in (frame, *cells)), 1)]
    else:
        path = Path(source)
        (sheet, rows), *others = read_sheets(path, lambda cell: is_number(cell) or is_stamp(cell))
        _name_sheets(path, [sheet], [other for other, own in others if _find_body(own, is_stamp)])
    if not rows:
        raise refusal(path, "the file is empty")
    if len(rows) > 1:
        dated = (n for n, (_, row) in enumerate(rows) if n and any(map(is_stamp, row)) and row[1:])
        body = next((n for n in dated if len(rows[n - 1][1]) > 1), 1)
        return _assemble(path, rows[:body], rows[body:], 0)
    labels = [(name.strip('" '),) for cell in rows[0][1] for name in re.split("[,;\t]", cell)]
    return Table(path, "", rows[0][0], [*labels], [[] for _ in labels], [])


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
        others = row[1][:column] + row[1][column + 1 :]
        if is_key(_cell(row, column)) and any(map(is_number, others)):
            # Rows that lack their value, or their key, belong to the body too.
            while start and (is_key(_cell(rows[start - 1], column)) or _is_data(rows, start - 1)):
                start -= 1
            return start, column
    return None


def _is_data(rows: list[Row], at: int) -> bool:
    """Whether it has numbers or begins like the next row, under one wide enough for a header."""
    above, cells, below = (rows[n][1] for n in (at - 1, at, at + 1))
    is_like = any(map(is_number, cells)) or cells == below[: len(cells)]
    is_header = has_word("date|datum|day|head", cells[0])  # of numbered hours, or of powers
    return at > 0 and is_like and not is_header and len(above) >= len(cells)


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
    body = [row for row in body if row[1] not in repeats and not _COMMENT.match(row[1][0])]
    if not body:
        raise refusal(path, "every row is a comment")
    # Without names above the last columns, the usual width of a row is the table's.
    usual = Counter(len(cells) for _, cells in body).most_common(1)[0][0]
    width = max(len(cells) for _, cells in header) if header else usual
    for line, cells in body:
        if len(cells) > width:
            cause = f"{len(cells)} cells in a table of {width} columns; name every column"
            raise refusal(path, f"{cause}, and quote numbers that hold the separator", line)
    check_size(path, width * len(body), MAX_CELLS, "cells")
    return Table(
        path,
        title=" ".join(" ".join(row[1]) for row in above if row not in header),
        header_line=header[0][0] if header else None,
        labels=[tuple(filter(None, (_cell(row, i) for row in header))) for i in range(width)],
        columns=[[_cell(row, i) for row in body] for i in range(width)],
        lines=[line for line, _ in body],
    )
