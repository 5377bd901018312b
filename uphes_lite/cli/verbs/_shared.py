"""What the verbs share: checking outputs, and reporting."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from ..._support.files import check_outputs, is_standard, replacing
from ...errors import InputError
from ...plant import Plant
from ...rules import Rules
from ...tool.frames import plant_and_rules
from ...tool.inputs.plant_file import plant_inputs
from ...tool.planning import Outcome
from ...tool.reporting import write_schedule


def begin(args: Namespace, *inputs: Path | None, rules: str | None = None) -> tuple[Plant, Rules]:
    """Check the outputs before any work is done, and read the plant."""
    if args.plot and args.plot.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--plot {args.plot}: the name must end in .png or .pdf")
    sources = [
        *filter(None, (args.prices, *inputs)),
        *(plant_inputs(args.plant) if args.plant else []),
    ]
    check_outputs([*filter(None, (args.out, args.plot))], sources)
    return plant_and_rules(args.plant, rules or args.rules, args.start_m3)


def say(args: Namespace, text: str) -> None:
    """On standard output, unless that carries the table."""
    print(text, file=sys.stderr if args.out and is_standard(args.out) else sys.stdout, flush=True)


def write(
    args: Namespace, plant: Plant, outcomes: Sequence[Outcome], method: str = "exact"
) -> None:
    with ExitStack() as pending:  # the schedule is put in place only once the plot is saved
        if args.out:
            write_schedule(outcomes, pending.enter_context(replacing(args.out)))
        if args.plot:
            import matplotlib

            matplotlib.use("agg")
            from ... import plots

            plots.use_style()
            plots.save(plots.overview(plant, outcomes, method), args.plot)


def ahead(args: Namespace) -> str:
    return f"{args.horizon} day{'s' * (args.horizon > 1)} at a time"
