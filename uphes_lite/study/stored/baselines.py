"""The plant and rules of the study, its MIQP problems, and the schedules that DFL starts from."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ...miqp import Solve
from ...plant import Plant
from ...prices import DATA, Day, authors_schedules, further_days, paper_days
from ...rules import CYCLIC, PUBLISHED, Rules
from .folder import SEEDS as SEEDS
from .folder import Folder
from .solves import SolverJob, solve_all

PLANT = Plant()
RULES = {"published": PUBLISHED, "cyclic": CYCLIC}
END_HEAD = replace(CYCLIC, plan_with_end_head=True)
IPOPT_DRAWS = (1, 2, 3)
EASY_DAYS = ("2024-04-09", "2024-07-04")  # the two that the authors' MIQP-PW solved soonest
PEAK_PUMP_EFFICIENCY = 0.92
_AUTHORS = {"authors-miqp-gl": "miqp-gl", "authors-miqp-pw": "miqp-pw"}


def derated(plant: Plant) -> Plant:
    """The plant with its pump flow scaled down to a realistic peak efficiency."""
    factor = PEAK_PUMP_EFFICIENCY / plant.machine.efficiency_range()["pump"][1]
    return replace(plant, machine=plant.machine.scaled(pump_derating=round(factor, 6)))


def variants() -> dict[str, tuple[Plant, Rules]]:
    """The `cyclic` set-up with one thing changed: to `published`, or to a realistic pump."""
    fields = {
        "start and target volume": ("start_m3", "target_m3"),
        "free last hour": ("free_last_period",),
        "imbalance rule": ("signed_imbalance",),
        "median price": ("lower_median",),
        "head timing": ("plan_with_end_head",),
    }
    changed = {
        name: (PLANT, replace(CYCLIC, **{field: getattr(PUBLISHED, field) for field in group}))
        for name, group in fields.items()
    }
    return changed | {"pump efficiency at most 0.92": (derated(PLANT), CYCLIC)}


def problems() -> list[SolverJob]:
    """Every solve that the notebooks read, once each."""
    days = paper_days()
    setups = [(PLANT, PUBLISHED), (PLANT, CYCLIC), *variants().values()]
    wanted = [SolverJob("miqp-gl", plant, rules, day) for plant, rules in setups for day in days]
    wanted += [
        SolverJob("miqp-gl", PLANT, r, day) for r in (CYCLIC, END_HEAD) for day in further_days()
    ]
    wanted += [SolverJob("miqp-pw", PLANT, CYCLIC, day) for day in days]
    wanted += [SolverJob("miqp-pw", PLANT, PUBLISHED, day) for day in days if day.date in EASY_DAYS]
    wanted += [SolverJob("miqp-gl-first", PLANT, r, day) for r in RULES.values() for day in days]
    starts = product(("ipopt-gl", "ipopt-pw"), days, IPOPT_DRAWS)
    wanted += [SolverJob(method, PLANT, CYCLIC, day, draw) for method, day, draw in starts]
    return list({problem.file_name: problem for problem in wanted}.values())


def solves(
    folder: Folder, method: str, rules: Rules, days: list[Day], plant: Plant = PLANT
) -> list[Solve]:
    return solve_all(folder.solves, [SolverJob(method, plant, rules, day) for day in days])


def authors_days(method: str) -> pd.DataFrame:
    """The authors' daily results for "miqp-gl", "miqp-pw" or "dfl-pw", by date."""
    table = pd.read_csv(DATA / "authors_days.csv", index_col="date")
    return table[table["method"] == method].sort_index()


def authors_bids(method: str) -> np.ndarray:
    """The authors' schedules of "miqp-gl" or "miqp-pw" on the test days."""
    return np.array([power for _, power in sorted(authors_schedules(method).items())])


def pw_method(rules: Rules) -> str:
    """The piecewise baseline: the authors' schedules under their rules, and otherwise ours."""
    return "authors-miqp-pw" if rules.name == PUBLISHED.name else "miqp-pw"


def baseline(
    folder: Folder, method: str, rules: Rules, days: list[Day], plant: Plant = PLANT
) -> tuple[np.ndarray, np.ndarray]:
    """A MIQP method's bids on these days, and each day's seconds, its first solution included."""
    if theirs := _AUTHORS.get(method):
        return authors_bids(theirs), authors_days(theirs)["seconds"].to_numpy()
    found = solves(folder, method, rules, days, plant)
    return np.array([s.power_mw for s in found]), np.array([s.seconds for s in found])
