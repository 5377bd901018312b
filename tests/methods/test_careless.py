"""No method can change a score, see a price too early, or be taken for another."""

import io
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
import torch
from IPython.core.interactiveshell import InteractiveShell
from pytest import approx

import uphes_lite
from conftest import series
from uphes_lite import Method, compare
from uphes_lite.errors import InputError, Notice, SolveError
from uphes_lite.exact import solve_exact
from uphes_lite.methods import METHODS, Plan, Readings, named
from uphes_lite.methods.corrections import refit
from uphes_lite.study import notebook
from uphes_lite.study.benchmark import tasks
from uphes_lite.study.benchmark.compare import compare_on

RULE_EUR = 1906.53


def rule(problem):
    prices = problem.prices_eur_mwh
    return 6.0 * (prices > 1.2 * prices.mean()) - 6.0 * (prices < 0.8 * prices.mean())


def keep(problem):
    return problem.start_mw


def profits(*methods, **options):
    return compare(*methods, **options).table["profit_eur"].tolist()


def test_a_mine_cannot_be_changed():
    def both(problem):
        return np.stack([rule(problem)] * 2, 1)

    def careless(problem):
        room = problem.plant.capacity_m3
        room *= 0.98
        problem.plant.reservoirs.reverse()
        return both(problem)

    assert profits(careless, both, task="stages-2") == approx([3683.58] * 2, abs=0.01)


def test_not_even_frozen_parts_are_the_scorers():
    def vandal(problem):
        vars(problem.plant)["operating_cost_eur_mw2h"] = 0.0
        vars(problem.rules)["target_m3"] = 5e5
        (prices := problem.training_days[0].prices_eur_mwh).flags.writeable = True
        prices[:] = 0
        return rule(problem)

    def witness(problem):
        return rule(problem) * problem.training_days[0].prices_eur_mwh.any()

    assert profits(vandal, witness) == approx([RULE_EUR] * 2, abs=0.01)


def test_what_is_returned_is_copied(checkout):
    power, units = np.zeros(24), np.zeros(24, int)

    def fresh(problem):
        mw = 40 * rule(problem)
        return Plan(mw, np.where(mw > 0, 1 + problem.number % 2, mw < 0))

    def reused(problem):
        power[:], units[:] = fresh(problem)[:2]
        return Plan(power, units)

    site = {"plant": checkout.root / "examples/two_units.toml", "prices": series("2025-03-03", 4)}
    one, other, fewest = profits(fresh, reused, lambda p: fresh(p).power_mw, **site)
    assert one == other != fewest


def test_a_start_and_stored_weights_stay_the_others():
    def tuning(problem):
        problem.start_mw[:] = 0
        for weights in problem.trained.parameters():
            weights.data += 1
        METHODS["authors-miqp-gl"].plan(problem)[:] = 0
        return problem.start_mw

    ours = ("dfl-gl", "miqp-gl", "authors-miqp-gl")
    assert profits(replace(named("dfl-gl"), name="own", plan=tuning), *ours)[1:] == profits(*ours)


def test_what_our_schedulers_return_is_a_copy_too():
    def careless(problem):
        best = solve_exact(problem.plant, problem.rules, problem.prices_eur_mwh)
        thousands = best.grid_m3
        thousands /= 1e3
        return best.power_mw

    assert profits(careless, "exact") == approx([3031.82, 3031.14], abs=0.1)


def test_a_correction_reaches_only_its_own_start():
    def blind(known, trial):
        return replace(known, training_days=())

    start = Method("start", lambda problem: rule(problem) * bool(problem.training_days))
    corrected = Method("corrected", keep, start=start, corrections=[blind])
    assert profits(corrected, start) == approx([0, RULE_EUR], abs=0.01)


def test_a_days_readings_are_its_own():
    def careless(problem):
        assert problem.readings.flow_m3s.any()
        problem.readings.flow_m3s[:] = 0
        return rule(problem)

    found = profits(Method("m", careless, seeds=(1, 2)), task="wrong-curves-pump-v2")
    assert found == approx([RULE_EUR], abs=0.01)


def test_no_call_sees_a_price_before_everyone_has_planned_its_day():
    days = uphes_lite.read_prices(series("2025-04-01", 34).to_frame("price"))
    task, seen, planned = tasks.unknown_prices_task(days[28:], days[:28]), set(), []

    def remember(problem):
        seen.update(day.date for day in (*problem.history, *problem.training_days))

    def plan(problem):
        remember(problem)
        planned.append(problem.date in seen)
        return rule(problem)

    start = Method("start", plan, refuses=remember, seeds=(1, 2))
    methods = [
        Method("seeds", plan, seeds=(1, 2), train=remember, refuses=remember, days_a_job=1),
        Method("started", plan, start=start),
        Method("last", plan),
    ]
    compare_on(task, methods)
    assert len(planned) == 7 * 6 and not any(planned) and days[-2].date in seen
    late = Method("late", rule, refuses=lambda p: "is tired" if p.number == 3 else None)
    assert compare_on(task, [late, named("exact")]).left_out == {"late": "is tired"}


