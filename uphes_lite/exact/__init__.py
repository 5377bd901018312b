"""The optimum by dynamic programming, and a proved bound above it."""

from ._batch import Worth, solve_batch, worth_eur
from ._bound import upper_bound_eur
from ._instance import LOADS, VOLUMES, Instance
from ._solve import Optimum, grid_error_eur, solve, solve_exact

__all__ = ["LOADS", "VOLUMES", "Optimum", "grid_error_eur", "solve_exact", "upper_bound_eur"]
__all__ += ["Instance", "Worth", "solve", "solve_batch", "worth_eur"]  # for the tool's bids
Task = Instance  # its released name
