"""A day that goes wrong costs about what went wrong, and every verb tells the same story."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite.errors import collected_notices
from uphes_lite.simulator import simulate
from uphes_lite.tool import bidding
from uphes_lite.tool.inputs.plant_file import read_plant
from uphes_lite.tool.inputs.schedule_file import read_schedule

pytestmark = pytest.mark.usefixtures("files")
HEADLINE = "format_version = 2\nrated_head_m = 560\nhead_swing = 0.05\nround_trip = 0.78\n"
FIXED = "units = 2\nturbine_mw = 100\npump_mw = 100\nstorage_h = 4\npump_start_eur = 400"
LARGE = "units = 6\nturbine_mw = 180\npump_mw = 175\nstorage_h = 6"
TWO = ("--plant", "two_units.toml")


def planned(name, seed):
    """Re-plans a made-up day from some hour, with so much more water used."""
    Path("fixed.toml").write_text(HEADLINE + FIXED)
    (plant, rules), prices = read_plant(f"{name}.toml"), series("2025-06-10", 1, seed=seed)
    table = uphes_lite.schedule(prices, f"{name}.toml")
    table.to_csv("s.csv")
    schedule = read_schedule("s.csv")

    def replan(hour, more_m3, **how):
        volume = np.clip(table["lower_volume_m3"].iloc[hour - 1] + more_m3, *plant.range_m3)
        with collected_notices():
            at = prices.index[hour]
            return bidding.replan(plant, rules, schedule, at, volume, spread_eur_mwh=10, **how)

    return plant, prices, replan


def cost_eur(found):
    """What the trades and tomorrow's pumping cost, in money that changes hands."""
    traded = found.trade_mw != 0
    cash = found.trade_mw[traded] @ found.outcome.day.prices_eur_mwh[traded]
    return 10 * abs(found.trade_mw).sum() - cash + found.mending_eur


@pytest.mark.parametrize("spike", [None, 2000.0])
def test_a_gauge_that_is_a_little_off_at_night_causes_no_purchase(spike):
    _, prices, replan = planned("fixed", 0)
    found = replan(23, 22, prices=spike and prices[23:] * 0 + spike)
    assert (found.trade_mw >= 0).all() and cost_eur(found) < 10


@pytest.mark.parametrize("name", ["fixed", "mine", "two_units"])
@pytest.mark.parametrize("seed", range(4))
def test_a_small_surprise_causes_a_small_loss(name, seed):
    """At most five times what the water would sell for at the day's dearest."""
    (plant, prices, replan), rng = planned(name, seed), np.random.default_rng(seed)
    for hour, share in zip(rng.integers(1, 24, 6), rng.choice([-1, 1], 6) * 1e-3, strict=True):
        more_m3 = share * rng.uniform() * np.ptp(plant.range_m3)
        mwh = abs(more_m3) * 9.81 * plant.head_m(plant.range_m3[0]) / 3600
        assert cost_eur(replan(hour, more_m3)) <= 5 * mwh * prices.max() + 20


@pytest.mark.parametrize("name", ["fixed", "mine", "two_units"])
@pytest.mark.parametrize("seed", range(4))
def test_it_never_earns_less_than_holding(name, seed):
    (plant, prices, replan), rng = planned(name, seed), np.random.default_rng(seed)
    for hour in rng.integers(1, 24, 6):
        new = prices[hour:] + rng.choice([0, 30, 500]) * rng.standard_normal(24 - hour)
        found = replan(hour, rng.normal(0, 0.01) * np.ptp(plant.range_m3), prices=new)
        now = replace(found.outcome.rules, start_m3=found.outcome.run.volume_m3[hour])
        held = simulate(plant, now, found.position_mw[hour:], 1).power_mw
        is_deliverable = np.allclose(held, found.position_mw[hour:], atol=1e-6, rtol=0)
        assert found.gain_eur >= (-0.01 if is_deliverable else -0.1 * abs(new).sum())  # a tick
        assert found.outcome.run.power_mw[hour:] == approx(found.outcome.bids_mw[hour:])


