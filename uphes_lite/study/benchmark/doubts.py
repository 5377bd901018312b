"""What looks wrong in a comparison: results that are too good, and forecasts that are misread."""

from collections.abc import Iterator

import numpy as np

from ...methods import Method
from ...methods.real_time.market import RealTimeTask
from ...methods.task import RoughTask
from ...plant import Plant
from .result import GRID_ERROR, Comparison
from .schedule_tables import Foretold

_LUCK = 4.5  # standard errors, which an honest schedule passes about once in 30,000 tries
_HINDSIGHT = 0.1  # a regret in real time. Our best policy has about three times as much


def _forecasts(found: Comparison) -> Iterator[tuple[Method, np.ndarray, np.ndarray]]:
    """Each forecaster with its first seed's prices and the real ones, all days end to end."""
    real = np.concatenate([day.prices_eur_mwh for day in found.task.days])
    for method, (run, *_) in ((m, runs.values()) for m, runs in found.runs.items() if m.forecast):
        yield method, np.concatenate([np.ravel(plan.forecast_eur_mwh) for plan in run.plans]), real  # type: ignore[arg-type]


def too_good(found: Comparison) -> Iterator[tuple[str, str]]:
    """The methods that seem to know what their task hides, each with why. No entry may."""
    for method, made, real in _forecasts(found):
        if np.ptp(made) and np.corrcoef(made, real)[0, 1] > 0.999:
            yield method.name, f"{method.name} equals the real prices, or follows them exactly"
    if isinstance(task := found.task, RealTimeTask):
        for name in found.table.query(f"regret < {_HINDSIGHT}").index:
            yield name, f"{name} comes so near to hindsight that it seems to know later prices"
    if not isinstance(task, RoughTask):
        return
    for method, runs in found.runs.items():
        for run in runs.values():
            own = task.scores(run.plans)["profit_eur"].mean()
            other, error = task.on_other_draws(run.plans)
            if own - other > _LUCK * error + 0.01:
                cause = f"on the task's draws of the flows, but only {other:,.0f} on other draws"
                yield method.name, f"{method.name} earns {own:,.0f} EUR a day {cause}"
                break


def _misread(method: Method, made: np.ndarray, real: np.ndarray) -> Iterator[str]:
    def error(late_h: int, prices: np.ndarray = made) -> float:
        return np.abs(np.roll(prices, -late_h) - real)[24:-24].mean()

    # A function may lean on yesterday's prices, if it returns just those or does better.
    may_lean = error(24) == 0 or error(0) < 0.97 * error(-24, real)
    if not 0.2 < (ratio := np.abs(made).mean() / np.abs(real).mean()) < 5:
        yield f"is {ratio:.3g} times as large as the prices; is it in EUR/MWh?"
    elif error(24) < 0.8 * error(0) and (isinstance(method.forecast, Foretold) or not may_lean):
        yield "fits the day before far better than its own; is it a day too late?"
    elif error(-24) < min(0.85 * error(24), 1.1 * error(0)):
        yield "fits the day after better than the day before; is it a day too early?"
    elif error(hours := min((-1, 1, -2, 2), key=error)) < 0.95 * error(0):
        way = f"{abs(hours)} h too {'late' if hours > 0 else 'early'}"
        yield f"seems to be {way}; check its time zone, and that its times are the hours' starts"


def doubts(found: Comparison) -> Iterator[str]:
    """All that `compare` gives notice of."""
    task, plant, rules = found.task, found.task.plant, found.task.rules
    for method, runs in found.runs.items() if isinstance(plant, Plant) else ():
        peak = max(np.abs(plan.power_mw).max() for run in runs.values() for plan in run.plans)
        if peak > 3 * (rating := plant.units * plant.machine.rating_mw):  # such as kW
            yield f"{method.name} asks for {peak:,.6g} MW of a plant of {rating:,.3g} MW"
    if not task.is_optimum_proved:
        cause = "the best known schedules"
    elif rules.signed_imbalance:
        cause = "the optimum, since these rules pay for missing a schedule"
    elif rules.operating:
        cause = "the optimum, which keeps to the tick of a bid and to the reservoirs' margin"
    else:
        cause = "the optimum, whose grid of volumes is too coarse for these days"
    yield from (
        f"{name} beats {cause}" for name in found.table.query(f"regret < -{GRID_ERROR}").index
    )
    for method, made, real in _forecasts(found):
        yield from (f"the forecast {method.name} {why}" for why in _misread(method, made, real))
    yield from (why for _, why in too_good(found))
