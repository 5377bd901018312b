"""The real-time task: its money, what it hides, our policies, and its environment."""

import gc
import tomllib
import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from pytest import approx

from conftest import series
from uphes_lite import Method, compare
from uphes_lite.env import as_method
from uphes_lite.errors import InputError, SolveError
from uphes_lite.methods import METHODS, Plan
from uphes_lite.methods.real_time import moves, network, policies, ppo
from uphes_lite.methods.real_time.forecast import Fitting
from uphes_lite.methods.real_time.market import Episode
from uphes_lite.methods.runner import Runner
from uphes_lite.simulator import step
from uphes_lite.study.benchmark import leaderboard
from uphes_lite.study.benchmark.compare import compare_on
from uphes_lite.study.benchmark.tasks import NoPrices, frozen_task, real_time_task
from uphes_lite.study.stored.fetched import imbalance
from uphes_lite.tool.inputs.price_series import read_series

OURS = ("last-gap", "plan-again", "stochastic-dp", "dp-network", "dp-network-profit")


def made_up(first, past, count, memory=0.8):
    """Each gap keeps this share of the last one."""
    prices = series(first, past + count)
    quarters, rng = prices.index[0].timestamp() + 900 * np.arange(4 * len(prices)), np.random
    gap, shocks = [0.0], rng.default_rng(1).normal(0, 60, len(quarters) - 1)
    for shock in shocks:
        gap.append(memory * gap[-1] + shock)
    days = read_series(prices)[0]
    real = pd.Series(prices.to_numpy().repeat(4) + gap, quarters.astype(int))
    return real_time_task(days, real, days[past].date)


@pytest.fixture(scope="module")
def task():
    return made_up("2025-02-01", 35, 3)


@pytest.fixture(scope="module")
def real():
    try:
        return frozen_task("real-time")
    except NoPrices:
        pytest.skip("needs `make data`")


def follow(state):
    last = state.imbalance_eur_mwh[-1] if len(state.imbalance_eur_mwh) else 1
    return 6.0 if last > 150 else -8.0 if last < 0 else 0.0


FOLLOW = Method("follow", policy=follow)


def powers(task, method, seed=1):
    return np.concatenate([plan.power_mw for plan in Runner(task).run(method, seed).plans])


def test_the_days_and_the_check_values(real, checkout):
    prices = np.concatenate([day.imbalance_eur_mwh for day in real.days])
    assert (len(real.days), len(prices), real.past[-1].date) == (292, 28_028, "2024-12-31")
    assert prices.sum() == approx(2_358_371.64) and len(imbalance(checkout)) > len(prices)
    bids = np.zeros(24)
    bids[11:14], bids[17:20], bids[23] = -8, 9, 4
    day = next(day for day in real.past if day.date == "2024-07-09")
    day = replace(day, position_mw=bids.repeat(4))
    idle = Method("idle", policy=lambda state: 0)
    found = compare_on(replace(real, days=[day]), [METHODS["keep"], idle, FOLLOW])
    assert [*found.table["profit_eur"]] == approx([1070.9, 4635.0, 8485.2], abs=0.06)


@pytest.mark.parametrize("impact", [0, 2])
def test_standing_idle_earns_the_gap_on_the_position(task, impact):
    task, day = replace(task, impact_eur_mw2h=impact), task.days[0]
    price = day.imbalance_eur_mwh + impact * day.position_mw  # falling short raises it
    found = task.scores([Plan(np.zeros(96))] * 3)["profit_eur"][0]
    assert found == approx(day.position_mw @ (day.prices_eur_mwh - price) / 4)


@pytest.mark.parametrize(("first", "periods"), [("2025-03-22", 92), ("2024-10-19", 100)])
def test_a_day_on_which_the_clocks_change(first, periods):
    task = made_up(first, 8, 2)
    found = compare_on(task, [FOLLOW, METHODS["keep"], METHODS["plan-again"]])
    assert found.schedules.groupby(["method", "day"]).size().tolist() == [periods, 96] * 3
    assert (found.days["profit_eur"] < found.days["optimum_eur"]).all()


def with_other_prices(task, day, period):
    """From that period on."""
    days = [*task.days]
    for n in range(day, len(days)):
        real = days[n].imbalance_eur_mwh.copy()
        real[period if n == day else 0 :] = 987_654.0
        days[n] = replace(days[n], imbalance_eur_mwh=real)
    return replace(task, days=days)


