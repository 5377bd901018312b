"""Where `learned`'s profit comes from: its parts and its controls, on three sets of days."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import torch

from ..._support.files import fingerprint
from ...dfl import Design, Refiner, solve_dfl
from ...learned import Pricer, planning, shipped_pricer, solve_learned
from ...methods import METHODS, Method, Problem
from ...methods.runner import Runner
from ...methods.task import Task
from ...prices import Day, stack
from ...simulator import score, simulate
from ..benchmark.differences import by_seed
from ..benchmark.recorder import values
from ..benchmark.tasks import paper_task, year_task
from ..stored.fetched import belgium, two_years
from ..stored.folder import Folder
from ..stored.pricers import PricerRecipe, dp_worth_eur, train_all, untested
from ..stored.store import StudyStore

# By name: what the pricer is trained for, whether on all of 2024, and how many rollouts it makes.
VARIANTS = {
    "one-pass": ("profit", False, 1),
    "learned": ("profit", False, planning.ROLLOUTS),
    "constant-one-pass": ("constant", False, 1),
    "constant": ("constant", False, planning.ROLLOUTS),
    "fitted-one-pass": ("fitted", False, 1),
    "fitted": ("fitted", False, planning.ROLLOUTS),
    "more-days-one-pass": ("profit", True, 1),
    "more-days": ("profit", True, planning.ROLLOUTS),
}
_JUDGED = {"2025": ("one-pass", "fitted", "fitted-one-pass"), "2016": ("learned", "exact")}
_TABLE = "learned_days.csv.xz"
_UNTRAINED = Refiner(Design(hidden=0))
REPLAYED_EUR = 3.0  # on another processor, a last digit may make another rollout the best
_RETRAINED_EUR = 15.0


class _CoarseDp(Pricer):
    """A control: DP on a few volumes prices the water, in the place of the network."""

    GRID = (17, 17)  # volumes and loads

    def worth_eur(self, prices_eur_mwh: np.ndarray) -> torch.Tensor:
        worth = [dp_worth_eur(day, *self.GRID) for day in prices_eur_mwh]
        return torch.tensor(np.array(worth))[:, :, None]


def stored(folder: Folder) -> pd.DataFrame:
    """Each day's profit, by set of days, method and seed."""
    return folder.read(_TABLE)


def _plan(rollouts: int, problem: Problem) -> np.ndarray:
    inputs = (problem.trained, problem.plant, problem.rules, problem.prices_eur_mwh)
    return solve_learned(*inputs, rollouts=rollouts, seed=problem.seed)


def _refined(problem: Problem) -> np.ndarray:
    """The untrained refiner's deliverable bids in whole kW, or their start if that earns more."""
    setting, start = (problem.plant, problem.rules), np.asarray(problem.start_mw)
    refined = solve_dfl(_UNTRAINED, *setting, problem.prices_eur_mwh, start)
    both = np.array([start, simulate(*setting, refined).power_mw.round(3)])
    return both[score(*setting, problem.prices_eur_mwh, both).profit_eur.argmax()]


def _method(name: str, pricers: dict[int, Pricer], rollouts: int = planning.ROLLOUTS) -> Method:
    def given(known: Problem) -> Pricer:
        return pricers[known.seed]

    return Method(name, partial(_plan, rollouts), train=given, seeds=[*pricers])


def _recipes(seeds: Sequence[int], year: list[Day] | None) -> dict[str, list[PricerRecipe]]:
    """By variant. Those that train on 2024 need its days."""
    return {
        name: [PricerRecipe(s, aim, days=untested(year or ()) if on_year else ()) for s in seeds]
        for name, (aim, on_year, _) in VARIANTS.items()
        if year or not on_year
    }


def recipes(seeds: Sequence[int], year: list[Day] | None) -> list[PricerRecipe]:
    """Every pricer for one stage, once each."""
    return [*{plan.stem: plan for own in _recipes(seeds, year).values() for plan in own}.values()]


