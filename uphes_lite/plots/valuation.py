"""The picture of a valuation."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from ..tool.valuation import Valuation


def worth(valuation: Valuation) -> Figure:
    """A bar for each case and year: its cash from bids. With costs, a line marks the break-even."""
    cases, what = valuation.cases, "from bids on a forecast"
    cash = pd.DataFrame([*cases["by_year"]], cases["case"])
    if cash.empty:  # no whole year, so nothing is scaled up
        totals = valuation.years.groupby("case", sort=False).sum(numeric_only=True)
        has_bids = totals["bid_days"].any()
        column, days = ("bid_eur_kw", "bid_days") if has_bids else ("known_eur_kw", "days")
        cash = totals[column].to_frame(f"only {totals[days].iloc[0]} days")
        what = what if has_bids else "with the prices known, which no trader reaches"
    figure, axes = plt.subplots(figsize=(9, 1.7 + 0.2 * (cash.size + len(cash))))
    places, count = np.arange(len(cash)), cash.shape[1]
    colours = sns.color_palette(None if count <= 10 else "viridis", count)
    for n, (year, colour) in enumerate(zip(cash, colours, strict=True)):
        own = places - 0.4 + (n + 0.5) * 0.8 / count
        bars = axes.barh(own, cash[year], 0.8 / count, color=colour, label=year)
        axes.bar_label(bars, fmt="{:,.1f}", padding=4, fontsize="small")
    if "break_even_eur_kw" in cases and cases["break_even_eur_kw"].notna().any():
        label = "the yearly cash that breaks even"
        axes.vlines(cases["break_even_eur_kw"], places - 0.45, places + 0.45, "0.1", label=label)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    axes.set_yticks(places, cash.index)
    axes.set(xlabel=f"cash ({valuation.currency} per kW)", ylim=(len(cash) - 0.5, -0.5))
    axes.set_title(f"What each case would have earned in the day-ahead market, {what}")
    axes.margins(x=0.1)
    axes.grid(axis="y", visible=False)
    return figure
