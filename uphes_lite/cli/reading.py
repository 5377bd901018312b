"""The options that say how to read a file. They load no library."""

import argparse
from typing import Any

from .._support.defaults import FORECAST, TIMEZONE


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE, not {text}")
    return name.strip(), value.strip()


_PARTS: dict[str, dict[str, Any]] = {  # that each file has of its own
    "column": {"metavar": "NAME", "help": "any unique part of the price column's name"},
    "unit": {"metavar": "UNIT", "help": "of the prices, such as USD/MWh or ct/kWh"},
    "where": {
        "metavar": "NAME=VALUE",
        "type": _condition,
        "action": "append",
        "default": [],
        "help": "keep the rows with this value; may be repeated",
    },
    "time-column": {"metavar": "NAME", "help": "the column that tells the time"},
    "times": {"choices": ["start", "end"], "help": "which end of its period a time is"},
    "step": {
        "metavar": "MINUTES",
        "type": int,
        "choices": [5, 15, 30, 60],
        "help": "a period's length",
    },
    "file-timezone": {"metavar": "ZONE", "help": "of times with no offset (--timezone)"},
    "skip-gaps": {"action": "store_true", "help": "leave out faulty days, and list them"},
}


def add_reading(parser: argparse.ArgumentParser) -> None:
    about = "The first line of the output says how a file was read. These override its parts."
    add = parser.add_argument_group("reading", about).add_argument
    for name, how in _PARTS.items():
        add(f"--{name}", **how)
    add("--timezone", metavar="ZONE", default=TIMEZONE, help="cuts days (%(default)s)")


def add_forecast(parser: argparse.ArgumentParser) -> None:
    about = "A forecast of your own has each reading option to itself."
    add = parser.add_argument_group("forecast", about).add_argument
    about = "yesterday, mean, ridge, a file, or a column of PRICES (%(default)s)"
    add("--forecast", metavar="NAME|FILE", default=FORECAST, help=about)
    for name, how in _PARTS.items():
        add(f"--forecast-{name}", **how).help = f"as --{name}"
