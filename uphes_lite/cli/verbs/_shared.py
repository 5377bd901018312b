"""What the verbs share: checking outputs, reading, and reporting."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ..._support.files import check_outputs, is_standard, replacing, write_table, write_text
from ...errors import InputError, notices_on_success, option
from ...plant import Plant
from ...rules import Rules
from ...tool.inputs import READING, Options
from ...tool.inputs.plant_file import plant_inputs
from ...tool.planning import check_horizon
from ...tool.reporting import aligned, plant_line
from ...tool.sources import Reader
from ...tool.verbs import plant_and_rules
from ._idle import notice_idle

_INPUTS = ("prices", "schedule", "bids", "forecast", "after", "outages", "auction")
_OUTPUTS = ("out", "plot", "days", "orders")


def _paths(args: Namespace, names: tuple[str, ...]) -> list[Path]:
    return [Path(path) for name in names if (path := getattr(args, name, None))]


def _options(args: Namespace, prefix: str = "") -> Options:
    given: dict[str, Any] = {name: getattr(args, prefix + name) for name in READING}
    if len(where := dict(given["where"])) < len(set(given["where"])):
        raise InputError(f"{option(prefix + 'where')} names a column twice; a row has one value")
    given["where"] = where
    return Options(**given, timezone=args.timezone, prefix=prefix)


@contextmanager
def reading(args: Namespace, rules: str | None = None) -> Iterator[tuple[Plant, Rules, Reader]]:
    """Check the outputs before any work is done. After the block, say what was read."""
    check_horizon(getattr(args, "horizon", 1))
    orders = getattr(args, "orders", None)
    for name, path, kinds in (
        ("plot", args.plot, (".png", ".pdf")),
        ("orders", orders, (".json", "")),
    ):
        if path and path.suffix.lower() not in kinds:
            raise InputError(
                f"--{name} {path}: the name must end in {' or '.join(filter(None, kinds))}"
            )
    with notices_on_success():
        sources = _paths(args, _INPUTS) + (plant_inputs(args.plant) if args.plant else [])
        check_outputs(_paths(args, _OUTPUTS), sources, [orders] if orders else [])
        plant, found = plant_and_rules(
            args.plant, rules or args.rules, args.start_m3, args.water_value
        )
        reader = Reader(_options(args), _options(args, "forecast_") if "forecast" in args else None)
        yield plant, found, reader
        notice_idle(args)
    for file in reader.files:
        say(args, aligned({"read": str(file) + "; as the forecast" * bool(file.options.prefix)}))
    name = args.plant or "the paper's, by default"
    say(args, aligned({"plant": f"{name}: {plant_line(plant)}"}))


def say(args: Namespace, text: str) -> None:
    """On standard output, unless that carries a file."""
    is_taken = any(map(is_standard, _paths(args, _OUTPUTS)))
    print(text, file=sys.stderr if is_taken else sys.stdout, flush=True)


def write(
    args: Namespace,
    files: Mapping[str, Callable[[], pd.DataFrame | str]],
    draw: Callable[[ModuleType], Any] | None = None,
) -> None:
    """Write what the options of these names ask for. Files are put in place once all are made."""
    with ExitStack() as pending:
        for name, make in files.items():
            if path := getattr(args, name):
                content, scratch = make(), pending.enter_context(replacing(path))
                (write_text if isinstance(content, str) else write_table)(scratch, content)
        if args.plot and draw:
            import matplotlib

            matplotlib.use("agg")
            from ... import plots

            plots.use_style()
            plots.save(draw(plots), args.plot)


def ahead(args: Namespace) -> str:
    return f"{args.horizon} day{'s' * (args.horizon > 1)} at a time"
