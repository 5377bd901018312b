"""`compare`, against the simulator called by hand and against the study's stored profits."""

import subprocess
import sys
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite import Method, compare
from uphes_lite.errors import InputError, Notice, SolveError
from uphes_lite.methods import Plan, named
from uphes_lite.prices import Day, further_days, paper_days
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score
from uphes_lite.study.benchmark import tasks
from uphes_lite.study.benchmark.compare import compare_on
from uphes_lite.study.findings.tables import by_day, difference
from uphes_lite.study.stored import fetched
from uphes_lite.study.stored.data_sheets import past_readings


def threshold(problem):
    prices = problem.prices_eur_mwh
    return 6.0 * (prices > 1.2 * prices.mean()) - 6.0 * (prices < 0.8 * prices.mean())


def idle(problem):
    return np.zeros(len(problem.prices_eur_mwh))


@pytest.fixture(scope="module")
def found():
    return compare(threshold, "dfl-gl", "exact")


def test_the_table(found, checkout, plant, prices):
    mean, days = prices.mean(axis=1, keepdims=True), checkout.read("days")
    by_hand = score(plant, CYCLIC, prices, 6.0 * (prices > 1.2 * mean) - 6 * (prices < 0.8 * mean))
    stored = [by_day(days, "cyclic", method).mean() for method in ("dfl-gl", "exact")]
    table, wanted = found.table, np.array([by_hand.profit_eur.mean(), *stored])
    assert table.index.tolist() == ["threshold", "dfl-gl", "exact"]
    assert table["profit_eur"].tolist() == approx(wanted, abs=0.5)
    assert table["regret"].tolist() == approx(1 - wanted / 3031.82, abs=2e-4)
    assert table["seeds"].tolist() == [1, 8, 1] and table["against"]["exact"] == "dfl-gl"
    lead = difference(days, "cyclic", "dfl-gl", "exact")
    ours = table.loc["dfl-gl", ["difference_eur", "low_eur", "high_eur"]].tolist()
    assert ours == approx([lead["mean"], lead["low"], lead["high"]], abs=0.5)
    assert table["seconds"]["dfl-gl"] > 1  # the stored time of its MIQP
    assert len(found.days) == 19 * 10 and len(found.schedules) == 19 * 10 * 24
    assert found.differences.loc[("exact", "threshold"), "low_eur"] > 0


