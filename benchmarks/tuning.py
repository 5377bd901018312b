"""Tries each method's settings on the further days, and writes results/tuning.csv. It resumes.

The best of each go into `methods.rough.CHOSEN` and `staged.planes`, and a test holds them to it.
"""

import sys
from dataclasses import replace
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from uphes_lite._support.files import locked
from uphes_lite.methods import METHODS, Method, rough
from uphes_lite.methods.runner import Runner
from uphes_lite.prices import further_days
from uphes_lite.staged import Mine, planes
from uphes_lite.study.benchmark.tasks import frozen_task
from uphes_lite.study.stored.folder import Folder
from uphes_lite.study.stored.store import StudyStore

FOLDER = Folder(Path(__file__).parents[1])
FLAT = [(share, share) for share in (0.02, 0.035, 0.05, 0.075, 0.1)]
GROWING = [(0.01, 0.03), (0.1, 0.1), (0.02, 0.15), (0.02, 0.25), (0.02, 0.35), (0.1, 0.35)]
GROWING += [(0.1, 0.45)]
FEARS = [(0.15, 0.3), (0.5, 0.3), (0.5, 0.7), (1.5, 0.7)]
ROLLED = ("learned-margin", "no-network", "learned-rough")
ON_PLANES = [(*margin, miqp) for margin in GROWING[2:5] for miqp in (0.25, 0.4)]
ON_A_MINE = {"dp-margin": GROWING[1:], "sampled": FEARS, "planes-margin": ON_PLANES}
OPTIONS = {
    # The MIQP's margin, from its rivals' own upwards, and the stiffness of the first QP.
    "stages-4": {"planes-qp": [*product((0.00425, 0.03, 0.1), (0.03, 0.2, 1.0))]},
    "rough-1": {"dp-margin": FLAT, "dfl-pw-margin": FLAT, "sampled": FEARS}
    | dict.fromkeys(ROLLED, (*FLAT, GROWING[0], GROWING[2])),
    "rough-4": ON_A_MINE | dict.fromkeys(ROLLED, GROWING),
    "rough-8": ON_A_MINE | dict.fromkeys(ROLLED, GROWING),
}
solve_miqp = planes.solve_miqp


@cache
def on_planes(stages: int, prices: tuple[float, ...], margin: float) -> np.ndarray:
    return solve_miqp(Mine(stages), np.array(prices), margin=margin)


def cached(mine: Mine, prices: np.ndarray, margin: float) -> np.ndarray:
    return on_planes(mine.stages, tuple(prices), margin)


def recipe(setting: tuple[float, ...], problem) -> np.ndarray:
    start = cached(problem.plant, problem.prices_eur_mwh, setting[0])
    return planes.refine(problem.plant, problem.prices_eur_mwh, start, stiffness=setting[1])


def trial(name: str):
    """The task on the further days, with draws of its own. A mine takes every second day."""
    task = frozen_task(name)
    stages = getattr(task.plant, "stages", 1)
    days = further_days()[:: 1 if stages == 1 else 2]
    first = replace(METHODS["miqp-pw"], plan=partial(METHODS["miqp-pw"].plan, search=False))
    task = replace(task, days=days, stand_ins={"miqp-pw": first})
    if task.roughness:
        factors = task.roughness.factors(np.random.default_rng(0), len(days), 256, stages)
        task = replace(task, flow_factors=factors)
    return Runner(task, StudyStore(FOLDER)), stages


def tried(runner: Runner, name: str, setting: str, method: Method) -> None:
    """Add a row with the first seed's mean profit, unless it is there."""
    row = {"task": runner.task.name, "method": name, "setting": setting}
    done = FOLDER.read("tuning") if FOLDER.path("tuning").exists() else pd.DataFrame()
    if len(done) and (done[[*row]] == [*row.values()]).all(axis=1).any():
        return
    profit = runner.task.scores(runner.run(method, 1).plans)["profit_eur"].mean()
    with locked(FOLDER.results):
        done = FOLDER.read("tuning") if FOLDER.path("tuning").exists() else done
        table = pd.concat([done, pd.DataFrame([row | {"profit_eur": profit}])])
        FOLDER.write("tuning", table.sort_values(["task", "method"], kind="stable"))
    print(*row.values(), profit, flush=True)


def tune(name: str) -> None:
    runner, stages = trial(name)
    for method, settings in OPTIONS[name].items():
        for setting in settings:
            if method in rough.CHOSEN:
                rough.CHOSEN[method][stages], own = setting, replace(METHODS[method], days_a_job=0)
            else:
                own = Method(method, partial(recipe, setting))
            tried(runner, method, " ".join(map(str, setting)), own)


if __name__ == "__main__":
    planes.solve_miqp = cached
    for task_name in sys.argv[1:] or OPTIONS:
        tune(task_name)
