"""How the study writes a time, and a table as Markdown or LaTeX."""

import re

import numpy as np
import pandas as pd


def duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "not timed"
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1e3 * seconds, "ms")
    return f"{value:,.{0 if value >= 99.95 else 1 if value >= 0.995 else 2}f} {unit}"


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


def latex(table: pd.DataFrame) -> str:
    """A booktabs table."""
    text = table.style.hide().format(escape="latex").to_latex(hrules=True)
    marks = {ord("†"): r"$\dagger$", ord("×"): r"$\times$", ord("³"): "$^3$", ord("`"): ""}
    return text.translate({ord("±"): r"$\pm$", ord("²"): "$^2$", ord("–"): "--", **marks})


def escaped(text: str) -> str:
    """A user's text, so that Markdown shows it as it is."""
    return re.sub(r"[\\`*|<>\[\]$~&]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
