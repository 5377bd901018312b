"""The frozen tasks, each defined once: its days, our methods for it, and its files."""

import tomllib
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...methods import METHODS
from ...methods.real_time.market import RealTimeTask, settled
from ...methods.task import RoughTask, StagedTask, Task
from ...plant import Plant
from ...prices import DATA, Day, further_days, paper_days
from ...rules import CYCLIC, PUBLISHED, Rules
from ...simulator import Score
from ...staged import Mine
from ..stored.baselines import PLANT, pw_method
from ..stored.data_sheets import JUDGED, mistaken, past_readings
from ..stored.fetched import belgium, germany, imbalance, published
from ..stored.folder import KEYS, Folder
from ..stored.networks import FEW, wrong_cases
from .listing import Listing, Shelf

# The first solution has the final modes on all 19 test days, and takes a fraction of the time.
QUICK_STARTS = {"miqp-gl": METHODS["miqp-gl-first"]}
WRONG_CURVES = {
    "wrong-curves-pump": "pump flow too low",
    "wrong-curves-large": "machine too large",
    "wrong-curves-small": "machine too small",
}
STAGES = {"stages-2": 2, "stages-4": 4, "stages-8": 8}
ROUGH = {"rough-1": 1, "rough-4": 4, "rough-8": 8}


class NoPrices(InputError):
    """A task's prices have not been fetched."""


def paper_task(rules: Rules = CYCLIC) -> Task:
    """The 19 test days. Under `published` they are the training days too, as in the paper."""
    is_published = rules.name == PUBLISHED.name
    return Task(
        "published" if is_published else "paper", PLANT, rules, paper_days(),
        paper_days() if is_published else further_days(),
        stand_ins={"miqp-pw": METHODS[pw_method(rules)]},
    )  # fmt: skip


def year_task(days: Sequence[Day], training_days: Sequence[Day]) -> Task:
    whole = [day for day in days if len(day.prices_eur_mwh) == 24]
    return Task("year", PLANT, CYCLIC, whole, training_days, stand_ins=QUICK_STARTS)


def _example_mine() -> tuple[Plant, Rules]:
    from ...tool.inputs.plant_file import read_plant

    return read_plant(Folder.shipped().root / "examples" / "mine.toml")


def real_time_task(days: Sequence[Day], imbalance: pd.Series, first: str) -> RealTimeTask:
    """The example mine, on the days that have imbalance prices. Those before `first` are past."""
    (plant, rules), whole = _example_mine(), []
    for day in days:
        first_s, count = int(day.starts[0].timestamp()), round(4 * day.step_h * len(day.starts))
        if len(real := imbalance.loc[first_s : first_s + 900 * count - 1]) == count:
            whole.append(settled(plant, rules, day, real))
    past = [day for day in whole if day.date < first]
    return RealTimeTask(
        "real-time", plant, rules, whole[len(past) :], past, past=past, seeds=(1, 2, 3)
    )


def unknown_prices_task(days: Sequence[Day], past: Sequence[Day]) -> Task:
    """The example mine plans each day on the forecast `ridge`, made from the days before."""
    from ...tool.bidding.forecasts import walk

    plant, rules = _example_mine()
    unpriced = walk([*past, *days], days[0].date, "ridge")
    forecasts = [forecaster.predict(day)[0] for forecaster, day in unpriced]
    return Task("unknown-prices", plant, rules, days, past, forecasts=forecasts, past=past)


def wrong_curves_task(kind: str, percent: int = JUDGED, version: int = 1) -> Task:
    """The test days, with a wrong data sheet and noisy readings of the true plant."""
    sheet = mistaken(PLANT, kind, percent)
    return Task(
        _sheet_name(kind, JUDGED, version), PLANT, CYCLIC, paper_days(), further_days(),
        data_sheet=sheet, readings=partial(past_readings, sheet, version=version),
        error=(kind, percent), stand_ins=QUICK_STARTS,
    )  # fmt: skip


def _sheet_name(kind: str, percent: int, version: int) -> str:
    name = next(name for name, its_kind in WRONG_CURVES.items() if its_kind == kind)
    return name + f"-at-{percent}" * (percent != JUDGED) + f"-v{version}" * (version > 1)


def _best_known(stages: int) -> np.ndarray:
    """Each day's profit on the smooth plant. It is frozen, so that regrets stay comparable."""
    if stages == 1:
        return paper_task().optimum_eur
    return (
        pd.read_csv(DATA / "best_known.csv").query(f"stages == {stages}")["profit_eur"].to_numpy()
    )


