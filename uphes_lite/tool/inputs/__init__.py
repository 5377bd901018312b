"""Readers of a user's files: prices, schedules, plants and curve tables."""

from ._days import STEPS, day_on
from ._description import READING, Description, Options
from ._instants import advised
from ._stamps import parse_stamps
from ._table import Table, read_columns
from ._time_columns import describe_times, instants, read_dated_table, read_moments, zone_columns

__all__ = [
    "READING", "STEPS", "Description", "Options", "Table", "advised", "day_on",
    "describe_times", "instants", "parse_stamps", "read_columns", "read_dated_table",
    "read_moments", "zone_columns",
]  # fmt: skip
