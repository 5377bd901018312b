"""The committed results, against figures from elsewhere, and `verify` against tampering."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement
from pytest import approx
from torch.optim.lr_scheduler import ReduceLROnPlateau as Plateau

from uphes_lite.dfl import Design, Refiner
from uphes_lite.errors import InputError
from uphes_lite.prices import paper_days
from uphes_lite.rules import CYCLIC, PUBLISHED
from uphes_lite.study import verify as checks
from uphes_lite.study.experiments import analysis
from uphes_lite.study.findings import tables, unknown_prices
from uphes_lite.study.findings.verdicts import verdicts
from uphes_lite.study.stored import networks
from uphes_lite.study.stored.baselines import EASY_DAYS, authors_days, problems, solves
from uphes_lite.study.stored.folder import Folder


def test_every_solve_and_network_is_stored_and_none_is_left_over(checkout):
    assert {p.file_name for p in problems()} == {p.name for p in checkout.solves.iterdir()}
    assert {p.stored(checkout.solves).solver for p in problems()} == {"highs", "ipopt"}
    wanted = {
        networks.stem(plan, networks.base_days(checkout, plan))
        for plan in networks.recipes(checkout.seeds)
    }
    assert wanted == {path.stem for path in checkout.networks.iterdir()}


def test_our_miqps_reach_the_authors_objectives(checkout):
    easy = [day for day in paper_days() if day.date in EASY_DAYS]
    for method, days, tolerance in (("miqp-gl", paper_days(), 5e-4), ("miqp-pw", easy, 0.02)):
        ours = [solve.objective_eur for solve in solves(checkout, method, PUBLISHED, days)]
        theirs = authors_days(method)["objective_eur"][[day.date for day in days]]
        assert ours == approx(theirs.tolist(), rel=tolerance)


def test_miqp_gl_matches_the_check_values(checkout):
    regrets = tables.regrets(checkout).set_index(["rules", "method"]).loc["cyclic"]
    assert regrets["profit_eur"]["miqp-gl"] == approx(2694, abs=3)
    assert regrets["profit_eur"]["miqp-pw"] > 2990
    assert regrets["locked_eur"]["dfl-gl"] == approx(2957, abs=5)
    assert analysis.gl_on_own_heads(checkout, PUBLISHED) == approx(3419, abs=3)


def test_no_cyclic_method_trains_on_a_test_day(checkout, prices):
    for method in ("dfl-gl", "dfl-pw", "dfl-pw-no-rec", "dfl-gl-tuned", "dfl-pw-tuned", "dfl-free"):
        base = networks.base_days(checkout, networks.recipe(CYCLIC, method, 1))
        assert np.linalg.norm(base.prices_eur_mwh[:, None] - prices, axis=-1).min() > 10


def test_verify_checks_the_shipped_weights(checkout, tmp_path, monkeypatch):
    assert "match" in checks.verify_shipped_weights(checkout)
    Refiner(Design()).save(tmp_path / "dfl-free.safetensors")
    monkeypatch.setattr(checks, "DATA", tmp_path)
    with pytest.raises(InputError, match=r"dfl-free\.safetensors earns"):
        checks.verify_shipped_weights(checkout)


def test_retraining_a_recipe_gives_its_stored_curve(checkout, monkeypatch):
    """Training magnifies last digits, so only its first epochs and its best profit are stable.

    Whatever path it takes, its rate must halve after six epochs without progress, and only then.
    """
    plan, rates, step = networks.recipe(CYCLIC, "dfl-gl-tuned", checkout.seeds[0]), [], Plateau.step

    def watched(scheduler, profit):
        step(scheduler, profit)
        rates.append((profit, scheduler.optimizer.param_groups[0]["lr"]))

    monkeypatch.setattr(Plateau, "step", watched)
    _, fresh = networks._work((plan, networks.base_days(checkout, plan)))  # in this process
    stored = networks.history(checkout, plan)
    assert fresh.validation_eur[:2] == approx(stored.validation_eur[:2], abs=0.05)
    assert fresh.training_eur[:2] == approx(stored.training_eur[:2], abs=0.05)
    assert max(fresh.validation_eur) == approx(max(stored.validation_eur), abs=2)
    best, stalled, wanted = -np.inf, 0, plan.training.learning_rate
    for profit, rate in rates:
        best, stalled = max(best, profit), 0 if profit > best else stalled + 1
        wanted /= 2 if stalled and stalled % 6 == 0 else 1
        assert rate == approx(wanted)
    assert wanted < plan.training.learning_rate


def test_workers_train_alike_whatever_instructions_torch_is_offered(
    checkout, tmp_path, monkeypatch
):
    plan = networks.recipe(CYCLIC, "dfl-gl", 1)
    plan, weights = replace(plan, training=networks.Training(0.01, epochs=2)), []
    for name in ("default", "avx2"):
        monkeypatch.setenv("ATEN_CPU_CAPABILITY", name)
        checkout.copy(folder := Folder(tmp_path / name), "results/solves/*")
        weights.append(networks.trained(folder, plan).linear.weight.tolist())
    assert weights[0] == weights[1] and np.any(weights[0])


def test_the_readmes_fixed_words_agree_with_the_results(checkout):
    found = verdicts(checkout)
    pw = tables.difference(checkout.read("days"), "cyclic", "dfl-pw", "miqp-pw")
    assert pw["low"] < 0 < pw["high"] and found["end_head"]["mean"] < 0 and found["untrained"] > 0.9
    assert found["pw"]["verdict"] != "Reproduced" and found["dp_finished"]["verdict"] != "a gain"
    assert found["dp"]["low"] > 0 > found["unaware"]["low"] and found["coarse"]["low"] < 0
    assert [ranking["best"] for ranking in found["rough"].values()] == ["sampled"] * 3
    assert found["rough_dfl"]["high"] < 5 and found["rough_training_4"]["mean"] > 0
    assert found["year_exact"]["regret"] > found["year_exact"]["before"]
    assert found["curves_refitted"]["high"] < -5 * abs(found["curves_untrained"]["mean"])


def test_the_fixed_words_on_unknown_prices_agree_with_the_results(checkout):
    eur, table = unknown_prices.policies(checkout), unknown_prices.forecasts(checkout)
    lead = {n: unknown_prices.lead(*pair, checkout) for n, pair in unknown_prices.PAIRS.items()}
    assert eur["eur"]["stochastic-dp"] > 2 * eur["eur"]["keep"]
    assert min(eur[way]["stochastic-dp"] for way in ("late", "impact")) > 0.6
    assert lead["now_error"]["low"] > 0 > lead["now_aim"]["mean"]
    for year in (2024, 2017):
        regret, network = (own := table[f"germany-{year}"])["regret"], own.loc["network"]
        assert 0.35 < regret["network"] / regret["network-early"] < 0.65
        assert network["level"] < network["order"] < network["spread"]
        assert own.loc["ridge", ["level", "spread", "order"]].idxmax() == "order"
        for name in ("early", "linear", "profit", "spo", "perturbed"):
            assert lead[f"{name}_{year}"]["word"] != "a gain"


def test_exact_is_within_a_thousandth_of_the_bound(checkout):
    bounds = checkout.read("bounds")
    assert list(bounds) == ["rules", "day", "bound_eur"] and len(bounds) == 38
    bound = bounds[bounds["rules"] == "cyclic"]["bound_eur"].mean()
    assert 0.999 * bound <= tables.by_day(checkout.read("days"), "cyclic", "exact").mean() < bound


def test_times_count_the_warm_starts(checkout):
    solved, days = checkout.read("solves"), checkout.read("days")
    own = solved.query("method == 'miqp-pw'")["seconds"].tolist()  # with its first solution's
    assert tables.by_day(days, "cyclic", "miqp-pw", "seconds").tolist() == approx(own)
    assert tables.by_day(days, "cyclic", "dfl-pw", "start_seconds").tolist() == approx(own)


def test_environment_and_constraints_agree_with_pyproject(checkout):
    project = tomllib.loads((checkout.root / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    installed = [need for name in ("dev", "dask", "book", "ipopt") for need in extras[name]]
    declared = [*map(Requirement, [*project["dependencies"], *installed])]
    *_, pip = yaml.safe_load((checkout.root / "environment.yml").read_text())["dependencies"]
    assert pip["pip"] == [
        "--constraint constraints.txt",
        "--editable .[dev,dask,book,ipopt,rl,pyepo]",
    ]
    lines = (checkout.root / "constraints.txt").read_text().lower().splitlines()
    locked = dict(line.split("==") for line in lines if not line.startswith("#"))
    assert {need.name for need in declared} - set(locked) == {"gurobipy", "tzdata"}
    assert all(locked[need.name] in need.specifier for need in declared if need.name in locked)
    assert not any("==" in str(need) for need in declared)
