"""The times of `learned` and of a mine's methods. They are the processor's, not the clock's."""

import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits
from timing import PRICES, ROOT, compare

from uphes_lite import dfl, learned, staged
from uphes_lite.exact import solve_exact
from uphes_lite.miqp import solve_gl
from uphes_lite.plant import Plant
from uphes_lite.rules import CYCLIC
from uphes_lite.staged.turns import CELLS
from uphes_lite.study.stored.folder import Folder
from uphes_lite.study.stored.pricers import trained

PLANT, FOLDER = Plant(), Folder(ROOT)
JULY = PRICES[9:10]


def a_day(solve: Callable[[np.ndarray], object], days: np.ndarray = PRICES, repeats: int = 3):
    """The mean seconds for a day, in the quickest of several runs. The first one warms up."""
    runs = timeit.repeat(lambda: [*map(solve, days)], "pass", time.process_time, repeats, 1)
    return min(runs) / len(days)


def dfl_gl(prices: np.ndarray) -> np.ndarray:
    """From MIQP-GL's first solution, which is the quickest start that DFL-GL has."""
    start = solve_gl(PLANT, CYCLIC, prices, solver="highs", search=False).power_mw
    return dfl.solve_dfl(dfl.shipped_refiner(PLANT), PLANT, CYCLIC, prices, np.array(start))


def growth() -> pd.Series:
    """Time each method against the number of stages, and store that for the study."""
    seconds = {}
    for stages in (1, 2, 4, 8):
        mine, pricer = staged.Mine(stages), trained(FOLDER, 1, stages, is_writable=False)
        seconds["turns", stages] = a_day(partial(staged.solve_turns, mine))
        seconds["learned", stages] = a_day(partial(learned.solve_mine, pricer, mine), repeats=2)
    for stages in (1, 2, 3):  # in the cells that turns search in, and on one day
        joint = partial(staged.solve_joint, staged.Mine(stages), cells=CELLS)
        seconds["joint", stages] = a_day(joint, JULY, 1 if stages == 3 else 3)
    times = pd.Series(seconds, name="seconds").rename_axis(["method", "stages"]).sort_index()
    FOLDER.write("staged_times", times.reset_index())
    return times


def beyond() -> None:
    times, exact = growth(), a_day(partial(solve_exact, PLANT, CYCLIC))
    solve = partial(learned.solve_learned, learned.shipped_pricer(), PLANT, CYCLIC)
    ours = {
        "learned, one pass": a_day(partial(solve, rollouts=1)),
        "learned": a_day(solve),
        "turns at one stage": times["turns", 1],
        "turns at eight stages": times["turns", 8],
        "learned at eight stages": times["learned", 8],
    }
    for rival, its_own in (("exact", exact), ("DFL-GL with its start", a_day(dfl_gl, repeats=2))):
        for name, seconds in ours.items():
            pair = sorted([(seconds, name), (its_own, rival)], reverse=True)
            compare(f"a day: {pair[0][1]} / {pair[1][1]}", pair[0][0], pair[1][0])
    for stages in (2, 3):
        what = f"DP over all reservoirs: {stages} stages / {stages - 1}"
        compare(what, times["joint", stages], times["joint", stages - 1])


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1):
        beyond()
