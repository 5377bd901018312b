"""Forecasts as methods: what they see, their files, the published ones, and PyEPO's model."""

import json
import shutil
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyepo
import pytest
import torch
from pytest import approx

from conftest import series
from uphes_lite import Method, compare, pyepo_model
from uphes_lite.errors import InputError, Notice
from uphes_lite.methods import METHODS
from uphes_lite.methods.forecasting import models
from uphes_lite.methods.forecasting.days import FeatureDay, in_hours, with_one_error
from uphes_lite.methods.runner import Runner
from uphes_lite.study.benchmark import leaderboard
from uphes_lite.study.benchmark.compare import compare_on
from uphes_lite.study.benchmark.listing import Listing
from uphes_lite.study.benchmark.tasks import TASKS, NoPrices, frozen_task, unknown_prices_task
from uphes_lite.study.stored.fetched import published
from uphes_lite.study.stored.folder import Folder
from uphes_lite.tool.inputs.price_series import read_series

QUICK = models.Training(every=2, steps=60, more_steps=4)
FITTED = [*models.CHOSEN["2015"]]


@pytest.fixture(scope="module")
def task():
    """Wind lowers the price, and the load says nothing. The clocks change on the third test day."""
    rng, days = np.random.default_rng(0), []
    for day in read_series(series("2024-01-15", 80))[0]:
        wind, load = np.convolve(rng.normal(0, 1, 27), np.ones(4), "valid"), rng.normal(0, 1, 24)
        prices = (in_hours(day.prices_eur_mwh) - 20 * wind).round(2)
        days.append(FeatureDay(day.date, prices, features={"wind": wind, "load": load}))
    return replace(unknown_prices_task(days[-6:], days[:-6]), name="germany-2024")


@pytest.fixture
def frozen(task, monkeypatch):
    """The made-up task in the place of the real one."""
    monkeypatch.setitem(TASKS, task.name, Listing(task.name, lambda _: task, ()))
    return partial(compare, task=task.name)


def fetched(name):
    try:
        return frozen_task(name)
    except NoPrices:
        pytest.skip("needs `make data`")


def quick(name):
    return replace(METHODS[name], refit=partial(METHODS[name].refit, how=QUICK), seeds=(1,))


def forecasts(task, method):
    return np.array([plan.forecast_eur_mwh for plan in Runner(task).run(method, 1).plans])


def yesterday(problem):
    return problem.history[-1].prices_eur_mwh


@pytest.mark.parametrize("name", ["yesterday", "ridge", *FITTED])
def test_a_forecast_sees_nothing_of_its_day(task, name):
    days = [task.days[0], *(replace(d, prices_eur_mwh=-d.prices_eur_mwh) for d in task.days[1:3])]
    method = quick(name) if name in FITTED else METHODS[name]
    own, other = (
        forecasts(unknown_prices_task(some, task.past), method) for some in (task.days[:3], days)
    )
    assert (own[:2] == other[:2]).all() and (own[2] != other[2]).any()


def test_a_problem_has_the_features_by_name_and_only_past_prices(task):
    problem = task.problems(task.known(0))[2]
    assert (problem.features["wind"] == task.days[2].features["wind"]).all()
    assert (problem.history[-1].features["wind"] == task.days[1].features["wind"]).all()
    assert max(day.date for day in (*problem.history, *problem.training_days)) < problem.date


@pytest.mark.parametrize(
    ("name", "heeds"),
    [("regression", "wind load"), ("network-early", "load"), ("regression-prices", "")],
)
def test_an_early_row_does_without_what_comes_after_the_auction(task, name, heeds):
    day, own = task.days[0], forecasts(task, quick(name))[0]
    for feature in day.features:
        other = replace(day, features=day.features | {feature: -day.features[feature]})
        made = forecasts(unknown_prices_task([other], task.past), quick(name))[0]
        assert (made != own).any() == (feature in heeds)


