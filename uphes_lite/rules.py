"""The three sets of market rules, and the settlement of eq. (23)."""

from dataclasses import dataclass, replace

import numpy as np

from ._support.arrays import Array, namespace
from ._support.files import added
from .curves import WATER_N_M3
from .errors import InputError
from .plant import Plant

_VALUATION_EFFICIENCY = 0.9


@dataclass(frozen=True)
class Rules:
    """The defaults are `cyclic`: the volumes and charges of the paper's text."""

    name: str = "cyclic"
    start_m3: float = 294_000.0  # lower volume before the first period
    target_m3: float = 294_000.0  # lower volume above this is charged at the water value
    free_last_period: bool = False  # charge the volume before the last period, not after it
    lower_median: bool = False  # value water at the lower middle price, even a negative one
    signed_imbalance: bool = False  # 2λ·shortage − 0.5λ·surplus, not |λ|(shortage + 0.5·surplus)
    plan_with_end_head: bool = False  # optimisers use the head at a period's end, eq. (1h)
    end_head_m: float | None = None  # the MIQPs must also end at this head or above
    plan_with_free_period: bool = False  # DFL's QP knows of `free_last_period`; no MIQP does
    operating: bool = added(False)  # the head moves within a period, and starts and fees are paid
    bid_tick_mw: float = added(0.0)  # plans bid multiples of this
    margin: float = added(
        0.0
    )  # the share of the lower volume's range that plans keep from its ends
    start_units: int = added(0)  # running before the first period; negative as pumps
    # Money per MWh of stored generation. If given, it takes the place of the target.
    water_value_eur_mwh: float | None = added(None)
    # Under `operating`, each GW that the plant sells lowers the price by this much.
    impact_eur_mwh_gw: float = added(0.0)

    def check(self, plant: Plant) -> None:
        least, most = plant.range_m3
        for field in ("start_m3", "target_m3"):
            if not least <= getattr(self, field) <= most:
                raise InputError(
                    f"{field} is {getattr(self, field):.10g}, but the lower reservoir holds "
                    f"{least:.10g} to {most:.10g} m³"
                )
        if not abs(self.water_value_eur_mwh or 0) <= 1e9:
            raise InputError(f"the water value must be a price, not {self.water_value_eur_mwh}")
        if abs(self.start_units) > plant.units:
            raise InputError(f"start_units is {self.start_units}, but the plant has {plant.units}")

    def not_smooth(self, plant: Plant) -> str | None:
        """Why a method that models only the paper's kind of plant and rules cannot take these."""
        if not plant.is_smooth:
            cause = "level tables, a nameplate, a fixed speed or several units"
            return f"cannot take a plant with {cause}; use the method exact"
        if self.operating:
            return (
                "cannot plan under the operating rules; use the method exact, or the rules cyclic"
            )
        if self.water_value_eur_mwh is not None:
            return "cannot plan with a water value; use the method exact"
        return None

    def check_smooth(self, plant: Plant, method: str) -> None:
        """`check`, for such a method."""
        self.check(plant)
        if reason := self.not_smooth(plant):
            raise InputError(f"{method} {reason}")

    @property
    def impact_eur_mw2h(self) -> float:
        """What the plant's own effect on the price takes from its revenue, per MW² of all units."""
        return self.operating * self.impact_eur_mwh_gw / 1000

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

    def charge_eur(self, plant: Plant, prices_eur_mwh: np.ndarray, end_m3: Array) -> Array:
        """For the water above the target or, with a water value, for all that the store lost."""
        if self.water_value_eur_mwh is not None:
            return self.water_value_eur_mwh * plant.generation_mwh(self.start_m3, end_m3)
        xp = namespace(end_m3)
        rate = xp.asarray(np.array(self.water_value_eur_m3(plant, prices_eur_mwh)))
        return rate * xp.clip(end_m3 - self.target_m3, 0, None)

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

# For plans that someone will bid and run: see docs/operating.md.
OPERATING = Rules(name="operating", operating=True, bid_tick_mw=0.1, margin=0.01)


def rules_for(plant: Plant, name: str) -> Rules:
    """`operating` or `cyclic`, starting and ending in the middle of this plant's range."""
    if name not in ("operating", "cyclic"):
        raise InputError(f"the rules must be operating or cyclic, not {name!r}")
    middle = sum(plant.range_m3) / 2
    return replace(OPERATING if name == "operating" else CYCLIC, start_m3=middle, target_m3=middle)
