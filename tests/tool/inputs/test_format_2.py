import numpy as np
import pytest
from pytest import approx

from uphes_lite.errors import InputError, Notice
from uphes_lite.rules import OPERATING
from uphes_lite.tool.inputs.curve_table import read_curve_table
from uphes_lite.tool.inputs.plant_file import read_plant

BASINS = {
    "format_version": 2,
    "upper_level_m": [300, 310],
    "upper_volume_m3": [0, 3e6],
    "lower_level_m": [0, 4, 5],
    "lower_volume_m3": [0, 1e6, 2e6],
    "rated_head_m": 305,
    "turbine_mw": 100,
    "pump_mw": 110,
}


@pytest.fixture
def read(tmp_path):
    def read(base=BASINS, **changes):
        lines = [f"{k} = {v!r}" for k, v in (base | changes).items() if v is not None]
        (tmp_path / "plant.toml").write_text("\n".join(lines))
        return read_plant(tmp_path / "plant.toml")

    return read


def test_defaults(read, plant):
    assert read({"format_version": 2}) == (plant, OPERATING)
    basins, rules = read()
    assert (basins.range_m3, rules.start_m3, basins.operating_cost_eur_mw2h) == ((0, 2e6), 1e6, 0)
    assert basins.head_m(5e5) == approx(305 - 2)
    assert basins.machine.turbine.limits_mw(290.0) == approx((40, 100 * (290 / 305) ** 1.5))
    assert basins.machine.pump.flow_m3s(-110, 300.0) == approx(-110e6 * 0.9 / 9810 / 300)
    assert type(basins.machine).from_json(basins.machine.to_json()) == basins.machine


def test_more_water_than_one_reservoir_holds(read):
    plant, rules = read(water_m3=3.5e6)
    assert (plant.range_m3, rules.target_m3) == ((5e5, 2e6), 1.25e6)
    assert plant.head_m(np.array(plant.range_m3)) == approx([310 - 2, 305 - 5])


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"format_version": 1}, "upper_level_m needs format_version = 2"),
        ({"upper_level_m": [310, 300]}, "upper_level_m must not fall"),
        ({"upper_level_m": [1, 2]}, "upper_level_m must stay above"),
        ({"upper_level_m": [300]}, "upper_level_m has 1"),
        ({"upper_level_m": 300}, "upper_level_m must be a list"),
        ({"upper_level_m": None}, "upper_volume_m3 needs upper_level_m"),
        ({"lower_volume_m3": [0, 2e6, 2e6]}, "lower_volume_m3 must rise"),
        ({"lower_volume_m3": [5, 1e6, 2e6]}, "lower_volume_m3 counts usable water"),
        ({"lower_spheres": 3}, "lower_spheres and lower_level_m"),
        ({"water_m3": 5e6}, "water_m3"),
        ({"water_m3": 4e6, "start_m3": 5e5}, "start_m3"),
        ({"target_m3": 0}, "target_m3 is 0, but the margin"),
        ({"units": 13}, "units"),
        ({"units": 1.5}, "units must be a whole number"),
        ({"pump_mw": None}, "also needs pump_mw"),
        ({"pump_mw": -110}, "pump_mw"),
        (dict.fromkeys(["pump_mw", "turbine_mw", "rated_head_m"]), "give rated_head_m"),
        ({"rated_head_m": 3050}, "rated_head_m is 3050"),
        ({"turbine_load": [0.5, 1]}, "turbine_load needs turbine_efficiency"),
        ({"turbine_load": [1, 0.5], "turbine_efficiency": [0.9, 0.8]}, "turbine_load must rise"),
        ({"turbine_load": [0.5, 1], "turbine_efficiency": [80, 90]}, "turbine_efficiency"),
        ({"pump_efficiency": 1.1}, "pump_efficiency"),
        ({"pump_start_eur": -1}, "pump_start_eur"),
        ({"bid_tick_mw": 500}, "bid_tick_mw"),
        ({"margin": 0.5}, "margin"),
    ],
)
def test_an_impossible_plant_is_refused_by_key(read, changes, key):
    with pytest.raises(InputError, match=rf"plant\.toml: .*{key}"):
        read(**changes)


def test_a_large_plant_is_told_of_the_cost_that_it_inherits(read):
    with pytest.warns(Notice, match="394 EUR/MWh at this plant's 985 MW"):
        read({"format_version": 1, "machine_scale": 100})


@pytest.mark.parametrize(
    "text",
    [
        "head_m,power_mw,efficiency\n100,9.81,0.8\n100,-9.81,0.9",
        "Mode;Head (m);Power (MW);Efficiency (%)\nturbine;100;9,81;80\npump;100;9,81;90",
        "h,p,eta,operation\n100,9.81,80%,T\n100,-9.81,90%,P",
        "mode,head_m,power_mw,flow_m3s\ngenerating,100,9.81,12.5\npumping,100,9.81,9",
    ],
)
def test_tables_as_makers_give_them(tmp_path, text):
    (tmp_path / "curves.csv").write_text(text)
    points = read_curve_table(tmp_path / "curves.csv")
    assert points == approx(np.array([[100, 9.81, 12.5], [100, -9.81, -9]]))


@pytest.mark.parametrize(
    ("row", "message"), [("pump,100,9,120", "efficiency 120"), ("sync,100,9,90", "mode 'sync'")]
)
def test_a_makers_table_with_a_slip(tmp_path, row, message):
    (tmp_path / "curves.csv").write_text(f"mode,head,power,efficiency\nturbine,100,9,90\n{row}")
    with pytest.raises(InputError, match=f"line 3: the {message}"):
        read_curve_table(tmp_path / "curves.csv")
