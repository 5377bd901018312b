"""Reading the files that a verb is given, and saying how they were read."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from ...errors import InputError
from ...prices import Day
from ...tool.bidding.forecasts import HISTORY
from ...tool.inputs import Options
from ...tool.inputs.price_file import load_prices, load_with_forecast
from ...tool.reporting import aligned
from ._shared import say


def reading(args: Namespace) -> Options:
    given = {part.name: getattr(args, part.name, None) for part in fields(Options)}
    if len(where := dict(args.where)) < len(set(args.where)):
        raise InputError("--where names a column twice; a row has only one value in it")
    parts: dict[str, Any] = given | {"where": where}
    return Options(**parts)


def say_read(args: Namespace, *files: object) -> None:
    say(args, "\n".join(aligned({"read": str(file)}) for file in files))


def read_history(args: Namespace) -> tuple[list[Day], str | list[Day]]:
    """The prices of `bid` or `backtest`, and the forecast: its name, or its days."""
    if (forecast := args.forecast) in HISTORY:
        days, *files = load_prices(args.prices, reading(args))
    else:
        source = (args.forecast, args.forecast_column)
        days, forecast, files = load_with_forecast(args.prices, reading(args), *source)
    say_read(args, *files)
    return days, forecast
