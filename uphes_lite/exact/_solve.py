"""The optimum, by dynamic programming over the lower volume and the running units."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._support.physics import pack
from ..curves import WATER_N_M3
from ..errors import InputError, SolveError
from ..plant import Plant
from ..rules import Rules
from ..simulator import checked, running_cost_eur, simulate
from . import _recursion
from ._forward import AIM, Setting, State, forward
from ._loads import Period
from ._recursion import Costs, Grid, Market, Transitions

VOLUMES = 1025
LOADS = 17
ATTEMPTS = 11
_MOST_VALUES = 40_000_000  # a finer grid is not tried where it would hold more


@dataclass(frozen=True)
class Optimum:
    power_mw: np.ndarray  # (periods,), every bid deliverable
    grid_m3: np.ndarray  # (volumes,)
    value_eur: np.ndarray  # (periods + 1, volumes), the profit still to come if all units are idle
    units_running: np.ndarray | None = None  # (periods,)


@lru_cache(maxsize=8)
def _tables(plant: Plant, period: Period, target_m3: float, size: int) -> tuple[Grid, Transitions]:
    """Neither depends on prices."""
    (least, most), last = plant.range_m3, size - 1
    knee = round((target_m3 - least) / (most - least) * last)
    knee = int(np.clip(knee, target_m3 > least, last - (target_m3 < most)))
    below = np.linspace(least, target_m3, knee + 1)
    above = np.linspace(target_m3, most, size - knee)
    grid = Grid(np.concatenate([below, above[1:]]), knee)
    return grid, _recursion.transitions(pack(plant), period, grid)


def _water_worth_eur_m3(plant: Plant, prices: np.ndarray) -> np.ndarray:
    """What a m³ can earn or cost at the very most, near enough: its energy at the extreme price."""
    marginal = np.abs(prices).max(-1) + plant.operating_cost_eur_mw2h * plant.machine.rating_mw
    marginal = np.maximum(marginal + plant.pumping_fee_eur_mwh, 1e-9)
    return WATER_N_M3 * plant.machine.turbine.head_span_m[1] / 3.6e9 * marginal


def grid_error_eur(plant: Plant, prices_eur_mwh: np.ndarray) -> float:
    """How far below the optimum the default grid may be: a cell of water's worth per 24 periods.

    This is a tested estimate, not a proof. The usual error is a small fraction of it.
    """
    cells, (least, most) = max(len(prices_eur_mwh) / 24, 1.0), plant.range_m3
    return float(
        cells * _water_worth_eur_m3(plant, prices_eur_mwh) * (most - least) / (VOLUMES - 1)
    )


@dataclass(frozen=True)
class Task:
    """A scheduling problem, less its prices and its grid."""

    plant: Plant
    rules: Rules
    step_h: float
    hard_target: bool
    end_m3: float  # the target, or what stands in for it
    loads: int = LOADS
    modes: np.ndarray | None = None
    position_mw: np.ndarray | None = None  # already sold; a change costs the spread
    spread_eur_mwh: float = 0.0
    available: np.ndarray | None = None  # (periods, 2): the most turbines, and the most pumps

    @property
    def period(self) -> Period:
        rules, width = self.rules, float(np.ptp(self.plant.range_m3))
        # Where a period that does not fit is lost whole, rounding a bid must not lose it.
        margin = max(rules.margin, 0.0 if rules.operating else AIM) * width
        tick = max(rules.bid_tick_mw, 1e-6 * rules.operating)
        return Period(3600.0 * self.step_h, rules.operating, float(tick), margin, self.loads)

    @property
    def costs(self) -> Costs:
        plant, step_h = self.plant, float(self.step_h)
        real = (step_h * plant.pumping_fee_eur_mwh, plant.turbine_start_eur, plant.pump_start_eur)
        fee, turbine, pump = (float(cost * self.rules.operating) for cost in real)
        wear = step_h * plant.operating_cost_eur_mw2h
        return Costs(wear, fee, turbine, pump, step_h * self.spread_eur_mwh)

    @property
    def states(self) -> int:
        """How many numbers of running units the recursion tells apart."""
        return 2 * self.plant.units + 1 if self.costs.turbine_start or self.costs.pump_start else 1

    @property
    def limit_m3(self) -> float:
        """The greatest volume that a plan may end with."""
        least, most = self.plant.range_m3
        return max(self.end_m3, least + 2 * AIM * (most - least)) if self.hard_target else np.inf

    def market(self, prices: np.ndarray) -> Market:
        periods = prices.shape[-1]
        position = np.zeros(periods) if self.position_mw is None else np.array(self.position_mw)
        running = np.r_[: self.plant.units + 1, -self.plant.units : 0]
        allowed = np.ones((periods, len(running)), dtype=bool)
        if self.available is not None:
            allowed = (running <= self.available[:, :1]) & (-running <= self.available[:, 1:])
        if self.modes is not None:
            if np.shape(self.modes) != (periods,) or not np.isin(self.modes, (1, -1, 0)).all():
                raise InputError(
                    f"modes must be {periods} values of 1 (turbine), -1 (pump) or 0 (idle)"
                )
            allowed &= np.asarray(self.modes)[:, None] == np.sign(running)
        return Market(self.step_h * prices, position, allowed)

    def penalties(self, prices: np.ndarray, attempt: int) -> tuple[np.ndarray, np.ndarray]:
        """EUR per m³ above the target, and per m³ spilt.

        Hard limits enter the backward pass as penalties. The mildest one that the forward pass
        then keeps to distorts the interpolated values least, so each attempt is stiffer.
        """
        attempt += self.rules.operating and self.hard_target  # there the rules' own seldom holds
        stiffness = _water_worth_eur_m3(self.plant, prices) * 4.0 ** max(
            attempt - self.hard_target, 0
        )
        if self.hard_target and attempt:
            return stiffness, 2 * stiffness
        return self.rules.water_value_eur_m3(self.plant, prices), 2 * stiffness

    def setting(self, size: int) -> Setting:
        grid, table = _tables(self.plant, self.period, self.rules.target_m3, size)
        grid = grid._replace(cliff_m3=float(self.limit_m3)) if self.rules.operating else grid
        return Setting(pack(self.plant), self.period, grid, table, self.costs)

    def confirm(
        self, power_mw: np.ndarray, units: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Whether plans keep the `operating` rules in the simulator, and their end volumes."""
        run = simulate(self.plant, self.rules, power_mw, self.step_h, units)
        # A fixed-speed pump draws what the head asks of it, so its bid is only near that.
        slack = self.rules.bid_tick_mw * ((power_mw < 0) & self.plant.machine.pump.is_fixed)
        delivered = np.abs(run.power_mw - power_mw) <= slack + 1e-8 * np.abs(power_mw)
        (least, most), after = self.plant.range_m3, run.volume_m3[..., 1:]
        room = np.where(power_mw > 0, most - after, after - least)
        inside = (power_mw == 0) | (room >= self.period.margin_m3)
        return (delivered & inside).all(-1) & (after[..., -1] <= self.limit_m3), after[..., -1]

    @property
    def start(self) -> State:
        return State(float(self.rules.start_m3), int(self.rules.start_units))


