"""Forecasts, exclusive groups and back-tests. All the prices are made from the shipped days."""

import itertools
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from pytest import approx

from conftest import series, write_hours
from uphes_lite import read_prices
from uphes_lite.errors import InputError, Notice
from uphes_lite.exact import solve_exact
from uphes_lite.exact._batch import solve_batch, worth_eur
from uphes_lite.exact._solve import Instance
from uphes_lite.simulator import score, simulate
from uphes_lite.study.experiments import backtests
from uphes_lite.study.stored.fetched import PRICES_URL
from uphes_lite.tool import bidding
from uphes_lite.tool.bidding import focused, groups
from uphes_lite.tool.bidding.forecasts import Forecaster
from uphes_lite.tool.inputs.price_series import read_series


def cut(prices):
    return read_series(prices)[0]


@pytest.mark.parametrize("name", ["mine", "two_units"])
@pytest.mark.parametrize("parts", [1, 4])
def test_a_batch_earns_what_single_plans_do(plants, prices, name, parts):
    (plant, rules), step_h = plants[name], 1 / parts
    many = np.repeat(np.r_[prices, prices[::-1] - 40], parts, axis=1)
    task = Instance(plant, replace(rules, start_units=-1), step_h, True, rules.target_m3)
    batch = solve_batch(task, many)
    singles = [solve_exact(plant, task.rules, day, step_h, volumes=1025) for day in many]
    plans = [batch[:2], np.array([(s.power_mw, s.units_running) for s in singles]).swapaxes(0, 1)]
    ours, theirs = (score(plant, task.rules, many, p, step_h, n).profit_eur for p, n in plans)
    assert ours.sum() == approx(theirs.sum(), rel=5e-4)
    assert task.confirm(*batch[:2])[1] == approx(batch.end_m3, abs=5)
    assert np.array_equal(solve_batch(task, many, threads=1).power_mw, batch.power_mw)


def test_a_batch_with_the_worth_of_later_days_is_their_joint_plan(plants, prices):
    plant, rules = plants["mine"]
    task = Instance(plant, rules, 1.0, True, rules.target_m3)
    first = solve_batch(
        replace(task, hard_target=False), prices[:4], worth_eur(task, prices[5], 24)
    )
    for day, end in zip(prices, first.end_m3, strict=False):
        joint = solve_exact(plant, rules, np.r_[day, prices[5]]).power_mw
        assert end == approx(simulate(plant, rules, joint).volume_m3[24], abs=3000)


def test_simple_forecasts_by_hand():
    days = cut(series("2025-06-01", 9))
    real = np.array([day.prices_eur_mwh for day in days])
    for name, expected in (("yesterday", real[7]), ("mean", real[1:8].mean(0))):
        assert Forecaster(days, name).predict(days[8])[0].prices_eur_mwh == approx(expected)
    assert Forecaster(days, "yesterday").errors(days[8]) == approx(np.diff(real[:8], axis=0)[::-1])


def test_the_regression_learns_the_week():
    days = cut(series("2025-04-01", 150))
    errors = {
        name: np.abs(Forecaster(days, name).errors(days[-1])[:80]).mean()
        for name in ("ridge", "mean", "yesterday")
    }
    assert 12 < errors["ridge"] < 0.88 * min(errors["mean"], errors["yesterday"])  # noise: 12


@pytest.mark.parametrize(("first", "periods"), [("2025-03-28", 23), ("2025-10-24", 25)])
def test_forecasts_follow_the_clock(first, periods):
    prices = series(first, 4)
    days = cut(pd.Series(prices.index.hour * 1.0, prices.index))
    change, after = (Forecaster(days, "yesterday").predict(day)[0] for day in days[2:])
    assert len(change.starts) == periods
    for day in (change, after):
        assert day.prices_eur_mwh.tolist() == [start.hour for start in day.starts]


