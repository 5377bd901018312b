"""Runs any method on the test days, and records it in days.csv and schedules.csv."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..dfl import Design, Refiner, coarse_start, perturb, solve_dfl, solve_free
from ..exact import solve_exact
from ..plant import Plant
from ..prices import Day, paper_days, stack
from ..rules import CYCLIC, Rules
from ..simulator import score
from .baselines import PLANT, baseline, pw_method
from .folder import KEYS, Folder
from .networks import NO_NN, recipe, trained

DAYS = paper_days()
PRICES = stack(DAYS)


def start_method(rules: Rules, method: str) -> str:
    """The MIQP method whose modes a DFL method keeps."""
    return pw_method(rules) if method.startswith("dfl-pw") else "miqp-gl"


def noisy_start(
    folder: Folder,
    rules: Rules,
    method: str,
    seed: int,
    level: float | None = None,
    plant: Plant = PLANT,
) -> np.ndarray:
    """A MIQP method's schedules with fresh noise: no training run sees this random stream."""
    bids, _ = baseline(folder, method, rules, DAYS, plant)
    return perturb(plant, rules, bids, level, np.random.default_rng([seed, 1]))


def refiner_of(folder: Folder, rules: Rules, method: str, seed: int) -> Refiner:
    if method.endswith("no-nn"):
        return Refiner(NO_NN)
    if method.endswith("untrained"):
        return Refiner(Design(hidden=0))
    return trained(folder, recipe(rules, method, seed))


def scheduler(folder: Folder, rules: Rules, method: str, seed: int) -> Callable[[int], np.ndarray]:
    """A method other than a MIQP, as a function from the number of a test day to its bids."""
    if method == "exact":
        return lambda day: solve_exact(PLANT, rules, PRICES[day]).power_mw
    if method == "dfl-free-start":
        return lambda day: coarse_start(PLANT, rules, PRICES[day])
    refiner = refiner_of(folder, rules, method, seed)
    if method == "dfl-free":
        return lambda day: solve_free(refiner, PLANT, rules, PRICES[day])
    starts = noisy_start(folder, rules, start_method(rules, method), seed)
    return lambda day: solve_dfl(refiner, PLANT, rules, PRICES[day], starts[day])


def _run(folder: Folder, rules: Rules, method: str, seed: int) -> tuple[np.ndarray, ...]:
    """Bids, each day's seconds, and the seconds of the MIQP that came before.

    Nothing is timed here, so that a rerun changes no file: `make bench` writes times.csv.
    """
    before = np.zeros(len(DAYS))
    if "miqp" in method:
        return *baseline(folder, method, rules, DAYS), before
    if method.startswith(("dfl-gl", "dfl-pw")):
        before = baseline(folder, start_method(rules, method), rules, DAYS)[1]
    timed = folder if (folder.results / "times.csv").exists() else Folder.shipped()
    times = timed.read("times").set_index(["rules", "method", "day"])["seconds"]
    seconds = times.reindex([(rules.name, method, day.date) for day in DAYS]).to_numpy()
    solve = scheduler(folder, rules, method, seed)
    return np.array([*map(solve, range(len(DAYS)))]), seconds, before


def scored(
    method: str, seed: int, bids_mw: np.ndarray, days: list[Day] = DAYS, rules: Rules = CYCLIC
) -> pd.DataFrame:
    """A row for each day, with what its bids earn on the true plant."""
    keys = {"method": method, "seed": seed, "day": [day.date for day in days]}
    return pd.DataFrame(keys | {"profit_eur": score(PLANT, rules, stack(days), bids_mw).profit_eur})


def evaluate(folder: Folder, rules: Rules, method: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A method's rows of days.csv and of schedules.csv."""
    days, schedules = [], []
    seeded = method.startswith("dfl") and method != "dfl-free-start"
    for seed in folder.seeds if seeded else (0,):
        bids, seconds, start_seconds = _run(folder, rules, method, seed)
        bids = bids.round(6)  # scored as stored
        keys = pd.DataFrame(
            dict(zip(KEYS, (rules.name, method, seed, [day.date for day in DAYS]), strict=True))
        )
        scores = asdict(score(PLANT, rules, PRICES, bids))
        days.append(
            keys.assign(**scores, seconds=start_seconds + seconds, start_seconds=start_seconds)
        )
        periods = keys.merge(pd.DataFrame({"period": range(bids.shape[1])}), how="cross")
        schedules.append(periods.assign(power_mw=bids.ravel()))
    return pd.concat(days), pd.concat(schedules)


def record(folder: Folder, rules: Rules, *methods: str) -> None:
    """Run the methods, and replace their rows in days.csv and schedules.csv."""
    days, schedules = zip(*(evaluate(folder, rules, method) for method in methods), strict=True)
    folder.update("schedules", pd.concat(schedules))
    folder.update("days", pd.concat(days))