def _on_grid(task: Task, prices: np.ndarray, size: int) -> tuple[float, float, Optimum]:
    """What the best schedule on this grid earns, what the grid promised, and the schedule."""
    setting, market, rules = task.setting(size), task.market(prices), task.rules
    _, _, grid, table, costs = setting
    charged, cell = rules.charged_after(len(prices)), np.ptp(grid.volumes_m3) / (size - 1)
    for attempt in range(ATTEMPTS):
        # With a tick, a volume may miss the target although both ends of its cell meet it. No
        # penalty mends that, so the later attempts also aim lower.
        aim = task.end_m3 - cell * max(attempt - 1, 0) * rules.operating * task.hard_target
        excess = np.maximum(grid.volumes_m3 - aim, 0)
        rate, stiffness = map(float, task.penalties(prices, attempt))
        value = _recursion.backward(table, costs, market, excess * rate, charged, stiffness)
        power, units, volume = forward(setting, market, value, task.start, True)
        stuck = np.isnan(power)
        if not stuck.any() and volume[charged] <= task.limit_m3:
            cost = running_cost_eur(task.plant, rules, power, units, task.step_h).sum()
            cost += costs.spread * np.abs(power - market.position_mw).sum()
            earned = power @ market.gain - cost - rate * max(volume[charged] - task.end_m3, 0)
            first = value[0, rules.start_units % value.shape[1]]
            best = Optimum(power, grid.volumes_m3.copy(), value[:, 0], np.abs(units))
            return earned, np.interp(rules.start_m3, grid.volumes_m3, first), best
    if stuck.any():
        raise SolveError(
            f"the locked modes overfill or empty the lower reservoir in period {stuck.argmax()}"
        )
    raise SolveError(
        f"the target of {task.end_m3:,.0f} m³ is out of reach: from {rules.start_m3:,.0f} m³, "
        f"the lower volume gets no lower than {volume[charged]:,.0f} m³ in time"
    )


def solve(task: Task, prices: np.ndarray, volumes: int | None = None) -> Optimum:
    sizes = [1 + (VOLUMES - 1) * 4**k for k in range(3)] if volumes is None else [volumes]
    if prices.ndim != 1 or sizes[0] < 3 or task.loads < 2:
        raise InputError("solve_exact takes one series of prices, volumes ≥ 3 and loads ≥ 2")
    found = []
    for size in sizes:
        earned, promised, best = _on_grid(task, prices, size)
        found.append((earned, best))
        # The value jumps where one more period just fits into a reservoir, and a grid cell blurs
        # the jump. A plan that does not earn what its grid promised has met such a cell.
        # Under `operating` a plan often earns more, by hitting a kink between the grid's loads.
        miss = (promised - earned) / task.step_h if task.rules.operating else abs(promised - earned)
        is_last = 4 * size * task.states * len(prices) > _MOST_VALUES
        if is_last or miss <= grid_error_eur(task.plant, prices) / 2:
            break
    if task.rules.operating and task.rules.start_m3 <= task.end_m3 and task.modes is None:
        # Where there is almost nothing to earn, the grid's error can exceed it.
        idle = replace(best, power_mw=0.0 * prices + 0.0, units_running=np.zeros(len(prices), int))
        found.append((-task.costs.spread * np.abs(task.market(prices).position_mw).sum(), idle))
    return max(found, key=lambda pair: pair[0])[1]


def solve_exact(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    step_h: float = 1.0,
    *,
    hard_target: bool | None = None,
    modes: np.ndarray | None = None,
    volumes: int | None = None,
    loads: int = LOADS,
) -> Optimum:
    """Maximise the ex-post profit over the schedules whose every bid is delivered.

    Water above the target is charged as the rules say or, with `hard_target`, forbidden, which is
    the default under `operating`. `modes` locks each period to turbine (1), pump (-1) or idle (0).
    `volumes` and `loads` fix the grid of the backward pass. By default it has 1,025 volumes, and
    more on a day that needs them.
    """
    rules.check(plant)
    hard = rules.operating if hard_target is None else bool(hard_target)
    task = Task(plant, rules, step_h, hard, rules.target_m3, loads, modes)
    return solve(task, checked("price_eur_mwh", prices_eur_mwh, step_h), volumes)
