"""PPO from Stable-Baselines3, trained in the environment on the days that have passed."""

from typing import Any

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from ..method import Problem, State
from .gym import RealTimeEnv, acting
from .market import STEP_H, RealTimeTask
from .policies import PPO as BUDGET


class _Shaped(gymnasium.Wrapper):
    """Water is charged for as it is used, and what the position earns by itself is left out.

    Neither changes which policy is best, and both take noise out of the rewards.
    """

    def step(self, action: Any) -> Any:
        now = self.env.episode  # type: ignore[attr-defined]
        day, t, before = now.day, now.period, now.volume_m3
        seen, reward, is_over, *rest = self.env.step(action)
        reward -= STEP_H * day.position_mw[t] * (day.prices_eur_mwh - day.imbalance_eur_mwh)[t]
        used = (now.task.rules.start_m3 if is_over else now.volume_m3) - before
        reward -= used * now.task.rules.water_value_eur_m3(now.task.plant, day.prices_eur_mwh)
        return seen, reward / 200, is_over, *rest


def refit(problem: Problem, budget: dict[str, Any] = BUDGET) -> Any:
    if problem.number % budget["every"]:
        return None
    days: Any = problem.history[-budget["days"] if problem.trained else 0 :]
    task = RealTimeTask("training", problem.plant, problem.rules, days)
    envs = DummyVecEnv([lambda: _Shaped(RealTimeEnv(task))] * 8)
    how = {"n_steps": 512, "batch_size": 256, "gamma": budget["gamma"], "seed": problem.seed}
    agent = problem.trained or PPO("MlpPolicy", envs, budget["rate"], device="cpu", **how)
    agent.set_env(envs)
    agent.set_random_seed(1000 * problem.seed + problem.number)
    return agent.learn(budget["more" if problem.trained else "steps"])


def act(state: State) -> float:
    return acting(state.trained, state)
