"""What each verb does with its arguments: read, call the package, write, and report."""

from .bids import backtest, bid, replan
from .days import schedule, score
from .study import paper

__all__ = ["backtest", "bid", "paper", "replan", "schedule", "score"]
