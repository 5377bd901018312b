"""The optimum by dynamic programming, and a proved bound above it."""

from ._batch import Worth, solve_batch, worth_eur
from ._bound import upper_bound_eur
from ._solve import Optimum, grid_error_eur, solve, solve_exact
from ._task import LOADS, VOLUMES, Task

__all__ = ["LOADS", "VOLUMES", "Optimum", "grid_error_eur", "solve_exact", "upper_bound_eur"]
__all__ += ["Task", "Worth", "solve", "solve_batch", "worth_eur"]  # the tool's bids need these
