"""Stored work is reused, and a run that fails loses nothing."""

import hashlib
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from functools import cache, partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import nbformat
import numpy as np
import pytest

from uphes_lite._support.files import write_record
from uphes_lite.errors import InputError, SolveError
from uphes_lite.miqp import models
from uphes_lite.plant import Plant
from uphes_lite.prices import Day
from uphes_lite.rules import CYCLIC
from uphes_lite.study.publish import editions, execution, paper
from uphes_lite.study.stored import fetched, solves
from uphes_lite.study.stored.baselines import problems
from uphes_lite.study.stored.folder import Folder
from uphes_lite.study.stored.solves import SolverJob, solve_all


def contents(root):
    return {p.relative_to(root): p.read_bytes() for p in root.rglob("*") if p.is_file()}


def texts(cells):
    """What each cell prints. Pictures may differ between machines."""
    outputs = ([o.get("data", o) for o in cell.get("outputs", [])] for cell in cells)
    return [[o.get("text/markdown") or o.get("text") for o in cell] for cell in outputs]


@pytest.fixture
def small(plant, prices, monkeypatch):
    """Three quick problems, solved in this process."""
    monkeypatch.setattr(solves, "run_jobs", lambda work, jobs, _: enumerate(map(work, jobs)))
    return [SolverJob("miqp-gl", plant, CYCLIC, Day(str(n), prices[n, ::6])) for n in range(3)]


def test_a_solve_is_reused_until_an_input_changes(small, tmp_path):
    problem = small[0]
    (first,) = solve_all(tmp_path, [problem], "highs")
    assert solve_all(tmp_path, [problem]) == [first]
    assert problem.stored(tmp_path, "gurobi") is None
    assert replace(problem, rules=replace(CYCLIC, signed_imbalance=True)).stored(tmp_path) == first
    changes = (
        {"plant": replace(problem.plant, operating_cost_eur_mw2h=0.41)},
        {"plant": replace(problem.plant, machine=problem.plant.machine.scaled(1, 0.99))},
        {"rules": replace(CYCLIC, target_m3=3e5)},
        {"day": replace(problem.day, prices_eur_mwh=problem.day.prices_eur_mwh + 0.01)},
        {"day": replace(problem.day, step_h=0.5)},
    )
    assert [replace(problem, **change).stored(tmp_path) for change in changes] == [None] * 5


def names(small):
    solves._fingerprint.cache_clear()
    found = [replace(small[0], method=method).file_name for method in solves.GAP]
    solves._fingerprint.cache_clear()
    return found


def test_a_changed_formulation_outdates_the_solves(small, monkeypatch):
    before, volumes = names(small), models._volumes
    with monkeypatch.context() as patch:  # a margin 50 times as large, with no constant changed
        patch.setattr(models, "_volumes", lambda *a: volumes(*a[:4], 50 * a[4], a[5]))
        assert [old == new for old, new in zip(before, names(small), strict=True)] == [True, False]
    monkeypatch.setattr(models, "_TANGENTS", 32)
    assert [old == new for old, new in zip(before, names(small), strict=True)] == [False, True]


def test_another_machines_last_digits_outdate_nothing(checkout, monkeypatch):
    rng, head = np.random.default_rng(0), Plant.head_m

    def rounded_otherwise(function):
        return lambda *a: (exact := function(*a)) * (1 + 2e-15 * rng.normal(size=np.shape(exact)))

    monkeypatch.setattr(Plant, "head_m", rounded_otherwise(head))
    monkeypatch.setattr(models, "flow_plane", rounded_otherwise(models.flow_plane))
    monkeypatch.setattr(solves, "_fingerprint", cache(solves._fingerprint.__wrapped__))
    assert all(problem.stored(checkout.solves) for problem in problems()[::3])


@pytest.mark.parametrize("text", ["{", "[]", '{"format_version": 1}', '{"format_version": 2}'])
def test_a_damaged_solve_is_named(small, tmp_path, text):
    (tmp_path / small[0].file_name).write_text(text)
    with pytest.raises(InputError, match=small[0].file_name):
        solve_all(tmp_path, small)


