"""Exclusive groups of blocks, and the order file."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite.errors import InputError, Notice
from uphes_lite.exact import Instance, solve_batch
from uphes_lite.simulator import score, simulate
from uphes_lite.tool import bidding
from uphes_lite.tool.bidding.exchange import Exchange

NAMES = ("--portfolio", "P1", "--area", "BE")


def combinations(orders):
    """All that the auction may accept within its price limits, but for a paradoxical rejection."""
    choices = []
    for power, _, limit in orders.groups:
        worst = -500 if power.sum() > 0 else 4000
        is_sure = ((worst - limit) * power.sum(1)).max() > -0.01 * np.abs(power).sum(1).max()
        choices.append([*range(len(limit)), *[None] * (not is_sure)])
    plans = [orders.plan(choice) for choice in itertools.product(*choices)]
    return (np.array([plan[n] for plan in plans]) for n in (0, 1))


def check(orders, groups, blocks):
    plant, step_h = orders.plant, orders.forecast.step_h
    assert 1 <= len(orders.groups) <= groups
    used = np.array([group.power_mw.any(0) for group in orders.groups])
    assert used.sum(0).max() == 1
    for power, _, limit in orders.groups:
        assert len(limit) <= blocks and len({*np.sign(power).ravel()} - {0}) == 1
        assert (np.diff(1 * (power != 0), prepend=0) == 1).sum(1).tolist() == [1] * len(limit)
        assert power == approx(power.round(1)) and np.abs(power).max() <= 900
        assert limit == approx(limit.round(2)) and -500 <= limit.min() <= limit.max() <= 4000
    power, units = combinations(orders)
    run = simulate(plant, orders.rules, power, step_h, units)
    assert run.power_mw == approx(power, abs=1e-6)
    assert plant.range_m3[0] < run.volume_m3.min() and run.volume_m3.max() < plant.range_m3[1]


@pytest.mark.parametrize("name", ["mine", "two_units", "lakes"])
@pytest.mark.parametrize(
    ("first", "step", "periods"),
    [("2025-05-01", "h", 24), ("2025-02-28", "h", 23), ("2025-09-26", "15min", 100)],
)
def test_the_plant_delivers_every_combination(plants, name, first, step, periods):
    orders = bidding.bid(*plants[name], series(first, 30, step), groups=4, profiles=6)
    assert len(orders.base_mw) == periods
    check(orders, 4, 6)


@pytest.mark.parametrize("seed", range(6))
def test_from_any_state(plants, seed):
    rng, (plant, rules) = np.random.default_rng(seed), plants[["mine", "two_units"][seed % 2]]
    start = rng.uniform(0.03, 0.97) * plant.range_m3[1]
    rules = replace(rules, start_m3=start, start_units=int(rng.integers(-1, 2)))
    how = {"groups": 2 + seed // 2, "profiles": 5, "horizon": 1 + seed % 3}
    check(
        bidding.bid(plant, rules, series("2025-05-01", 30, seed=seed) - 10 * seed, **how),
        how["groups"],
        5,
    )


def test_a_plant_beyond_the_largest_block(plants):
    plant, rules = plants["two_units"]
    orders = bidding.bid(
        replace(plant, units=4), rules, series("2025-05-01", 30), groups=4, profiles=5
    )
    check(orders, 4, 5)
    assert np.abs(next(combinations(orders))).max() > 900 and orders.base_mw.any()


def auction(content, prices):
    """The power that the order file sells, cleared by the exchange's rule and nothing else."""
    power = dict.fromkeys(prices, 0.0)
    for order in content["blockorders"]:

        def surplus(block):
            return sum(
                p["volume"] * (block["price"] - prices[p["contractId"]]) for p in block["periods"]
            )

        if surplus(best := max(order["blocks"], key=surplus)) >= 0:
            for period in best["periods"]:
                power[period["contractId"]] -= period["volume"]
    for curve in (c for order in content["curveorders"] for c in order["curves"]):
        points = np.array([[p["price"], p["volume"]] for p in curve["curvePoints"]]).T
        assert points[0, [0, -1]].tolist() == [-500, 4000]
        assert (np.diff(points[0]) > 0).all() and (np.diff(points[1]) <= 0).all()
        power[curve["contractId"]] -= np.interp(prices[curve["contractId"]], *points)
    return [*power.values()]


