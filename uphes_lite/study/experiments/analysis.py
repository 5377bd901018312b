"""Measurements on schedules: approximation errors, locked optima, and each rule's worth."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from ..._support.statistics import paired
from ...curves import Curve
from ...dfl import solve_dfl
from ...exact import solve_exact
from ...miqp import models
from ...plant import Plant
from ...rules import CYCLIC, PUBLISHED, Rules
from ...simulator import Trajectory, advance, modes_of, score, settle, simulate
from ..stored.baselines import END_HEAD, PLANT, RULES, baseline, solves, variants
from ..stored.folder import KEYS, Folder
from ..stored.networks import (
    RefinerRecipe,
    end_head_recipe,
    informed_recipe,
    leaky_recipe,
    recipe,
    trained,
)
from .paper_runs import DAYS, PRICES, noisy_start, start_method

EXPLOIT = "under `published`: planning for the free last hour"


def _piecewise_flow(curve: Curve, power: np.ndarray, head: np.ndarray) -> np.ndarray:
    """Bilinear interpolation between MIQP-PW's knots."""
    heads = models.head_knots(PLANT)[0][::-1]
    powers = models.power_knots(curve, heads)
    flows = curve.flow_m3s(powers, heads[:, None])

    def at(h: float, knots: np.ndarray) -> list[float]:
        return [np.interp(h, heads, column) for column in knots.T]

    pairs = zip(power, head, strict=True)
    return np.array([np.interp(p, at(h, powers), at(h, flows)) for p, h in pairs])


def approximations(run: Trajectory) -> dict[tuple[str, str], tuple[np.ndarray, np.ndarray]]:
    """True and approximated values at a run's operating points, by function and model."""
    head, flows = run.head_m[..., :-1], []
    for sign, curve in zip((1, -1), PLANT.machine.fitted, strict=True):
        active = np.sign(run.power_mw) == sign
        p, h = run.power_mw[active], head[active]
        plane = np.column_stack([p, h, np.ones_like(p)]) @ models.flow_plane(curve)
        flows.append([run.flow_m3s[active], _piecewise_flow(curve, p, h), plane])
    true, piecewise, linear = np.concatenate(flows, axis=1)
    pairs = {("flow", "piecewise"): (true, piecewise), ("flow", "global linear"): (true, linear)}
    for model, segments in (("piecewise", models.SEGMENTS), ("global linear", 1)):
        heads, volumes = models.head_knots(PLANT, segments)
        estimate = np.interp(-run.head_m[..., 1:], -heads, volumes)
        pairs["volume", model] = (run.volume_m3[..., 1:].ravel(), estimate.ravel())
        estimate = np.interp(run.volume_m3[..., 1:], volumes, heads)
        pairs["head", model] = (run.head_m[..., 1:].ravel(), estimate.ravel())
    return pairs


def locked_optima(folder: Folder) -> pd.DataFrame:
    """For each stored schedule, the best profit with the modes that it really ran."""

    @cache
    def best(rules: str, day: int, modes: tuple[int, ...]) -> float:
        bids = solve_exact(PLANT, RULES[rules], PRICES[day], modes=np.array(modes)).power_mw
        return score(PLANT, RULES[rules], PRICES[day], bids).profit_eur

    table = folder.read("schedules").pivot_table("power_mw", KEYS, "period")
    keys, dates = table.index.to_frame(index=False), [day.date for day in DAYS]
    ran = {
        n: modes_of(PLANT, simulate(PLANT, r, table.to_numpy()).power_mw) for n, r in RULES.items()
    }
    rows = enumerate(zip(keys["rules"], keys["day"], strict=True))
    return keys.assign(
        locked_eur=[best(rules, dates.index(day), tuple(ran[rules][i])) for i, (rules, day) in rows]
    )


def gl_on_own_heads(folder: Folder, rules: Rules) -> float:
    """MIQP-GL's mean profit when the simulator takes the optimiser's heads for the true ones."""
    return float(_on_own_heads(folder, rules).mean())


