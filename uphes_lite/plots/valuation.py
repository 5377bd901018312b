"""The picture of a valuation."""

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..tool.valuation import Valuation

_PALE = 0.35


def worth(valuation: Valuation) -> Figure:
    """A bar for each case and year. Its solid part is the share that the bids earn."""
    years, names = valuation.years, list(valuation.cases["case"])
    periods = years.drop_duplicates("year")
    figure, axes = plt.subplots(figsize=(9, 1.7 + 0.2 * (len(years) + len(names))))
    height, legend = 0.8 / len(periods), []
    colours = sns.color_palette(None if len(periods) <= 10 else "viridis", len(periods))
    for n, (period, colour) in enumerate(zip(periods.itertuples(), colours, strict=True)):
        own = years[years["year"] == period.year]
        places = np.arange(len(names)) - 0.4 + (n + 0.5) * height
        known, shares = own["known_eur_kw"], own["bid_share"]
        bars = axes.barh(places, known, height, color=colour, alpha=_PALE)
        axes.barh(places, (known * shares).fillna(0), height, color=colour)
        texts = [f"{cash:,.1f}" for cash in known]
        kept = ["" if np.isnan(share) else f"  (bids {share:.0%})" for share in shares]
        axes.bar_label(bars, [*map(str.__add__, texts, kept)], padding=4, fontsize="small")
        part = f", only {period.days} days" if period.partial else ""
        legend.append(Patch(color=colour, label=f"{period.year}{part}"))
    legend.append(Patch(color="0.3", alpha=_PALE, label="with the prices known"))
    legend.append(Patch(color="0.3", label="the share that bids on a forecast earn"))
    figure.legend(handles=legend, loc="outside lower center", ncols=4, frameon=False)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=f"cash ({valuation.currency} per kW)", ylim=(len(names) - 0.5, -0.5))
    axes.set_title("What each case would have earned in the day-ahead market")
    axes.margins(x=0.2)
    axes.grid(axis="y", visible=False)
    return figure
