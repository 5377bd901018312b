"""How the benchmarks measure, and how they print a ratio."""

import contextlib
import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from uphes_lite.prices import paper_days, stack
from uphes_lite.study.findings.tables import duration

ROOT = Path(__file__).parents[1]
PRICES = stack(paper_days())


def write_prices(path: Path, first: str, stop: str, step: str = "h") -> str:
    """The test days over and over, with a little noise, as a file of Belgian days."""
    times = pd.date_range(first, stop, freq=step, tz="Europe/Brussels")[:-1]
    prices = np.resize(np.repeat(PRICES, 1 if step == "h" else 4), len(times))
    noise = np.random.default_rng(0).normal(0, 3, len(times))
    pd.DataFrame({"price_eur_mwh": (prices + noise).round(2)}, times).to_csv(path)
    return str(path)


def best_of(repeats: int, work: Callable[[], object]) -> float:
    """The least of several timings. The first one doubles as the warm-up."""
    return min(timeit.repeat(work, number=1, repeat=repeats))


def compare(what: str, slow: float, fast: float) -> None:
    ratio = slow / fast
    shown = f"{ratio:,.{0 if ratio >= 20 else 1}f}"
    print(f"| {what} | {duration(slow)} | {duration(fast)} | {shown} |", flush=True)


def process(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds, and the peak MB of a Python process and all its children together."""
    began, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = psutil.Popen([sys.executable, *arguments], env=os.environ | environment, **quiet)
    while child.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (child, *child.children(True))))
        time.sleep(0.05)
    if child.returncode:
        raise RuntimeError(f"{arguments} ended with status {child.returncode}")
    return time.perf_counter() - began, peak / 1e6


def command(*arguments: str, **environment: str) -> tuple[float, float]:
    """`process` for the command line."""
    return process("-m", "uphes_lite", *arguments, **environment)