def test_a_history_that_turns_to_quarter_hours(plants):
    quarters = series("2025-10-01", 27, "15min")
    quarters += np.tile([30, 10, -10, -30], len(quarters) // 4)
    prices = pd.concat([series("2025-09-01", 30), quarters])
    result = bidding.backtest(*plants["mine"], prices[:"2025-10-03"], "2025-09-30", profiles=3)
    assert result.table()["periods"].tolist() == [24, 96, 96, 96]
    group = bidding.bid(*plants["mine"], prices[:"2025-10-25"], profiles=2, horizon=2)
    assert group.power_mw.shape == (2, 100)
    within = group.forecast.prices_eur_mwh.reshape(-1, 4)
    assert (within - within.mean(1)[:, None]).mean(0) == approx([30, 10, -10, -30], abs=8)


@pytest.mark.parametrize("forecast", ["yesterday", "mean", "ridge", "own"])
@pytest.mark.parametrize(("profiles", "horizon"), [(None, 1), (None, 2), (4, 1), (4, 3)])
def test_a_days_bids_ignore_its_prices_and_all_later_ones(plants, forecast, profiles, horizon):
    prices, own, day = series("2025-05-01", 35), series("2025-05-01", 35, seed=1), "2025-06-02"
    other = prices.mask(prices.index >= day, series("2025-05-01", 35, seed=2) * -3)
    later = own.mask(own.index >= "2025-06-03", 999.0)  # these forecasts were not yet made
    how = {"profiles": profiles, "horizon": horizon}
    runs = [
        bidding.backtest(
            *plants["mine"], p, "2025-06-01", forecast=f if forecast == "own" else forecast, **how
        )
        for p, f in ((prices, own), (other, later))
    ]
    tables = [[group.table() for group in run.groups] for run in runs]
    assert [a.equals(b) for a, b in zip(*tables, strict=True)] == [True, True, False, False]
    # And they are the bids of someone whose file ends the day before.
    how["forecast"] = own[:day] if forecast == "own" else forecast
    today = bidding.bid(plants["mine"][0], runs[0].outcomes[1].rules, prices[:"2025-06-01"], **how)
    assert today.table().equals(tables[0][1])


@pytest.mark.parametrize("forecast", ["ridge", "own"])
def test_a_forecaster_is_handed_nothing_of_its_day_or_later(plants, monkeypatch, forecast):
    prices, own = series("2025-05-01", 26) + 1e-7, series("2025-05-01", 26, seed=1) + 2e-7
    days, guesses, handed, predict = cut(prices), cut(own), [], Forecaster.predict

    def spy(*arguments):
        handed.append(pickle.dumps(arguments))  # the forecaster with all it holds, and the day
        return predict(*arguments)

    def found(among, data):
        return [n for n, day in enumerate(among) if day.prices_eur_mwh.tobytes() in data]

    monkeypatch.setattr(Forecaster, "predict", spy)
    source = own if forecast == "own" else forecast
    bidding.backtest(*plants["mine"], prices, days[23].date, profiles=2, horizon=2, forecast=source)
    for today, data in zip((23, 24, 25), handed, strict=True):
        assert found(days, data) == [*range(today)]
        assert found(guesses, data) == [*range(today + 1)] * (forecast == "own")


@pytest.mark.parametrize("name", ["mine", "two_units"])
def test_each_profile_is_a_whole_plan_whose_limit_is_its_break_even(plants, name):
    plant, rules = plants[name]
    group = bidding.bid(plant, rules, series("2025-05-01", 60), profiles=8)
    prices, bids, units = group.forecast.prices_eur_mwh, group.power_mw, group.units_running
    run, terms = simulate(plant, rules, bids, 1, units), score(plant, rules, prices, bids, 1, units)
    assert len(np.unique(bids, axis=0)) == 8 and run.power_mw == approx(bids)
    assert bids * 10 == approx(np.rint(bids * 10)) and run.volume_m3[:, -1].max() <= rules.target_m3
    water = rules.water_value_eur_m3(plant, prices) * (rules.target_m3 - run.volume_m3[:, -1])
    assert group.surplus_eur(prices) == approx(terms.profit_eur + water, abs=0.5)
    assert group.accepted(prices) == np.argmax(terms.profit_eur + water)
    assert group.accepted(np.full(24, 50.0)) is None and not group.plan(None).power_mw.any()


def test_the_greedy_choice_is_near_the_best_of_all(plants):
    prices = series("2025-05-01", 60)
    every = bidding.bid(*plants["mine"], prices, profiles=12)
    scenarios = prices.to_numpy().reshape(-1, 24)
    surplus = every.surplus_eur(scenarios).clip(0)
    for count, share in ((1, 1), (3, 0.97)):
        best = max(surplus[:, s].max(1).sum() for s in itertools.combinations(range(12), count))
        chosen = groups._greedy(every, scenarios, count).surplus_eur(scenarios).clip(0)
        assert share * best <= chosen.max(1).sum() + 1e-6 <= best + 2e-6


def test_flat_prices_get_no_bids(run, files):
    write_hours("flat.csv", np.full(24 * 30, 50.0))
    status, _, _ = run("bid", "flat.csv", "--plant", "mine.toml", "--profiles", 3, "--out", "b.csv")
    assert status == 0 and "none, since" in run.out and pd.read_csv("b.csv").empty


def test_a_perfect_forecast_earns_all(plants):
    prices = series("2025-05-01", 12)
    with pytest.warns(Notice, match="equals the real prices on 12 of the 12 days"):
        result = bidding.backtest(*plants["two_units"], prices, "2025-05-03", forecast=prices)
    assert result.table()["profit_eur"].tolist() == approx(result.known_eur())
    assert "earn 100.0% of it" in result.summary() and not result.table()["error_eur_mwh"].any()


@pytest.mark.parametrize("extra", [[], ["--profiles", 3], ["--profiles", 3, "--horizon", 2]])
def test_the_back_tests_file_is_a_schedule_at_the_real_prices(run, files, extra):
    plant = ("--plant", "mine.toml")
    status, totals, err = run(
        "backtest",
        "p.csv",
        "--from",
        "2025-03-20",
        *plant,
        *extra,
        "--out",
        "s.csv",
        "--plot",
        "s.png",
    )
    assert (status, totals["imbalance"]) == (0, 0) and Path("s.png").exists()
    assert ("has no such order" in err, err.count("notice")) == (bool(extra), bool(extra))
    assert {"prices known", "worst day", "forecast error"} <= set(totals)
    real = pd.read_csv("p.csv")["price"][-240:]
    assert pd.read_csv("s.csv")["price_eur_mwh"].tolist() == real.tolist()
    assert run("score", "s.csv", *plant)[1]["profit"] == totals["profit"]


def test_the_bid_file(run, files):
    options = ("p.csv", "--plant", "two_units.toml", "--start-m3", 2e6, "--out", "b.csv")
    assert run("bid", *options, "--profiles", 3)[0] == 0
    bids = pd.read_csv("b.csv")
    assert list(bids)[:6] == [
        "profile",
        "limit_eur",
        "day",
        "start",
        "forecast_eur_mwh",
        "power_mw",
    ]
    assert bids.groupby(["profile", "day"]).size().to_dict() == {
        (n, "2025-03-30"): 23 for n in (1, 2, 3)
    }
    status, totals, err = run("score", "b.csv", "--plant", "two_units.toml", "--where", "profile=2")
    assert (status, err, totals["imbalance"]) == (0, "", 0)
    assert "--where profile=1" in run("score", "b.csv", "--plant", "two_units.toml")[2]
    run("bid", *options)
    assert pd.read_csv("b.csv")["limit_eur"].isna().tolist() == [True] * 23


@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
def test_an_own_forecast_from_a_file_or_a_column(run, files):
    real, own = series("2025-05-01", 10), series("2025-05-01", 11, seed=3)
    own.rename("price").to_csv("f.csv")
    (pd.DataFrame({"price (USD/kWh)": real, "my model": own}) / 1000).to_csv("both.csv")
    real.rename("price_usd_mwh").to_csv("usd.csv")
    for prices, source in (("usd.csv", "f.csv"), ("both.csv", "my model")):
        assert run("bid", prices, "--forecast", source, "--profiles", 1, "--out", "b.csv")[0] == 0
        assert pd.read_csv("b.csv")["forecast_usd_mwh"].tolist() == own[-24:].tolist()
    assert (
        "in USD and the others in EUR"
        in run("bid", "p.csv", "--forecast", "usd.csv", "--out", "b")[2]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bid", "prices.csv"], "ridge needs 14 days of prices before 2025-10-28, but there are 3"),
        (["bid", "prices.csv", "--forecast", "yesterday", "--profiles", 2], "needs 8 days"),
        (["backtest", "p.csv", "--from", "2025-03-08", "--profiles", 2], "needs 21 days"),
        (["backtest", "p.csv", "--from", "2026-01-01"], "the prices end on 2025-03-29"),
        (["bid", "p.csv", "--forecast", "p.csv"], "the forecast has no prices for 2025-03-30"),
        (["bid", "p.csv", "--forecast", "lasso"], "must be yesterday, mean, ridge, a file"),
    ],
)
def test_refusals(run, files, arguments, message):
    status, _, err = run(*arguments, "--out", "b.csv")
    assert status == 2 and message in err and err.count("\n") == 1 and not Path("b.csv").exists()


