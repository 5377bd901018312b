"""The verbs for known prices: `schedule` and `score`."""

from argparse import Namespace
from dataclasses import replace

from ...errors import notices_on_success
from ...tool.inputs.price_file import load_prices
from ...tool.inputs.schedule_file import describe_pair, load_schedule
from ...tool.planning import plan_days, replay
from ...tool.reporting import aligned, day_table, summary
from ._reading import reading, say_read
from ._shared import ahead, begin, say, write


def schedule(args: Namespace) -> None:
    plant, rules = begin(args)
    days, file = load_prices(args.prices, reading(args))
    say_read(args, file)
    outcomes = plan_days(
        plant, rules, days, args.method, carry=args.carry or args.start_m3 is not None,
        hard_target=not args.priced, solver=args.solver, seconds=args.seconds, dask=args.dask,
        horizon=args.horizon,
    )  # fmt: skip
    write(args, plant, outcomes, args.method)
    say(args, summary(day_table(plant, outcomes), days[0].currency))
    say(args, aligned({"prices": f"taken as known, {ahead(args)}"}))


def score(args: Namespace) -> None:
    plant, rules = begin(args)
    with notices_on_success():
        days, files = load_schedule(*describe_pair(args.schedule, args.prices, reading(args)))
    say_read(args, *files)
    if measured := args.start_m3 is not None:
        days[0] = replace(days[0], start_m3=None)
    outcomes = replay(plant, rules, days, carry=args.carry or measured)
    table = day_table(plant, outcomes, regret=True, dask=args.dask)
    say(args, summary(table, days[0].day.currency))
