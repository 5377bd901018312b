"""`compare`: your methods and ours, on the same days, through the same simulator."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..._support.defaults import TIMEZONE
from ...errors import InputError, notice, notices_on_success
from ...methods import METHODS, Method, Problem, named
from ...methods.runner import Runner
from ...methods.task import Task
from ...prices import further_days, paper_days
from ..stored.folder import Folder
from ..stored.store import StudyStore
from .doubts import doubts
from .result import Comparison
from .schedule_tables import methods_in, read_methods
from .tasks import QUICK_STARTS, TASKS, frozen_task

Entrant: TypeAlias = Callable[[Problem], Any] | str | PathLike | pd.DataFrame | Method


def _name(given: object) -> str:
    """Numbers, as in a sweep over a setting, become text."""
    name = " ".join(str(given).split())
    if given is None or not (name and name.isprintable()):
        raise InputError(f"a method's name must be a line of text, not {given!r}")
    return name


def _checked(method: Method, task: Task, zone: str | tzinfo) -> Method:
    """Its start may be anything that `compare` takes as a method."""
    given = [kind for kind in (method.plan, method.policy, method.forecast) if kind is not None]
    if not (given and callable(given[0])) or callable(method.name):
        raise InputError(f"a Method takes a name and then a function, not {[*given, None][0]!r}")
    if given[1:]:
        raise InputError(f"give {method.name} only one of plan, policy and forecast")
    name, seeds, start = _name(method.name), method.seeds, method.start
    is_listed = np.ndim(seeds) == 1 and np.asarray(seeds).dtype.kind in "iu" and len(seeds)
    if not ((is_listed and np.min(seeds) >= 0) or (isinstance(seeds, str) and seeds == "all")):
        wanted = 'whole numbers like (1, 2, 3), or "all"'
        raise InputError(f"the seeds of {name} must be {wanted}, not {seeds!r}")
    if not isinstance(method.corrections, Sequence):
        raise InputError(f"the corrections of {name} must be a list of functions")
    if start is not None:
        start, *more = _entered(start, task, zone)
        if more:
            raise InputError(f"the start of {name} holds {len(more) + 1} methods, and must be one")
    label = method.label and _name(method.label)
    is_same = start is method.start and (name, label) == (method.name, method.label)
    return method if is_same else replace(method, name=name, label=label, start=start)


def _renamed(method: Method, name: str) -> Method:
    """A user's label stays. One of ours goes with our name."""
    is_ours = method.name in METHODS and method.label == METHODS[method.name].label
    return replace(method, name=name, label="" if is_ours else method.label)


def _entered(
    given: Entrant | Mapping[str, Entrant], task: Task, zone: str | tzinfo
) -> Iterator[Method]:
    if isinstance(given, Mapping):
        for name, entrant in given.items():
            found = [*_entered(entrant, task, zone)]
            if len(found) > 1:
                raise InputError(f"{name} would name {len(found)} methods; they have their own")
            yield _renamed(found[0], _name(name))
    elif isinstance(given, Method):
        yield _checked(given, task, zone)
    elif isinstance(given, pd.DataFrame):
        yield from methods_in(given, task, "the table", "schedules", zone)
    elif isinstance(given, str) and not (given not in METHODS and Path(given).suffix):
        yield named(given)
    elif isinstance(given, str | PathLike):
        yield from read_methods(Path(given).expanduser(), task, zone)
    elif callable(given):
        name = getattr(getattr(given, "func", given), "__name__", type(given).__name__)
        yield Method(name, given, seeds="all" if task.readings else (0,))
    else:
        kinds = "a function, the name of one of ours, or a file of schedules"
        raise InputError(f"a method is {kinds}, not {type(given).__name__}")


def _distinct(methods: Sequence[Method]) -> list[Method]:
    """Each once. Two of one name, such as two lambdas, are numbered; ours keep theirs."""
    once = [*dict.fromkeys(methods)]
    taken, found = {method.name for method in once if method in METHODS.values()}, []
    for method in once:
        if method not in METHODS.values():
            names = (
                f"{method.name} ({n})" if n > 1 else method.name for n in range(1, len(once) + 2)
            )
            name = next(name for name in names if name not in taken)
            method = method if name == method.name else _renamed(method, name)
            taken.add(name)
        found.append(method)
    return found


