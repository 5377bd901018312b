"""Tries the forecasters' settings on the days before each task's first, and writes down the best.

The trials go into results/tuning.csv, and the best into `forecasting/chosen.toml`. Each round of a
method starts from its best so far. It resumes, and needs the files of `make data`.
"""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from tuning import FOLDER, tried

from uphes_lite.methods import METHODS
from uphes_lite.methods.forecasting import models
from uphes_lite.methods.runner import Runner
from uphes_lite.study.benchmark.tasks import frozen_task, unknown_prices_task

# The task, how many of the days before it are scored, and the days between refits: here and there.
YEARS = {"2015": ("germany-2017", 364, 91, 28), "2023": ("germany-2024", 183, 28, 14)}
REGRESSION = [
    [{"penalty": n} for n in (10, 30, 100, 300, 1000)],
    [{"half_life": n} for n in (120, 1000)],
    [{"level": n} for n in (0.02, 0.5)],
]
NETWORK = [
    [{"decay": n} for n in (0.3, 1, 3)],
    [{"steps": 200}, {"steps": 700}, {"half_life": 120}, {"level": 0.02}],
]
ON_PROFIT = [[{"more_rate": n} for n in (1e-4, 5e-4, 2e-3)], [{"blur": 0.2}]]
ROUNDS = {  # with the method whose best each starts from
    **{f"regression{end}": (REGRESSION, "") for end in ("", "-early", "-prices")},
    **{f"network{end}": (NETWORK, "") for end in ("", "-early")},
    "regression-profit": (ON_PROFIT, "regression"),
    **{f"network-{aim}": (ON_PROFIT, "network") for aim in ("profit", "perturbed")},
    "network-spo": (ON_PROFIT[:1], "network"),  # it has no blur
}


def best(year: str, name: str, among: list[str] | None = None) -> dict:
    rows = FOLDER.read("tuning").query(f"task == {YEARS[year][0]!r} and method == {name!r}")
    rows = rows if among is None else rows[rows["setting"].isin(among)]
    return json.loads(rows.loc[rows["profit_eur"].idxmax(), "setting"]) if len(rows) else {}


def tune(year: str) -> None:
    name, count, every, _ = YEARS[year]
    past = frozen_task(name).past
    task = replace(unknown_prices_task(past[-count:], past[:-count]), name=name)
    for method, (rounds, base) in ROUNDS.items():
        so_far: list[str] = []  # without later rounds, so that a resumed run makes the same trials
        for options in rounds:
            start = best(year, method, so_far) or best(year, base)
            for setting in (start | option for option in options):
                how = models.Training(every, **setting)
                own = replace(METHODS[method], refit=partial(METHODS[method].refit, how=how))
                so_far.append(json.dumps(setting, sort_keys=True))
                tried(Runner(task), method, so_far[-1], own)


def chosen() -> str:
    lines = ["# Written by benchmarks/tune_forecasts.py."]
    for year, (*_, every) in YEARS.items():
        lines.append(f"\n[{year}]")
        for name in ROUNDS:
            pairs = (f"{key} = {n}" for key, n in ({"every": every} | best(year, name)).items())
            lines.append(f"{name} = {{ {', '.join(pairs)} }}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for year in sys.argv[1:] or YEARS:
        tune(year)
    Path(models.__file__).with_name("chosen.toml").write_text(chosen())
