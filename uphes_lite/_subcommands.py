"""What each subcommand does with its arguments: read, call the package, write, and report."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from . import bidding
from ._files import check_outputs, is_standard, replacing, write_table
from ._frames import plant_and_rules
from .bidding.forecasts import HISTORY
from .errors import InputError, notices_on_success
from .inputs._description import Options
from .inputs.plant_file import plant_inputs
from .inputs.price_file import load_prices, load_with_forecast
from .inputs.schedule_file import describe_pair, load_position, load_schedule
from .planning import Outcome, plan_days, replay
from .plant import Plant
from .reporting import aligned, day_table, summary, write_schedule
from .rules import Rules


def _begin(args: Namespace, *inputs: Path | None, rules: str | None = None) -> tuple[Plant, Rules]:
    """Check the outputs before any work is done, and read the plant."""
    if args.plot and args.plot.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--plot {args.plot}: the name must end in .png or .pdf")
    sources = [
        *filter(None, (args.prices, *inputs)),
        *(plant_inputs(args.plant) if args.plant else []),
    ]
    check_outputs([*filter(None, (args.out, args.plot))], sources)
    return plant_and_rules(args.plant, rules or args.rules, args.start_m3)


def _reading(args: Namespace) -> Options:
    given = {part.name: getattr(args, part.name, None) for part in fields(Options)}
    if len(where := dict(args.where)) < len(set(args.where)):
        raise InputError("--where names a column twice; a row has only one value in it")
    parts: dict[str, Any] = given | {"where": where}
    return Options(**parts)


def _say(args: Namespace, text: str) -> None:
    """On standard output, unless that carries the table."""
    print(text, file=sys.stderr if args.out and is_standard(args.out) else sys.stdout, flush=True)


def _say_read(args: Namespace, *files: object) -> None:
    _say(args, "\n".join(aligned({"read": str(file)}) for file in files))


def _write(
    args: Namespace, plant: Plant, outcomes: Sequence[Outcome], method: str = "exact"
) -> None:
    with ExitStack() as pending:  # the schedule is put in place only once the plot is saved
        if args.out:
            write_schedule(outcomes, pending.enter_context(replacing(args.out)))
        if args.plot:
            import matplotlib

            matplotlib.use("agg")
            from . import plots

            plots.use_style()
            plots.save(plots.overview(plant, outcomes, method), args.plot)


def _ahead(args: Namespace) -> str:
    return f"{args.horizon} day{'s' * (args.horizon > 1)} at a time"


def schedule(args: Namespace) -> None:
    plant, rules = _begin(args)
    days, file = load_prices(args.prices, _reading(args))
    _say_read(args, file)
    outcomes = plan_days(
        plant, rules, days, args.method, carry=args.carry or args.start_m3 is not None,
        hard_target=not args.priced, solver=args.solver, seconds=args.seconds, dask=args.dask,
        horizon=args.horizon,
    )  # fmt: skip
    _write(args, plant, outcomes, args.method)
    _say(args, summary(day_table(plant, outcomes), days[0].currency))
    _say(args, aligned({"prices": f"taken as known, {_ahead(args)}"}))


def score(args: Namespace) -> None:
    plant, rules = _begin(args)
    with notices_on_success():
        days, files = load_schedule(*describe_pair(args.schedule, args.prices, _reading(args)))
    _say_read(args, *files)
    if measured := args.start_m3 is not None:
        days[0] = replace(days[0], start_m3=None)
    outcomes = replay(plant, rules, days, carry=args.carry or measured)
    table = day_table(plant, outcomes, regret=True, dask=args.dask)
    _say(args, summary(table, days[0].day.currency))


def _bidding(args: Namespace) -> dict[str, Any]:
    """The arguments that `bid` and `backtest` share."""
    plant, rules = _begin(args, Path(args.forecast), rules="operating")
    if (forecast := args.forecast) in HISTORY:
        days, *files = load_prices(args.prices, _reading(args))
    else:
        source = (args.forecast, args.forecast_column)
        days, forecast, files = load_with_forecast(args.prices, _reading(args), *source)
    _say_read(args, *files)
    shared = {name: getattr(args, name) for name in ("profiles", "horizon", "timezone")}
    return shared | {"plant": plant, "rules": rules, "prices": days, "forecast": forecast}


def bid(args: Namespace) -> None:
    group = bidding.bid(**_bidding(args))
    write_table(args.out, group.table())
    _say(args, group.summary())
    _say(args, aligned({"prices": f"forecast by {args.forecast}, {_ahead(args)}"}))


def backtest(args: Namespace) -> None:
    result = bidding.backtest(first=args.first, **_bidding(args))
    _write(args, result.plant, result.outcomes)
    _say(args, result.summary())
    bids = f"up to {args.profiles} profiles a day" if args.profiles else "one plan a day"
    _say(args, aligned({"bids": f"{bids}, on the forecast {args.forecast}, {_ahead(args)}"}))


def replan(args: Namespace) -> None:
    plant, rules = _begin(args, args.schedule, rules="operating")
    days, prices, files = load_position(args.schedule, args.prices, _reading(args))
    _say_read(args, *files)
    result = bidding.replan(
        plant, rules, days, args.at, args.volume_m3, prices=prices, units=args.units,
        spread_eur_mwh=args.spread,
    )  # fmt: skip
    write_table(args.out, result.table())
    _say(args, result.summary())


def paper(args: Namespace) -> None:
    from .study.folder import Folder
    from .study.paper import regenerate

    regenerate(Folder(args.out), args.solver, args.dask)