@pytest.mark.parametrize("delay", [0, 1])
def test_nothing_in_a_state_leads_to_a_later_price(task, delay):
    task = replace(with_other_prices(task, 1, 40), delay=delay)

    def pry(state):
        left, seen = [state], set()
        while left and state.period in (0, 39, 40, 41, 42):
            if isinstance(thing := left.pop(), np.ndarray):
                left += [thing.base] * (thing.base is not None)
                if (thing == 987_654.0).any():
                    shown.append((state.number, state.period))
            elif id(thing) not in seen and not isinstance(thing, type) and not callable(thing):
                seen.add(id(thing))
                left += gc.get_referents(thing)
        return 0.0

    shown = []
    Runner(task).runs(Method("pry", policy=pry))
    assert min(shown) == (1, 41 + delay)


def test_no_policy_or_seed_is_ahead_of_another(task):
    calls = []
    note = Method("a", policy=lambda s: calls.append((s.number, s.period)) or 0, seeds=(1, 2))
    compare_on(task, [note, replace(note, name="b")])
    assert calls == sorted(calls) and len(calls) == 4 * 3 * 96


@pytest.mark.parametrize(("name", "delay"), [*product(OURS, [0]), ("dp-network-profit", 1)])
def test_our_policies_do_not_heed_later_prices(task, name, delay):
    task = replace(task, days=task.days[:2], delay=delay)
    day, period = (0, 95) if delay else (1, 40)  # a late price is unknown at the next refit
    own, other = (powers(t, METHODS[name]) for t in (task, with_other_prices(task, day, period)))
    same = 96 * day + period + 1 + delay
    assert (own[:same] == other[:same]).all() and (own != other).any()


def test_a_policy_trains_refits_and_has_seeds(task):
    def refit(problem):
        return None if problem.number == 1 else problem.trained + len(problem.history)

    seen = set()
    method = Method(
        "own", policy=lambda s: seen.add((s.seed, s.trained)) or 0, seeds=(1, 2), refit=refit,
        train=lambda problem: 100 * problem.seed + len(problem.training_days),
    )  # fmt: skip
    assert compare_on(task, [method]).table["seeds"].item() == 2
    assert seen == {(1, 170), (1, 207), (2, 270), (2, 307)}


def test_a_plan_is_a_policy_too(task):
    same = Method("same", policy=lambda state: state.position_mw[state.period])
    table = compare_on(task, [METHODS["keep"], same]).table
    assert table["difference_eur"].tolist() == [0, 0]


@pytest.mark.parametrize("answer", [np.nan, None, [1, 2], "6"])
def test_a_bad_answer_names_its_day_and_period(task, answer):
    bad = Method("bad", policy=lambda state: answer if state.period == 7 else 0)
    with pytest.raises((InputError, SolveError), match="bad on 2025-03-08, in period 7"):
        compare_on(task, [bad])


def test_a_policy_needs_real_time():
    with pytest.raises(InputError, match="follow is a policy, and needs the task real-time"):
        compare(FOLLOW)


def test_the_dp_finds_what_brute_force_does(task):
    """Three periods of a price that takes one of two values, by a chain."""
    problem = task.problems(task.known(0))[0]
    plant, rules = problem.plant, problem.rules
    prices, chain = np.array([[0, 0], [-200, 400], [50, 600], [-400, 300.0]]), np.eye(2) * 0.6 + 0.2
    bids = moves.grid(plant, rules).bids_mw

    def best(t, knot, volume, units):
        if t == 4:
            return -rules.charge_eur(plant, problem.prices_eur_mwh, volume)
        power, _, after, mode = step(plant, rules, volume[..., None], bids, 0.25)
        cash = prices[t, knot] * power - plant.operating_cost_eur_mw2h * power**2
        cash = (cash + plant.pumping_fee_eur_mwh * power.clip(None, 0)) / 4
        start = np.where(mode > 0, plant.turbine_start_eur, plant.pump_start_eur)
        cash -= start * ((mode != 0) & (mode != units[..., None]))
        return (cash + expected(t + 1, knot, after, mode)).max(-1)

    def expected(t, knot, *state):
        return sum(chain[knot, k] * best(t, k, *state) for k in range(2))

    found = moves.backward(problem, prices, chain, moves.at_midnight(problem, 1025))[0, :, 512]
    middle = np.array(np.mean(plant.range_m3)), np.array(0)
    assert found == approx([expected(1, knot, *middle) for knot in range(2)], abs=0.5)


