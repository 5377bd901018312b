"""The study's tables. Each is a pure function of the CSV files in results/."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.stats import bootstrap

from .baselines import RULES, pw_method
from .folder import KEYS, Folder

# Tables II and III of arXiv:2512.20880: mean profit, its standard deviation, and seconds.
PAPER = {
    "miqp-gl": (3409, 1433, 2.69),
    "dfl-gl": (3712, 1509, 2.69 + 1.18),
    "miqp-pw": (3849, 1545, 1205.79),
    "dfl-pw": (3890, 1547, 1205.79 + 1.24),
    "dfl-pw-no-nn": (3780, 1530, 1205.79 + 1.31),
    "dfl-pw-no-rec": (3851, 1532, 1205.79 + 0.46),
}
# Table I: mean error, largest error and MAPE in percent, then R².
METRICS = {"mean_pct": "mean error", "max_pct": "largest error", "mape_pct": "MAPE", "r2": "R²"}
PAPER_ERRORS = {
    ("flow", "piecewise"): (0.16, 4.09, 0.20, 1.0),
    ("flow", "global linear"): (4.36, 18.31, 5.78, 0.9913),
    ("volume", "piecewise"): (0.16, 1.79, 0.17, 0.9999),
    ("volume", "global linear"): (15.98, 18.08, 16.08, 0.4772),
}


def duration(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1e3 * seconds, "ms")
    return f"{value:,.{0 if value >= 99.95 else 1 if value >= 0.995 else 2}f} {unit}"


def rows_of(table: pd.DataFrame, rules: str, method: str) -> pd.DataFrame:
    """One method's rows. Under `published`, MIQP-PW means the authors' schedules."""
    method = pw_method(RULES[rules]) if method == "miqp-pw" else method
    return table[(table["rules"] == rules) & (table["method"] == method)]


def by_day(days: pd.DataFrame, rules: str, method: str, column: str = "profit_eur") -> pd.Series:
    """One value a day: the mean over seeds."""
    return rows_of(days, rules, method).groupby("day")[column].mean()


def _approximation(folder: Folder) -> pd.DataFrame:
    ours = folder.read("approximation").set_index(["function", "model", "rules"])
    rows = []
    for (function, model), figures in PAPER_ERRORS.items():
        for (column, metric), paper in zip(METRICS.items(), figures, strict=True):
            values = [paper, *(ours[column][function, model, rules] for rules in RULES)]
            text = "{:.4f}" if column == "r2" else "{:.2f}%"
            rows.append([function, model, metric, *map(text.format, values)])
    return pd.DataFrame(rows, columns=["function", "model", "metric", "paper", *RULES])


def _comparison(folder: Folder, methods: list[str], start_counts: bool) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    for method in methods:
        mean, deviation, seconds = PAPER[method]
        if not start_counts and method.startswith("dfl"):
            seconds -= PAPER["miqp-pw"][2]
        profits, times = [f"{mean:,} ± {deviation:,}"], [duration(seconds)]
        for rules in RULES:
            profit, ours = by_day(days, rules, method), rows_of(days, rules, method)
            theirs = " (authors')" if ours["method"].iloc[0].startswith("authors") else ""
            profits.append(f"{profit.mean():,.0f} ± {profit.std():,.0f}{theirs}")
            start, total = ours["start_seconds"].mean(), ours["seconds"].mean()
            before = f"{duration(start)} + " if start and start_counts else ""
            times.append(before + duration(total - start))
        rows.append([method, *profits, *times])
    sources = ["paper", *RULES]
    columns = [f"{what}, {source}" for what in ("EUR a day", "time") for source in sources]
    return pd.DataFrame(rows, columns=["method", *columns])


def network_gain(days: pd.DataFrame, rules: str, method: str) -> dict[str, float]:
    """The network's profit less the tuned constants', paired by day and by seed.

    The interval is a 95% percentile bootstrap over days, of the mean over seeds.
    """
    network, tuned = (
        rows_of(days, rules, name).pivot_table("profit_eur", "day", "seed")
        for name in (method, f"{method}-tuned")
    )
    gain = network - tuned
    low, high = bootstrap(
        (gain.mean(axis=1).to_numpy(),), np.mean, method="percentile", rng=np.random.default_rng(0)
    ).confidence_interval
    seeds = gain.mean()
    return {"mean": seeds.mean(), "low": low, "high": high, "least": min(seeds), "most": max(seeds)}


def _network_gain(folder: Folder) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    for rules in RULES:
        for method in ("dfl-gl", "dfl-pw"):
            gain = network_gain(days, rules, method)
            means = [f"{by_day(days, rules, m).mean():,.0f}" for m in (method, f"{method}-tuned")]
            texts = ("{mean:+.1f}", "{low:+.1f} to {high:+.1f}", "{least:+.1f} to {most:+.1f}")
            rows.append([rules, method, *means, *(text.format(**gain) for text in texts)])
    columns = ["network", "tuned constants", "gain, EUR a day", "95% interval", "range over seeds"]
    return pd.DataFrame(rows, columns=["rules", "method", *columns])


def regrets(folder: Folder) -> pd.DataFrame:
    """Each method's mean profit, seconds and regret. The percentage is a ratio of sums."""
    days = folder.read("days").merge(folder.read("locked_optimum"), on=KEYS, validate="1:1")
    columns = ["profit_eur", "locked_eur", "seconds"]
    means = days.groupby(["rules", "method"], as_index=False)[columns].mean()
    best = means["rules"].map(means[means["method"] == "exact"].set_index("rules")["profit_eur"])
    return means.assign(
        regret_eur=best - means["profit_eur"],
        regret_pct=100 * (1 - means["profit_eur"] / best),
        modes_eur=best - means["locked_eur"],
        dispatch_eur=means["locked_eur"] - means["profit_eur"],
    ).sort_values(["rules", "regret_eur"])