def test_it_works_from_any_folder_and_writes_nothing(tmp_path):
    script = (
        "from uphes_lite import compare; print(compare('dfl-free', 'miqp-pw').table.seeds.sum())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"9"
    assert not [*tmp_path.iterdir()]


def test_the_plot(found, tmp_path):
    figure = found.plot(tmp_path / "p.png")
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels == ["threshold", "DFL (GL-based)", "Exact DP"] and (tmp_path / "p.png").exists()


@pytest.mark.parametrize("name", ["s.csv", "s.tsv", "s.csv.gz", "s.xlsx"])
def test_a_saved_comparison_scores_the_same(tmp_path, name):
    first = compare(threshold, Method("two", threshold, seeds=(4, 7)))
    first.save(tmp_path / name)
    for again in (
        compare(tmp_path / name),
        compare(str(tmp_path / name)),
        compare(first.schedules),
    ):
        assert again.days["profit_eur"].tolist() == approx(first.days["profit_eur"].tolist())
        assert again.table["seeds"].tolist() == [1, 2] and again.table["seconds"].isna().all()


@pytest.fixture
def lines(found):
    rows = found.schedules.query("method == 'threshold'")[["day", "period", "power_mw"]]
    return rows.to_csv(index=False).splitlines()


def test_a_plain_file_in_any_order(found, lines, tmp_path):
    text = "\r\n".join([lines[0].upper(), "", *lines[:0:-1], "2030-01-01,0,1"]).replace(",", "; ")
    (tmp_path / "julia.csv").write_text(text, encoding="utf-8-sig")
    table = compare(tmp_path / "julia.csv").table
    assert table["profit_eur"]["julia"] == approx(found.table["profit_eur"]["threshold"])


@pytest.mark.parametrize(
    ("row", "new", "message"),
    [
        (0, "day,period,mw", "line 1: no column is named power_mw"),
        (0, "day,hour,power_mw", "line 1: no column is named period"),
        (3, "2024-01-09,2,NaN", "line 4: power_mw is empty, not a number"),
        (3, "2024-01-09,2,six", "line 4: power_mw is 'six'"),
        (3, "2024-01-09,2.5,1", "line 4: period is '2.5', not a whole number"),
        (3, "2024-01-09,24,1", "line 4: 2024-01-09 has no such period; periods count from 0"),
        (3, "2024-01-09,1,1", "line 4: 2024-01-09 has this period twice"),
        (3, "", "own lacks period 2 of 2024-01-09"),
        (3, "2024-01-09,2,-6,5", "line 4: 4 cells in a table of 3 columns"),
        (1, "2024-01-09,0,-6,5", "line 2"),
    ],
)
def test_a_faulty_file_is_named_with_its_line(lines, tmp_path, row, new, message):
    lines[row] = new
    (tmp_path / "own.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=rf"own\.csv.*{message}"):
        compare(tmp_path / "own.csv")


@pytest.mark.parametrize(
    ("plan", "error", "message"),
    [
        (lambda p: 1 / 0, SolveError, "mine failed on 2024-01-09: ZeroDivisionError"),
        (lambda p: None, InputError, "mine on 2024-01-09: it returned NoneType"),
        (
            lambda p: np.zeros(23),
            InputError,
            r"2024-01-09: it returned the shape \(23,\).* 24 powers",
        ),
        (lambda p: np.zeros((1, 24)), InputError, r"the shape \(1, 24\)"),
        (lambda p: p.prices_eur_mwh > 50, InputError, "it returned bool values"),
        (lambda p: Plan(np.zeros(24), np.full(24, 2)), InputError, "units_running"),
        (lambda p: [np.nan if p.number == 1 else 0] * 24, InputError, "01-30: period 0 is nan"),
    ],
)
def test_a_faulty_method_is_named_with_its_day(plan, error, message):
    with pytest.raises(error, match=message):
        compare({"mine": plan})


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ("price-threshold", {}, "no method 'price-threshold'; the methods are exact, .*dfl-gl"),
        ("absent.csv", {}, "absent.csv: there is no such file"),
        (Method("mine", idle, seeds=3), {}, "the seeds of mine must be whole numbers like"),
        (Method("mine", idle, seeds=()), {}, "the seeds of mine must be"),
        (Method("mine", idle, start="best"), {}, "no method 'best'"),
        (
            idle,
            {"training": series("2023-03-01", 1), "currency": "SEK"},
            "training days are in SEK",
        ),
        (7, {}, "a function, the name of one of ours, or a file"),
        ("exact", {"task": "month"}, "no task 'month'; the tasks are paper, "),
        ("exact", {"task": "paper", "plant": uphes_lite.Plant()}, "frozen, so it takes no plant="),
        ("exact-refitted", {}, "no method can take this task: exact-refitted needs past readings"),
    ],
)
def test_what_is_unknown_is_refused_with_the_list(given, options, message):
    with pytest.raises(InputError, match=message):
        compare(given, **options)


def test_names_stay_apart():
    exact = lambda problem: idle(problem)  # noqa: E731
    exact.__name__ = "exact"
    table = compare(exact, lambda p: idle(p), lambda p: threshold(p), "exact", "exact").table
    assert table.index.tolist() == ["exact (2)", "<lambda>", "<lambda> (2)", "exact"]
    assert (table["profit_eur"] > 0).tolist() == [False, False, True, True]
    assert compare({"slow": "miqp-pw"}).table["seconds"]["slow"] > 100  # its stored solves


def test_a_method_cannot_change_what_the_next_one_gets(found):
    def vandal(problem):
        problem.prices_eur_mwh[:] = 1e6
        with pytest.raises(ValueError, match="read-only"):
            problem.training_days[0].prices_eur_mwh[:] = 0
        return idle(problem)

    table = compare(vandal, threshold).table
    assert table["profit_eur"].tolist() == approx([0, found.table["profit_eur"]["threshold"]])


