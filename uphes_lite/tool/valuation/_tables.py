"""Sums a case's days by month and by year, and says what it earns in a typical year."""

from typing import Any

import numpy as np
import pandas as pd

from ...errors import notice
from ..sizing import rating_mw
from ._cases import Case
from ._costs import Costs

_NEARLY_WHOLE = 0.95  # of a year's days. Cutting a year of another zone into days loses one or two
_FEW_BIDS = 28  # days. A share of fewer is mostly luck


def _length(period: pd.Period) -> int:
    return int((period.end_time - period.start_time).days + 1)


def _share(days: pd.DataFrame) -> float:
    """Of the known prices' profit on the days with bids. Both count the water that they store."""
    both = days.dropna(subset="bid_cash").sum()
    known = both["cash"] + both["water"]
    return float((both["bid_cash"] + both["bid_water"]) / known) if known > 0 else np.nan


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
                "known_eur_kw": own["cash"].sum() / kw,
                "bid_eur_kw": own["bid_cash"].sum(min_count=1) / kw,
                "bid_days": own["bid_cash"].count(),
                "bid_share": _share(own),
                **{key: own[key].sum() for key in ("cycles", "starts", "sold_mwh", "bought_mwh")},
            }
        )
    return rows


def _typical(days: pd.DataFrame, must_scale: bool) -> tuple[pd.DataFrame, float, str]:
    """The days that stand for a year, the years that they last, and that in words."""
    years = pd.PeriodIndex(days.index, freq="Y")
    counts = years.value_counts().sort_index()
    whole = [year for year, count in counts.items() if count >= _NEARLY_WHOLE * _length(year)]
    if whole:
        own, length = days[years.isin(whole)], sum(map(_length, whole))
        names = ", ".join(map(str, whole))
        words = f"the mean of {names}" if len(whole) > 1 else names
        words += f", scaled up from {len(own)} of {length} days" * (len(own) < length)
        return own, len(whole) * len(own) / length, words
    if not must_scale:
        return days, np.nan, "none, since the prices cover no whole year"
    words = f"scaled to a year from {len(days)} days"
    notice(f"the prices cover no whole calendar year, so the appraisal is {words}; seasons differ")
    return days, len(days) / 365.25, words


def typical_year(case: Case, days: pd.DataFrame, costs: Costs | None) -> dict[str, Any]:
    """The appraisal rests on the bids. It leaves out a battery, whose costs and life are others."""
    own, years, basis = _typical(days, costs is not None)
    known, share = own["cash"].sum() / years / (1000 * rating_mw(case.plant)), _share(own)
    with_bids = known * np.nan_to_num(share)  # there is no share where there is nothing to earn
    row = {"case": case.name, "power_mw": rating_mw(case.plant), "storage_h": case.plant.storage_h}
    row |= {"round_trip": case.plant.round_trip, "horizon_days": case.horizon, "basis": basis}
    row |= {"known_eur_kw": known, "bid_share": share, "bid_eur_kw": with_bids}
    if costs and not case.is_battery:
        if (bids := own["bid_cash"].count()) < _FEW_BIDS:
            notice(f"the appraisal rests on the bids of only {bids} of the days; give more prices")
        row |= costs.appraisal(with_bids, case.plant.storage_h)
    return row
