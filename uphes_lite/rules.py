"""The two sets of market rules, and the settlement of eq. (23)."""

from dataclasses import dataclass

import numpy as np

from ._arrays import Array, namespace
from .curves import WATER_N_M3
from .errors import InputError
from .plant import Plant

_VALUATION_EFFICIENCY = 0.9


@dataclass(frozen=True)
class Rules:
    """The defaults are the set-up that the paper's text states."""

    name: str = "cyclic"
    start_m3: float = 294_000.0  # lower volume before the first period
    target_m3: float = 294_000.0  # lower volume above this is charged at the water value
    free_last_period: bool = False  # charge the volume before the last period, not after it
    lower_median: bool = False  # value water at the lower middle price, even a negative one
    signed_imbalance: bool = False  # 2λ·shortage − 0.5λ·surplus, not |λ|(shortage + 0.5·surplus)
    plan_with_end_head: bool = False  # optimisers use the head at a period's end, eq. (1h)
    end_head_m: float | None = None  # the MIQPs must also end at this head or above
    plan_with_free_period: bool = False  # DFL's QP knows of `free_last_period`; no MIQP does

    def check(self, plant: Plant) -> None:
        for field in ("start_m3", "target_m3"):
            if not 0 <= getattr(self, field) <= plant.capacity_m3:
                raise InputError(
                    f"{field} is {getattr(self, field):g}, but the lower reservoir holds "
                    f"0 to {plant.capacity_m3:g} m³"
                )

    def charged_after(self, periods: int) -> int:
        """How many periods have run when the volume is compared with the target."""
        return periods - self.free_last_period

    def water_value_eur_m3(self, plant: Plant, prices_eur_mwh: np.ndarray) -> np.ndarray:
        """The charge per m³ above the target, for prices of shape (..., periods)."""
        if self.lower_median:
            price = np.quantile(prices_eur_mwh, 0.5, axis=-1, method="lower")
        else:
            price = np.maximum(np.median(prices_eur_mwh, axis=-1), 0.0)
        return WATER_N_M3 * plant.head_m(self.target_m3) * _VALUATION_EFFICIENCY / 3.6e9 * price

    def imbalance_eur_h(self, price: Array, bid_mw: Array, delivered_mw: Array) -> Array:
        """The hourly charge for missing a bid, on top of the revenue on delivered power."""
        xp = namespace(bid_mw)
        shortage = xp.clip(bid_mw - delivered_mw, 0, None)
        surplus = xp.clip(delivered_mw - bid_mw, 0, None)
        if self.signed_imbalance:
            return price * (2 * shortage - 0.5 * surplus)
        return abs(price) * (shortage + 0.5 * surplus)


CYCLIC = Rules()

# The set-up under which the paper's tables were computed, from the authors' public code.
PUBLISHED = Rules(
    name="published",
    start_m3=310_528.5,
    target_m3=449_820.0,
    free_last_period=True,
    lower_median=True,
    signed_imbalance=True,
    plan_with_end_head=True,
    end_head_m=66.67,
)
