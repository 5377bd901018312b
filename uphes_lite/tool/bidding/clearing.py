"""From a bid file and the auction's result to the schedule to run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, notice, option
from ...plant import Plant
from ...prices import Day, resample
from ...rules import Rules
from ..inputs import read_columns
from ..outages import Outages, able
from ..planning import Outcome, run_day
from ..reporting import aligned, day_table, period_table, summary
from ._bid_file import BidFile
from ._repricing import repriced
from ._trading import is_deliverable
from .blocks import Orders
from .groups import Group

_OTHER_PLANT = "if they were made for another plant, name that one"


def read_bids(
    source: str | Path | pd.DataFrame, plant: Plant, rules: Rules
) -> Group | Orders | None:
    """What `bid` wrote, with the state that it starts from. None is a file without a row."""
    file = BidFile(table := read_columns(source, "bids"))
    if not table.lines and "row_count" in file.names:
        raise table.header_error("the bids have lost every row; give the file as `bid` wrote it")
    if not table.lines:
        return None
    bids, volumes = (file.orders if "group" in file.names else file.group)(plant, rules)
    try:
        bids.rules.check(plant)
        plan = bids.plan(0) if isinstance(bids, Group) else bids.expected().plan
        ours = run_day(plant, bids.rules, bids.forecast, plan).run.volume_m3
    except InputError as error:
        raise InputError(f"{table.path}: {error}; {_OTHER_PLANT}") from None
    if np.abs(ours[1:] - volumes).max() > 1 + 1e-3 * np.ptp(ours):
        notice(f"{table.path}: the bids' volumes do not fit this plant; {_OTHER_PLANT}")
    return bids


@dataclass(frozen=True, eq=False)
class Cleared:
    """The accepted bids, and the day that they make."""

    plant: Plant
    accepted: list[str]
    outcome: Outcome
    is_forecast: bool  # the day's prices are

    def table(self) -> pd.DataFrame:
        """The schedule file. A forecast is not called a price."""
        kind, table = "forecast_" if self.is_forecast else "price_", period_table([self.outcome])
        return table.rename(columns=lambda name: name.replace("price_", kind))

    def summary(self) -> str:
        """What the command prints."""
        lines = {"accepted": ", ".join(self.accepted) or "none"}
        lines |= (
            {"prices": "not given, so money is at the bids' forecast"} if self.is_forecast else {}
        )
        days = day_table(self.plant, [self.outcome], goes_on=True)
        return f"{aligned(lines)}\n{summary(days, self.outcome.day.currency)}"


def accepted_day(
    bids: Group | Orders, rules: Rules, day: Day, accepted: Sequence[str] | None = None,
    outages: Outages | None = None,
) -> tuple[list[str], Outcome]:  # fmt: skip
    """What is accepted at this day's prices, or else what is named, and the day that it makes.

    If the plant cannot deliver that day, it gets a target: the volume that the bids expected.
    """
    plant, (names, plan) = bids.plant, bids.cleared(day.prices_eur_mwh, accepted)
    out = bids.units_out
    if outages:
        out = np.maximum(plant.units - able(plant, outages, day), 0 if out is None else out)
    outcome = run_day(plant, rules, day, plan, units_out=out)
    if is_deliverable(plant, rules, day.step_h, plan, outcome.available_units(plant)):
        return names, outcome
    expected = bids.expected()
    # A tight cap may leave even the forecast's day undeliverable, and its end then means nothing.
    is_sound = is_deliverable(plant, bids.rules, day.step_h, expected.plan, plant.units)
    end_m3 = expected.run.volume_m3[-1] if is_sound else rules.target_m3
    return names, replace(outcome, target_m3=float(end_m3))


def clear(
    bids: Group | Orders, prices: pd.Series | None, accepted: Sequence[str] | None = None, *,
    start: Rules | None = None, outages: Outages | None = None,
) -> Cleared:  # fmt: skip
    """Accept what the auction would at its prices, by each period's start, or else what is named.

    The auction may reject a block that is in the money, so its own list comes first. `start` has
    the state at midnight, if that is not what the bids assumed.
    """
    day = bids.forecast
    if prices is None and accepted is None:
        raise InputError(f"give the auction's {option('prices')}, or what it {option('accepted')}")
    if prices is not None:
        fine = repriced(day, day.starts[0], prices)[0]
        day = replace(
            day, prices_eur_mwh=resample(fine.prices_eur_mwh, fine.step_h, day.step_h).round(8)
        )
        if accepted is None and not day.prices_eur_mwh.any():
            cause = f"{prices.name}: every price of {day.date} is zero, as before publication"
            raise InputError(f"{cause}; fetch them again, or give {option('accepted')}")
    if outages:
        outages.check(day, 1)
    names, outcome = accepted_day(bids, start or bids.rules, day, accepted, outages)
    if prices is not None and names != (implied := bids.cleared(day.prices_eur_mwh)[0]):
        notice(f"these prices would have accepted {', '.join(implied) or 'nothing'}")
    if outcome.target_m3 is not None:
        fix = f"`replan` this schedule with {option('at', f'{day.starts[0]:%H:%M}')}"
        notice(f"the plant cannot deliver all that was accepted; {fix}")
    return Cleared(bids.plant, names, outcome, prices is None)
