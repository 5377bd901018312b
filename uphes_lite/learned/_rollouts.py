"""Rollouts, compiled: each hour takes a move by its cash and the worth of the water that it leaves.

The stages form a chain, since a reservoir's worth depends only on the stages above and below it.
So one pass up the chain and one down it draw a joint move, in a time proportional to the stages.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.jit import filling, inline
from .._support.physics import Mode, Physics, depth_m, limits, on_tick, pack
from ..staged.mine import PLANT, Mine, water_value_eur_m3

LEAST_MARGIN_M3 = 10.0  # from a reservoir's ends
_NEGLIGIBLE = -16.0  # a move whose log-odds against the best are below this is never drawn


class Rollouts(NamedTuple):
    power_mw: np.ndarray  # (rollouts, periods, stages), every bid deliverable
    profit_eur: np.ndarray  # (rollouts,)
    # (rollouts, periods, stages, volumes): the slope of each rollout's log-probability by `worth`
    slope: np.ndarray


class _Hour(NamedTuple):
    """Room for one hour's working. Moves are idle, the turbine's loads, then the pump's."""

    tick_mw: float
    volume_m3: np.ndarray  # by reservoir
    power_mw: np.ndarray  # by stage and move
    water_m3: np.ndarray  # likewise
    cash_eur: np.ndarray  # likewise; it comes to include what the stages below can then earn
    chance: np.ndarray  # by stage, the move of the stage above, and its own move
    share: np.ndarray  # by stage and move: how likely the move is, whatever the others do
    chosen: np.ndarray  # by stage
    terms: np.ndarray  # the flow as a polynomial in power, at one head


@inline
def _list_loads(mode: Mode, head_m: float, hour: _Hour, stage: int, first: int) -> None:
    """Evenly spaced powers between the mode's limits, and the water that each moves."""
    loads, terms = hour.power_mw.shape[1] // 2, hour.terms
    y = (head_m - mode.head_centre) * mode.head_scale
    for a in range(len(terms)):
        term = 0.0
        for b in range(len(terms) - 1, -1, -1):
            term = term * y + mode.flow[a, b]
        terms[a] = term
    lowest, _, highest, _ = limits(mode, head_m)
    for load in range(loads):
        power = lowest + (highest - lowest) / (loads - 1) * load
        power = on_tick(power, lowest, highest, hour.tick_mw)
        x, flow = (power - mode.power_centre) * mode.power_scale, 0.0
        for a in range(len(terms) - 1, -1, -1):
            flow = flow * x + terms[a]
        hour.power_mw[stage, first + load], hour.water_m3[stage, first + load] = power, 3600 * flow


