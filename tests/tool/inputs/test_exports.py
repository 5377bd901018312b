"""Real downloads, which the project may not contain. UPHES_DATA names their folder."""

from datetime import UTC
from pathlib import Path

import pytest

from uphes_lite.errors import InputError, Notice
from uphes_lite.tool.backtest import day_table, plan_days
from uphes_lite.tool.inputs.curve_table import read_curve_table
from uphes_lite.tool.inputs.price_file import read_prices

OPTIONS = {
    "smard": {"column": "Belgien"},
    "aemo": {"timezone": "Australia/Brisbane"},
    "pjm": {"timezone": "America/New_York", "column": "total", "where": {"name": "WESTERN HUB"}},
    "spp": {"timezone": "America/Chicago", "where": {"Settlement Location": "AEC"}},
    "finland": {"timezone": "Europe/Helsinki", "unit": "ct/kWh"},
}


@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
@pytest.mark.parametrize(
    ("name", "count", "first", "total"),
    [
        ("be_2024.csv", 8784, "2023-12-31 23", 617_699.68),
        ("be_2025.csv", 8760, "2024-12-31 23", 723_328.49),
        ("exports/entsoe_old_fr_2022.csv", 5280, "2022-03-25 23", 1_612_550.23),
        ("exports/entsoe_old_fr_2024_unpublished_tail.csv", 480, "2024-08-31 22", 29_238.40),
        ("exports/entsoe_new_fi_2025_15min.csv", 3172, "2025-09-28 22", 155_593.58),
        ("exports/entsoepy_be_2017.csv", 744, "2017-11-30 23", 40_985.93),
        ("exports/ember_be_2024.csv", 49, "2024-10-25 22", 4109.41),
        ("exports/smard_2024_hour.csv", 745, "2024-09-30 22", 58_036.86),
        ("exports/smard_2025-12_15min.xlsx", 2976, "2025-11-30 23", 254_003.68),
        ("exports/energycharts_si_2025.csv", 3028, "2025-09-28 22", 335_643.76),
        ("exports/entsoe_ES_day_ahead.xml", 240, "2025-09-28 22", 20_037.70),
        ("exports/aemo_tas_5min.csv", 864, "2023-12-31 14", 58_577.97),
        ("exports/pjm_hubs.csv", 72, "2025-05-13 04", 3106.62),
        ("exports/spp_da_3nodes.csv", 24, "2025-03-19 05", 615.15),
        ("exports/finland_chart_cut.csv", 72, "2022-12-11 22", 33_362.70),
    ],
)
def test_export(name, count, first, total, external):
    days = read_prices(external(name), **OPTIONS.get(Path(name).name.partition("_")[0], {}))
    assert sum(len(day.prices_eur_mwh) for day in days) == count
    assert f"{days[0].starts[0].astimezone(UTC):%Y-%m-%d %H}" == first
    room = 5e-3 if "pjm" in name or "spp" in name else 1e-3  # their prices have more decimals
    assert sum(day.prices_eur_mwh.sum() for day in days) == pytest.approx(total, abs=room)


def test_export_with_wrong_offsets(external):
    with pytest.raises(InputError, match="line 1375: repeats the instant"):
        read_prices(external("exports/energycharts_be_2022.csv"))


@pytest.mark.parametrize(
    ("name", "options", "lost"),
    [
        ("opsd_gb_gap", {"timezone": "Europe/London"}, "2020-03-29"),
        (
            "aemo_tradingprice",
            OPTIONS["aemo"] | {"column": "RRP", "where": {"REGIONID": "NSW1"}},
            "2018-05-03 to 2018-05-29",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
def test_exports_with_true_gaps(external, name, options, lost):
    with pytest.raises(InputError, match=r"a gap.*skip_gaps=True"):
        read_prices(external(f"exports/{name}.csv"), **options)
    with pytest.warns(Notice, match=f"faulty days?: {lost}$"):
        read_prices(external(f"exports/{name}.csv"), skip_gaps=True, **options)


def test_measured_curves(external):
    power = read_curve_table(external("Mod_Francis_joint.csv"))[:, 1]
    assert ((power > 0).sum(), (power < 0).sum(), len(power)) == (16_283, 7941, 24_224)


@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
@pytest.mark.parametrize("plant", ["mine", "two_units"])
@pytest.mark.parametrize(
    "name",
    [
        "be_2024.csv",
        "exports/entsoe_new_fi_2025_15min.csv",
        "exports/energycharts_si_2025.csv",
        "exports/smard_2025-12_15min.xlsx",
    ],
)
def test_real_prices_are_planned_with_no_failed_day(plants, external, plant, name):
    days = read_prices(external(name), column="Belgien" if "smard" in name else None)
    table = day_table(plants[plant][0], plan_days(*plants[plant], days))
    assert len(table) == len(days) and table["profit_eur"].min() >= 0
    assert table[["clamped", "cut_short", "volume_penalty_eur"]].to_numpy().max() == 0
