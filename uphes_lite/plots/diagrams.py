"""Our own drawings of the plant and of the learning pipeline, in place of Figs. 1 and 3."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plant import Plant

_WATER, _WALL, _FORWARD, _BACKWARD = "#9CCFEA", "0.25", "#009E73", "#D55E00"


def _arrow(
    axes: Axes, start: tuple[float, float], end: tuple[float, float], **style: object
) -> None:
    props = {"arrowstyle": "-|>", "color": _WALL, "shrinkA": 0, "shrinkB": 0} | style
    axes.annotate("", end, start, arrowprops=props)


def _draw_plant(axes: Axes, plant: Plant, lower_m3: float) -> None:
    bed, radius = plant.upper_bed_m, plant.lower_radius_m
    upper, lower = plant.upper_depth_m(lower_m3), plant.lower_depth_m(lower_m3)
    depths = np.array([1, 0, 0, 1])
    for depth, colour in ((plant.upper_depth_m(0.0), "white"), (upper, _WATER)):
        x = np.array([-1, -1, 1, 1]) * (plant.upper_radius_m + plant.upper_slope * depth * depths)
        axes.fill(x, bed + depth * depths, color=colour, linewidth=0)
        if colour == "white":
            axes.plot(x, bed + depth * depths, color=_WALL, zorder=3)
    angle = np.linspace(0, 2 * np.pi, 200)
    for centre in 20 + 2.3 * radius * np.arange(3):
        x, y = centre + radius * np.sin(angle), radius * (1 + np.cos(angle))
        axes.fill(x[y <= lower], y[y <= lower], color=_WATER, linewidth=0)
        axes.plot(x, y, color=_WALL)
    axes.plot([-30, -30, 20 + 4.6 * radius], [bed, -1, -1], color=_WATER, linewidth=5, zorder=1)
    axes.plot(-30, 8, "o", markersize=20, color="white", markeredgecolor=_WALL)
    _arrow(axes, (-37, 60), (-37, 35))
    _arrow(axes, (-23, 35), (-23, 60))
    axes.set(aspect="equal", xticks=[])
    axes.grid(False)


def plant_diagram(plant: Plant, lower_m3: float) -> Figure:
    """A section through the plant, to scale, with three of its spheres."""
    figure, axes = plt.subplots(figsize=(9, 4.2))
    _draw_plant(axes, plant, lower_m3)
    bed, radius = plant.upper_bed_m, plant.lower_radius_m
    upper, lower = plant.upper_depth_m(lower_m3), plant.lower_depth_m(lower_m3)
    _arrow(axes, (112, lower), (112, bed + upper), arrowstyle="<|-|>")
    axes.hlines([lower, bed + upper], 85, 116, color=_WALL, linestyle=":", linewidth=1)
    labels = (
        (0, bed + upper / 2, "upper reservoir: a frustum", "center"),
        (46, 2 * radius + 5, f"lower reservoir: {plant.lower_spheres:g} spheres", "center"),
        (-39, 8, "pump-turbine", "right"),
        (-40, 48, "turbine: p, q > 0", "right"),
        (-20, 48, "pump: p, q < 0", "left"),
        (109, 48, f"head {plant.head_m(lower_m3):.1f} m", "right"),
    )
    for across, height, text, side in labels:
        axes.text(across, height, text, ha=side, va="center")
    axes.set(ylabel="height above the lower bed (m)")
    return figure


def plant_and_plan(plant: Plant, prices_eur_mwh: np.ndarray, power_mw: np.ndarray) -> Figure:
    """For a newcomer: the plant in everyday words, beside a day's prices and its schedule."""
    layout: list = [["plant", "price"], ["plant", "power"]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(9, 3.3), width_ratios=(6, 5))
    _draw_plant(axes["plant"], plant, plant.capacity_m3 / 2)
    for across, height, text, side in (
        (0, 80, "basin", "center"),
        (46, 29, "mine", "center"),
        (-41, 8, "pump and\nturbine", "right"),
        (-41, 48, "generate", "right"),
        (-19, 48, "pump", "left"),
    ):
        axes["plant"].text(across, height, text, ha=side, va="center")
    axes["plant"].axis("off")
    axes["price"].stairs(prices_eur_mwh, baseline=None, color=_WALL, linewidth=1.5)
    axes["price"].set(ylabel="price\n(EUR/MWh)", xticklabels=[])
    for part, colour, name in ((np.maximum, _BACKWARD, "generate"), (np.minimum, "C0", "pump")):
        axes["power"].stairs(part(power_mw, 0), fill=True, color=colour, label=name)
    axes["power"].set(xlabel="hour", ylabel="power\n(MW)")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    plt.setp([axes["price"], axes["power"]], xlim=(0, len(power_mw)), xticks=range(0, 25, 6))
    return figure


def pipeline_diagram() -> Figure:
    """Algorithm 1: schedules go forward, gradients come back."""
    figure, axes = plt.subplots(figsize=(9, 2.7))
    steps = (
        "prices and\nstart schedule",
        "LSTM: step\npenalties",
        "linearise\nthe curves",
        "QP\nmodes locked",
        "simulate\ntrue physics",
        "ex-post\nprofit",
    )
    for x, text in enumerate(steps):
        axes.add_patch(plt.Rectangle((x - 0.39, -0.3), 0.78, 0.6, fc="0.95", ec=_WALL))
        axes.text(x, 0, text, ha="center", va="center")
        if x:
            _arrow(axes, (x - 0.61, 0.1), (x - 0.39, 0.1), color=_FORWARD)
        if x > 1:
            _arrow(axes, (x - 0.39, -0.1), (x - 0.61, -0.1), color=_BACKWARD)
    _arrow(axes, (3, 0.3), (2, 0.3), color=_FORWARD, connectionstyle="bar,fraction=0.2")
    axes.text(
        2.5, 0.68, "K rounds, the penalties growing by γ in each", ha="center", color=_FORWARD
    )
    note = "the profit's gradient passes back through every round and trains the LSTM"
    axes.text(3, -0.55, note, ha="center", color=_BACKWARD)
    axes.set(xlim=(-0.45, 5.45), ylim=(-0.7, 0.9))
    axes.axis("off")
    return figure
