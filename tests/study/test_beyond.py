"""The stored results of `learned` and of the mines are reused, checked, and as good as claimed."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from uphes_lite import learned, simulator, staged
from uphes_lite.errors import InputError
from uphes_lite.prices import Day, paper_days
from uphes_lite.rules import CYCLIC
from uphes_lite.study._retired import mines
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


def test_only_what_is_outdated_is_solved_again(copy, monkeypatch):
    monkeypatch.setattr(mines, "run_jobs", lambda work, jobs, _: enumerate(map(work, jobs)))
    monkeypatch.setattr(mines, "STAGES", {"stages-2": 2})
    before = copy.read("staged_days")
    monkeypatch.setitem(mines.SETTINGS, "learned-turns", "other settings")
    assert "lacks learned-turns with seed 1 at 2 stages" in mines.faults(copy)[0]
    mines.solve_all(copy)
    after = copy.read("staged_days")
    is_new = after["inputs"] != before["inputs"]
    assert is_new.equals((after["stages"] == 2) & (after["method"] == "learned-turns"))
    assert after[~is_new].equals(before[~is_new])
    assert after["profit_eur"].sum() == pytest.approx(before["profit_eur"].sum(), rel=1e-4)


def test_a_changed_start_outdates_what_follows_it(monkeypatch):
    before = mines.Solve(4, "planes-qp", 0).inputs
    monkeypatch.setitem(mines.SETTINGS, "planes", "a longer time limit")
    assert mines.Solve(4, "planes-qp", 0).inputs != before


def test_a_changed_schedule_is_noticed(copy):
    assert mines.faults(copy) == []
    table = copy.read("staged_schedules")
    table.loc[table["power_mw"].idxmax(), "power_mw"] -= 1
    copy.write("staged_schedules", table)
    (fault,) = mines.faults(copy)
    assert "results/staged_days.csv, line" in fault and "its schedule gives" in fault


def test_other_weights_are_noticed(copy):
    assert learned_variants.faults(copy) == learned_variants.shipped_faults(copy) == []
    recipe = pricers.PricerRecipe(2)
    learned.Pricer().save(recipe.path(copy))
    replace(recipe, aim="fitted").path(copy).unlink()
    untrained, missing = learned_variants.faults(copy)
    assert recipe.stem in untrained and "is missing" in missing


def test_a_years_rows_stay_without_its_prices(copy, monkeypatch):
    monkeypatch.delenv("UPHES_DATA", raising=False)
    monkeypatch.setattr(
        learned_variants, "VARIANTS", {"one-pass": learned_variants.VARIANTS["one-pass"]}
    )
    before = learned_variants.stored(copy)
    learned_variants.record(copy)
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