@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
def test_days_cut_in_another_zone_need_its_name(plants, files):
    days = read_prices(write_hours("j.csv", np.arange(72.0)), timezone="Europe/Lisbon")
    with pytest.raises(InputError, match="does not end at midnight in Europe/Brussels"):
        bidding.bid(*plants["mine"], days, forecast="yesterday")


def test_spo_plus_bounds_the_regret_and_has_its_gradient(plants, prices):
    market, real = focused.Market(*plants["two_units"]), prices[:8]
    forecast, best = torch.tensor(prices[8:16], requires_grad=True), market.plans(real)

    def loss(values):
        return market.spo_plus(values, torch.tensor(real), best)

    regret = market.profit_eur(real, real) - market.profit_eur(prices[8:16], real)
    assert (loss(forecast).detach().numpy() >= regret).all()
    assert loss(torch.tensor(real)).tolist() == [0] * 8
    loss(forecast).sum().backward()
    step = 0.05 * forecast.grad / forecast.grad.abs().max()
    moved = (loss(forecast + step) - loss(forecast - step)).sum() / 2
    assert moved.item() == approx((forecast.grad * step).sum().item(), rel=0.1)


def test_training_sees_no_later_day(plants, monkeypatch):
    monkeypatch.setattr(focused, "EPOCHS", 2)
    prices, market = series("2025-04-01", 60), focused.Market(*plants["mine"])
    runs = [cut(prices), cut(prices.mask(prices.index >= "2025-05-21", 5.0))]
    for loss in ("squared", "spo+"):
        ours, other = (focused.train(market, days, days[50], loss, 1) for days in runs)
        assert ours.any() and np.array_equal(ours, other)


