"""Whether planning one day at a time leaves money behind."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import SolveError, option
from ..exact import solve_exact
from ..plant import Plant
from ..simulator import score
from .planning import Outcome

_WEEK = 7
_MOST_WEEKS = 8  # of a longer run, only so many are tried
_VOLUMES = 257  # a coarse grid, so that this takes a small part of the time of planning
_WORTH_SAYING = 0.01  # of the profit


def _weeks(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    """Some stretches of two to seven days that follow one another, spread over the run."""
    weeks: list[list[Outcome]] = []
    for today in outcomes:
        before = weeks[-1][-1].day if weeks and len(weeks[-1]) < _WEEK else None
        if before and today.day.follows(before) and today.day.step_h == before.step_h:
            weeks[-1].append(today)
        else:
            weeks.append([today])
    weeks = [week for week in weeks if len(week) > 1]
    count = min(len(weeks), _MOST_WEEKS)
    return [weeks[(2 * n + 1) * len(weeks) // (2 * count)] for n in range(count)]


def _profits(plant: Plant, week: Sequence[Outcome]) -> tuple[float, float]:
    """Of these days as they were planned, and of one plan for them all that keeps as much water."""
    step_h, first = week[0].day.step_h, week[0].rules
    rules = replace(first, target_m3=max(first.target_m3, float(week[-1].run.volume_m3[-1])))
    prices = np.concatenate([day.day.prices_eur_mwh for day in week])
    units = np.concatenate([day.available_units(plant) for day in week])
    best = solve_exact(
        plant, rules, prices, step_h, hard_target=True, volumes=_VOLUMES, units=units
    )
    together = score(plant, rules, prices, best.power_mw, step_h, best.units_running).profit_eur
    is_charged = rules.water_value_eur_mwh is None  # the plan for the week pays no such charge
    days = [day.settled(plant) for day in week]
    apart = sum(day.profit_eur + is_charged * day.volume_penalty_eur for day in days)
    return float(apart), float(together)


def left_behind(plant: Plant, outcomes: Sequence[Outcome]) -> dict[str, str]:
    """A summary's line, if days that were planned one at a time earn clearly more together."""
    tried = []
    for week in _weeks(outcomes):
        with suppress(SolveError):  # a coarse grid may miss an end that the days only just met
            tried.append((len(week), *_profits(plant, week)))
    if not tried:
        return {}
    days, apart, together = np.sum(tried, axis=0)
    if (gain := together - apart) <= max(_WORTH_SAYING * abs(apart), 1):
        return {}
    longest = max(count for count, _, _ in tried)
    more = f"{gain / days:,.0f} {outcomes[0].day.currency} a day more"
    more += f", or {gain / apart:.0%}," if apart > 0 else ""
    which = "these days" if days == len(outcomes) else f"a sample of {days:.0f} days"
    how = f"planning {longest} days together earns {more} on {which}"
    return {"left behind": f"{how}; try {option('horizon', longest)}"}
