"""The times of the task `real-time`, as ratios to planning the rest of a day again with `exact`."""

import time
from dataclasses import replace

import gymnasium
import numpy as np
import torch
from threadpoolctl import threadpool_limits
from timing import PRICES, best_of, compare

from uphes_lite import Method, read_plant
from uphes_lite.exact import solve_exact
from uphes_lite.methods import METHODS
from uphes_lite.methods.real_time.market import Episode, RealTimeTask, settled
from uphes_lite.methods.runner import Runner
from uphes_lite.prices import Day
from uphes_lite.study.benchmark.compare import compare_on
from uphes_lite.study.stored.folder import Folder

PAST, DAYS = 224, 292  # as in the task


def made_up() -> RealTimeTask:
    """The paper's days over and over, with gaps that fade."""
    plant, rules = read_plant(Folder.shipped().root / "examples" / "mine.toml")
    rng, days = np.random.default_rng(0), []
    for number, date in enumerate(np.datetime64("2024-05-22") + np.arange(PAST + DAYS)):
        prices = PRICES[number % len(PRICES)]
        gap = np.convolve(rng.normal(0, 80, 96), 0.6 ** np.arange(20))[:96]
        days.append(settled(plant, rules, Day(str(date), prices), prices.repeat(4) + gap))
    return RealTimeTask("made up", plant, rules, days[PAST:], days[:PAST], past=days[:PAST])


def plan_exactly(state) -> float:
    rules = replace(state.rules, start_m3=state.volume_m3, start_units=state.units_running)
    rest = state.prices_eur_mwh[state.period :]
    return solve_exact(state.plant, rules, rest, state.step_h, hard_target=False).power_mw[0]


def a_decision(task: RealTimeTask, method: Method) -> float:
    """The mean over a day, without the refit before it."""
    task = replace(task, days=task.days[:1])
    episode, states = Episode(task, Runner(task).problems(method, 1)[0]), []
    while not episode.is_over:
        states.append(episode.state())
        episode.step(method.policy(states[-1]))
    return best_of(3, lambda: [*map(method.policy, states)]) / len(states)


def real_time() -> str:
    task = made_up()
    exact = a_decision(task, Method("exact again", policy=plan_exactly))
    for name in ("last-gap", "plan-again", "stochastic-dp", "dp-network"):
        compare(f"a decision: exact again / {name}", exact, a_decision(task, METHODS[name]))
    env = gymnasium.make("uphes_lite.env:RealTime-v0", task=task)
    actions = np.random.default_rng(0).uniform(-1, 1, (96, 1)).astype(np.float32)
    step = best_of(20, lambda: (env.reset(), [*map(env.step, actions)])) / 96
    compare("exact again / a step of the environment", exact, step)
    follow = Method("follow", policy=lambda s: 6.0 * (s.imbalance_eur_mwh[-1:] > 150).any())
    began = time.perf_counter()
    Runner(task).scores(follow)
    played = time.perf_counter() - began
    _ = compare_on(task, [follow]).table
    return (
        f"The environment takes {1 / step:,.0f} steps a second. A plain policy's {DAYS} days take "
        f"{played:.1f} s, and {time.perf_counter() - began - played:.1f} s with hindsight's."
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    with threadpool_limits(1):
        print(real_time())
