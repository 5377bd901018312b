"""Interruptions, dead processes, damaged caches and odd outputs each end in one clean line."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import highspy
import nbformat
import numpy as np
import pandas as pd
import pytest

from conftest import write_hours
from uphes_lite._support.parallel import run_jobs
from uphes_lite.errors import SolveError
from uphes_lite.miqp import models, program, solve_gl, solve_pw
from uphes_lite.rules import CYCLIC
from uphes_lite.study.publish import paper
from uphes_lite.study.stored.folder import Folder

COMMAND = [sys.executable, "-m", "uphes_lite"]
SHORT = np.array([10.0, 95.0, -5.0, 120.0])


@pytest.fixture
def gurobi(plant):
    if refusal := program.gurobi_refusal(
        models.global_linear(plant, CYCLIC, SHORT, 1.0, True).program
    ):
        pytest.skip(refusal)


def test_a_model_too_large_for_gurobi_is_refused_off_the_main_thread(plant, july, gurobi):
    if not program.gurobi_is_for_evaluation():
        pytest.skip("this licence takes any model")
    large = models.piecewise(plant, CYCLIC, july, 1.0, models.SEGMENTS).program
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(SolveError, match=r"too large.*Choose the solver highs"):
            pool.submit(solve_pw, plant, CYCLIC, july, solver="gurobi").result()
        with pytest.raises(SolveError, match=r"Gurobi failed .*too large"):
            pool.submit(program.run_gurobi, large, 0.01, 5, None).result()


def test_highs_works_after_the_process_used_it_with_two_threads(plant):
    def work():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 2)
        highs.maximize(highs.addIntegral(0, 5))
        return solve_gl(plant, CYCLIC, SHORT, solver="highs").status

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(work).result() == "optimal"


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_highs(tmp_path, prices, kind):
    """The solve would take an hour. The signal comes from inside it, so no timing is assumed."""
    script = f"""if True:
        import os, signal, sys, highspy
        from uphes_lite.cli import main
        signal.signal(signal.SIGINT, signal.default_int_handler)
        run, sent = highspy.Highs.run, []
        def signal_once(event):
            if event.data_out.running_time > 2 and not sent:
                sent.append(os.kill(os.getpid(), {int(kind)}))
        highspy.Highs.run = lambda self: (self.cbMipInterrupt.subscribe(signal_once), run(self))
        sys.exit(main(sys.argv[1:]))"""
    path = write_hours(tmp_path / "p.csv", prices[0])
    options = ["--method", "miqp-pw", "--solver", "highs", "--seconds", "3600"]
    command = [sys.executable, "-c", script, "schedule", path, *options, "--out", tmp_path / "o"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (130, "uphes-lite: interrupted")
    assert "Traceback" not in done.stderr and not (tmp_path / "o").exists()


def test_a_miqp_at_its_time_limit_prints_its_gap(run, july):
    run(
        "schedule",
        write_hours("p.csv", july),
        "--method",
        "miqp-pw",
        "--solver",
        "highs",
        "--seconds",
        6,
    )
    assert "time limit on 1 of 1; the largest gap at the limit is" in run.out


def test_a_killed_worker_is_one_error(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    with pytest.raises(SolveError, match="a worker process was killed"):
        list(run_jobs(lambda _: os.kill(os.getpid(), signal.SIGKILL), [1, 2]))


@pytest.fixture
def one_thread():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=1, silence_logs=100, **options) as cluster:
        yield cluster


def test_a_cluster_of_one_thread_gets_the_work(one_thread):
    ((_, pid),) = run_jobs(lambda _: os.getpid(), [0], one_thread.scheduler_address)
    assert pid != os.getpid()


def test_a_job_that_kills_a_clusters_workers_is_one_error(one_thread):
    one_thread.scheduler.allowed_failures = 0
    with pytest.raises(SolveError, match="died at a job"):
        list(run_jobs(lambda _: os._exit(1), [0], one_thread.scheduler_address))


def test_a_lost_scheduler_is_one_line(tmp_path, july):
    pytest.importorskip("distributed")
    script = """if True:
        import asyncio, os, distributed
        async def main():
            here = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
            async with distributed.Scheduler(**here) as s:
                print(s.address, flush=True)
                while not s.tasks:
                    await asyncio.sleep(0.1)
                os._exit(1)
        asyncio.run(main())"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=-1, stderr=subprocess.DEVNULL, text=True
    ) as lost:
        address = lost.stdout.readline().strip()
        command = [*COMMAND, "schedule", write_hours(tmp_path / "p.csv", july), "--dask", address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        lost.kill()
    assert done.returncode == 1 and done.stderr.count("\n") == 1, done.stderr
    assert done.stderr.startswith(f"uphes-lite: lost the Dask scheduler at {address}")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_numba_cache_is_compiled_again(tmp_path, suffix):
    (tmp_path / "kernel.py").write_text(
        "from uphes_lite._jit import jit\n@jit\ndef f(x): return 2 * x"
    )
    command = [sys.executable, "-c", "from kernel import f; print(f(21), len(f.stats.cache_hits))"]
    places = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def call():
        done = subprocess.run(command, cwd=tmp_path, env=places, capture_output=True, text=True)
        return done.stdout.strip() + done.stderr

    assert call() == "42 0"
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert [call(), call()] == ["42 0", "42 1"]


def test_an_output_is_written_through_a_link_or_a_pipe(run, july):
    write_hours("p.csv", july)
    Path("link.csv").symlink_to("real.csv")
    Path("real.csv").touch(0o600)
    os.mkfifo("pipe")
    piped = []
    reader = threading.Thread(target=lambda: piped.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    assert [run("schedule", "p.csv", "--out", name)[0] for name in ("link.csv", "pipe")] == [0, 0]
    reader.join(60)
    assert Path("link.csv").is_symlink() and Path("pipe").is_fifo()
    assert piped == [Path("real.csv").read_text()] and len(pd.read_csv("real.csv")) == 24
    assert Path("real.csv").stat().st_mode & 0o777 == 0o600


def test_standard_output_carries_only_the_table(tmp_path, july):
    (tmp_path / "stdout").symlink_to("/dev/fd/1")  # what /dev/stdout is, where harm is harmless
    command = [
        *COMMAND,
        "schedule",
        write_hours(tmp_path / "p.csv", july),
        "--out",
        tmp_path / "stdout",
    ]
    with (tmp_path / "log").open("a") as log:
        print("earlier", file=log, flush=True)
        done = subprocess.run(command, stdout=log, stderr=subprocess.PIPE, text=True, check=True)
    lines = (tmp_path / "log").read_text().splitlines()
    assert (len(lines), lines[0], lines[1][:9]) == (
        26,
        "earlier",
        "day,start",
    ) and "profit" in done.stderr


@pytest.mark.parametrize(
    ("name", "mark"),
    [("a.xlsx", b"PK"), ("a.csv.gz", b"\x1f\x8b"), ("a.csv.zip", b"PK"), ("a.tsv", b"day\t")],
)
def test_an_output_is_of_its_names_kind_and_reads_back(run, july, name, mark):
    _, planned, _ = run("schedule", write_hours("p.csv", july), "--out", name)
    assert Path(name).read_bytes().startswith(mark)
    assert run("score", name)[1]["profit"] == planned["profit"]


def test_notebooks_run_in_this_environment_whatever_python3_is(tmp_path, monkeypatch):
    (other := tmp_path / "kernels/python3").mkdir(parents=True)
    spec = {"argv": ["false", "{connection_file}"], "display_name": "other", "language": "python"}
    (other / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell("import sys; print(sys.prefix)")]
    )
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, tmp_path / "n.ipynb")
    paper.run_notebook(tmp_path / "n.ipynb", Folder(tmp_path), tmp_path)
    assert nbformat.read(tmp_path / "n.ipynb", 4).cells[0].outputs[0].text.strip() == sys.prefix


