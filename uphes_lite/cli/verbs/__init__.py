"""Each command calls the Python verb of its name, writes the files, and prints."""

from .bids import backtest, bid, clear, replan
from .days import schedule, score
from .study import paper
from .valuation import value

__all__ = ["backtest", "bid", "clear", "paper", "replan", "schedule", "score", "value"]
