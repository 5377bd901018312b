"""The text that is generated from results: tables, docs/reproduction.md, the README's findings."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..._support.statistics import End
from ...methods import METHODS
from ..benchmark.result import MAE
from ..benchmark.tasks import TASKS
from ..findings.claims import claims_table
from ..findings.tables import TABLES, markdown, table_files
from ..findings.verdicts import WORDS, verdict_text, verdicts
from ..formats import escaped
from ..stored.folder import Folder
from .glossary import linked

_BLOCK = re.compile(r"(<!-- (\w+) -->\n).*?(?=<!-- /\2 -->)", re.DOTALL)
_SHOWN_IN = {
    "01": "01_curve_fitting.ipynb#Power-and-head-set-the-flow",
    "03": "03_baselines.ipynb#How-wrong-is-each-model",
    "06": "06_dfl_training.ipynb#Under-the-published-rules",
    "07": "07_noise_robustness.ipynb#Under-the-published-rules",
    "08": "08_ablations.ipynb#Under-the-published-rules",
    "fig6": "08_ablations.ipynb#What-each-variant-is-charged",
}


def _filled(template: str, values: dict[str, Any]) -> str:
    return Path(__file__).with_name(template).read_text(encoding="utf-8").format(**values)


def _words(found: dict[str, Any], claims: pd.DataFrame) -> str:
    """Every verdict, for a rerun to be compared with."""
    findings = {name: finding for name, finding in found.items() if isinstance(finding, dict)}
    rows = [(f"{name}: {f['claim']}", f["verdict"]) for name, f in findings.items() if "claim" in f]
    rows += claims.query("verdict != '–'")[["claim", "verdict"]].to_numpy().tolist()
    return pd.DataFrame(rows, columns=["claim", "verdict"]).to_csv(index=False, lineterminator="\n")


def _anchor(title: str) -> str:
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def _section(folder: Folder, name: str, found: dict[str, Any]) -> str:
    """A verdict under its heading, with a link to the section of the notebook that prints it."""
    title, shown = WORDS[name]["title"], WORDS[name]["shown"]
    link = f"[Notebook {int(shown[:2])}](../notebooks/{shown}) computes these figures."
    return f"### {title}\n\n{verdict_text(folder, name, found)}\n\n{link}\n"


def _task(rows: pd.DataFrame) -> str:
    """A task's rows of tasks.csv, the best first, as a sentence and a table."""
    first = rows.iloc[0]
    yardstick = "best known profit" if re.match("stages|rough-[48]", first["task"]) else "optimum"
    yardstick = f"smooth plant's {yardstick}" if first["task"].startswith("rough") else yardstick
    lead = f"The {yardstick} is {first['optimum_eur']:,.0f} EUR a day. The best method, "
    lead += f"`{first['method']}`, misses {first['regret']:z.2%} of it."
    has_errors = MAE in rows and rows[MAE].notna().any()

    def texts(row: pd.Series) -> dict[str, str]:
        seeds = f" ± {row['seed_deviation_eur']:.1f}" if row["seeds"] > 1 else ""
        ends = (End(row[end]) for end in ("low_eur", "high_eur"))
        behind = "{:+z,.0f} ({:+z,.0f} to {:+z,.0f})".format(row["difference_eur"], *ends)
        behind += f", won {row['days_won']:.0f}" if pd.notna(row.get("days_won")) else ""
        return {
            "method": f"`{row['method']}`",
            "EUR a day": f"{row['profit_eur']:,.0f}{seeds}",
            "median": f"{row['median_eur']:,.0f}",
            "regret": f"{row['regret']:z.1%}",
            **({"error": f"{row[MAE]:.2f}".replace("nan", "–")} if has_errors else {}),
            "less the best": "–" if row["method"] == first["method"] else behind,
        }

    table = markdown(pd.DataFrame(texts(row) for _, row in rows.iterrows()))
    about = [*map(_about, rows[~rows["method"].isin([*METHODS])].to_dict("records"))]
    return f"{lead}\n\n{table}" + "".join(["\n" * bool(about), *about])


def _about(row: dict[Any, Any]) -> str:
    if pd.isna(row.get("author")):
        return f"- `{row['method']}` is not described.\n"
    author, trained_on = (escaped(str(row[key])).rstrip(".") for key in ("author", "trained_on"))
    return f"- `{row['method']}` is by {author}. Code: <{row['code']}>. Trained on: {trained_on}.\n"


def _tasks(folder: Folder) -> dict[str, str]:
    """Each task's section."""
    rows = folder.read("tasks").groupby("task")
    return {
        name: f"## `{name}`\n\n{listing.text}\n\n{_task(rows.get_group(name))}"
        for name, listing in TASKS.items()
        if name in rows.groups
    }


def generated_files(folder: Folder) -> dict[str, str]:
    """What each generated file should hold, by path below the study's root."""
    files = {path: text for name in TABLES for path, text in table_files(folder, name).items()}
    blocks = {name: files[f"results/tables/{name}.md"] for name in TABLES}
    found, claims = verdicts(folder), claims_table(folder)
    files["results/verdicts.csv"] = _words(found, claims)
    claims["notebook"] = [
        f"[{int(_SHOWN_IN[n][:2])}](../notebooks/{_SHOWN_IN[n]})" for n in claims["notebook"]
    ]
    sections = {name: _section(folder, name, found) for name in WORDS}
    values = found | {"claims": markdown(claims), "tables": blocks, "verdicts": sections}
    values["links"] = {
        name: f"docs/reproduction.md#{_anchor(w['title'])}" for name, w in WORDS.items()
    }
    files["docs/reproduction.md"] = _filled("reproduction.md.in", values)
    files["docs/tasks.md"] = _filled("tasks.md.in", {"tasks": "\n".join(_tasks(folder).values())})
    for page in ("docs/reproduction.md", "docs/tasks.md"):
        (files[page],) = linked([files[page]], "glossary.md")
    blocks["findings"] = _filled("findings.md.in", values)
    blocks["bidding"] = verdict_text(folder, "bidding", found) + "\n"  # for a README of 0.3.0
    readme = folder.root / "README.md"
    if readme.exists() and _BLOCK.search(text := readme.read_text(encoding="utf-8")):
        files["README.md"] = _BLOCK.sub(
            lambda m: m[1] + blocks[m[2]] if m[2] in blocks else m[0], text
        )
    return files