def test_a_start_is_never_taken_for_one_of_ours():
    own = Method("miqp-gl", rule)
    kept, start = profits(Method("keep", keep, start=own), own, prices=series("2025-03-03", 2))
    assert kept == start
    published = profits(Method("keep", keep, start=Method("miqp-pw", rule)), rule, task="published")
    assert published[0] == published[1]


def test_our_solver_with_another_start_is_not_looked_up(checkout):
    task, store = tasks.paper_task(), uphes_lite.study.store.StudyStore(checkout, False)
    own = replace(named("miqp-pw"), start=Method("rule", rule))
    found = [store.stored_as(method, task, task.known(0)) for method in (named("miqp-pw"), own)]
    assert found == ["miqp-pw", None]


@pytest.mark.parametrize("start", [rule, {"mine": rule}, Method("two", keep, start=rule)])
def test_any_method_can_be_a_start(start):
    assert profits(Method("keep", keep, start=start)) == approx([RULE_EUR], abs=0.01)


def test_a_name_and_a_label_stay_their_owners(monkeypatch):
    def exact(problem):
        return rule(problem)

    shown, found = [], compare(exact)
    monkeypatch.setattr(notebook, "display", lambda markdown: shown.append(markdown.data))
    for table in (found.table, found.days, found.days.groupby("method")[["profit_eur"]].mean()):
        notebook.show(table)
    for text in (*shown, repr(found), found._repr_markdown_(), found.to_latex()):
        assert "exact" in text and "Exact DP" not in text
    text = compare(Method("exact", rule, "My own"), "exact").to_latex()
    assert "My own & 1,907" in text and "Exact DP & 3,031" in text


@pytest.mark.parametrize(
    "wrap",
    [
        lambda mw: torch.tensor(mw, requires_grad=True),
        lambda mw: [*torch.tensor(mw, requires_grad=True)],
        lambda mw: torch.tensor(mw).bfloat16(),
        lambda mw: Plan(torch.tensor(mw), torch.tensor(mw, requires_grad=True).sign()),
        pd.Series,
        np.ma.array,
    ],
)
def test_tensors_and_their_like(wrap):
    assert profits(lambda problem: wrap(rule(problem))) == approx([RULE_EUR], abs=0.01)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda p: np.ma.masked_less(rule(p), 0), r"2024-01-09: period \d+ is nan"),
        (lambda p: [[1, 2], 3], "a list that is no array of numbers"),
        (lambda p: (mw for mw in rule(p)), "it returned generator"),
        (lambda p: Plan(rule(p), ["one"] * 24), "its units_running"),
        ({None: rule}, "name must be a line of text"),
        ({}, "give at least one method"),
        (Method(rule, "rule"), "a name and then a function"),
        (Method("m", keep, start=7), "not int"),
        (Method("m", rule, corrections=refit), "must be a list"),
        (Method("m", rule, corrections=[lambda known, trial: None]), "in a correction.*NoneType"),
        (Method("m", rule, refuses=lambda p: p.nothing), "in `refuses`, on 2024-01-09: Attr"),
    ],
)
def test_a_slip_gets_one_error(method, message):
    with pytest.raises((InputError, SolveError), match=message):
        compare(method)


def test_a_notebook_shows_the_users_line_and_the_message(capsys):
    cell = "from uphes_lite import compare\ndef mine(problem):\n    return 1 / 0\ncompare(mine)"
    InteractiveShell().run_cell(cell)
    assert capsys.readouterr().out.splitlines() == [
        "In mine, line 3: return 1 / 0",
        "SolveError: mine failed on 2024-01-09: ZeroDivisionError: division by zero",
    ]


def test_numbers_as_names():
    found = compare({k: lambda p, k=k: k * rule(p) for k in (0.8, 1.0)})
    assert found.table.index.tolist() == ["0.8", "1.0"]
    assert found.difference(1.0, 0.8)["difference_eur"] == approx(356.53, abs=0.01)


