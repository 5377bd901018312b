"""One style for every figure, one name and colour for each method, and pictures of schedules."""

from ._schedules import dispatch, first_week, overview
from ._style import COLOURS, NAMES, save, use_style

__all__ = ["COLOURS", "NAMES", "dispatch", "first_week", "overview", "save", "use_style"]
