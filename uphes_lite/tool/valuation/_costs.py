"""What a store costs, and whether its yearly cash repays that: in numbers, and in formulas."""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from ...errors import notice, option

COSTS = ("capex_eur_kw", "capex_eur_kwh", "opex_eur_kw", "life_years", "discount")
# In euros. Pumped hydro and batteries lie well within these, and a slip of a thousand outside.
_USUAL = {
    "capex": (20, 20_000, "kW", "per W, or in millions per MW", "per MW, or the whole sum"),
    "capex_kwh": (0.9, 2_000, "kWh", "per Wh", "per MWh"),
    "opex": (0.5, 500, "kW and year", "a share of the cost to build", "per MW, or the whole sum"),
}


def notice_scale(given: dict[str, Any], euro: float) -> None:
    """Of costs that look like another unit. `euro` is about how much of their money makes one."""
    for name, cost in given.items():
        if cost and (usual := _USUAL.get(name.removeprefix("battery_"))):
            least, most, unit, *readings = usual
            if not least <= cost / euro <= most:
                cause = f"{option(name)} is taken as {cost:,.10g} per {unit}, which is unusual"
                notice(f"{cause}; check that it is not {readings[int(cost / euro > most)]}")


def in_words(costs: dict[str, float], money: str) -> str:
    per_kw, per_kwh, opex, life, rate = (costs[name] for name in COSTS)
    build = f"{per_kw:,.10g} {money}/kW and {per_kwh:,.10g} {money}/kWh"
    run = f"{opex:,.10g} {money}/kW a year to run, {life} years at {100 * rate:g}%"
    return f"{'no given cost' if math.isnan(per_kw) else build} to build, {run}"


def appraisal(case: Any) -> dict[str, float]:
    """Of a row of the cases. It is paid for at once, and earns the same at each year's end.

    What needs a cost to build is NaN without one. A payback after the life is infinite.
    """
    per_kw, per_kwh, opex, life, discount = (case[name] for name in COSTS)
    cost = (per_kw + per_kwh * case["storage_h"]) * case.get("factor", 1)
    net, years, rate = case["bid_eur_kw"] - opex, np.arange(1.0, life + 1), math.nan
    annuity = np.sum((1 + discount) ** -years)
    if net > 0 < cost:  # in logarithms, since the sum grows fast below a rate of zero
        rate = math.expm1(brentq(lambda r: logsumexp(-r * years) - math.log(cost / net), -99, 99))
    return {
        "cost_eur_kw": cost,
        "payback_years": cost / net if net > 0 and cost <= net * life else cost + math.inf,
        "npv_eur_kw": net * annuity - cost,
        "most_cost_eur_kw": max(net * annuity, 0.0),
        "net_eur_kw": net,
        "return_rate": rate,
        "break_even_eur_kw": cost / annuity + opex,
        "lacking_eur_kw": np.maximum(cost / annuity - net, 0),
    }


def formulas(cells: dict[str, str], scale: str = "") -> dict[str, str]:
    """`appraisal` for a spreadsheet. `cells` has the references, by the columns' names."""
    per_kw, per_kwh, opex, life, rate = (cells[name] for name in COSTS)
    cost, net = f"({per_kw}+{per_kwh}*{cells['storage_h']})", f"({cells['bid_eur_kw']}-{opex})"
    cost = f"({cost}*{cells['factor']})" if "factor" in cells else cost
    annuity, is_repaid = f"PV({rate},{life},-1)", f"AND({net}>0,{cost}<={net}*{life})"
    guess = f"IF({is_repaid},{net}/{cost},({net}*{life}/{cost})^(2/({life}+1))-1)"
    priced = {
        "cost_eur_kw": cost + scale,
        "payback_years": f'IF({is_repaid},{cost}/{net},"never")',
        "npv_eur_kw": f"({net}*{annuity}-{cost}){scale}",
        "return_rate": f'IF({net}>0,IFERROR(RATE({life},{net},-{cost},0,0,{guess}),"-"),"-")',
        "break_even_eur_kw": f"({cost}/{annuity}+{opex}){scale}",
        "lacking_eur_kw": f"MAX({cost}/{annuity}-{net},0){scale}",
    }
    found = {name: f'IF(COUNT({per_kw},{per_kwh})>0,{text},"-")' for name, text in priced.items()}
    return found | {"net_eur_kw": net + scale, "most_cost_eur_kw": f"MAX({net}*{annuity},0){scale}"}
