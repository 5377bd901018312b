"""Each verb's arguments. They load no library, so that --help is quick."""

import argparse
import math
from collections.abc import Callable
from datetime import date
from importlib import import_module, metadata
from pathlib import Path

from .._support import defaults
from .._support.command import add_run_options
from ..methods.catalogue import OFFERED
from .reading import add_forecast, add_reading
from .valuing import add_value

_PRICES = "a CSV, TSV, xlsx or ENTSO-E XML file of day-ahead prices"


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
    return float(text)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text}")
    return int(text)


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a date like 2025-03-31, not {text}") from None


def _add_start(add: Callable[..., object]) -> None:
    add("--start-m3", metavar="V", type=float, help="the lower volume when the first day starts")


def _add_days(add: Callable[..., object]) -> None:
    add("--rules", choices=["operating", "cyclic"], help="(operating for a plant of format 2)")
    _add_start(add)
    add("--carry", action="store_true", help="start each day where the last one ended")


def _add_horizon(add: Callable[..., object]) -> None:
    about = f"plan this many days, up to {defaults.MOST_DAYS}, and keep the first (1)"
    add("--horizon", metavar="DAYS", type=_count, default=1, help=about)


def _add_outages(add: Callable[..., object]) -> None:
    add("--outages", metavar="FILE", type=Path, help="a table of start, end and units_out")


def _add_day(add: Callable[..., object]) -> None:
    add("--day", metavar="DATE", type=_date, help="the delivery day")
    about = "start from this schedule's last volume and running units"
    add("--after", metavar="PLAN.csv", type=Path, help=about)


def _add_outputs(add: Callable[..., object]) -> None:
    add("--out", metavar="FILE.csv", type=Path, help="write the schedule, also as .xlsx or .csv.gz")
    add("--plot", metavar="FILE.png", type=Path, help="draw the schedule")


