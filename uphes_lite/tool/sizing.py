"""Builds a plant from headline figures, and gives any plant another size, pump or round trip."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..curves import Machine, Nameplate
from ..errors import InputError, notice
from ..plant import Plant
from ..reservoirs import LevelTable
from ..rules import Rules

VARIABLE_LOAD = 0.6  # the least load of a pump of variable speed, as a share of its rating

_NAMEPLATE = ("turbine_mw", "pump_mw", "rated_head_m")
_REPLACED = {  # the keys whose place each headline figure takes
    "storage_h": (
        "upper_level_m", "upper_volume_m3", "lower_level_m", "lower_volume_m3", "water_m3",
        "upper_radius_m", "upper_slope", "upper_bed_m", "lower_spheres", "lower_radius_m",
    ),
    "round_trip": ("turbine_load", "turbine_efficiency", "pump_efficiency", "pump_derating"),
}  # fmt: skip


def headline_basins(settings: dict[str, Any]) -> dict[str, Any]:
    """Check a plant file's headline figures. `with_headlines` gives these basins their size."""
    for key in (key for key in _REPLACED if key in settings):
        if clashes := [other for other in (*_REPLACED[key], "curve_table") if other in settings]:
            raise InputError(f"{key} takes the place of {clashes[0]}; keep one")
        if missing := [other for other in _NAMEPLATE if other not in settings]:
            raise InputError(f"{key} also needs {', '.join(missing)}")
    if "storage_h" not in settings:
        if "head_swing" in settings:
            raise InputError("head_swing needs storage_h beside it; level tables set their own")
        return {}
    return _basins(float(settings["rated_head_m"]), settings.get("head_swing", 0))


def _basins(head_m: float, swing: float) -> dict[str, LevelTable]:
    """The head is this in the middle of the range. The mine's level makes all of its swing."""
    volumes, fall = (0.0, 1e6), head_m * swing
    upper = LevelTable(volumes, (head_m + fall / 2,) * 2)
    return {"upper_table": upper, "lower_table": LevelTable(volumes, (0.0, fall))}


def with_headlines(plant: Plant, settings: dict[str, Any]) -> Plant:
    """The round trip comes first, since the turbine's efficiency changes the hours."""
    plant = with_round_trip(plant, settings["round_trip"]) if "round_trip" in settings else plant
    return with_hours(plant, settings["storage_h"]) if "storage_h" in settings else plant


def with_round_trip(plant: Plant, round_trip: float) -> Plant:
    """Every efficiency of both nameplates changes by one factor."""
    turbine, pump = plant.machine.turbine, plant.machine.pump
    assert isinstance(turbine, Nameplate) and isinstance(pump, Nameplate)
    factor = (round_trip / plant.round_trip) ** 0.5
    if factor * (best := max(*turbine.efficiencies, *pump.efficiencies)) > 1:
        most = np.floor(100 * plant.round_trip / best**2) / 100
        cause = f"a round_trip of {round_trip:g} needs an efficiency above one"
        raise InputError(f"{cause}; give at most {most:g}")
    turbine, pump = (
        replace(mode, efficiencies=tuple(factor * share for share in mode.efficiencies))
        for mode in (turbine, pump)
    )
    return replace(plant, machine=Machine(turbine, pump))


def with_hours(plant: Plant, hours: float) -> Plant:
    """Both reservoirs grow in area by one factor, so that the heads stay as they are."""
    factor = hours / plant.storage_h
    upper, lower = (
        table and replace(table, volumes_m3=tuple(factor * v for v in table.volumes_m3))
        for table in (plant.upper_table, plant.lower_table)
    )
    plant = replace(plant, upper_table=upper, lower_table=lower)
    plant = replace(plant, water_m3=plant.water_m3 and factor * plant.water_m3)
    if not upper:
        radius, slope = (factor**0.5 * size for size in (plant.upper_radius_m, plant.upper_slope))
        plant = replace(plant, upper_radius_m=radius, upper_slope=slope)
    return plant if lower else replace(plant, lower_spheres=factor * plant.lower_spheres)


def with_speed(plant: Plant, speed: str) -> Plant:
    """With a pump of "fixed" or "variable" speed. One that is variable already keeps its range."""
    pump = plant.machine.pump
    if pump.is_fixed == (speed == "fixed"):
        return plant
    if not isinstance(pump, Nameplate):
        cause = f"measured curves cannot be given a {speed} speed"
        raise InputError(f"{cause}; describe the machine by {', '.join(_NAMEPLATE)}")
    pump = replace(pump, loads=(1.0 if speed == "fixed" else VARIABLE_LOAD,))
    return replace(plant, machine=replace(plant.machine, pump=pump))


def rating_mw(plant: Plant) -> float:
    """Of all turbines together. Money per kW refers to it."""
    return plant.units * plant.machine.turbine.full_mw


def notice_misfit(plant: Plant, rules: Rules, step_h: float, name: str = "the plant") -> None:
    """A plan runs a unit for whole periods, so the store must hold one of them in each mode."""
    usable_m3 = (1 - 2 * rules.margin) * np.ptp(plant.range_m3)
    head_m = plant.head_m(np.mean(plant.range_m3))
    for mode, curve in (("generating", plant.machine.turbine), ("pumping", plant.machine.pump)):
        least_mw = min(curve.limits_mw(head_m), key=abs)
        if rules.operating and 3600 * step_h * abs(curve.flow_m3s(least_mw, head_m)) > usable_m3:
            cause = f"{60 * step_h:g} minutes of {mode} move more water than its store holds"
            notice(f"{name} can hardly run, since {cause}")


def battery_like(plant: Plant, round_trip: float) -> Plant:
    """A store of the plant's rating and hours that runs at any load, and pays only its fee."""
    head, power, each = 100.0, rating_mw(plant), round_trip**0.5
    modes = (Nameplate(sign * power, head, (0.0,), (each,), (head, head)) for sign in (1, -1))
    given: dict[str, Any] = {"pumping_fee_eur_mwh": plant.pumping_fee_eur_mwh, **_basins(head, 0)}
    battery = Plant(operating_cost_eur_mw2h=0.0, machine=Machine(*modes), **given)
    return with_hours(battery, plant.storage_h)
