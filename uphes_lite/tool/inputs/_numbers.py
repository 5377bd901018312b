"""Numbers with either decimal mark."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

_BLANKS = {"", "-", "--", "–", "—", "n/a", "n/e", "na", "n.a.", "#n/a", "null", "none"}
_NUMBER = re.compile(
    r"[-+]?(?:\d+|[1-9]\d{0,2}(?P<group>[ '\u2019.,])\d{3}(?:(?P=group)\d{3})*|(?=[.,]\d))"
    r"(?:(?!(?P=group))(?P<mark>[.,])\d*)?(?:[eE][-+]?\d+)?",
    re.ASCII,
)
_MONEY = re.compile(r" ?([€$£]|EUR|USD|GBP|CHF)(/MWh)? ?")
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_blank(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return cell.lower() in _BLANKS


def is_number(cell: str) -> bool:
    """Whether the cell holds a number."""
    return _NUMBER.fullmatch(_bare(cell)) is not None


def money_in(cell: str) -> str:
    """The currency that is written beside a number, if any."""
    return match[1] if (match := _MONEY.search(cell)) else ""


def parse_numbers(cells: Sequence[str], refuse: Callable[[int, str], Exception]) -> np.ndarray:
    """The cells' values, NaN where blank. `refuse` makes an error from a position and a cause."""
    values: dict[str, float] = {}
    marks: set[str | None] = set()
    doubtful = []
    for cell in dict.fromkeys(cells):
        text = _bare(cell)
        if is_blank(cell):
            values[cell] = math.nan
        elif _TWO_READINGS.fullmatch(text):
            values[cell] = float(text.replace(",", "."))
            doubtful.append((cell, text[-4]))
        else:
            if match := _NUMBER.fullmatch(text):
                text = text.replace(match["group"] or "_", "").replace(",", ".")
                marks.add(match["mark"])
            if not match or not math.isfinite(float(text)):
                cause = f"{cell[:40]!r} is not a finite number; correct it"
                raise refuse(cells.index(cell), cause)
            values[cell] = float(text)
    # 1.234 is a decimal if the other cells use that mark, or if all of them look like it.
    marks = marks - {None} or marks or {mark for _, mark in doubtful}
    # Beside 0 and 8, 3.125 is a decimal. Beside 950, it may be 3125.
    if marks == {None} and not any(abs(v) >= 100 and "." not in c for c, v in values.items()):
        marks = {"."}
    for cell, mark in doubtful:
        if marks != {mark}:
            cause = f"{cell!r} could be thousands or decimals; write it without grouping"
            raise refuse(cells.index(cell), f"{cause}, or with a fourth decimal")
    return np.array([values[cell] for cell in cells])


def _bare(cell: str) -> str:
    """The number without a currency sign, and with its minus as a leading hyphen."""
    text = _MONEY.sub("", cell)
    text = text.replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text
