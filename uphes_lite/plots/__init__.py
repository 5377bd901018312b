"""One style for every figure, one name and colour for each method, and pictures of schedules."""

from ._regrets import regrets
from ._schedules import back_test, dispatch, first_week, overview
from ._style import COLOURS, NAMES, save, use_style

__all__ = [
    "COLOURS",
    "NAMES",
    "back_test",
    "dispatch",
    "first_week",
    "overview",
    "regrets",
    "save",
    "use_style",
]
