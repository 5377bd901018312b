"""A valuation's tables, and how they are printed and written."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..._support.files import check_outputs, write_table
from ..reporting import aligned
from ._columns import COLUMNS, NO_YEAR, as_text, chosen, verdict, year_labels
from ._workbook import write_workbook

_KNOWN = ["case", "year", "known_eur_kw", "cycles", "starts", "sold_mwh", "bought_mwh"]
_BIDS = ["case", "year", "bid_days", "bid_known_eur_kw", "bid_eur_kw", "bid_share"]
_CASES = ["case", "known_eur_kw", "bid_eur_kw", "cost_eur_kw", "payback_years", "npv_eur_kw"]
_CASES += ["most_cost_eur_kw"]


@dataclass(frozen=True, eq=False)
class Valuation:
    """Money is in `currency`, whatever the columns are called. docs/value.md explains them."""

    years: pd.DataFrame  # a row for each case and year
    months: pd.DataFrame  # likewise, for each month
    cases: pd.DataFrame  # each one's typical year and, if costs were given, its appraisal
    assumptions: pd.Series  # sentences, by their subject
    currency: str

    def _printed(self, table: pd.DataFrame, names: list[str]) -> str:
        columns = []
        for name in (name for name in names if name in table):
            cells = [COLUMNS[name].short, *(as_text(name, cell) for cell in table[name])]
            width, justify = max(map(len, cells)), str.rjust if COLUMNS[name].format else str.ljust
            columns.append([justify(cell, width) for cell in cells])
        return "\n".join("  ".join(row) for row in zip(*columns, strict=True))

    def _verdict(self) -> str:
        if not self.cases["whole_years"].all():
            return NO_YEAR
        plant, *batteries = chosen(self.cases)
        is_sweep, money = (~self.cases["is_battery"]).sum() > 1, self.currency
        own = verdict(f"The best case, {plant['case']}," if is_sweep else "The site", plant, money)
        return "\n".join([own, *(verdict("A battery of that size", b, money) for b in batteries)])

    def summary(self) -> str:
        """What the command prints."""
        said, money, years = self.assumptions, f"{self.currency} per kW", self.years
        known = self._printed(years.assign(year=year_labels(years)), _KNOWN)
        parts = [
            aligned({name.lower(): said[name] for name in ("Planning", "Bidding")}),
            f"Cash in {money}, with the prices known:\n{known}",
        ]
        if len(bids := years[years["bid_days"] > 0]):
            title = f"Cash in {money} on the days with bids, from and to the same water:"
            parts.append(f"{title}\n{self._printed(bids, _BIDS)}")
        if "npv_eur_kw" in self.cases:
            title = f"A typical year ({self.cases['basis'].iloc[0]}), and its worth in {money}:"
            parts += [f"{title}\n{self._printed(self.cases, _CASES)}", self._verdict()]
        names = [name for name in ("Costs", "Battery costs", "Impact", "Left out") if name in said]
        return "\n\n".join([*parts, aligned({name.lower(): said[name] for name in names})])

    def write(self, path: str | Path) -> None:
        """A name that ends in .xlsx gets the workbook, and any other the table of years."""
        check_outputs([path := Path(path)], [])
        if path.suffix.lower() == ".xlsx":
            tables = (self.cases, self.years, self.months)
            write_workbook(path, *tables, self.assumptions, self.currency)
        else:
            write_table(path, self.years.round(4).assign(currency=self.currency, format_version=1))
