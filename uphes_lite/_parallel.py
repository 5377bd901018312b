"""Independent jobs side by side, through joblib: on local processes or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

import joblib
from tqdm import tqdm

from .errors import InputError, collected_notices, notice

Job = TypeVar("Job")
Result = TypeVar("Result")


def progress(label: str, total: int, shown: bool = True) -> tqdm:
    """A bar on standard error, which appears once the work has lasted two seconds."""
    return tqdm(desc=label, total=total, delay=2, mininterval=1, disable=not shown, ncols=80)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--dask needs the dask extra: pip install ".[dask]"') from error
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError as error:
        client.close()
        raise InputError(f"the Dask scheduler at {address} has no workers") from error
    return client


def _numbered(work: Callable[[Job], Result], index: int, job: Job) -> tuple[int, Result, list[str]]:
    """A job's result, with its notices: a worker's own standard error may be seen by nobody."""
    with collected_notices() as notices:
        result = work(job)
    return index, result, notices


def run_jobs(
    work: Callable[[Job], Result], jobs: Sequence[Job], dask: str | None = None, most: int = 8
) -> Iterator[tuple[int, Result]]:
    """Yield each job's index and result as it finishes. Workers need no shared files.

    `most` limits the local processes, each of which costs a few hundred MB.
    """
    if not jobs:
        return
    with ExitStack() as stack:
        if dask:
            stack.enter_context(_client(dask))
            stack.enter_context(joblib.parallel_config("dask", n_jobs=-1))
        else:
            workers = min(len(jobs), joblib.cpu_count(), most)
            stack.enter_context(
                joblib.parallel_config("loky", n_jobs=workers, inner_max_num_threads=1)
            )
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
        calls = (joblib.delayed(_numbered)(work, *job) for job in enumerate(jobs))
        for index, result, notices in parallel(calls):
            for text in notices:
                notice(text)
            yield index, result


def _each(work: Callable[[Job], Result], items: Sequence[Job]) -> list[Result]:
    return [work(item) for item in items]


def spread(
    work: Callable[[Job], Result], items: Sequence[Job], size: int, bar: tqdm, dask: str | None
) -> list[Result]:
    """Map `work` over the items in jobs of `size`, and keep their order."""
    jobs, done = [items[i : i + size] for i in range(0, len(items), size)], {}
    most = 2 if size > 1 else 8  # items that take milliseconds are not worth many processes
    for index, results in run_jobs(partial(_each, work), jobs, dask, most):
        done[index] = results
        bar.update(len(results))
    return [result for index in range(len(jobs)) for result in done[index]]
