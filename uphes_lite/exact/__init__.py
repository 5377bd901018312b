"""The optimum by dynamic programming, and a proved bound above it."""

from ._bound import upper_bound_eur
from ._solve import LOADS, VOLUMES, Optimum, grid_error_eur, solve_exact

__all__ = ["LOADS", "VOLUMES", "Optimum", "grid_error_eur", "solve_exact", "upper_bound_eur"]