def staged_task(stages: int, folder: Folder | None = None) -> StagedTask:
    """The test days. Only the sizes that the study runs have a best known profit."""
    best = partial(_best_known, stages) if stages in STAGES.values() else None
    name, days = f"stages-{stages}", (paper_days(), further_days())
    return StagedTask(name, Mine(stages), CYCLIC, *days, seeds=(1, 2, 3), best_known=best)


def _rough_task(stages: int, folder: Folder | None = None) -> RoughTask:
    draws = pd.read_csv(DATA / "rough_draws.csv.xz").query(f"stage < {stages}")
    factors = draws[["turbine", "pump"]].to_numpy().reshape(len(paper_days()), -1, stages, 2)
    return RoughTask(
        f"rough-{stages}", Mine(stages) if stages > 1 else PLANT, CYCLIC, paper_days(),
        further_days(), seeds=(1, 2, 3), best_known=partial(_best_known, stages),
        flow_factors=factors,
    )  # fmt: skip


def _needed(load: Callable[[Folder], Any], folder: Folder, what: str) -> Any:
    for place in (folder, Folder.shipped()):
        if (found := load(place)) is not None:
            return found
    fix = "`make data`, or else `python -m uphes_lite.study data`, downloads them into data/"
    raise NoPrices(f"this task needs {what}; {fix}")


def _on_2025(make: Callable[[list[Day], list[Day]], Task], folder: Folder) -> Task:
    what = "Belgium's prices of 2024 and 2025"
    return make(*(_needed(partial(belgium, year=year), folder, what) for year in (2025, 2024)))


_ERRORS = ("mae_eur_mwh", "eur_if_level", "eur_if_spread", "eur_if_order")


def _of_forecasts(name: str, build: Callable[[Folder], Task], ours: Any) -> Listing:
    columns = ("method", "seed", "day", "profit_eur", "optimum_eur", *_ERRORS, "inputs")
    shelf = Shelf(f"tasks/{name}.csv.xz", f"tasks/{name}.days.csv.xz", columns)
    return Listing(name, lambda folder: replace(build(folder), name=name), ours, kept_in=shelf)


def _germany(year: int, count: int, folder: Folder) -> Task:
    days = _needed(partial(germany, year=year), folder, "Germany's prices and forecasts")
    return replace(unknown_prices_task(days[-count:], days[:-count]), seeds=(1, 2, 3))


def _belgium(folder: Folder) -> Task:
    """Only for the published forecasts, since no days come before these."""
    load = partial(published, country="belgium", column="Real price")
    days = _needed(load, folder, "Belgium's prices of 2015 and 2016")
    return Task("", *_example_mine(), days, forecasts=[Day(d.date, np.zeros(24)) for d in days])


def _real_time(name: str, **changes: Any) -> Listing:
    def build(folder: Folder) -> Task:
        real = _needed(imbalance, folder, "Belgium's imbalance prices")
        task = _on_2025(lambda days, past: real_time_task(past + days, real, days[0].date), folder)
        return replace(task, name=name, **changes)

    ours = ("keep", "last-gap", "plan-again", "stochastic-dp", "dp-network", "dp-network-profit")
    return Listing(name, build, ours if changes else (*ours, "ppo"))


def paper_shelf(rules: Rules) -> Shelf:
    terms = (field.name for field in fields(Score))
    columns = (*KEYS, *terms, "seconds", "start_seconds")
    return Shelf("schedules", "days", columns, {"rules": rules.name})


def _sheets(kind: str, percent: int = JUDGED, version: int = 2) -> Listing:
    """Errors of other sizes only draw a curve: they get few seeds, and no start from a solver."""
    name, key = _sheet_name(kind, percent, version), {"error": kind, "percent": percent}
    columns = ("method", "seed", "day", "profit_eur", *key, "inputs")
    shelf = Shelf(f"tasks/{name}.csv.xz", "wrong_curves", columns, key) if version == 2 else None

    def build(folder: Folder) -> Task:
        task = replace(wrong_curves_task(kind, percent, version), name=name)
        return task if percent == JUDGED else replace(task, seeds=folder.seeds[:FEW])

    return Listing(name, build, ON_SHEETS if percent == JUDGED else ON_SHEETS[:-1], kept_in=shelf)


def _mine(stages: int) -> Listing:
    methods = ("planes", "restarts-long", "restarts", "turns", "planes-qp", "learned")
    methods += ("learned-turns", *_CONTROLS, *["joint"] * (stages == 2))  # type: ignore[assignment]
    columns = ("stages", "method", "seed", "day", "profit_eur", "seconds", "inputs")
    shelf = Shelf("staged_schedules", "staged_days", columns, {"stages": stages}, is_timed=True)
    return Listing(f"stages-{stages}", partial(staged_task, stages), methods, kept_in=shelf)