@pytest.mark.parametrize("ending", ["csv", "tsv", "xlsx", "csv.gz"])
def test_a_name_stays_text(tmp_path, ending):
    names, path = ["=1+1", "@home", "-rule", "007", "NA", "Müller; a, b"], tmp_path / f"s.{ending}"
    compare(dict.fromkeys(names, rule)).save(path)
    assert compare(path).table.index.tolist() == names
    if ending == "xlsx":
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["A"]} == {"s"}
    else:
        cells = pd.read_csv(path, sep="\t" if ending == "tsv" else ",")["method"].dropna()
        assert not cells.str.startswith(("=", "@", "-")).any()


@pytest.fixture(scope="module")
def table():
    return compare({"Müller": lambda p: 1.05 * rule(p)}).schedules


@pytest.mark.parametrize(
    ("dates", "options"),
    [
        ("%d.%m.%Y", {}),
        ("%m/%d/%Y", {}),
        ("%d/%m/%y", {"encoding": "utf-8-sig", "lineterminator": "\r\n"}),
        ("%Y-%m-%d", {"sep": ";", "decimal": ","}),
        ("%Y-%m-%d", {"sep": "\t", "encoding": "utf-16"}),
        ("%Y-%m-%d 00:00:00", {"encoding": "cp1252"}),
    ],
)
def test_schedules_as_excel_saves_them(table, tmp_path, dates, options):
    days = pd.to_datetime(table["day"]).dt.strftime(dates)
    table.assign(day=days).to_csv(tmp_path / "s.csv", index=False, **options)
    assert compare(tmp_path / "s.csv").table.iloc[:, 0].to_dict() == {"Müller": profits(table)[0]}


def test_a_header_in_words_and_stray_spaces(table, tmp_path):
    typed = table.assign(method=["Müller ", "Mu\u0308ller"] * (len(table) // 2))
    typed.rename(columns={"power_mw": "Power (MW)"}).to_csv(tmp_path / "s.csv", index=False)
    for given in (typed, tmp_path / "s.csv"):
        assert compare(given).table.iloc[:, 0].to_dict() == {"Müller": profits(table)[0]}


def test_a_files_name_keeps_its_dots(table, tmp_path):
    paths = [tmp_path / name for name in ("lr0.1.csv", "lr0.2.CSV.gz")]
    for path in paths:
        table.drop(columns="method").to_csv(path, index=False)
    assert compare(*paths).table.index.tolist() == ["lr0.1", "lr0.2"]


def test_no_method_of_a_file_vanishes(table):
    spelt = {"a": "cyclic", "b": " Cyclic", "c": "published"}
    rows = pd.concat(table.assign(method=name, rules=rules) for name, rules in spelt.items())
    with pytest.warns(Notice, match="left out c, whose rules are not cyclic"):
        assert compare(rows).table.index.tolist() == ["a", "b"]


def test_heads_no_longer_give_the_flows_away():
    def from_heads(known, trial):
        (scheduled, power, _, head), grid = (
            known.readings,
            np.linspace(*known.plant.range_m3, 400_001),
        )
        flow = np.diff(np.interp(head, known.plant.head_m(grid)[::-1], grid[::-1])) / 3600
        return replace(
            known, readings=Readings(scheduled[:, :-1], power[:, :-1], flow, head[:, :-1])
        )

    trick = Method("heads", named("exact").plan, corrections=(from_heads, refit), seeds=(1, 2, 3))
    with pytest.warns(Notice, match="wrong-curves-pump-v2 has replaced wrong-curves-pump"):
        assert compare(trick, task="wrong-curves-pump").table["regret"].item() < 0.001
    assert compare(trick, task="wrong-curves-pump-v2").table["regret"].item() > 0.005
    old, new = (tasks.frozen_task(f"wrong-curves-pump-v{n}").readings(1) for n in (1, 2))
    assert (new.head_m - old.head_m).std() == approx(0.1, rel=0.05)
    assert np.array_equal(new.flow_m3s, old.flow_m3s)


def test_a_comparison_reads_well():
    alone, pair = (
        compare({"a_b | 5%": rule}),
        compare(rule, "exact", prices=series("2025-03-01", 1)),
    )
    for found in (alone, pair):
        for text in (str(found), found._repr_markdown_(), found.to_latex()):
            assert not {"None", "nan", "NaN", "..."} & {*text.split()} and "(nan" not in text
            assert f"uphes-lite {found.table.attrs['uphes_lite']}" in text
    assert "Task paper, version 1, 19 days" in str(alone) and "against" not in str(alone)
    assert r"a\_b $|$ 5\% & 1,907" in alone.to_latex() and r"a_b \| 5%" in alone._repr_markdown_()
    printed = pd.read_fwf(io.StringIO(str(pair)), nrows=2, infer_nrows=2)
    assert printed["against"].tolist() == ["exact", "rule"]
    assert max(map(len, str(compare(rule, "dfl-gl", "exact")).splitlines())) <= 88