@inline
def _list_moves(plant: Physics, capacity: np.ndarray, hour: _Hour) -> None:
    above = depth_m(plant, True, hour.volume_m3[0], capacity[0])
    for s in range(len(hour.chosen)):
        below = depth_m(plant, False, hour.volume_m3[s + 1], capacity[s + 1])
        head_m, above = plant.upper_bed_m + above - below, below
        _list_loads(plant.turbine, head_m, hour, s, 1)
        _list_loads(plant.pump, head_m, hour, s, 1 + hour.power_mw.shape[1] // 2)


@inline
def _fits(before: float, after: float, capacity: float, margin: float) -> bool:
    return after == before or margin <= after <= capacity - margin


@inline
def _weigh(
    capacity: np.ndarray, worth: np.ndarray, temperature: float, margin: float, hour: _Hour
) -> None:
    """Up the chain: each move's chance in one hour, given the move of the stage above."""
    (stages, moves), water, chance = hour.water_m3.shape, hour.water_m3, hour.chance
    for j in range(moves):
        after = hour.volume_m3[stages] + water[stages - 1, j]
        if not _fits(hour.volume_m3[stages], after, capacity[stages], margin):
            hour.cash_eur[stages - 1, j] = -np.inf
    for s in range(stages - 1, -1, -1):
        volume, cells_per_m3 = hour.volume_m3[s], (worth.shape[1] - 1) / capacity[s]
        for i in range(moves if s > 0 else 1):
            inflow, best, total = water[s - 1, i] if s > 0 else 0.0, -np.inf, 0.0
            for j in range(moves):
                after, gain = volume + inflow - water[s, j], -np.inf
                if _fits(volume, after, capacity[s], margin):
                    place = min(after * cells_per_m3, worth.shape[1] - 1.000001)
                    cell = np.uint32(place)  # unsigned, which spares a check for negative indices
                    left, right = worth[s, cell], worth[s, cell + np.uint32(1)]
                    gain = hour.cash_eur[s, j] + left + (place - cell) * (right - left)
                chance[s, i, j], best = gain, max(best, gain)
            for j in range(moves):
                odds = (chance[s, i, j] - best) * (1 / temperature)
                chance[s, i, j] = math.exp(odds) if odds > _NEGLIGIBLE else 0.0
                total += chance[s, i, j]
            for j in range(moves):
                chance[s, i, j] *= 1 / max(total, 1.0)
            if s > 0:
                hour.cash_eur[s - 1, i] += best + temperature * math.log(max(total, 1.0))


@inline
def _draw(draws: np.ndarray, hour: _Hour) -> None:
    """Down the chain: each stage's move, from a number between 0 and 1."""
    above = 0
    for s in range(len(hour.chosen)):
        left = draws[s]
        for j in range(hour.chance.shape[2]):
            if hour.chance[s, above, j] > 0 and left >= 0:
                hour.chosen[s], left = j, left - hour.chance[s, above, j]
        above = hour.chosen[s]


@inline
def _add_slope(capacity: np.ndarray, temperature: float, hour: _Hour, slope: np.ndarray) -> None:
    """The chosen move's use of each point of the worth, less the expected use."""
    (stages, moves), water = hour.water_m3.shape, hour.water_m3
    for s in range(stages):
        cells_per_m3 = (slope.shape[1] - 1) / capacity[s]
        for j in range(moves):
            hour.share[s, j] = 0.0
        for i in range(moves if s > 0 else 1):
            inflow = water[s - 1, i] if s > 0 else 0.0
            share = hour.share[s - 1, i] if s > 0 else 1.0
            for j in range(moves):
                both = share * hour.chance[s, i, j]
                if both > 0:
                    hour.share[s, j] += both
                    is_chosen = j == hour.chosen[s] and (s == 0 or i == hour.chosen[s - 1])
                    surprise = (is_chosen - both) / temperature
                    after = hour.volume_m3[s] + inflow - water[s, j]
                    place = min(after * cells_per_m3, slope.shape[1] - 1.000001)
                    slope[s, int(place)] += surprise * (1 - place + int(place))
                    slope[s, int(place) + 1] += surprise * (place - int(place))


@filling
def _roll(
    plant: Physics, capacity: np.ndarray, start: np.ndarray, prices: np.ndarray, wear: float,
    charge: float, worth: np.ndarray, temperatures: np.ndarray, offsets: np.ndarray,
    draws: np.ndarray, margins: np.ndarray, hour: _Hour, out: Rollouts,
) -> None:  # fmt: skip
    (rollouts, periods, stages), volume = draws.shape, hour.volume_m3
    for n in range(rollouts):
        for r in range(stages + 1):
            volume[r] = start[r]
        for t in range(periods):
            _list_moves(plant, capacity, hour)
            is_last, let_down = t == periods - 1, 0.0
            for s in range(stages):
                let_down += capacity[s] / 2 - volume[s]
                for j in range(hour.power_mw.shape[1]):
                    power, water = hour.power_mw[s, j], hour.water_m3[s, j]
                    extra = (
                        charge * max(let_down + water, 0) if is_last else offsets[n, t, s] * water
                    )
                    hour.cash_eur[s, j] = power * (prices[t] - wear * power) - extra
            temperature = 1e-9 if is_last else temperatures[n]  # the true charge needs no luck
            _weigh(capacity, worth[t], temperature, margins[t], hour)
            _draw(draws[n, t], hour)
            if len(out.slope) and not is_last:
                _add_slope(capacity, temperature, hour, out.slope[n, t])
            for s in range(stages):
                power, water = hour.power_mw[s, hour.chosen[s]], hour.water_m3[s, hour.chosen[s]]
                out.power_mw[n, t, s] = power
                out.profit_eur[n] += power * (prices[t] - wear * power)
                volume[s] -= water
                volume[s + 1] += water
        let_down = 0.0
        for s in range(stages):
            let_down += capacity[s] / 2 - volume[s]
            out.profit_eur[n] -= charge * max(let_down, 0.0)


def roll_out(
    mine: Mine,
    prices_eur_mwh: np.ndarray,
    worth_eur: np.ndarray,
    temperatures_eur: np.ndarray,
    rng: np.random.Generator,
    loads: int,
    *,
    offsets_eur_m3: np.ndarray | None = None,
    let_down_m3: float = 0.0,
    margin_m3: float | np.ndarray = LEAST_MARGIN_M3,
    with_slope: bool = False,
    tick_mw: float = 0.0,
) -> Rollouts:
    """Roll one day out once for each temperature. At a temperature of 0, take the best moves.

    `worth_eur` has the shape (periods, stages, volumes). It is the worth of the reservoir above
    each stage after each hour, at evenly spaced volumes from empty to full. The last hour ignores
    it. The offsets, by rollout, period and stage, are added to the price of the water that a
    stage lets down. `let_down_m3` is what every stage has let down before the day. The margin may
    have a value for each period.
    """
    size, moves = (len(temperatures_eur), len(prices_eur_mwh), mine.stages), 1 + 2 * loads
    worth, physics = np.array(worth_eur, dtype=float, order="C"), pack(PLANT)
    if worth.shape[:-1] != size[1:] or worth.shape[-1] < 2 or not np.isfinite(worth).all():
        raise ValueError(f"worth_eur must be finite, and of the shape {(*size[1:], 'volumes')}")
    worth[-1] = 0.0
    start = mine.capacity_m3 / 2
    start[0], start[-1] = start[0] - let_down_m3, start[-1] + let_down_m3
    power, water, cash, share = np.zeros((4, mine.stages, moves))
    chance, chosen = np.zeros((mine.stages, moves, moves)), np.zeros(mine.stages, np.int64)
    terms = np.zeros(len(physics.turbine.flow))
    hour = _Hour(tick_mw, start.copy(), power, water, cash, chance, share, chosen, terms)
    slope = np.zeros((size[0] * with_slope, *worth.shape), np.float32)
    out = Rollouts(np.zeros(size), np.zeros(size[0]), slope)
    offsets = np.zeros(size) if offsets_eur_m3 is None else offsets_eur_m3
    market = (prices_eur_mwh, PLANT.operating_cost_eur_mw2h, water_value_eur_m3(prices_eur_mwh))
    choice = (worth, np.maximum(temperatures_eur, 1e-9), offsets, rng.random(size))
    margins = np.full(size[1], margin_m3, dtype=float)
    _roll(physics, mine.capacity_m3, start, *market, *choice, margins, hour, out)
    return out
