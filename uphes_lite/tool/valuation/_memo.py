"""The workbook's first sheet: a memo of one page, whose appraisal follows its assumptions."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from ._columns import NO_YEAR, chosen, verdict
from ._costs import appraisal, formulas
from ._sheets import HEADING, Sheet

_WORDS = tomllib.loads(Path(__file__).with_name("memo.toml").read_text(encoding="utf-8"))
_CHANGEABLE: dict[str, Any] = {"font_color": "#0000FF", "bg_color": "#FFF9E5"}
_NAMES, _COLOURS = ("Plant", "Battery"), (("#8CC4E4", "#005A8C"), ("#F3C572", "#9A5B00"))


class Memo:
    """It is written from the top down. The chart's figures stand beside the page."""

    def __init__(self, book: Workbook, cases: pd.DataFrame, said: pd.Series, money: str) -> None:
        self.sheet, self.money = Sheet(book, "Memo", "What is this site worth?"), money
        self.cases, self.verdict = chosen(cases), NO_YEAR
        plant, page = self.cases[0], self.sheet.page
        self.row = 2 + bool(plant["whole_years"] and self.cases[1:])  # below the verdicts
        self.places: dict[str, int] = {}  # the row of each assumption and result, from 1
        for first, last, width in ((0, 0, 56), (1, 3, 14), (6, 10, 24)):
            page.set_column(first, last, width)
        size = f"{plant['power_mw']:,.6g} MW with {plant['storage_h']:,.1f} hours of storage"
        if (~cases["is_battery"]).sum() > 1:
            size += f" ({plant['case']}, the best case as first appraised)"
        self._say(f"Size: {size}. Prices: {said['Prices']}. Typical year: {plant['basis']}.")
        for text in said.filter(like="Warning"):
            self._say(f"Warning: {text}.", font_color="#B00000")
        if plant["by_year"]:
            self._appraisal()
            self._chart(book)
            self._hangs_on(plant)
        self._heading("What is left out")
        for text in _WORDS["left_out"]:
            self._say(text)
        if plant["whole_years"]:
            self.verdict, *_ = [self._verdict(*pair) for pair in enumerate(self.cases)]
        else:
            self.sheet.paragraph(1, range(4), NO_YEAR, 90, bold=True)
        page.print_area(0, 0, self.row, 3)
        page.fit_to_pages(1, 1)

    def cells(self, n: int, sheet: str = "") -> dict[str, str]:
        """Where the plant's figures are, or with 1 the battery's. They share the discount rate."""
        found = {name: f"{sheet}${'CD'[n]}${row}" for name, row in self.places.items()}
        return found | {"discount": f"{sheet}$C${self.places['discount']}"}

    def _say(self, text: str, **style: Any) -> None:
        self.sheet.paragraph(self.row, range(4), text, 104, **style)
        self.row += 1

    def _heading(self, text: str, has_cases: bool = False) -> None:
        self.sheet.page.set_row(self.row, 6)
        for n, name in enumerate([text, "", *_NAMES[: len(self.cases) * has_cases], "", ""][:4]):
            self.sheet.put(self.row + 1, n, name, "0" if n else "", **HEADING)
        self.row += 2

    def _line(self, name: str, label: str, unit: str = "") -> int:
        self.sheet.put(self.row, 0, label)
        self.sheet.put(self.row, 1, unit.format(self.money), font_color="#666666")
        self.places[name] = self.row = self.row + 1
        return self.row - 1

    def _appraisal(self) -> None:
        self._heading("Assumptions: change a blue figure, and the rest follows", True)
        for name, (label, unit, kind) in _WORDS["assumptions"].items():
            row = self._line(name, label, unit)
            for n, case in enumerate(self.cases):
                shared = f"C{row + 1}" * (name == "discount" and n > 0)
                look = {} if shared or name in ("power_mw", "storage_h", "impact") else _CHANGEABLE
                self.sheet.put(row, 2 + n, float(case[name]), kind, shared, **look)
        is_whole = self.cases[0]["whole_years"]
        self._heading("Appraisal" if is_whole else "If the whole year were like these days", True)
        for name, (label, unit, kind) in _WORDS["results"].items():
            self._line(name, label, unit)
            for n, case in enumerate(self.cases):
                self._result(n, case, self.cells(n), name, kind, "million" in unit)

    def _result(self, n: int, case: Any, cells: Any, name: str, kind: str, is_total: bool) -> None:
        value = appraisal(case)[name] * (case["power_mw"] / 1000 if is_total else 1)
        formula = formulas(cells, f"*{cells['power_mw']}/1000" * is_total)[name]
        self.sheet.put(self.row - 1, 2 + n, float(value), kind, formula)

    def _chart(self, book: Workbook) -> None:
        chart, lines = book.add_chart({"type": "column"}), book.add_chart({"type": "line"})
        for n, case in enumerate(self.cases):
            (pale, dark), at, last = _COLOURS[n], 7 + 2 * n, 1 + len(case["by_year"])
            need, live = appraisal(case)["break_even_eur_kw"], formulas(self.cells(n))
            self.sheet.put(1, at, f"{_NAMES[n]}: cash from bids", "0")
            self.sheet.put(1, at + 1, f"{_NAMES[n]}: breaks even at", "0")
            for row, (year, cash) in enumerate(case["by_year"].items(), 2):
                self.sheet.put(row, 6, year)
                self.sheet.put(row, at, cash, "1")
                self.sheet.put(row, at + 1, float(need), "1", live["break_even_eur_kw"])
            bars, level = (self.sheet.series(1, last, column, (6, 6)) for column in (at, at + 1))
            labels = {"value": True, "num_format": "#,##0", "position": "inside_base"}
            chart.add_series(bars | {"fill": {"color": pale}, "data_labels": labels})
            if pd.notna(need):
                marker = {"type": "long_dash", "size": 14, "fill": {"color": dark}}
                lines.add_series(level | {"line": {"color": dark}, "marker": marker})
        chart.combine(lines if lines.series else None)
        chart.set_y_axis({"name": f"{self.money} per kW and year", "num_format": "#,##0"})
        chart.set_size({"width": 705, "height": 280})
        self._heading("Each year's cash from bids, against what breaks even")
        self.sheet.page.insert_chart(self.row, 0, chart)
        self.sheet.page.set_row_pixels(self.row, 284)
        self.row += 1

    def _hangs_on(self, plant: Any) -> None:
        self._heading(f"What the answer hangs on: net present value, million {self.money}", True)
        years, slope, rate = plant["by_year"], plant["impact"], plant["discount"]
        changes = [("worst", min(years, key=years.get)), ("best", max(years, key=years.get))]
        if len(years) == 1:
            self._say("One year of prices has no worst or best, but years differ widely.")
        changes *= len(years) > 1
        changes += [("impact", one) for one in ((0, 2 * slope) if slope else (5, 20))]
        changes += [("factor", 0.7), ("factor", 1.3)]
        changes += [("discount", round(max(rate + step, 0), 9)) for step in (-0.02, 0.02)]
        for name, setting in changes:
            label, kind = _WORDS["changes"][name]
            row = self._line("", label if kind else f"{label} {setting}")
            self.sheet.put(row, 1, setting if kind else None, kind, **_CHANGEABLE if kind else {})
            for n, case in enumerate(self.cases):
                cells, cash, cell = self.cells(n), case["bid_eur_kw"], f"$B${row + 1}"
                live = cells["bid_eur_kw"]
                if name == "impact":
                    cash -= (setting - slope) * (each := case["impact_eur_kw"])
                    live = f"({live}-({cell}-{cells['impact']})*{each:.12g})"
                elif not kind:
                    cash, live = case["by_year"][setting], f"{'HJ'[n]}{3 + [*years].index(setting)}"
                changed = {**case, name: setting, "bid_eur_kw": cash}
                cells |= {name: cell, "bid_eur_kw": live}
                self._result(n, changed, cells, "npv_eur_kw", "1", True)

    def _verdict(self, n: int, case: Any) -> str:
        name, cells = ("The site", "A battery of that size")[n], self.cells(n)
        npv, most, money = cells["npv_eur_kw"], cells["most_cost_eur_kw"], self.money
        money, text = money.replace('"', '""'), verdict(name, case, money)
        pays = f'IF({npv}>=0,"repays","does not repay")&" its cost from this market alone: its '
        pays += f'net present value is "&FIXED({npv},1)&" million {money}."'
        may = f'"may cost at most "&FIXED({most},0)&" {money} per kW, from this market alone."'
        formula = f'"{name} "&IF(ISNUMBER({npv}),{pays},{may})'
        self.sheet.paragraph(1 + n, range(4), text, 90, formula, bold=True)
        return text
