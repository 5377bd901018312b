"""The `uphes-lite` command. Each subcommand imports only what it needs."""

import argparse
import logging
import math
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from .errors import InputError, Notice, SolveError
from .plant import Plant
from .rules import CYCLIC, Rules


def _plant(path: Path | None) -> tuple[Plant, Rules]:
    from .inputs.plant_file import read_plant

    return read_plant(path) if path else (Plant(), CYCLIC)


def _schedule(options: argparse.Namespace) -> None:
    from . import backtest
    from ._files import check_outputs, replacing
    from .inputs.plant_file import plant_inputs
    from .inputs.price_file import read_prices

    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--plot {options.plot}: the name must end in .png or .pdf")
    inputs = [options.prices, *(plant_inputs(options.plant) if options.plant else [])]
    check_outputs([path for path in (options.out, options.plot) if path], inputs)
    plant, rules = _plant(options.plant)
    days = read_prices(options.prices, column=options.column, timezone=options.timezone)
    outcomes = backtest.plan_days(
        plant, rules, days, options.method, carry=options.carry, hard_target=not options.priced,
        solver=options.solver, seconds=options.seconds, dask=options.dask,
    )  # fmt: skip
    with ExitStack() as pending:  # the schedule is renamed into place only once the plot is saved
        if options.out:
            backtest.write_schedule(outcomes, pending.enter_context(replacing(options.out)))
        if options.plot:
            import matplotlib

            matplotlib.use("agg")
            from . import plots

            plots.use_style()
            plots.save(plots.first_week(plant, outcomes, options.method), options.plot)
    print(backtest.summary(backtest.day_table(plant, outcomes)))


def _score(options: argparse.Namespace) -> None:
    from . import backtest
    from .inputs.schedule_file import read_schedule

    plant, rules = _plant(options.plant)
    schedule = read_schedule(
        options.schedule, prices=options.prices, column=options.column, timezone=options.timezone
    )
    outcomes = backtest.replay(plant, rules, schedule, carry=options.carry)
    print(backtest.summary(backtest.day_table(plant, outcomes, regret=True, dask=options.dask)))


def _paper(options: argparse.Namespace) -> None:
    from .study.folder import Folder
    from .study.paper import regenerate

    regenerate(Folder(options.out), options.solver, options.dask)


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
    return float(text)


def _add_run_options(parser: argparse.ArgumentParser, solver: bool = True) -> None:
    if solver:
        about = "for MIQPs; auto is Gurobi under a licence of your own, and else HiGHS"
        parser.add_argument(
            "--solver", choices=["auto", "gurobi", "highs"], default="auto", help=about
        )
    parser.add_argument("--dask", metavar="ADDRESS", help="run the jobs on this Dask cluster")


def _add_day_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--column", metavar="NAME", help="any unique part of the price column's name")
    add("--timezone", metavar="ZONE", default="Europe/Brussels", help="cuts days (%(default)s)")
    add("--plant", metavar="FILE.toml", type=Path, help="a plant file (the paper's plant)")
    add("--carry", action="store_true", help="start each day where the last one ended")


def _parser() -> argparse.ArgumentParser:
    about = "Day-ahead scheduling of underground pumped hydro storage."
    parser = argparse.ArgumentParser(prog="uphes-lite", description=about)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[..., None], text: str) -> argparse.ArgumentParser:
        child = commands.add_parser(name, help=text, description=text)
        child.set_defaults(run=run)
        return child

    schedule = command("schedule", _schedule, "Plan each delivery day of a price file.")
    add = schedule.add_argument
    add("prices", metavar="PRICES", type=Path, help="a CSV, TSV or xlsx file of day-ahead prices")
    methods = ["exact", "dfl", "miqp-gl", "miqp-pw"]
    add("--method", choices=methods, default="exact", help="the scheduler (%(default)s)")
    _add_day_options(schedule)
    add("--out", metavar="FILE.csv", type=Path, help="write the schedule")
    add("--plot", metavar="FILE.png", type=Path, help="draw up to the first seven days")
    add("--priced", action="store_true", help="let exact end above the target, at a charge")
    add("--seconds", type=_seconds, default=300.0, help="a MIQP's time limit for a day (300)")
    _add_run_options(schedule)

    score = command("score", _score, "Give a schedule's ex-post profit and its regret.")
    add = score.add_argument
    add("schedule", metavar="SCHEDULE.csv", type=Path, help="a table of times and power")
    add("--prices", type=Path, help="settle at these prices, not at the schedule's own")
    _add_day_options(score)
    _add_run_options(score, solver=False)

    paper = command("paper", _paper, "Regenerate the study's notebooks, figures and tables.")
    paper.add_argument("--out", metavar="FOLDER", type=Path, required=True, help="where to write")
    _add_run_options(paper)
    return parser


def _run(parser: argparse.ArgumentParser, arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives status 2, a failed solve 1, and an interruption 130."""
    options = parser.parse_args(arguments)
    say_once = cache(lambda text: print(f"notice: {text}", file=sys.stderr))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that clean-up runs
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = lambda text, *_: say_once(str(text))  # type: ignore[assignment]
            options.run(options)
    except (InputError, OSError, SolveError) as error:
        print(f"uphes-lite: {error}", file=sys.stderr)
        return 1 if isinstance(error, SolveError) else 2
    except KeyboardInterrupt:
        logging.getLogger("asyncio").disabled = True  # it would lament a notebook's dead kernel
        print("uphes-lite: interrupted", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def main(arguments: Sequence[str] | None = None) -> int:
    return _run(_parser(), arguments)
