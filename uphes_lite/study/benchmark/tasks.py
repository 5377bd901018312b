"""The frozen tasks, each defined once: its days, our methods for it, and its paragraph."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...methods import METHODS
from ...methods.task import RoughTask, StagedTask, Task
from ...prices import DATA, Day, further_days, paper_days
from ...rules import CYCLIC, PUBLISHED, Rules
from ...simulator import Score
from ...staged import Mine
from ..stored.baselines import PLANT, pw_method
from ..stored.data_sheets import JUDGED, mistaken, past_readings
from ..stored.fetched import belgium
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


def unknown_prices_task(days: Sequence[Day], past: Sequence[Day]) -> Task:
    """The example mine plans each day on the forecast `ridge`, made from the days before."""
    from ...tool.bidding.forecasts import walk
    from ...tool.inputs.plant_file import read_plant

    plant, rules = read_plant(Folder.shipped().root / "examples" / "mine.toml")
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


def _on_2025(make: Callable[[list[Day], list[Day]], Task], folder: Folder) -> Task:
    for place in (folder, Folder.shipped()):
        days, past = belgium(place, 2025), belgium(place, 2024)
        if days and past:
            return make(days, past)
    fix = "`make data`, or else `python -m uphes_lite.study data`, downloads them into data/"
    raise NoPrices(f"this task needs Belgium's prices of 2024 and 2025; {fix}")


def paper_shelf(rules: Rules) -> Shelf:
    terms = (field.name for field in fields(Score))
    columns = (*KEYS, *terms, "seconds", "start_seconds")
    return Shelf("schedules", "days", columns, {"rules": rules.name})


def _sheets(kind: str, text: str = "", percent: int = JUDGED, version: int = 2) -> Listing:
    """Errors of other sizes only draw a curve: they get few seeds, and no start from a solver."""
    name, key = _sheet_name(kind, percent, version), {"error": kind, "percent": percent}
    columns = ("method", "seed", "day", "profit_eur", *key, "inputs")
    shelf = Shelf(f"tasks/{name}.csv.xz", "wrong_curves", columns, key) if version == 2 else None

    def build(folder: Folder) -> Task:
        task = replace(wrong_curves_task(kind, percent, version), name=name)
        return task if percent == JUDGED else replace(task, seeds=folder.seeds[:FEW])

    return Listing(name, build, ON_SHEETS if percent == JUDGED else ON_SHEETS[:-1], text, shelf)


def _mine(stages: int, text: str) -> Listing:
    methods = ("planes", "restarts-long", "restarts", "turns", "planes-qp", "learned")
    methods += ("learned-turns", *_CONTROLS, *["joint"] * (stages == 2))  # type: ignore[assignment]
    columns = ("stages", "method", "seed", "day", "profit_eur", "seconds", "inputs")
    shelf = Shelf("staged_schedules", "staged_days", columns, {"stages": stages}, is_timed=True)
    return Listing(f"stages-{stages}", partial(staged_task, stages), methods, text, shelf)


def _rough(stages: int, text: str) -> Listing:
    papers = ("dfl-pw-margin", "dfl-pw-rough") if stages == 1 else ("planes-margin",)
    ours = ("sampled", "dp-margin", "learned-margin", "learned-rough", "learned-sampled")
    name, columns = f"rough-{stages}", ("method", "seed", "day", "profit_eur", "seconds", "inputs")
    shelf = Shelf(f"tasks/{name}.csv.xz", f"tasks/{name}.days.csv.xz", columns, is_timed=True)
    return Listing(name, partial(_rough_task, stages), (*papers, *ours, *_CONTROLS), text, shelf)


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
_OF_THE_YEAR = ("method", "day", "profit_eur", "seed", "inputs")
_PUMP, _LARGE, _SMALL = WRONG_CURVES.values()
_LISTINGS = (
    Listing(
        "paper", lambda folder: paper_task(), (*_OF_THE_PAPER, "miqp-pw", "learned"),
        """The paper's plant runs on its 19 test days, under the rules `cyclic`. A method knows the
        true curves and the day's prices. It may train on the 18 further days.""",
        paper_shelf(CYCLIC),
    ),
    Listing(
        "published", lambda folder: paper_task(PUBLISHED),
        (*_OF_THE_PAPER, "authors-miqp-gl", "authors-miqp-pw"),
        """These are the same days under the rules `published`, which lie behind the paper's tables.
        A method may train on the test days themselves, as the paper does.

        The rules have two loopholes. First, they never charge for the last hour's water. `exact`,
        `dfl-free` and `dfl-free-start` use that, and the other methods are not told of it.
        [The optimality gap](../notebooks/09_optimality_gap.ipynb#Without-the-loophole) compares
        them without it. Second, they can pay for missing a schedule, so asking for absurd powers
        earns without limit. The optimum is the best schedule that the plant delivers, and
        `make tasks` refuses an entry that beats it on any day by missing its own.""",
        paper_shelf(PUBLISHED),
    ),
    Listing(
        "year", partial(_on_2025, year_task),
        (
            "miqp-gl-first", "ipopt-gl", "dfl-gl", "dfl-gl-tuned", "dfl-gl-untrained", "lookup",
            "dfl-lookup", "dfl-free-start", "dfl-free", "exact", "learned",
        ),
        """The paper's plant runs on Belgium's 363 days of 24 hours in 2025, under `cyclic`. A
        method may train on 2024. Ours use only the 18 further days of that year. MIQP-GL stops at
        its first solution, and MIQP-PW is too slow. The prices come with `make data`.""",
        Shelf("tasks/year.csv.xz", "unseen_year", _OF_THE_YEAR),
    ),
    Listing(
        "unknown-prices", partial(_on_2025, unknown_prices_task),
        ("exact", "dfl-free-start", "exact-yesterday"),
        """The plant of `examples/mine.toml` runs on all 365 days of 2025, under the rules
        `operating`. A method does not know the day's prices. It gets the forecast `ridge` in their
        place, and all earlier days from 2024 on as `history`. It makes one plan, which is paid at
        the real prices. It may train on 2024. The optimum knows the real prices, so no method can
        reach it. The prices come with `make data`.""",
    ),
    _sheets(
        _PUMP,
        """This has the days and rules of `paper`, but the method's `plant` is a data sheet that
        gives the pump 3% too little flow. Every method also gets the same `readings`. They record
        what the true plant did on 270 days like the training days. Their noise has a standard
        deviation of 1% on power and flow, and of 0.1 m on the head. Each seed has other noise.
        [Wrong curves](../notebooks/12_wrong_curves.ipynb) explains the methods.""",
    ),
    _sheets(_LARGE, "This is like the last task, but the sheet makes the machine 3% too large."),
    _sheets(_SMALL, "Here the sheet makes the machine 3% too small."),
    _mine(
        2,
        """This has the days of `paper`, and [a mine with two machines in series](beyond.md). A
        schedule has a column for each stage. Nobody has proved an optimum, so the regret is
        measured from the best profit known for each day. A row that beats it has a regret below
        zero. `planes-qp` is the paper's recipe, but untrained.""",
    ),
    _mine(4, "This is the same mine with four machines. `planes-qp` is untrained."),
    _mine(8, "This is the same mine with eight machines. `planes-qp` is untrained."),
    _rough(
        1,
        """This is `paper` on [a rough plant](beyond.md#a-rough-plant). Each power is rounded to
        0.1 MW, and the flows are off by about 1%, in a way that no method knows. A day's profit is
        its mean over 64 draws of those errors. The regret is measured from the smooth plant's
        optimum, so no method can reach zero.""",
    ),
    _rough(4, "This is `stages-4`, made rough in the same way. `planes-margin` is untrained."),
    _rough(8, "This is `stages-8`, made rough in the same way. `planes-margin` is untrained."),
    *(
        _sheets(
            kind,
            f"""This is the first version of `{name}-v2`. Its readings have exact heads, and those
            give the true flows away. It is kept only so that earlier results can be checked.""",
            version=1,
        )
        for name, kind in WRONG_CURVES.items()
    ),
)  # fmt: skip
TASKS: dict[str, Listing] = {listing.name: listing for listing in _LISTINGS}
# Recorded and checked like the others, but no tasks of `compare`.
UNLISTED = [_sheets(kind, percent=size) for kind, size in wrong_cases(()) if size != JUDGED]


def frozen_task(name: str, folder: Folder | None = None) -> Task:
    """Fetched prices are looked for in UPHES_DATA, or else in the folder's data/."""
    name = name.removesuffix("-v1") if isinstance(name, str) else repr(name)
    if name not in TASKS:
        raise InputError(f"there is no task {name!r}; the tasks are {', '.join(TASKS)}")
    return TASKS[name].build(folder or Folder(Path()))
