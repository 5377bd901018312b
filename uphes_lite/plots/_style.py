"""One style for every figure, and one name and colour for each method."""

from pathlib import Path

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.figure import Figure

from .._support.files import replacing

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
    "miqp-gl-first": "#E69F00",
    "exact-margin": "#999999",
    "exact-refitted": "#5E3C99",
    "dfl-true": "#009E73",
    "dfl-true-untrained": "#8FCB9B",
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
    "miqp-gl-first": "MIQP-GL (first solution)",
    "dfl-gl-k7": "DFL (GL-based, K = 7)",
    "dfl-pw-k7": "DFL (PW-based, K = 7)",
    "dfl-gl-rnn": "DFL (GL-RNN)",
    "dfl-gl-mlp": "DFL (GL-MLP)",
    "ipopt-gl": "IPOPT (GL-based)",
    "ipopt-pw": "IPOPT (PW-based)",
    "lookup": "Lookup",
    "dfl-lookup": "DFL (lookup-based)",
    "exact-margin": "DP with a margin",
    "exact-refitted": "DP, refitted",
    "dfl-true": "DFL (trained on outcomes)",
    "dfl-true-untrained": "DFL (DP-untrained)",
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
