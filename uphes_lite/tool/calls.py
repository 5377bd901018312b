"""How every verb begins, and how a command follows its work."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import notice, notices_on_success, option
from ..plant import Plant
from ..rules import Rules
from .inputs import Description
from .planning import Outcome
from .reporting import aligned, plant_line
from .sources import Reader
from .verbs import AnyPlant, plant_and_rules


@dataclass
class Watcher:
    """What a command needs besides a verb's result, to print, write and draw."""

    say: Callable[[str], None] = lambda text: None
    plant: Plant = field(default_factory=Plant)
    outcomes: Sequence[Outcome] = ()
    table: pd.DataFrame = field(default_factory=pd.DataFrame)  # a schedule, as its file holds it


_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(say: Callable[[str], None]) -> Iterator[Watcher]:
    """Within this block a verb says what it has read, before it starts to work."""
    token = _WATCHER.set(watcher := Watcher(say))
    try:
        yield watcher
    finally:
        _WATCHER.reset(token)


def watcher() -> Watcher:
    """The command's, or else one that nobody looks at."""
    return _WATCHER.get() or Watcher()


@contextmanager
def inputs(
    source: object, plant: AnyPlant, rules: str | Rules | None, reading: dict[str, Any], *,
    start_m3: float | None = None, water_value: float | None = None, timezone: str | None = None,
    currency: str = "EUR",
) -> Iterator[tuple[Plant, Rules, Reader]]:  # fmt: skip
    """The plant, its rules, and a reader that suits `source`. Read every file within this block."""
    with notices_on_success():
        found, own_rules = plant_and_rules(plant, rules, start_m3, water_value)
        reader = Reader.suiting(source, timezone, reading, currency)
        yield found, own_rules, reader
    if command := _WATCHER.get():
        for file in reader.files:
            is_forecast = isinstance(file, Description) and file.options.prefix == "forecast_"
            role = "; as the forecast" if is_forecast else ""
            command.say(aligned({"read": f"{file}{role}"}))
        name = plant if isinstance(plant, str | Path) else "the paper's, by default"
        command.say(aligned({"plant": f"{name}: {plant_line(found)}"}))
        command.plant = found


def notice_idle(cause: str, **options: object) -> None:
    """Say that these options have no effect, unless they are None, False or empty."""
    for name, value in options.items():
        if value is not False and value not in (None, {}):
            notice(f"{option(name)} has no effect {cause}")
