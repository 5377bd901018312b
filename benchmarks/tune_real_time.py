"""Tries the policies' settings on the last 154 days of 2024, and adds them to results/tuning.csv.

The best of each are the policies' own. It resumes, and needs the files of `make data`.
"""

import json
import sys
from dataclasses import replace
from functools import partial

from tuning import tried

from uphes_lite.methods import METHODS
from uphes_lite.methods.real_time import policies, ppo
from uphes_lite.methods.real_time.forecast import Fitting
from uphes_lite.methods.real_time.network import Corrector, Training
from uphes_lite.methods.runner import Runner
from uphes_lite.study.benchmark.tasks import frozen_task

FIRST = Fitting(trial=14, ahead=16)  # what the other trials start from
NETWORKS = [{"decay": 1}, {"decay": 3}, {"decay": 3, "steps": 400}]
OPTIONS = {
    "stochastic-dp": [{"penalty": n} for n in (10, 3, 50)] + [{"knots": 9}, {"trial": 28}],
    "plan-again": [{"ahead": n} for n in (16, 8, 32)],
    "dp-network": NETWORKS,
    "dp-network-profit": [*NETWORKS, {"decay": 1, "softness_eur": 30}],
    "ppo": [
        {"gamma": 0.95, "rate": 3e-4},
        {"gamma": 0.8, "rate": 3e-4},
        {"gamma": 0.95, "rate": 1e-3},
    ],
}


def changed(name: str, setting: dict):
    if name == "ppo":
        return replace(METHODS[name], refit=partial(ppo.refit, budget=policies.PPO | setting))
    if "network" in name:
        network = Corrector("profit" if "profit" in name else "error", Training(**setting))
        return replace(METHODS[name], train=lambda _: policies.Learner(FIRST, network=network))
    learner = policies.Learner(replace(FIRST, **setting), name == "stochastic-dp")
    return replace(METHODS[name], train=lambda _: learner)


if __name__ == "__main__":
    task = frozen_task("real-time")
    task = replace(task, days=task.past[70:], past=task.past[:70], training_days=task.past[:70])
    for name in sys.argv[1:] or OPTIONS:
        for setting in OPTIONS[name]:
            tried(Runner(task), name, json.dumps(setting), changed(name, setting))
