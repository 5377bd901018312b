"""Scores the methods on Belgium's 2025, which nothing was trained or tuned on."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
import pandas as pd

from .._support.parallel import progress, spread
from ..dfl import coarse_start, nearest_schedule, perturb, solve_dfl, solve_free
from ..exact import solve_exact
from ..miqp import solve_gl, solve_ipopt
from ..prices import Day, stack
from ..rules import CYCLIC
from .baselines import PLANT
from .folder import Folder
from .methods import refiner_of, scored
from .networks import base_days, recipe


def _unseeded(day: tuple[int, np.ndarray]) -> dict[str, np.ndarray]:
    number, prices = day
    first = np.array(solve_gl(PLANT, CYCLIC, prices, solver="highs", search=False).power_mw)
    found = {
        "miqp-gl-first": first,
        "dfl-free-start": coarse_start(PLANT, CYCLIC, prices),
        "exact": solve_exact(PLANT, CYCLIC, prices).power_mw,
    }
    if find_spec("casadi"):
        start = perturb(PLANT, CYCLIC, first, None, np.random.default_rng(number))
        found["ipopt-gl"] = np.array(solve_ipopt(PLANT, CYCLIC, prices, start).power_mw)
    return found


def _schedules(
    folder: Folder, prices: np.ndarray, dask: str | None
) -> Iterator[tuple[str, int, np.ndarray]]:
    with progress("An unseen year", len(prices)) as bar:
        days = spread(_unseeded, [*enumerate(prices)], 16, bar, dask)
    plans = {method: np.array([day[method] for day in days]) for method in days[0]}
    library = base_days(folder, recipe(CYCLIC, "dfl-gl", 0))
    plans["lookup"], first = nearest_schedule(prices, library), plans["miqp-gl-first"]
    yield from ((method, 0, bids) for method, bids in plans.items())

    def refined(method: str, seed: int, start: np.ndarray) -> np.ndarray:
        return solve_dfl(refiner_of(folder, CYCLIC, method, seed), PLANT, CYCLIC, prices, start)

    for seed in folder.seeds:
        start = perturb(PLANT, CYCLIC, first, None, np.random.default_rng([seed, 1]))
        for method in ("dfl-gl", "dfl-gl-tuned", "dfl-gl-untrained"):
            yield method, seed, refined(method, seed, start)
        yield "dfl-lookup", seed, refined("dfl-gl", seed, plans["lookup"])
        refiner = refiner_of(folder, CYCLIC, "dfl-free", seed)
        yield "dfl-free", seed, np.array([solve_free(refiner, PLANT, CYCLIC, p) for p in prices])


def record_year(folder: Folder, days: list[Day], dask: str | None = None) -> None:
    """Rewrite unseen_year.csv. Without the ipopt extra, IPOPT's stored rows stay."""
    days = [day for day in days if len(day.prices_eur_mwh) == 24]
    rows = pd.concat(scored(*found, days) for found in _schedules(folder, stack(days), dask))
    if (folder.results / "unseen_year.csv").exists():
        stored = folder.read("unseen_year")
        rows = pd.concat([rows, stored[~stored["method"].isin(rows["method"])]])
    rows = rows.sort_values(["method", "seed", "day"])
    folder.write("unseen_year", rows[["method", "day", "profit_eur", "seed"]])