@pytest.mark.parametrize("caps", [[], ["--max-buy", 35, "--min-sell", 95]])
@pytest.mark.parametrize("form", [[], ["--groups", 4], ["--groups", 3, "--largest-block", 350]])
def test_the_order_file_clears_to_the_same_schedule(run, files, form, caps):
    plant = ("--plant", "two_units.toml")
    status, _, err = run(
        "bid", "p.csv", *plant, *form, *caps, "--out", "b.csv", "--orders", "o.json", *NAMES
    )
    assert status == 0 and "--auction" in err and "not tried on the exchange" in run.out
    assert all("a draft that cannot be sent" in text for text in (err, run.out))
    content = json.loads(Path("o.json").read_text())
    assert bool(content["blockorders"]) == bool(form)
    for seed in range(3):
        (real := series("2025-03-30", 1, seed=seed)).rename("price").to_csv("real.csv")
        status, _, err = run("clear", "b.csv", "--prices", "real.csv", *plant, "--out", "s.csv")
        assert status == 0 and (caps or not err)
        prices = dict(zip(real.index.tz_convert("UTC").strftime("%FT%TZ"), real, strict=True))
        assert pd.read_csv("s.csv")["power_mw"].tolist() == approx(auction(content, prices))


def described(grouped):
    """An auction with contracts of two lengths."""

    def contracts(area, minutes):
        edges = pd.date_range("2025-03-29 23:00Z", "2025-03-30 22:00Z", freq=f"{minutes}min")
        return [
            {
                "id": f"{area}-{minutes}-{n}",
                "deliveryStart": f"{a:%FT%TZ}",
                "deliveryEnd": f"{b:%FT%TZ}",
            }
            for n, (a, b) in enumerate(itertools.pairwise(edges))
        ]

    areas = [{"areaCode": area, "contracts": contracts(area, 15)} for area in ("NL", "BE")]
    listed = areas if grouped else contracts("BE", 15) + contracts("BE", 60)
    limits = [{"currencyCode": "EUR", "minPrice": -600, "maxPrice": 5000}]
    return {"id": "CWE-0330", "contracts": listed, "currencies": limits}


@pytest.mark.parametrize(("grouped", "name"), [(True, "BE-15-"), (False, "BE-60-")])
def test_the_exchanges_names_and_limits(run, files, grouped, name):
    Path("a.json").write_text(json.dumps(described(grouped)))
    options = ("bid", "p.csv", "--plant", "mine.toml", "--orders", "o.json", "--auction", "a.json")
    assert run(*options, *NAMES)[::2] == (0, "")
    (order,) = json.loads(Path("o.json").read_text())["curveorders"]
    assert (order["auctionId"], order["portfolio"], order["areaCode"]) == ("CWE-0330", "P1", "BE")
    assert all(curve["contractId"].startswith(name) for curve in order["curves"])
    assert [point["price"] for point in order["curves"][0]["curvePoints"]] == [-600, 5000]
    assert "no auction has a contract" in run(*options, "--day", "2025-03-29")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--orders", "o.json", "--profiles", 3], "add --groups"),
        (["--orders", "o.csv"], "must end in .json"),
        (["--orders", "o.json", "--auction", "mine.toml"], "no description of an auction"),
        (["--groups", 2, "--price-limits", 0, 10], "not within the price limits"),
        (["--groups", 2, "--largest-block", 0], "must exceed 0.1 MW"),
        (["--groups", 10**9], "groups must be at most 300"),
        (["--profiles", 3, "--max-buy", 300], "takes no cap; add --groups 4"),
        (["--groups", 2, "--max-buy", "nan"], "--max-buy must be a price"),
        (["--groups", 2, "--min-sell", 5000], "--min-sell must be within the price limits"),
        (["--orders", "p.csv/o.json"], "p.csv/o.json cannot be written"),
        (["--horizon", 32], "from 1 to 31 days"),
        (["--day", "2026-03-30"], "give later ones"),
    ],
)
def test_refusals_write_nothing(run, files, options, message):
    status, _, err = run("bid", "p.csv", "--plant", "mine.toml", "--out", "b.csv", *options)
    assert status == 2 and message in err and err.count("\n") == 1
    assert not [*Path().glob("[bo].*")]