def _own_task(
    plant: Any, prices: Any, training: Any, rules: Any, reading: dict[str, Any]
) -> tuple[Task, tzinfo]:
    """With the zone in which its days are cut."""
    from ...tool.calls import inputs, notice_idle

    names = ("start_m3", "water_value", "timezone", "currency")
    own = {name: reading.pop(name) for name in names if name in reading}
    with inputs(prices, plant, rules, reading, **own) as (plant, rules, reader):
        days = paper_days() if prices is None else reader.days(prices)
        earlier = further_days() if prices is None else []
        earlier = earlier if training is None else reader.days(training)
    if prices is None and training is None:
        idle = {name: own[name] for name in ("timezone", "currency") if name in own}
        notice_idle("without prices=", **reading, **idle)
    if earlier and (money := earlier[0].currency) != days[0].currency:
        raise InputError(f"the training days are in {money}, and the others in {days[0].currency}")
    if training is not None and (both := {d.date for d in days} & {d.date for d in earlier}):
        raise InputError(f"{min(both)} is both a training day and a day that is scored")
    task = Task("your own", plant, rules, days, earlier, stand_ins=QUICK_STARTS)
    return task, reader.options.zone


def compare_on(task: Task, methods: Sequence[Method], runner: Runner | None = None) -> Comparison:
    """`compare` for a task and methods that are values already."""
    runs, left_out = (runner or Runner(task)).together(methods)
    if not runs:
        reasons = "; ".join(f"{name} {reason}" for name, reason in left_out.items())
        raise InputError(f"no method can take this task: {reasons}")
    return Comparison(task, runs, left_out)


def compare(
    *methods: Entrant | Mapping[str, Entrant],
    task: str | None = None,
    plant: Any = None,
    prices: Any = None,
    training: Any = None,
    rules: Any = None,
    dask: str | None = None,
    **reading: Any,
) -> Comparison:
    """Plan the same days with each method, and score every schedule in the simulator.

    A method is a function from a `Problem` to each period's power in MW, the name of one of ours,
    a file or table of schedules or forecasts, or a `Method`. A dict gives them names of your own.

    `task` names a frozen task, by default "paper". In its place, `plant`, `prices`, `rules` and the
    reading options are those of `schedule`, and `training` are prices that a method may train on.
    Each day is planned alone, from the same start.
    """
    if not any(not isinstance(given, Mapping) or given for given in methods):
        raise InputError(f"give at least one method; ours are {', '.join(METHODS)}")
    own = {"plant": plant, "prices": prices, "training": training, "rules": rules} | reading
    own = {name: value for name, value in own.items() if value is not None}
    if task is not None and own:
        raise InputError(f"the task {task!r} is frozen, so it takes no {next(iter(own))}=")
    with notices_on_success():
        chosen, zone = (
            _own_task(plant, prices, training, rules, reading)
            if own
            else (frozen_task(task or "paper"), TIMEZONE)
        )
        entered = _distinct([one for given in methods for one in _entered(given, chosen, zone)])
        store = StudyStore(Folder.current(), is_writable=False)
        found = compare_on(chosen, entered, Runner(chosen, store, dask))
        for name, reason in found.left_out.items():
            notice(f"{name} is left out: it {reason}")
        if (later := f"{chosen.name}-v{chosen.version + 1}") in TASKS:
            notice(f"the task {later} has replaced {chosen.name}; docs/tasks.md says why")
        for text in doubts(found):
            notice(text)
    return found


def pyepo_model(task: str = "germany-2024") -> tuple[Any, ...]:
    """A task's plant as a PyEPO model, and then its training days and test days as data sets."""
    from ...methods.forecasting.pyepo import model_and_data

    if not (chosen := frozen_task(task)).forecasts:
        raise InputError(f"the task {task} knows its prices, so there is nothing to predict")
    return model_and_data(chosen)
