"""Decision-focused learning, Algorithm 1. Importing it loads torch."""

from .free import coarse_start, shipped_refiner, solve_free
from .network import Design, Refiner
from .qp import fast_layer, reference_layer
from .rounds import refine, solve_dfl
from .samples import Samples, nearest_schedule, perturb, vary
from .training import Training, train

__all__ = [
    "Design",
    "Refiner",
    "Samples",
    "Training",
    "coarse_start",
    "fast_layer",
    "nearest_schedule",
    "perturb",
    "reference_layer",
    "refine",
    "shipped_refiner",
    "solve_dfl",
    "solve_free",
    "train",
    "vary",
]
