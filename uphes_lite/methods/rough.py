"""What our methods do on a rough plant, and the controls of `learned` on any plant."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import staged
from ..exact import solve_exact
from ..prices import stack
from ..staged import rough
from ..staged.mine import BETWEEN, PLANT
from . import _learned_and_mines, _plans
from .method import Plan, Problem

# By method and stages, the best on the further days; benchmarks/tuning.py tries the others. Each
# is a first and a last margin, as shares of a small reservoir. `planes-margin` adds its MIQP's
# margin, and `sampled` has its two fears instead.
CHOSEN: dict[str, dict[int, tuple[float, ...]]] = {
    "dfl-pw-margin": {1: (0.075, 0.075)},
    "dp-margin": {1: (0.075, 0.075), 4: (0.02, 0.35), 8: (0.1, 0.35)},
    "learned-margin": {1: (0.05, 0.05), 4: (0.02, 0.35), 8: (0.02, 0.35)},
    "learned-rough": {1: (0.05, 0.05), 4: (0.02, 0.15), 8: (0.02, 0.35)},
    "no-network": {1: (0.05, 0.05), 4: (0.1, 0.45), 8: (0.02, 0.35)},
    "sampled": {1: (0.5, 0.7), 4: (0.5, 0.3), 8: (0.5, 0.3)},
    "planes-margin": {4: (0.02, 0.15, 0.4), 8: (0.02, 0.25, 0.4)},
}
TRAINING_MARGIN = (0.01, 0.03)  # so small that `learned-rough` must learn to keep its distance
RESTARTS = 100
COARSE = (17, 12)  # volumes for one stage; for more, restarts that take as long as `learned`


def _mine(problem: Problem) -> staged.Mine:
    return staged.Mine(getattr(problem.plant, "stages", 1))


def _shaped(problem: Problem, bids_mw: np.ndarray) -> np.ndarray:
    return bids_mw if isinstance(problem.plant, staged.Mine) else bids_mw[:, 0]


def _margin_m3(name: str, problem: Problem) -> np.ndarray:
    shares = CHOSEN[name][_mine(problem).stages] if problem.roughness else (0.0, 0.0)
    return rough.margins_m3(len(problem.prices_eur_mwh), *shares[:2])


def with_margin(name: str, rules: Any) -> Any:
    """The rules of the paper's plant, with a method's margin. It is the same all day."""
    return replace(rules, margin=CHOSEN[name][1][1] * BETWEEN.capacity_m3 / PLANT.capacity_m3)


def dp_margin(problem: Problem, restarts: int = RESTARTS, volumes: int | None = None) -> Any:
    prices, roughness = problem.prices_eur_mwh, problem.roughness
    if _mine(problem).stages > 1:
        margin = _margin_m3("dp-margin", problem)
        return rough.solve_margin(problem.plant, roughness, prices, margin, restarts, problem.seed)
    rules = replace(with_margin("dp-margin", problem.rules), bid_tick_mw=roughness.tick_mw)
    return solve_exact(problem.plant, rules, prices, volumes=volumes).power_mw


def coarse(problem: Problem) -> np.ndarray | Plan:
    volumes, restarts = COARSE
    if problem.roughness:
        return dp_margin(problem, restarts, volumes)
    if isinstance(problem.plant, staged.Mine):
        return _learned_and_mines.turns(problem, restarts)
    return _plans.coarse(problem, volumes=volumes)


def sampled(problem: Problem) -> np.ndarray:
    """From nothing, or from a start whose modes it keeps."""
    mine, roughness, prices = _mine(problem), problem.roughness, problem.prices_eur_mwh
    fears, rng = CHOSEN["sampled"][mine.stages], np.random.default_rng(problem.seed)
    if problem.start_mw is None:
        bids = rough.solve_sampled(mine, roughness, prices, fears, RESTARTS, problem.seed)
    else:
        start = problem.start_mw.reshape(len(prices), -1)
        climbed = rough.climb(mine, roughness, prices, start, fears[1], rng)
        bids = roughness.best_of(prices, [start, climbed], rng)
    return _shaped(problem, bids)


def planes(problem: Problem) -> np.ndarray:
    from ..staged.planes import refine, solve_miqp

    inputs, margin = (problem.plant, problem.prices_eur_mwh), _margin_m3("planes-margin", problem)
    start = solve_miqp(*inputs, margin=CHOSEN["planes-margin"][problem.plant.stages][2])
    return refine(*inputs, start, roughness=problem.roughness, margin_m3=margin)


def refined(problem: Problem) -> np.ndarray:
    bids = _plans.refined(replace(problem, rules=with_margin("dfl-pw-margin", problem.rules)))
    return _shaped(problem, rough.ticked(problem.roughness, problem.prices_eur_mwh, bids[:, None]))


def refiner(problem: Problem) -> Any:
    return _plans.refiner(None, problem)


def training(stages: int, roughness: staged.Roughness) -> Any:
    from ..learned import Training

    return replace(Training.of(stages), roughness=roughness, margin=TRAINING_MARGIN)


def pricer(problem: Problem) -> Any:
    from ..learned import train

    days, stages = stack(list(problem.training_days)), _mine(problem).stages
    return train(days, problem.seed, stages, training(stages, problem.roughness))


def learned(problem: Problem, name: str) -> np.ndarray:
    """With no network, water has the day's median price."""
    from ..learned import Pricer, solve_mine

    network = problem.trained or Pricer(_mine(problem).stages, hidden=0)
    options = {"roughness": problem.roughness, "margin_m3": _margin_m3(name, problem)}
    inputs = (network, _mine(problem), problem.prices_eur_mwh)
    return _shaped(problem, solve_mine(*inputs, seed=problem.seed, **options))


def unless_rough(problem: Problem) -> str | None:
    return None if problem.roughness else "plans only for a rough plant"


def unless_rough_and_single(problem: Problem) -> str | None:
    return unless_rough(problem) or _plans.unless_one_reservoir(problem)


def unless_a_rough_mine(problem: Problem) -> str | None:
    return unless_rough(problem) or _learned_and_mines.unless_a_mine(problem)


def unless_half_full(problem: Problem) -> str | None:
    is_moved = problem.rules.start_m3 != problem.rules.target_m3
    return _learned_and_mines.unless_made_for_it(problem) or ("starts half full" * is_moved or None)
