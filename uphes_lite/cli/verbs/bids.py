"""The verbs for unknown prices: `bid`, `clear`, `backtest` and `replan`."""

import json
from argparse import Namespace
from typing import Any

import pandas as pd

from ...errors import InputError, notices_on_success
from ...tool import bidding
from ...tool.bidding.exchange import Exchange
from ...tool.reporting import aligned
from ...tool.verbs import check_form, clear_bids
from ._shared import ahead, reading, say, write

_UNTRIED = "in Nord Pool's published format, but not tried on the exchange; nothing was sent"


def _bidding(args: Namespace) -> dict[str, Any]:
    """The arguments that `bid` and `backtest` share, and the schedule that bids follow."""
    get, given = vars(args).get, {name: getattr(args, name) for name in ("groups", "profiles")}
    with reading(args, "operating") as (plant, rules, reader):
        days, forecast = reader.history(args.prices, args.forecast, "day" in args and not args.day)
        given |= {"after": reader.earlier(args.after)} if "after" in args else {}
        given |= {"outages": reader.outages(args.outages, plant), "forecast": forecast}
    names = {name: get(name) for name in ("auction", "portfolio", "area", "price_limits")}
    exchange = Exchange.given(**names, largest_block_mw=args.largest_block) or Exchange()
    given |= {"exchange": exchange if args.groups or get("orders") else None}
    given |= {"horizon": args.horizon, "timezone": args.timezone}
    return given | {"plant": plant, "rules": rules, "prices": days}


def bid(args: Namespace) -> None:
    if not (args.out or args.orders):
        raise InputError("say where to write the bids, with --out BIDS.csv or --orders FILE.json")
    if args.orders and args.profiles and not args.groups:
        raise InputError(
            "--orders: no order both buys and sells, as a profile does; add --groups 4"
        )
    given = _bidding(args)
    with notices_on_success():
        bids = bidding.bid(**given, day=args.day, start_m3=args.start_m3)
        check_form(args.groups, args.profiles)
        files = {"orders": lambda: json.dumps(bids.order_file(), indent=1) + "\n"}
        write(args, files | {"out": bids.table})
    say(args, bids.summary())
    lines = {"prices": f"forecast by {args.forecast}, {ahead(args)}"}
    say(args, aligned(lines | ({"orders": f"{args.orders}, {_UNTRIED}"} if args.orders else {})))


def clear(args: Namespace) -> None:
    with reading(args, "operating") as (plant, rules, reader):
        state = (args.day, args.after, args.start_m3)
        found = clear_bids(reader, plant, rules, args.bids, args.prices, args.accepted, *state)
    write(args, {"out": found.table}, lambda plots: plots.overview(plant, [found.outcome]))
    say(args, found.summary())


def backtest(args: Namespace) -> None:
    spread = 10.0 if args.spread is None else args.spread
    result = bidding.backtest(first=args.first, spread_eur_mwh=spread, **_bidding(args))
    check_form(args.groups, args.profiles)
    money, text = result.outcomes[0].day.currency.lower(), result.summary()

    def days() -> pd.DataFrame:
        table = result.days().round(2)
        return table.rename(columns=lambda name: name.replace("_eur", f"_{money}"))

    write(args, {"out": result.schedule, "days": days}, lambda plots: plots.back_test(result))
    bids = f"up to {args.profiles} profiles" if args.profiles else "one plan"
    if args.groups:
        bids = f"up to {args.groups} groups of {args.profiles or 24} blocks"
    say(args, text)
    say(args, aligned({"bids": f"{bids} a day, on the forecast {args.forecast}, {ahead(args)}"}))


def replan(args: Namespace) -> None:
    with reading(args, "operating") as (plant, rules, reader):
        days, prices = reader.position(args.schedule, args.prices)
        outages = reader.outages(args.outages, plant)
    with notices_on_success():
        result = bidding.replan(
            plant, rules, days, args.at, args.volume_m3, prices=prices, units=args.units,
            spread_eur_mwh=args.spread, outages=outages,
        )  # fmt: skip
    write(args, {"out": result.table})
    say(args, result.summary())
