"""A mine of several stages, and dynamic programs for it.

`staged.planes` has the paper's recipe for such a mine, and `learned.solve_mine` a network.
"""

from ._joint import solve_joint
from .mine import Mine, MineTrajectory, Run, score, simulate
from .rough import Roughness
from .turns import solve_turns

__all__ = [
    "Mine",
    "MineTrajectory",
    "Roughness",
    "Run",
    "score",
    "simulate",
    "solve_joint",
    "solve_turns",
]
