"""Units that cannot run, in every verb."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from conftest import series
from uphes_lite.exact import solve_exact
from uphes_lite.simulator import score, simulate
from uphes_lite.tool.outages import read_outages

pytestmark = pytest.mark.usefixtures("files")
OPTIONS = ("--plant", "two_units.toml", "--outages", "out.csv")
# One unit from the morning on, and both for a part of two evening hours.
ROWS = "start,end,units_out\n2025-03-29 06:00,2025-03-30,1\n2025-03-29T18:30Z,2025-03-29T19:10Z,1\n"
ABLE = [2] * 6 + [1] * 13 + [0] * 2 + [1] * 3


@pytest.mark.parametrize(
    "command",
    [
        ["schedule", "day.csv"],
        ["bid", "p.csv", "--day", "2025-03-29"],
        ["bid", "p.csv", "--day", "2025-03-29", "--profiles", 4, "--horizon", 2],
        ["bid", "p.csv", "--day", "2025-03-29", "--groups", 4],
        ["backtest", "p.csv", "--from", "2025-03-29", "--groups", 4],
        ["replan", "s.csv", "--at", "03:00", "--volume-m3", 2e6],
    ],
)
def test_no_more_units_run_than_can(run, command):
    series("2025-03-29", 1).rename("price").to_csv("day.csv")
    run("schedule", "day.csv", *OPTIONS[:2], "--out", "s.csv")
    Path("out.csv").write_text(ROWS)
    assert run(*command, *OPTIONS, "--out", "r.csv")[0] == 0
    most = pd.read_csv("r.csv").groupby("start")["units_running"].max().to_numpy()
    assert (most <= ABLE).all() and most[6:].any()
    assert (pd.read_csv("s.csv")["units_running"] > ABLE).any()


@pytest.mark.parametrize("seed", range(4))
def test_brute_force(plants, seed):
    rng, (plant, rules) = np.random.default_rng(seed), plants["two_units"]
    rules, prices, able = (
        replace(rules, bid_tick_mw=100),
        rng.normal(70, 60, 4),
        rng.integers(0, 3, 4),
    )
    options = [
        (0, 0),
        (-400, 1),
        (-800, 2),
        (200, 1),
        (300, 1),
        *((mw, 2) for mw in range(300, 601, 100)),
    ]
    allowed = [[option for option in options if option[1] <= n] for n in able]
    bids, units = np.array([*itertools.product(*allowed)], float).transpose(2, 0, 1)
    run = simulate(plant, rules, bids, 1, units)
    after = run.volume_m3[:, 1:]
    legal = ((abs(run.power_mw - bids) < 1e-6) & (after > 5e4) & (after < 4.95e6)).all(1)
    legal &= after[:, -1] <= rules.target_m3
    best = solve_exact(plant, rules, prices, units=able)
    ours = score(plant, rules, prices, best.power_mw, 1, best.units_running).profit_eur
    assert ours == approx(
        score(plant, rules, prices, bids[legal], 1, units[legal]).profit_eur.max()
    )


@pytest.mark.parametrize(
    ("rows", "status", "words"),
    [
        ("2025-03-02,2025-03-01,1", 2, "line 2: the outage must end after its start"),
        ("2025-03-01,2025-03-02,3", 2, "line 2: units_out must be from 0 to 2"),
        ("2025-03-01,soon,1", 2, "line 2"),
        ("2024-03-01,2024-03-02,1", 0, "no outage falls within"),
    ],
)
def test_faulty_rows(run, rows, status, words):
    Path("out.csv").write_text(f"start,end,units_out\n{rows}\n")
    found, _, err = run("schedule", "prices.csv", *OPTIONS)
    assert found == status and words in err


def test_a_title_other_spellings_and_no_rows(plants):
    Path("a.csv").write_text("Works\n\nStart;End;Units Out\n29.03.2025 06:00;30.03.2025 00:00;2\n")
    Path("b.csv").write_text("start,end,units_out\n")
    some, none = (read_outages(f, plants["two_units"][0], "UTC") for f in ("a.csv", "b.csv"))
    assert ((some.ends - some.begins) @ some.units_out, len(none.begins)) == (2 * 18 * 3600, 0)
