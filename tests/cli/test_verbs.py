import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from conftest import write_hours
from uphes_lite.cli import main
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score, simulate


@pytest.fixture
def example(checkout):
    return checkout.root / "examples" / "prices.csv"


def test_the_schedule_file_is_what_the_simulator_makes_of_it(run, example, plant):
    status, totals, err = run("schedule", example, "--out", "plan.csv", "--plot", "plan.png")
    assert (status, err) == (0, "")
    plan = pd.read_csv("plan.csv")
    assert ",".join(plan) == "day,start,price_eur_mwh,power_mw,flow_m3s,head_m,lower_volume_m3"
    assert plan.groupby("day").size().tolist() == [96, 100, 96]
    assert plan["start"][[104, 108]].tolist() == [f"2025-10-26T02:00:00+0{h}:00" for h in (2, 1)]
    profit = 0
    for _, day in plan.groupby("day"):
        bids = day["power_mw"].to_numpy()
        true = simulate(plant, CYCLIC, bids, 0.25)
        assert day["head_m"].to_numpy() == approx(true.head_m[:-1])
        assert day["lower_volume_m3"].to_numpy() == approx(true.volume_m3[1:], abs=1e-4)
        assert true.volume_m3[-1] <= 294_000
        profit += score(plant, CYCLIC, day["price_eur_mwh"].to_numpy(), bids, 0.25).profit_eur
    assert totals["profit"] == approx(profit, abs=0.01)
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("method", ["exact", "dfl", "miqp-gl", "miqp-pw"])
def test_score_repeats_each_methods_profit(run, july, method):
    prices = write_hours("prices.csv", july)
    _, planned, _ = run("schedule", prices, "--method", method, "--seconds", 12, "--out", "p.csv")
    status, scored, _ = run("score", "p.csv")
    assert status == 0 and scored["profit"] == planned["profit"]
    assert scored["regret"] == approx(scored["optimum"] - scored["profit"], abs=0.011)
    assert 3900 < scored["optimum"] < 4000 and (scored["regret"] < 20 or "miqp" in method)


def test_carried_days_join_up_and_score_sees_it(run, prices):
    falling = np.r_[np.full(12, 80.0), np.full(12, -60.0)]  # pays to end far below the target
    path = write_hours("prices.csv", [falling, *prices[:2]])
    _, planned, _ = run("schedule", path, "--carry", "--out", "plan.csv")
    plan = pd.read_csv("plan.csv")
    assert plan["lower_volume_m3"][23] < 200_000
    assert np.diff(plan["lower_volume_m3"]) == approx(
        3600 * plan["flow_m3s"][1:].to_numpy(), abs=1e-6
    )
    assert run("score", "plan.csv")[1]["profit"] == planned["profit"]
    plan[["start", "power_mw"]].to_csv("bare.csv", index=False)
    assert run("score", "bare.csv", "--prices", path, "--carry")[1]["profit"] == planned["profit"]
    assert run("score", "bare.csv", "--prices", path)[1]["profit"] < planned["profit"]


def test_a_forecast_plan_is_settled_at_the_real_prices(run, plant, prices):
    run("schedule", write_hours("forecast.csv", prices[0]), "--out", "plan.csv")
    _, totals, _ = run("score", "plan.csv", "--prices", write_hours("real.csv", prices[9]))
    bids = pd.read_csv("plan.csv")["power_mw"].to_numpy()
    assert totals["profit"] == approx(score(plant, CYCLIC, prices[9], bids).profit_eur, abs=0.01)
    assert totals["regret"] > 100


@pytest.mark.parametrize("method", ["exact", "dfl"])
def test_a_resized_plant_earns_in_proportion(run, example, tmp_path, resized, method):
    k, sized, _ = resized
    keys = ("upper_radius_m", "upper_slope", "lower_spheres", "operating_cost_eur_mw2h")
    lines = ["format_version = 1", f"machine_scale = {k}"]
    lines += [f"{key} = {getattr(sized, key)}" for key in keys]
    (tmp_path / "plant.toml").write_text("\n".join(lines))
    _, usual, _ = run("schedule", example, "--method", method)
    _, ours, err = run(
        "schedule", example, "--method", method, "--plant", "plant.toml", "--out", "p"
    )
    assert ours["profit"] / k == approx(usual["profit"], rel=1e-3)
    assert ("trained for another plant" in err) == (method == "dfl")
    assert "made for another plant" in run("score", "p")[2]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--out", "prices.csv"], 2, "would replace prices.csv"),
        (["--out", "link.csv"], 2, "would replace prices.csv"),
        (["--plant", "far.toml", "--out", "far.toml"], 2, "would replace far.toml"),
        (["--out", "a.png", "--plot", "a.png"], 2, "would replace a.png"),
        (["--out", "."], 2, "not a file"),
        (["--out", "plan.xls"], 2, "written as .csv"),
        (["--out", "old.csv", "--plot", "plot.txt"], 2, ".png or .pdf"),
        (["--out", "old.csv", "--plot", "prices.csv/plot.png"], 2, "prices.csv"),
        (["--out", "old.csv", "--timezone", "Mars/Base"], 2, "Mars/Base"),
    ],
)
def test_a_refusal_is_one_message_and_changes_no_file(
    run, tmp_path, july, arguments, status, message
):
    write_hours("prices.csv", july)
    (tmp_path / "link.csv").symlink_to("prices.csv")
    (tmp_path / "old.csv").write_text("kept")
    (tmp_path / "far.toml").write_text("format_version = 1")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    found, _, err = run("schedule", "prices.csv", *arguments)
    assert found == status and message in err and err.count("\n") == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_target_out_of_reach_is_approached(run, tmp_path, july):
    (tmp_path / "far.toml").write_text("format_version = 1\npump_derating = 0.1\ntarget_m3 = 1000")
    status, _, err = run(
        "schedule", write_hours("p.csv", july), "--plant", "far.toml", "--out", "s.csv"
    )
    assert status == 0 and "the target of 1,000 m³ is out of reach" in err
    assert 1000 < pd.read_csv("s.csv")["lower_volume_m3"].iloc[-1] < 280_000


def test_exact_loads_neither_torch_nor_cvxpy(example, tmp_path):
    script = (
        "import sys; from uphes_lite.cli import main; main(sys.argv[1:]);"
        "print({'torch', 'cvxpy', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "schedule", example, "--plot", tmp_path / "p.png"]
    assert subprocess.check_output(command, text=True).endswith("{'numba'}\n")


@pytest.mark.parametrize("command", ["schedule", "score", "paper", "bid", "backtest", "replan"])
def test_each_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert ("--dask ADDRESS" if command == "paper" else "--where") in capsys.readouterr().out
