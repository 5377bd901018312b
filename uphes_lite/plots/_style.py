"""One style for every figure, and one name and colour for each method."""

from pathlib import Path

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.figure import Figure

from .._support.files import replacing
from ..methods import METHODS

COLOURS = {name: method.colour for name, method in METHODS.items()}
NAMES = {name: method.label for name, method in METHODS.items()}  # result files keep the keys
_UNDATED: dict[str, dict[str, str | None]] = {
    ".png": {"Software": None},
    ".pdf": {"Creator": None, "Producer": None, "CreationDate": None},
}


def use_style() -> None:
    plt.style.use("default")  # whatever the user's matplotlibrc says
    plt.rcParams["timezone"] = "UTC"
    sns.set_theme("notebook", "whitegrid", "colorblind", font="DejaVu Sans", font_scale=0.85)
    plt.rc("figure", figsize=(9, 3.4), dpi=90)
    plt.rc("figure.constrained_layout", use=True)
    plt.rc("grid", color="0.92")
    plt.rc("pdf", fonttype=42)


def save(figure: Figure, *paths: Path) -> None:
    """Write the figure without dates or versions, so that a rerun gives the same bytes."""
    for path in paths:
        with replacing(path) as scratch:
            about = _UNDATED.get(path.suffix.lower())
            about = about and about | ({"Title": path.stem} if "Creator" in about else {})
            figure.savefig(scratch, dpi=150, metadata=about)
