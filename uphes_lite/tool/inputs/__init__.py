"""Readers of a user's files: prices, schedules, plants and curve tables."""

from ._columns import instants, read_columns
from ._days import STEPS, day_on
from ._description import READING, Description, Options
from ._table import Table
from ._time_columns import describe_times, read_dated_table

__all__ = [
    "READING", "STEPS", "Description", "Options", "Table", "day_on",
    "describe_times", "instants", "read_columns", "read_dated_table",
]  # fmt: skip
