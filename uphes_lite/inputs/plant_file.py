"""Reads a plant, and its start and target volume, from a TOML file."""

import difflib
import math
import tomllib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from uphes_lite.curves import Curve, Machine, fit_machine
from uphes_lite.errors import InputError
from uphes_lite.inputs._files import decode, notify, read_bytes, refusal
from uphes_lite.inputs.curve_table import read_curve_table
from uphes_lite.plant import Plant
from uphes_lite.rules import CYCLIC, Rules

_FORMAT_VERSION = 1
_MAX_BYTES = 1_000_000
_HEAD_MARGIN = 0.01  # share of the curves' span of heads by which they may be extrapolated
_FIT_TOLERANCE = 0.05  # largest error of a fit, as a share of the mode's largest value

# Each number's least and greatest value. They keep out nonsense, not unusual plants.
_RANGES = {
    "upper_radius_m": (0.01, 1e5),
    "upper_slope": (0, 1e3),
    "upper_bed_m": (0.01, 1e4),
    "lower_spheres": (1e-6, 1e9),
    "lower_radius_m": (0.01, 1e4),
    "operating_cost_eur_mw2h": (0, 1e6),
    "start_m3": (0, 1e15),
    "target_m3": (0, 1e15),
    "pump_derating": (1e-3, 1),
    "machine_scale": (1e-4, 1e4),
}
_KEYS = ["format_version", *_RANGES, "curve_table"]


def read_plant(path: str | Path) -> tuple[Plant, Rules]:
    """The plant and its cyclic rules. What the file leaves out is as in the study."""
    path = Path(path)
    settings = _read_settings(path)
    given = {f.name: float(settings[f.name]) for f in fields(Plant) if f.name in settings}
    table = settings.get("curve_table")
    machine = _fit(table) if table else Plant().machine
    machine = machine.scaled(settings.get("machine_scale", 1), settings.get("pump_derating", 1))
    plant = replace(Plant(machine=machine), **given)  # type: ignore[arg-type]
    half_m3 = plant.capacity_m3 / 2
    rules = replace(
        CYCLIC,
        start_m3=float(settings.get("start_m3", half_m3)),
        target_m3=float(settings.get("target_m3", half_m3)),
    )
    try:
        _check_geometry(plant)
        rules.check(plant)
    except InputError as error:
        raise refusal(path, str(error)) from None
    if table:
        for mode, (_, peak) in machine.efficiency_range().items():
            if peak > 1:
                fix = "check its units" + (", or set pump_derating" if mode == "pump" else "")
                notify(table, f"the {mode}'s efficiency reaches {peak:.3f}, above one; {fix}")
    return plant, rules


def plant_inputs(path: str | Path) -> list[Path]:
    """The files that `read_plant` reads: the plant file, and its curve table if it names one."""
    table = _read_settings(Path(path)).get("curve_table")
    return [Path(path), table] if table else [Path(path)]


def _read_settings(path: Path) -> dict[str, Any]:
    """The file's keys, each known and of the right type and range."""
    text = "\n".join(decode(read_bytes(path, _MAX_BYTES)).replace("\xa0", " ").splitlines())
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise refusal(path, f"not valid TOML: {error}") from None
    version = settings.get("format_version")
    if type(version) is int and version > _FORMAT_VERSION:
        cause = f"format_version {version} is newer than this program reads ({_FORMAT_VERSION})"
        raise refusal(path, f"{cause}; upgrade uphes-lite")
    for key, value in settings.items():
        if key not in _KEYS:
            near = difflib.get_close_matches(key.lower(), _KEYS, n=1)
            fix = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(_KEYS)}"
            fix = "the file has no [sections]" if isinstance(value, dict) else fix
            raise refusal(path, f"unknown key {key!r}; {fix}")
        if key in _RANGES:
            least, most = _RANGES[key]
            if type(value) not in (int, float) or not least <= value <= most:
                cause = f"{key} must be a number from {least:g} to {most:g}, not {value!r:.40}"
                raise refusal(path, cause)
    if type(version) is not int or version != _FORMAT_VERSION:
        raise refusal(path, f"the file must have the line format_version = {_FORMAT_VERSION}")
    if "curve_table" in settings:
        name = settings["curve_table"]
        if not isinstance(name, str) or not name or not name.isprintable():
            raise refusal(path, 'curve_table must be a path in quotes, such as "data/curves.csv"')
        settings["curve_table"] = path.parent / name
    return settings


