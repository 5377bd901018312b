"""Chooses each window's blocks, so that the plant can deliver every combination of them.

Nobody knows which block the auction takes in one window, so the next starts from a range of
volumes. Its blocks must hold from all of that range, and may widen it further. A wider range lets
the auction choose how much water moves, and leaves less room and fewer loads to the later windows.

A block covers consecutive periods, so a window's plans never pause.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...exact import Instance, Worth, solve_batch, worth_eur
from ...prices import Day
from ...simulator import running_cost_eur
from . import _pattern
from ._pattern import Window

_VOLUMES = 257
_DOUBTS = np.array([0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 0.14, 0.19, 0.25, 0.32, 0.4, 0.5])
_GROWTH = 1.15  # of a range within a window, since at a lower head the same power takes more water
_PLANNED = 64  # scenarios whose best plans are candidates
# These were chosen on Belgium's 2024.
_FITTED = 0.4  # of a day's water, to either side: where the worth of water is fitted by a parabola
_RATE, _BEND = 0.88, 0.6  # the shares of that parabola's two terms that are believed
_RENT = 0.02  # of the worth of a range's water: what the range costs each later window
_LEVEL = 0.75  # of an error in a day's mean price. The rest is taken to move the water's worth too
_ROUND_TRIP = 0.78  # near enough to weigh pumping against generating


class Plans(NamedTuple):
    """For one window. The plan that stays idle may be among them."""

    power_mw: np.ndarray  # (plans, the window's periods)
    units: np.ndarray  # likewise; negative as pumps
    end_m3: np.ndarray  # (plans,), from the middle of the range
    cost_eur: np.ndarray  # (plans,), of running and of the water

    def only(self, rows: Sequence[int] | np.ndarray) -> "Plans":
        return Plans(*(part[rows] for part in self))

    def joined(self, others: "Plans") -> "Plans":
        return Plans(*map(np.concatenate, zip(self, others, strict=True)))


class _Water:
    """What the day's water is worth: the end that plans aim for, and a departure from it."""

    def __init__(self, task: Instance, today: np.ndarray, later: Worth | None) -> None:
        self.plant, rules = task.plant, task.rules
        self.span_m3 = min(float(np.ptp(self.plant.range_m3)), self.plant.day_m3)
        # Without later forecasts, tomorrow is taken to be like today.
        ahead = later or worth_eur(replace(task, available=None), today, 0, _VOLUMES)
        # Where no reservoir stops a drift, water must get dearer with the distance from the target.
        is_adrift = task.is_valued or np.ptp(self.plant.range_m3) > 2 * self.plant.day_m3
        is_far = abs(task.end_m3 - rules.start_m3) > self.span_m3 / 2
        middle = rules.start_m3 if is_adrift or is_far else task.end_m3
        volumes = middle + _FITTED * self.span_m3 * np.linspace(-1, 1, 33)
        volumes = volumes.clip(*self.plant.range_m3)
        energy = self.plant.generation_mwh(middle, volumes)
        bend, rate, _ = -np.polyfit(energy, ahead(volumes)[0], 2)
        self.rate, self.bend = rate * (1 if task.is_valued else _RATE), max(bend, 0) * _BEND
        self.stiffness = float(task.penalties(today, 0)[1])

        def at_midnight(volume: np.ndarray) -> np.ndarray:
            if task.is_valued:
                return -task.charge_eur(today, volume, 0)[None]
            used = self.plant.generation_mwh(task.end_m3, volume)
            kept = max(self.rate, 0) * used.clip(None, 0) + self.bend * used**2
            return -(kept + task.charge_eur(today, volume, 0))[None]

        self.end: Worth = later or at_midnight

    def cost_eur(self, aim_m3: float, end_m3: np.ndarray) -> np.ndarray:
        """Of ending a window off the aim."""
        energy = self.plant.generation_mwh(aim_m3, end_m3)
        return self.rate * energy + self.bend * energy**2

    def within(self, aim_m3: float, room_m3: float) -> Worth:
        def worth(volume: np.ndarray) -> np.ndarray:
            beyond = (np.abs(volume - aim_m3) - room_m3).clip(0)
            return -(self.cost_eur(aim_m3, volume) + self.stiffness * beyond)[None]

        return worth


