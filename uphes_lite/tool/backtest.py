"""Planning and reporting over a run of delivery days, under one name."""

from .planning import Outcome, plan_days, replay
from .reporting import day_table, period_table, summary, write_schedule
from .schedulers import METHODS

__all__ = [
    "METHODS",
    "Outcome",
    "day_table",
    "period_table",
    "plan_days",
    "replay",
    "summary",
    "write_schedule",
]
