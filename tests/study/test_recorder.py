"""One recorder runs, stores, scores, verifies and lists any task, with other people's entries."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from uphes_lite import compare, staged
from uphes_lite.dfl import free
from uphes_lite.errors import InputError, Notice
from uphes_lite.exact import solve_exact
from uphes_lite.methods import METHODS
from uphes_lite.methods.task import Task
from uphes_lite.prices import further_days
from uphes_lite.rules import CYCLIC
from uphes_lite.simulator import score
from uphes_lite.study import mines
from uphes_lite.study.benchmark import leaderboard, recorder
from uphes_lite.study.benchmark.listing import Listing
from uphes_lite.study.benchmark.tasks import TASKS, UNLISTED
from uphes_lite.study.publish import report
from uphes_lite.study.stored.folder import Folder

ABOUT = {"author": "A. <Name>", "code": "https://example.org/a", "trained_on": "nothing"}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(recorder, "run_jobs", lambda work, jobs, _: enumerate(map(work, jobs)))


def listed(monkeypatch, *listings):
    for module in (leaderboard, report):
        monkeypatch.setattr(module, "TASKS", {listing.name: listing for listing in listings})
    monkeypatch.setattr(leaderboard, "UNLISTED", [])


def test_a_new_task_is_one_value(plant, tmp_path, monkeypatch):
    folder, days = Folder(tmp_path), further_days()[:3]
    methods = ("exact", "dfl-free-start")
    new = Listing("new", lambda _: Task("new", plant, CYCLIC, days), methods, "Three days.")
    listed(monkeypatch, new)
    assert recorder.record(folder, [new]) == {"new": [*methods]}
    assert recorder.record(folder, [new]) == {"new": []}
    leaderboard.record_tasks(folder)
    prices = [day.prices_eur_mwh for day in days]
    best = np.mean(
        [score(plant, CYCLIC, p, solve_exact(plant, CYCLIC, p).power_mw).profit_eur for p in prices]
    )
    section = report._tasks(folder)["new"]
    assert section.startswith("## `new`\n\nThree days.") and f"optimum is {best:,.0f} " in section
    earned = folder.read("tasks").set_index(["task", "method"])["profit_eur"]["new", "exact"]
    assert 0.999 * best < earned <= best and f"| `exact` | {earned:,.0f} |" in section
    assert leaderboard.task_faults(folder, []) == []
    monkeypatch.setattr(free, "LOADS", 4)
    assert "lacks dfl-free-start on the task new" in leaderboard.task_faults(folder, [])[0]
    assert recorder.record(folder, [new]) == {"new": ["dfl-free-start"]}
    days[0].prices_eur_mwh[0] += 1
    assert recorder.record(folder, [new]) == {"new": [*methods]}


def test_every_task_is_stored_for_todays_inputs(checkout):
    for listing, task in recorder.built(checkout, [*TASKS.values(), *UNLISTED]):
        assert task.name == listing.name and (listing.text or listing in UNLISTED)
        assert "inputs" not in listing.shelf.columns or not recorder.stale(checkout, listing, task)


@pytest.fixture
def copy(checkout, tmp_path):
    checkout.copy(Folder(tmp_path), "results/staged_*", "results/pricers/*")
    return Folder(tmp_path)


def test_only_what_is_outdated_is_solved_again(copy, monkeypatch):
    before, method = copy.read("staged_days"), METHODS["learned-turns"]
    monkeypatch.setitem(METHODS, method.name, replace(method, settings=()))
    assert "lacks learned-turns on the task stages-2" in mines.faults(copy)[0]
    recorder.record(copy, [TASKS["stages-2"]])
    after = copy.read("staged_days")
    is_new = after["inputs"] != before["inputs"]
    assert is_new.equals((after["stages"] == 2) & (after["method"] == "learned-turns"))
    assert after[~is_new].equals(before[~is_new])
    assert after["profit_eur"].sum() == approx(before["profit_eur"].sum(), rel=1e-4)
    starts = before.query("stages == 2 and method == 'learned'")["seconds"].to_numpy()
    assert (after[is_new]["seconds"].to_numpy() > starts).all()


def test_a_changed_start_outdates_what_follows_it(monkeypatch):
    import uphes_lite.staged.planes  # noqa: F401

    before = mines.Solve(4, "planes-qp", 0).inputs
    monkeypatch.setattr(staged.planes, "SECONDS", 60)
    assert mines.Solve(4, "planes-qp", 0).inputs != before


def test_a_changed_schedule_is_noticed(copy):
    assert mines.faults(copy) == []
    table = copy.read("staged_schedules")
    table.loc[table["power_mw"].idxmax(), "power_mw"] -= 1
    copy.write("staged_schedules", table)
    faults = mines.faults(copy)
    assert len(faults) == 1 and re.match(r"results/staged_days.csv, line \d+.* gives", faults[0])


def test_the_released_recorder_of_the_mines(copy):
    before, solve = copy.read("staged_days"), mines.Solve(2, "restarts", 2)
    assert {one.inputs for one in mines.solves()} == set(before["inputs"])
    mines.keep(copy, solve, [recorder.Plan(np.zeros((24, 2)))] * 19, 0.5)
    after = copy.read("staged_days")
    assert after[~solve.rows(after)].equals(before[~solve.rows(before)])
    assert after[solve.rows(after)][["profit_eur", "seconds"]].mean().tolist() == [0, 0.5]


@pytest.fixture
def study(checkout, tmp_path, monkeypatch):
    listed(monkeypatch, TASKS["paper"], TASKS["published"])
    checkout.copy(folder := Folder(tmp_path), "results/schedules.csv", "results/days.csv")
    leaderboard.record_tasks(folder)
    return folder


@pytest.mark.filterwarnings("error")
def test_an_entry_becomes_a_row_that_is_scored_again(study, tmp_path):
    entry, found = tmp_path / "entries/paper/a.csv", compare({"rule": lambda p: np.full(24, -5.0)})
    found.save(entry, **ABOUT)
    assert "lacks rule on the task paper" in leaderboard.task_faults(study, [])[0]
    leaderboard.record_tasks(study)
    assert not leaderboard.task_faults(study, [])
    page = report._tasks(study)["paper"]
    assert f"| `rule` | {found.table['profit_eur'].item():,.0f} |" in page
    assert r"`rule` is by A. \<Name\>. Code: <https://example.org/a>. Trained on: nothing." in page
    assert "task_version = 1\nuphes_lite = " in entry.with_suffix(".toml").read_text()
    entry.write_text(entry.read_text().replace("-5.0", "0", 1))
    assert re.search(r"line \d+: profit_eur of rule", leaderboard.task_faults(study, [])[0])
    entry.write_text(entry.read_text().replace("rule", "exact"))
    with pytest.raises(InputError, match=r"a\.csv: the name exact is taken"):
        leaderboard.record_tasks(study)
    entry.parent.rename(tmp_path / "entries/papers")
    with pytest.raises(InputError, match="papers is not the folder of a task"):
        leaderboard.record_tasks(study)


def test_a_released_entry_is_listed_as_not_described(study):
    (folder := study.root / "entries/paper").mkdir(parents=True)
    (folder / "old.csv").write_bytes(
        (Path(__file__).parents[1] / "released/0.4.0/schedules.csv").read_bytes()
    )
    with pytest.warns(Notice, match=r"not described: give author, code, trained_on in .*old\.toml"):
        leaderboard.record_tasks(study)
    assert "is not described." in report._tasks(study)["paper"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("https://", "", "code must be a link"),
        ("author", "autor", "no key autor"),
        ('"nothing"', "3", "trained_on must be a line of text"),
        ('"paper"', '"year"', "made for the task 'year'"),
        ("format_version = 1", "format_version = 2", "reads only 1"),
        ("=", "", "not valid TOML"),
    ],
)
def test_a_faulty_description_is_named(study, old, new, message):
    compare(lambda p: np.zeros(24)).save(study.root / "entries/paper/a.b.csv", **ABOUT)
    path = study.root / "entries/paper/a.b.toml"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=rf"a\.b\.toml.*{message}"):
        leaderboard.record_tasks(study)


@pytest.mark.parametrize("place", ["notebooks/entries/paper", "entries/year", "entries"])
def test_an_entry_that_would_not_be_found_gets_a_notice(study, place):
    with pytest.warns(Notice, match="is no entry yet: `make tasks` reads only entries/paper/"):
        compare(lambda p: np.zeros(24)).save(study.root / place / "a.csv")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("days", [range(19), [9]])
def test_the_unbounded_loophole_is_refused(study, days):
    def wild(problem):
        return np.where(np.arange(24) == 18, -200.0 * (problem.number in days), 0)

    compare(wild, task="published").save(study.root / "entries/published/a.csv", **ABOUT)
    with pytest.raises(InputError, match=r"a\.csv: wild beats the optimum on 2024-.* not listed"):
        leaderboard.record_tasks(study)
    assert "two loopholes" in TASKS["published"].text
