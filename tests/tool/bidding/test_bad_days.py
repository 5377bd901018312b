"""Whatever is rejected or breaks down, the advised step ends in a day that can be delivered."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series

MINE, TWO = ("--plant", "mine.toml"), ("--plant", "two_units.toml")
DAY = "2025-03-29"
pytestmark = pytest.mark.usefixtures("files")


def write_outage(first, last, units):
    Path("out.csv").write_text(
        f"start,end,units_out\n{DAY}T{first:02}:00,{DAY}T{last:02}:00,{units}\n"
    )
    return "--outages", "out.csv"


def check_delivered(run, path, plant):
    status, totals, err = run("score", path, *plant)
    assert (status, err) == (0, "") and "0 clamped, 0 cut short" in run.out
    assert totals["imbalance"] == approx(0, abs=1)
    return pd.read_csv(path)


@pytest.mark.parametrize("plant", [MINE, TWO])
@pytest.mark.parametrize("form", [["--groups", 4, "--profiles", 4], []])
def test_the_advised_step_ends_in_a_deliverable_day(run, plant, form):
    run("bid", "p.csv", *plant, *form, "--day", DAY, "--out", "b.csv")
    bids, units = pd.read_csv("b.csv"), 1 + (plant == TWO)
    expected = bids["expected_volume_m3" if form else "lower_volume_m3"].dropna().iloc[-1]
    rng, advised = np.random.default_rng(units), 0
    for trial in range(10):
        options, out = ["--prices", "p.csv", "--out", "s.csv"], np.zeros(24)
        if form:
            blocks = bids.query("group > 0").groupby("group")["block"].max().items()
            names = [f"g{g}-b{rng.integers(n) + 1}" for g, n in blocks if rng.random() < 0.6]
            options += ["--accepted", ",".join(names) or "none"]
        if trial % 2:
            first, last = np.sort(rng.choice(24, 2, replace=False))
            out[first:last] = rng.integers(units) + 1
            options += write_outage(first, last, int(out.max()))
        if trial % 3 == 2:
            options += ["--start-m3", round(rng.uniform(0.1, 1.9) * {1: 294e3, 2: 25e5}[units])]
        status, _, err = run("clear", "b.csv", *plant, *options)
        assert status == 0
        path = "s.csv"
        if advice := re.search(r"`(replan)` this schedule with (--at) (\S+)", err):
            verb, *when = advice.groups()
            status, _, err = run(verb, path, *when, *plant, "--spread", 10, "--out", "r.csv")
            path, advised = "r.csv", advised + 1
            is_met = pd.read_csv(path)["lower_volume_m3"].iloc[-1] <= expected + 2
            assert status == 0 and (is_met or (out.any() and "missing water" in run.out))
            short = pd.read_csv(path)["lower_volume_m3"].iloc[-1] - expected
            assert short < {1: 600, 2: 5000}[units] or f"{expected:,.0f} m³" in err
        assert (check_delivered(run, path, plant)["units_running"] <= units - out).all()
    assert advised >= 3


@pytest.fixture
def cut(run):
    """A day whose purchases were rejected."""
    run("bid", "p.csv", *TWO, "--groups", 4, "--day", DAY, "--out", "b.csv")
    sales = pd.read_csv("b.csv").query("power_mw > 0")["group"].unique()
    names = ",".join(f"g{group}-b1" for group in sales)
    run("clear", "b.csv", *TWO, "--prices", "p.csv", "--accepted", names, "--out", "s.csv")


def test_a_schedule_that_states_no_target_aims_at_the_plants(run, cut):
    pd.read_csv("s.csv").drop(columns="target_volume_m3").to_csv("old.csv", index=False)
    options = ("replan", "old.csv", *TWO, "--at", "00:00", "--out", "r.csv")
    assert "the plant's target of 2,500,000 m³; --target-m3" in run(*options)[2]
    assert check_delivered(run, "r.csv", TWO)["lower_volume_m3"].iloc[-1] == approx(25e5, rel=0.01)
    assert run(*options, "--target-m3", 3e6)[::2] == (0, "")
    assert check_delivered(run, "r.csv", TWO)["lower_volume_m3"].iloc[-1] == approx(3e6, rel=0.01)


def test_bids_after_an_undeliverable_day(run, cut):
    bid = ("bid", "p.csv", *TWO, "--out", "c.csv", "--after")
    assert "`replan` it, and give the result to --after" in run(*bid, "s.csv")[2]
    run("replan", "s.csv", *TWO, "--at", "00:00", "--out", "r.csv")
    assert run(*bid, "r.csv")[::2] == (0, "")


@pytest.fixture
def planned(run):
    series(DAY, 1).rename("price").to_csv("day.csv")
    run("schedule", "day.csv", *TWO, "--out", "s.csv")
    return lambda source, at, *more: run("replan", source, *TWO, "--at", at, *more)


@pytest.mark.parametrize("how", ["units", "file", "bid"])
def test_an_outage_stays_with_the_schedule(run, planned, how):
    outage = ("--units", 1) if how == "units" else write_outage(6, 23, 1)
    if how == "bid":
        run("bid", "p.csv", *TWO, "--groups", 4, "--day", DAY, *outage, "--out", "b.csv")
        run("clear", "b.csv", *TWO, "--prices", "p.csv", "--out", "r.csv")
    else:
        planned("s.csv", "06:00", *outage, "--out", "r.csv")
    series(DAY, 1, "15min", seed=3).rename("price").to_csv("new.csv")
    for again in ([], outage):  # naming it twice does not double it
        assert planned("r.csv", "08:00", "--prices", "new.csv", *again, "--out", "q.csv")[0] == 0
        assert check_delivered(run, "q.csv", TWO)["units_running"][4 * 6 : 4 * 23].max() == 1


def test_a_repair_ends_an_outage_and_wins_the_midnight_volume_back(run, planned):
    end = pd.read_csv("s.csv")["lower_volume_m3"].iloc[-1]
    for volume in (1e6, 4e6):  # more in store than tomorrow counts on, and less
        err = planned("s.csv", "06:00", "--volume-m3", volume, "--units", 0, "--out", "r.csv")[2]
        assert f"ends at {volume:,.0f} m³, not at the {end:,.0f} m³" in err
    err = run("bid", "p.csv", *TWO, "--after", "r.csv", "--out", "b.csv")[2]
    assert "ends with 2 of the units out" in err and "from 4,000,000 m³" in run.out
    assert "ends the outage" in planned("r.csv", "09:00", "--units", 2, "--out", "q.csv")[2]
    assert check_delivered(run, "q.csv", TWO)["lower_volume_m3"].iloc[-1] == approx(end, rel=0.01)


def test_the_volume_is_by_default_the_scheduled_one_and_a_slip_gets_a_notice(run, planned):
    assert planned("s.csv", "14:00", "--out", "r.csv")[::2] == (0, "")
    assert not pd.read_csv("r.csv")["trade_mw"].any()
    volume = pd.read_csv("s.csv")["lower_volume_m3"][13]
    err = planned("s.csv", "14:00", "--volume-m3", volume / 1000, "--out", "r.csv")[2]
    assert f"is {volume / 1000:,.0f} m³, but the schedule has {volume:,.0f} m³" in err


@pytest.mark.parametrize("water", [[], ["--water-value", 80]])
def test_a_week_of_planned_and_replanned_days_adds_up(run, water):
    after, paths, apart = [], [], []
    for n, day in enumerate(pd.date_range("2025-03-23", DAY).strftime("%F")):
        how = ("--groups", 3, "--profiles", 4, "--day", day, *after)
        run("bid", "p.csv", *TWO, *water, *how, "--out", "b.csv")
        path = f"plan{n}.csv"
        cleared = run("clear", "b.csv", *TWO, *water, "--prices", "p.csv", "--out", path)[1]
        if n % 3 == 1:
            series(day, 1, ["15min", "h"][n // 3], seed=n).rename("price").to_csv("new.csv")
            change = ("--at", ["09:00", "00:00"][n // 3], "--volume-m3", 2e6, "--prices", "new.csv")
            run("replan", path, *TWO, *water, *change, "--spread", 3, "--out", f"again{n}.csv")
            path = f"again{n}.csv"
        apart.append(run("score", path, *TWO, *water)[1])
        assert "again" in path or all(apart[-1][k] == approx(cleared[k], abs=1) for k in cleared)
        after, paths = ["--after", path], [*paths, path]
    pd.concat(map(pd.read_csv, paths)).to_csv("week.csv", index=False)
    for week in (paths, ["week.csv"], ["plan1.csv", *paths[::-1]]):
        status, whole, err = run("score", *week, *TWO, *water)
        assert (status, err) == (0, "")
        for name in ("profit", "cash", "operating cost", *["water"] * bool(water)):
            assert whole[name] == approx(sum(day[name] for day in apart), abs=1)
    assert min(day["water"] for day in apart) < 0 < max(day["water"] for day in apart)
    assert "two of the schedules have 2025-03-23" in run("score", paths[0], paths[0], *TWO)[2]


@pytest.mark.parametrize("form", [[], ["--groups", 4], ["--profiles", 3]])
@pytest.mark.parametrize("water", [[], ["--water-value", 60]])
def test_bid_and_clear_agree_at_the_forecast(run, form, water):
    lakes = ("--plant", "lakes.toml", *water)
    offered = run("bid", "p.csv", *lakes, *form, "--out", "b.csv")[1]
    rows = pd.read_csv("b.csv").drop_duplicates("start").set_index("start")
    rows["forecast_eur_mwh"].rename("price").to_csv("real.csv")
    cleared = run("clear", "b.csv", *lakes, "--prices", "real.csv", "--out", "s.csv")[1]
    for name in ("profit", "cash", "water"):
        assert offered[name] == approx(cleared[name], abs=1)
    plan = pd.read_csv("s.csv")
    assert cleared["cash"] == approx(
        plan["power_mw"] @ plan["price_eur_mwh"] - cleared["operating cost"]
    )
    if water:  # 365 m at 90%
        used_mwh = (plan["lower_volume_m3"].iloc[-1] - 135e6) * 9810 * 365 * 0.9 / 3.6e9
        assert cleared["water"] == approx(-60 * used_mwh, rel=1e-3)


@pytest.mark.parametrize("form", [{"groups": 4, "profiles": 6}, {}])
def test_a_cap_limits_the_loss_and_the_back_test_buys_back(plants, form):
    prices, plant = series("2025-05-01", 26), plants["two_units"]
    prices[(prices.index.day == 25) & ~prices.index.hour.isin([6, 7, 8, 18, 19, 20])] = 1000
    free, capped = (
        uphes_lite.run_backtest(prices, plant, first="2025-05-24", **form, **caps)
        for caps in ({}, {"max_buy": 300, "min_sell": 0, "spread": 7})
    )
    assert free.days()["profit_eur"][1] < -1e6 < -1e5 < capped.days()["profit_eur"][1]
    assert not capped.days()["imbalance_eur"].any() and "on 1 day, at a" in capped.summary()
    day = capped.schedule().query("day == '2025-05-25'")
    trade = day["trade_mw"]
    assert (
        day["day_ahead_mw"].min() == 0 and trade.any() and not trade[day["day_ahead_mw"] == 0].any()
    )
    cash = day["power_mw"] @ day["price_eur_mwh"] - 7 * trade.abs().sum()
    assert capped.days().eval("cash_eur + operating_cost_eur")[1] == approx(cash)
    scored = uphes_lite.score(capped.schedule(), plant)
    assert scored["profit_eur"].tolist() == approx(capped.days()["profit_eur"].tolist(), abs=1)


def test_the_advice_for_the_day_after_a_breakdown_works(run):
    series("2025-03-28", 2).rename("price").to_csv("two.csv")
    run("schedule", "two.csv", *TWO, "--out", "s.csv")
    broken = ("--at", "2025-03-28T06:00", "--volume-m3", 4e6, "--units", 0, "--out", "r.csv")
    said = [run("replan", "s.csv", *TWO, *broken)[2], run("score", "s.csv", "r.csv", *TWO)[2]]
    assert all("from its start with --volume-m3 4000000" in err for err in said)
    run("replan", "s.csv", *TWO, "--at", f"{DAY}T00:00", "--volume-m3", 4e6, "--out", "q.csv")
    assert run("score", "s.csv", "r.csv", "q.csv", *TWO)[::2] == (0, "")
    assert "0 clamped, 0 cut short" in run.out


@pytest.mark.parametrize("verb", [["bid", "p.csv"], ["clear", "b.csv", "--accepted", 1]])
def test_the_advice_for_a_gap_between_days_works(run, verb):
    series("2025-03-27", 1).rename("price").to_csv("early.csv")
    run("schedule", "early.csv", *MINE, "--out", "s.csv")
    run("bid", "p.csv", *MINE, "--out", "b.csv")
    options = (*verb, *MINE, "--after", "s.csv", "--out", "c.csv")
    status, _, err = run(*options)
    assert status == 2 and run(*options, *re.search(r"--day \S+", err)[0].split())[0] == 0


def test_a_cap_that_rejects_every_sale_aims_at_the_plants_target(run):
    run("bid", "p.csv", *TWO, "--min-sell", 500, "--day", DAY, "--out", "b.csv")
    assert "--at 00:00" in run("clear", "b.csv", *TWO, "--prices", "p.csv", "--out", "s.csv")[2]
    status, _, err = run("replan", "s.csv", *TWO, "--at", "00:00", "--out", "r.csv")
    end = check_delivered(run, "r.csv", TWO)["lower_volume_m3"].iloc[-1]
    assert status == 0 and 24e5 < end <= 25e5 + 1 and (end > 24.5e5 or "2,500,000 m³" in err)


def test_an_outage_that_outlasts_the_replanned_day_is_named(run):
    run("schedule", "prices.csv", *TWO, "--out", "s.csv")
    days = pd.read_csv("s.csv")["day"].unique()
    Path("out.csv").write_text(f"start,end,units_out\n{days[0]} 12:00,{days[1]} 22:00,1")
    for day, lasts in ((days[0], True), (days[1], False)):
        options = ("--at", f"{day}T00:00", "--outages", "out.csv", "--out", "r.csv")
        assert ("`replan` the next day too" in run("replan", "s.csv", *TWO, *options)[2]) == lasts
        check_delivered(run, "r.csv", TWO)


def test_the_advice_for_the_papers_plant_works(run):
    run("bid", "p.csv", "--day", DAY, "--out", "b.csv")
    run("clear", "b.csv", "--prices", "p.csv", "--out", "s.csv")
    advice = re.search(r"--rules \w+", run("score", "s.csv")[2])[0].split()
    check_delivered(run, "s.csv", advice)
