"""The exchange's names and limits, and the order file in the format of Nord Pool's Auction API."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support.defaults import LARGEST_BLOCK_MW, PRICE_LIMITS_EUR_MWH
from ...errors import InputError, notice, option
from ...prices import Day
from ...rules import Rules

TICK_MW = 0.1


class Blocks(NamedTuple):
    """An exclusive group, of which the auction accepts at most one block. All sell, or all buy."""

    power_mw: np.ndarray  # (blocks, periods), positive to sell
    units_running: np.ndarray  # likewise
    limit_eur_mwh: (
        np.ndarray
    )  # (blocks,), the least mean price of a sale, or the most of a purchase


class _Auction(NamedTuple):
    name: str
    contracts: list[tuple[str, datetime, datetime, str]]  # area, start, end and name
    limits: dict[str, tuple[float, float]]  # by currency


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


def _read_auction(path: Path, day: Day) -> _Auction:
    """The one auction in the file that has this day's contracts."""
    try:
        content = json.loads(path.read_bytes())
        auctions = [
            _Auction(
                str(one["id"]),
                [*_contracts(one["contracts"])],
                {
                    str(c["currencyCode"]).upper(): (float(c["minPrice"]), float(c["maxPrice"]))
                    for c in one.get("currencies") or []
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


@dataclass(frozen=True)
class Exchange:
    """Where the orders go. The default limits are those of the European day-ahead auction."""

    auction: str | Path | None = None  # the exchange's description of it, in JSON
    portfolio: str = ""
    area: str = ""
    price_limits: tuple[float, float] | None = None  # by default the auction's, or the euro's
    largest_block_mw: float = LARGEST_BLOCK_MW

    def __post_init__(self) -> None:
        if not TICK_MW < self.largest_block_mw < math.inf:
            raise InputError(f"the largest block must exceed 0.1 MW, not {self.largest_block_mw}")

    @staticmethod
    def given(**parts: Any) -> "Exchange | None":
        """With the parts that are not None, if there are any."""
        parts = {name: value for name, value in parts.items() if value is not None}
        return Exchange(**parts) if parts else None

    def limits(self, forecast: Day) -> tuple[float, float]:
        """The least and the greatest price of an order."""
        money, path = forecast.currency, self.auction
        stated = _read_auction(Path(path), forecast).limits if path else {}
        if stated and money not in stated:
            raise InputError(
                f"{path}: it trades in {', '.join(stated)}, but the prices are {money}"
            )
        floor, cap = self.price_limits or stated.get(money, PRICE_LIMITS_EUR_MWH)
        if not -math.inf < floor < np.median(forecast.prices_eur_mwh) < cap < math.inf:
            cause = f"the forecast for {forecast.date} is not within the price limits"
            fix = f"give the exchange's with {option('price_limits')} or {option('auction')}"
            raise InputError(f"{cause}, {floor:,g} to {cap:,g} {money}/MWh; {fix}")
        return math.ceil(round(100 * floor, 6)) / 100, math.floor(round(100 * cap, 6)) / 100

    def _names(self, day: Day) -> tuple[str, str, list[list[str]]]:
        """Of the auction, the area, and the contracts that make up each period."""
        if not self.auction:
            names = [[f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"] for start in day.starts]
            return "", self.area, names
        auction, contracts, _ = _read_auction(path := Path(self.auction), day)
        areas = sorted({contract[0] for contract in contracts} - {""})
        area = self.area or (areas[0] if len(areas) == 1 else "")
        if areas and area not in areas:
            raise InputError(f"{path}: give {option('area')} one of {', '.join(areas)}")
        known = {(start, end): name for own, start, end, name in contracts if own in ("", area)}
        period = timedelta(hours=day.step_h)
        for step in sorted({end - start for start, end in known if end > start}, reverse=True):
            parts = range(0 if period % step else period // step)
            spans = [[(s + n * step, s + (n + 1) * step) for n in parts] for s in day.starts]
            if parts and all(span in known for row in spans for span in row):
                return auction, area, [[known[span] for span in row] for row in spans]
        cause = f"its contracts do not make up every {60 * day.step_h:g} minutes of {day.date}"
        raise InputError(f"{path}: {cause}; give that day's auction, and prices of its periods")

    def order_file(
        self, day: Day, base_mw: np.ndarray, groups: Sequence[Blocks] = ()
    ) -> dict[str, Any]:
        """Flat curves for the base, and the blocks. A positive volume buys."""
        (floor, cap), (auction, area, contracts) = self.limits(day), self._names(day)
        header = {"auctionId": auction, "portfolio": self.portfolio, "areaCode": area}
        if blank := [
            *map(option, (n for n, v in zip(_NAMED, header.values(), strict=True) if not v))
        ]:
            notice(f"the order file leaves names empty; fill them in with {', '.join(blank)}")
        header["comment"] = f"uphes-lite {day.date}"

        def volumes(power_mw: np.ndarray) -> list[tuple[str, float]]:
            if np.abs(power_mw - power_mw.round(1)).max() > 1e-6:
                raise InputError(f"orders need a bid_tick_mw that is a multiple of {TICK_MW}")
            pairs = zip(contracts, power_mw.round(1).tolist(), strict=True)
            return [(name, -mw) for names, mw in pairs if mw for name in names]

        curves = [
            {"contractId": name, "curvePoints": [{"price": p, "volume": mw} for p in (floor, cap)]}
            for name, mw in volumes(base_mw)
        ]
        orders = [
            [
                {
                    "name": block_name(g, b),
                    "price": float(group.limit_eur_mwh[b]),
                    "minimumAcceptanceRatio": 1,
                    "exclusiveGroup": f"g{g + 1}",
                    "linkedTo": None,
                    "isSpreadBlock": False,
                    "periods": [{"contractId": name, "volume": mw} for name, mw in volumes(power)],
                }
                for b, power in enumerate(group.power_mw)
            ]
            for g, group in enumerate(groups)
        ]
        return {
            "blockorders": [header | {"blocks": blocks} for blocks in orders],
            "curveorders": [header | {"curves": curves}] if curves else [],
        }


_NAMED = ("auction", "portfolio", "area")


def block_name(group: int, block: int) -> str:
    return f"g{group + 1}-b{block + 1}"


def on_ticks(rules: Rules) -> Rules:
    """The rules with the finest tick that both they and the exchange allow."""
    ratio = Fraction(rules.bid_tick_mw / TICK_MW).limit_denominator(1000)
    if ratio.denominator == 1 and ratio:
        return rules
    tick = round(TICK_MW * max(ratio.numerator, 1), 1)
    notice(f"orders are multiples of {TICK_MW} MW, so the bids' tick is {tick:g} MW")
    return replace(rules, bid_tick_mw=tick)
