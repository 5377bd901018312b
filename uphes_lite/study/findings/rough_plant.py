"""The tables and findings of the rough plant."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ...methods import METHODS
from ..benchmark.differences import by_day, difference, in_euros, mean_text
from ..benchmark.tasks import ROUGH, TASKS
from ..formats import duration
from ..stored.folder import Folder


def _days(folder: Folder, stages: int) -> pd.DataFrame:
    return folder.read(TASKS[f"rough-{stages}"].shelf.days)


def regrets(folder: Folder, stages: int) -> pd.Series:
    """By method, the best first: the share that it misses of the smooth plant's best profit."""
    best = TASKS[f"rough-{stages}"].build(folder).optimum_eur.mean()
    return (1 - _days(folder, stages).groupby("method")["profit_eur"].mean() / best).sort_values()


def _rough(folder: Folder) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "stages": stages,
            "method": METHODS[str(name)].label,
            "EUR a day": mean_text(rows := _days(folder, stages), "cyclic", str(name)),
            "median": f"{by_day(rows, 'cyclic', str(name)).median():,.0f}",
            "regret": f"{regret:.1%}",
            "time a day": duration(by_day(rows, "cyclic", str(name), "seconds").mean()),
        }
        for stages in ROUGH.values()
        for name, regret in regrets(folder, stages).items()
    )


TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {"rough": _rough}


def lead(stages: int, method: str, over: str, folder: Folder) -> dict[str, Any]:
    gain = difference(_days(folder, stages), "cyclic", method, over)
    return in_euros(gain, f"{method} less {over}")


def ranking(folder: Folder) -> dict[int, dict[str, Any]]:
    """By stages: each method's regret, and the name and the regret of the best."""
    found = {stages: regrets(folder, stages) for stages in ROUGH.values()}
    return {
        stages: dict(lost) | {"best": lost.index[0], "least": lost.iloc[0]}
        for stages, lost in found.items()
    }
