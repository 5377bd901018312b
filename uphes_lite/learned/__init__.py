"""A scheduler trained on profit alone: a network prices the water. Importing it loads torch."""

from .network import Pricer
from .planning import ROLLOUTS, refusal, shipped_pricer, solve_learned, solve_mine
from .training import Training, invent_days, train

__all__ = [
    "ROLLOUTS",
    "Pricer",
    "Training",
    "invent_days",
    "refusal",
    "shipped_pricer",
    "solve_learned",
    "solve_mine",
    "train",
]
