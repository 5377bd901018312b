"""Writes a valuation as a workbook: the memo first, then cases, years, months and assumptions."""

from pathlib import Path

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from ..._support.files import replacing
from ._columns import COLUMNS, year_labels
from ._costs import formulas
from ._memo import Memo
from ._sheets import HEADING, Sheet

_HEADER_ROW = 3


def _sheet(book: Workbook, name: str, title: str, remark: str) -> Sheet:
    sheet = Sheet(book, name, title)
    sheet.put(1, 0, remark)
    sheet.page.set_landscape()
    sheet.page.fit_to_pages(1, 0)
    return sheet


def _fill(sheet: Sheet, table: pd.DataFrame, currency: str) -> list[str]:
    """Write those of the table's columns that have a heading, and return their names."""
    names = [name for name in table if name in COLUMNS]
    for n, name in enumerate(names):
        kind, heading = COLUMNS[name].format, COLUMNS[name].heading.format(currency)
        sheet.put(_HEADER_ROW, n, heading, kind, text_wrap=True, valign="vcenter", **HEADING)
        for row, content in enumerate(table[name].tolist(), _HEADER_ROW + 1):
            sheet.put(row, n, content, kind)
        sheet.page.set_column(n, n, 18 if kind else max(12, 2 + table[name].str.len().max()))
    sheet.page.set_row(_HEADER_ROW, 62)
    return names


def _summary(
    book: Workbook, memo: Memo, cases: pd.DataFrame, years: pd.DataFrame, said: pd.Series
) -> None:
    """Every case. Its appraisal follows the memo's assumptions."""
    if cases["known_eur_kw"].isna().all():
        columns = ["case", "year", "known_eur_kw", "bid_eur_kw", "bid_days", "bid_share"]
        answer = years[[*columns, "bid_known_eur_kw"]]
        remark = "The prices cover no whole year, so this is the cash of their days alone."
    else:
        answer, remark = cases, f"Cash in a typical year: {cases['basis'].iloc[0]}."
    sheet = _sheet(book, "Summary", "What is this site worth?", remark)
    names, last = _fill(sheet, answer, memo.money), _HEADER_ROW + len(answer)
    for row, (_, case) in enumerate(cases.iterrows() if "Costs" in said else (), _HEADER_ROW + 1):
        cells = memo.cells(case["is_battery"], "Memo!") | {"storage_h": f"{case['storage_h']:.12g}"}
        live = formulas(cells | {"bid_eur_kw": xl_rowcol_to_cell(row, names.index("bid_eur_kw"))})
        for name in {*live} & {*names}:
            sheet.put(row, names.index(name), float(case[name]), COLUMNS[name].format, live[name])
    sheet.put(last + 2, 0, memo.verdict, formula="Memo!A2")
    for row, name in enumerate(("Plant", "Left out"), last + 3):
        sheet.put(row, 0, f"{name}: {said[name]}.")
    chart, labels = book.add_chart({"type": "column"}), int("year" in names)
    for name, colour in (("known_eur_kw", "#A6CEE3"), ("bid_eur_kw", "#0072B2")):
        bars = sheet.series(_HEADER_ROW, last, names.index(name), (0, labels))
        chart.add_series(bars | {"fill": {"color": colour}})
    chart.set_y_axis({"name": f"{memo.money} per kW", "num_format": "#,##0"})
    chart.set_legend({"position": "bottom"})
    sheet.page.insert_chart(last + 6, 0, chart, {"x_scale": 1.9, "y_scale": 1.1})


def write_workbook(
    path: Path, cases: pd.DataFrame, years: pd.DataFrame, months: pd.DataFrame,
    assumptions: pd.Series, currency: str,
) -> None:  # fmt: skip
    years = years.assign(year=year_labels(years))
    months = months.assign(month=year_labels(months, "month"))
    with replacing(path) as scratch, scratch.open("wb") as file, Workbook(file) as book:
        _summary(book, Memo(book, cases, assumptions, currency), cases, years, assumptions)
        remark = "Nothing is scaled up. Cycles, starts and energy are those with the prices known."
        for name, table in (("Years", years), ("Months", months)):
            sheet = _sheet(book, name, f"Cash by {name[:-1].lower()}", remark)
            _fill(sheet, table, currency)
            sheet.page.freeze_panes(_HEADER_ROW + 1, 2)
        remark = "What the figures rest on, as they were given. Change the costs in the memo."
        sheet = _sheet(book, "Assumptions", "Assumptions", remark)
        for row, (subject, text) in enumerate(assumptions.items(), _HEADER_ROW):
            sheet.put(row, 0, subject, bold=True, valign="top")
            sheet.paragraph(row, range(1, 2), text, 105)
        sheet.page.set_column(0, 0, 30)
        sheet.page.set_column(1, 1, 110)
