"""Measurements on schedules: approximation errors, locked optima, and each rule's worth."""

from functools import cache

import numpy as np
import pandas as pd

from ..curves import Curve
from ..dfl import solve_dfl
from ..exact import solve_exact
from ..miqp import models
from ..plant import Plant
from ..rules import CYCLIC, Rules
from ..simulator import Trajectory, advance, modes_of, score, settle, simulate
from .baselines import PLANT, RULES, SEEDS, baseline, solves, variants
from .folder import KEYS, Folder
from .methods import DAYS, PRICES, noisy_start
from .networks import leaky_recipe, recipe, trained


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
    for sign, curve in PLANT.machine.modes:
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
    found = solves(folder, "miqp-gl", rules, DAYS)
    bids = np.array([solve.power_mw for solve in found])
    heads = models.chord_head_m(PLANT, np.array([[rules.start_m3, *s.volume_m3] for s in found]))
    steps = [(bids[:, 0], bids[:, 0], np.full(len(DAYS), rules.start_m3))]
    for t in range(bids.shape[1]):
        head = heads[:, t + rules.plan_with_end_head]
        steps.append(advance(PLANT, steps[-1][2], head, bids[:, t], 1.0))
    power, flow, volume = np.transpose(steps, (1, 2, 0))
    run = Trajectory(power[:, 1:], flow[:, 1:], heads, volume)
    return settle(PLANT, rules, PRICES, bids, run).profit_eur.mean()


def differences(folder: Folder) -> pd.DataFrame:
    """The change in mean profit when one thing in the `cyclic` set-up is changed."""

    def dfl_gl(plant: Plant, rules: Rules, leaky: bool = False) -> float:
        profits = []
        for seed in SEEDS:
            plan = leaky_recipe(seed) if leaky else recipe(CYCLIC, "dfl-gl", seed)
            start = noisy_start(folder, rules, "miqp-gl", seed, plant=plant)
            bids = solve_dfl(trained(folder, plan), plant, rules, PRICES, start)
            profits.append(score(plant, rules, PRICES, bids).profit_eur)
        return float(np.mean(profits))

    def all_three(plant: Plant, rules: Rules) -> np.ndarray:
        best = np.array([solve_exact(plant, rules, prices).power_mw for prices in PRICES])
        bids = np.stack([best, baseline(folder, "miqp-gl", rules, DAYS, plant)[0]])
        return np.r_[score(plant, rules, PRICES, bids).profit_eur.mean(-1), dfl_gl(plant, rules)]

    rows = {name: all_three(*setup) for name, setup in variants().items()}
    rows["MIQP-GL scored on its own heads"] = np.r_[np.nan, gl_on_own_heads(folder, CYCLIC), np.nan]
    rows["training on the test days"] = np.r_[np.nan, np.nan, dfl_gl(PLANT, CYCLIC, leaky=True)]
    table = pd.DataFrame(rows, index=["exact_eur", "miqp_gl_eur", "dfl_gl_eur"]).T
    return (table - all_three(PLANT, CYCLIC)).rename_axis("difference").reset_index()
