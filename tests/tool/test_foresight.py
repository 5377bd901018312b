"""`schedule` says when one day at a time leaves money behind."""

import re

import numpy as np
import pytest
from pytest import approx

import uphes_lite
from conftest import series, write_hours

pytestmark = pytest.mark.usefixtures("files")


@pytest.mark.parametrize("plant", ["mine.toml", "two_units.toml"])
def test_the_advised_horizon_earns_what_was_said(run, plant):
    series("2025-05-01", 5).rename("price").to_csv("p.csv")
    daily = run("schedule", "p.csv", "--plant", plant)[1]["profit"]
    more, days = re.search(r"earns ([\d,]+) EUR a day more.*--horizon (\d)", run.out).groups()
    ahead = run("schedule", "p.csv", "--plant", plant, "--horizon", days)[1]["profit"]
    assert ahead - daily == approx(5 * float(more.replace(",", "")), abs=0.01 * daily)
    assert "left behind" not in run.out


def test_a_long_run_is_sampled():
    summary = uphes_lite.schedule("history.csv", "mine.toml").attrs["summary"]
    assert "on a sample of 56 days; try horizon=7" in summary


def test_nothing_is_said_where_nothing_is_gained(run):
    for prices in (np.full(72, 50.0), series("2025-05-01", 1)):
        assert run("schedule", write_hours("p.csv", prices), "--plant", "mine.toml")[0] == 0
        assert "left behind" not in run.out
    run("schedule", "prices.csv", "--plant", "lakes.toml", "--water-value", 70)
    assert "profit" in run.out and "left behind" not in run.out
