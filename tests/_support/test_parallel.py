import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from uphes_lite._support.parallel import run_jobs
from uphes_lite.errors import InputError, SolveError
from uphes_lite.prices import Day, paper_days
from uphes_lite.rules import CYCLIC
from uphes_lite.study.benchmark import recorder
from uphes_lite.study.benchmark.tasks import TASKS
from uphes_lite.study.experiments import backtests
from uphes_lite.study.stored import networks
from uphes_lite.study.stored.folder import Folder
from uphes_lite.study.stored.solves import SolverJob, solve_all
from uphes_lite.tool import backtest, planning
from uphes_lite.tool.schedulers import choose


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        yield cluster.scheduler_address


def test_jobs_run_on_the_clusters_workers(cluster):
    def address(_):
        from distributed import get_worker

        return get_worker().address, os.getpid()

    results = dict(run_jobs(address, range(6), cluster))
    assert sorted(results) == list(range(6))
    assert all("127.0.0.1" in where and pid != os.getpid() for where, pid in results.values())


@pytest.mark.parametrize("method", ["exact", "dfl"])
def test_days_are_the_same_in_turn_on_processes_and_on_a_cluster(
    plant, cluster, monkeypatch, method
):
    def bids(dask=None):
        return [
            o.bids_mw for o in backtest.plan_days(plant, CYCLIC, paper_days(), method, dask=dask)
        ]

    in_turn = bids()
    monkeypatch.setattr(planning, "choose", lambda *a: choose(*a)._replace(days_a_job=4))
    assert np.array_equal(bids(), in_turn) and np.array_equal(bids(cluster), in_turn)


def test_seeds_are_the_same_on_a_cluster(checkout, cluster, tmp_path):
    plans = [networks.recipe(CYCLIC, "dfl-pw-no-rec", seed) for seed in (1, 2)]
    plans = [replace(plan, training=replace(plan.training, epochs=2)) for plan in plans]
    stored = []
    for dask in (None, cluster):
        folder = Folder(tmp_path / str(len(stored)))
        checkout.copy(folder, "results/solves/*")
        networks.train_all(folder, plans, dask)
        stored.append({path.name: path.read_bytes() for path in folder.networks.iterdir()})
    assert len(set(stored[0].values())) == 4 and stored[0] == stored[1]


def test_training_has_portable_kernels_and_leaves_this_process_alone(cluster):
    def kernels(_):
        import torch

        return torch.backends.cpu.get_cpu_capability(), os.getpid()

    own = kernels(0)
    for dask in (None, cluster):
        dict(run_jobs(kernels, [0, 1], dask))  # these workers have now chosen their kernels
        ((_, (name, pid)),) = run_jobs(kernels, [0], dask, portable=True)
        assert name in ("DEFAULT", "NO AVX") and pid != os.getpid()
    assert kernels(0) == own


def test_solves_are_the_same_on_a_cluster(plant, prices, cluster, tmp_path):
    days = [Day(str(n), day[8:20:3]) for n, day in enumerate(prices[:2])]
    problems = [SolverJob(m, plant, CYCLIC, day) for m in ("miqp-gl", "miqp-pw") for day in days]
    local = solve_all(tmp_path / "local", problems)
    for ours, theirs in zip(
        local, solve_all(tmp_path / "far", problems, dask=cluster), strict=True
    ):
        assert ours.power_mw == approx(theirs.power_mw)


def test_back_tests_are_the_same_on_a_cluster(cluster, prices):
    days = [Day(f"2025-01-{n + 1:02}", day) for n, day in enumerate(prices)]
    runs = [backtests.Strategy("mine", "mean", 2), backtests.Strategy("two_units", "ridge")]
    local, far = (backtests.run_all(days, "2025-01-17", {}, dask, runs) for dask in (None, cluster))
    assert local.equals(far) and local["2025-01-19"].all()


def test_a_task_is_recorded_alike_on_a_cluster(checkout, cluster, tmp_path):
    checkout.copy(folder := Folder(tmp_path), "results/pricers/*stages2*")
    recorder.record(
        folder, [replace(TASKS["stages-2"], methods=("learned", "learned-turns"))], cluster
    )
    both = folder.read("staged_days").merge(checkout.read("staged_days"), on=["inputs", "day"])
    assert len(both) == 2 * 3 * 19
    assert both["profit_eur_x"].mean() == pytest.approx(both["profit_eur_y"].mean(), rel=1e-3)


def test_a_failure_on_the_cluster_names_its_day(plant, cluster):
    with pytest.raises(SolveError, match="short: HiGHS found no schedule"):
        rules = replace(CYCLIC, end_head_m=98.0)  # which two hours of pumping do not reach
        backtest.plan_days(
            plant, rules, [Day("short", np.ones(2))], "miqp-gl", solver="highs", dask=cluster
        )


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="dask extra"):
        list(run_jobs(abs, [1], "tcp://127.0.0.1:0"))


WITHOUT_THE_PACKAGE = """if True:
    import asyncio, sys, distributed
    sys.modules["uphes_lite"] = None
    async def main():
        here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        async with distributed.Scheduler(port=0, **here) as scheduler:
            if sys.argv[1] == "worker":
                await distributed.Worker(scheduler.address, **here)
            print(scheduler.address, flush=True)
            await asyncio.sleep(120)
    asyncio.run(main())"""


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_only_the_workers_need_the_package(lacking):
    distributed = pytest.importorskip("distributed")
    command = [sys.executable, "-c", WITHOUT_THE_PACKAGE, lacking]
    with ExitStack() as stack:
        far = stack.enter_context(subprocess.Popen(command, stdout=-1, stderr=-3, text=True))
        stack.callback(far.kill)
        address = far.stdout.readline().strip()
        if lacking == "worker":
            with pytest.raises(InputError, match="install this version of uphes-lite on each"):
                list(run_jobs(abs, [-1], address))
            return
        here = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"{distributed.__name__}.cli.dask_worker", address]
        worker = stack.enter_context(subprocess.Popen([*command, "--no-nanny", *here], stderr=-3))
        stack.callback(worker.kill)
        assert dict(run_jobs(abs, [-1, -2], address)) == {0: 1, 1: 2}
