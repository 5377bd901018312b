"""What releases stored still opens, and what the first one's notebooks import is still there."""

import ast
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from uphes_lite._files import fingerprint, read_record
from uphes_lite.inputs.plant_file import read_plant
from uphes_lite.inputs.schedule_file import read_schedule
from uphes_lite.study.folder import Folder

from uphes_lite import backtest, bidding, compare, dfl
from uphes_lite.dfl.training import History
from uphes_lite.miqp import Solve
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score
from uphes_lite.study import backtests, editions, methods, paper, tables, tasks, verify
from uphes_lite.study.benchmark import recorder
from uphes_lite.study.publish import execution
from uphes_lite.tool.bidding.clearing import read_bids

RELEASED = Path(__file__).parent / "released"
SECOND = RELEASED / "0.2.0"


@pytest.fixture
def study(tmp_path):
    zipfile.ZipFile(RELEASED / "study.zip").extractall(tmp_path / "study")
    return Folder(tmp_path / "study")


@pytest.mark.filterwarnings("error")
def test_plant_and_schedule(plant):
    assert read_plant(RELEASED / "plant.toml") == (plant, CYCLIC)
    outcomes = backtest.replay(plant, CYCLIC, read_schedule(RELEASED / "schedule.csv"))
    assert backtest.day_table(plant, outcomes)["profit_eur"].tolist() == approx(
        [3121, 4242, 3697], abs=0.5
    )


def test_records_and_weights(plant, july, study):
    assert read_record(RELEASED / "solve.json", Solve).objective_eur == approx(3943.37, abs=0.01)
    assert len(read_record(RELEASED / "network.json", History).validation_eur) > 20
    refiner = dfl.Refiner.load(RELEASED / "weights.safetensors")
    assert refiner.trained_for == fingerprint(plant)
    then = study.read("days").query("method == 'dfl-free' and day == '2024-07-09'")
    now = score(plant, CYCLIC, july, dfl.solve_free(refiner, plant, CYCLIC, july))
    assert now.profit_eur == approx(then["profit_eur"].item(), abs=0.01)


def test_result_tables(study):
    assert verify.file_faults(study) == recorder.faults(study, tasks.TASKS["paper"]) == []
    assert tables.regrets(study)["profit_eur"].tolist() == approx([3032, 3028], abs=1)
    assert tables.TABLES["differences"](study).iloc[0, 1] == "1,148"
    assert len(tables.TABLES["table_1"](study)) == 14


@pytest.mark.parametrize("archive", ["study.zip", "0.4.0/notebooks.zip"])
def test_its_notebooks_imports(tmp_path, archive):
    zipfile.ZipFile(RELEASED / archive).extractall(tmp_path)
    paths = [*tmp_path.glob("notebooks/*")]
    assert len(paths) > 8
    for path in paths:
        cells = [c for c in json.loads(path.read_text())["cells"] if c["cell_type"] == "code"]
        nodes = [node for c in cells for node in ast.walk(ast.parse("".join(c["source"])))]
        names = {}
        for node in (n for n in nodes if isinstance(n, ast.ImportFrom) and "uphes" in n.module):
            exec(ast.unparse(node), names)
        for node in (n for n in nodes if isinstance(n, ast.Attribute)):
            owner = names.get(getattr(node.value, "id", None))
            assert owner is None or hasattr(owner, node.attr), (path.name, node.attr)


def test_its_study_folder_is_updated_and_keeps_its_users_edits(
    study, checkout, monkeypatch, only_notebooks
):
    ran = []
    monkeypatch.setattr(execution, "run_notebook", lambda path, *_: ran.append(path.read_bytes()))
    own = ["notebooks/03_baselines.ipynb", "examples/plant.toml"]
    merged, renamed = (
        f"notebooks/{name}.ipynb" for name in ("04_training_data", "09_your_own_prices")
    )
    for path in map(study.root.joinpath, [*own, merged]):
        path.write_text(path.read_text().replace("plan", "Plan", 1))
    study.networks.mkdir()
    (study.networks / "cyclic-gl-seed9-own.json").write_text("mine")
    edited = (study.root / own[0]).read_bytes()
    for _ in range(2):  # the second run starts from the record that the first left
        ran.clear()
        paper.regenerate(study)
        new, found = editions.digests(checkout), editions.digests(study)
        assert sorted(name for name in new if found[name] != new[name]) == sorted(own)
        assert ran.count((checkout.root / own[0]).read_bytes()) == 1 and ran[-2] == edited
        assert set(found) - set(new) == {merged} and not (study.root / renamed).exists()
        assert ran[-1] == (study.root / merged).read_bytes()  # after all of this release's
    assert (study.root / own[0]).read_bytes() == edited
    assert (study.networks / "cyclic-gl-seed9-own.json").read_text() == "mine"


@pytest.mark.filterwarnings("error")
def test_a_plant_of_format_2():
    plant, rules = read_plant(SECOND / "plant.toml")
    assert (rules.name, rules.start_m3, plant.range_m3) == ("operating", 2.5e6, (0, 5e6))
    assert (plant.units, plant.turbine_start_eur, plant.pump_start_eur) == (2, 1650, 1320)
    assert plant.head_m(np.array([0, 5e6])) == approx([310, 300])
    turbine, pump = plant.machine.turbine, plant.machine.pump
    assert turbine.limits_mw(310.0) == approx((0.36 * 314, 314))
    assert turbine.efficiencies == (0.77, 0.87, 0.92, 0.91)
    assert (pump.is_fixed, pump.rated_mw, pump.efficiencies) == (True, -400, (0.9,))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("profile", [1, 2, 3])
