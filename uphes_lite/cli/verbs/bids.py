"""The verbs for unknown prices: `bid`, `backtest` and `replan`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ..._support.files import write_table
from ...tool import bidding
from ...tool.inputs.schedule_file import load_position
from ...tool.reporting import aligned
from ._reading import read_history, reading, say_read
from ._shared import ahead, begin, say, write


def _bidding(args: Namespace) -> dict[str, Any]:
    """The arguments that `bid` and `backtest` share."""
    plant, rules = begin(args, Path(args.forecast), rules="operating")
    days, forecast = read_history(args)
    shared = {name: getattr(args, name) for name in ("profiles", "horizon", "timezone")}
    return shared | {"plant": plant, "rules": rules, "prices": days, "forecast": forecast}


def bid(args: Namespace) -> None:
    group = bidding.bid(**_bidding(args))
    write_table(args.out, group.table())
    say(args, group.summary())
    say(args, aligned({"prices": f"forecast by {args.forecast}, {ahead(args)}"}))


def backtest(args: Namespace) -> None:
    result = bidding.backtest(first=args.first, **_bidding(args))
    write(args, result.plant, result.outcomes)
    say(args, result.summary())
    bids = f"up to {args.profiles} profiles a day" if args.profiles else "one plan a day"
    say(args, aligned({"bids": f"{bids}, on the forecast {args.forecast}, {ahead(args)}"}))


def replan(args: Namespace) -> None:
    plant, rules = begin(args, args.schedule, rules="operating")
    days, prices, files = load_position(args.schedule, args.prices, reading(args))
    say_read(args, *files)
    result = bidding.replan(
        plant, rules, days, args.at, args.volume_m3, prices=prices, units=args.units,
        spread_eur_mwh=args.spread,
    )  # fmt: skip
    write_table(args.out, result.table())
    say(args, result.summary())
