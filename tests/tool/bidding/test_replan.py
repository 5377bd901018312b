"""Planning again within the day."""

import itertools
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from conftest import write_hours
from uphes_lite.prices import Bids
from uphes_lite.simulator import score, simulate
from uphes_lite.tool import backtest, bidding
from uphes_lite.tool.bidding._trading import trading_task, with_priced_end
from uphes_lite.tool.inputs.price_series import read_series
from uphes_lite.tool.schedulers import Plan

HOURS = pd.date_range("2024-07-09", periods=24, freq="h", tz="Europe/Brussels")


@pytest.fixture(params=["mine", "two_units"])
def sold(request, run, checkout, july, prices):
    """Replans a plant's schedule of two days, by default with its own volume at 10:00."""
    shutil.copy(checkout.root / f"examples/{request.param}.toml", "plant.toml")
    run(
        "schedule",
        write_hours("p.csv", [july, prices[2]]),
        "--plant",
        "plant.toml",
        "--out",
        "s.csv",
    )

    def replan(*options, source="s.csv", hour=10, more_m3=0):
        volume = pd.read_csv(source)["lower_volume_m3"][hour - 1] + more_m3
        when = ("--at", f"2024-07-09T{hour:02}:00", "--volume-m3", volume)
        result = run("replan", source, "--plant", "plant.toml", *when, "--out", "r.csv", *options)
        return (*result, pd.read_csv("r.csv") if not result[0] else None)

    replan.own = pd.read_csv("s.csv")[:24]
    return replan


@pytest.mark.filterwarnings("ignore:the day ends at")
@pytest.mark.parametrize("seed", range(10))
def test_brute_force(plants, seed):
    rng, (plant, rules) = np.random.default_rng(seed), plants["two_units"]
    rules, units, spread = replace(rules, bid_tick_mw=100), 1 + seed % 2, rng.choice([0, 4, 25])
    (day,), _ = read_series(pd.Series(rng.normal(70, 50, 24), HOURS))
    (planned,) = backtest.plan_days(plant, rules, [day])
    position, new = planned.bids_mw[20:], pd.Series(rng.normal(70, 50, 4), HOURS[20:])
    volume, end = planned.run.volume_m3[20] - rng.uniform(0, 3e5), planned.run.volume_m3[-1]
    volume = min(volume, end + 1e6)
    schedule = [Bids(day, planned.bids_mw, rules.start_m3, abs(planned.units))]
    found = bidding.replan(
        plant, rules, schedule, HOURS[20], volume, prices=new, units=units, spread_eur_mwh=spread
    )
    now = replace(
        rules,
        start_m3=volume,
        target_m3=end,
        start_units=int(np.clip(planned.units[19], -units, units)),
    )

    task, held = trading_task(
        plant, now, 1, Plan(position, abs(planned.units[20:])), np.full(4, units), spread
    )
    task = with_priced_end(task, held, day.prices_eur_mwh)[0]

    def value(bids, running):
        terms = score(plant, now, new.to_numpy(), bids, 1, running)
        water = task.end_cost(simulate(plant, now, bids, 1, running).volume_m3[..., -1])
        cash = terms.profit_eur + terms.volume_penalty_eur
        return cash - water - spread * abs(bids - position).sum(-1)

    options = [(0, 0), *((-400 * n, n) for n in range(1, units + 1))]
    options += [
        (mw, n) for n in range(1, units + 1) for mw in range(100 * n + 100, 300 * n + 1, 100)
    ]
    bids, running = np.array([*itertools.product(options, repeat=4)], float).transpose(2, 0, 1)
    run = simulate(plant, now, bids, 1, running)
    after = run.volume_m3[:, 1:]
    legal = (abs(run.power_mw - bids) < 1e-6) & (after < 4.95e6) & ((after > 5e4) | (bids >= 0))
    legal = legal.all(1) & (after[:, -1] <= task.end_m3 + 1)
    ours = value(found.outcome.bids_mw[20:], found.outcome.units[20:])
    assert ours == approx(value(bids[legal], running[legal]).max())
    assert not found.trade_mw[:20].any() and abs(found.outcome.units[20:]).max() <= units


