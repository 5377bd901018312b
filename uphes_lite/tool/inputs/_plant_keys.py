"""The keys of a plant file, and the check that each one is known and of the right kind."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError
from ._files import decode, notify, read_bytes, refusal

_MAX_BYTES = 1_000_000
# In a single value, or in a list whose other commas have a space after them.
_COMMA = re.compile(r"""=\s*["']?-?[\d._]+,\d|^(?=.*\d[,;] +-?\d)[^"']*\d,\d""")
_UNIT = re.compile("_([kmg]wh?|ft|km|[hm]m3|pct|percent|days?|min)$")

# Each number's least and greatest value. They keep out nonsense, not unusual plants.
_FORMAT_1 = {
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
_LISTS = {
    "upper_level_m": (-1e4, 1e4),
    "upper_volume_m3": (0, 1e15),
    "lower_level_m": (-1e4, 1e4),
    "lower_volume_m3": (0, 1e15),
    "turbine_load": (0, 1),
    "turbine_efficiency": (0.01, 1),
}
_FORMAT_2 = _LISTS | {
    "water_m3": (1, 1e15),
    "storage_h": (0.1, 1e5),
    "head_swing": (0, 0.9),
    "round_trip": (0.1, 1),
    "units": (1, 12),
    "rated_head_m": (0.1, 1e4),
    "turbine_mw": (1e-3, 1e5),
    "pump_mw": (1e-3, 1e5),
    "pump_efficiency": (0.01, 1),
    "pump_min_load": (0, 1),
    "turbine_start_eur": (0, 1e9),
    "pump_start_eur": (0, 1e9),
    "pumping_fee_eur_mwh": (0, 1e6),
    "bid_tick_mw": (0, 1e4),
    "margin": (0, 0.49),
    "water_value_eur_mwh": (-1e6, 1e6),
}
SHAPES = {
    "upper": ("upper_radius_m", "upper_slope", "upper_bed_m"),
    "lower": ("lower_spheres", "lower_radius_m"),
}
RATING = ("rated_head_m", "turbine_mw", "pump_mw")
_RANGES = _FORMAT_1 | _FORMAT_2
_KEYS = ["format_version", *_RANGES, "curve_table"]


@contextmanager
def settings_in(path: Path) -> Iterator[dict[str, Any]]:
    """The file's keys. Any error of the block also names a comma that may be in a number."""
    lines = decode(read_bytes(path, _MAX_BYTES)).replace("\xa0", " ").splitlines()
    odd = [n for n, line in enumerate(lines, 1) if _COMMA.search(line.partition("#")[0])]
    fix = "write 0.9 and 5_000, not 0,9 or 5,000"
    hint = f"line {odd[0]} has a comma within a number: {fix}" if odd else ""
    try:
        yield _settings(path, "\n".join(lines))
    except InputError as error:
        raise InputError(f"{error}; {hint}") if hint else error from None
    if hint:
        notify(path, f"it was read as written, but perhaps {hint}")


def _settings(path: Path, text: str) -> dict[str, Any]:
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise refusal(path, f"not valid TOML: {error}") from None
    version = settings.get("format_version")
    if type(version) is int and version > 2:
        cause = f"format_version {version} is newer than this program reads (2)"
        raise refusal(path, f"{cause}; upgrade uphes-lite")
    for key, value in settings.items():
        if key not in _KEYS:
            near = difflib.get_close_matches(key.lower(), _KEYS, n=1)
            fix = f"did you mean {near[0]}?" if near else f"the keys are {', '.join(_KEYS)}"
            if near and _UNIT.search(key.lower()) and not near[0].endswith(key.lower()[-3:]):
                fix += " That is in another unit, so convert the value too"
            fix = "the file has no [sections]" if isinstance(value, dict) else fix
            raise refusal(path, f"unknown key {key!r}; {fix}")
        if key in _FORMAT_2 and version == 1:
            raise refusal(path, f"{key} needs format_version = 2")
        if key in _RANGES and (kind := _wanted(key, value)):
            raise refusal(path, f"{key} must be {kind}, not {value!r:.60}")
    if type(version) is not int or version < 1:
        fix = "format_version = 2, or format_version = 1 for the paper's kind of plant"
        raise refusal(path, f"the file must have the line {fix}")
    if "curve_table" in settings:
        name = settings["curve_table"]
        if not isinstance(name, str) or not name or not name.isprintable():
            raise refusal(path, 'curve_table must be a path in quotes, such as "data/curves.csv"')
        settings["curve_table"] = path.parent / name
    return settings


def _wanted(key: str, value: Any) -> str | None:
    """The kind of value that the key takes, if this is not one."""
    (least, most), kinds = _RANGES[key], (int,) if key == "units" else (int, float)
    values = value if isinstance(value, list) else [value]
    fits = values and all(type(v) in kinds and least <= v <= most for v in values)
    kind = "a whole number" if key == "units" else "a number"
    kind = "a list, in [brackets], of numbers" if key in _LISTS else kind
    is_right = fits and isinstance(value, list) == (key in _LISTS)
    return None if is_right else f"{kind} from {least:g} to {most:g}"
