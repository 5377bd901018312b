"""Readers of a user's files: prices, schedules, plants and curve tables."""

from ._columns import instants, read_columns
from ._days import STEPS, day_after, day_on
from ._description import Options
from ._table import Table

__all__ = ["STEPS", "Options", "Table", "day_after", "day_on", "instants", "read_columns"]
