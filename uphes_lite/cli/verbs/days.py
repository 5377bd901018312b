"""The verbs for known prices: `schedule` and `score`."""

from argparse import Namespace

from ...tool.planning import plan_days
from ...tool.reporting import aligned, day_table, period_table, summary
from ...tool.verbs import score_days
from ._shared import ahead, reading, say, write


def schedule(args: Namespace) -> None:
    with reading(args) as (plant, rules, reader):
        days, outages = reader.days(args.prices), reader.outages(args.outages, plant)
    outcomes = plan_days(
        plant, rules, days, args.method, carry=args.carry or args.start_m3 is not None,
        hard_target=not args.priced, solver=args.solver, seconds=args.seconds or 300.0,
        dask=args.dask, horizon=args.horizon, outages=outages,
    )  # fmt: skip
    files = {"out": lambda: period_table(outcomes)}
    write(args, files, lambda plots: plots.overview(plant, outcomes, args.method))
    say(args, summary(day_table(plant, outcomes), days[0].currency))
    say(args, aligned({"prices": f"taken as known, {ahead(args)}"}))


def score(args: Namespace) -> None:
    with reading(args) as (plant, rules, reader):
        days = reader.schedule(args.schedule, args.prices)
    is_measured = args.start_m3 is not None
    say(args, score_days(plant, rules, days, args.carry, is_measured, args.spread, args.dask)[1])