@pytest.mark.parametrize("hour", [1, 10, 18, 23])
@pytest.mark.parametrize("options", [[], ["--prices", "p.csv"], ["--spread", 2]])
def test_with_nothing_changed_nothing_is_traded(sold, run, hour, options):
    status, totals, err, plan = sold(*options, hour=hour)
    assert (status, err, totals["gain"]) == (0, "", 0) and "trades          none" in run.out
    assert not plan["trade_mw"].any() and plan["power_mw"].equals(sold.own["power_mw"])


def test_more_water_used_is_won_back_and_the_result_can_be_replanned(sold):
    _, totals, _, plan = sold("--spread", 3, more_m3=15_000)
    assert plan["trade_mw"].sum() < 0 and not plan["trade_mw"][:10].any()
    assert (plan["position_mw"] + plan["trade_mw"]).tolist() == approx(plan["power_mw"].tolist())
    missing = plan["lower_volume_m3"].iloc[-1] - sold.own["lower_volume_m3"].iloc[-1]
    assert missing < 10_000 and (missing <= 2 or totals["missing water"] > 0)
    Path("r.csv").rename("first.csv")
    assert not sold(source="first.csv", hour=15)[3]["trade_mw"].any()


def test_intraday_quarter_hours_for_part_of_a_day(sold):
    quarters = pd.date_range(HOURS[10], periods=56, freq="15min")
    new = pd.Series(
        np.where(quarters.hour == 12, 900.0, sold.own["price_eur_mwh"][quarters.hour]), quarters
    )
    new.rename("price").to_csv("id.csv")
    _, totals, _, plan = sold("--prices", "id.csv", "--spread", 5)
    assert len(plan) == 96 and (plan["power_mw"][48:52] > 0).all() and totals["gain"] > 0
    assert totals["trade revenue"] == approx(plan["trade_mw"] @ plan["price_eur_mwh"] / 4, abs=0.01)
    assert totals["spread"] == approx(5 * plan["trade_mw"].abs().sum() / 4, abs=0.01)
    assert not sold("--prices", "id.csv", "--spread", 1e4)[3]["trade_mw"].any()
    new[:-1].rename("price").to_csv("id.csv")
    assert "id.csv: no price for the period from 2024-07-09T23:45" in sold("--prices", "id.csv")[2]


def test_the_day_on_which_the_clocks_go_back(run, checkout):
    prices, plant = (checkout.root / "examples" / name for name in ("prices.csv", "mine.toml"))
    run("schedule", prices, "--plant", plant, "--out", "s.csv")
    options = ("s.csv", "--plant", plant, "--prices", prices, "--out", "r.csv", "--volume-m3")
    assert "add its offset" in run("replan", *options, 2e5, "--at", "2025-10-26T02:30")[2]
    for at, row in (("2025-10-26T02:30+02:00", 105), ("2025-10-26T02:30+01:00", 109)):
        volume = pd.read_csv("s.csv")["lower_volume_m3"][row]
        assert run("replan", *options, volume, "--at", at)[0] == 0
        assert pd.read_csv("r.csv")["trade_mw"].tolist() == [0] * 100


def test_an_outage_buys_back_the_whole_position(sold):
    _, totals, _, plan = sold("--units", 0)
    assert not plan["power_mw"][10:].any() and totals["gain"] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--at", "2024-07-09T10:20"], "10:20 is inside the period from 10:00"),
        (["--at", "2024-08-01T10:00"], "covers 2024-07-09 to 2024-07-10"),
        (["--at", "noon"], "must be like 2024-07-09T14:00"),
        (["--units", 3], "the units must be from 0 to"),
        (["--volume-m3", -1], "the volume in m³ must be from 0"),
        (["--spread", "nan"], "the spread must be"),
        (["--out", "s.csv"], "would replace s.csv"),
    ],
)
def test_refusals(sold, options, message):
    status, _, err, _ = sold(*options)
    assert status == 2 and message in err and err.count("\n") == 1
