"""The commands for unknown prices: `bid`, `clear`, `backtest` and `replan`."""

import json
from argparse import Namespace

import pandas as pd

from ..._support.defaults import BLOCKS
from ...errors import InputError, notices_on_success
from ...tool import frames
from ...tool.calls import notice_idle
from ...tool.reporting import aligned, at_a_time
from ._shared import call, say, write

_UNTRIED = "in Nord Pool's published format, but not tried on the exchange; nothing was sent"


def _without_orders(args: Namespace) -> dict[str, None]:
    """Drop the options that only the order file would use, with a notice."""
    names = ["portfolio", "area", *([] if args.groups else ["auction", "price_limits"])]
    notice_idle("without --orders", **{name: getattr(args, name) for name in names})
    return dict.fromkeys(names)


def bid(args: Namespace) -> None:
    if not (args.out or args.orders):
        raise InputError("say where to write the bids, with --out BIDS.csv or --orders FILE.json")
    if args.orders and args.profiles and not args.groups:
        raise InputError(
            "--orders: no order both buys and sells, as a profile does; add --groups 4"
        )
    with notices_on_success():
        # Any name, even an empty one, makes the bids keep to the exchange's tick.
        names = {"portfolio": args.portfolio or ""} if args.orders else _without_orders(args)
        bids, _ = call(frames.bid, args, **names)
        files = {"orders": lambda: json.dumps(bids.order_file(), indent=1) + "\n"}
        write(args, files | {"out": bids.table})
    say(args, bids.summary())
    lines = {"prices": f"forecast by {args.forecast}, {at_a_time(args.horizon)}"}
    if args.orders:
        draft = "" if args.auction else "a draft that cannot be sent without --auction, "
        lines["orders"] = f"{args.orders}, {draft}{_UNTRIED}"
    say(args, aligned(lines))


def clear(args: Namespace) -> None:
    plan, seen = call(frames.clear, args)
    files = {"out": lambda: seen.table}
    write(args, files, lambda plots: plots.overview(seen.plant, seen.outcomes))
    say(args, plan.attrs["summary"])


def backtest(args: Namespace) -> None:
    result, _ = call(frames.run_backtest, args)
    money, text = result.outcomes[0].day.currency.lower(), result.summary()

    def days() -> pd.DataFrame:
        table = result.days().round(2)
        return table.rename(columns=lambda name: name.replace("_eur", f"_{money}"))

    write(args, {"out": result.schedule, "days": days}, lambda plots: plots.back_test(result))
    bids = f"up to {args.profiles} profiles" if args.profiles else "one plan"
    if args.groups:
        bids = f"up to {args.groups} groups of {args.profiles or BLOCKS} blocks"
    how = f"on the forecast {args.forecast}, {at_a_time(args.horizon)}"
    say(args, text)
    say(args, aligned({"bids": f"{bids} a day, {how}"}))


def replan(args: Namespace) -> None:
    plan, seen = call(frames.replan, args)
    write(args, {"out": lambda: seen.table})
    say(args, plan.attrs["summary"])
