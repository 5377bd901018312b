"""Pictures of schedules: period by period for a few days, and as a whole for a long run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import matplotlib.dates as dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..methods import named
from ..plant import Plant
from ..rules import Rules
from ..simulator import Trajectory
from ._style import COLOURS, NAMES

if TYPE_CHECKING:  # a reader of the paper loads none of the tool
    from ..tool.bidding.auctions import Backtest
    from ..tool.planning import Outcome


def dispatch(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    runs: Mapping[str, Trajectory],
    hours: np.ndarray | None = None,
    title: str = "",
) -> Figure:
    """Price, delivered power and lower volume for each method. `hours` are the periods' edges."""
    hours = np.arange(len(prices_eur_mwh) + 1) if hours is None else hours
    figure, (price, power, volume) = plt.subplots(3, sharex=True, figsize=(9, 5.6))
    price.stairs(prices_eur_mwh, hours, baseline=None, color="0.25", linewidth=1.5)
    for method, run in runs.items():
        style = {"color": COLOURS.get(method), "linewidth": 1.5, "alpha": 0.85}
        power.stairs(run.power_mw, hours, baseline=None, **style)
        volume.plot(hours, run.volume_m3 / 1e3, label=NAMES.get(method, method), **style)
    volume.axhline(rules.target_m3 / 1e3, color="0.5", linestyle=":", label="target")
    price.set_title(title, parse_math=False)
    price.set(ylabel="price (EUR/MWh)")
    power.set(ylabel="power (MW)\npump < 0 < turbine")
    volume.set(ylabel="lower volume\n(1000 m³)", xlabel="time (h)", xlim=(hours[0], hours[-1]))
    volume.set_ylim((plant.range_m3 + np.array([-0.03, 0.03]) * np.ptp(plant.range_m3)) / 1e3)
    figure.legend(loc="outside lower center", ncols=len(runs) + 1, frameon=False)
    return figure


def first_week(plant: Plant, outcomes: Sequence[Outcome], method: str) -> Figure:
    """`dispatch` for up to seven days in a row. The volume jumps where a day is not carried."""
    week = outcomes[:7]
    steps = np.concatenate([np.full(len(o.bids_mw), o.day.step_h) for o in week])
    # A step of no length between days lets the volume start afresh.
    breaks = np.cumsum([len(o.bids_mw) for o in week[:-1]], dtype=int)
    hours = np.r_[0, np.cumsum(np.insert(steps, breaks, 0.0))]

    def joined(series: list[np.ndarray]) -> np.ndarray:
        whole = np.concatenate(series)
        return np.insert(whole, breaks, whole[breaks])

    power, flow = joined([o.run.power_mw for o in week]), joined([o.run.flow_m3s for o in week])
    head, volume = np.concatenate([[o.run.head_m, o.run.volume_m3] for o in week], axis=1)
    title = " to ".join(dict.fromkeys([week[0].day.date, week[-1].day.date]))
    if len(outcomes) > len(week):
        title += f": the first {len(week)} of {len(outcomes)} days"
    runs = {named(method).name: Trajectory(power, flow, head, volume)}
    prices = joined([o.day.prices_eur_mwh for o in week])
    figure = dispatch(plant, week[0].rules, prices, runs, hours, title)
    price, _, axes = figure.axes
    midnights = hours[np.r_[0, breaks + np.arange(len(breaks))]]
    axes.set_xticks(midnights, [f"\n{o.day.date}" for o in week], ha="left")
    clock = [f"{start:%H:%M}" for o in week for start in o.day.starts]
    every = (3, 6, 6, 12)[min(len(week), 4) - 1]
    marked = [n for n, text in enumerate(clock) if text[3:] == "00" and not int(text[:2]) % every]
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks(np.r_[0, np.cumsum(steps)][marked], [clock[n] for n in marked], minor=True)
    axes.set(xlabel="")
    price.set(ylabel=f"price ({week[0].day.currency}/MWh)")
    return figure


