"""The stored results of `learned` and of the mines are reused, checked, and as good as claimed."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from uphes_lite import learned, simulator, staged
from uphes_lite.errors import InputError
from uphes_lite.prices import Day, paper_days
from uphes_lite.rules import CYCLIC
from uphes_lite.study.benchmark.differences import by_seed
from uphes_lite.study.benchmark.schedule_tables import read_methods
from uphes_lite.study.benchmark.tasks import staged_task
from uphes_lite.study.experiments import learned_variants
from uphes_lite.study.findings import learned_and_mines
from uphes_lite.study.stored import pricers
from uphes_lite.study.stored.folder import Folder

RELEASED = Path(__file__).parents[1] / "released" / "0.4.0"


@pytest.fixture
def copy(checkout, tmp_path):
    checkout.copy(Folder(tmp_path), "results/staged_*", "results/learned_*", "results/pricers/*")
    return Folder(tmp_path)


def test_the_results_reach_what_a_rough_implementation_did(checkout):
    best = (
        checkout.read("staged_days")
        .groupby("stages")
        .apply(learned_and_mines.best_known)
        .mean(axis=1)
    )
    assert best[2] > 5810 and best[4] > 11_230
    table = learned_variants.stored(checkout)
    for days, least in (("test", 2985), ("2025", 3330)):
        assert by_seed(table[table["days"] == days], "cyclic", "learned").mean(axis=1).min() > least


def test_no_training_day_shares_an_hour_with_a_test_day(july):
    dates = ("2024-07-08", "2024-07-09", "2024-07-10", "2024-07-11")
    assert "2024-07-09" in [day.date for day in paper_days()]
    kept = pricers.untested([Day(date, july) for date in dates])
    assert [day.date for day in kept] == ["2024-07-08", "2024-07-11"]


def test_other_weights_are_noticed(copy):
    assert learned_variants.faults(copy) == learned_variants.shipped_faults(copy) == []
    recipe = pricers.PricerRecipe(2)
    learned.Pricer().save(recipe.path(copy))
    faults = learned_variants.faults(copy)
    assert faults and all("with seed 2" in fault for fault in faults)
    replace(recipe, aim="fitted").path(copy).unlink()
    (missing,) = learned_variants.faults(copy)
    assert "fitted-stages1-seed2" in missing and "is missing" in missing


def test_a_years_rows_stay_without_its_prices(copy, monkeypatch):
    monkeypatch.delenv("UPHES_DATA", raising=False)
    monkeypatch.setattr(
        learned_variants, "VARIANTS", {"one-pass": learned_variants.VARIANTS["one-pass"]}
    )
    before = learned_variants.stored(copy)
    learned_variants.record(copy, afresh=True)
    after = learned_variants.stored(copy)
    pd.testing.assert_frame_equal(*(t.query("days != 'test'") for t in (before, after)))
    assert after["profit_eur"].sum() == pytest.approx(before["profit_eur"].sum(), rel=1e-5)


def test_a_damaged_table_is_named(copy):
    path = copy.results / "learned_days.csv.xz"
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match=r"learned_days\.csv\.xz cannot be read"):
        learned_variants.stored(copy)


def test_released_weights_and_schedules_open(plant, july):
    pricer = learned.Pricer.load(RELEASED / "pricer.safetensors")
    bids = learned.solve_learned(pricer, plant, CYCLIC, july, rollouts=1)
    assert simulator.score(plant, CYCLIC, july, bids).profit_eur == pytest.approx(3847, abs=5)
    task = staged_task(2)
    (method,) = read_methods(RELEASED / "staged_schedules.csv", task)
    power = [method.plan(problem).power_mw for problem in task.problems(task.known(0))]
    assert staged.score(task.plant, july, power[9]).profit_eur == pytest.approx(6790.58, abs=0.01)
