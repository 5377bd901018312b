import math
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from uphes_lite.cli import main
from uphes_lite.plant import Plant
from uphes_lite.prices import paper_days, stack
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.study.stored.folder import Folder
from uphes_lite.tool.inputs.plant_file import read_plant


@pytest.fixture(scope="session")
def plant():
    return Plant()


@pytest.fixture(scope="session", params=[CYCLIC, PUBLISHED], ids=lambda rules: rules.name)
def rules(request):
    return request.param


@pytest.fixture(scope="session")
def prices():
    """The 19 test days, of shape (19, 24)."""
    return stack(paper_days())


@pytest.fixture(scope="session")
def july():
    return next(day.prices_eur_mwh for day in paper_days() if day.date == "2024-07-09")


@pytest.fixture(scope="session")
def checkout():
    return Folder(Path(__file__).parents[1])


@pytest.fixture(scope="session", params=[30, 1 / 30], ids=["larger", "smaller"])
def resized(request, plant):
    """A factor, and the plant and rules that should earn that many times as much."""
    k, root = request.param, math.sqrt(request.param)
    sized = replace(
        plant,
        upper_radius_m=plant.upper_radius_m * root,
        upper_slope=plant.upper_slope * root,
        lower_spheres=plant.lower_spheres * k,
        operating_cost_eur_mw2h=plant.operating_cost_eur_mw2h / k,
        machine=plant.machine.scaled(k),
    )
    return k, sized, replace(CYCLIC, start_m3=CYCLIC.start_m3 * k, target_m3=CYCLIC.target_m3 * k)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder. Returns its status, its totals and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([*map(str, arguments)])
        run.out, err = capsys.readouterr()
        totals = re.findall(r"^([a-z -]+?) +(-?[\d,.]+) [A-Z$]", run.out, re.MULTILINE)
        return status, {name: float(eur.replace(",", "")) for name, eur in totals}, err

    return run


def write_hours(path, prices, first="2024-07-09"):
    hours = pd.date_range(first, periods=np.size(prices), freq="h", tz="Europe/Brussels")
    pd.DataFrame({"price": np.ravel(prices)}, hours).to_csv(path)
    return path


@pytest.fixture(scope="session")
def plants(checkout):
    """Each example plant with its rules, by name."""
    return {path.stem: read_plant(path) for path in checkout.root.glob("examples/*.toml")}


@pytest.fixture(scope="session")
def external():
    """Finds other people's files, which the project may not contain, in UPHES_DATA."""

    def find(name):
        if not (path := Path(os.environ["UPHES_DATA"], name)).is_file():
            pytest.skip(f"{name} is not in UPHES_DATA")
        return path

    return find


def series(first, days, step="h", seed=0):
    """Two humps a day, cheaper at weekends, and a level that wanders."""
    start, rng = pd.Timestamp(first), np.random.default_rng(seed)
    times = pd.date_range(start, start + pd.Timedelta(days=days), freq=step, tz="Europe/Brussels")[
        :-1
    ]
    hours, level = times.hour + times.minute / 60, rng.normal(0, 8, days).cumsum()
    usual = 90 - 45 * np.cos(hours * np.pi / 6 - 0.7) - 25 * (times.day_of_week > 4)
    return pd.Series(
        usual + level[pd.factorize(times.date)[0]] + rng.normal(0, 15, len(times)), times
    ).round(2)


@pytest.fixture
def files(checkout, tmp_path, monkeypatch):
    shutil.copytree(checkout.root / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    series("2025-02-20", 38).rename("price").to_csv("p.csv")


@pytest.fixture
def only_notebooks(monkeypatch):
    """`paper.regenerate` with no work before the notebooks, and none after them."""
    from uphes_lite.study.publish import paper

    monkeypatch.delenv("UPHES_DATA")
    monkeypatch.setattr(paper.computing, "compute", lambda *_: [])
    monkeypatch.setattr(paper.seal, "seal", lambda *_: None)
    monkeypatch.setattr(paper, "run_jobs", lambda work, jobs, **_: enumerate(map(work, jobs)))
    for step in ("write_pages", "verify", "agreement"):
        monkeypatch.setattr(paper, step, lambda *_, **__: "")
