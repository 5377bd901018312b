"""`make paper`, `make figures` and `make table`, as someone who reruns the study meets them."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from pytest import approx

from uphes_lite._support.files import write_text
from uphes_lite.errors import InputError, SolveError
from uphes_lite.study.benchmark.differences import by_seed
from uphes_lite.study.experiments import backtests
from uphes_lite.study.publish import computing, other_settings, paper, seal, staging
from uphes_lite.study.stored import networks
from uphes_lite.study.stored.folder import Folder


def write_notebook(path, *sources):
    cells = [*map(nbformat.v4.new_code_cell, sources)]
    write_text(path, nbformat.writes(nbformat.v4.new_notebook(cells=cells)))
    return path


def states(root):
    return {p: (p.stat().st_mtime_ns, p.stat().st_size) for p in root.rglob("*") if p.is_file()}


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.delenv("UPHES_DATA")
    return Folder(tmp_path / "study")


def test_one_figure_is_redrawn_in_an_empty_folder_whatever_matplotlibrc_says(
    out, checkout, monkeypatch
):
    write_text(
        rc := out.root.parent / "matplotlibrc",
        "savefig.bbox: tight\nsavefig.facecolor: red\nlines.marker: s\nxtick.minor.visible: True",
    )
    monkeypatch.setenv("MATPLOTLIBRC", str(rc))
    monkeypatch.setattr(networks, "run_jobs", None)  # nothing may train
    paper.redraw(out, "test_days")
    assert seal.faults(out) == []
    old, new = (seal._marks(f.figures / "test_days.png")[0] for f in (checkout, out))
    assert seal._is_same(old, new)
    (out.figures / "test_days.png").unlink()
    write_text(out.path("backtests"), out.path("backtests").read_text() + "\n")
    before = states(out.root)
    paper.redraw(out, "2")
    assert {p.name for p, state in states(out.root).items() if before.get(p) != state} == {
        "test_days.png"
    }
    assert [fault.split()[0] for fault in seal.faults(out)] == ["results/backtests.csv"]


@pytest.mark.parametrize(
    ("name", "number"),
    [("7", 7), ("07", 7), ("ablations", 8), ("notebooks/03_baselines.ipynb", 3), ("Fig5", 7),
     ("figures/fig6_penalties.pdf", 8), ("table_2", 6), ("fig2", 1), ("unknown_prices", 17)],
)  # fmt: skip
def test_only_takes_a_notebook_a_figure_or_a_table(checkout, name, number):
    assert int(paper._notebook_of(checkout, name).name[:2]) == number


def test_every_figure_can_be_asked_for(checkout):
    notebooks = {paper._notebook_of(checkout, path.stem) for path in checkout.figures.glob("*.png")}
    assert len(notebooks) > 15
    with pytest.raises(InputError, match=r"named 'fig9'.*fig5_noise"):
        paper._notebook_of(checkout, "fig9")


def test_figures_never_train(out):
    write_text(out.path("seeds"), "seed\n77\n")
    with pytest.raises(InputError, match=r"seed77.* is missing or outdated: run `make paper`"):
        paper.redraw(out)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("notebooks/07_noise_robustness.ipynb", '{"cells": [', "robustness.ipynb is no whole"),
        ("notebooks/30_own.ipynb", None, r"30_own\.ipynb, cell 2, line 1: "),
        ("results/times.csv", "rules;method\n", r"times\.csv has been saved again"),
        ("results/solves/a-0123456789abcdef.json", "{", r"def\.json is damaged"),
        ("entries/paper/a.csv", "day,period,power_mw\n2024-01-09,0,1\n", r"a\.csv: a lacks"),
        ("data/Mod_Francis_joint.csv", "1,2\n", "its SHA-256"),
        ("examples/mine.toml", "units = ", r"mine\.toml"),
    ],
)
def test_inputs_are_checked_before_any_work(out, monkeypatch, name, text, message):
    monkeypatch.setattr(computing, "solve", None)
    write_text(out.root / name, text) if text else write_notebook(out.root / name, "%ls", "1 +")
    with pytest.raises(InputError, match=message) as caught:
        paper.regenerate(out)
    assert ".staging" not in str(caught.value) and not [*out.root.glob(".staging*")]


@pytest.fixture
def training(checkout, tmp_path, monkeypatch):
    """Trains in no time, on a copy of the study. Lists the recipes that it is given."""
    checkout.copy(stage := Folder(tmp_path / "stage"), "results/solves/*", "results/networks/*")

    def work(job):
        if len(work.given) == work.interrupted_at:
            raise KeyboardInterrupt
        work.given.append(job[0])
        return networks.Refiner(job[0].design), networks.History([0.0], [0.0])

    work.given, work.interrupted_at, work.stage = [], None, stage
    monkeypatch.setattr(networks, "run_jobs", lambda _, jobs, *a, **k: enumerate(map(work, jobs)))
    return work


def test_training_resumes_and_keeps_the_side_studies(training, out, capsys):
    training.interrupted_at = 5
    with pytest.raises(KeyboardInterrupt):
        computing._train(training.stage, out, None, False)
    training.interrupted_at = None
    computing._train(training.stage, out, None, False)
    core, count = networks.core_recipes(), len(networks.recipes())
    assert len(training.given) == len(core) and {*training.given} == {*core}
    assert (
        f"keeping {count - len(core)} of side studies. An interrupted run has trained 5"
        in capsys.readouterr().out
    )


@pytest.mark.parametrize(("first", "everything"), [(1, True), (9, False)])
def test_all_or_another_seed_trains_the_side_studies_too(training, out, first, everything):
    write_text(
        training.stage.path("seeds"), "seed\n" + "\n".join(map(str, range(first, first + 8)))
    )
    computing._train(training.stage, out, None, everything)
    wanted = networks.recipes(range(first, first + 8))
    assert {*training.given} == {plan for plan in wanted if everything or not plan.roughness}


def test_the_back_tests_are_kept_until_an_input_changes(checkout, tmp_path, monkeypatch):
    checkout.copy(folder := Folder(tmp_path), "results/unknown_prices.*")
    monkeypatch.setenv("UPHES_DATA", str(tmp_path))
    monkeypatch.setattr(backtests, "second_year", lambda *_: checkout.read("unknown_prices")[:3])
    assert backtests.record_second_year(folder, folder) is None
    backtests.table_path(folder, backtests.PRICES_URL).touch()
    assert backtests.record_second_year(folder, folder) is False
    monkeypatch.setattr(backtests, "PROFILES", (1, 3))
    assert [backtests.record_second_year(folder, folder) for _ in range(2)] == [True, False]
    assert len(folder.read("unknown_prices")) == 3


def test_a_notebook_finds_the_files_beside_it(out):
    write_text(out.root / "notebooks/helper.py", "ANSWER = open('own/n.txt').read()")
    write_text(out.root / "notebooks/own/n.txt", "42")
    path = write_notebook(
        out.root / "notebooks/30_own.ipynb", "import helper; print(helper.ANSWER)"
    )
    paper.redraw(out, "own")
    assert nbformat.read(path, 4).cells[0].outputs[0].text == "42\n"
    assert not [*out.root.rglob("__pycache__")]


@pytest.mark.parametrize("code", ["0", "", "1"])
def test_an_exit_is_no_success(tmp_path, code):
    path = write_notebook(tmp_path / "n.ipynb", f"import sys; sys.exit({code})", "print(1)")
    before = path.read_bytes()
    with pytest.raises(SolveError, match=r"n\.ipynb failed in cell 1"):
        paper.run_notebook(path, Folder(tmp_path), tmp_path)
    assert path.read_bytes() == before


KILLED = """
import sys, pathlib
from uphes_lite.study.publish import paper, staging
with staging.staging(paper.Folder(pathlib.Path(sys.argv[1]))) as stage:
    paper._run(stage, [[pathlib.Path(name)] for name in sys.argv[2:]])
