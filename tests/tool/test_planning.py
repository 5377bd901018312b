"""Runs of days: carrying, look-ahead, the schedule file, regret, notices, and the pandas call."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import write_hours
from uphes_lite import plots
from uphes_lite.errors import InputError, Notice
from uphes_lite.exact import solve_exact
from uphes_lite.prices import Bids, Day
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score
from uphes_lite.tool import backtest

pytestmark = pytest.mark.usefixtures("examples")


@pytest.fixture
def examples(checkout, tmp_path, monkeypatch, prices):
    shutil.copytree(checkout.root / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    write_hours("hours.csv", prices)


@pytest.mark.parametrize("name", ["mine", "two_units"])
@pytest.mark.parametrize("extra", [[], ["--horizon", 2], ["--start-m3", 312_457]])
def test_the_rounded_file_scores_what_was_planned(run, plants, name, extra):
    status, planned, err = run(
        "schedule", "hours.csv", "--plant", f"{name}.toml", "--out", "p.csv", *extra
    )
    assert (status, err) == (0, "") and "taken as known" in run.out and planned["imbalance"] == 0
    plan = pd.read_csv("p.csv", dtype=str)
    assert list(plan)[-2:] == ["lower_volume_m3", "units_running"]
    assert plan["power_mw"].str.fullmatch(r"-?\d+\.\d").all()
    assert plan["lower_volume_m3"].str.fullmatch(r"\d+\.\d").all()
    status, scored, err = run("score", "p.csv", "--plant", f"{name}.toml")
    assert (status, err, scored["profit"]) == (0, "", planned["profit"])
    assert scored["same-end regret"] < 0.004 * scored["profit"] < scored["regret"]
    # As one series, the days have the same starts and the same water.
    plant, rules = plants[name]
    rules = replace(rules, start_m3=extra[1]) if "--start-m3" in extra else rules
    price, bids, units = (
        plan[c].astype(float) for c in ("price_eur_mwh", "power_mw", "units_running")
    )
    assert score(plant, rules, price, bids, 1, units).profit_eur == approx(
        planned["profit"], abs=0.01
    )


def test_a_long_file_from_a_machine_that_rounds_otherwise_scores_the_same(run, prices):
    write_hours("long.csv", [prices + n for n in range(4)])  # no day repeats another
    _, planned, _ = run("schedule", "long.csv", "--plant", "mine.toml", "--out", "p.csv")
    Path("other.toml").write_text(Path("mine.toml").read_text().replace("0.744", "0.744000001"))
    _, scored, err = run("score", "p.csv", "--plant", "other.toml")
    assert scored["profit"] == approx(planned["profit"], abs=1) and "notice" not in err


def test_a_horizon_over_all_days_is_their_joint_optimum(plants, prices):
    plant, rules = plants["mine"]
    days = [Day(f"2024-01-0{n + 1}", day) for n, day in enumerate(prices[3:6])]
    short, long = (
        backtest.day_table(plant, backtest.plan_days(plant, rules, days, horizon=n))[
            "profit_eur"
        ].sum()
        for n in (1, 3)
    )
    joint = solve_exact(plant, rules, prices[3:6].ravel()).power_mw
    assert short < 0.9 * long and long == approx(
        score(plant, rules, prices[3:6].ravel(), joint).profit_eur, rel=2e-3
    )


def test_look_ahead_crosses_a_change_of_step_but_not_a_gap(plants, july):
    plant, rules = plants["mine"]
    cheap, dear = Day("2025-09-30", np.full(24, 5.0)), np.full(96, 200.0)
    ends = [
        backtest.plan_days(plant, rules, [cheap, Day(date, dear, 0.25)], horizon=2)[
            0
        ].run.volume_m3[-1]
        for date in ("2025-10-01", "2025-10-02")
    ]
    assert ends[0] < 20_000 and ends[1] == 294_000


@pytest.mark.parametrize("how", [["--priced"], ["--method", "dfl"]])
def test_carried_water_is_charged_once(run, plant, prices, how):
    Path("p.toml").write_text("format_version = 1\npump_derating = 0.744")
    _, planned, _ = run(
        "schedule", "hours.csv", "--plant", "p.toml", "--carry", "--out", "p.csv", *how
    )
    ends = pd.read_csv("p.csv").groupby("day")["lower_volume_m3"].last() - 294_000
    assert (ends > 1e4).sum() > 3
    assert planned["volume penalty"] == approx(
        max(ends.iloc[-1], 0) * CYCLIC.water_value_eur_m3(plant, prices[-1]), abs=0.01
    )
    assert run("score", "p.csv", "--plant", "p.toml")[1]["profit"] == planned["profit"]


def test_exact_has_no_regret_at_its_own_end_volume(run):
    Path("p.toml").write_text("format_version = 1\npump_derating = 0.744")
    run("schedule", "hours.csv", "--plant", "p.toml", "--out", "p.csv")
    _, scored, _ = run("score", "p.csv", "--plant", "p.toml")
    assert scored["regret"] > 0.01 * scored["profit"] > 20 * scored["same-end regret"]


def test_the_summary_counts_what_an_operator_asks(plants, july):
    (plant, rules), bids = plants["two_units"], np.zeros(24)
    bids[[2, 16, 17, 18, 19, 20, 21]] = -400, 50, 628, 628, 628, 628, 628
    table = backtest.day_table(
        plant, backtest.replay(plant, rules, [Bids(Day("d", july), bids, None)])
    )
    row = table.iloc[0]
    assert (row["starts"], row["start_cost_eur"], row["bought_mwh"]) == (3, 1320 + 2 * 1650, 400)
    assert (row["clamped"], row["cut_short"], row["most_m3"]) == (4, 2, 5e6)
    assert "round trip      8" in backtest.summary(table)


@pytest.mark.parametrize("method", ["dfl", "miqp-gl", "miqp-pw"])
@pytest.mark.parametrize("plant", [["mine.toml"], ["two_units.toml", "--rules", "cyclic"]])
def test_a_method_that_cannot_take_the_plant_names_exact(run, method, plant):
    status, _, err = run("schedule", "hours.csv", "--method", method, "--plant", *plant)
    assert status == 2 and f"{method} cannot" in err and "use the method exact" in err


def test_rules_override_the_files_default(run):
    Path("old.toml").write_text("format_version = 1\npump_derating = 0.744")
    _, old, _ = run("schedule", "hours.csv", "--plant", "old.toml")
    _, new, err = run("schedule", "hours.csv", "--plant", "mine.toml", "--rules", "cyclic")
    assert new == old and "do not charge turbine_start_eur" in err
    assert (
        run("schedule", "hours.csv", "--plant", "old.toml", "--rules", "operating")[1]["profit"]
        < old["profit"]
    )
    _, planned, _ = run(
        "schedule", "hours.csv", "--plant", "two_units.toml", "--rules", "cyclic", "--out", "p.csv"
    )
    scored = run("score", "p.csv", "--plant", "two_units.toml", "--rules", "cyclic")[1]
    assert (scored["profit"], scored["imbalance"]) == (planned["profit"], 0)


def test_notices_for_foreign_flows_and_reversed_signs(run):
    run("schedule", "hours.csv", "--out", "p.csv")
    Path("p.toml").write_text("format_version = 1\npump_derating = 0.9")
    assert "flows on 2024-07-09 do not fit" in run("score", "p.csv", "--plant", "p.toml")[2]
    plan = pd.read_csv("p.csv")[["start", "price_eur_mwh", "power_mw"]]
    for change, doubted in ((np.positive, False), (np.negative, True), (np.abs, True)):
        plan.assign(power_mw=change(plan["power_mw"])).to_csv("q.csv", index=False)
        assert ("signs look reversed" in run("score", "q.csv")[2]) == doubted


def test_a_series_gives_the_commands_schedule(run):
    _, totals, _ = run(
        "schedule", "prices.csv", "--plant", "mine.toml", "--horizon", 2, "--out", "p.csv"
    )
    written = pd.read_csv("p.csv")
    series = written["price_eur_mwh"].set_axis(pd.to_datetime(written["start"], utc=True))
    local = series.tz_convert("Europe/Brussels")
    for given in (series, local, local.tz_localize(None), local[::-1]):
        plan = uphes_lite.schedule(given, uphes_lite.read_plant("mine.toml"), horizon=2)
        assert plan.reset_index(drop=True).equals(written.drop(columns="start"))
        assert [*map(str, plan.index)] == [*map(str, local.index)]
        assert plan.attrs["profit"] == approx(totals["profit"], abs=0.01)
    for bad, message in (
        (local.drop(local.index[120]), "a gap"),
        (written["power_mw"], "DatetimeIndex"),
        (pd.concat([local, local]), "twice"),
    ):
        with pytest.raises(InputError, match=message):
            uphes_lite.schedule(bad, "mine.toml")
    with pytest.warns(Notice, match="part of a day"):
        assert len(uphes_lite.schedule(local[3:])) == 196


def test_plots_show_dates_and_the_whole_run(plants):
    plant, rules = plants["mine"]
    outcomes = backtest.plan_days(plant, rules, uphes_lite.read_prices("hours.csv"))
    labels = [
        label.get_text().strip()
        for label in plots.overview(plant, outcomes[:2]).axes[2].get_xticklabels()
    ]
    assert labels == ["2024-07-09", "2024-07-10"]
    hourly, _, months, _ = plots.overview(plant, outcomes).axes
    assert hourly.images[0].get_array()[::12].T.tolist() == [
        o.run.power_mw.tolist() for o in outcomes
    ]
    assert months.patches[0].get_height() == approx(
        backtest.day_table(plant, outcomes)["profit_eur"].sum() / 1e3
    )
