"""A task in real time as a Gymnasium environment, and an agent from there as a method."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...simulator import Step
from ..method import Method, Problem, State
from . import forecast
from .market import Episode, RealTimeTask

try:
    import gymnasium
except ImportError as error:
    raise ImportError('the environment needs an extra: pip install ".[gym]"') from error

_SIZE, _LARGEST = 18, 10.0
_IDLE = 0.25  # a smaller action runs no unit


def observe(state: State) -> np.ndarray:
    """What an agent sees. docs/real-time.md lists its entries."""
    t, prices, (least, most) = state.period, state.prices_eur_mwh, state.plant.range_m3
    gaps = forecast.latest(state, forecast.before(state.history, state.delay))
    assert state.position_mw is not None
    own = [2 * (state.volume_m3 - least) / (most - least) - 1, state.units_running]
    own += [2 * t / len(prices) - 1, t % 4 / 1.5 - 1, t % 4 == 0]
    own += [state.position_mw[t] / state.plant.machine.rating_mw]
    usual = np.sort(prices)[len(prices) // 2]
    ahead = [prices[t : t + n].sum() / len(prices[t : t + n]) - usual for n in (1, 4, 16, 100)]
    money = [usual, prices[t] - prices[max(t - 1, 0)], *ahead, *gaps[:-5:-1]]
    money += [gaps[-8:].sum() / 8, gaps[-24:].sum() / 24]
    return np.array([*own, *np.arcsinh(np.divide(money, 50))], np.float32).clip(-_LARGEST, _LARGEST)


def _power_mw(action: Any, problem: Problem) -> float:
    if np.size(action) != 1 or not np.isfinite(share := np.asarray(action, float).item()):
        raise InputError(f"an action is one number from -1 to 1, not {action!r}")
    power = min(max(share, -1), 1) * problem.plant.units * problem.plant.machine.rating_mw
    return round(power, 1) if abs(share) >= _IDLE else 0.0


class RealTimeEnv(gymnasium.Env):
    """An episode is one of the task's days. Its rewards add up to the day's profit."""

    def __init__(self, task: RealTimeTask, in_order: bool = False) -> None:
        self.task, self.in_order, self.number = task, in_order, -1
        self.problems = task.problems(task.known(0))
        self.action_space = gymnasium.spaces.Box(-1, 1, (1,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-_LARGEST, _LARGEST, (_SIZE,), np.float32)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, Any]:
        """`options={"date": …}` picks the day. Days in order begin again when a seed is given."""
        super().reset(seed=seed)
        dates = [problem.date for problem in self.problems]
        if (date := (options or {}).get("date")) is not None:
            if str(date) not in dates:
                raise InputError(f"{date} is not among the days from {dates[0]} to {dates[-1]}")
            self.number = dates.index(str(date))
        elif self.in_order:
            self.number = (self.number + 1) % len(dates) if seed is None else 0
        else:
            self.number = int(self.np_random.integers(len(dates)))
        self.episode = Episode(self.task, self.problems[self.number])
        self.seen = observe(self.episode.state())
        return self.seen.copy(), {"date": dates[self.number]}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        now, t, units = self.episode, self.episode.period, self.episode.units
        if now.is_over:
            raise InputError(f"{now.day.date} is over; call reset() for another day")
        done = now.step(_power_mw(action, self.problems[self.number]))
        listed = Step(*np.reshape(done, (-1, 1)))
        reward = float(self.task.terms(now.day, slice(t, t + 1), listed, units).profit_eur)
        self.seen = self.seen if now.is_over else observe(now.state())
        info = {"date": now.day.date, "power_mw": float(done.power_mw), "volume_m3": now.volume_m3}
        return self.seen.copy(), reward, now.is_over, False, info


def acting(agent: Any, state: State) -> float:
    if hasattr(agent, "predict"):
        return _power_mw(agent.predict(observe(state), deterministic=True)[0], state)
    return _power_mw(agent(observe(state)), state)


def as_method(agent: Any, name: str = "agent") -> Method:
    """For `compare`. An agent is a model of Stable-Baselines3, or a function of the observation."""
    return Method(name, policy=lambda state: acting(agent, state))