def test_a_model_of_the_gap_beats_expecting_the_last_one():
    """Here a gap tends to change its sign."""
    names = ("keep", "last-gap", "plan-again", "stochastic-dp")
    found = compare_on(made_up("2025-01-01", 35, 8, -0.6), [METHODS[name] for name in names])
    keep, last, *fitted = found.table["profit_eur"]
    assert last < keep < min(fitted) and found.table["regret"].min() > 0.1


def test_hindsight_is_no_entry(task):
    found = compare_on(task, [Method("seer", task.hindsight)])
    with pytest.raises(InputError, match="seer comes so near to hindsight"):
        leaderboard._refuse_loophole(found, {})


def test_each_setting_is_the_best_on_2024(checkout):
    tried = checkout.read("tuning").query("task == 'real-time'")
    best = tried.loc[tried.groupby("method")["profit_eur"].idxmax()]
    used = {"stochastic-dp": vars(Fitting()), "plan-again": vars(Fitting()), "ppo": policies.PPO}
    used["dp-network"], used["dp-network-profit"] = map(vars, network.TRAINING.values())
    assert {*best["method"]} == {*used}
    for row in best.itertuples():
        setting = tomllib.loads("own = " + row.setting.replace(":", " ="))["own"]
        assert setting.items() <= used[row.method].items()


def make(task, **options):
    return gymnasium.make("uphes_lite.env:RealTime-v0", task=task, **options)


@pytest.mark.parametrize("days", ["training", "test"])
def test_the_environment_passes_its_check_and_keeps_the_days_apart(task, days):
    env = make(task, days=days)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)
    dates = {env.reset()[1]["date"] for _ in range(500)}
    assert dates == {day.date for day in (task.past if days == "training" else task.days)}
    with pytest.raises(InputError, match="is not among the days"):
        env.reset(options={"date": (task.days if days == "training" else task.past)[0].date})


def test_the_frozen_environment_trains_on_2024(real):
    env = gymnasium.make("uphes_lite.env:RealTime-v0")
    assert {env.reset(seed=seed)[1]["date"][:4] for seed in range(50)} == {"2024"}


def rewards(env, act, days):
    for _ in range(days):
        (seen, _), total, is_over = env.reset(), 0.0, False
        while not is_over:
            seen, reward, is_over, *_ = env.step(act(seen))
            total += reward
        yield total


@pytest.mark.parametrize("changes", [{}, {"delay": 1, "impact_eur_mw2h": 1.0}])
def test_an_agent_earns_in_compare_what_its_rewards_add_up_to(task, changes):
    task = replace(task, **changes)
    agent = ppo.PPO("MlpPolicy", make(task), n_steps=128, seed=0, device="cpu").learn(128)
    agent.policy.action_net.weight.data *= 100  # so that it does not stand idle
    for own, act in (
        (agent, lambda seen: agent.predict(seen, deterministic=True)[0]),
        (by_gap := lambda seen: np.tanh(seen[12:13]), by_gap),
    ):
        found = compare_on(task, [as_method(own)])
        assert found.schedules["power_mw"].any()
        assert [*rewards(make(task, days="test"), act, 3)] == approx([*found.days["profit_eur"]])


def test_the_environment_refuses_a_nan_and_a_step_past_midnight(task):
    env = make(task).unwrapped
    assert np.isfinite([*rewards(env, lambda seen: 0.0, 1)]).all()
    with pytest.raises(InputError, match="is over"):
        env.step(0.0)
    env.reset()
    with pytest.raises(InputError, match="one number from -1 to 1"):
        env.step(np.nan)


def test_ppo_trains_on_past_days_only(task):
    budget = policies.PPO | {"steps": 1}
    method = replace(METHODS["ppo"], refit=partial(ppo.refit, budget=budget))
    problem = Runner(task).problems(method, 1)[0]
    trained_on = problem.trained.env.envs[0].unwrapped.task.days
    assert [day.date for day in trained_on] == [day.date for day in task.past]
    assert abs(method.policy(Episode(task, problem).state())) <= 10
