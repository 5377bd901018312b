"""How a valuation's columns are named and shown to a reader."""

import math
from typing import Any, NamedTuple

import pandas as pd

from ._costs import appraisal


def left_out(impact: float) -> str:
    own = "other stores' effect on prices" if impact else "the plant's own effect on prices"
    return f"reserves, intraday trading, and {own}; past prices are no forecast"


class Column(NamedTuple):
    short: str  # in the terminal
    heading: str  # in the workbook, where {} stands for the currency
    format: str = ""  # of a number: its decimals, or "%"


COLUMNS = {
    "case": Column("case", "Case"),
    "year": Column("year", "Year"),
    "month": Column("month", "Month"),
    "days": Column("days", "Days with prices", "0"),
    "known_eur_kw": Column("known", "Cash with the prices known ({}/kW)", "1"),
    "bid_eur_kw": Column("bids", "Cash with bids on a forecast ({}/kW)", "1"),
    "bid_days": Column("days", "Days with bids", "0"),
    "bid_share": Column("share", "The bids' share, on the same days", "%"),
    "bid_known_eur_kw": Column("known", "Known prices' cash on the days with bids ({}/kW)", "1"),
    "cycles": Column("cycles", "Full cycles", "0"),
    "starts": Column("starts", "Starts", "0"),
    "sold_mwh": Column("sold MWh", "Energy sold (MWh)", "0"),
    "bought_mwh": Column("bought MWh", "Energy bought (MWh)", "0"),
    "cost_eur_kw": Column("cost", "Cost to build ({}/kW)", "0"),
    "payback_years": Column("payback years", "Payback (years)", "1"),
    "npv_eur_kw": Column("net present value", "Net present value ({}/kW)", "0"),
    "most_cost_eur_kw": Column("may cost at most", "The most that it may cost ({}/kW)", "0"),
    "return_rate": Column("return", "Rate of return", "%"),
    "lacking_eur_kw": Column("lacks a year", "Further yearly income to break even ({}/kW)", "1"),
}


def as_text(name: str, cell: Any) -> str:
    if not (kind := COLUMNS[name].format):
        return str(cell)
    if not math.isfinite(cell):
        return "never" if cell > 0 else "-"
    return f"{cell:z.1%}" if kind == "%" else f"{cell:z,.{kind}f}"


NO_YEAR = "There is no verdict, since the prices cover no whole year, and seasons differ widely."


def chosen(cases: pd.DataFrame) -> list[pd.Series]:
    """The plant with the highest net present value, or else cash, and any battery of its size."""
    plants, batteries = (cases[cases["is_battery"] == kind] for kind in (False, True))
    keys = [name for name in ("npv_eur_kw", "bid_eur_kw") if name in cases]
    best = plants.sort_values(keys, ascending=False, kind="stable").iloc[0]
    nearest = (batteries["storage_h"] - best["storage_h"]).abs().nsmallest(1).index
    return [best, *(batteries.loc[n] for n in nearest)]


def verdict(name: str, case: pd.Series, currency: str) -> str:
    """One sentence on a case. The memo has it as a formula too."""
    npv, most = map(appraisal(case).__getitem__, ("npv_eur_kw", "most_cost_eur_kw"))
    if math.isnan(npv):
        return f"{name} may cost at most {most:,.0f} {currency} per kW, from this market alone."
    pays = "repays" if npv >= 0 else "does not repay"
    total = f"{npv * case['power_mw'] / 1000:z,.1f} million {currency}"
    return f"{name} {pays} its cost from this market alone: its net present value is {total}."


def year_labels(table: pd.DataFrame, name: str = "year") -> list[str]:
    """Each row's year or month. A part of one is marked."""
    rows = zip(table[name], table["days"], table["partial"], strict=True)
    return [f"{when} (part: {days} days)" if is_part else str(when) for when, days, is_part in rows]
