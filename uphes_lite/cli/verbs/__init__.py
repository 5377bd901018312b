"""Each command calls the Python verb of its name, writes the files, and prints."""

from .bids import backtest, bid, clear, replan
from .days import schedule, score
from .study import figures, paper, table
from .valuation import value

__all__ = ["backtest", "bid", "clear", "figures", "paper", "replan", "schedule", "score"]
__all__ += ["table", "value"]
