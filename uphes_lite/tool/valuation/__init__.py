"""What a site is worth: a thin layer over the planner and the back-test."""

from ._report import Valuation
from ._verb import value

__all__ = ["Valuation", "value"]