def test_a_feature_that_moves_the_price_lowers_the_error(task):
    table = compare_on(task, [quick("regression"), quick("regression-prices")]).table
    assert table["mae_eur_mwh"].iloc[0] < 0.6 * table["mae_eur_mwh"].iloc[1]


def test_one_planner_plans_for_every_forecast(task, frozen):
    found = frozen(Method("own", forecast=yesterday), "exact-yesterday", "ridge", "exact")
    profit, prices = (
        found.table["profit_eur"],
        [d.prices_eur_mwh for d in (task.past[-1], *task.days)],
    )
    assert profit["own"] == profit["exact-yesterday"] and profit["ridge"] == profit["exact"]
    assert found.table["mae_eur_mwh"]["own"] == approx(np.abs(np.diff(prices, axis=0)).mean())
    assert np.isnan(found.table["mae_eur_mwh"]["exact"]) and "error" in repr(found)


def test_a_forecast_needs_unknown_prices_and_a_price_for_each_hour(frozen):
    with pytest.raises(InputError, match="needs a task whose day-ahead prices are unknown"):
        compare(Method("own", forecast=yesterday))
    with pytest.raises(InputError, match=r"own on 2024-03-29.*a forecast is 24 prices"):
        frozen(Method("own", forecast=lambda problem: np.zeros(96)))


def test_a_day_of_23_or_25_hours_keeps_its_clock():
    hours = np.arange(24.0)
    assert in_hours(hours, 23).tolist() == [0, 1, *range(3, 24)]
    assert in_hours(hours, 25).tolist() == [0, 1, 2, *range(2, 24)]
    assert in_hours(in_hours(hours, 23)) == approx(hours)
    assert in_hours(in_hours(hours, 25)) == approx(hours)


def test_each_error_alone():
    real, made = np.array([10.0, 20, 60]), np.array([60.0, 160, 80])
    found = with_one_error(made, real)
    assert found["level"] == approx([80, 90, 130]) and found["spread"] == approx([-10, 10, 90])
    assert found["order"] == approx([10, 60, 20])


@pytest.fixture(scope="module")
def table(task):
    """In epftoolbox's layout, from a day before the first to a day after the last."""
    real = np.concatenate([d.prices_eur_mwh for d in (task.past[-1], *task.days, task.days[0])])
    noise = np.random.default_rng(0).normal(0, 1, len(real))
    columns = {"Real price": real, "DNN 1": real + 6 * noise, "DNN 10": real - 12 * noise}
    return pd.DataFrame(columns, pd.date_range(task.past[-1].date, periods=len(real), freq="h"))


def test_a_file_gives_a_row_for_each_forecast(frozen, table, tmp_path):
    table.assign(**{"Load forecast [MW]": 5e4}).to_csv(tmp_path / "own.csv")
    with pytest.warns(Notice, match="left out 'Real price'") as notices:
        found = frozen(tmp_path / "own.csv").table
    missed = table.iloc[24:-24, 1:].sub(table["Real price"][24:-24], axis=0).abs().mean()
    assert dict(found["mae_eur_mwh"]) == approx(dict(missed)) and len(notices) == 1


def test_an_empty_column_is_left_out_with_a_notice(frozen, table, tmp_path):
    table.assign(**{"DNN 100": np.nan}).iloc[:, 1:].to_csv(tmp_path / "own.csv")
    with pytest.warns(Notice, match="left out 'DNN 100', which is empty"):
        assert [*frozen(tmp_path / "own.csv").table.index] == ["DNN 1", "DNN 10"]


def in_brussels(column):
    local = column.tz_localize("Europe/Brussels", nonexistent="NaT")
    return local[local.index.notna()].rename("forecast")