def test_the_end_moves_little_when_the_start_does():
    plant, _, replan = planned("fixed", 1)
    span = np.ptp(plant.range_m3)
    ends = [replan(20, more, units=1).outcome.run.volume_m3[-1] for more in span * np.r_[:0.6:0.01]]
    assert abs(np.diff(ends)).max() < 0.15 * span  # an hour of one unit moves an eighth


def test_clear_charges_for_a_unit_that_broke_since(run):
    run("bid", "history.csv", *TWO, "--groups", 4, "--day", "2025-06-30", "--out", "b.csv")
    Path("out.csv").write_text("start,end,units_out\n2025-06-30 00:00,2025-07-01 00:00,1")
    clear = ("clear", "b.csv", "--prices", "history.csv", *TWO, "--out", "c.csv")
    full, (_, cut, err) = run(*clear)[1], run(*clear, "--outages", "out.csv")
    assert cut["imbalance"] > 0 and cut["profit"] < 0.6 * full["profit"] and "replan" in err
    assert run("score", "c.csv", *TWO)[1]["profit"] == approx(cut["profit"], abs=0.1)


def test_score_settles_the_later_of_two_replans(run):
    series("2025-06-10", 1).rename("price").to_csv("d.csv")
    run("schedule", "d.csv", *TWO, "--out", "s.csv")
    run("replan", "s.csv", *TWO, "--at", "06:00", "--units", 1, "--out", "first.csv")
    run("replan", "first.csv", *TWO, "--at", "15:00", "--units", 0, "--out", "again.csv")
    last, first = (run("score", name, *TWO)[1]["profit"] for name in ("again.csv", "first.csv"))
    assert last != approx(first)
    for order in ("again first", "first again", "again s first"):
        assert run("score", *(f"{n}.csv" for n in order.split()), *TWO)[1]["profit"] == last


def test_the_curves_of_a_large_plant_are_a_risk_that_is_told(run):
    Path("large.toml").write_text(HEADLINE + LARGE)
    bid = ("bid", "history.csv", "--plant", "large.toml", "--groups", 4, "--out", "b.csv")
    caps = ("--max-buy", 300, "--min-sell", 0)
    assert "will trade even at a loss" in run(*bid, *caps)[2] and "their risk" in run.out
    most = max(float(t.split()[0].replace(",", "")) for t in run.out.split("costs over ")[1:])
    bids = pd.read_csv("b.csv")
    curve, paid = bids.query("group == 0").set_index("start")["power_mw"], []
    for _, group in bids.query("group > 0 and power_mw < 0").groupby("group"):
        blocks = group.eval("limit_eur_mwh * power_mw").groupby(group["block"]).sum()
        paid.append(-blocks.min() - 300 * curve[group["start"].unique()].sum())
    assert most == approx(max(paid), abs=1)
    assert "even at a loss" not in run(*bid, *caps, "--largest-block", 1200)[2]


@pytest.mark.parametrize(
    ("options", "floor"),
    [("--min-sell -550", -550), ("--auction auction.json --price-limits -100 500", -100)],
)
def test_the_summary_the_order_and_clear_have_one_limit(run, options, floor):
    shutil.copytree(Path(__file__).parents[1] / "outage_cases", ".", dirs_exist_ok=True)
    files = ("--orders", "o.json", "--out", "b.csv", *options.split())
    run("bid", "history.csv", *TWO, "--forecast", "yesterday", *files)
    assert f"selling from {floor:.2f}" in run.out
    curves = json.loads(Path("o.json").read_text())["curveorders"][0]["curves"]
    points = [point for curve in curves for point in curve["curvePoints"]]
    assert min(p["price"] for p in points if p["volume"] < 0) == approx(floor, abs=0.011)
    run("clear", "b.csv", *TWO, "--prices", "negative_evening.csv", "--out", "c.csv")
    assert pd.read_csv("c.csv").query("price_eur_mwh == -150")["power_mw"].gt(0).any() == (
        floor < -150
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("first", "floor"), [("2026-05-27", -500), ("2026-05-28", -600)])
def test_the_floor_of_the_delivery_day(first, floor):
    orders = uphes_lite.bid(series(first, 1), "two_units.toml", forecast="yesterday").order_file()
    assert orders["curveorders"][0]["curves"][0]["curvePoints"][0]["price"] == floor
