"""How a valuation's columns are named and shown to a reader."""

import math
from typing import Any, NamedTuple

import pandas as pd

LEFT_OUT = (
    "reserves, intraday trading, and the plant's own effect on prices; past prices are no forecast"
)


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
    "bid_days": Column("on days", "Days with bids", "0"),
    "bid_share": Column("share", "The bids' share, on the same days", "%"),
    "cycles": Column("cycles", "Full cycles", "0"),
    "starts": Column("starts", "Starts", "0"),
    "sold_mwh": Column("sold MWh", "Energy sold (MWh)", "0"),
    "bought_mwh": Column("bought MWh", "Energy bought (MWh)", "0"),
    "cost_eur_kw": Column("cost", "Cost to build ({}/kW)", "0"),
    "payback_years": Column("payback years", "Payback (years)", "1"),
    "npv_eur_kw": Column("net present value", "Net present value ({}/kW)", "0"),
    "most_cost_eur_kw": Column("may cost at most", "The most that it may cost ({}/kW)", "0"),
}


def as_text(name: str, cell: Any) -> str:
    if not (kind := COLUMNS[name].format):
        return str(cell)
    if not math.isfinite(cell):
        return "never" if cell > 0 else "-"
    return f"{cell:z.1%}" if kind == "%" else f"{cell:z,.{kind}f}"


def verdict(cases: pd.DataFrame, currency: str) -> str:
    """One sentence on the case with the highest net present value."""
    best = cases.loc[cases["npv_eur_kw"].idxmax()]
    name = f"The best case, {best['case']}," if cases["npv_eur_kw"].count() > 1 else "The site"
    pays = "repays" if best["npv_eur_kw"] >= 0 else "does not repay"
    total = f"{best['npv_eur_kw'] * best['power_mw'] / 1000:z,.1f} million {currency}"
    return f"{name} {pays} its cost from this market alone: its net present value is {total}."


def year_labels(table: pd.DataFrame, name: str = "year") -> list[str]:
    """Each row's year or month. A part of one is marked."""
    rows = zip(table[name], table["days"], table["partial"], strict=True)
    return [f"{when} (part: {days} days)" if is_part else str(when) for when, days, is_part in rows]
