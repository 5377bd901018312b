"""What it costs to end a day with other water than tomorrow's bids count on."""

from dataclasses import dataclass

import numpy as np

from ...plant import Plant
from ...rules import Rules

_TAKEN = 0.75  # of tomorrow's periods, cheapest first: its bids use them, or they come too late


@dataclass(frozen=True, eq=False)
class Midnight:
    """Tomorrow is taken to be like today. Call this with lower volumes, for their cost."""

    volumes_m3: np.ndarray
    costs_eur: np.ndarray

    @staticmethod
    def of(
        plant: Plant, rules: Rules, day_ahead: np.ndarray, spread: float, held_m3: float
    ) -> "Midnight":
        """Missing water is pumped back tomorrow, and the more is missing, the dearer the periods.

        A surplus is worth what the summary says, up to that which holding the position leaves.
        """
        aim, prices = rules.target_m3, day_ahead[np.isfinite(day_ahead)]
        shares, room = np.linspace(0, 1, 33), plant.range_m3[1] - aim
        dear = np.quantile(prices, _TAKEN + (1 - _TAKEN) * shares[:-1]).clip(0)
        pump, head = plant.machine.pump, plant.head_m(aim)
        power = pump.limits_mw(head)[0]
        mwh_m3 = power / pump.flow_m3s(power, head) / 3600
        steps = (dear + plant.pumping_fee_eur_mwh + spread) * mwh_m3 * room / len(dear)
        surplus = max(aim - held_m3, 0)
        worth = surplus * rules.water_value_eur_m3(plant, prices)
        return Midnight(np.r_[aim - surplus, aim + room * shares], np.r_[-worth, 0, steps.cumsum()])

    def __call__(self, volumes_m3: np.ndarray) -> np.ndarray:
        return np.interp(volumes_m3, self.volumes_m3, self.costs_eur)
