"""The task `real-time` for Gymnasium: `gymnasium.make("uphes_lite.env:RealTime-v0")`."""

from dataclasses import replace
from typing import Any

from .errors import InputError
from .methods.real_time.gym import RealTimeEnv, as_method, gymnasium
from .study.benchmark.tasks import frozen_task

__all__ = ["as_method"]


def _make(days: str = "training", task: Any = None, render_mode: None = None) -> RealTimeEnv:
    """Training days come at random, and test days in order."""
    if days not in ("training", "test"):
        raise InputError(f'days must be "training" or "test", not {days!r}')
    task = task or frozen_task("real-time")
    if days == "training":
        return RealTimeEnv(replace(task, days=task.past, past=(), training_days=()))
    return RealTimeEnv(task, in_order=True)


gymnasium.register("RealTime-v0", _make)  # type: ignore[arg-type]
