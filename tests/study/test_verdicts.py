"""Intervals against closed forms, the rule of a verdict, and the report of a rerun."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from uphes_lite._support.statistics import End, between, paired, share_draws
from uphes_lite.study.benchmark.differences import direction, in_euros, judged
from uphes_lite.study.findings import tables
from uphes_lite.study.findings.claims import KINDS, _judged
from uphes_lite.study.findings.verdicts import verdict
from uphes_lite.study.publish import agreement
from uphes_lite.study.stored.folder import Folder


@pytest.mark.parametrize(("by_day", "by_seed"), [(10, 0), (0, 3), (10, 3)])
def test_the_interval_adds_the_variances_of_days_and_of_seeds(by_day, by_seed):
    rng = np.random.default_rng(0)
    days, seeds = rng.normal(5, by_day, 200), rng.normal(0, by_seed, 40)
    rows = [
        {"rules": "cyclic", "method": method, "seed": seed, "day": day, "profit_eur": 9 * day + eur}
        for day in range(200)
        for seed in range(40)
        for method, eur in (("dfl-gl", days[day] + seeds[seed]), ("dfl-gl-tuned", 0))
    ]
    found = tables.network_gain(pd.DataFrame(rows), "cyclic", "dfl-gl")
    half, mean = 1.96 * np.sqrt(days.var() / 200 + seeds.var() / 40), seeds.mean()
    wanted = np.array([mean, mean - half, mean + half, seeds.min(), seeds.max()])
    assert list(found.values()) == approx(days.mean() + wanted, abs=0.05 * half)


def test_one_seed_leaves_the_interval_over_days():
    days = np.random.default_rng(0).normal(size=30)
    assert paired(np.tile(days, (8, 1)), 7) == approx(paired(days, 7))


@pytest.mark.parametrize(
    ("claimed", "low", "high", "words"),
    [
        (2, 1, 3, "Reproduced"),
        (-2, -3, -1, "Reproduced"),
        (1, -1, 3, "Undecided"),
        (1, -0.1, 3, "Undecided"),
        (1, 0.1, 3, "Reproduced"),
        (3.1, 1, 3, "smaller"),
        (9, -1, 3, "Not reproduced"),
        (-1, -0.1, 1, "Not reproduced"),
        (-1, 0.5, 1, "Reversed"),
        (9, 2, 6, "smaller"),
        (-0.5, -6, -2, "larger"),
    ],
)
def test_a_verdict_follows_the_interval(claimed, low, high, words):
    assert words in verdict(claimed, low, high)


def test_a_verdict_that_other_seeds_could_flip_is_borderline():
    found = [judged(direction, *ends, 0.2) for ends in ((1, 3), (0.1, 3), (-3, 0.1), (-3, 1))]
    assert found[::3] == ["a gain", "undecided"]
    assert found[1:3] == ["borderline: a gain or undecided", "borderline: undecided or a loss"]
    assert agreement._agree(found[1], "a gain") and agreement._agree(found[1], found[2])
    assert not agreement._agree(found[1], "a loss")


def test_a_rerun_with_other_seeds_agrees_even_at_the_edge():
    rng, agreed = np.random.default_rng(0), []
    for _ in range(500):
        days = rng.normal(5, 10, 19)
        runs = (paired(days + rng.normal(0, 4, (8, 1))) for _ in range(2))
        agreed.append(agreement._agree(*(in_euros(run, "")["verdict"] for run in runs)))
    assert np.mean(agreed) > 0.99


def test_without_seeds_the_interval_is_students():
    days = np.random.default_rng(0).normal(3, 5, 19)
    found = paired(days)
    assert (found["low"], found["high"]) == approx(stats.ttest_1samp(days, 0).confidence_interval())
    assert (found["ahead"], found["days"]) == (sum(days > 0), 19)
    ends = np.quantile(share_draws(days[None], np.full(19, 2.0)), [0.025, 0.975])
    assert 2 * ends == approx([found["low"], found["high"]], rel=0.01)


@pytest.mark.parametrize(
    ("days", "seeds", "by_seed", "memory", "block"),
    [(19, 1, 0, 0, 1), (19, 8, 0.3, 0, 1), (19, 3, 1, 0, 1), (364, 8, 0.05, 0.4, 7)],
)
def test_the_interval_covers_the_truth_95_times_in_100(days, seeds, by_seed, memory, block):
    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        fresh = rng.normal(size=days + 1)
        daily = fresh[1:] + memory * fresh[:-1] + 0.3 * rng.normal(size=(seeds, days))
        found = between(daily + by_seed * rng.normal(size=(seeds, 1)), np.zeros((1, days)), block)
        covered.append(found["low"] < 0 < found["high"])
    assert 0.925 < np.mean(covered) < 0.97


def test_an_end_that_is_not_zero_never_reads_as_zero():
    texts = [f"{End(end):+z,.1f}" for end in (0.04, -0.004, 0.0, 1234.56)]
    assert texts == ["+0.04", "-0.004", "+0.0", "+1,234.6"]
    assert in_euros({"mean": 30, "low": 0.3, "high": 60}, "")["text"].endswith("(+0.3 to +60)")


@pytest.mark.parametrize(
    ("mean", "words"), [(270, "holds"), (288, "depends on the seed"), (330, "higher"), (9, "lower")]
)
def test_a_figure_near_its_tolerance_depends_on_the_seed(mean, words):
    assert _judged(KINDS["penalty"], 265, mean + np.linspace(-9, 9, 8)) == words


def test_a_rerun_is_told_what_moved(checkout, tmp_path, monkeypatch):
    monkeypatch.setattr(agreement, "committed", checkout.read)
    rerun, days, words = Folder(tmp_path), checkout.read("days"), checkout.read("verdicts")
    same = agreement.agreement(checkout)
    count = days.groupby(["rules", "method"]).ngroups
    assert f"{count} of {count}" in same and "further: none" in same and "changed: none" in same
    cyclic = days["rules"] == "cyclic"
    days.loc[cyclic & (days["method"] == "dfl-pw-no-rec"), "profit_eur"] += 0.5
    days.loc[cyclic & (days["method"] == "exact"), "profit_eur"] -= 0.5
    rerun.write("days", days)
    rerun.write("verdicts", words.assign(verdict=["Other", *words["verdict"][1:]]))
    moved = agreement.agreement(rerun)
    assert f"{count - 2} of {count}" in moved and "seeds: 1, by at most 0.50 EUR" in moved
    assert "further: exact under cyclic, by -0.50" in moved
    assert f'"{words["verdict"][0]}" is now "Other"' in moved and "changed: 1 of" in moved


def test_without_git_the_shipped_results_are_the_committed_ones(checkout, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert agreement.committed("days").equals(checkout.read("days"))


def test_missing_committed_results_stop_no_run(checkout, tmp_path, monkeypatch):
    monkeypatch.setattr(Folder, "shipped", lambda: Folder(tmp_path))
    assert agreement.agreement(checkout).count("is not compared") == 2
