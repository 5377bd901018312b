"""Our stored plans survive rounding, and the rough tasks keep their draws to themselves."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from uphes_lite import compare
from uphes_lite.errors import InputError, Notice
from uphes_lite.exact import solve_exact
from uphes_lite.methods import Plan
from uphes_lite.methods.rough import CHOSEN
from uphes_lite.methods.runner import Runner
from uphes_lite.staged import planes
from uphes_lite.study.benchmark import leaderboard, recorder
from uphes_lite.study.benchmark.tasks import TASKS, NoPrices, frozen_task
from uphes_lite.study.stored.folder import Folder

NOT_OURS = ("authors-miqp-gl", "authors-miqp-pw")


@pytest.mark.parametrize("name", TASKS)
def test_every_stored_plan_survives_rounding_to_a_kilowatt(checkout, name):
    try:
        task = TASKS[name].build(checkout)
    except NoPrices:
        pytest.skip("needs `make data`")
    runner = Runner(task)
    for method in recorder.stored_methods(checkout, TASKS[name].shelf, task):
        lost = []
        for run in runner.runs(method).values():
            rounded = [Plan(plan.power_mw.round(3), plan.units_running) for plan in run.plans]
            before, after = (task.scores(p)["profit_eur"].mean() for p in (run.plans, rounded))
            lost.append((before - after) / task.optimum_eur.mean())
            if (name, method.name) == ("paper", "exact"):
                assert after >= 3025
        assert method.name in NOT_OURS or np.mean(lost) < 1e-3, method.name


@pytest.mark.parametrize(
    ("name", "released"),
    [("paper", 3032), ("rough-1", 3032), ("stages-4", 11801), ("rough-8", 23553)],
)
def test_the_yardsticks_are_as_released(name, released):
    assert frozen_task(name).optimum_eur.mean() == approx(released, abs=0.6)


def test_the_draws_have_the_stated_spread():
    factors = frozen_task("rough-8").flow_factors
    each = factors.reshape(-1, 16)
    assert factors.shape == (19, 64, 8, 2)
    assert each.mean(0) == approx(1, abs=0.0012) and each.std(0) == approx(0.01, rel=0.1)
    assert np.corrcoef(each.T) == approx(np.eye(16), abs=0.12)


def test_other_draws_change_nothing_that_a_method_is_given():
    task = frozen_task("rough-4")
    other = replace(task, flow_factors=task.flow_factors[::-1])
    given = [own.problems(own.known(1))[0] for own in (task, other)]
    for field in fields(given[0]):
        assert repr(getattr(given[0], field.name)) == repr(getattr(given[1], field.name))
    assert vars(given[0].roughness) == {"tick_mw": 0.1, "flow_deviation": 0.01}


def test_a_schedule_that_is_fitted_to_the_draws_is_caught(tmp_path, monkeypatch):
    task = frozen_task("rough-1")
    # Draws that all flatter a plan with no margin stand for a plan that was fitted to them.
    task = replace(task, flow_factors=np.ones_like(task.flow_factors))
    monkeypatch.setitem(TASKS, "rough-1", replace(TASKS["rough-1"], build=lambda _: task))

    def fitted(problem):
        rules = replace(problem.rules, bid_tick_mw=0.1)
        return solve_exact(problem.plant, rules, problem.prices_eur_mwh).power_mw

    with pytest.warns(Notice, match="fitted earns .* but only .* on other draws"):
        found = compare(fitted, task="rough-1")
    (tmp_path / "entries/rough-1").mkdir(parents=True)
    found.schedules.to_csv(tmp_path / "entries/rough-1/fitted.csv", index=False)
    with pytest.raises(InputError, match=r"fitted\.csv: .* on other draws, so it is not listed"):
        leaderboard.check_entries(Folder(tmp_path))


@pytest.mark.parametrize("name", ["rough-1", "rough-4"])
def test_a_saved_schedule_scores_as_its_method_does(tmp_path, name):
    found = compare("coarse-dp", task=name)
    found.save(tmp_path / "own.csv")
    assert "stage" in pd.read_csv(tmp_path / "own.csv")
    again = compare(tmp_path / "own.csv", task=name)
    assert again.table["profit_eur"].item() == approx(found.table["profit_eur"].item())


def test_each_setting_is_the_best_on_the_further_days(checkout):
    tried = checkout.read("tuning").query("task.str.match('rough|stages')")
    best = tried.loc[tried.groupby(["task", "method"])["profit_eur"].idxmax()]
    wanted = {(row.task, row.method): row.setting for row in best.itertuples()}
    used = {(f"rough-{n}", name): own[n] for name, own in CHOSEN.items() for n in own}
    used["stages-4", "planes-qp"] = (planes.TUNED_MARGIN, planes.STIFFNESS)
    assert {key: " ".join(map(str, setting)) for key, setting in used.items()} == wanted
