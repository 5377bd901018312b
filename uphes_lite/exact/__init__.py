"""The true optimum, by dynamic programming over the lower volume: the plant's only state."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._compiled import pack
from ..curves import WATER_N_M3
from ..errors import InputError, SolveError
from ..plant import Plant
from ..rules import Rules
from ..simulator import checked
from . import _kernels
from ._bound import upper_bound_eur

__all__ = ["Optimum", "grid_error_eur", "solve_exact", "upper_bound_eur"]

VOLUMES = 1025
LOADS = 17


@dataclass(frozen=True)
class Optimum:
    power_mw: np.ndarray  # (periods,), every bid deliverable
    grid_m3: np.ndarray  # (volumes,)
    value_eur: np.ndarray  # (periods + 1, volumes), the profit still to come


@lru_cache(maxsize=8)
def _tables(
    plant: Plant, target_m3: float, step_h: float, volumes: int, loads: int
) -> tuple[np.ndarray, int, tuple[np.ndarray, ...]]:
    """The grid, the index of the target in it, and the transitions. None depends on prices."""
    full, last = plant.capacity_m3, volumes - 1
    knee = int(np.clip(round(target_m3 / full * last), target_m3 > 0, last - (target_m3 < full)))
    below, above = np.linspace(0, target_m3, knee + 1), np.linspace(target_m3, full, volumes - knee)
    grid = np.concatenate([below, above[1:]])
    grid.flags.writeable = False
    return grid, knee, _kernels.transitions(pack(plant), grid, knee, loads, 3600.0 * step_h)


def _water_worth_eur_m3(plant: Plant, prices: np.ndarray) -> float:
    """What a m³ can earn or cost at the very most, near enough: its energy at the extreme price."""
    marginal = np.abs(prices).max() + plant.operating_cost_eur_mw2h * plant.machine.rating_mw
    return WATER_N_M3 * plant.machine.turbine.head_span_m[1] / 3.6e9 * max(float(marginal), 1e-9)


def grid_error_eur(plant: Plant, prices_eur_mwh: np.ndarray) -> float:
    """How far below the optimum the default grid may be: a cell of water's worth per 24 periods.

    This is a tested estimate, not a proof. The usual error is a small fraction of it.
    """
    cells = max(len(prices_eur_mwh) / 24, 1.0)
    return cells * _water_worth_eur_m3(plant, prices_eur_mwh) * plant.capacity_m3 / (VOLUMES - 1)


def _allowed(modes: np.ndarray | None, periods: int) -> np.ndarray:
    if modes is None:
        return np.ones((periods, 3), dtype=bool)
    if np.shape(modes) != (periods,) or not np.isin(modes, (1, -1, 0)).all():
        raise InputError(f"modes must be {periods} values of 1 (turbine), -1 (pump) or 0 (idle)")
    return np.asarray(modes)[:, None] == [1, -1, 0]


def _on_grid(
    plant: Plant,
    rules: Rules,
    prices: np.ndarray,
    step_h: float,
    hard_target: bool,
    allowed: np.ndarray,
    volumes: int,
    loads: int,
) -> tuple[Optimum, float]:
    """The best schedule that this grid finds, and what it earns."""
    grid, knee, tables = _tables(plant, rules.target_m3, step_h, volumes, loads)
    gains, cost = step_h * prices, float(step_h * plant.operating_cost_eur_mw2h)
    charged, excess = rules.charged_after(len(prices)), np.maximum(grid - rules.target_m3, 0)
    limit = max(rules.target_m3, 2 * _kernels.MARGIN * plant.capacity_m3) if hard_target else np.inf
    # Hard limits enter the backward pass as penalties. The mildest one that the forward pass
    # then keeps to distorts the interpolated values least, so the first try is the rules' own.
    worth, water_value = _water_worth_eur_m3(plant, prices), rules.water_value_eur_m3(plant, prices)
    for attempt in range(11):
        stiffness = worth * 4.0 ** max(attempt - hard_target, 0)
        charge = excess * (stiffness if hard_target and attempt else water_value)
        value = _kernels.backward(tables, gains, cost, allowed, charge, charged, 2 * stiffness)
        power, volume = _kernels.forward(
            pack(plant), grid, knee, value, float(rules.start_m3), gains, cost, allowed,
            3600.0 * step_h, loads,
        )  # fmt: skip
        stuck = np.isnan(power)
        if not stuck.any() and volume[charged] <= limit:
            earned = power @ (gains - cost * power) - np.interp(volume[charged], grid, charge)
            return Optimum(power, grid, value), float(earned)
    if stuck.any():
        raise SolveError(
            f"the locked modes overfill or empty the lower reservoir in period {stuck.argmax()}"
        )
    raise SolveError(
        f"the target of {rules.target_m3:,.0f} m³ is out of reach: from {rules.start_m3:,.0f} m³, "
        f"the lower volume gets no lower than {volume[charged]:,.0f} m³ in time"
    )


def solve_exact(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    step_h: float = 1.0,
    *,
    hard_target: bool = False,
    modes: np.ndarray | None = None,
    volumes: int | None = None,
    loads: int = LOADS,
) -> Optimum:
    """Maximise the ex-post profit over the schedules whose every bid is delivered.

    Water above the target is charged as the rules say or, with `hard_target`, forbidden.
    `modes` locks each period to turbine (1), pump (-1) or idle (0). `volumes` and `loads` fix the
    grid of the backward pass. By default it has 1,025 volumes, and more on a day that needs them.
    """
    rules.check(plant)
    prices = checked("price_eur_mwh", prices_eur_mwh, step_h)
    sizes = [1 + (VOLUMES - 1) * 4**k for k in range(3)] if volumes is None else [volumes]
    if prices.ndim != 1 or sizes[0] < 3 or loads < 2:
        raise InputError("solve_exact takes one series of prices, volumes ≥ 3 and loads ≥ 2")
    allowed, found = _allowed(modes, len(prices)), []
    for size in sizes:
        best, earned = _on_grid(plant, rules, prices, step_h, hard_target, allowed, size, loads)
        found.append((earned, best))
        # The value jumps where one more period just fits into a reservoir, and a grid cell blurs
        # the jump. A plan that does not earn what its grid promised has met such a cell.
        promised = np.interp(rules.start_m3, best.grid_m3, best.value_eur[0])
        if abs(earned - promised) <= grid_error_eur(plant, prices) / 2:
            break
    return max(found, key=lambda pair: pair[0])[1]
