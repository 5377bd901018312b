"""Reads a plant, and the rules that it runs under, from a TOML file."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...curves import Machine, Nameplate
from ...errors import InputError, collected_notices
from ...plant import Plant
from ...reservoirs import LevelTable
from ...rules import Rules, rules_for
from ..sizing import headline_basins, with_headlines
from ._curve_fit import fit_table
from ._files import notify, refusal
from ._plant_doubts import doubts
from ._plant_keys import RATING, SHAPES, settings_in

_HEAD_MARGIN = 0.01  # share of the curves' span of heads by which they may be extrapolated
_NAMEPLATE: dict[str, Any] = {  # a typical Francis turbine, and a fixed-speed pump
    "turbine_load": [0.4, 0.6, 0.85, 1.0],
    "turbine_efficiency": [0.8, 0.87, 0.92, 0.91],
    "pump_efficiency": 0.9,
    "pump_min_load": 1.0,
}


def read_plant(path: str | Path, rules: str | None = None) -> tuple[Plant, Rules]:
    """The plant and its rules. What the file leaves out is as in the study.

    `rules` is "operating" or "cyclic". By default format 2 gets the first, and format 1 the second.
    """
    with settings_in(path := Path(path)) as settings:
        fitted = fit_table(settings["curve_table"]) if "curve_table" in settings else None
        try:
            plant = _plant(settings, fitted)
            found = _rules(settings, plant, rules)
        except InputError as error:
            raise refusal(path, str(error)) from None
    for advice in doubts(settings, plant, found):
        notify(path, advice)
    return plant, found


def plant_inputs(path: str | Path) -> list[Path]:
    """The files that `read_plant` reads: the plant file, and its curve table if it names one."""
    with collected_notices(), settings_in(Path(path)) as settings:
        table = settings.get("curve_table")
    return [Path(path), table] if table else [Path(path)]


def _plant(settings: dict[str, Any], fitted: Machine | None) -> Plant:
    given = {f.name: settings[f.name] for f in fields(Plant) if f.name in settings}
    given = {key: value if key == "units" else float(value) for key, value in given.items()}
    given |= headline_basins(settings) or {f"{s}_table": _table(settings, s) for s in SHAPES}
    plant = Plant(**given)
    heads = _check_reservoirs(plant)
    nameplate, size = _nameplate(settings, heads), settings.get("machine_scale", 1)
    machine = (nameplate or fitted or plant.machine).scaled(size, settings.get("pump_derating", 1))
    if not nameplate:
        _check_coverage(plant, machine, heads)
    is_papers = settings["format_version"] == 1 or not (nameplate or fitted or size != 1)
    cost = given.get("operating_cost_eur_mw2h", plant.operating_cost_eur_mw2h * is_papers)
    return with_headlines(replace(plant, machine=machine, operating_cost_eur_mw2h=cost), settings)


def _paired(settings: dict[str, Any], rising: str, other: str) -> tuple[tuple[float, ...], ...]:
    """Two lists that make a table."""
    for key, partner in ((rising, other), (other, rising)):
        if key not in settings:
            raise InputError(f"{partner} needs {key} beside it")
    xs, ys = (tuple(map(float, settings[key])) for key in (rising, other))
    if len(xs) != len(ys):
        raise InputError(f"{rising} has {len(xs)} values, but {other} has {len(ys)}")
    if (np.diff(xs) <= 0).any():
        raise InputError(f"{rising} must rise from each value to the next")
    return xs, ys


def _table(settings: dict[str, Any], side: str) -> LevelTable | None:
    volume, level = f"{side}_volume_m3", f"{side}_level_m"
    if volume not in settings and level not in settings:
        return None
    if shape := [key for key in SHAPES[side] if key in settings]:
        raise InputError(f"{shape[0]} and {level} both describe the {side} reservoir; keep one")
    volumes, levels = _paired(settings, volume, level)
    if len(volumes) < 2 or volumes[0] != 0:
        raise InputError(f"{volume} counts usable water: give two values or more, starting at 0")
    if (np.diff(levels) < 0).any():
        raise InputError(f"{level} must not fall as {volume} rises")
    return LevelTable(volumes, levels)


def _check_reservoirs(plant: Plant) -> tuple[float, float]:
    """Return the least and the greatest head."""
    least, most = plant.range_m3
    if plant.water_m3 is not None and most - least < 1:
        both = plant.capacity_m3 + plant.upper.capacity_m3
        raise InputError(f"water_m3 must be less than the {both:,.0f} m³ that both reservoirs hold")
    if most - least < 1:
        keys = "lower_volume_m3" if plant.lower_table else "lower_spheres and lower_radius_m"
        keys = keys if plant.capacity_m3 < 1 else "upper_volume_m3"
        raise InputError(f"{keys} give a reservoir of less than 1 m³")
    top = 2 * plant.lower_radius_m
    if not (plant.upper_table or plant.lower_table) and plant.upper_bed_m <= top:
        fix = f"must be above the lower reservoir's top at {top:g} m (twice lower_radius_m)"
        raise InputError(f"upper_bed_m is {plant.upper_bed_m:g}, but {fix}")
    lowest, highest = plant.head_m(np.array([most, least])).tolist()
    if lowest < 0.1:
        cause = f"the head falls to {lowest:.1f} m: upper_level_m must stay above lower_level_m"
        raise InputError(f"{cause}, both measured from the same datum")
    return lowest, highest


def _nameplate(settings: dict[str, Any], heads: tuple[float, float]) -> Machine | None:
    given = [key for key in (*RATING, *_NAMEPLATE) if key in settings]
    if not given:
        return None
    if "curve_table" in settings:
        raise InputError(f"curve_table and {given[0]} both describe the machine; keep one")
    if missing := [key for key in RATING if key not in settings]:
        raise InputError(f"{given[0]} is of a nameplate, which also needs {', '.join(missing)}")
    has_curve = "turbine_load" in settings or "turbine_efficiency" in settings
    curve = _paired(settings if has_curve else _NAMEPLATE, "turbine_load", "turbine_efficiency")
    rated_head, turbine_mw, pump_mw = (float(settings[key]) for key in RATING)
    pump = [(float((_NAMEPLATE | settings)[key]),) for key in ("pump_min_load", "pump_efficiency")]
    turbine = Nameplate(turbine_mw, rated_head, curve[0], curve[1], heads)
    if np.subtract(*turbine.limits_mw(heads[1])) > 0:
        raise InputError(
            f"rated_head_m is {rated_head:g}, but the reservoirs give at most {heads[1]:.1f} m, "
            "where the turbine cannot reach the first turbine_load; check the level tables, or "
            "give storage_h in their place"
        )
    return Machine(turbine, Nameplate(-pump_mw, rated_head, pump[0], pump[1], heads))


def _check_coverage(plant: Plant, machine: Machine, heads: tuple[float, float]) -> None:
    for name, curve in zip(("turbine", "pump"), machine.fitted, strict=True):
        least, most = curve.head_span_m
        margin = _HEAD_MARGIN * (most - least)
        if heads[0] < least - margin or heads[1] > most + margin:
            keys = "upper_bed_m, upper_radius_m, upper_slope or the lower reservoir"
            if plant.upper_table or plant.lower_table:
                keys = "upper_level_m or lower_level_m, give rated_head_m, turbine_mw and pump_mw"
            raise InputError(
                f"the geometry gives heads of {heads[0]:.1f} to {heads[1]:.1f} m, but the {name}'s "
                f"curves cover {least:g} to {most:g} m; change {keys}, "
                "or give a curve_table that covers them"
            )


def _rules(settings: dict[str, Any], plant: Plant, name: str | None) -> Rules:
    """Refuse rules under which this plant could never be planned."""
    rules = rules_for(plant, name or ("cyclic", "operating")[settings["format_version"] - 1])
    keys = ["start_m3", "target_m3", "water_value_eur_mwh"]
    keys += ["bid_tick_mw", "margin"] if rules.operating else []
    given: dict[str, Any] = {key: float(settings[key]) for key in keys if key in settings}
    rules = replace(rules, **given)
    rules.check(plant)
    if not rules.operating:
        return rules
    least, most = plant.range_m3
    if rules.target_m3 < (floor := least + rules.margin * (most - least)):
        cause = f"the margin keeps plans above {floor:,.0f} m³; raise target_m3, or lower margin"
        raise InputError(f"target_m3 is {rules.target_m3:.10g}, but {cause}")
    tick = max(rules.bid_tick_mw, 1e-9)
    for name, (_, curve) in zip(("turbine", "pump"), plant.machine.modes, strict=True):
        small, large = sorted(np.abs(curve.power_span_mw))
        counts = np.arange(1, plant.units + 1)
        ticks = np.floor(counts * large / tick + 1e-9)
        if not ((ticks >= 1) & (curve.is_fixed | (ticks * tick >= counts * small - 1e-9))).any():
            cause = f"the {name}'s {small:g} to {large:g} MW hold no multiple of bid_tick_mw"
            raise InputError(f"{cause}, {tick:g}; lower it")
    return rules