def overview(plant: Plant, outcomes: Sequence[Outcome], method: str = "exact") -> Figure:
    """A whole run: up to a week as `first_week`, and otherwise by day and hour, and by month."""
    from ..tool.reporting import day_table

    if len(outcomes) <= 7:
        return first_week(plant, outcomes, method)
    days = day_table(plant, outcomes)
    days.index = pd.DatetimeIndex(days["day"])
    calendar = pd.date_range(days.index[0], days.index[-1] + pd.Timedelta(days=1))
    power = np.full((288, len(calendar) - 1), np.nan)  # by five minutes on the local clock
    for column, outcome in zip(calendar.get_indexer(days.index), outcomes, strict=True):
        slots = round(12 * outcome.day.step_h)
        firsts = [12 * start.hour + start.minute // 5 for start in outcome.day.starts]
        for n, mw in enumerate(outcome.run.power_mw):
            power[(first := firsts[n] if firsts else n * slots) : first + slots, column] = mw
    figure, (hourly, volume, profit) = plt.subplots(
        3, sharex=True, figsize=(9, 7), height_ratios=(3, 2, 2)
    )
    edges, rating = dates.date2num(calendar), plant.units * plant.machine.rating_mw
    frame = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    image = hourly.imshow(
        power, "vlag", vmin=-rating, vmax=rating, extent=(*edges[[0, -1]], 0, 24), **frame
    )
    figure.colorbar(image, location="top", aspect=60, label="power (MW): pump < 0 < turbine")
    hourly.set(ylabel="hour of the day", yticks=range(0, 25, 6))
    hourly.grid(False)
    least, most = (days[name].reindex(calendar[:-1]) / 1e3 for name in ("least_m3", "most_m3"))
    volume.stairs(most, edges, baseline=least, fill=True, color="0.8", label="the day's range")
    volume.plot(
        days.index + pd.Timedelta(days=1),
        days["end_m3"] / 1e3,
        color="0.2",
        linewidth=0.8,
        label="at midnight",
    )
    volume.set(ylabel="lower volume\n(1000 m³)")
    volume.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    months = days.groupby(days.index.to_period("M"))
    first, last = (dates.date2num(months["day"].agg(end).astype("M8[s]")) for end in ("min", "max"))
    profit.bar(first, months["profit_eur"].sum() / 1e3, last - first + 1, align="edge")
    profit.set(ylabel=f"profit by month\n(1000 {outcomes[0].day.currency})", xlim=edges[[0, -1]])
    profit.xaxis.set_major_locator(locator := dates.AutoDateLocator())
    profit.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    profit.set(xlabel=f"{outcomes[0].day.date} to {outcomes[-1].day.date}")
    return figure


def back_test(result: Backtest) -> Figure:
    """`overview` of what the plant ran, above its cumulative profit and that of the yardsticks."""
    figure, days = overview(result.plant, result.outcomes), result.days()
    panels = figure.axes[:3]
    grid = figure.add_gridspec(4, height_ratios=(3, 2, 2, 3) if len(days) > 7 else None)
    for n, panel in enumerate(panels):
        panel.set_subplotspec(grid[n])
    figure.set_figheight(9)
    axes, ends = figure.add_subplot(grid[3]), pd.DatetimeIndex(days["day"]) + pd.Timedelta(days=1)
    edges = ends.insert(0, pd.Timestamp(days["day"][0]))
    aim = "the same horizon" + ", to the target" * (
        result.outcomes[0].rules.water_value_eur_mwh is None
    )
    for name, label, colour, dashes in (
        ("same_water_eur", "prices known, the bids' midnight volumes", "0.5", ":"),
        ("known_eur", f"prices known, {aim}", COLOURS["exact"], "-"),
        ("profit_eur", "the bids", COLOURS["dfl-gl"], "-"),
    ):
        axes.plot(edges, np.r_[0, days[name].cumsum()] / 1e3, dashes, color=colour, label=label)
    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    money = result.outcomes[0].day.currency
    axes.set(ylabel=f"cumulative profit\n(1000 {money})", xlim=edges[[0, -1]])
    axes.legend(frameon=False, reverse=True)
    return figure
