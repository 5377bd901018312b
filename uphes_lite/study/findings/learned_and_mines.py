"""The tables and findings of `learned`, and of the mines of several stages."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ...methods import METHODS
from ..benchmark.differences import LEAD, by_day, difference, in_euros, mean_text
from ..benchmark.tasks import staged_task
from ..experiments import learned_variants
from ..stored.folder import Folder
from .stress_tables import WEEK, duration, regret

LABELS = {
    "exact": "Exact DP",
    "one-pass": "Learned, one pass",
    "learned": "Learned, best rollout",
    "refined": "Learned, then refined",
    "more-days-one-pass": "Trained on 2024, one pass",
    "more-days": "Trained on 2024, best rollout",
    "fitted-one-pass": "Fitted to DP, one pass",
    "fitted": "Fitted to DP, best rollout",
    "constant-one-pass": "Constant price, one pass",
    "constant": "Constant price, best rollout",
    "coarse-dp": "Coarse DP's price, best rollout",
}
_DAYS = {"test": "the 19 test days", "2025": "2025", "2016": "2016"}
_PARTS = (
    ("learned", "one-pass"),
    ("refined", "learned"),
    ("more-days", "learned"),
    ("learned", "constant"),
    ("learned", "coarse-dp"),
    ("one-pass", "fitted-one-pass"),
    ("learned", "fitted"),
)
_RIVALS = (("restarts", "turns"), ("restarts", "learned-turns"), ("learned-turns", "turns"))
_RIVALS_OF_LEARNED = [("learned", m) for m in ("turns", "coarse-dp", "no-network", "planes-qp")]


def _gain(table: pd.DataFrame, method: str, over: str, days: str = "test") -> dict[str, Any]:
    gain = difference(table, "cyclic", method, over, block=1 if days == "test" else WEEK)
    return in_euros(gain, f"{method} less {over}")


def _by_days(folder: Folder) -> dict[str, pd.DataFrame]:
    table = learned_variants.stored(folder)
    return {days: table[table["days"] == days] for days in _DAYS}


def _learned(folder: Folder) -> pd.DataFrame:
    def cell(rows: pd.DataFrame, method: str) -> str:
        return f"{mean_text(rows, 'cyclic', method)} ({regret(rows, method):.1%})"

    columns = {
        f"{_DAYS[days]}: EUR a day (regret)": [cell(rows, method) for method in LABELS]
        for days, rows in _by_days(folder).items()
    }
    return pd.DataFrame({"method": [*LABELS.values()]} | columns)


def _learned_paired(folder: Folder) -> pd.DataFrame:
    columns = {
        _DAYS[days]: [LEAD.format(**_gain(rows, *pair, days)) for pair in _PARTS]
        for days, rows in _by_days(folder).items()
    }
    names = pd.DataFrame(_PARTS, columns=["method", "less"]).replace(LABELS)
    return names.assign(**columns)


def best_known(rows: pd.DataFrame) -> pd.Series:
    """Each day's greatest profit among the rows of one mine."""
    return rows.groupby("day")["profit_eur"].max()


def _frozen_best(stages: Any) -> pd.Series:
    return pd.Series(staged_task(stages).optimum_eur)


def _stages(folder: Folder) -> pd.DataFrame:
    lines = []
    for stages, rows in folder.read("staged_days").groupby("stages"):
        best = _frozen_best(stages)
        lines.append(
            [stages, "Best known", f"{best.mean():,.0f}", f"{best.median():,.0f}", "–", "–"]
        )
        means = rows.groupby("method")[["profit_eur", "seconds"]].mean()
        for method, (profit, seconds) in means.sort_values("profit_eur")[::-1].iterrows():
            name = str(method)
            earned = (
                mean_text(rows, "cyclic", name),
                f"{by_day(rows, 'cyclic', name).median():,.0f}",
            )
            gap = f"{1 - profit / best.mean():z.1%}"
            lines.append([stages, METHODS[name].label, *earned, gap, duration(seconds)])
    columns = ["stages", "method", "EUR a day", "median", "below the best known", "time a day"]
    return pd.DataFrame(lines, columns=columns)


def _stages_paired(folder: Folder) -> pd.DataFrame:
    pairs = (*_RIVALS, *_RIVALS_OF_LEARNED)
    columns = {
        f"{stages} stages": [LEAD.format(**_gain(rows, *pair)) for pair in pairs]
        for stages, rows in folder.read("staged_days").groupby("stages")
    }
    names = pd.DataFrame(pairs, columns=["method", "less"]).map(lambda name: METHODS[name].label)
    return names.assign(**columns)


TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {
    "learned": _learned,
    "learned_paired": _learned_paired,
    "stages": _stages,
    "stages_paired": _stages_paired,
}


def learned_finding(folder: Folder) -> dict[str, Any]:
    """`learned` against the paper's best method, and its regret on each set of days."""
    tables = _by_days(folder)
    rival = folder.read("days").query("rules == 'cyclic' and method == 'dfl-pw'")
    regrets = {f"regret_{days}": regret(rows, "learned") for days, rows in tables.items()}
    others = {"one_pass": regret(tables["test"], "one-pass")}
    others |= {name: regret(tables["test"], name) for name in ("constant", "coarse-dp")}
    both = pd.concat([tables["test"], rival.drop(columns="rules")])
    return _gain(both, "learned", "dfl-pw") | regrets | others


def variant_lead(days: str, method: str, over: str, folder: Folder) -> dict[str, Any]:
    return _gain(_by_days(folder)[days], method, over, days)


def mine_lead(method: str, over: str, folder: Folder) -> dict[str, Any]:
    """At eight stages."""
    return _gain(folder.read("staged_days").query("stages == 8"), method, over)


def fitted_finding(folder: Folder) -> dict[str, Any]:
    """Training on the decision against training on a prediction, in 2025."""
    year = _by_days(folder)["2025"]
    one_pass = _gain(year, "one-pass", "fitted-one-pass", "2025")["text"]
    return _gain(year, "learned", "fitted", "2025") | {"one_pass": one_pass}


def growth_finding(folder: Folder) -> dict[str, Any]:
    """How the time of DP over all reservoirs, of turns and of `learned` grows with the stages."""
    times = folder.read("staged_times").groupby(["method", "stages"])["seconds"].mean()
    found = {f"joint_{n}": duration(times["joint", n]) for n in (1, 2, 3)}
    found |= {f"{name}_8": duration(times[name, 8]) for name in ("turns", "learned")}
    return found | {"factor": f"{times['joint', 3] / times['joint', 2]:,.0f}"}


def restarts_finding(folder: Folder) -> dict[str, Any]:
    """Restarts against learning at eight stages, and each one's distance from the best known."""
    rows = folder.read("staged_days").query("stages == 8")
    means = (
        rows.groupby("method")[["profit_eur", "seconds"]]
        .mean()
        .rename(lambda n: n.replace("-", "_"))
    )
    gaps = 1 - means["profit_eur"] / _frozen_best(8).mean()
    times = means["seconds"].map(duration)
    over_learned = mine_lead("restarts", "learned", folder)
    more = {"gap": dict(gaps), "time": dict(times), "over_learned": over_learned}
    return _gain(rows, "restarts", "learned-turns") | more
