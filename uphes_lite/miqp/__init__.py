"""The mixed-integer baselines: MIQP-GL and MIQP-PW."""

from ._ipopt import solve_ipopt
from ._solve import Solve, solve_gl, solve_pw

__all__ = ["Solve", "solve_gl", "solve_ipopt", "solve_pw"]