"""


def until(is_done):
    for _ in range(1200):
        if is_done():
            return True
        time.sleep(0.1)
    return False


def test_a_second_run_is_refused_and_a_killed_one_leaves_nothing(out, tmp_path):
    code = "import time; open('{}.running', 'w'); time.sleep(300)"
    paths = [write_notebook(tmp_path / f"{name}.ipynb", code.format(name)) for name in "ab"]
    with subprocess.Popen([sys.executable, "-c", KILLED, out.root, *paths]) as run:
        try:
            assert until(lambda: [*tmp_path.glob("*.running")])
            with pytest.raises(InputError, match="another run is working in"):
                paper.redraw(out)
            children = psutil.Process(run.pid).children(recursive=True)
            assert len(children) >= 2 and [*out.root.glob(".staging-*")]
        finally:
            os.kill(run.pid, signal.SIGKILL)

    def is_gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert until(lambda: all(map(is_gone, children))) and not [*out.root.iterdir()]


def test_a_full_disk_leaves_no_empty_solve(checkout, out, tmp_path, monkeypatch):
    def full(_, target):
        Path(target).touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    name = f"results/solves/{min(checkout.solves.iterdir()).name}"
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(shutil, "copyfile", full)
        checkout.copy(out, name)
    assert states(out.root) == {}
    (out.root / name).touch()  # as an earlier release may have left it
    staging.copy_kept(out, stage := Folder(tmp_path / "stage"), name)
    assert (stage.root / name).read_bytes() == (checkout.root / name).read_bytes()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["round=7"], "no setting 'round'; give one of rounds, growth, wear"),
        (["rounds=2.5"], "rounds must be a whole number from 1"),
        (["noise=30"], "noise must be a number from 0 to 1"),
        (["wear=nan"], "wear must be"),
        (["wear"], "wear must be"),
        (["rules=operating"], "cyclic or published"),
        (["seeds=1", "seeds=2"], "twice"),
    ],
)
def test_a_wrong_setting_is_refused(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        other_settings.table_2(settings, tmp_path / "t.ipynb")


def table_of(run, *settings):
    assert run("table", *settings)[0] == 0
    rows = [line.split(" | ") for line in run.out.splitlines() if line.startswith("| ")][2:]
    return [float(row[1].split()[0].replace(",", "")) for row in rows]


def test_table_2_for_the_studys_settings_and_for_others(run, checkout):
    before, days = states(checkout.results), checkout.read("days")
    names = [
        name.format(s) for s in ("gl", "pw") for name in ("miqp-{}", "dfl-{}-untrained", "dfl-{}")
    ]
    stored = [by_seed(days, "cyclic", name)[0].mean() for name in names]
    assert table_of(run, "seeds=1") == approx(stored, abs=10)
    one_round = table_of(run, "seeds=1", "rounds=1", "wear=2")
    assert "with 1 rounds" in run.out and "stopped at their first solution" in run.out
    assert all(other < usual - 300 for other, usual in zip(one_round, stored, strict=True))
    assert states(checkout.results) == before and Path("table_2.ipynb").exists()
