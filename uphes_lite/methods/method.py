"""What a method is, what it is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from ..prices import Day
    from ..rules import Rules


class Readings(NamedTuple):
    """What a plant did with past schedules. Each array has the shape (days, periods)."""

    scheduled_mw: np.ndarray
    power_mw: np.ndarray
    flow_m3s: np.ndarray
    head_m: np.ndarray  # at each period's start


@dataclass(frozen=True, eq=False)
class Problem:
    """One day to plan. It holds all that a method may know, and nothing else."""

    plant: Any  # a `Plant`, or a `Mine` of several stages. On some tasks it is a wrong data sheet.
    rules: Rules
    prices_eur_mwh: np.ndarray  # one for each period. On some tasks they are a forecast.
    step_h: float = 1.0
    date: str = ""
    number: int = 0  # the day's place in its task
    seed: int = 0  # for whatever the method draws at random
    training_days: Sequence[Day] = field(default=(), repr=False)
    history: Sequence[Day] = field(default=(), repr=False)  # the days before, if prices are unknown
    readings: Readings | None = field(default=None, repr=False)  # if the data sheet may be wrong
    start_mw: np.ndarray | None = None  # the schedule of the method's `start`
    trained: Any = field(default=None, repr=False)  # what the method's `train` returned
    roughness: Any = None  # a `staged.Roughness`, if powers are rounded and flows are off
    # In real time: the power that is sold already; how many periods late an imbalance price
    # arrives; and how far each MW of deviation moves that price.
    position_mw: np.ndarray | None = None
    delay: int = 0
    impact_eur_mw2h: float = 0.0
    features: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)  # by period


@dataclass(frozen=True, eq=False, kw_only=True)
class State(Problem):
    """What a policy knows at the start of a period."""

    period: int
    volume_m3: float  # of the lower reservoir
    units_running: int  # in the period before; negative as pumps
    imbalance_eur_mwh: np.ndarray  # of the day's earlier periods


class Plan(NamedTuple):
    """A day's schedule. A method may also return the powers alone."""

    power_mw: np.ndarray
    units_running: np.ndarray | None = None
    solver: str = ""  # a MIQP's solver and status
    gap: float = 0.0  # of a MIQP that stopped at its time limit
    forecast_eur_mwh: np.ndarray | None = None  # that it was made on, if the method gave one


def takes_all(problem: Problem) -> None:
    """The `refuses` of a method that can take any problem."""


# Plans the training days with what is known, and returns the schedules.
Trial = Callable[[Problem], "list[Plan]"]


@dataclass(frozen=True, eq=False)
class Method:
    """A way of planning a day. It needs a `name`, and a `plan`, a `policy` or a `forecast`."""

    name: str
    # From a `Problem` to each period's power in MW, with pumping negative.
    plan: Any = None
    label: str = ""  # in tables and figures
    colour: str = ""
    # The method whose schedule this one gets as `start_mw`, and whether the powers of that
    # schedule are first drawn again at random, as the paper does.
    start: Method | None = None
    spoils_start: bool = False
    # Called once for each seed, with a problem that has no prices. Its result is `trained`.
    train: Callable[[Problem], Any] | None = None
    # Each is called once for each seed, and may change the plant and rules that are planned with.
    corrections: Sequence[Callable[[Problem, Trial], Problem]] = ()
    seeds: Sequence[int] | Literal["all"] = (0,)  # "all" are the study's eight
    refuses: Callable[[Problem], str | None] = takes_all  # why it cannot take a problem
    days_a_job: int = 0  # how many days repay the start of a worker; 0 plans them in turn
    command: str = ""  # its name in `schedule --method`, if it is offered there
    options: Sequence[str] = ()  # the keywords that `plan` takes from that command
    # The constants that its schedules depend on, each named like "dfl.free:LOADS". Stored
    # schedules are made again when one changes.
    settings: Sequence[Any] = ()
    policy: Callable[[State], Any] | None = None  # to one period's power, in real time
    forecast: Callable[[Problem], Any] | None = None  # to the day's prices, where they are unknown
    # Called before each day. What it returns, unless that is None, is `trained` from then on.
    refit: Callable[[Problem], Any] | None = None

    def __repr__(self) -> str:
        return f"Method({self.name!r})"
