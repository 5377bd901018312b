"""What `learned` and the methods for a mine of several stages do with a problem."""

from typing import Any

import numpy as np

from .. import staged
from ..prices import stack
from .method import Problem


def pricer(problem: Problem) -> Any:
    """What there is without a study: the shipped network, or for a mine a new one."""
    from .. import learned

    if not isinstance(problem.plant, staged.Mine):
        return learned.shipped_pricer()
    return learned.train(stack(list(problem.training_days)), problem.seed, problem.plant.stages)


def learned(problem: Problem) -> np.ndarray:
    from ..learned import solve_learned, solve_mine

    network, plant, prices = problem.trained, problem.plant, problem.prices_eur_mwh
    if isinstance(plant, staged.Mine):
        return solve_mine(network, plant, prices, seed=problem.seed)
    return solve_learned(network, plant, problem.rules, prices, problem.step_h, seed=problem.seed)


def joint(problem: Problem) -> np.ndarray:
    return staged.solve_joint(problem.plant, problem.prices_eur_mwh)


def turns(problem: Problem, restarts: int = 0) -> np.ndarray:
    inputs = (problem.plant, problem.prices_eur_mwh, problem.start_mw)
    return staged.solve_turns(*inputs, restarts=restarts, seed=problem.seed)


def planes(problem: Problem) -> np.ndarray:
    from ..staged.planes import TUNED_MARGIN, solve_miqp

    return solve_miqp(problem.plant, problem.prices_eur_mwh, margin=TUNED_MARGIN)


def planes_refined(problem: Problem) -> np.ndarray:
    from ..staged.planes import refine

    return refine(problem.plant, problem.prices_eur_mwh, np.asarray(problem.start_mw))


def unless_made_for_it(problem: Problem) -> str | None:
    from ..learned import refusal

    return refusal(problem.plant, problem.rules, problem.prices_eur_mwh, problem.step_h)


def unless_a_mine(problem: Problem) -> str | None:
    return None if isinstance(problem.plant, staged.Mine) else "plans only a mine of several stages"


def unless_a_small_mine(problem: Problem) -> str | None:
    too_large = "would take too long, and too much memory, for more than two stages"
    return unless_a_mine(problem) or (too_large if problem.plant.stages > 2 else None)
