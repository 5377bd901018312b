"""What a site costs, and whether its yearly cash repays that."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Costs:
    """The site is paid for at once, and earns the same cash at the end of each year of its life."""

    capex_eur_kw: float
    capex_eur_kwh: float
    opex_eur_kw: float  # a year
    life_years: int
    discount: float

    def appraisal(self, cash_eur_kw: float, storage_h: float) -> dict[str, float]:
        """The payback is not discounted, and is infinite if the cash never covers the costs."""
        cost = self.capex_eur_kw + self.capex_eur_kwh * storage_h
        net = cash_eur_kw - self.opex_eur_kw
        present = net * np.sum((1 + self.discount) ** -np.arange(1.0, self.life_years + 1))
        return {
            "cost_eur_kw": cost,
            "payback_years": cost / net if net > 0 else math.inf,
            "npv_eur_kw": present - cost,
            "most_cost_eur_kw": max(present, 0.0),
        }
