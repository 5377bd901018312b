"""The columns in which a schedule keeps its trades within the day."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..prices import Bids, Trades

if TYPE_CHECKING:
    from .inputs import Table


def with_trades(table: pd.DataFrame, bids: Bids, position_mw: np.ndarray) -> pd.DataFrame:
    """One day's schedule, with its latest trades from this position, and all that settles it."""
    assert bids.trades and bids.start_m3 is not None
    trades, money, table = bids.trades, bids.day.currency.lower(), table.copy()
    place = [*table].index("units_running")
    table.insert(place, "position_mw", position_mw + 0.0)
    table.insert(place + 1, "trade_mw", (bids.power_mw - position_mw).round(9) + 0.0)
    table[f"price_{money}_mwh"] = trades.price_eur_mwh
    kind = "forecast" if bids.is_forecast else "day_ahead"
    table[f"{kind}_{money}_mwh"] = bids.day.prices_eur_mwh
    table["day_ahead_mw"] = trades.day_ahead_mw + 0.0
    table[f"trade_revenue_{money}"] = trades.cash_eur.round(4) + 0.0
    return table.assign(start_m3=round(bids.start_m3, 1))


def with_day_ahead_prices(table: "Table") -> "Table":
    """Where planned days are joined to re-planned ones, their price is their day-ahead price."""
    names, columns = [table.name(i) for i in range(len(table.labels))], [*table.columns]
    for i, name in enumerate(names):
        latest = name.replace("day_ahead_", "price_")
        if latest != name and latest in names and "day_ahead_mw" in names:
            is_planned = np.isnan(table.numbers(names.index("day_ahead_mw")))
            columns[i] = np.where(is_planned, columns[names.index(latest)], columns[i]).tolist()
    return replace(table, columns=columns)


def read_trades(
    table: "Table", rows: np.ndarray, column: Callable[[str], np.ndarray], start_m3: float,
    seconds: float,
) -> Trades | None:  # fmt: skip
    """Of one day's rows, if it was re-planned. `column` gives a column's values by its name.

    A volume that its flow does not give was measured.
    """
    names = ("lower_volume_m3", "flow_m3s", "position_mw", "trade_mw")
    volume, flow, position, trade = (column(name)[rows] for name in names)
    if np.isnan(position).all() or np.isnan(trade).all():
        return None
    jumps = np.abs(np.diff(volume, prepend=start_m3) - seconds * flow) > 1
    measured = np.r_[np.nan, np.where(jumps, volume, np.nan)[:-1]]
    priced = [name for name in map(table.name, range(len(table.labels))) if name[:5] == "price"]
    prices = column(priced[0])[rows] if priced else np.nan * trade
    cash = np.where(trade, trade * prices, 0) * seconds / 3600
    if stored := table.named("trade_revenue"):  # from version 2 on
        position, cash = column("day_ahead_mw")[rows], column(table.name(stored[0]))[rows]
    if (blank := np.isnan(position + cash)).any():
        raise table.row_error(rows[blank.argmax()], "the position or the trade lacks a value")
    return Trades(position, cash, prices, measured, bool(stored), column("position_mw")[rows])
