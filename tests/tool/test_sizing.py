"""Plants from headline figures, and plants of another size."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from conftest import series
from uphes_lite import read_plant, schedule
from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.sizing import with_hours

pytestmark = pytest.mark.filterwarnings("error::uphes_lite.errors.Notice")
SITE = {"format_version": 2, "turbine_mw": 100, "pump_mw": 100, "rated_head_m": 450}
SITE |= {"storage_h": 6, "head_swing": 0.25, "round_trip": 0.78}


@pytest.fixture
def read(tmp_path):
    def read(**changes):
        lines = [f"{key} = {v!r}" for key, v in (SITE | changes).items() if v is not None]
        (tmp_path / "site.toml").write_text("\n".join(lines))
        return read_plant(tmp_path / "site.toml")[0]

    return read


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"units": 3, "pump_mw": 80, "pump_min_load": 0.7},
        {"storage_h": 0.5, "head_swing": 0.8, "round_trip": 0.5},
        {"storage_h": 400, "rated_head_m": 30, "round_trip": 0.95},
    ],
)
def test_the_figures_come_back(read, changes):
    plant, asked = read(**changes), SITE | changes
    assert (plant.storage_h, plant.round_trip) == approx((asked["storage_h"], asked["round_trip"]))
    high, low = plant.head_m(np.array(plant.range_m3)) / asked["rated_head_m"]
    assert (high - low, high + low) == approx((asked["head_swing"], 2))


def test_the_volume_is_that_of_the_closed_form(read):
    plant = read(head_swing=None, round_trip=None)
    assert plant.capacity_m3 == approx(6 * 3600 * 100e6 / (0.91 * 9810 * 450))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"upper_level_m": [1, 2], "upper_volume_m3": [0, 5]},
            "storage_h takes the place of upper",
        ),
        ({"lower_level_m": [1, 2]}, "storage_h takes the place of lower_level_m"),
        ({"water_m3": 1e5}, "storage_h takes the place of water_m3"),
        ({"pump_efficiency": 0.9}, "round_trip takes the place of pump_efficiency"),
        ({"rated_head_m": None}, "storage_h also needs rated_head_m"),
        ({"storage_h": None}, "head_swing needs storage_h"),
        ({"round_trip": 78}, "round_trip must be a number from 0.1 to 1"),
        ({"round_trip": 0.99}, "above one; give at most"),
        ({"head_swing": 25}, "head_swing must be"),
        ({"head_swing": 0.9, "turbine_mw": 0.001}, "bid_tick_mw"),
        ({"storage_h": None, "head_swing": None}, "give storage_h"),
        ({"storage_mwh": 600}, "storage_h. That is in another unit"),
        ({"storage_h": 0}, "storage_h must be"),
        ({"format_version": 1}, "needs format_version = 2"),
    ],
)
def test_refusals(read, changes, words):
    with pytest.raises(InputError, match=words):
        read(**changes)


def test_a_plant_of_a_few_ticks_is_told_what_helps(read):
    with pytest.warns(Notice, match="steps of 0.1 MW are coarse .* lower bid_tick_mw"):
        read(turbine_mw=0.3, pump_mw=0.3)


@pytest.mark.parametrize(("hours", "runs"), [(0.75, False), (2, True)])
def test_a_store_that_holds_no_period_is_named(read, recwarn, hours, runs):
    plan = schedule(series("2025-05-01", 1), read(storage_h=hours))
    is_named = any("can hardly run" in str(caught.message) for caught in recwarn)
    assert plan["power_mw"].any() == runs != is_named


def test_the_advised_round_trip_can_be_built(read):
    with pytest.raises(InputError) as refusal:
        read(round_trip=1)
    most = float(str(refusal.value).rpartition(" ")[2])
    assert 0.99 < read(round_trip=most).best_efficiency <= 1


@pytest.mark.parametrize("name", ["mine", "two_units", "lakes"])
def test_another_size_keeps_the_heads(plants, name):
    old = plants[name][0]
    new = with_hours(old, 9)
    heads = [plant.head_m(np.linspace(*plant.range_m3, 9)) for plant in (old, new)]
    assert new.storage_h == approx(9) and heads[0] == approx(heads[1], rel=1e-4)


@pytest.mark.usefixtures("files")
def test_the_other_verbs_take_a_site(run):
    for command in (
        "bid p.csv --day 2025-03-29 --groups 2 --out b.csv",
        "clear b.csv --prices p.csv --out s.csv",
        "replan s.csv --at 12:00 --out r.csv",
        "score r.csv",
    ):
        assert run(*command.split(), "--plant", "site.toml")[0] == 0 and Path("b.csv").exists()
        assert "6.0 hours of storage; 78% round trip" in run.out
