"""Writes a valuation as a workbook: the answer first, then years, months and assumptions."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from ..._support.files import replacing
from ._columns import COLUMNS, LEFT_OUT, verdict, year_labels

_FORMATS = {"": "@", "0": "#,##0", "1": "#,##0.0", "%": "0.0%"}
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_HEADER_ROW = 4
_DARK, _PALE = "0072B2", "A6CEE3"


def _put(sheet: Worksheet, row: int, column: int, content: Any) -> Any:
    """Text stays text, even if it looks like a formula."""
    if isinstance(content, float) and not math.isfinite(content):
        content = "never" if content > 0 else None
    if not isinstance(content, str):
        return sheet.cell(row, column, content)
    cell = sheet.cell(row, column, _UNWRITABLE.sub("?", content))
    cell.data_type, cell.quotePrefix = "s", content.startswith(("=", "+", "-", "@"))
    return cell


def _sheet(book: Workbook, name: str, title: str, remark: str) -> Worksheet:
    sheet = book.create_sheet(name)
    _put(sheet, 1, 1, title).font = Font(name="Calibri", size=14, bold=True)
    _put(sheet, 2, 1, remark)
    sheet.sheet_view.showGridLines = False
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    return sheet


def _fill(sheet: Worksheet, table: pd.DataFrame, currency: str) -> list[str]:
    """Write those of the table's columns that have a heading, and return their names."""
    names = [name for name in table if name in COLUMNS]
    for n, name in enumerate(names, 1):
        kind = COLUMNS[name].format
        side = "right" if kind else "left"
        heading = _put(sheet, _HEADER_ROW, n, COLUMNS[name].heading.format(currency))
        heading.font = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
        heading.fill = PatternFill("solid", fgColor=_DARK)
        heading.alignment = Alignment(horizontal=side, vertical="center", wrap_text=True)
        for row, content in enumerate(table[name].tolist(), _HEADER_ROW + 1):
            cell = _put(sheet, row, n, content)
            cell.number_format, cell.alignment = _FORMATS[kind], Alignment(horizontal=side)
        width = 18 if kind else max(12, 2 + table[name].str.len().max())
        sheet.column_dimensions[get_column_letter(n)].width = width
    sheet.row_dimensions[_HEADER_ROW].height = 48
    return names


def _chart(sheet: Worksheet, names: Sequence[str], rows: int, currency: str) -> BarChart:
    chart, last = BarChart(), _HEADER_ROW + rows
    for name, colour in (("known_eur_kw", _PALE), ("bid_eur_kw", _DARK)):
        column = names.index(name) + 1
        chart.add_data(Reference(sheet, column, _HEADER_ROW, column, last), titles_from_data=True)
        chart.series[-1].graphicalProperties.solidFill = colour
    labels = 2 if "year" in names else 1
    chart.set_categories(Reference(sheet, 1, _HEADER_ROW + 1, labels, last))
    chart.y_axis.title, chart.y_axis.number_format = f"{currency} per kW", "#,##0"
    chart.y_axis.title.overlay = chart.legend.overlay = False
    chart.x_axis.delete = chart.y_axis.delete = False
    chart.legend.position, chart.width, chart.height = "b", 24, 9
    return chart


def write_workbook(
    path: Path,
    cases: pd.DataFrame,
    years: pd.DataFrame,
    months: pd.DataFrame,
    assumptions: pd.Series,
    currency: str,
) -> None:
    book, years = Workbook(), years.assign(year=year_labels(years))
    book.remove(book.active)
    if cases["known_eur_kw"].isna().all():
        answer = years[["case", "year", "known_eur_kw", "bid_eur_kw", "bid_days", "bid_share"]]
        remark = "The prices cover no whole year, so this is the cash of their days alone."
    else:
        answer, remark = cases, f"Cash in a typical year: {cases['basis'].iloc[0]}."
    sheet = _sheet(book, "Summary", "What is this site worth?", remark)
    names = _fill(sheet, answer, currency)
    notes = [verdict(cases, currency)] if "Costs" in assumptions else []
    notes += [f"{name}: {assumptions[name]}." for name in ("Plant", "Costs") if name in assumptions]
    notes.append(f"Left out: {LEFT_OUT}.")
    for row, note in enumerate(notes, _HEADER_ROW + len(answer) + 2):
        _put(sheet, row, 1, note)
    sheet.add_chart(_chart(sheet, names, len(answer), currency), f"A{sheet.max_row + 2}")

    remark = "Nothing is scaled up. Cycles, starts and energy are those with the prices known."
    months = months.assign(month=year_labels(months, "month"))
    for name, table in (("Years", years), ("Months", months)):
        sheet = _sheet(book, name, f"Cash by {name[:-1].lower()}", remark)
        _fill(sheet, table, currency)
        sheet.freeze_panes = sheet.cell(_HEADER_ROW + 1, 3)

    sheet = _sheet(book, "Assumptions", "Assumptions", "What the figures rest on.")
    for row, (subject, text) in enumerate(assumptions.items(), _HEADER_ROW):
        _put(sheet, row, 1, subject).font = Font(name="Calibri", size=11, bold=True)
        _put(sheet, row, 2, text)
        sheet.row_dimensions[row].height = 5 + 15 * math.ceil(len(text) / 100)
        for cell in sheet[row]:
            cell.alignment = Alignment(vertical="top", wrap_text=True)
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 30, 110
    with replacing(path) as scratch:
        book.save(scratch)
