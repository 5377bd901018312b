"""Puts text, numbers and formulas into a workbook's cells."""

import math
import re
from typing import Any

from xlsxwriter import Workbook

_FORMATS = {"": "General", "0": "#,##0", "1": "#,##0.0", "2": "#,##0.00", "%": "0.0%"}
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
HEADING: dict[str, Any] = {"bold": True, "font_color": "white", "bg_color": "#0072B2"}


class Sheet:
    """Rows and columns count from 0."""

    def __init__(self, book: Workbook, name: str, title: str) -> None:
        self.book, self.page = book, book.add_worksheet(name)
        self.put(0, 0, title, bold=True, font_size=14)
        self.page.hide_gridlines(2)
        self.page.set_paper(9)  # A4

    def put(
        self, row: int, column: int, content: Any, kind: str = "", formula: str = "", **style: Any
    ) -> None:
        """Text stays text, even if it looks like a formula.

        A formula is stored with `content` as its value, for viewers that do not calculate.
        """
        if isinstance(content, float) and not math.isfinite(content):
            content = "never" if content > 0 else "-" if formula else None
        if is_text := isinstance(content, str):
            content = _UNWRITABLE.sub("?", content)
            style["quote_prefix"] = not formula and content.startswith(("=", "+", "-", "@"))
        style = {"num_format": _FORMATS[kind], "align": "right" if kind else "left"} | style
        look = self.book.add_format(style)
        if formula:
            self.page.write_formula(row, column, f"={formula}", look, content)
        else:
            (self.page.write_string if is_text else self.page.write)(row, column, content, look)

    def paragraph(
        self, row: int, columns: range, text: str, letters: int, formula: str = "", **style: Any
    ) -> None:
        """Across these columns, which hold about so many letters."""
        if len(columns) > 1:
            self.page.merge_range(row, columns[0], row, columns[-1], "")
        self.put(row, columns[0], text, "", formula, text_wrap=True, valign="top", **style)
        self.page.set_row(row, 1 + 14.5 * math.ceil(len(text) / letters))

    def series(self, top: int, last: int, column: int, labels: tuple[int, int]) -> dict[str, Any]:
        """For a chart: a column below its name in the row `top`, and the columns of its labels."""
        own = self.page.name
        found = {"name": [own, top, column], "values": [own, top + 1, column, last, column]}
        return found | {"categories": [own, top + 1, labels[0], last, labels[1]]}
