"""The `uphes-lite` command. Each subcommand imports only what it needs."""

import argparse
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from ._command import add_run_options, run
from .errors import InputError


def _setting(options: argparse.Namespace) -> tuple[Any, Any]:
    from ._frames import plant_and_rules

    return plant_and_rules(options.plant, options.rules, options.start_m3)


def _check_outputs(options: argparse.Namespace, *inputs: Path | None) -> None:
    """Before any work is done."""
    from ._files import check_outputs
    from .inputs.plant_file import plant_inputs

    plot = getattr(options, "plot", None)
    if plot and plot.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--plot {plot}: the name must end in .png or .pdf")
    plant = plant_inputs(options.plant) if options.plant else []
    check_outputs([*filter(None, (options.out, plot))], [*filter(None, inputs), *plant])


def _write(options: argparse.Namespace, plant: Any, outcomes: Any, method: str = "exact") -> None:
    from ._files import replacing
    from .reporting import write_schedule

    with ExitStack() as pending:  # the schedule is renamed into place only once the plot is saved
        if options.out:
            write_schedule(outcomes, pending.enter_context(replacing(options.out)))
        if options.plot:
            import matplotlib

            matplotlib.use("agg")
            from . import plots

            plots.use_style()
            plots.save(plots.overview(plant, outcomes, method), options.plot)


def _schedule(options: argparse.Namespace) -> None:
    from .inputs.price_file import read_prices
    from .planning import plan_days
    from .reporting import aligned, day_table, summary

    _check_outputs(options, options.prices)
    plant, rules = _setting(options)
    days = read_prices(options.prices, column=options.column, timezone=options.timezone)
    outcomes = plan_days(
        plant, rules, days, options.method, carry=options.carry or options.start_m3 is not None,
        hard_target=not options.priced, solver=options.solver, seconds=options.seconds,
        dask=options.dask, horizon=options.horizon,
    )  # fmt: skip
    _write(options, plant, outcomes, options.method)
    print(summary(day_table(plant, outcomes), days[0].currency))
    ahead = f"{options.horizon} days" if options.horizon > 1 else "1 day"
    print(aligned({"prices": f"taken as known, {ahead} at a time"}))


def _score(options: argparse.Namespace) -> None:
    from .inputs.schedule_file import read_schedule
    from .planning import replay
    from .reporting import day_table, summary

    plant, rules = _setting(options)
    schedule = read_schedule(
        options.schedule, prices=options.prices, column=options.column, timezone=options.timezone
    )
    if measured := options.start_m3 is not None:
        schedule[0] = replace(schedule[0], start_m3=None)
    outcomes = replay(plant, rules, schedule, carry=options.carry or measured)
    table = day_table(plant, outcomes, regret=True, dask=options.dask)
    print(summary(table, schedule[0].day.currency))


def _paper(options: argparse.Namespace) -> None:
    from .study.folder import Folder
    from .study.paper import regenerate

    regenerate(Folder(options.out), options.solver, options.dask)


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
    return float(text)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 up, not {text}")
    return int(text)


def _add_day_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--column", metavar="NAME", help="any unique part of the price column's name")
    add("--timezone", metavar="ZONE", default="Europe/Brussels", help="cuts days (%(default)s)")
    add("--plant", metavar="FILE.toml", type=Path, help="a plant file (the paper's plant)")
    add("--rules", choices=["operating", "cyclic"], help="(operating for a plant of format 2)")
    add("--start-m3", metavar="V", type=float, help="the lower volume when the first day starts")
    add("--carry", action="store_true", help="start each day where the last one ended")


def _parser() -> argparse.ArgumentParser:
    about = "Day-ahead scheduling of underground pumped hydro storage."
    parser = argparse.ArgumentParser(prog="uphes-lite", description=about)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, work: Callable[..., None], text: str) -> argparse.ArgumentParser:
        child = commands.add_parser(name, help=text, description=text)
        child.set_defaults(run=work)
        return child

    schedule = command("schedule", _schedule, "Plan each delivery day of a price file.")
    add = schedule.add_argument
    add("prices", metavar="PRICES", type=Path, help="a CSV, TSV or xlsx file of day-ahead prices")
    methods = ["exact", "dfl", "miqp-gl", "miqp-pw"]
    add("--method", choices=methods, default="exact", help="the scheduler (%(default)s)")
    _add_day_options(schedule)
    add("--out", metavar="FILE.csv", type=Path, help="write the schedule")
    add("--plot", metavar="FILE.png", type=Path, help="draw the schedule")
    about = "plan this many days, and keep the first (1)"
    add("--horizon", metavar="DAYS", type=_count, default=1, help=about)
    add("--priced", action="store_true", help="let exact end above the target, at a charge")
    add("--seconds", type=_seconds, default=300.0, help="a MIQP's time limit for a day (300)")
    add_run_options(schedule)

    score = command("score", _score, "Give a schedule's ex-post profit and its regret.")
    add = score.add_argument
    add("schedule", metavar="SCHEDULE.csv", type=Path, help="a table of times and power")
    add("--prices", type=Path, help="settle at these prices, not at the schedule's own")
    _add_day_options(score)
    add_run_options(score, solver=False)

    paper = command("paper", _paper, "Regenerate the study's notebooks, figures and tables.")
    paper.add_argument("--out", metavar="FOLDER", type=Path, required=True, help="where to write")
    add_run_options(paper)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    return run(_parser(), arguments)