def _on_own_heads(folder: Folder, rules: Rules) -> np.ndarray:
    found = solves(folder, "miqp-gl", rules, DAYS)
    bids = np.array([solve.power_mw for solve in found])
    heads = models.chord_head_m(PLANT, np.array([[rules.start_m3, *s.volume_m3] for s in found]))
    steps = [(bids[:, 0], bids[:, 0], np.full(len(DAYS), rules.start_m3))]
    for t in range(bids.shape[1]):
        head = heads[:, t + rules.plan_with_end_head]
        steps.append(advance(PLANT, steps[-1][2], head, bids[:, t], 1.0))
    power, flow, volume = np.transpose(steps, (1, 2, 0))
    run = Trajectory(power[:, 1:], flow[:, 1:], heads, volume)
    return settle(PLANT, rules, PRICES, bids, run).profit_eur


def refined(
    folder: Folder, plan: Callable[[int], RefinerRecipe], rules: Rules, plant: Plant = PLANT
) -> np.ndarray:
    """What each seed's network makes of the test days, of shape (seeds, days, periods)."""
    bids = []
    for recipe_ in map(plan, folder.seeds):
        miqp = start_method(rules, f"dfl-{recipe_.start}")
        start = noisy_start(folder, rules, miqp, recipe_.seed, plant=plant)
        bids.append(solve_dfl(trained(folder, recipe_), plant, rules, PRICES, start))
    return np.array(bids)


def differences(folder: Folder) -> pd.DataFrame:
    """The change in profit when one thing in the set-up is changed, paired by day and by seed.

    Each method has a column of means, such as `exact_eur`, and of medians and 95% intervals.
    """

    def dfl(plan: Callable[[int], RefinerRecipe], rules: Rules, plant: Plant = PLANT) -> np.ndarray:
        return score(plant, rules, PRICES, refined(folder, plan, rules, plant)).profit_eur

    def exact(rules: Rules, plant: Plant = PLANT) -> np.ndarray:
        return np.array([solve_exact(plant, rules, prices).power_mw for prices in PRICES])

    def all_three(plant: Plant, rules: Rules) -> pd.Series:
        bids = np.stack([exact(rules, plant), baseline(folder, "miqp-gl", rules, DAYS, plant)[0]])
        plan = end_head_recipe if rules == END_HEAD else partial(recipe, CYCLIC, "dfl-gl")
        profits = [*score(plant, rules, PRICES, bids).profit_eur, dfl(plan, rules, plant)]
        return pd.Series(profits, ["exact", "miqp_gl", "dfl_gl"])

    usual = all_three(PLANT, CYCLIC)
    rows = {name: dict(all_three(*setup) - usual) for name, setup in variants().items()}
    own = _on_own_heads(folder, CYCLIC)
    rows["MIQP-GL scored on its own heads"] = {"miqp_gl": own - usual["miqp_gl"]}
    rows["training on the test days"] = {"dfl_gl": dfl(leaky_recipe, CYCLIC) - usual["dfl_gl"]}
    plans = [exact(PUBLISHED), exact(replace(PUBLISHED, free_last_period=False))]
    knowing, unaware = score(PLANT, PUBLISHED, PRICES, np.array(plans)).profit_eur
    rows[EXPLOIT] = {"exact": knowing - unaware}
    for method in ("dfl-gl", "dfl-pw"):
        knowing = dfl(partial(informed_recipe, method), informed_recipe(method, 0).rules)
        unaware = dfl(partial(recipe, PUBLISHED, method), PUBLISHED)
        rows[EXPLOIT][method.replace("-", "_")] = knowing - unaware
    return pd.DataFrame(
        {"difference": name}
        | {
            f"{method}_{figure}_eur".replace("_mean", ""): paired(change)[figure]
            for method, change in changes.items()
            for figure in ("mean", "median", "low", "high")
        }
        for name, changes in rows.items()
    )
