"""The options that say how to read a file. They load no library."""

import argparse


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"must be NAME=VALUE, not {text}")
    return name.strip(), value.strip()


def add_reading(parser: argparse.ArgumentParser) -> None:
    about = "The first line of the output says how a file was read. These override its parts."
    add = parser.add_argument_group("reading", about).add_argument
    add("--column", metavar="NAME", help="any unique part of the price column's name")
    add("--unit", help="of the prices, such as USD/MWh or ct/kWh")
    about = "keep the rows with this value; may be repeated"
    add("--where", metavar="NAME=VALUE", type=_condition, action="append", default=[], help=about)
    add("--time-column", metavar="NAME", help="the column that tells the time")
    add("--times", choices=["start", "end"], help="which end of its period a time is")
    add("--step", metavar="MINUTES", type=int, choices=[5, 15, 30, 60], help="a period's length")
    add("--file-timezone", metavar="ZONE", help="of times with no offset (--timezone)")
    add("--timezone", metavar="ZONE", default="Europe/Brussels", help="cuts days (%(default)s)")
    add("--skip-gaps", action="store_true", help="leave out faulty days, and list them")


def add_forecast(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    about = "yesterday, mean, ridge, a file, or a column of PRICES (%(default)s)"
    add("--forecast", metavar="NAME|FILE", default="ridge", help=about)
    add("--forecast-column", metavar="NAME", help="in a file of forecasts that has several")