LAYOUTS = {
    "local": lambda own, path: own.tz_localize(None).to_csv(path),
    "offsets": lambda own, path: own.to_csv(path),
    "utc": lambda own, path: own.tz_convert("UTC").to_csv(path),
    "german": lambda own, path: own.to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
    ),
    "cents": lambda own, path: (own / 10).rename("forecast ct/kWh").to_csv(path),
    "quarters": lambda own, path: own.resample("15min").ffill()[:-93].to_csv(path),
}


@pytest.mark.filterwarnings("ignore::uphes_lite.errors.Notice")
@pytest.mark.parametrize("layout", [*LAYOUTS, "wide", "table"])
def test_a_file_may_have_any_layout_of_prices(frozen, table, tmp_path, layout):
    own, path = table["DNN 1"], tmp_path / "own.csv"
    if layout == "wide":
        names = [f"h{hour}" for hour in range(24)]
        pd.DataFrame(own.to_numpy().reshape(-1, 24), own.index[::24].date, names).to_csv(path)
    elif layout != "table":
        LAYOUTS[layout](in_brussels(own), path)
    found = frozen(in_brussels(own).to_frame() if layout == "table" else path).days["mae_eur_mwh"]
    missed = (own - table["Real price"]).abs().resample("D").mean()[1:-1]
    assert [*found.drop(2)] == approx([*missed.drop(missed.index[2])])  # all but the short day


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda own: own.shift(1), "1 h too late"),
        (lambda own: own.shift(-1), "1 h too early"),
        (lambda own: own.shift(-2), "2 h too early"),
        (lambda own: own.shift(24), "a day too late"),
        (lambda own: own.shift(-24), "a day too early"),
        (lambda own: own / 10, "is it in EUR/MWh"),
        (lambda own: own * 100, "is it in EUR/MWh"),
    ],
)
def test_a_misread_forecast_gets_a_notice(frozen, table, tmp_path, spoil, words):
    spoil(table["DNN 1"]).bfill().ffill().to_csv(tmp_path / "own.csv")
    with pytest.warns(Notice) as notices:
        frozen(tmp_path / "own.csv")
    assert any(words in str(notice.message) for notice in notices)


def test_honest_forecasts_get_none(frozen):
    flat = Method("flat", forecast=lambda problem: np.full(24, 80))
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        assert len(frozen("yesterday", "ridge", quick("regression"), flat).table) == 4


def test_a_file_that_lacks_a_day_is_refused(frozen, table, tmp_path):
    table[:-48].to_csv(tmp_path / "own.csv")
    with pytest.raises(InputError, match=r"own\.csv has no forecast for 2024-04-03"):
        frozen(tmp_path / "own.csv")


def test_saved_schedules_are_still_schedules(frozen, tmp_path):
    (found := frozen("ridge")).save(tmp_path / "own.csv")
    assert frozen(tmp_path / "own.csv").table["profit_eur"].item() == approx(
        found.table["profit_eur"].item()
    )


def entered(task, home):
    folder = Folder(home)
    return leaderboard._table(folder, *leaderboard._scored(folder, TASKS[task.name], False))


def test_a_file_of_forecasts_is_an_entry_unless_it_has_the_real_prices(
    task, frozen, table, tmp_path
):
    (place := tmp_path / "entries" / task.name).mkdir(parents=True)
    table[["DNN 1", "DNN 10"]].to_csv(place / "own.csv")
    assert entered(task, tmp_path)["mae_eur_mwh"].between(3, 12).tolist() == [True, True]
    (table["Real price"].rename("forecast") + 3).round(1).to_csv(place / "own.csv")
    with pytest.warns(Notice, match="own equals the real prices"):
        frozen(place / "own.csv")
    with pytest.raises(InputError, match=r"own\.csv: own equals the real prices.*not listed"):
        entered(task, tmp_path)


def test_a_released_entry_of_forecasts_opens(task, frozen, checkout, tmp_path):
    shutil.copytree(
        checkout.root / "tests/released/forecast_entry", tmp_path / "entries" / task.name
    )
    row = entered(task, tmp_path).iloc[0]
    assert (row["method"], row["author"]) == ("humps", "A test") and 0 < row["regret"] < 1


