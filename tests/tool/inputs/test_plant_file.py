"""Plant files and curve tables."""

from pathlib import Path

import numpy as np
import pytest

from uphes_lite.errors import InputError, Notice
from uphes_lite.plant import Plant
from uphes_lite.rules import CYCLIC
from uphes_lite.tool.inputs.curve_table import read_curve_table
from uphes_lite.tool.inputs.plant_file import plant_inputs, read_plant

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(*lines, points=None):
        if points is not None:
            header = "head_m,power_mw,flow_m3s"
            np.savetxt(tmp_path / "c.csv", points, delimiter=",", header=header, comments="")
            lines = (*lines, 'curve_table = "c.csv"')
        (tmp_path / "p.toml").write_text("\n".join(["format_version = 1", *lines]))
        return read_plant(tmp_path / "p.toml")

    return read


def measured(pump_efficiency=0.9, heads=11, loads=7):
    """A made-up machine of constant efficiency."""
    rows = []
    for head in np.linspace(50, 100, heads):
        for power in np.linspace(0.04, 0.09, loads) * head:
            ideal = power * 1e6 / (9810 * head)
            rows += [(head, power, ideal / 0.9), (head, -power, -ideal * pump_efficiency)]
    return np.array(rows)


def test_the_defaults_and_the_example_are_the_studys_plant(read):
    assert read() == (Plant(), CYCLIC)
    assert read_plant(Path(__file__).parents[3] / "examples" / "plant.toml") == (Plant(), CYCLIC)


@pytest.mark.parametrize("size", [30, 1 / 30])
def test_larger_and_smaller_plants(read, size):
    plant, rules = read(
        f"lower_spheres = {100 * size}",
        f"upper_radius_m = {Plant().upper_radius_m * size**0.5}",
        f"upper_slope = {1.8 * size**0.5}",
        f"machine_scale = {size}",
        f"operating_cost_eur_mw2h = {0.4 / size}",
    )
    assert rules.start_m3 == rules.target_m3 == pytest.approx(294_000 * size)
    assert plant.head_m(rules.start_m3) == pytest.approx(78.0667, abs=1e-3)
    assert plant.machine.rating_mw == pytest.approx(Plant().machine.rating_mw * size)


def test_volumes_cost_and_derating(read):
    plant, rules = read(
        "start_m3 = 0", "target_m3 = 5e5", "operating_cost_eur_mw2h = 0", "pump_derating = 0.5"
    )
    assert (rules.start_m3, rules.target_m3, plant.operating_cost_eur_mw2h) == (0, 5e5, 0)
    assert plant.machine.pump.flow_m3s(-6, 75) == Plant().machine.pump.flow_m3s(-6, 75) / 2
    assert plant.machine.turbine == Plant().machine.turbine


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("upper_slop = 1", "did you mean upper_slope"),
        ("[plant]", "no .sections"),
        ('upper_slope = "1"', "upper_slope must be a number"),
        ("lower_spheres = true", "lower_spheres must be"),
        ("lower_radius_m = -1", "lower_radius_m must be"),
        ("start_m3 = nan", "start_m3 must be"),
        ("machine_scale = inf", "machine_scale must be"),
        ("pump_derating = 1.1", "pump_derating must be"),
        ("target_m3 = 600000", "target_m3 is 600000"),
        ("upper_bed_m = 20", "upper_bed_m is 20"),
        ("upper_bed_m = 200", "curves cover 50 to 99 m"),
        ("curve_table = 3", "curve_table must be"),
        ('curve_table = "absent.csv"', "absent.csv: cannot be read"),
        ("start_m3 = 1,5", "not valid TOML.*line 2"),
    ],
)
def test_refusals_name_the_key(read, line, cause):
    with pytest.raises(InputError, match=cause):
        read(line)


@pytest.mark.parametrize(
    ("text", "cause"), [("format_version = 3\nnew = 1", "newer"), ("start_m3 = 1", "must have")]
)
def test_format_version(tmp_path, text, cause):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_plant(tmp_path / "p.toml")


@pytest.mark.parametrize("shape", [{}, {"heads": 5, "loads": 4}, {"heads": 3, "loads": 4}])
def test_own_table(read, tmp_path, shape):
    plant, _ = read(points=measured(**shape))
    assert plant.machine.turbine.limits_mw(80) == pytest.approx((3.2, 7.2))
    assert plant.machine.efficiency_range()["pump"] == pytest.approx((0.9, 0.9), abs=0.02)
    assert plant_inputs(tmp_path / "p.toml") == [tmp_path / "p.toml", tmp_path / "c.csv"]


def test_efficiency_above_one(read):
    with pytest.warns(Notice, match="pump's efficiency reaches 1.2"):
        read(points=measured(pump_efficiency=1.2))
    read("pump_derating = 0.75", points=measured(pump_efficiency=1.2))


def spoilt(row, factors):
    points = measured()
    points[row] *= factors
    return points


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (measured()[::2], "no pump points"),
        (measured(heads=1), "has 1 heads"),
        (measured(loads=2)[1:], "only 1 points"),
        (spoilt(3, [1, 1, -1]), "line 5: wrong sign"),
        (spoilt(3, [-1, 1, 1]), "line 5: the head must be positive"),
        (spoilt(76, [1, 1, 2]), "turbine's flow fits poorly.*head 75"),
        (spoilt(82, [1, 1.5, 1.5]), "turbine's power limits fit poorly"),
        (measured()[[0, *range(154)]], "line 3: this head and power appear twice"),
    ],
)
def test_faulty_tables(read, points, cause):
    with pytest.raises(InputError, match=f"c.csv.*{cause}"):
        read(points=points)


@pytest.mark.parametrize(
    "text",
    [
        ",-2,0,1.5\n50,-4.5,0,\n60,,0,3\n",
        "Unit 1\n\nhead;-2;0;1,5\n50;-4,5;0;\n60;;0;3\n",
        "Flow,Head,Power\nm3/s,m,MW\n-4.5,50,-2\n0,50,0\n3,60,1.5\n",
        "mode,head_m,power_mw,flow_m3s\npump,50,-2,-4.5\nturbine,60,1.5,3\n",
    ],
)
def test_grids_and_lists(tmp_path, text):
    (tmp_path / "c.csv").write_text(text)
    assert read_curve_table(tmp_path / "c.csv").tolist() == [[50, -2, -4.5], [60, 1.5, 3]]


def test_other_units(tmp_path):
    (tmp_path / "c.csv").write_text("head (m),power (kW),flow (l/s)\n50,2000,4500\n")
    with pytest.warns(Notice, match="multiplied"):
        assert read_curve_table(tmp_path / "c.csv").tolist() == [[50, 2, 4.5]]
