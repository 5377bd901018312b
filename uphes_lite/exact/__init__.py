"""The optimum by dynamic programming, and a proved bound above it."""

from ._batch import solve_batch, worth_eur
from ._bound import upper_bound_eur
from ._solve import LOADS, VOLUMES, Optimum, Task, grid_error_eur, solve, solve_exact

__all__ = ["LOADS", "VOLUMES", "Optimum", "grid_error_eur", "solve_exact", "upper_bound_eur"]
__all__ += ["Task", "solve", "solve_batch", "worth_eur"]  # what the tool builds its bids from