@pytest.mark.parametrize(
    ("name", "method", "optimum", "error", "regret"),
    [
        ("germany-2024", "yesterday", 1780, 27.8, 0.517),
        ("germany-2017", "lear", 190.3, 3.61, 0.343),
        ("germany-2017", "dnn", 190.3, 3.41, 0.241),
    ],
)
def test_the_check_values(checkout, name, method, optimum, error, regret):
    row = checkout.read("tasks").query("task == @name and method == @method").iloc[0]
    assert [*row[["optimum_eur", "mae_eur_mwh", "regret"]]] == approx(
        [optimum, error, regret], 3e-3
    )


def test_the_published_file_scores_as_its_stored_rows(checkout, external, tmp_path):
    task, stored = fetched("germany-2017"), checkout.read("tasks").set_index(["task", "method"])
    path = external("Forecasts_DE_DNN_LEAR_ensembles.csv")
    pd.read_csv(path, index_col=0).filter(like="Ensemble").to_csv(tmp_path / "own.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        found = compare(tmp_path / "own.csv", task=task.name).table
    for column in ("mae_eur_mwh", "profit_eur"):
        assert [*found[column]] == approx([*stored[column][task.name][["dnn", "lear"]]], abs=0.01)
    for own, theirs in zip(task.days, published(checkout, "germany", "Real price"), strict=True):
        assert own.prices_eur_mwh == approx(theirs.prices_eur_mwh, abs=0.01)


def test_the_features_of_2024_are_wind_and_sun_alone():
    day = next(day for day in fetched("germany-2024").days if day.date == "2024-07-09")
    assert [*day.features] == ["wind", "sun"]
    assert day.features["sun"][0] == 0 and day.features["sun"].argmax() in (12, 13)


def test_each_setting_is_the_best_on_earlier_days(checkout):
    tried = checkout.read("tuning")
    for year, name in (("2015", "germany-2017"), ("2023", "germany-2024")):
        rows = tried[tried["task"] == name]
        best = rows.loc[rows.groupby("method")["profit_eur"].idxmax()].set_index("method")
        for method, used in models.CHOSEN[year].items():
            assert json.loads(best["setting"][method]) | {"every": used["every"]} == used


def test_the_pyepo_model_has_our_optimum_and_trains_with_its_losses(task, frozen):
    model, training, test = pyepo_model(task.name)
    assert (len(training), len(test)) == (len(task.past) - 7, len(task.days))
    assert test.objs[:, 0].numpy() == approx(task.optimum_eur, rel=1e-5)
    assert (test.sols[:, :24] * test.costs).sum(1) + test.sols[:, 24] == approx(
        test.objs[:, 0], 1e-4
    )
    features, prices, plans, profits = training[:16]
    loader = torch.utils.data.DataLoader(torch.utils.data.Subset(training, range(16)), 16)
    spo, perturbed = pyepo.func.SPOPlus(model), pyepo.func.perturbedFenchelYoung(model, 1, 5.0)
    assert spo(prices, prices, plans, profits).item() == approx(0, abs=0.5)
    for loss in (lambda c: spo(c, prices, plans, profits), lambda c: perturbed(c, plans)):
        torch.manual_seed(0)
        net = torch.nn.Linear(features.shape[1], 24)
        net.bias.data += prices.mean()
        before, adam = (
            pyepo.metric.regret(net, model, loader),
            torch.optim.Adam(net.parameters(), 0.1),
        )
        for _ in range(10):
            adam.zero_grad()
            loss(net(features)).backward()
            adam.step()
        assert 0 <= pyepo.metric.regret(net, model, loader) < before / 2


def test_pyepo_needs_unknown_prices():
    with pytest.raises(InputError, match="knows its prices"):
        pyepo_model("paper")