def test_the_source_archive_holds_only_tracked_files(checkout, tmp_path):
    tracked = ["pyproject.toml", "hatch_build.py", "README.md", "LICENSE", "uphes_lite/__init__.py"]
    tracked.append("uphes_lite/study/stored/files.toml")
    checkout.copy(Folder(tmp_path), *tracked)
    for command in (["init", "-q"], ["add", "."]):
        subprocess.run(["git", *command], cwd=tmp_path, check=True)
    for name in ("my_prices.csv", "uphes_lite/notes.txt"):
        (tmp_path / name).write_text("private")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "sdist"], cwd=tmp_path, check=True
    )
    with tarfile.open(*tmp_path.glob("dist/*.tar.gz")) as archive:
        assert {name.partition("/")[2] for name in archive.getnames()} == {*tracked, "PKG-INFO"}


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_make_takes_any_supported_python_or_says_what_is_missing(checkout, tmp_path):
    def make(pythons):
        command = [
            "make",
            "-f",
            checkout.root / "Makefile",
            f"PYTHON={pythons}",
            ".venv/bin/python",
        ]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert "Found no Python 3.11 or later (tried: absent false)" in make("absent false").stderr
    assert (
        make(f"absent {sys.executable}").returncode == 0 and (tmp_path / ".venv/bin/pip").exists()
    )


def test_version(checkout):
    version = subprocess.check_output([*COMMAND, "--version"], text=True).split()[1]
    assert f"version: {version}\n" in (checkout.root / "CITATION.cff").read_text()