def _methods(folder: Folder, year: list[Day] | None, dask: str | None) -> dict[Method, str]:
    """Each method that can be trained, with a fingerprint of what it is."""
    found, search = {}, values(METHODS["learned"].settings)
    for name, plans in _recipes(folder.seeds, year).items():
        pricers = dict(zip(folder.seeds, train_all(folder, plans, dask), strict=True))
        method = _method(name, pricers, rollouts := VARIANTS[name][2])
        found[method] = fingerprint([plan.stem for plan in plans], rollouts, search)
        if name == "learned":
            refined = Method("refined", _refined, start=method)
            found[refined] = fingerprint(found[method], _UNTRAINED.design)
    coarse = _method("coarse-dp", dict.fromkeys(folder.seeds, _CoarseDp()))
    found[coarse] = fingerprint(_CoarseDp.GRID, folder.seeds, search)
    return found | {METHODS["exact"]: fingerprint(values(METHODS["exact"].settings))}


def _tasks(folder: Folder) -> dict[str, Task]:
    """The test days and, if they are fetched, 2025 and the much calmer market of 2016."""
    tasks = {"test": paper_task()}
    if days := belgium(folder, 2025):
        tasks["2025"] = year_task(days, ())
    if days := two_years(folder):
        tasks["2016"] = year_task([day for day in days if day.date >= "2016"], ())
    return tasks


def record(
    folder: Folder, data: Folder | None = None, dask: str | None = None, afresh: bool = False
) -> None:
    """Train what is missing, and score what has changed. `data` has the fetched prices.

    Without its prices, a year's rows stay.
    """
    methods = _methods(folder, belgium(data or folder, 2024), dask)
    columns = ["days", "method", "seed", "day", "profit_eur", "inputs"]
    current = set(stored(folder)["inputs"]) if folder.path(_TABLE).exists() else set()
    for name, task in _tasks(data or folder).items():
        runner = Runner(task, StudyStore(folder), dask)
        for method, its_own in methods.items():
            inputs = fingerprint(method.name, its_own, stack(list(task.days)))
            if afresh or inputs not in current:
                rows = runner.scores(method).assign(days=name, inputs=inputs)[columns].round(2)
                folder.update(_TABLE, rows, columns[:2])


def _earned(pricer: Pricer, seed: int) -> float:
    return Runner(paper_task()).scores(_method("learned", {seed: pricer}))["profit_eur"].mean()


def faults(folder: Folder, days: str = "test") -> list[str]:
    """The stored weights earn what the results say, on the test days or on "2025" or "2016".

    On a year, only the variants that a verdict needs are run, and only if its prices are fetched.
    """
    paths = [plan.path(folder) for plan in recipes(folder.seeds, None)]
    if missing := [path for path in paths if not path.exists()]:
        return [f"{path} is missing or outdated: run `make paper`" for path in missing]
    if not (task := _tasks(folder).get(days)):
        return []
    runner, table, found = Runner(task), stored(folder).query("days == @days"), []
    for method in _methods(folder, None, None):
        if days == "test" or method.name in _JUDGED[days]:
            said = by_seed(table, "cyclic", method.name).mean(axis=1)
            earned = runner.scores(method).groupby("seed")["profit_eur"].mean()
            room = REPLAYED_EUR * (1 if days == "test" else 0.2)  # a year's mean moves less
            found += [
                f"results/{_TABLE}: {method.name} with seed {seed} has {old:.2f} EUR a day on the "
                f"days of {days}, but the stored weights earn {new:.2f}"
                for (seed, new), old in zip(earned.items(), said, strict=True)
                if not abs(new - old) <= room
            ]
    return found


def shipped_faults(folder: Folder) -> list[str]:
    """The weights behind `--method learned` earn about what retrained ones do."""
    retrained = by_seed(stored(folder).query("days == 'test'"), "cyclic", "learned").mean()
    if abs((earned := _earned(shipped_pricer(), 0)) - retrained) <= _RETRAINED_EUR:
        return []
    return [f"the shipped learned.safetensors earns {earned:.2f}, and retrained {retrained:.2f}"]