def _greedy(
    plans: Plans, profit: np.ndarray, blocks: int, largest_mw: float
) -> tuple[list[int], float]:
    """Add the plan that raises the mean of the best profit most, while one does.

    Staying idle needs no block. In no period do two plans differ by more than the largest block.
    """
    chosen = [int(profit.mean(0).argmax())]
    reached, is_block = profit[:, chosen], np.asarray(plans.power_mw.any(1))
    size, left = np.abs(plans.power_mw), blocks - is_block[chosen[0]]
    is_open, is_large = np.ones(len(size), bool), size.max() > largest_mw
    while True:
        if is_large:
            is_open &= np.abs(size - size[chosen[-1]]).max(1) <= largest_mw - 1
        gains = (profit - reached).clip(0).sum(0) * (is_open if left else is_open & ~is_block)
        if gains[best := int(gains.argmax())] <= 0:
            return chosen, float(reached.mean())
        chosen.append(best)
        reached, left = np.maximum(reached, profit[:, best, None]), left - is_block[best]


class _Step:
    """One window, from the range of volumes that the earlier ones may leave."""

    def __init__(
        self,
        day: Instance,
        water: _Water,
        window: slice,
        low: float,
        high: float,
        prices: np.ndarray,
    ) -> None:
        assert day.available is not None
        self.low, self.high, self.water = low, high, water
        self.doubts = _DOUBTS * water.span_m3
        rung = min(np.searchsorted(self.doubts, _GROWTH * (high - low) / 2), len(_DOUBTS) - 1)
        units = day.rules.start_units if window.start == 0 else 0
        rules = replace(day.rules, start_m3=(low + high) / 2, start_units=units)
        self.task = replace(day, rules=rules, hard_target=False, doubt_m3=self.doubts[rung])
        self.rest = replace(self.task, available=day.available[window.stop :])
        self.task = replace(self.task, available=day.available[window], is_unbroken=True)
        self.typical, self.later_prices = prices[window], prices[window.stop :]

    def later(self, doubt_m3: float) -> Worth:
        """What the later windows will earn if their start is in such doubt."""
        if not len(self.later_prices):
            return self.water.end
        rest = replace(self.rest, doubt_m3=doubt_m3)
        return worth_eur(rest, self.later_prices, len(self.typical), _VOLUMES, self.water.end)

    def plans(self, scenarios: np.ndarray, worth: Worth, known: Plans | None = None) -> Plans:
        """The best for each scenario, with those known or else the idle one, each once."""
        task = self.task
        power, units, end = solve_batch(task, scenarios, worth, _VOLUMES, threads=1)
        cost = running_cost_eur(task.plant, task.rules, power, units, task.step_h).sum(1)
        both = (known or self.idle()).joined(Plans(power, units, end, cost))
        return both.only(np.sort(np.unique(both.power_mw, axis=0, return_index=True)[1]))

    def priced(self, plans: Plans, aim_m3: float, room_m3: float) -> Plans:
        """Those that end near enough to the aim, with the cost of their water."""
        near = plans.only(np.abs(plans.end_m3 - aim_m3) <= room_m3)
        return near._replace(cost_eur=near.cost_eur + self.water.cost_eur(aim_m3, near.end_m3))

    def profit(self, plans: Plans, scenarios: np.ndarray) -> np.ndarray:
        return self.task.step_h * scenarios @ plans.power_mw.T - plans.cost_eur

    def rooms(self) -> Iterator[tuple[float, Worth]]:
        """Each room that the window might add to the range, and what is then earned later."""
        half = (self.high - self.low) / 2
        for doubt in self.doubts[self.doubts > _GROWTH * half * 1.05].tolist() or [self.doubts[-1]]:
            yield max(doubt / _GROWTH - half * 1.05, 0), self.later(doubt)

    def idle(self) -> Plans:
        nothing = np.zeros((1, len(self.typical)))
        start_m3 = np.array([self.task.rules.start_m3])
        return Plans(nothing, nothing.astype(int), start_m3, np.zeros(1))

    def confirm(self, plans: Plans, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """Which plans the simulator delivers from all of a range, and the range of their ends."""
        task, found = self.task, []
        for start in dict.fromkeys([low, (low + high) / 2, high]):
            rules = replace(task.rules, start_m3=start, margin=task.rules.margin / 2)
            found.append(replace(task, rules=rules, doubt_m3=0).confirm(*plans[:2]))
        holds, ends = map(np.array, zip(*found, strict=True))
        return np.asarray(holds.all(0)), ends[[0, -1]]


class _Offer(NamedTuple):
    """A window's plans, and the one that stays idle, with their water priced alike."""

    step: _Step
    plans: Plans
    idle: Plans


def _choose(
    step: _Step, scenarios: np.ndarray, blocks: int, largest_mw: float, to_come: int
) -> tuple[_Offer, float, float]:
    """A window's plans, and the range of volumes after it."""
    rooms, planned, water = [*step.rooms()], scenarios[:_PLANNED], step.water
    aim = float(solve_batch(step.task, step.typical[None], rooms[0][1], _VOLUMES, 1).end_m3[0])
    pool = step.plans(step.typical[None], rooms[0][1])
    pool = step.plans(planned, water.within(aim, rooms[0][0] / 2), pool)
    pool = step.plans(planned, water.within(aim, np.inf), pool)
    profit = step.profit(pool, scenarios) - water.cost_eur(aim, pool.end_m3)
    ranked, mwh_m3 = [], -water.plant.generation_mwh(aim, aim - 1)
    for room, later in rooms:
        aims = np.r_[
            aim,
            step.task.rules.start_m3,
            np.quantile(pool.end_m3, np.linspace(0.1, 0.9, 9), method="nearest"),
        ]
        near = np.abs(pool.end_m3 - aims[:, None]) <= room
        totals = np.array([profit[:, rows].max(1, initial=-np.inf).mean() for rows in near])
        totals += water.cost_eur(aim, aims) + later(aims)[0]
        totals -= _RENT * to_come * room * abs(water.rate) * mwh_m3
        ranked.append((totals.max(), room, float(aims[totals.argmax()])))
    _, room, aim = max(ranked)
    idle, pool = step.priced(step.idle(), aim, np.inf), step.priced(pool, aim, room)
    while len(pool.end_m3):
        rows = _greedy(pool, step.profit(pool, scenarios), blocks, largest_mw)[0]
        holds, ends = step.confirm(pool.only(rows), step.low, step.high)
        if holds.all():
            return _Offer(step, pool.only(rows), idle), float(ends.min()), float(ends.max())
        pool = pool.only(np.setdiff1d(range(len(pool.end_m3)), np.array(rows)[~holds]))
    return _Offer(step, idle, idle), step.low, step.high


def _all_hold(offers: Sequence[_Offer], low: float, high: float) -> bool:
    """Whether the plant delivers every combination of these plans, from a range of volumes."""
    for offer in offers:
        holds, ends = offer.step.confirm(offer.plans, low, high)
        if not holds.all():
            return False
        low, high = float(ends.min()), float(ends.max())
    return True


def _with_idle(offers: list[_Offer], largest_mw: float) -> list[Plans]:
    """Let each window stay idle if the later ones can do without it, beginning with the last."""
    for n in reversed(range(len(offers))):
        step, plans, idle = offers[n]
        # What exceeds the largest block is bid apart from the group, and would run alone.
        if plans.power_mw.any(1).all() and np.abs(plans.power_mw).max() <= largest_mw:
            freed = [_Offer(step, plans.joined(idle), idle), *offers[n + 1 :]]
            if _all_hold(freed, step.low, step.high):
                offers = offers[:n] + freed
    return [offer.plans for offer in offers]


def window_plans(
    task: Instance, today: Day, later: Worth | None, errors: np.ndarray, shape: tuple[int, int],
    largest_mw: float,
) -> list[tuple[Window, Plans]]:  # fmt: skip
    """Up to `shape[0]` windows, each with up to `shape[1]` plans that are not idle."""
    forecast, (groups, blocks) = today.prices_eur_mwh, shape
    errors = errors - (1 - _LEVEL) * errors.mean(1, keepdims=True)
    scenarios = np.vstack([forecast, forecast + errors])
    water, soft = _Water(task, forecast, later), replace(task, hard_target=False)
    power = solve_batch(soft, scenarios[:_PLANNED], water.end, _VOLUMES, 1).power_mw
    swing = (forecast - forecast.mean()) / max(np.ptp(forecast), 1e-9)
    gain = power * (scenarios[:_PLANNED] - np.where(power > 0, 1, _ROUND_TRIP) * water.rate)
    weights = np.array([(gain * (sense * power > 0)).clip(0).mean(0) for sense in (1, -1)])
    weights += 1e-3 * (weights.max() or 1) * np.array([swing, -swing])
    every = np.full((len(forecast), 2), task.plant.units)
    options = []
    for first in (1, -1):
        windows = _pattern.cut(weights, groups, first)
        available = _pattern.allowed(windows, every if task.available is None else task.available)
        day, prices = replace(soft, available=available), _pattern.typical(windows, scenarios)
        worth = worth_eur(day, prices, 0, _VOLUMES, water.end)(np.array([task.rules.start_m3]))
        options.append((worth[task.rules.start_units % len(worth), 0], windows, day, prices))
    _, windows, day, prices = max(options, key=lambda option: option[0])
    low = high = float(task.rules.start_m3)
    offers = []
    for n, window in enumerate(windows):
        step = _Step(day, water, window.periods, low, high, prices)
        own = scenarios[:, window.periods]
        offer, low, high = _choose(step, own, blocks, largest_mw, len(windows) - n - 1)
        offers.append(offer)
    return [*zip(windows, _with_idle(offers, largest_mw), strict=True)]
