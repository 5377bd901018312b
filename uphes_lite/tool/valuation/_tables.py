"""Sums a case's days by month and by year, and says what it earns in a typical year."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import notice, option
from ..sizing import rating_mw
from ._cases import Case
from ._costs import appraisal

_NEARLY_WHOLE = 0.95  # of a year's days. Cutting a year of another zone into days loses one or two
_FEW_BIDS = 28  # days. A share of fewer is mostly luck


def _length(period: pd.Period) -> int:
    return int((period.end_time - period.start_time).days + 1)


def _best_eur(days: pd.DataFrame) -> float:
    """What known prices earn on the days with bids, and with their water.

    They too are planned only some days ahead, so now and then the bids are the best plan found.
    """
    return float(days[["bid_known_eur", "bid_eur"]].sum(min_count=1).max())


def _share(days: pd.DataFrame) -> float:
    return days["bid_eur"].sum() / best if (best := _best_eur(days)) > 0 else np.nan


def by_period(case: Case, days: pd.DataFrame, name: str) -> list[dict[str, Any]]:
    """A row for each "year" or "month". None is scaled up."""
    rows, kw = [], 1000 * rating_mw(case.plant)
    for period, own in days.groupby(pd.PeriodIndex(days.index, freq=name[0].upper())):
        rows.append(
            {
                "case": case.name,
                name: period.year if name == "year" else str(period),
                "days": len(own),
                "partial": len(own) < _length(period),
                "known_eur_kw": own["cash_eur"].sum() / kw,
                "bid_eur_kw": own["bid_eur"].sum(min_count=1) / kw,
                "bid_days": own["bid_eur"].count(),
                "bid_share": _share(own),
                **{key: own[key].sum() for key in ("cycles", "starts", "sold_mwh", "bought_mwh")},
                "bid_known_eur_kw": _best_eur(own) / kw,
            }
        )
    return rows


def _whole_years(days: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, int]]:
    """Each one's days and its length: calendar years, or else twelve months from the first day."""
    dates, found = pd.DatetimeIndex(days.index), {}
    for first in (dates[0].replace(month=1, day=1), dates[0]):
        for n in range(dates[-1].year - first.year + 1):
            begin, end = (first + pd.DateOffset(years=n + more) for more in (0, 1))
            own, length = days[(begin <= dates) & (dates < end)], (end - begin).days
            if len(own) >= _NEARLY_WHOLE * length:
                is_calendar = begin.day_of_year == 1
                found[f"{begin.year}" if is_calendar else f"the year from {begin:%F}"] = own, length
        if found:
            break
    return found


def _from_bids_eur(days: pd.DataFrame) -> float:
    """The days before the first bid get the others' share. With nothing to earn, there is none."""
    return float(days["cash_eur"].sum() * np.nan_to_num(_share(days)))


def typical_year(case: Case, days: pd.DataFrame, costs: Any, is_appraised: bool) -> dict[str, Any]:
    """A row of the cases. `by_year` has the cash from bids of each year that it rests on."""
    plant, whole, kw = case.plant, _whole_years(days), 1000 * rating_mw(case.plant)
    spans, basis = whole, f"the mean of {', '.join(whole)}" if len(whole) > 1 else "".join(whole)
    if not whole:
        basis, spans = f"scaled to a year from {len(days)} days", {}
        if is_appraised:
            notice(f"the prices cover no whole year, so the figures are {basis}, with no verdict")
            spans = {f"{len(days)} days, scaled to a year": (days, 365)}
        else:
            basis = "none, since the prices cover no whole year"
    own = pd.concat([own for own, _ in spans.values()] or [days])
    length = sum(length for _, length in spans.values()) + 0.25 * (not whole)
    basis += f", scaled up from {len(own)} of {length:g} days" * (bool(whole) and len(own) < length)
    yearly = length / len(spans) / len(own) / kw if spans else np.nan  # of a sum over the days
    row = {"case": case.name, "power_mw": rating_mw(plant), "storage_h": plant.storage_h}
    row |= {"round_trip": plant.round_trip, "horizon_days": case.horizon, "basis": basis}
    row |= {"known_eur_kw": own["cash_eur"].sum() * yearly, "bid_share": _share(own)}
    row |= {"bid_eur_kw": (cash := _from_bids_eur(own) * yearly)}
    if is_appraised:
        if (bids := own["bid_eur"].count()) < _FEW_BIDS:
            notice(f"the appraisal rests on the bids of only {bids} of the days; give more prices")
        row |= appraisal(row | costs)
    if not days["sold_mwh"].any():
        cause = f"{case.name} never runs; from half charged, its store may not hold a whole period"
        notice(f"{cause} of pumping or generating, so try a shorter one with {option('minutes')}")
    by_year = {name: _from_bids_eur(d) * n / len(d) / kw for name, (d, n) in spans.items()}
    row |= {"by_year": by_year if whole else dict.fromkeys(by_year, cash), **costs}
    row |= {"impact": case.rules.impact_eur_mwh_gw}  # and below, what each 1 more takes
    row |= {"impact_eur_kw": own["bid_mw2h"].mean() * len(own) * yearly / 1000}
    return row | {"is_battery": case.is_battery, "whole_years": len(whole)}