def _rough(stages: int) -> Listing:
    papers = ("dfl-pw-margin", "dfl-pw-rough") if stages == 1 else ("planes-margin",)
    ours = ("sampled", "dp-margin", "learned-margin", "learned-rough", "learned-sampled")
    name, columns = f"rough-{stages}", ("method", "seed", "day", "profit_eur", "seconds", "inputs")
    shelf = Shelf(f"tasks/{name}.csv.xz", f"tasks/{name}.days.csv.xz", columns, is_timed=True)
    return Listing(name, partial(_rough_task, stages), (*papers, *ours, *_CONTROLS), kept_in=shelf)


_CONTROLS = ("no-network", "coarse-dp")
_OF_THE_PAPER = (
    "miqp-gl", "miqp-gl-first", "dfl-gl", "dfl-pw", "dfl-gl-untrained", "dfl-pw-untrained",
    "dfl-gl-tuned", "dfl-pw-tuned", "dfl-pw-no-nn", "dfl-pw-no-rec", "exact", "dfl-free",
    "dfl-free-start", "dfl-gl-printed", "dfl-pw-printed",
)  # fmt: skip
ON_SHEETS = (
    "exact", "dfl-true-untrained", "dfl-true", "exact-margin", "dfl-margin", "exact-refitted",
    "dfl-refitted", "dfl-gl-untrained",
)  # fmt: skip
_FORECASTS = (
    "yesterday", "ridge", "regression-prices", "regression-early", "regression",
    "regression-profit", "network-early", "network", "network-profit", "network-spo",
    "network-perturbed",
)  # fmt: skip
_OF_THE_YEAR = ("method", "day", "profit_eur", "seed", "inputs")
_ON_THE_YEAR = (
    "miqp-gl-first", "ipopt-gl", "dfl-gl", "dfl-gl-tuned", "dfl-gl-untrained", "lookup",
    "dfl-lookup", "dfl-free-start", "dfl-free", "exact", "learned",
)  # fmt: skip
_LISTINGS = (
    Listing(
        "paper", lambda folder: paper_task(), (*_OF_THE_PAPER, "miqp-pw", "learned"),
        kept_in=paper_shelf(CYCLIC),
    ),
    Listing(
        "published", lambda folder: paper_task(PUBLISHED),
        (*_OF_THE_PAPER, "authors-miqp-gl", "authors-miqp-pw"), kept_in=paper_shelf(PUBLISHED),
    ),
    Listing(
        "year", partial(_on_2025, year_task), _ON_THE_YEAR,
        kept_in=Shelf("tasks/year.csv.xz", "unseen_year", _OF_THE_YEAR),
    ),
    Listing(
        "unknown-prices", partial(_on_2025, unknown_prices_task),
        ("exact", "dfl-free-start", "exact-yesterday"),
    ),
    _of_forecasts("germany-2024", partial(_germany, 2024, 366), _FORECASTS),
    _of_forecasts("germany-2017", partial(_germany, 2017, 728), (*_FORECASTS, "lear", "dnn")),
    _real_time("real-time"),
    *map(_sheets, WRONG_CURVES.values()),
    *map(_mine, STAGES.values()),
    *map(_rough, ROUGH.values()),
    *(_sheets(kind, version=1) for kind in WRONG_CURVES.values()),
)  # fmt: skip
_TEXTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
TASKS: dict[str, Listing] = {one.name: replace(one, text=_TEXTS[one.name]) for one in _LISTINGS}
# Recorded and checked like the others, but no tasks of `compare`.
UNLISTED = [_sheets(kind, percent=size) for kind, size in wrong_cases(()) if size != JUDGED]
UNLISTED += [
    _of_forecasts("belgium-2016", _belgium, ("lear", "dnn")),
    _real_time("real-time-late", delay=1),
    _real_time("real-time-impact", impact_eur_mw2h=1.0),
]


def frozen_task(name: str, folder: Folder | None = None) -> Task:
    """Fetched prices are looked for in UPHES_DATA, or else in the folder's data/."""
    name = name.removesuffix("-v1") if isinstance(name, str) else repr(name)
    if name not in TASKS:
        raise InputError(f"there is no task {name!r}; the tasks are {', '.join(TASKS)}")
    return TASKS[name].build(folder or Folder(Path()))
