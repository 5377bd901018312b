"""Bidding before the prices are known, and planning again within the day."""

from .auctions import backtest, bid
from .clearing import clear
from .intraday import replan

__all__ = ["backtest", "bid", "clear", "replan"]