def test_methods_with_other_numbers_of_seeds():
    def noisy(problem):
        return threshold(problem) * np.random.default_rng(problem.seed).uniform(0.5, 1)

    found = compare(Method("three", noisy, seeds=(1, 2, 3)), Method("five", noisy, seeds=range(5)))
    row, other = found.table.loc["three"], found.table.loc["five"]
    assert row["difference_eur"] == approx(row["profit_eur"] - other["profit_eur"])
    assert row["low_eur"] < row["difference_eur"] < row["high_eur"]


def test_training_sees_only_the_training_days():
    seen = []
    method = Method("m", lambda p: idle(p) + p.trained, train=lambda p: seen.append(p) or 0.0)
    compare(method)
    ((known,),) = [seen]
    assert len(known.prices_eur_mwh) == 0
    assert [day.date for day in known.training_days] == [day.date for day in further_days()]
    with pytest.raises(SolveError, match="m failed in training, with seed 0: KeyError"):
        compare(Method("m", idle, train=lambda p: {}[0]))


@pytest.mark.parametrize(("first", "hours"), [("2025-03-29", 23), ("2025-10-25", 25)])
def test_your_own_plant_and_days(checkout, plants, first, hours, tmp_path):
    prices, path = series(first, 3), checkout.root / "examples/two_units.toml"
    with pytest.warns(Notice, match="dfl-gl is left out: it cannot take a plant with level"):
        found = compare(lambda p: 100 * threshold(p), "exact", "dfl-gl", plant=path, prices=prices)
    assert [*found.left_out] == ["dfl-gl"] and found.table["regret"].tolist()[1] == 0
    rows = found.schedules.query("method == '<lambda>'").groupby("day")["power_mw"]
    assert rows.size().tolist() == [24, hours, 24]
    by_hand = [
        score(*plants["two_units"], day.to_numpy(), power.to_numpy()).profit_eur
        for (_, day), (_, power) in zip(prices.groupby(prices.index.date), rows, strict=True)
    ]
    assert found.days["profit_eur"][:3].tolist() == approx(by_hand)
    again = compare(found.schedules, plant=path, prices=prices).table
    assert again["profit_eur"].tolist() == approx(found.table["profit_eur"].tolist())


def test_dfl_takes_days_of_any_length():
    with pytest.warns(Notice, match="lookup is left out: it takes only days of 24 hours"):
        days = {"prices": series("2025-03-29", 2), "training": series("2025-02-01", 1)}
        table = compare("dfl-gl", "lookup", **days).table
    assert 0 < table["regret"]["dfl-gl"] < 0.2


def test_the_tools_schedule_file(run, files):
    status, totals, _ = run("schedule", "prices.csv", "--priced", "--out", "plan.csv")
    table = compare("plan.csv", "exact", prices="prices.csv").table
    assert status == 0 and table["profit_eur"].tolist() == approx([totals["profit"] / 3] * 2, abs=1)


@pytest.mark.parametrize("form", ["frame", "offsets", "local"])
def test_a_schedule_by_times_is_read_in_the_prices_zone(tmp_path, form):
    prices = series("2025-03-08", 3)
    prices.index = pd.date_range("2025-03-08", periods=72, freq="h", tz="America/Chicago")
    prices = prices[:71]  # the clocks go forward
    plan = given = uphes_lite.schedule(prices, priced=True)
    if form != "frame":
        table = plan if form == "offsets" else plan.tz_localize(None)
        table[["power_mw"]].to_csv(given := tmp_path / "plan.csv")
    table = compare(given, prices=prices).table
    assert table["profit_eur"].iloc[0] == approx(plan.attrs["profit"] / 3, abs=1)


