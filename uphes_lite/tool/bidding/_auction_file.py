"""Reads the exchange's description of an auction."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ...prices import Day


class Auction(NamedTuple):
    name: str
    contracts: list[tuple[str, datetime, datetime, str]]  # area, start, end and name
    limits: dict[str, tuple[float, float]]  # by currency
    portfolios: dict[str, str]  # each one's currency, by its name


def _contracts(part: Any, area: str = "") -> Iterator[tuple[str, datetime, datetime, str]]:
    """They come in one list, or grouped by area."""
    if isinstance(part, list):
        for item in part:
            yield from _contracts(item, area)
    elif "deliveryStart" in part or "id" in part:
        times = (datetime.fromisoformat(part[f"delivery{end}"]) for end in ("Start", "End"))
        start, end = (time if time.tzinfo else time.replace(tzinfo=UTC) for time in times)
        yield str(part.get("areaCode") or area), start, end, str(part["id"])
    elif "areaCode" in part:
        yield from _contracts(part["contracts"], part["areaCode"])
    else:
        for name, items in part.items():
            yield from _contracts([*items], name)


def read_auction(path: Path, day: Day) -> Auction:
    """The one auction in the file that has this day's contracts."""
    try:
        content = json.loads(path.read_bytes())
        auctions = [
            Auction(
                str(one["id"]),
                [*_contracts(one["contracts"])],
                {
                    str(c["currencyCode"]).upper(): (float(c["minPrice"]), float(c["maxPrice"]))
                    for c in one.get("currencies") or []
                },
                {
                    str(p["name"]): str(p.get("currency") or "").upper()
                    for p in one.get("portfolios") or []
                },
            )
            for one in (content if isinstance(content, list) else [content])
        ]
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except KeyError as error:
        raise InputError(f"{path}: the field {error} is missing from the auction") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: this is no description of an auction in JSON ({error})"
        ) from None
    found = [a for a in auctions if any(c[1] == day.starts[0] for c in a.contracts)]
    if len(found) != 1:
        cause = f"{len(found) or 'no'} auction{'s have' if found else ' has'} a contract"
        raise InputError(f"{path}: {cause} from {day.starts[0].isoformat()}; give that day's one")
    return found[0]
