"""One style for every figure, one colour for each method, and the dispatch plot."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

from .._files import replacing
from ..backtest import Outcome
from ..plant import Plant
from ..rules import Rules
from ..simulator import Trajectory

COLOURS = {
    "miqp-gl": "#E69F00",
    "authors-miqp-gl": "#C9B37E",
    "miqp-pw": "#56B4E9",
    "authors-miqp-pw": "#56B4E9",  # it stands in for miqp-pw under `published`
    "dfl-gl": "#D55E00",
    "dfl-gl-tuned": "#8C510A",
    "dfl-gl-untrained": "#F0A58F",
    "dfl-pw": "#0072B2",
    "dfl-pw-untrained": "#9E9AC8",
    "dfl-pw-tuned": "#5E3C99",
    "dfl-pw-no-nn": "#999999",
    "dfl-pw-no-rec": "#CC79A7",
    "dfl-free": "#009E73",
    "dfl-free-start": "#8FCB9B",
    "exact": "#000000",
}
NAMES = {  # the paper's, and ours in the same pattern. Result files keep the keys.
    "miqp-gl": "MIQP-GL",
    "authors-miqp-gl": "MIQP-GL (authors')",
    "miqp-pw": "MIQP-PW",
    "authors-miqp-pw": "MIQP-PW (authors')",
    "dfl-gl": "DFL (GL-based)",
    "dfl-gl-tuned": "DFL (GL-tuned)",
    "dfl-gl-untrained": "DFL (GL-untrained)",
    "dfl-pw": "DFL (PW-based)",
    "dfl-pw-tuned": "DFL (PW-tuned)",
    "dfl-pw-untrained": "DFL (PW-untrained)",
    "dfl-pw-no-nn": "DFL (PW-no-NN)",
    "dfl-pw-no-rec": "DFL (PW-no-Rec)",
    "dfl-free": "DFL (DP-based)",
    "dfl-free-start": "Coarse DP",
    "exact": "Exact DP",
}
_UNDATED: dict[str, dict[str, None]] = {
    ".png": {"Software": None},
    ".pdf": {"Creator": None, "Producer": None, "CreationDate": None},
}


def use_style() -> None:
    sns.set_theme("notebook", "whitegrid", "colorblind", font="DejaVu Sans", font_scale=0.85)
    plt.rc("figure", figsize=(9, 3.4), dpi=90)
    plt.rc("figure.constrained_layout", use=True)
    plt.rc("grid", color="0.92")
    plt.rc("pdf", fonttype=42)


def save(figure: Figure, *paths: Path) -> None:
    """Write the figure without dates or versions, so that a rerun gives the same bytes."""
    for path in paths:
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150, metadata=_UNDATED.get(path.suffix.lower()))


def dispatch(
    plant: Plant,
    rules: Rules,
    prices_eur_mwh: np.ndarray,
    runs: Mapping[str, Trajectory],
    hours: np.ndarray | None = None,
    title: str = "",
) -> Figure:
    """Price, delivered power and lower volume for each method. `hours` are the periods' edges."""
    hours = np.arange(len(prices_eur_mwh) + 1) if hours is None else hours
    figure, (price, power, volume) = plt.subplots(3, sharex=True, figsize=(9, 5.6))
    price.stairs(prices_eur_mwh, hours, baseline=None, color="0.25", linewidth=1.5)
    for method, run in runs.items():
        style = {"color": COLOURS[method], "linewidth": 1.5, "alpha": 0.85}
        power.stairs(run.power_mw, hours, baseline=None, **style)
        volume.plot(hours, run.volume_m3 / 1e3, label=NAMES.get(method, method), **style)
    volume.axhline(rules.target_m3 / 1e3, color="0.5", linestyle=":", label="target")
    price.set_title(title, parse_math=False)
    price.set(ylabel="price (EUR/MWh)")
    power.set(ylabel="power (MW)\npump < 0 < turbine")
    volume.set(ylabel="lower volume\n(1000 m³)", xlabel="time (h)", xlim=(hours[0], hours[-1]))
    volume.set_ylim(np.array([-0.03, 1.03]) * plant.capacity_m3 / 1e3)
    figure.legend(loc="outside lower center", ncols=len(runs) + 1, frameon=False)
    return figure


def first_week(plant: Plant, outcomes: Sequence[Outcome], method: str) -> Figure:
    """`dispatch` for up to seven days in a row. The volume jumps where a day is not carried."""
    week = outcomes[:7]
    steps = np.concatenate([np.full(len(o.bids_mw), o.day.step_h) for o in week])
    # A step of no length between days lets the volume start afresh.
    breaks = np.cumsum([len(o.bids_mw) for o in week[:-1]], dtype=int)
    hours = np.r_[0, np.cumsum(np.insert(steps, breaks, 0.0))]

    def joined(series: list[np.ndarray]) -> np.ndarray:
        whole = np.concatenate(series)
        return np.insert(whole, breaks, whole[breaks])

    power, flow = joined([o.run.power_mw for o in week]), joined([o.run.flow_m3s for o in week])
    head, volume = np.concatenate([[o.run.head_m, o.run.volume_m3] for o in week], axis=1)
    title = " to ".join(dict.fromkeys([week[0].day.date, week[-1].day.date]))
    if len(outcomes) > len(week):
        title += f": the first {len(week)} of {len(outcomes)} days"
    runs = {"dfl-free" if method == "dfl" else method: Trajectory(power, flow, head, volume)}
    prices = joined([o.day.prices_eur_mwh for o in week])
    return dispatch(plant, week[0].rules, prices, runs, hours, title)
