"""The optimum, by dynamic programming over the lower volume and the running units."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, SolveError
from ..plant import Plant
from ..rules import Rules
from ..simulator import checked, running_cost_eur
from . import _recursion
from ._forward import forward
from ._instance import LOADS, VOLUMES, Instance, water_worth_eur_m3

ATTEMPTS = 11
_MOST_VALUES = 40_000_000  # a finer grid is not tried where it would hold more


@dataclass(frozen=True)
class Optimum:
    power_mw: np.ndarray  # (periods,), every bid deliverable
    grid_m3: np.ndarray  # (volumes,)
    value_eur: np.ndarray  # (periods + 1, volumes), the profit still to come if all units are idle
    units_running: np.ndarray | None = None  # (periods,)


def grid_error_eur(plant: Plant, prices_eur_mwh: np.ndarray) -> float:
    """How far below the optimum the default grid may be: a cell of water's worth per 24 periods.

    This is a tested estimate, not a proof. The usual error is a small fraction of it.
    """
    days, (least, most) = max(len(prices_eur_mwh) / 24, 1.0), plant.range_m3
    cell = min(most - least, days * plant.day_m3) / (VOLUMES - 1)
    return float(days * water_worth_eur_m3(plant, prices_eur_mwh) * cell)


def _on_grid(task: Instance, prices: np.ndarray, size: int) -> tuple[float, float, Optimum]:
    """What the best schedule on this grid earns, what the grid promised, and the schedule."""
    setting, market, rules = (
        task.setting(size, len(prices)),
        task.market(prices),
        task.rules,
    )
    _, _, grid, table, costs = setting
    charged, cell = rules.charged_after(len(prices)), np.diff(grid.volumes_m3).mean()
    for attempt in range(ATTEMPTS):
        # With a tick, a volume may miss the target although both ends of its cell meet it. No
        # penalty mends that, so the later attempts also aim lower.
        aim = task.end_m3 - cell * max(attempt - 1, 0) * rules.operating * task.hard_target
        charge = replace(task, end_m3=aim).charge_eur(prices, grid.volumes_m3, attempt)
        stiffness = float(task.penalties(prices, attempt)[1])
        value = _recursion.backward(table, costs, market, charge, charged, stiffness)
        power, units, volume = forward(setting, market, value, task.start, True)
        stuck = np.isnan(power)
        if not stuck.any() and volume[charged] <= task.limit_m3:
            cost = running_cost_eur(task.plant, rules, power, units, task.step_h).sum()
            cost += costs.spread * np.abs(power - market.position_mw).sum()
            cost += task.charge_eur(prices, volume[charged : charged + 1], attempt)[0]
            earned = power @ market.gain - cost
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


def solve(task: Instance, prices: np.ndarray, volumes: int | None = None) -> Optimum:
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
        is_last = 4 * len(best.grid_m3) * task.states * len(prices) > _MOST_VALUES
        if is_last or miss <= grid_error_eur(task.plant, prices) / 2:
            break
    may_rest = task.rules.start_m3 <= task.end_m3 or task.is_valued
    if task.rules.operating and may_rest and task.modes is None:
        # Where there is almost nothing to earn, the grid's error can exceed it.
        idle = replace(best, power_mw=0.0 * prices + 0.0, units_running=np.zeros(len(prices), int))
        cost = task.costs.spread * np.abs(task.market(prices).position_mw).sum()
        found.append((-cost - task.charge_eur(prices, np.array([task.rules.start_m3]), 0)[0], idle))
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
    units: np.ndarray | None = None,
) -> Optimum:
    """Maximise the ex-post profit over the schedules whose every bid is delivered.

    Water above the target is charged as the rules say or, with `hard_target`, forbidden, which is
    the default under `operating`. Rules with a water value have no target. `modes` locks each
    period to turbine (1), pump (-1) or idle (0), and `units` says how many can run in each.
    `volumes` and `loads` fix the grid of the backward pass. By default it has 1,025 volumes, and
    more on a day that needs them.
    """
    rules.check(plant)
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    if units is not None and (np.shape(units) != prices.shape or np.min(units) < 0):
        raise InputError(f"units must be {len(prices)} numbers, none of them negative")
    task = Instance.under(plant, rules, step_h, hard_target, units)
    return solve(replace(task, loads=loads, modes=modes), prices, volumes)
