"""Every method as a value, and the one loop that runs any of them on a task.

Importing this loads no library, so that the command's help stays quick.
"""

from .catalogue import METHODS, named
from .method import Method, Plan, Problem, Readings, State

__all__ = ["METHODS", "Method", "Plan", "Problem", "Readings", "State", "named"]
