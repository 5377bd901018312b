"""What each verb does with its arguments: read, call the package, write, and report."""

from .bids import backtest, bid, clear, replan
from .days import schedule, score
from .study import paper

__all__ = ["backtest", "bid", "clear", "paper", "replan", "schedule", "score"]
