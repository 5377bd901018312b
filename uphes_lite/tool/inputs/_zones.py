"""Time zones as people name them, and what their clocks show."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from ...errors import InputError

HOUR, DAY = 3600, 86_400
EPOCH = datetime(1970, 1, 1)

# Places, their hours east of UTC in winter, and their zones' short names in winter and in summer.
_PLACES = {
    "Europe/Brussels": (1, "CET MEZ", "CEST MESZ"), "Europe/Helsinki": (2, "EET", "EEST"),
    "Europe/Lisbon": (0, "WET", "WEST"), "Europe/London": (0, "", "BST"),
    "America/Halifax": (-4, "AST", "ADT"), "America/New_York": (-5, "EST EPT ET", "EDT"),
    "America/Chicago": (-6, "CST CPT CT", "CDT"), "America/Denver": (-7, "MST MPT MT", "MDT"),
    "America/Los_Angeles": (-8, "PST PPT PT", "PDT"), "Australia/Brisbane": (10, "AEST", ""),
    "Australia/Sydney": (10, "", "AEDT"), "Pacific/Auckland": (12, "NZST", "NZDT"),
    "Asia/Tokyo": (9, "JST", ""), "Asia/Seoul": (9, "KST", ""), "Europe/Moscow": (3, "MSK", ""),
}  # fmt: skip
_SHORT_ZONES = {
    name: (hours + is_summer, place)
    for place, (hours, *seasons) in _PLACES.items()
    for is_summer, names in enumerate(seasons)
    for name in names.split()
}
_STANDARD = {
    "atlantic": -4, "eastern": -5, "central": -6, "mountain": -7, "pacific": -8, "japan": 9,
    "australian eastern": 10, "new zealand": 12, "india": 5.5, "indian": 5.5, "china": 8,
    "western european": 0, "central european": 1, "eastern european": 2,
}  # fmt: skip
_ZONE_NAME = re.compile(r"(Europe|America|Asia|Africa|Australia|Atlantic|Pacific|US)/[\w/]+")


def winter_zone(zone: tzinfo) -> timezone:
    """The zone's winter time, all year."""
    return timezone(min(zone.utcoffset(datetime(2025, m, 1)) or timedelta() for m in (1, 7)))


def find_zone(name: str | tzinfo) -> tzinfo:
    """The IANA zone of that name, or a fixed offset such as UTC+1. A zone stands for itself."""
    if isinstance(name, timezone | ZoneInfo):
        return name
    if isinstance(name, tzinfo):  # pytz and dateutil each treat a clock change their own way
        file = str(getattr(name, "_filename", "")).rpartition("zoneinfo/")[2]
        with suppress(InputError):
            return find_zone(getattr(name, "zone", None) or file)
        return name if (offset := name.utcoffset(None)) is None else timezone(offset)
    try:
        if re.fullmatch(r"UTC[-+].*", name):
            return timezone(timedelta(seconds=parse_offset(name)))
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        fix = "give a name such as Europe/Brussels, America/New_York, UTC or UTC+1"
        raise InputError(f"unknown time zone {name!r}; {fix}") from None


def zone_named_in(text: str, about_times: bool = True) -> tzinfo | None:
    """The zone that a text names. Unless it is `about_times`, WEST and EST may well be places."""
    if place := re.search(rf"({'|'.join(_STANDARD)})[ _]standard[ _]time", text, re.I):
        return timezone(timedelta(hours=_STANDARD[place[1].lower()]))
    if place := _ZONE_NAME.search(text):
        with suppress(InputError):  # such as Europe/Middle East
            return find_zone(place[0])
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
    for word in words:
        is_plain = word.upper() in ("CET", "CEST", "MEZ", "MESZ", "EET", "EEST")
        is_name = word.isupper() or (len(word) > 2 and word.lower() not in ("west", "wet"))
        if word.upper() in _SHORT_ZONES and (is_plain or (about_times and is_name)):
            return ZoneInfo(_SHORT_ZONES[word.upper()][1])
        if word == "IST" and about_times:
            raise ValueError("IST may be the time of India, Ireland or Israel")
    if fixed := re.search(r"(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)", text.replace("−", "-"), re.I):
        return timezone(timedelta(seconds=parse_offset(fixed[1])))
    is_utc = any(re.search("^(UTC|GMT|ZULU$)|(UTC|GMT)$", word.upper()) for word in words)
    return UTC if is_utc or (about_times and re.search(r"[(\[]Z[)\]]", text)) else None


def parse_offset(text: str) -> int:
    text = text.upper().removeprefix("UTC").removeprefix("GMT").strip()
    if text in ("", "Z"):
        return 0
    if text in _SHORT_ZONES:
        return _SHORT_ZONES[text][0] * HOUR
    if not (match := re.fullmatch(r"([-+])(1[0-4]|0?\d):?([0-5]\d)?", text)):
        raise ValueError(f"unknown offset {text}")
    return (int(match[2]) * HOUR + int(match[3] or 0) * 60) * (-1 if match[1] == "-" else 1)


def zone_offsets(zone: tzinfo, wall: np.ndarray, fold: int = 0) -> np.ndarray:
    """The zone's seconds east of UTC, at each of these times on its clocks."""
    moments = (EPOCH + timedelta(seconds=s) for s in wall.tolist())
    offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments)
    return np.array([offset.total_seconds() for offset in offsets])


def local_times(instants: np.ndarray, zone: tzinfo) -> np.ndarray:
    """What the zone's clocks show at these instants, in seconds since 1970."""
    utc = pd.to_datetime(instants, unit="s", utc=True)
    return utc.tz_convert(zone).tz_localize(None).as_unit("s").asi8
