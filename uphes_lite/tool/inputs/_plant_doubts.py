"""What a plant file may say, but seldom means."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...plant import Plant
from ...rules import Rules
from ._plant_keys import RATING, SHAPES

_OPERATING_COSTS = ("turbine_start_eur", "pump_start_eur", "pumping_fee_eur_mwh")


def _missing(settings: dict[str, Any], plant: Plant) -> Iterator[str]:
    """A level table or a nameplate describes another plant than the paper's."""
    if not (plant.upper_table or plant.lower_table or RATING[0] in settings):
        return
    for side, shape in SHAPES.items():
        if not {f"{side}_level_m", "storage_h", *shape} & {*settings}:
            own = f"the paper's {side} reservoir stands in"
            size = f"{getattr(plant, side).capacity_m3:,.0f} m³"
            yield f"there is no {side}_level_m and {side}_volume_m3, so {own}, with {size}"
    if not {*RATING, "curve_table", "machine_scale"} & {*settings}:
        own = f"the paper's machine of {plant.machine.rating_mw:.0f} MW stands in"
        yield f"there is no {', '.join(RATING)} or curve_table, so {own}"


def _implausible(settings: dict[str, Any], plant: Plant) -> Iterator[str]:
    """Sizes that suggest other units than the keys'."""
    sizes = [key for key in settings if key.endswith(("volume_m3", "radius_m", "spheres", "_h"))]
    sizes += [key for key in ("water_m3", "turbine_mw", "machine_scale") if key in settings]
    if not 0.25 <= (hours := plant.storage_h) <= 20_000:
        time = f"{hours:,.0f} hours" if hours > 1 else f"{60 * hours:.2g} minutes"
        time = "under a second" if hours < 1 / 3600 else time
        yield f"the reservoirs hold {time} of generation; check the units of {', '.join(sizes)}"
    high, low = plant.head_m(np.array(plant.range_m3))
    if high > 2000:
        yield f"the head reaches {high:,.0f} m; check the units of the levels or rated_head_m"
    if RATING[0] in settings:
        head, turbine, pump = (settings[key] for key in RATING)
        if not low / 1.5 <= head <= 1.5 * high:
            yield f"rated_head_m is {head:g}, but the levels give {low:,.0f} to {high:,.0f} m"
        if max(turbine, pump) > 2000 or not 0.1 <= pump / turbine <= 10:
            yield f"turbine_mw is {turbine:g} and pump_mw {pump:g}; each is one unit's, in MW"
    rating, start = plant.machine.rating_mw, max(plant.turbine_start_eur, plant.pump_start_eur)
    if rating < 3 and (hours > 500 or start > 200 * rating):
        cause = f"a unit of {rating:g} MW is tiny for its reservoirs or its start costs"
        yield f"{cause}; check that its power is in MW, not GW"
    for key in ("start_m3", "target_m3"):
        if 0 < settings.get(key, 0) < 1e-3 * plant.range_m3[1]:
            yield f"{key} is {settings[key]:g} of {plant.range_m3[1]:,.0f} m³; check its unit"
    for key, least in (("water_value_eur_mwh", 1), ("pumping_fee_eur_mwh", 0.05)):
        if 0 < abs(settings.get(key, 0)) < least:
            yield f"{key} is so low that it may be per kWh or per m³"


def doubts(settings: dict[str, Any], plant: Plant, rules: Rules) -> Iterator[str]:
    yield from _missing(settings, plant)
    yield from _implausible(settings, plant)
    cost = plant.operating_cost_eur_mw2h * plant.machine.rating_mw
    if "operating_cost_eur_mw2h" not in settings and cost > 10:
        cause = f"the paper's operating_cost_eur_mw2h of 0.4 is {cost:,.0f} EUR/MWh at this plant's"
        yield f"{cause} {plant.machine.rating_mw:,.0f} MW; set your own, which may be 0"
    if plant.units * plant.machine.rating_mw < 10 * (tick := rules.bid_tick_mw):
        cause = f"bids in steps of {tick:g} MW are coarse for this plant, and lose it money"
        yield f"{cause}; check that its power is in MW, or lower bid_tick_mw"
    if not rules.operating and (unused := [key for key in _OPERATING_COSTS if settings.get(key)]):
        yield f"the cyclic rules do not charge {' or '.join(unused)}"
    if {"target_m3", "water_value_eur_mwh"} <= {*settings}:
        yield "target_m3 has no effect, since water_value_eur_mwh takes its place"
    for mode, (_, peak) in plant.machine.efficiency_range().items():
        if peak > 1 and (table := settings.get("curve_table")):
            fix = "check its units" + (", or set pump_derating" if mode == "pump" else "")
            yield f"the {mode}'s efficiency reaches {peak:.3f}, above one, in {table}; {fix}"