def test_training_takes_any_loss(plants, monkeypatch):
    class Dearer(torch.nn.Module):
        def forward(self, forecast, real, best):
            return -forecast.mean()

    monkeypatch.setattr(focused, "EPOCHS", 2)
    days, market = cut(series("2025-04-01", 60)), focused.Market(*plants["mine"])
    named, given, own = (
        focused.train(market, days, days[50], loss, 1)
        for loss in ("spo+", market.spo_plus, Dearer())
    )
    inputs = Forecaster(days).samples(days[50])[2]
    assert np.array_equal(named, given) and (inputs @ own).mean() > abs((inputs @ named).mean())


def test_each_seeds_start_is_trained_once(plants, monkeypatch):
    losses, train = [], focused.train
    monkeypatch.setattr(focused, "EPOCHS", 2)
    monkeypatch.setattr(focused, "train", lambda *given: losses.append(given[3]) or train(*given))
    monkeypatch.setattr(backtests, "spread", lambda work, items, *_: [*map(work, items)])
    days, ways = cut(series("2025-04-01", 53)), (backtests.PLANTS, backtests.LOSSES)
    runs = [backtests.Strategy(*way, seed=1) for way in itertools.product(*ways)]
    rows = backtests.run_all(days, days[50].date, {}, None, runs).to_dict("records")
    assert (losses.count("squared"), len(losses)) == (1, 3)
    assert rows[-1] == backtests.one_run(plants, days, days[50].date, {}, runs[-1])


def test_the_stored_year_is_what_the_file_gives(checkout, external):
    external(PRICES_URL.rpartition("/")[2])
    runs = [backtests.Strategy("mine", "LEAR"), backtests.Strategy("two_units", "ridge", 0, 2)]
    fresh = backtests.daily(backtests.second_year(checkout, runs=runs)).sum(axis=1)
    stored = backtests.daily(checkout.read("unknown_prices")).sum(axis=1)
    assert fresh.tolist() == approx(stored[fresh.index].tolist(), rel=2e-3)