def test_what_may_be_scored_otherwise_than_meant_is_named(found):
    prices = series("2025-03-01", 3)
    with pytest.warns(Notice, match="its days start from other volumes than the 294,000"):
        compare(uphes_lite.schedule(prices, start_m3=1e5), prices=prices)
    with pytest.warns(Notice, match="the table: did not use 'mode'"):
        compare(found.schedules.assign(mode="pump"))
    with pytest.warns(Notice, match="kw asks for 6,000 MW"):
        compare({"kw": lambda problem: 1000 * threshold(problem)})
    with pytest.warns(Notice, match="unit= has no effect without prices="):
        compare(idle, unit="ct/kWh")


def test_one_day_has_no_interval_and_a_start_may_be_a_name():
    copy = Method("copy", lambda problem: problem.start_mw, start="exact")
    row = compare(copy, idle, prices=series("2025-03-01", 1)).table.loc["copy"]
    assert row["regret"] == approx(0) and row["difference_eur"] > 0 and np.isnan(row["low_eur"])


def test_a_training_day_may_not_be_scored():
    with pytest.raises(InputError, match="2025-03-02 is both a training day and"):
        compare(idle, prices=series("2025-03-02", 2), training=series("2025-03-01", 2))


def test_a_lead_over_the_optimum_is_explained():
    with pytest.warns(Notice, match="wild beats the optimum, since these rules pay for missing"):
        compare({"wild": lambda problem: idle(problem) - 1000}, task="published")


def everything_in(problem):
    """Every series of numbers that a problem holds."""
    for value in (getattr(problem, field.name) for field in fields(problem)):
        for item in value if isinstance(value, tuple) else [value]:
            yield item.prices_eur_mwh if isinstance(item, Day) else item


def test_unknown_prices_hide_the_day_and_all_later_ones(plants):
    days = uphes_lite.read_prices(series("2025-03-01", 34).to_frame("price"))
    task, seen = tasks.unknown_prices_task(days[28:], days[:28]), []
    found = compare_on(task, [Method("spy", lambda p: seen.append(p) or idle(p)), named("exact")])
    for n, problem in enumerate(seen):
        assert [day.date for day in problem.history] == [day.date for day in days[: 28 + n]]
        for later in days[28 + n :]:
            assert not any(np.array_equal(later.prices_eur_mwh, v) for v in everything_in(problem))
    assert [len(problem.prices_eur_mwh) for problem in seen[:3]] == [24, 23, 24]
    assert (task.plant, task.rules) == plants["mine"] and 0 < found.table["regret"]["exact"] < 1


def test_wrong_curves_give_every_method_the_same_sheet_and_noisy_readings(plant):
    seen = {"one": [], "other": []}
    spies = {name: lambda p, name=name: seen[name].append(p) or idle(p) for name in seen}
    with pytest.warns(Notice, match="dfl-gl is left out: it has a network that was trained on"):
        found = compare(spies, "exact", "dfl-gl", task="wrong-curves-large")
    assert found.table["profit_eur"]["exact"] == approx(2776, rel=0.01)  # scored on the true plant
    for one, other in zip(*seen.values(), strict=True):
        assert one.plant == other.plant != plant and np.array_equal(one.readings, other.readings)
    first, last = seen["one"][0], seen["one"][-1]
    true = past_readings(first.plant, 0, noise=0).flow_m3s
    for problem in (first, last):
        errors = problem.readings.flow_m3s[true != 0] / true[true != 0] - 1
        assert errors.std() == approx(0.01, rel=0.1) and abs(errors.mean()) < 1e-3
    assert not np.array_equal(first.readings, last.readings)


def test_the_year_needs_its_prices(checkout, tmp_path, monkeypatch):
    if fetched.belgium(checkout, 2025):
        table, stored = compare("exact", task="year").table, checkout.read("unseen_year")
        assert table["profit_eur"]["exact"] == approx(by_day(stored, "", "exact").mean(), abs=0.1)
    monkeypatch.setenv("UPHES_DATA", str(tmp_path))
    with pytest.raises(InputError, match="make data"):
        compare("exact", task="year")


def test_the_paper_task_is_the_test_days():
    task = tasks.frozen_task("paper")
    assert pd.Index([day.date for day in task.days]).equals(
        pd.Index([d.date for d in paper_days()])
    )
    assert not {day.date for day in task.days} & {day.date for day in task.training_days}
