"""The options of `value`. They load no library."""

import argparse
from pathlib import Path

from .._support.command import add_run_options
from .._support.defaults import BATTERY_YEARS, DISCOUNT, LIFE_YEARS, MINUTES
from .reading import add_reading


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in _words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be numbers like 4,6,8, not {text}") from None


def add_value(parser: argparse.ArgumentParser) -> None:
    """Say what a site would have earned each year, and whether that repays it."""
    add = parser.add_argument
    add("prices", metavar="PRICES", type=Path, nargs="+", help="files of day-ahead prices")
    add("--plant", metavar="FILE.toml", type=Path, required=True, help="the site")
    add("--out", metavar="FILE.xlsx", type=Path, help="write the workbook, or as .csv the years")
    add("--plot", metavar="FILE.png", type=Path, help="draw each year's cash from bids")
    add_run_options(parser, solver=False)

    add = parser.add_argument_group("cases", "By default the plant is as in its file.").add_argument
    add("--hours", metavar="4,6,8", type=_numbers, help="try these hours of storage")
    add("--speed", metavar="fixed,variable", type=_words, help="try these kinds of pump")
    add("--battery", metavar="0.88", type=float, help="add a battery of this round trip")

    add = parser.add_argument_group("costs", "They are in the prices' currency.").add_argument
    add("--capex", metavar="EUR", type=float, help="to build, per kW")
    add("--capex-kwh", metavar="EUR", type=float, help="to build, per kWh of storage (0)")
    add("--opex", metavar="EUR", type=float, help="to run, per kW and year (0)")
    add("--life", metavar="YEARS", type=int, help=f"for which the site earns ({LIFE_YEARS})")
    for name in ("capex", "capex-kwh", "opex"):
        add(f"--battery-{name}", metavar="EUR", type=float, help=f"as --{name}, for the battery")
    add("--battery-life", metavar="YEARS", type=int, help=f"as --life ({BATTERY_YEARS})")
    add("--discount", metavar="RATE", type=float, help=f"a year ({DISCOUNT})")

    add = parser.add_argument_group("planning").add_argument
    add("--groups", metavar="G", type=int, help="bid groups of blocks (one plan, at any price)")
    add("--horizon", metavar="DAYS", type=int, help="plan this many days (by the storage)")
    add("--minutes", type=int, choices=[5, 15, 30, 60], help=f"of a planned period ({MINUTES})")
    about = "the price moves by S per MWh for each GW that is traded (0)"
    add("--impact", metavar="S", type=float, help=about)
    add_reading(parser)
