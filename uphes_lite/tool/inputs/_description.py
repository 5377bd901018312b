"""What a file of prices or power is: worked out first, shown to the user, and then read by."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo

from ..._support.defaults import TIMEZONE
from ...errors import InputError, option
from ...prices import Day
from ._days import STEPS
from ._stamps import Stamps
from ._table import Table
from ._units import Unit, typed_unit
from ._zones import find_zone

# The options that each file has of its own.
READING = ("column", "unit", "where", "time_column", "times", "step", "file_timezone", "skip_gaps")


@dataclass(frozen=True)
class Options:
    """The user's word on each part of a description. None leaves the part to the file."""

    column: str | None = None
    timezone: str | tzinfo = TIMEZONE  # in which days are cut
    times: str | None = None  # "start" or "end"
    unit: str | None = None
    where: Mapping[str, str] = field(default_factory=dict)
    skip_gaps: bool = False
    time_column: str | None = None
    file_timezone: str | None = None  # of times that have no offset
    step: int | None = None  # minutes
    usual_unit: Unit | None = None  # for what the file does not state; by default EUR/MWh
    prefix: str = ""  # of these options' names: "forecast_" for a forecast's
    is_shared: bool = False  # with a second file, for which an option may be meant
    is_history: bool = False  # the day after it is bid for, so its last day must be whole

    def __post_init__(self) -> None:
        find_zone(self.timezone)
        for name, is_right, kinds in (
            ("times", self.times in ("start", "end"), "start or end"),
            ("step", 60 * (self.step or 0) in STEPS, "5, 15, 30 or 60 minutes"),
            ("unit", self.given_unit, "like USD/MWh, EUR/kWh or ct/kWh"),
        ):
            if (given := getattr(self, name)) is not None and not is_right:
                raise InputError(f"{option(self.prefix + name)} must be {kinds}, not {given!r}")

    @property
    def zone(self) -> tzinfo:
        return find_zone(self.timezone)

    @property
    def given_unit(self) -> Unit | None:
        return typed_unit(self.unit or "")


@dataclass(frozen=True, eq=False)
class Description:
    """Columns are counted from 0. Parts named in `assumed` are stated by neither file nor user."""

    table: Table  # the rows that `options.where` keeps
    options: Options
    time_columns: list[int]  # that are read: a date, and any clock or counters
    other_times: list[int]  # that could tell the time, and so hold no values
    period_columns: list[int]  # of a table with a row per day
    stamps: Stamps  # what the time columns say
    numbers: list[int] | None  # each row's period of the day, from 0, where periods are numbered
    marks_ends: bool
    zone: tzinfo  # of times that have no offset
    step: int  # the usual seconds of a period
    assumed: frozenset[str] = frozenset()
    columns: tuple[int, ...] = ()  # of the values
    unit: Unit | str = ""
    steps: tuple[int, ...] = ()  # in minutes, once the days are read

    def with_steps(self, days: Iterable[Day]) -> "Description":
        return replace(self, steps=tuple(dict.fromkeys(round(60 * day.step_h) for day in days)))

    def value_columns(self) -> list[int]:
        """The columns that do not tell the time."""
        times = self.time_columns + self.other_times
        return [i for i in range(len(self.table.columns)) if i not in times]

    def __str__(self) -> str:
        def marked(part: str, text: object) -> str:
            return f"{text} (assumed)" if part in self.assumed else str(text)

        table, has_offsets = self.table, not any(self.stamps.offset != self.stamps.offset)
        times = "period numbers" if self.numbers else "ends" if self.marks_ends else "starts"
        times = "a row per day" if self.period_columns else marked("times", times)
        zone = "their own offsets" if has_offsets and not self.numbers else self.zone
        values = table.listing(self.columns) or f"{len(self.period_columns)} columns"
        rows = " and ".join(f"{name}={value}" for name, value in self.options.where.items())
        parts = [
            f"{table.listing(self.time_columns)} as {times} in {marked('zone', zone)}",
            f"{' and '.join(map(str, self.steps or [self.step // 60]))} min",
            f"{marked('column', values)} in {marked('unit', self.unit)}",
            f"rows where {rows}" if rows else "all rows",
            f"days cut in {self.options.zone}",
        ]
        return f"{table.path}: {'; '.join(parts)}"
