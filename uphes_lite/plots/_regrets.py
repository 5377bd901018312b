"""The picture of a comparison."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .._support.statistics import paired
from ..methods import Method

_SPARE = ("#B2182B", "#6A3D9A", "#1B9E77", "#E7298A", "#66A61E")  # for methods with no colour


def regrets(
    methods: Sequence[Method], lost_eur: Mapping[str, np.ndarray], block: int, currency: str
) -> Figure:
    """`lost_eur` is what each method misses of the optimum, by name, of shape (seeds, days)."""
    height = max(3.2, 1.2 + 0.35 * len(methods))
    figure, (means, days) = plt.subplots(1, 2, figsize=(9, height), layout="constrained")
    for row, method in enumerate(methods):
        lost, colour = lost_eur[method.name], method.colour or _SPARE[row % len(_SPARE)]
        found = paired(lost, block)
        means.plot([found["low"], found["high"]], [row, row], color=colour, linewidth=2)
        means.plot(found["mean"], row, "o", color=colour)
        days.ecdf(lost.mean(axis=0), color=colour)
    means.set_yticks(range(len(methods)), [m.label or m.name for m in methods], parse_math=False)
    means.set(xlabel=f"mean regret, with its 95% interval ({currency} a day)")
    means.set_ylim(len(methods) - 0.5, -0.5)
    days.set(xlabel=f"a day's regret ({currency})", ylabel="share of days with less")
    days.set_ylim(0, 1.02)
    return figure