def _add_bidding(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("prices", metavar="PRICES", type=Path, help=_PRICES)
    about = "bid up to G exclusive groups of blocks (one plan, at any price)"
    add("--groups", metavar="G", type=_count, help=about)
    about = f"the most blocks in a group ({defaults.BLOCKS}); without --groups, whole-day profiles"
    add("--profiles", metavar="N", type=_count, help=about)
    _add_horizon(add)
    _add_start(add)
    _add_outages(add)
    (floor, cap), (since, lower) = defaults.PRICE_LIMITS_EUR_MWH, defaults.LOWER_FLOOR
    about = f"of an order (the auction's, or in euros {lower:g} {cap:g}; {floor:g} before {since})"
    add("--price-limits", metavar=("LOW", "HIGH"), type=float, nargs=2, help=about)
    about = f"that the exchange takes ({defaults.LARGEST_BLOCK_MW:g})"
    add("--largest-block", metavar="MW", type=float, help=about)
    add("--max-buy", metavar="PRICE", type=float, help="buy at no higher price per MWh (any)")
    add("--min-sell", metavar="PRICE", type=float, help="sell at no lower price per MWh (any)")
    add_forecast(parser)


def _schedule(parser: argparse.ArgumentParser) -> None:
    """Plan each delivery day of a price file."""
    add, methods = parser.add_argument, list(OFFERED)
    add("prices", metavar="PRICES", type=Path, help=_PRICES)
    add("--method", choices=methods, default="exact", help="the scheduler (%(default)s)")
    _add_days(add)
    _add_outputs(add)
    _add_horizon(add)
    _add_outages(add)
    add("--priced", action="store_true", help="let exact end above the target, at a charge")
    add("--seconds", type=_seconds, help=f"a MIQP's time limit for a day ({defaults.SECONDS:g})")
    add_run_options(parser)


def _score(parser: argparse.ArgumentParser) -> None:
    """Give a schedule's ex-post profit and its regret."""
    add = parser.add_argument
    about = "a table of times and power; several are scored as one run of days"
    add("schedule", metavar="SCHEDULE.csv", type=Path, nargs="+", help=about)
    add("--prices", type=Path, help="settle at these prices, not at the schedule's own")
    _add_days(add)
    add("--spread", metavar="EUR", type=float, help="of a re-planned day whose file lacks it")
    add_run_options(parser, solver=False)


def _bid(parser: argparse.ArgumentParser) -> None:
    """Write the bids for the day after the prices end."""
    add = parser.add_argument
    _add_bidding(parser)
    _add_day(add)
    add("--out", metavar="BIDS.csv", type=Path, help="write the bids, which `clear` reads")
    add = parser.add_argument_group("orders", "No order is ever sent.").add_argument
    add("--orders", metavar="FILE.json", type=Path, help="write them as Nord Pool's API takes them")
    add("--auction", metavar="FILE.json", type=Path, help="the exchange's description of it")
    add("--portfolio", metavar="NAME", help="yours, at the exchange")
    add("--area", metavar="CODE", help="the bidding area, such as BE")


def _clear(parser: argparse.ArgumentParser) -> None:
    """Turn the bids and the auction's result into the schedule to run."""
    add = parser.add_argument
    add("bids", metavar="BIDS.csv", type=Path, help="what `bid --out` wrote")
    add("--prices", metavar="FILE", type=Path, help="the published prices")
    about = "the blocks that were really accepted, such as g1-b3,g2-b1; a profile's number; or none"
    add("--accepted", metavar="NAMES", nargs="+", action="extend", help=about)
    _add_day(add)
    _add_start(add)
    _add_outages(add)
    _add_outputs(add)


def _backtest(parser: argparse.ArgumentParser) -> None:
    """Bid for each past day as if its prices were unknown, and run the plant."""
    add = parser.add_argument
    _add_bidding(parser)
    about = "the first day to bid for; earlier ones are history"
    add("--from", dest="first", metavar="DATE", type=_date, required=True, help=about)
    _add_outputs(add)
    add("--days", metavar="FILE.csv", type=Path, help="write a table of days")
    about = (
        f"on trades that make up for a block that was not accepted ({defaults.SPREAD_EUR_MWH:g})"
    )
    add("--spread", metavar="EUR", type=float, help=about)


def _replan(parser: argparse.ArgumentParser) -> None:
    """Plan the rest of a day again, and list the trades."""
    add = parser.add_argument
    add("schedule", metavar="SCHEDULE.csv", type=Path, help="the position that is already sold")
    add("--at", metavar="TIME", required=True, help="a period's start, such as 2025-06-16T14:00")
    add("--volume-m3", metavar="V", type=float, help="the lower volume then (as scheduled)")
    about = "the lower volume at midnight (what tomorrow's bids count on)"
    add("--target-m3", metavar="V", type=float, help=about)
    add("--prices", metavar="INTRADAY", type=Path, help="new prices (the schedule's own)")
    add("--units", metavar="N", type=int, help="how many can run from then on (as scheduled)")
    _add_outages(add)
    add("--spread", metavar="EUR", type=float, help="paid on each MWh traded (0)")
    add("--out", metavar="FILE.csv", type=Path, required=True, help="the day's new schedule")


def _paper(parser: argparse.ArgumentParser) -> None:
    """Regenerate the study's notebooks, figures and tables."""
    parser.add_argument("--out", metavar="FOLDER", type=Path, required=True, help="where to write")
    parser.add_argument(
        "--first-seed", metavar="N", type=int, default=1, help="train eight seeds from N on (1)"
    )
    parser.add_argument("--everything", action="store_true", help="retrain the side studies too")
    add_run_options(parser)


def _figures(parser: argparse.ArgumentParser) -> None:
    """Redraw the study's figures and tables from the stored networks."""
    parser.add_argument("--out", metavar="FOLDER", type=Path, required=True, help="where to write")
    parser.add_argument("--only", metavar="NAME", help="one notebook or figure, such as 7 or fig5")


def _table(parser: argparse.ArgumentParser) -> None:
    """Give the paper's Table II for other settings."""
    about = "rounds, growth, wear, noise, seeds or rules, as in rounds=7"
    parser.add_argument("settings", metavar="NAME=VALUE", nargs="*", help=about)
    about = "where to keep the notebook that made it (table_2.ipynb)"
    parser.add_argument(
        "--out", metavar="FILE.ipynb", type=Path, default="table_2.ipynb", help=about
    )


def _dispatch(options: argparse.Namespace) -> None:
    """Only now are the libraries loaded, so that Ctrl-C is caught meanwhile."""
    getattr(import_module(".verbs", __package__), options.command)(options)


def build_parser() -> argparse.ArgumentParser:
    about = "Day-ahead scheduling of underground pumped hydro storage."
    parser = argparse.ArgumentParser(prog="uphes-lite", description=about)
    version = f"%(prog)s {metadata.version('uphes-lite')}"
    parser.add_argument("--version", action="version", version=version)
    parser.set_defaults(run=_dispatch)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add_own in (_schedule, _score, _bid, _clear, _backtest, _replan, _paper, _figures, _table):
        about = add_own.__doc__ or ""
        add_own(child := commands.add_parser(add_own.__name__[1:], help=about, description=about))
        if add_own not in (_paper, _figures, _table):
            add = child.add_argument
            add("--plant", metavar="FILE.toml", type=Path, help="(the paper's plant)")
            about = "money per MWh of stored generation, in place of the target"
            add("--water-value", metavar="EUR", type=float, help=about)
            add_reading(child)
    about = add_value.__doc__ or ""
    add_value(commands.add_parser("value", help=about, description=about))
    return parser
