"""Independent jobs side by side: on local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, as_completed
from contextlib import ExitStack, closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import joblib
from joblib.externals.loky.process_executor import ProcessPoolExecutor, TerminatedWorkerError
from tqdm import tqdm

from ..errors import InputError, SolveError, collected_notices, notice

_PATIENCE_S = 60  # with a cluster that has no workers
_IN_JOB = ContextVar("in a job", default=False)  # whose own bars would garble the run's
_MEMORY = "memory may have run out"
# torch and its matrix library then add up in one order, whatever the processor offers. They read
# this once, at a process's first product, so a process must be started with it.
_PORTABLE = {"ATEN_CPU_CAPABILITY": "default", "MKL_CBWR": "COMPATIBLE"} | dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
)
_OF_THREAD = threading.local()
Job = TypeVar("Job")
Result = TypeVar("Result")


def progress(label: str, total: int, shown: bool = True) -> tqdm:
    """A bar on standard error, which appears once the work has lasted two seconds."""
    bar = partial(tqdm, desc=label, total=total, delay=2, mininterval=1, ncols=80)
    # Only if `disable` is not given can TQDM_DISABLE hide the bar.
    return bar() if shown and not _IN_JOB.get() else bar(disable=True)


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--dask needs the dask extra: pip install ".[dask]"') from error
    # Dask logs a traceback for each step of a failure that is reported here in one line.
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    with ExitStack() as stack:
        for log in logs:
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        try:
            client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
        yield client


def _on_cluster(
    calls: Sequence[Callable[[], Result]], address: str
) -> Generator[Result, None, None]:
    with _client(address) as client:
        import cloudpickle
        from distributed import KilledWorker

        def unseal(sealed: bytes) -> Any:
            """The scheduler opens what it is sent. A sealed job spares it this package."""
            return cloudpickle.loads(sealed)()

        done: SimpleQueue[Any] = SimpleQueue()
        try:
            futures = [client.submit(unseal, cloudpickle.dumps(call), pure=False) for call in calls]
            for future in futures:
                future.add_done_callback(done.put)
            for _ in futures:
                yield _next_done(client, done, address).result()
        except KilledWorker as error:
            raise SolveError(f"the workers of {address} died at a job; {_MEMORY}") from error
        except ImportError as error:
            fix = "install this version of uphes-lite on each of them"
            raise InputError(f"the workers of {address} fail with: {error}; {fix}") from error
        except (CancelledError, OSError) as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise  # the job's own
            raise SolveError(
                f"lost the Dask scheduler at {address}; start it, and run again"
            ) from error


def _next_done(client: Any, done: SimpleQueue[Any], address: str) -> Any:
    while True:
        with suppress(Empty):
            return done.get(timeout=2)
        if client.status != "running":
            raise CancelledError
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_S)
        except TimeoutError as error:
            raise SolveError(f"the Dask scheduler at {address} has no workers") from error


def _on_processes(
    calls: Sequence[Callable[[], Result]], workers: int
) -> Generator[Result, None, None]:
    with joblib.parallel_config("loky", n_jobs=workers, inner_max_num_threads=1):
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from parallel(joblib.delayed(call)() for call in calls)


def _on_portable_processes(
    calls: Sequence[Callable[[], Result]], workers: int
) -> Generator[Result, None, None]:
    pool = ProcessPoolExecutor(workers, env=_PORTABLE)
    try:
        for future in as_completed([pool.submit(call) for call in calls]):
            yield future.result()
    except BaseException:  # Ctrl-C too
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _in_portable_process(call: Callable[[], Result]) -> Result:
    """A cluster's workers are not ours to start, so each thread of one keeps a process for this."""
    multiprocessing.current_process().daemon = False  # a daemon may start no process
    pool = getattr(_OF_THREAD, "pool", None) or ProcessPoolExecutor(1, timeout=5, env=_PORTABLE)
    _OF_THREAD.pool = None  # so that one that has been killed is not used again
    result = pool.submit(call).result()
    _OF_THREAD.pool = pool
    return result


@dataclass(frozen=True)
class _Done:
    """A class, since Dask would take a tuple apart and send a network by a way that fails."""

    index: int
    result: Any
    notices: list[str]  # a worker's own standard error may be seen by nobody


@cache
def _end_with(parent: int) -> None:
    """A worker would otherwise outlive a run that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform != "win32" and os.getpid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def _numbered(work: Callable[[Job], Result], parent: int | None, index: int, job: Job) -> _Done:
    if parent:
        _end_with(parent)
    token = _IN_JOB.set(True)
    try:
        with collected_notices() as notices:
            return _Done(index, work(job), notices)
    finally:
        _IN_JOB.reset(token)


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    dask: str | None = None,
    most: int = 8,
    portable: bool = False,
) -> Iterator[tuple[int, Result]]:
    """Yield each job's index and result as it finishes. Workers need no shared files.

    `most` limits the local processes, each of which costs a few hundred MB. `portable` is for
    training: it runs the jobs in processes of their own, where torch gives the same digits on any
    processor, whatever this process has done before.
    """
    if not jobs:
        return
    calls = [
        partial(_numbered, work, None if dask else os.getpid(), *job) for job in enumerate(jobs)
    ]
    if dask:
        sent = [partial(_in_portable_process, call) for call in calls] if portable else calls
        finished = _on_cluster(sent, dask)
    else:
        # A worker that has grown, as by loading torch, is replaced between two jobs. Loky's own
        # thread warns of that, and no filter can be set for one thread alone.
        warnings.filterwarnings("ignore", "A worker stopped while", module=r"joblib\.externals\.")
        start = _on_portable_processes if portable else _on_processes
        finished = start(calls, min(len(calls), joblib.cpu_count(), most))
    try:
        with closing(finished):
            for done in finished:
                for text in done.notices:
                    notice(text)
                yield done.index, done.result
    except TerminatedWorkerError as error:
        fix = "LOKY_MAX_CPU_COUNT=1 uses less"
        raise SolveError(f"a worker process was killed; {_MEMORY}, and {fix}") from error


def _each(work: Callable[[Job], Result], items: Sequence[Job]) -> list[Result]:
    return [work(item) for item in items]


def spread(
    work: Callable[[Job], Result], items: Sequence[Job], size: int, bar: tqdm, dask: str | None
) -> list[Result]:
    """Map `work` over the items in jobs of `size`, and keep their order."""
    if _IN_JOB.get():  # the cores are taken already
        return _each(work, items)
    jobs, done = [items[i : i + size] for i in range(0, len(items), size)], {}
    most = 2 if size > 1 else 8  # items that take milliseconds are not worth many processes
    for index, results in run_jobs(partial(_each, work), jobs, dask, most):
        done[index] = results
        bar.update(len(results))
    return [result for index in range(len(jobs)) for result in done[index]]
