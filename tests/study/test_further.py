"""The journal version's additions, the unseen year and the wrong curves."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from uphes_lite import dfl
from uphes_lite.errors import InputError, SolveError
from uphes_lite.exact import solve_exact
from uphes_lite.methods.corrections import fitted_to
from uphes_lite.miqp import solve_gl, solve_ipopt
from uphes_lite.prices import further_days, paper_days, stack
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import modes_of, score, simulate
from uphes_lite.study._retired import year
from uphes_lite.study.findings import tables
from uphes_lite.study.stored import fetched, networks
from uphes_lite.study.stored.baselines import baseline
from uphes_lite.study.stored.data_sheets import KINDS, cautious, mistaken, past_readings, refitted
from uphes_lite.study.stored.folder import Folder


def test_ipopt_reaches_the_optimum_of_its_modes(plant, july):
    best = solve_exact(plant, CYCLIC, july).power_mw
    solve = solve_ipopt(
        plant, CYCLIC, july, dfl.perturb(plant, CYCLIC, best, 0.1, np.random.default_rng(0))
    )
    bids = np.array(solve.power_mw)
    earned, optimum = score(plant, CYCLIC, july, np.array([bids, best])).profit_eur
    assert (modes_of(plant, bids) == modes_of(plant, best)).all()
    assert earned == approx(solve.objective_eur, abs=0.01) and earned == approx(optimum, rel=2e-3)


def test_ipopt_names_its_failure_and_its_extra(plant, july, monkeypatch):
    with pytest.raises(SolveError, match="Infeasible"):  # the mine is full long before midnight
        solve_ipopt(plant, CYCLIC, july, np.full(24, 5.0))
    monkeypatch.setitem(sys.modules, "casadi", None)
    with pytest.raises(InputError, match=r"\[ipopt\]"):
        solve_ipopt(plant, CYCLIC, july, np.zeros(24))


def test_the_first_solution_has_the_final_modes(checkout, plant, prices):
    first, final = (
        baseline(checkout, m, CYCLIC, paper_days())[0] for m in ("miqp-gl-first", "miqp-gl")
    )
    assert (modes_of(plant, first) == modes_of(plant, final)).all()
    fresh = solve_gl(plant, CYCLIC, prices[0], solver="highs", search=False)
    assert (modes_of(plant, np.array(fresh.power_mw)) == modes_of(plant, final[0])).all()


def test_the_unseen_year_matches_the_check_values(checkout):
    table = checkout.read("unseen_year")
    assert list(table)[:3] == ["method", "day", "profit_eur"]
    assert set(table.groupby(["method", "seed"])["day"].nunique()) == {363}
    methods = ["miqp-gl-first", "dfl-gl-untrained", "dfl-gl-tuned", "dfl-gl", "exact"]
    means = table.groupby("method")["profit_eur"].mean()[methods]
    assert means.tolist() == approx([2896, 3250, 3268, 3269, 3408], abs=8)


def test_the_fetched_years_give_the_stored_profits(checkout, tmp_path):
    if not (days := fetched.belgium(checkout, 2025)):
        pytest.skip("Belgium's prices are absent: run `make data`")
    for found, total in ((fetched.belgium(checkout, 2024), 617_699.68), (days, 723_328.49)):
        assert sum(day.prices_eur_mwh.sum() for day in found) == approx(total)
    checkout.copy(out := Folder(tmp_path), "results/*/*.json", "results/*/*.safetensors")
    checkout.copy(out, "results/seeds.csv")
    year.record_year(out, days[87:90])  # the second has 23 hours
    both = out.read("unseen_year").merge(checkout.read("unseen_year"), on=["method", "day", "seed"])
    assert sorted(set(both["day"])) == ["2025-03-29", "2025-03-31"]
    steady = both[both["method"].isin(["exact", "dfl-gl", "miqp-gl-first"])]
    assert steady["profit_eur_x"].tolist() == approx(steady["profit_eur_y"].tolist(), rel=0.01)


def test_wrong_curves_match_the_check_values(checkout):
    table = checkout.read("wrong_curves").query("percent == 3")
    found = [
        tables.by_day(table[table["error"] == kind], "cyclic", "exact").mean() for kind in KINDS
    ]
    assert found == approx([2615, 2776, 2731], rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_a_refit_finds_the_true_curves_where_bids_have_been(plant, kind):
    model, past = mistaken(plant, kind, 5), stack(further_days())
    bids = np.array([dfl.coarse_start(model, CYCLIC, day) for day in past])
    bids = np.concatenate([bids, dfl.perturb(model, CYCLIC, bids, None, np.random.default_rng(0))])
    run = simulate(plant, CYCLIC, bids)
    wrong, mended = (simulate(m, CYCLIC, bids[:, :3]) for m in (model, refitted(model, bids, run)))
    for name in ("volume_m3", "power_mw"):
        before, after = (
            abs(getattr(r, name)[:, :3] - getattr(run, name)[:, :3]).sum() for r in (wrong, mended)
        )
        assert after < 0.1 * before


def test_a_margin_moves_every_limit_inward(plant):
    for (_, curve), (_, narrow) in zip(
        plant.machine.modes, cautious(plant, 0.02).machine.modes, strict=True
    ):
        limits = np.array(curve.limits_mw(75.0))
        assert narrow.limits_mw(75.0) == approx(limits + 0.02 * abs(limits) * [1, -1])


def test_training_on_wrong_curves_is_paid_by_the_true_plant(checkout, plant):
    plan = networks.wrong_recipe("machine too large", 3, checkout.seeds[0])
    plan = replace(plan, training=replace(plan.training, epochs=0))
    _, days = networks.draw_samples(plan, networks.base_days(checkout, plan))
    untrained = dfl.Refiner(replace(plan.design, hidden=0))
    bids = dfl.solve_dfl(untrained, plan.model, CYCLIC, days.prices_eur_mwh, days.bids_mw)
    true, believed = (
        score(p, CYCLIC, days.prices_eur_mwh, bids).profit_eur.mean() for p in (plant, plan.model)
    )
    history = networks._work((plan, networks.base_days(checkout, plan)))[1]
    assert history.validation_eur[0] == approx(true, abs=1)
    assert true < 0.95 * believed


def test_the_study_trains_on_readings_and_not_on_the_true_plant(checkout, plant):
    plans = [plan for plan in networks.recipes(checkout.seeds) if plan.error]
    assert len(plans) == 45 + 24 and all(plan.on_readings for plan in plans)
    assert plans[-1].judge not in (plant, plans[-1].model)


@pytest.mark.parametrize("kind", KINDS)
def test_a_refit_sees_through_noisy_readings(plant, kind):
    model = mistaken(plant, kind, 3)
    readings = past_readings(model, seed=1)
    refit, first_hours = fitted_to(model, readings), readings.scheduled_mw[:, :4]
    true, wrong, mended = (
        simulate(p, CYCLIC, first_hours).volume_m3 for p in (plant, model, refit)
    )
    assert abs(mended - true).sum() < 0.2 * abs(wrong - true).sum()
