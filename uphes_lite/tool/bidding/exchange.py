"""The exchange's names and limits, and the order file in the format of Nord Pool's Auction API."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._support.defaults import LARGEST_BLOCK_MW, LOWER_FLOOR, PRICE_LIMITS_EUR_MWH
from ...errors import InputError, notice, option
from ...prices import Day
from ...rules import Rules
from ._auction_file import Auction, read_auction

TICK_MW = 0.1
_USUAL_EUR_MWH = 100.0  # a price beside which the euro's limits are scaled to other money


class Blocks(NamedTuple):
    """An exclusive group, of which the auction accepts at most one block. All sell, or all buy."""

    power_mw: np.ndarray  # (blocks, periods), positive to sell
    units_running: np.ndarray  # likewise
    limit_eur_mwh: (
        np.ndarray
    )  # (blocks,), the least mean price of a sale, or the most of a purchase


@dataclass(frozen=True)
class Exchange:
    """Where the orders go. The default limits are those of the European day-ahead auction."""

    auction: str | Path | None = None  # the exchange's description of it, in JSON
    portfolio: str = ""
    area: str = ""
    price_limits: tuple[float, float] | None = None  # by default the auction's, or the euro's
    largest_block_mw: float = LARGEST_BLOCK_MW
    max_buy: float | None = None  # per MWh: nothing is bought above this price
    min_sell: float | None = None  # and nothing sold below this one

    def __post_init__(self) -> None:
        for name in ("max_buy", "min_sell"):
            if not math.isfinite(price := getattr(self, name) or 0):
                raise InputError(f"{option(name)} must be a price, not {price}")
        if not TICK_MW < self.largest_block_mw < math.inf:
            raise InputError(f"the largest block must exceed 0.1 MW, not {self.largest_block_mw}")

    @staticmethod
    def given(**parts: Any) -> "Exchange | None":
        """With the parts that are not None, if there are any."""
        parts = {name: value for name, value in parts.items() if value is not None}
        return Exchange(**parts) if parts else None

    def _portfolio(self, auction: Auction, money: str) -> str:
        """The portfolio's name. The exchange reads an order in that portfolio's currency."""
        listed, path = auction.portfolios, self.auction
        name = self.portfolio or (next(iter(listed)) if len(listed) == 1 else "")
        if listed and name and name not in listed:
            fix = f"give {option('portfolio')} one of {', '.join(listed)}"
            raise InputError(f"{path}: it lists no portfolio {name!r}; {fix}")
        accepted = {listed[name]} if name in listed else {*listed.values()}
        accepted = accepted - {""} or {*auction.limits}
        if accepted and money not in accepted:
            who, first = f"the portfolio {name}" if listed.get(name) else "it", min(accepted)
            cause = f"{who} trades in {', '.join(sorted(accepted))}, but the prices are {money}"
            fix = f"give prices in {first}, or {option('unit', f'{first}/MWh')} if they already are"
            if not (for_series := option("currency", first)).startswith("--"):
                fix += f" ({for_series} for a Series)"
            raise InputError(f"{path}: {cause}; {fix}")
        return name

    def _stated_limits(self, forecast: Day) -> tuple[float, float] | None:
        """Those given, or the auction's, or the euro's for euros."""
        money, stated = forecast.currency, None
        if self.auction:
            auction = read_auction(Path(self.auction), forecast)
            self._portfolio(auction, money)
            stated = auction.limits.get(money)
        if stated and self.price_limits and tuple(self.price_limits) != stated:
            low, high = self.price_limits
            if low < stated[0] or high > stated[1]:
                cause = f"its price limits are {stated[0]:,g} to {stated[1]:,g} {money}/MWh"
                raise InputError(f"{self.auction}: {cause}; leave {option('price_limits')} out")
        return self.price_limits or stated or (_european(forecast) if money == "EUR" else None)

    def price_range(self, forecast: Day) -> tuple[float, float]:
        """The price limits or, where they are not known, prices that are far from the forecast."""
        scale = max(np.abs(forecast.prices_eur_mwh).max(), 1) / _USUAL_EUR_MWH
        floor, cap = (float(round(scale * limit)) for limit in _european(forecast))
        return self._stated_limits(forecast) or (floor, cap)

    def limits(self, forecast: Day) -> tuple[float, float]:
        """The least and the greatest price of an order."""
        (floor, cap), money = self.price_range(forecast), forecast.currency
        prices = forecast.prices_eur_mwh
        if not -math.inf < floor < np.median(prices) < cap < math.inf:
            cause = f"the forecast for {forecast.date} is not within the price limits"
            fix = "check the prices' unit"
            fix += f", or give the exchange's with {option('price_limits')}" * (not self.auction)
            raise InputError(f"{cause}, {floor:,g} to {cap:,g} {money}/MWh; {fix}")
        return _in_cents(floor, cap)

    def check_limits(self, forecast: Day) -> None:
        """Give notice if the price limits are not known."""
        if not self._stated_limits(forecast):
            cause = f"the exchange's price limits in {forecast.currency} are not known"
            fix = f"give them with {option('price_limits')}"
            notice(f"{cause}, so prices far from the forecast stand in for them; {fix}")

    def worst_prices(self, forecast: Day) -> tuple[float, float]:
        """The least price at which the bids sell, and the greatest at which they buy."""
        floor, cap = self.limits(forecast)
        sell, buy = self._caps()
        if sell > cap or buy < floor:
            name, limits = "min_sell" if sell > cap else "max_buy", f"{floor:,g} to {cap:,g}"
            raise InputError(f"{option(name)} must be within the price limits, {limits}")
        return max(sell, floor), min(buy, cap)

    def on(self, forecast: Day) -> "Exchange":
        """With the caps that this day's orders will hold, for the summary and the bid file too.

        Price limits that were given act as caps, and no cap lies beyond the limits.
        """
        if not (self.price_limits or self.cap_columns()) or not self._stated_limits(forecast):
            return self
        sell, buy = self.worst_prices(forecast)
        return replace(
            self,
            min_sell=sell if self.price_limits or self.min_sell is not None else None,
            max_buy=buy if self.price_limits or self.max_buy is not None else None,
        )

    def _caps(self) -> tuple[float, float]:
        sell, buy = _in_cents(self.min_sell or 0, self.max_buy or 0)
        return (
            -math.inf if self.min_sell is None else sell,
            math.inf if self.max_buy is None else buy,
        )

    def curves_mw(self, power_mw: np.ndarray, prices_eur_mwh: np.ndarray) -> np.ndarray:
        """What the auction takes of power that is bid period by period."""
        sell, buy = self._caps()
        return (
            power_mw * np.where(power_mw > 0, prices_eur_mwh >= sell, prices_eur_mwh <= buy) + 0.0
        )

    def cap_columns(self) -> dict[str, float]:
        """For the bid file."""
        caps = {"buy_limit": self.max_buy, "sell_limit": self.min_sell}
        return {name: price for name, price in caps.items() if price is not None}

    def curve_prices(self, forecast: Day) -> str:
        """At which prices a curve trades, in words."""
        sell, buy = self._caps()
        parts = [f"buying up to {buy:z,.2f}"] * (self.max_buy is not None)
        parts += [f"selling from {sell:z,.2f}"] * (self.min_sell is not None)
        return f"{' and '.join(parts)} {forecast.currency}/MWh" if parts else "at any price"

    def _curve(self, day: Day, is_purchase: bool) -> list[tuple[float, bool]]:
        """A curve's prices, from the auction's least to its greatest, and whether it trades there.

        At a cap it has a step of one cent.
        """
        stated = replace(self, price_limits=None)._stated_limits(day) if self.auction else None
        (floor, cap), (sell, buy) = stated or self.limits(day), self.worst_prices(day)
        low, high = (floor, buy) if is_purchase else (sell, cap)
        prices = {floor, round(low - 0.01, 2), low, high, round(high + 0.01, 2), cap}
        return [(price, low <= price <= high) for price in sorted(prices) if floor <= price <= cap]

    def _names(self, day: Day) -> tuple[str, str, list[list[str]]]:
        """Of the auction, the area, and the contracts that make up each period."""
        if not self.auction:
            names = [[f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"] for start in day.starts]
            return "", self.area, names
        auction, contracts, *_ = read_auction(path := Path(self.auction), day)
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
        """Curves for the base, and the blocks. A positive volume buys."""
        if not self._stated_limits(day):
            cause = f"an order needs the exchange's price limits in {day.currency}"
            raise InputError(f"{cause}; give them with {option('price_limits')}")
        (auction, area, contracts), portfolio = self._names(day), self.portfolio
        if self.auction:
            portfolio = self._portfolio(read_auction(Path(self.auction), day), day.currency)
        header = {"auctionId": auction, "portfolio": portfolio, "areaCode": area}
        blank = [option(n) for n, value in zip(_NAMED, header.values(), strict=True) if not value]
        if blank:
            cause = "the order file leaves names empty, so it is a draft that cannot be sent"
            notice(f"{cause}; fill them in with {', '.join(blank)}")
        header["comment"] = f"uphes-lite {day.date}" + ", a draft" * bool(blank)

        def volumes(power_mw: np.ndarray) -> list[tuple[str, float]]:
            if np.abs(power_mw - power_mw.round(1)).max() > 1e-6:
                raise InputError(f"orders need a bid_tick_mw that is a multiple of {TICK_MW}")
            pairs = zip(contracts, power_mw.round(1).tolist(), strict=True)
            return [(name, -mw) for names, mw in pairs if mw for name in names]

        purchase, sale = self._curve(day, True), self._curve(day, False)
        curves = [
            {
                "contractId": name,
                "curvePoints": [
                    {"price": price, "volume": mw if trades else 0.0}
                    for price, trades in (purchase if mw > 0 else sale)
                ],
            }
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


def _european(day: Day) -> tuple[float, float]:
    (floor, cap), (since, lower) = PRICE_LIMITS_EUR_MWH, LOWER_FLOOR
    return lower if day.date >= since else floor, cap


def _in_cents(low: float, high: float) -> tuple[float, float]:
    """Rounded inwards."""
    return math.ceil(round(100 * low, 6)) / 100, math.floor(round(100 * high, 6)) / 100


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
