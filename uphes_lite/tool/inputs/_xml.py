"""Turns a price document of ENTSO-E's API into the rows of a table."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import Any

from defusedxml import ElementTree

from ...errors import InputError

# What may tell one series of a document from another, by the name of its column.
_SERIES = {
    "zone": "in_Domain.mRID",
    "contract": "contract_MarketAgreement.type",
    "sequence": "classificationSequence_AttributeInstanceComponent.position",
    "auction": "auction.type",
}
_UNIT = ("currency_Unit.name", "price_Measure_Unit.name")


def _text(element: Any, path: str) -> str:
    return element.findtext("/".join(f"{{*}}{tag}" for tag in path.split("/")), "").strip()


def _period(period: Any, repeats: bool) -> Iterator[list[str]]:
    """Start, end, resolution and price. A curve of type A03 leaves out a price that repeats."""
    ends = (_text(period, f"timeInterval/{side}") for side in ("start", "end"))
    begin, end = map(datetime.fromisoformat, ends)
    resolution = _text(period, "resolution")
    if not (length := re.fullmatch(r"PT([1-9]\d*)([MH])", resolution)):
        raise ValueError(f"the resolution {resolution!r} is not in minutes or hours")
    step, price = timedelta(minutes=int(length[1]) * (60 if length[2] == "H" else 1)), ""
    found = period.iterfind("{*}Point")
    points = {int(_text(point, "position")): _text(point, "price.amount") for point in found}
    if outside := [n for n in points if not 1 <= n <= (end - begin) // step]:
        raise ValueError(f"position {outside[0]} is outside the period from {begin:%Y-%m-%d %H:%M}")
    for n in range((end - begin) // step):
        price = points.get(n + 1, price if repeats else "")
        yield [*((begin + (n + k) * step).isoformat() for k in (0, 1)), resolution, price]


def price_rows(text: str, refuse: Callable[[str], InputError]) -> Iterator[tuple[int, list[str]]]:
    """A header, then a row for each period. Each has the line on which its series begins."""
    try:
        root = ElementTree.fromstring(text)
        series = root.findall("{*}TimeSeries")
        if root.find(".//{*}price.amount") is None:
            reason = _text(root, "Reason/text")[:200] or "ask for the document type A44"
            raise refuse(f"this document of ENTSO-E holds no prices: {reason}")
        if (kind := _text(root, "type")) not in ("A44", ""):
            raise refuse(f"this document is of type {kind[:20]}, but day-ahead prices are A44")
        yield 1, [*_SERIES, "unit", "start", "end", "resolution", "price"]
        line, at = 1, 0
        for one, tag in zip(series, re.finditer(r"<(\w+:)?TimeSeries\b", text), strict=False):
            line, at = line + text.count("\n", at, tag.start()), tag.start()
            about = [_text(one, tag) for tag in _SERIES.values()]
            about.append("/".join(_text(one, tag) for tag in _UNIT))
            for period in one.iterfind("{*}Period"):
                for cells in _period(period, _text(one, "curveType") == "A03"):
                    yield line, about + cells
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, OverflowError, TypeError) as error:
        raise refuse(f"the XML is damaged ({error}); fetch it again") from None
