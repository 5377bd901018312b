import math
from dataclasses import replace
from pathlib import Path

import pytest

from uphes_lite.plant import Plant
from uphes_lite.prices import paper_days, stack
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.study.folder import Folder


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
