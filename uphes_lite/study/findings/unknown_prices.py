"""The tables and findings of the tasks in real time, and of those that score forecasts."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ...methods import METHODS
from ..benchmark.differences import by_day, difference, in_euros, mean_text
from ..benchmark.leaderboard import listed
from ..stored.folder import Folder
from .stress_tables import WEEK

MARKETS = {"germany-2024": "Germany, 2024", "germany-2017": "Germany, 2016-17"}
MARKETS["belgium-2016"] = "Belgium, 2015-16"
_WILD = 10  # days
_POLICIES = {
    "dp": ("stochastic-dp", "last-gap"), "chain": ("stochastic-dp", "plan-again"),
    "error": ("dp-network", "stochastic-dp"), "profit": ("dp-network-profit", "stochastic-dp"),
    "aim": ("dp-network-profit", "dp-network"),
}  # fmt: skip
_FORECASTS = {
    "features": ("network", "network-early"), "early": ("regression-early", "regression-prices"),
    "depth": ("network", "regression"), "linear": ("regression-profit", "regression"),
    **{aim: (f"network-{aim}", "network") for aim in ("profit", "spo", "perturbed")},
}  # fmt: skip
# The differences that have a verdict: each is a task, a method, and its rival.
PAIRS = {
    **{f"now_{name}": ("real-time", *pair) for name, pair in _POLICIES.items()},
    "now_ppo": ("real-time", "ppo", "stochastic-dp"),
    **{f"{way}_{name}": (f"real-time-{way}", *_POLICIES[name])
       for way in ("late", "impact") for name in ("dp", "error", "aim")},
    **{f"{name}_{year}": (f"germany-{year}", *pair)
       for name, pair in _FORECASTS.items() for year in (2024, 2017)},
    "dnn_2017": ("germany-2017", "dnn", "lear"), "dnn_belgium": ("belgium-2016", "dnn", "lear"),
    **{f"over_{name}": ("germany-2017", "network", name) for name in ("lear", "dnn")},
}  # fmt: skip


def _days(folder: Folder, task: str) -> pd.DataFrame:
    return folder.read(f"tasks/{task}.days.csv.xz")


def lead(task: str, method: str, over: str, folder: Folder) -> dict[str, Any]:
    gain = difference(_days(folder, task), "", method, over, block=WEEK)
    return in_euros(gain, f"{method} less {over} on {task}")


def policies(folder: Folder) -> dict[str, Any]:
    """By method: its profit, and its gain over `keep` in parts. Also the profit with hindsight."""

    def gains(task: str) -> pd.DataFrame:
        daily = _days(folder, task).pivot_table("profit_eur", "day", "method")
        return daily.drop(columns="keep").sub(daily["keep"], axis=0)

    gain, best = gains("real-time"), listed(folder, "real-time")
    return {
        "eur": _days(folder, "real-time").groupby("method")["profit_eur"].mean(),
        "hindsight": best["optimum_eur"].iloc[0],
        "wild": gain.apply(lambda own: own.nlargest(_WILD).sum()) / gain.sum(),
    } | {way: gains(f"real-time-{way}").sum() / gain.sum() for way in ("late", "impact")}


def forecasts(folder: Folder) -> dict[str, pd.DataFrame]:
    """By task, with a row for each method: its error, and its regret in all and by fault."""
    found = {}
    for task in MARKETS:
        mean = _days(folder, task).groupby("method").mean(numeric_only=True)
        lost = 1 - mean.filter(regex="profit_eur|eur_if").div(mean["optimum_eur"], axis=0)
        lost = lost.rename(columns=lambda name: name.replace("profit_eur", "regret").split("_")[-1])
        found[task] = lost.assign(error=mean["mae_eur_mwh"]).sort_values("regret")
    return found


def _row(days: pd.DataFrame, name: Any) -> dict[str, str]:
    money = {
        "EUR a day": mean_text(days, "", name),
        "median": f"{by_day(days, '', name).median():,.0f}",
    }
    return {"method": METHODS[name].label} | money


def _real_time(folder: Folder) -> pd.DataFrame:
    found, days = policies(folder), _days(folder, "real-time")
    shares = {
        "wild": f"gain from {_WILD} days",
        "late": "gain left, late",
        "impact": "gain left, moved",
    }
    return pd.DataFrame(
        _row(days, name)
        | {"regret": f"{1 - eur / found['hindsight']:.1%}"}
        | {text: f"{found[key].get(name, float('nan')):.0%}" for key, text in shares.items()}
        for name, eur in found["eur"].sort_values(ascending=False).items()
    ).replace("nan%", "–")


def _forecasts(folder: Folder) -> pd.DataFrame:
    return pd.DataFrame(
        {"days": MARKETS[task]}
        | _row(days, name)
        | {"error, EUR/MWh": f"{row['error']:.2f}", "regret": f"{row['regret']:.1%}"}
        for task, table in forecasts(folder).items()
        for days in [_days(folder, task)]
        for name, row in table.iterrows()
    )


TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {
    "real_time": _real_time,
    "forecast_scores": _forecasts,
}
