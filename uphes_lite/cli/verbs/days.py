"""The commands for known prices: `schedule` and `score`."""

from argparse import Namespace

from ...tool import frames
from ._shared import call, say, write


def schedule(args: Namespace) -> None:
    plan, seen = call(frames.schedule, args)
    files = {"out": lambda: seen.table}
    write(args, files, lambda plots: plots.overview(seen.plant, seen.outcomes, args.method))
    say(args, plan.attrs["summary"])


def score(args: Namespace) -> None:
    days, _ = call(frames.score, args)
    say(args, days.attrs["summary"])