def _check_geometry(plant: Plant) -> None:
    if plant.capacity_m3 < 1:
        raise InputError("lower_spheres and lower_radius_m give a reservoir of less than 1 m³")
    if plant.upper_bed_m <= 2 * plant.lower_radius_m:
        raise InputError(
            f"upper_bed_m is {plant.upper_bed_m:g}, but must be above the lower reservoir's top "
            f"at {2 * plant.lower_radius_m:g} m (twice lower_radius_m)"
        )
    lowest, highest = plant.head_m(np.array([plant.capacity_m3, 0.0]))
    for name, curve in _curves(plant.machine):
        least, most = curve.head_span_m
        margin = _HEAD_MARGIN * (most - least)
        if lowest < least - margin or highest > most + margin:
            raise InputError(
                f"the geometry gives heads of {lowest:.1f} to {highest:.1f} m, but the {name}'s "
                f"curves cover {least:g} to {most:g} m; change upper_bed_m, upper_radius_m, "
                "upper_slope or the lower reservoir, or give a curve_table that covers them"
            )


def _curves(machine: Machine) -> tuple[tuple[str, Curve], ...]:
    return ("turbine", machine.turbine), ("pump", machine.pump)


def _fit(table: Path) -> Machine:
    """Fit the table at the study's degree or, if its points are too few for that, a lower one."""
    points = read_curve_table(table)
    modes = {"turbine": points[points[:, 1] > 0], "pump": points[points[:, 1] < 0]}
    degree = 5
    for name, readings in modes.items():
        if not len(readings):
            sign = "positive" if name == "turbine" else "negative"
            raise refusal(table, f"no {name} points; add them, with {sign} power and flow")
        counts = np.unique(readings[:, 0], return_counts=True)[1]
        if len(counts) < 5 or counts.min() < 3:
            cause = f"the {name} has {len(counts)} heads, one with only {counts.min()} points"
            raise refusal(table, f"{cause}; give 5 heads or more, with 3 points or more at each")
        degree = min(degree, len(counts) - 1, int(np.median(counts)) - 1)
    try:
        machine = fit_machine(points, degree)
        for name, curve in _curves(machine):
            _check_fit(name, curve, modes[name])
    except InputError as error:
        raise refusal(table, str(error)) from None
    return machine


def _check_fit(name: str, curve: Curve, readings: np.ndarray) -> None:
    head, power, flow = readings.T
    error = np.abs(curve.flow_m3s(power, head) - flow)
    if error.max() > _FIT_TOLERANCE * np.abs(flow).max():
        at = error.argmax()
        raise InputError(
            f"the {name}'s flow fits poorly: {error[at]:.3g} m³/s off at head {head[at]:g} m and "
            f"power {power[at]:g} MW; check the points there"
        )
    heads = np.linspace(*curve.head_span_m, 200)
    lowest, highest = curve.limits_mw(heads)
    if (crossed := (lowest >= highest) | (lowest * highest <= 0)).any():
        cause = (
            f"the {name}'s fitted power limits cross, or reach zero, at {heads[crossed][0]:.1f} m"
        )
        raise InputError(f"{cause}; give the whole safe range of power at every head")
    for level in np.unique(head):
        edges = np.quantile(power[head == level], [0, 1])
        if math.dist(curve.limits_mw(level), edges) > 2 * _FIT_TOLERANCE * np.abs(power).max():
            cause = f"the {name}'s power limits fit poorly at head {level:g} m"
            raise InputError(f"{cause}; give the whole safe range of power at every head")
    _, fitted_power, fitted_flow = curve.readings().T
    if (fitted_power * fitted_flow <= 0).any():
        raise InputError(f"the {name}'s fitted flow changes sign; give more points")