def test_a_finer_tick_is_widened_for_the_exchange(plants):
    plant, rules = plants["mine"]
    with pytest.warns(Notice, match="tick is 0.1 MW"):
        bids = bidding.bid(
            plant, replace(rules, bid_tick_mw=0), series("2025-05-01", 20), exchange=Exchange()
        )
    assert bids.power_mw == approx(bids.power_mw.round(1))


@pytest.mark.parametrize("horizon", [1, 2])
def test_orders_ignore_their_days_prices(plants, horizon):
    prices = series("2025-05-01", 26)
    runs = [
        uphes_lite.run_backtest(
            p, plants["mine"], first="2025-05-24", groups=3, profiles=4, horizon=horizon
        )
        for p in (prices, prices.mask(prices.index >= "2025-05-25", 300 - prices))
    ]
    tables = [[orders.table() for orders in run.groups] for run in runs]
    assert [a.equals(b) for a, b in zip(*tables, strict=True)] == [True, True, False]


def test_groups_earn_more_than_one_plan_and_less_than_foresight(plants, files):
    prices, plant = uphes_lite.read_prices("history.csv"), plants["two_units"]
    one, many = (
        uphes_lite.run_backtest(prices, plant, first="2025-06-01", groups=g) for g in (None, 4)
    )
    days = many.days()
    assert one.days()["profit_eur"].sum() < days["profit_eur"].sum() < days["known_eur"].sum()
    assert (days["profit_eur"] <= days["same_water_eur"]).all() and not days["imbalance_eur"].any()
    # Buying a rejected block back costs its energy times the spread, and nothing costs more.
    energy = (days["sold_mwh"] + days["bought_mwh"]).mean()
    assert 0 < many.rejection_eur() < 1.3 * 10 * energy / 20
    assert replace(many, spread_eur_mwh=0).rejection_eur() == approx(
        0, abs=1e-4 * days["profit_eur"].mean()
    )


def test_counts_are_checked(plants):
    with pytest.raises(InputError, match="groups must be 1 or more"):
        uphes_lite.bid(series("2025-05-01", 30), plants["mine"], groups=0)


@pytest.mark.parametrize(("sense", "start_eur"), [(1, 0), (1, 1500), (-1, 0), (-1, 1500)])
def test_unbroken_plans_against_brute_force(plants, sense, start_eur):
    plant, rules = plants["two_units"]
    plant = replace(plant, turbine_start_eur=start_eur, pump_start_eur=start_eur)
    rules = replace(rules, bid_tick_mw=100, water_value_eur_mwh=70, start_units=sense)
    available = np.tile([sense > 0, sense < 0], (5, 1)) * 1
    task = replace(Instance.under(plant, rules, 1.0), available=available, is_unbroken=True)
    scenarios = np.random.default_rng(0).normal(65, 30, (40, 5))
    every = np.array([*itertools.product([0, 200, 300] if sense > 0 else [0, -400], repeat=5)])
    is_unbroken = (np.diff(1 * (every != 0), prepend=0) == 1).sum(1) <= 1
    profits = np.array([score(plant, rules, c, 1.0 * every).profit_eur for c in scenarios])
    ours = score(plant, rules, scenarios, solve_batch(task, scenarios).power_mw).profit_eur
    assert ours == approx(profits[:, is_unbroken].max(1), abs=5)
    assert (profits.max(1) > ours + 100).sum() > 5  # so pausing would often have paid
