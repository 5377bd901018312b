"""What every notebook needs: its folder, and ways to show text, tables and figures."""

import io
import os

import matplotlib.pyplot as plt
import pandas as pd
from IPython import get_ipython
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from .. import plots
from .._support.files import write_text
from .findings.tables import TABLES, markdown, table_files
from .findings.verdicts import WORDS
from .findings.workings import working
from .folding import fold_solutions
from .stored.folder import Folder

FOLDER = Folder.of_notebook()
plots.use_style()
if "JPY_SESSION_NAME" in os.environ and (_shell := get_ipython()):  # a reader runs it, in Jupyter
    fold_solutions(_shell)


def say(text: str) -> None:
    """Show prose whose numbers come from results."""
    display(Markdown(" ".join(text.split())))


def show(table: pd.DataFrame, number: str = "{:z,.0f}") -> None:
    """Show a table, its index included if that has a name, with floats in this format.

    A method's name is shown as its label. A table from `compare` knows its own labels.
    """
    labels = table.attrs.get("labels", plots.NAMES)
    table = table.rename(index=labels, columns=labels).replace(labels)
    table = table.reset_index() if any(table.index.names) else table
    floats = table.select_dtypes("float").map(lambda v: "–" if pd.isna(v) else number.format(v))
    display(Markdown(markdown(table.assign(**{str(c): floats[c] for c in floats}))))


def publish_table(name: str, rules: str = "") -> None:
    """Write one of `tables.TABLES` as Markdown and LaTeX, and show it.

    With `rules`, only their rows are shown. Those of `published` stand beside the paper's own.
    """
    for path, text in table_files(FOLDER, name).items():
        write_text(FOLDER.root / path, text)
    table = TABLES[name](FOLDER)
    if rules == "published" and "source" in table:
        table = table[table["source"].isin(["paper", rules])]
    elif rules:
        column = "rules" if "rules" in table else "source"
        table = table[table[column] == rules].drop(columns=column)
    display(Markdown(markdown(table)))


def show_verdict(*names: str) -> None:
    """Show these verdicts of docs/reproduction.md, each with its computation behind a click."""
    for name in names:
        text, files, code = working(FOLDER, name)
        reads = " and ".join(f"`results/{file}`" for file in files)
        pairs = " [Notebook 6](06_dfl_training.ipynb#Is-it-luck) does `difference` by hand."
        folded = f"This code reads {reads}.{pairs * ('difference(' in code)}"
        folded += f"\n\n```python\n{code}\n```"
        how = (
            f"<details><summary>How these figures are computed</summary>\n\n{folded}\n\n</details>"
        )
        display(Markdown(f"*{WORDS[name]['title']}.* {text}\n\n{how}"))


def publish_figure(figure: Figure, name: str, alt: str = "") -> None:
    """Write the figure to figures/ as PNG and PDF, and show it. `alt` says what it shows."""
    plots.save(figure, FOLDER.figures / f"{name}.png", FOLDER.figures / f"{name}.pdf")
    if alt:
        figure.savefig(png := io.BytesIO(), metadata={"Software": None})
        plt.close(figure)
        display(Image(png.getvalue(), alt=alt))


def show_figure(name: str, alt: str = "") -> None:
    """Show a stored figure: one that is drawn afresh only where its data has been fetched."""
    display(Image((FOLDER.figures / f"{name}.png").read_bytes(), width=810, alt=alt or None))