def _regret(folder: Folder) -> pd.DataFrame:
    table = regrets(folder)
    texts = {
        "EUR a day": ("profit_eur", "{:,.0f}"),
        "regret": ("regret_pct", "{:z.2f}%"),
        "regret, EUR": ("regret_eur", "{:z,.0f}"),
        "of it wrong modes": ("modes_eur", "{:z,.0f}"),
        "wrong dispatch": ("dispatch_eur", "{:z,.0f}"),
    }
    columns = {name: table[column].map(text.format) for name, (column, text) in texts.items()}
    return table[["rules", "method"]].assign(**columns, time=table["seconds"].map(duration))


def _headline(folder: Folder) -> pd.DataFrame:
    table, rows = regrets(folder), []
    for method in ("miqp-gl", "dfl-gl", "miqp-pw", "dfl-pw", "dfl-free", "exact"):
        published, cyclic = (rows_of(table, rules, method).iloc[0] for rules in RULES)
        theirs = " (authors')" if published["method"].startswith("authors") else ""
        paper = f"{PAPER[method][0]:,}" if method in PAPER else "–"
        profits = [f"{published['profit_eur']:,.0f}{theirs}", f"{cyclic['profit_eur']:,.0f}"]
        rest = [f"{cyclic['regret_pct']:z.1f}%", duration(cyclic["seconds"])]
        rows.append([method, paper, *profits, *rest])
    return pd.DataFrame(rows, columns=["method", "paper", *RULES, "regret", "time"])


def _differences(folder: Folder) -> pd.DataFrame:
    changes = folder.read("differences").set_index("difference")
    texts = changes.map(lambda eur: "–" if np.isnan(eur) else f"{eur:+z,.0f}")
    return texts.rename(columns=lambda name: name[: -len("_eur")].replace("_", "-")).reset_index()


TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {
    "table_1": _approximation,
    "table_2": lambda folder: _comparison(folder, list(PAPER)[:4], True),
    "table_3": lambda folder: _comparison(folder, [*list(PAPER)[3:], "miqp-pw"], False),
    "network_gain": _network_gain,
    "regret": _regret,
    "headline": _headline,
    "differences": _differences,
}


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


def latex(table: pd.DataFrame) -> str:
    """A booktabs table."""
    text = table.style.hide().format(escape="latex").to_latex(hrules=True)
    return text.translate({ord("±"): r"$\pm$", ord("²"): "$^2$", ord("–"): "--"})


def table_files(folder: Folder, name: str) -> dict[str, str]:
    """A table's Markdown and LaTeX, by path below the study's root."""
    table = TABLES[name](folder)
    return {
        f"results/tables/{name}.md": markdown(table),
        f"results/tables/{name}.tex": latex(table),
    }