def test_each_profile_of_a_bid_file(profile):
    plant, rules = read_plant(SECOND / "plant.toml")
    rows = pd.read_csv(SECOND / "bids.csv").query(f"profile == {profile}")
    days = read_schedule(SECOND / "bids.csv", where={"profile": str(profile)})
    table = backtest.period_table(outcomes := backtest.replay(plant, rules, days))
    assert table["start"].tolist() == rows["start"].tolist()
    assert table["price_eur_mwh"].tolist() == rows["forecast_eur_mwh"].tolist()
    for name in ("power_mw", "flow_m3s", "head_m", "lower_volume_m3", "units_running"):
        assert table[name].tolist() == approx(rows[name].tolist(), rel=1e-4)
    terms, prices = outcomes[0].settled(plant), days[0].day.prices_eur_mwh
    used_m3 = rows["lower_volume_m3"].iloc[-1] - rules.start_m3
    limit = terms.operating_cost_eur + rules.water_value_eur_m3(plant, prices) * used_m3
    assert limit == approx(rows["limit_eur"].iloc[0], abs=1)


@pytest.mark.filterwarnings("error")
def test_a_day_that_was_planned_again():
    plant, rules = read_plant(SECOND / "plant.toml")
    rows, (bids,) = pd.read_csv(SECOND / "replanned.csv"), read_schedule(SECOND / "replanned.csv")
    assert [start.isoformat() for start in bids.day.starts] == rows["start"].tolist()
    assert bids.day.prices_eur_mwh.tolist() == rows["price_eur_mwh"].tolist()
    assert bids.power_mw == approx((rows["position_mw"] + rows["trade_mw"]).to_numpy())
    assert bids.units_running.tolist() == rows["units_running"].tolist()
    # It was planned again at 14:00 from 1,000,000 m³, so doing that once more trades nothing.
    again = bidding.replan(plant, rules, [bids], "14:00", 1e6)
    assert not again.trade_mw.any()
    assert again.outcome.run.volume_m3[56:] == approx(rows["lower_volume_m3"][55:], abs=1)


def test_result_tables_of_the_second_release(study):
    shutil.copytree(SECOND, study.results, dirs_exist_ok=True)
    assert verify._bound_faults(study) == []
    assert tables.TABLES["bounds"](study)["upper bound"].tolist() == ["3,033.8", "4,385.1"]
    days = methods.evaluate(study, CYCLIC, "exact")[0]
    timed = study.read("times").query("rules == 'cyclic' and method == 'exact'")
    assert days["seconds"].tolist() == timed["seconds"].tolist() and len(timed) == 19
    year = study.read("unknown_prices")
    assert backtests.shares(year).loc["ridge", 24, 1].tolist() == approx([86, 90], abs=0.5)
    assert len(backtests.profit_table(year, "mine")) == 21
    assert len(backtests.profit_table(backtests.stored(study, "unknown_prices"), "mine")) == 23
    assert backtests.focused_table(year)["by seed"].tolist() == ["+3, +6, -3", "+38, +189, -97"]


@pytest.mark.filterwarnings("ignore:the order file leaves names empty")
def test_orders_and_a_settled_day_of_the_third_release():
    (plant, rules), third = read_plant(SECOND / "plant.toml"), RELEASED / "0.3.0"
    ours = read_bids(third / "bids.csv", plant, rules).order_file()["blockorders"]
    stored = json.loads((third / "orders.json").read_text())["blockorders"]
    assert [order["blocks"] for order in ours] == [order["blocks"] for order in stored] != []
    rows = pd.read_csv(third / "replanned.csv")
    day = backtest.day_table(
        plant, backtest.replay(plant, rules, read_schedule(third / "replanned.csv"))
    ).iloc[0]
    cash = rows["day_ahead_mw"] @ rows["day_ahead_eur_mwh"] + rows["trade_revenue_eur"].sum()
    assert day["profit_eur"] + day["operating_cost_eur"] + day["volume_penalty_eur"] == approx(cash)
    assert day["end_m3"] == approx(rows["lower_volume_m3"].iloc[-1], abs=1)


@pytest.mark.filterwarnings("ignore:the order file leaves names empty")
def test_caps_outages_and_a_repaired_day_of_the_fourth_release():
    (plant, rules), fourth = read_plant(SECOND / "plant.toml"), RELEASED / "0.4.0"
    orders = read_bids(fourth / "bids.csv", plant, rules)
    assert (orders.exchange.max_buy, orders.exchange.min_sell) == (300, 0)
    assert orders.units_out.tolist() == [0] * 6 + [1] * 7 + [0] * 11
    rows = pd.read_csv(fourth / "bids.csv")
    assert orders.table()["power_mw"].tolist() == rows["power_mw"].tolist()
    curves = read_bids(fourth / "one_plan.csv", plant, rules).order_file()
    assert curves == json.loads((fourth / "orders.json").read_text())
    (cleared,), (repaired,) = (read_schedule(fourth / n) for n in ("cleared.csv", "replanned.csv"))
    assert cleared.target_m3 == rows["expected_volume_m3"][23]
    assert cleared.units_out.tolist() == repaired.units_out.tolist() == orders.units_out.tolist()
    assert repaired.trades.day_ahead_mw.tolist() == cleared.power_mw.tolist()
    day = backtest.day_table(plant, backtest.replay(plant, rules, [repaired])).iloc[0]
    assert day["cut_short"] == 0 and day["end_m3"] <= cleared.target_m3 + 1


def test_a_file_of_schedules_for_compare(plant, prices):
    rows = pd.read_csv(RELEASED / "0.4.0" / "schedules.csv")
    by_hand = score(plant, CYCLIC, prices, rows["power_mw"].to_numpy().reshape(19, 24)).profit_eur
    found = compare(RELEASED / "0.4.0" / "schedules.csv")
    assert found.days["profit_eur"].tolist() == approx(by_hand) and by_hand.mean() > 1000
