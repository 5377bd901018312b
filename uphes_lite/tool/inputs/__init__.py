"""Readers of a user's files: prices, schedules, plants and curve tables."""

from ._days import STEPS, day_after
from ._description import Options

__all__ = ["STEPS", "Options", "day_after"]
