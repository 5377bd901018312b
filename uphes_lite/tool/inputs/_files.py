"""From a file on disk to rows of text cells: formats, encodings, separators and size limits."""

import bz2
import csv
import gzip
import io
import lzma
import re
import sys
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from ...errors import InputError, notice
from ._xml import price_rows

MAX_BYTES = 150_000_000
MAX_UNPACKED_BYTES = 600_000_000
MAX_ROWS = 1_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 20_000_000

Row = tuple[int, tuple[str, ...]]  # line number, and cells up to the last one that is filled

# Invisible marks go, and full-width characters become their ASCII twins.
_PLAIN = dict.fromkeys([0xFEFF, 0x200B, 0x200E]) | {c + 0xFEE0: c for c in range(0x21, 0x7F)}
_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_PAGES = [  # each is known by how it spells the money of a unit
    ("€", "utf-8"), ("円", "cp932"), ("zł", "cp1250"), ("Kč", "cp1250"), ("€", "iso8859-15"),
    ("€", "mac-roman"), ("€", "cp1251"),
]  # fmt: skip
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    rb"%PDF": "a PDF",
    rb"\x1f\x8b|BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!": "a compressed archive",
    rb"PAR1": "a Parquet file",
    rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*([\[{"\]]|[-\d.]+\s*,))': "JSON",
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z]": "HTML, or XML that is not ENTSO-E's",
}


class Line(int):
    """A line's number, which messages give with its sheet or file, in a table joined of several."""

    place: str

    def __new__(cls, number: int, place: str) -> "Line":
        line = super().__new__(cls, number)
        line.place = f"{number} of {place}"
        return line

    def __format__(self, _: str) -> str:
        return self.place


def refusal(path: Path, cause: str, line: int | None = None) -> InputError:
    """An error that names the file and, if there is one, the line."""
    return InputError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def notify(path: Path, message: str) -> None:
    """Tell the user of something that was left out, converted or inferred."""
    notice(f"{path}: {message}")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file that exists, is not empty and has at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else error.strerror
        raise refusal(path, f"cannot be read ({cause}); check the path") from None
    check_size(path, len(data), limit, "bytes")
    if not data:
        raise refusal(path, "the file is empty")
    return data


def decode(data: bytes) -> str:
    """Code pages differ in names, never in digits. Of an unknown one, only ASCII is kept."""
    for wide in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith("\ufeff".encode(wide)):
            return data.decode(wide, "replace")[1:]
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if even + odd > len(data[:400]) / 3:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    try:
        return data.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        pages = (page for sign, page in _PAGES if f"{sign}/".encode(page) in data)
        is_foreign = re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){2}", data[:5000])
        return data.decode(next(pages, "ascii" if is_foreign else "cp1252"), "replace")


def read_sheets(path: Path, is_value: Callable[[str], bool]) -> Iterator[tuple[str, list[Row]]]:
    """The name and the non-empty rows of each visible sheet. A text file has one, unnamed."""
    data = _unpacked(path, read_bytes(path, MAX_BYTES))
    if data.startswith(b"PK\x03\x04"):
        yield from _workbook(path, data)
        return
    if re.match(r"\s*<(?s:.)*_MarketDocument", decode(data[:1000])):
        yield "", _tidy(path, price_rows(decode(data), lambda cause: refusal(path, cause)))
        return
    for mark, kind in _OTHER_FORMATS.items():
        if re.match(mark, data[:1000]):
            raise _other_format(path, kind)
    text = decode(data).rstrip("\0\x1a")
    if "\0" in text:
        raise _other_format(path, "not a text file")
    check_size(path, max(text.count("\n"), text.count("\r")), MAX_ROWS, "rows")
    sample = text[:200_000].splitlines()[:200]
    separator = max("\t;,|", key=lambda mark: _count_values(sample, mark, is_value))
    check_size(path, text.count(separator), MAX_CELLS, "cells")
    stream = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")
    del data, text
    yield "", _tidy(path, _split(path, stream, separator))


def _unpacked(path: Path, data: bytes) -> bytes:
    """The content of a compressed file, or of a zip archive that holds just one."""
    opener = next((opener for mark, opener in _PACKED.items() if data.startswith(mark)), None)
    try:
        file = opener(io.BytesIO(data)) if opener else None
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            is_table = len(names) == 1 and names[0] not in ("content.xml", "xl/workbook.xml")
            file = archive.open(names[0]) if is_table else None
        data = file.read(MAX_BYTES + 1) if file else data
    except Exception as error:  # each format raises its own kinds
        raise refusal(path, f"the compressed file is damaged ({error}); fetch it again") from None
    check_size(path, len(data), MAX_BYTES, "bytes")
    return data


def _other_format(path: Path, kind: str) -> InputError:
    return refusal(path, f"this is {kind}; save the table as CSV or .xlsx")


def check_size(path: Path, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise refusal(path, f"too large: the limit is {limit:,} {what}; split the file")


def _count_values(lines: list[str], separator: str, is_value: Callable[[str], bool]) -> int:
    """The right separator is the one that cuts out the most numbers and dates."""
    rows = (line.split(separator) for line in lines if separator in line)
    return sum(is_value(_clean(cell).strip('"')) for row in rows for cell in islice(row, 3000))


def _split(path: Path, lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + 5:
                raise csv.Error("a cell runs over many lines")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise refusal(path, f"{error}; look for a quotation mark left open", line) from None


def _clean(cell: str) -> str:
    if cell.startswith(("'", '="')):  # a spreadsheet's marks of text
        cell = cell.removeprefix("=").strip("'\"")
    if not cell.isascii():
        cell = cell.translate(_PLAIN)
    return sys.intern(" ".join(cell.split()))


def _tidy(path: Path, rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    kept: list[Row] = []
    count = 0
    for line, raw in rows:
        count += len(raw)
        check_size(path, max(line, len(kept) + 1), MAX_ROWS, "rows")
        check_size(path, len(raw), MAX_COLUMNS, "columns")
        check_size(path, count, MAX_CELLS, "cells")
        cells = list(map(_clean, raw))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((line, tuple(cells)))
    return kept


def _workbook(path: Path, data: bytes) -> Iterator[tuple[str, list[Row]]]:
    import openpyxl  # slow to import, and most files are text

    try:
        _check_archive(path, zipfile.ZipFile(io.BytesIO(data)))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # the declared ones are often wrong
                values = ([as_text(value) for value in row] for row in sheet.values)
                with warnings.catch_warnings(action="ignore"):
                    rows = _tidy(path, enumerate(values, 1))
                yield sheet.title, rows
    except InputError:
        raise
    except Exception as error:  # zip, zlib, XML and openpyxl each raise their own kinds
        raise _other_format(path, f"a damaged workbook ({type(error).__name__})") from error


def _check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse other archives, and oversized workbooks before the slow work of parsing them."""
    if "xl/workbook.xml" not in archive.namelist():
        is_ods = "content.xml" in archive.namelist()
        raise _other_format(path, "an .ods file" if is_ods else "a zip archive of several files")
    unpacked = sum(member.file_size for member in archive.infolist())
    check_size(path, unpacked, MAX_UNPACKED_BYTES, "bytes unpacked")
    rows = cells = 0
    for member in archive.infolist():
        with archive.open(member) as file:
            while chunk := file.read(1 << 22):
                rows += chunk.count(b"</row>")
                cells += chunk.count(b"</c>") + chunk.count(b"</si>") // 2
                check_size(path, rows, MAX_ROWS, "rows")
                check_size(path, cells, MAX_CELLS, "cells")


def as_text(value: object) -> str:
    """A workbook's cell as text that reads back to the same value."""
    if isinstance(value, datetime):  # stored as a fraction of a day, so a little off
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        return "24:00" if value == datetime(1900, 1, 1) else str(value)
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", str(value)):
        return f"{value}0"  # so that it cannot be taken for thousands
    return "" if value is None else str(value)
