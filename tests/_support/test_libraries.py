"""What the code assumes of its libraries."""

import gzip
import os
import subprocess
import sys
import threading
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from dateutil import tz

import uphes_lite
from conftest import series
from uphes_lite._support import jit
from uphes_lite._support.files import replacing, write_text
from uphes_lite.errors import InputError
from uphes_lite.miqp import program
from uphes_lite.study.publish import paper
from uphes_lite.study.stored.folder import Folder


def test_archives_hold_the_outputs_own_name(run, files):
    for name in ("s.csv.zip", "s.csv.gz"):
        assert run("schedule", "prices.csv", "--out", name)[0] == 0
    assert zipfile.ZipFile("s.csv.zip").namelist() == ["s.csv"]
    packed = Path("s.csv.gz").read_bytes()
    assert packed[10:16] == b"s.csv\0" and gzip.decompress(packed).startswith(b"day,")
    err = run("schedule", "prices.csv", "--out", "/proc/s.csv")[2]
    assert "/proc/s.csv" in err and "partial" not in err and not [*Path().glob(".partial*")]


def test_two_threads_write_one_path(tmp_path):
    both = threading.Barrier(2, timeout=60)

    def write(letter):
        with replacing(tmp_path / "out.txt") as scratch:
            scratch.write_text(letter * 9)
            both.wait()
            return scratch.read_text()

    with ThreadPoolExecutor(2) as pool:
        written = [*pool.map(write, "ab")]
    assert written == ["a" * 9, "b" * 9] and [
        p.read_text() in written for p in tmp_path.iterdir()
    ] == [True]


def test_a_command_off_the_main_thread(run, files):
    with ThreadPoolExecutor(1) as pool:
        status, totals, err = pool.submit(run, "schedule", "prices.csv", "--seconds", 1).result()
        stage, out = Folder(Path("stage")), Folder(Path("out"))
        write_text(stage.root / "a.txt", "a")
        pool.submit(paper.move_in, stage, out).result()
    assert (
        status == 0 and totals["profit"] > 0 and "no effect" in err and Path("out/a.txt").exists()
    )


def test_a_librarys_warning_is_no_notice(run, files, monkeypatch):
    monkeypatch.setattr(
        "uphes_lite.tool.frames.at_a_time", lambda _: warnings.warn("odd", RuntimeWarning, 1)
    )
    with pytest.warns(RuntimeWarning):
        assert "notice" not in run("schedule", "prices.csv")[2]


def test_zones_of_dateutil_and_times_that_clocks_skip():
    prices = series("2025-03-29", 3)
    ours, theirs = map(
        uphes_lite.schedule, (prices, prices.tz_convert(tz.gettz("Europe/Brussels")))
    )
    assert [*ours["power_mw"].items()] == [*theirs["power_mw"].items()] and len(ours) == 71
    for first in ("2025-03-30", "2025-10-26"):
        with pytest.raises(InputError, match="times that exist in Europe/Brussels"):
            uphes_lite.schedule(pd.Series(50.0, pd.date_range(first, periods=24, freq="h")))


def test_an_error_of_pytz_is_caught(monkeypatch):
    """Before pandas 3 it is raised at a clock change, and it is no ValueError."""

    def refuse(*_, **__):
        raise type("NonExistentTimeError", (Exception,), {})

    monkeypatch.setattr(pd.DatetimeIndex, "tz_localize", refuse)
    with pytest.raises(InputError, match="times that exist"):
        uphes_lite.schedule(pd.Series(50.0, pd.date_range("2025-03-30", periods=24, freq="h")))


def test_a_study_folder_with_braces(tmp_path):
    path = tmp_path / "a{}{b}" / "01_x.ipynb"
    write_text(
        path,
        nbformat.writes(
            nbformat.v4.new_notebook(
                cells=[nbformat.v4.new_code_cell("print(6 * 7)")],
                metadata={"language_info": {"name": "python"}},
            )
        ),
    )
    paper.run_notebook(path, Folder(path.parent), tmp_path)
    assert nbformat.read(path, 4).cells[0].outputs[0].text == "42\n"


def test_the_cache_follows_the_curves():
    package = Path(uphes_lite.__file__).parent
    assert all(package / "curves.py" in jit._files(package / name) for name in ("exact", "dfl"))


def test_a_cache_that_cannot_be_written_gets_one_notice(tmp_path):
    (tmp_path / "k.py").write_text(
        "from uphes_lite._support.jit import jit\n"
        "print(jit(lambda x: x + 1)(1), jit(lambda x: x * 3)(1))"
    )
    (tmp_path / "__pycache__").touch()  # a file, where a folder should be
    nowhere = dict.fromkeys(
        ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(tmp_path / "__pycache__")
    )
    done = subprocess.run(
        [sys.executable, tmp_path / "k.py"],
        env=os.environ | nowhere,
        capture_output=True,
        text=True,
    )
    assert (
        done.stdout == "2 3\n" and done.stderr.count("Notice: compiled code cannot be stored") == 1
    )


def test_gurobis_licence_is_given_back(monkeypatch):
    gurobipy, made = pytest.importorskip("gurobipy"), []

    class Counted(gurobipy.Env):
        def __enter__(self):
            made.append(self)
            return super().__enter__()

    monkeypatch.setattr(gurobipy, "Env", Counted)
    small = program.Program()
    small.require(0, [(1, small.variables(2, 0, 1))], 1)
    assert program.gurobi_refusal(small) is None
    assert program.run_gurobi(small, 0.01, 5, None).status == "optimal" and len(made) == 2
    for environment in made:
        with pytest.raises(gurobipy.GurobiError):
            gurobipy.Model(env=environment)