def test_baselines_resume_and_keep_the_old_solves_until_done(small, tmp_path, monkeypatch):
    out, solved, solve = Folder(tmp_path), [], SolverJob.solve
    solve_all(out.solves, small)
    before = contents(out.solves)

    def interrupted_once(problem, *options):
        solved.append(problem.day.date)
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve(problem, *options)

    monkeypatch.setattr(paper, "problems", lambda: small)
    monkeypatch.setattr(paper.computing, "MINES", [])
    monkeypatch.setattr(SolverJob, "solve", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        paper.solve_afresh(out)
    assert contents(out.solves) == before
    paper.solve_afresh(out)
    assert solved == ["0", "1", "2", "2"]
    assert all(new != before[name] for name, new in contents(out.solves).items())
    assert [path.name for path in tmp_path.iterdir()] == ["results"]


def test_a_failed_notebook_leaves_the_earlier_files_whole(checkout, tmp_path, only_notebooks):
    out = Folder(tmp_path)
    checkout.copy(out, "results/**/*", "figures/*", "notebooks/*", "README.md")
    write_record(tmp_path / editions.RECORD, {"files": editions.digests(checkout)})
    code = (
        "from uphes_lite.study.notebook import FOLDER\n(FOLDER.results / 'curve_fit.csv').unlink()"
    )
    broken = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, (code, "1 / 0"))])
    broken.metadata.language_info = {"name": "python"}
    nbformat.write(broken, tmp_path / "notebooks" / "03_baselines.ipynb")
    before = contents(tmp_path)
    with pytest.raises(SolveError, match=r"03_baselines\.ipynb failed in cell 2: ZeroDivision"):
        paper.regenerate(out)
    assert contents(tmp_path) == before


def test_a_file_edited_during_a_run_is_kept(checkout, tmp_path, monkeypatch, only_notebooks):
    def run_and_edit(path, *_):
        path.write_text("rerun")
        (tmp_path / "notebooks" / "02_price_scenarios.ipynb").write_text("edited")

    checkout.copy(Folder(tmp_path), "notebooks/*")
    monkeypatch.setattr(execution, "run_notebook", run_and_edit)
    paper.regenerate(Folder(tmp_path))
    texts = [path.read_text() for path in sorted(tmp_path.glob("notebooks/*"))]
    assert texts[:2] == ["rerun", "edited"] and set(texts[2:]) == {"rerun"}


@pytest.mark.parametrize("with_table", [False, True])
def test_notebook_01_with_and_without_the_measured_table(checkout, tmp_path, with_table):
    table = fetched.table_path(checkout)
    if with_table and not table.exists():
        pytest.skip("the measured table is absent: run `make data`")
    out, notebook = Folder(tmp_path), tmp_path / "notebooks" / "01_curve_fitting.ipynb"
    checkout.copy(out, "notebooks/01_*", "results/curve_fit.csv", "figures/fig2_*")
    kept = [out.results / "curve_fit.csv", *out.figures.iterdir()]
    for path in kept:
        os.utime(path, (0, 0))
    before = nbformat.read(notebook, 4).cells
    paper.run_notebook(notebook, out, table.parent if with_table else tmp_path)
    cells = nbformat.read(notebook, 4).cells
    assert [path.stat().st_mtime > 0 for path in kept] == [with_table] * 3
    assert np.allclose(out.read("curve_fit")["r2"], checkout.read("curve_fit")["r2"], atol=1e-6)
    assert texts(cells) == texts(before)
    assert "papermill" not in notebook.read_text() and str(tmp_path) not in notebook.read_text()


def test_changing_a_plant_constant_makes_nbval_fail(checkout, tmp_path):
    checkout.copy(Folder(tmp_path), "notebooks/01_*", "results/curve_fit.csv", "figures/fig2_*")
    shutil.copytree(checkout.root / "uphes_lite", tmp_path / "uphes_lite")
    source = tmp_path / "uphes_lite" / "plant.py"
    source.write_text(
        source.read_text().replace("upper_slope: float = 1.8", "upper_slope: float = 1.81")
    )
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-x", "notebooks"]
    places = {"PYTHONPATH": str(tmp_path), "UPHES_FOLDER": str(tmp_path)}
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | places, capture_output=True)
    assert done.returncode == 1
    assert b"Cell outputs differ" in done.stdout and b"78.07" in done.stdout


def test_download_checks_the_hash(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served.csv").write_bytes(b"a,b\n")
    right, target = hashlib.sha256(b"a,b\n").hexdigest(), tmp_path / "data" / "table.csv"
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        with pytest.raises(InputError, match="its SHA-256 is " + right):
            fetched.download(target, f"{address}/served.csv")
        with pytest.raises(InputError, match="404"):
            fetched.download(target, f"{address}/absent.csv", right)
        assert not target.exists()
        fetched.download(target, f"{address}/served.csv", right)
        server.shutdown()
    assert target.read_bytes() == b"a,b\n"
