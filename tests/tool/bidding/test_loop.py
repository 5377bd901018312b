"""Bid, clear, plan again, score and bid again: as commands, and from Python."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series, write_hours
from uphes_lite.errors import InputError, Notice
from uphes_lite.tool import bidding

MINE, TWO = ("--plant", "mine.toml"), ("--plant", "two_units.toml")
pytestmark = pytest.mark.usefixtures("files")


@pytest.mark.parametrize("plant", [MINE, TWO])
@pytest.mark.parametrize(
    "form", [["--groups", 4, "--profiles", 8], ["--profiles", 3, "--horizon", 2], []]
)
def test_the_loop_gives_the_back_tests_plans(run, plant, form):
    prices = series("2025-03-01", 31)
    prices += 90 * prices.index.hour.isin([0, 23])  # so that units run through midnight
    prices.rename("price").to_csv("p.csv")
    run("backtest", "p.csv", "--from", "2025-03-28", *plant, *form, "--out", "all.csv")
    after, plans = [], []
    for day in ("2025-03-27", "2025-03-28", "2025-03-29", "2025-03-30"):
        prices[:day].rename("price").to_csv("known.csv")
        assert run("bid", "known.csv", *plant, *form, *after, "--out", "b.csv")[0] == 0
        assert run("clear", "b.csv", "--prices", "p.csv", *plant, "--out", "plan.csv")[::2] == (
            0,
            "",
        )
        after = ["--after", "plan.csv"]
        plans.append(pd.read_csv("plan.csv"))
    loop, whole = pd.concat(plans, ignore_index=True), pd.read_csv("all.csv")
    assert loop[["start", "power_mw", "units_running"]].equals(
        whole[["start", "power_mw", "units_running"]]
    )
    assert loop["lower_volume_m3"].tolist() == approx(whole["lower_volume_m3"].tolist(), abs=2)
    assert any("units_running_before" in plan for plan in plans)


def test_the_documented_loop(run, checkout):
    text = (checkout.root / "docs/bidding.md").read_text().replace("\\\n", "")
    commands = re.findall(r"^uphes-lite (.*)", text.replace("examples/", ""), re.MULTILINE)
    assert {c.split()[0] for c in commands} >= {"bid", "clear", "replan", "score", "backtest"}
    for command in commands:
        assert run(*shlex.split(command, comments=True))[0] == 0, command
    for code in re.findall(r"```python\n(.*?)```", text.replace("examples/", ""), re.DOTALL):
        with pytest.warns(Notice, match="do not use the prices"):
            exec(code, {})


@pytest.fixture
def orders(run):
    run(
        "bid",
        "p.csv",
        *TWO,
        "--groups",
        4,
        "--profiles",
        5,
        "--day",
        "2025-03-29",
        "--out",
        "b.csv",
    )
    return lambda *options: run("clear", "b.csv", *TWO, "--out", "s.csv", *options)


def test_naming_the_accepted_blocks(orders, run):
    blocks = pd.read_csv("b.csv").query(
        "(group == 1 and block == 2) or (group == 2 and block == 1)"
    )
    assert orders("--accepted", "g2-b1,g1-b2")[0] == 0
    plan = pd.read_csv("s.csv").query("power_mw != 0")
    assert (
        plan[["start", "power_mw"]].to_numpy().tolist()
        == blocks[["start", "power_mw"]].to_numpy().tolist()
    )
    assert "forecast_eur_mwh" in plan and "price_eur_mwh" not in plan
    assert "would have accepted g1" in orders("--accepted", "none", "--prices", "p.csv")[2]
    assert not pd.read_csv("s.csv")["power_mw"].any()
    assert (
        "cannot deliver"
        in orders("--prices", "p.csv", "--start-m3", 4.99e6, "--accepted", "g2-b1", "g4-b1")[2]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "give the auction's --prices"),
        (["--accepted", "g9-b1"], "no block is named 'g9-b1'"),
        (["--accepted", "g1-b1", "g1-b2"], "a second block of its group"),
        (["--prices", "prices.csv"], "no price for the period from 2025-03-29T00:00"),
        (["--prices", "zeros.csv"], "every price of 2025-03-29 is zero"),
        (["--prices", "p.csv", "--day", "2025-03-28"], "the bids are for 2025-03-29"),
        (["--prices", "p.csv", *MINE], "another plant"),
    ],
)
def test_what_clear_refuses(orders, options, message):
    write_hours("zeros.csv", np.zeros(24), "2025-03-29")
    status, _, err = orders(*options)
    assert status == 2 and message in err and err.count("\n") == 1 and not Path("s.csv").exists()


@pytest.mark.parametrize("lost", [slice(3, 4), slice(1, 3), slice(24, 25), slice(0, 1)])
def test_a_damaged_bid_file(orders, lost):
    lines = Path("b.csv").read_text().splitlines()
    del lines[lost]
    Path("b.csv").write_text("\n".join(lines))
    status, _, err = orders("--prices", "p.csv")
    assert status == 2 and "b.csv, line" in err


def test_a_released_bid_file_is_cleared(run, checkout):
    folder = checkout.root / "tests/released/0.2.0"
    bids = pd.read_csv(folder / "bids.csv")
    second = bids.query("profile == 2")
    (81 + second.set_index("start")["power_mw"] / 5).rename("price").to_csv("real.csv")
    options = ("--plant", folder / "plant.toml", "--prices", "real.csv", "--out", "s.csv")
    assert run("clear", folder / "bids.csv", *options)[::2] == (0, "")
    assert pd.read_csv("s.csv")["power_mw"].tolist() == second["power_mw"].tolist()


@pytest.mark.parametrize("form", ["--profiles", "--groups"])
def test_no_bids_make_an_idle_day(run, form):
    write_hours("flat.csv", np.full(24 * 30, 50.0))
    run("bid", "flat.csv", *MINE, form, 3, "--day", "2024-08-07", "--out", "b.csv")
    assert run("clear", "b.csv", *MINE, "--prices", "flat.csv", "--out", "s.csv")[0] == 0
    assert pd.read_csv("s.csv")[["day", "power_mw"]].to_numpy().tolist() == [["2024-08-07", 0]] * 24


def test_a_schedule_of_another_day_is_not_followed(orders, run):
    orders("--prices", "p.csv")
    options = ("bid", "p.csv", *TWO, "--after", "s.csv", "--out", "c.csv", "--day")
    assert "ends on 2025-03-29, but the bids are for 2025-03-29" in run(*options, "2025-03-29")[2]
    status, _, err = run(*options, "2025-03-31")
    assert status == 0 and "stand still in between" in err and "taken to have repeated" in err


def test_running_units_are_remembered_at_midnight(plants):
    prices = series("2025-05-01", 2)
    prices += 200 * prices.index.hour.isin([0, 23])
    plan = uphes_lite.schedule(prices, plants["two_units"], horizon=2)
    how = {"at": "2025-05-02T00:00", "volume_m3": plan["lower_volume_m3"].iloc[23]}
    again = uphes_lite.replan(plan, plants["two_units"], **how)
    assert again["units_running_before"].iloc[0] == plan["units_running"].iloc[23] == 2
    whole = uphes_lite.score(plan, plants["two_units"])["profit_eur"].iloc[1]
    assert uphes_lite.score(again, plants["two_units"]).attrs["profit"] == approx(whole)


@pytest.mark.parametrize("step", ["h", "15min"])
def test_a_day_that_is_planned_twice_more_is_settled_by_hand(plants, step):
    plant, prices = plants["two_units"], series("2025-05-01", 1)
    plan = sold = uphes_lite.schedule(prices, plant)
    cash, hours = (
        sold["power_mw"] @ prices,
        pd.Timedelta(1 if step == "h" else 0.25, "h") / pd.Timedelta("1h"),
    )
    for hour, seed, spread in ((1, 1, 2), (14, 2, 5)):
        new = series("2025-05-01", 1, step, seed)[f"2025-05-01 {hour}:00" :]
        volume = plan["lower_volume_m3"][: new.index[0]].iloc[-2] - 2e5
        plan = uphes_lite.replan(
            plan, plant, at=new.index[0], volume_m3=volume, prices=new, spread=spread
        )
        trade = plan["trade_mw"][new.index]
        assert trade.any()
        cash += hours * (trade @ new - spread * trade.abs().sum())
    days = uphes_lite.score(plan, plant)
    (day,) = days.itertuples()
    assert day.profit_eur + day.operating_cost_eur == approx(cash) and day.imbalance_eur == approx(
        0, abs=1
    )
    assert (day.jump_m3, day.end_m3) == approx((-4e5, plan["lower_volume_m3"].iloc[-1]), abs=2)
    assert days.attrs["profit"] == approx(plan.attrs["profit"], abs=1)


def test_a_forecast_never_becomes_a_price(run):
    run("bid", "p.csv", *MINE, "--out", "b.csv")
    series("2025-03-30", 1)[12:].rename("price").to_csv("late.csv")
    options = ("replan", "b.csv", *MINE, "--at", "13:00", "--volume-m3", 2e5, "--out", "r.csv")
    assert "a forecast" in run(*options)[2] and pd.read_csv("r.csv")["price_eur_mwh"].isna().all()
    assert "priced at a forecast" in run("score", "r.csv", *MINE)[2]
    assert run(*options, "--prices", "late.csv")[::2] == (0, "")
    assert pd.read_csv("r.csv")["price_eur_mwh"].isna().tolist() == [True] * 12 + [False] * 11


def test_each_result_is_the_next_input(run):
    prices = series("2025-02-20", 38)
    orders = uphes_lite.bid(prices[:"2025-03-27"], "mine.toml", groups=3, profiles=4)
    plan = uphes_lite.clear(orders, prices)
    assert plan.equals(uphes_lite.clear(orders.table(), "p.csv", "mine.toml"))
    assert plan.attrs["profit"] == approx(
        uphes_lite.score(plan, "mine.toml", prices=prices).attrs["profit"]
    )
    later = uphes_lite.bid(prices[:"2025-03-28"], "mine.toml", groups=3, profiles=4, after=plan)
    tested = uphes_lite.run_backtest(prices, "mine.toml", first="2025-03-28", groups=3, profiles=4)
    assert later.table().equals(tested.groups[1].table())
    assert uphes_lite.score(tested.schedule(), "mine.toml").attrs["profit"] == approx(
        tested.days()["profit_eur"].sum(), abs=0.1
    )
    with pytest.raises(InputError, match="another plant"):
        uphes_lite.clear(orders, prices, "two_units.toml")
    assert {"bid", "clear", "replan", "run_backtest", "schedule", "score"} <= {*dir(uphes_lite)}


def test_a_forecast_is_cut_in_the_prices_zone(plants):
    prices, own = series("2025-10-20", 8), series("2025-10-20", 8, seed=1)
    runs = [
        bidding.backtest(*plants["mine"], prices, "2025-10-25", forecast=own.tz_convert(zone))
        for zone in ("Europe/Brussels", "America/Chicago")
    ]
    assert runs[0].table().equals(runs[1].table())
    assert runs[1].groups[1].forecast.prices_eur_mwh.tolist() == own["2025-10-26"].tolist()


def test_leftover_water_counts_alike(run):
    prices = series("2025-05-01", 30)
    prices["2025-05-30 21:00":] -= 150  # so that the bids end with more water than the target
    prices.rename("price").to_csv("p.csv")
    (prices + 0.5).rename("price").to_csv("f.csv")
    options = ("--from", "2025-05-29", "--horizon", 2, "--forecast", "f.csv", "--days", "d.csv")
    _, totals, _ = run("backtest", "p.csv", *MINE, *options, "--plot", "p.png")
    days = pd.read_csv("d.csv")
    assert abs(days["end_m3"].iloc[-1] - 294_000) > 3e4
    assert 0.8 < totals["profit"] / totals["same horizon"] <= 1.002
    assert days[["profit_eur", "known_eur"]].sum().tolist() == approx(
        [totals["profit"], totals["same horizon"]], abs=0.02
    )


def test_prices_on_another_clock_than_the_bids(run):
    series("2025-05-01", 9).tz_localize(None).rename("price_eur_mwh").to_csv("local.csv")
    zone, clear = ("--timezone", "Europe/Lisbon"), ("clear", "b.csv", "--prices", "local.csv")
    run("bid", "local.csv", *zone, "--forecast", "mean", "--day", "2025-05-08", "--out", "b.csv")
    assert "read in Europe/Brussels, but 2025-05-08 is in UTC+01:00" in run(*clear)[2]
    assert run(*clear, *zone)[::2] == (0, "")


def test_groups_are_no_schedule(orders, run):
    assert "`clear` makes a schedule" in run("score", "b.csv", *TWO)[2]
