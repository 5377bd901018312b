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


@pytest.mark.parametrize(
    "text",
    [
        "start,end,units_out\n2025-06-29 20:00,2025-07-02 22:00,1",
        "start;end;units_out\n29/06/2025 20:00;02/07/2025 22:00;1",
        "start date,from,end date,to,units_out\n2025-06-29,20:00,2025-07-02,22:00,1",
        "Start Date,End Date,Start Time,End Time,Units out\n6/29/2025,7/2/2025,8 PM,10 PM,1",
        "start,time,end,time,units_out\n2025-06-29 00:00:00,20:00,2025-07-02 00:00:00,22:00,1",
        "start_utc,end_utc,units_out\n2025-06-29 18:00,2025-07-02 20:00,1",
        "start (UTC),end,units_out\n2025-06-29 18:00,2025-07-02 20:00,1",
        "start (Z),end (Z),units_out\n2025-06-29 18:00,2025-07-02 20:00,1",
        "start,end,units_out,zone\n2025-06-29 18:00,2025-07-02 20:00,1,UTC",
        "from,to,units_out,state\n2025-06-29T18Z,2025-07-02T20Z,1,Cancellation requested\n"
        "2025-07-05,,2,Outage cancelled",
        "from,to,units_out,active\n2025-06-29T18Z,2025-07-02T20Z,1,1.0\n2025-07-05,,2,0",
        "start (EET),end (UTC),units_out\n2025-06-29 21:00,2025-07-02 20:00,1",
        "start,end,units_out,time zone\n2025-06-29 19:00,2025-07-02 21:00,1,Europe/London",
        "start,end,units_out,utc_offset\n2025-06-29 14:00,2025-07-02 16:00,1,-04:00",
        "start,end,units_out\nUTC,UTC,\n2025-06-29 18:00,2025-07-02 20:00,1",
        "start_date,start_time,end_date,end_time,units_out\n2025-06-29,2000,2025-07-02,2200,1",
        "All times in UTC\nstart,end,units_out\n2025-06-29 18:00,2025-07-02 20:00,1",
        "from,to,units_out,status\n2025-06-29 20:00,2025-07-02 22:00,1,\n2025-07-05,,2,Withdrawn",
        "start,end,units_out,cancelled\n2025-06-29T18Z,2025-07-02T20Z,1,no\n2025-07-05,,2,yes",
    ],
)
@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
def test_one_outage_in_many_spellings(plants, text):
    Path("a.csv").write_text(text)
    found = read_outages("a.csv", plants["two_units"][0], "Europe/Brussels")
    times = pd.to_datetime([*found.begins, *found.ends], unit="s").astype(str)
    assert [*times, *found.units_out] == ["2025-06-29 18:00:00", "2025-07-02 20:00:00", 1]


def test_an_unknown_zone_and_a_remark_that_calls_off_are_named(run):
    Path("out.csv").write_text("start (SAST),end,units_out,note\n2025-03-29,2025-03-30,1,Cancelled")
    err = run("schedule", "prices.csv", *OPTIONS)[2]
    assert "did not use the time zone 'SAST'" in err and "did not use 'note'" in err


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("start (UK time),end,units_out\n{0}", 0, "did not use the time zone 'UK time'"),
        ("start,end,units_out,remark\n{0},times in UTC", 0, "did not use 'remark'"),
        ("start,end,units_out\n{0}\n{0}", 0, "the same row comes again in line 3"),
        ("start,end,units_out,id,status\n{0},7,\n{0},7,Cancelled", 0, "the same 'id' comes again"),
        ("start,end (inclusive),units_out\n{0}", 2, "counts its last day or hour in"),
    ],
)
def test_a_row_that_may_mean_something_else(run, text, status, words):
    Path("out.csv").write_text(text.format("2025-03-29,2025-03-30,1"))
    found, _, err = run("schedule", "prices.csv", *OPTIONS)
    assert found == status and words in err


def test_what_is_read_and_what_is_not_is_said(run):
    Path("out.csv").write_text(
        "date,from,to,units_out,status,plant,reason\n2025-03-29,06:00,24:00,1,Tentative,B,seal\n"
    )
    series("2025-03-29", 1).rename("price").to_csv("day.csv")
    err = run("schedule", "day.csv", *OPTIONS)[2]
    assert "did not use 'plant';" in err and "'Tentative' to be in force" in err
    assert "out.csv: from 'date', 'from' to 'date', 'to' in Europe/Brussels (assumed)" in run.out
