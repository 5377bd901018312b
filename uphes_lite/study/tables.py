"""The study's tables. Each is a pure function of the CSV files in results/."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._support.statistics import paired
from ..plots import NAMES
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
# The paper does not say in which direction it measured the last two, so they stand beside both.
PAPER_ERRORS |= {("head", m): PAPER_ERRORS["volume", m] for m in ("piecewise", "global linear")}
FUNCTIONS = {"flow": "flow", "volume": "volume at a given head", "head": "head at a given volume"}
GAIN = "{mean:+z,.0f} ({low:+z,.0f} to {high:+z,.0f}), median {median:+z,.0f}"
PAIRS = (
    ("dfl-gl", "miqp-gl"),
    ("dfl-pw", "miqp-pw"),
    ("dfl-gl", "miqp-pw"),
    ("miqp-pw", "miqp-gl"),
    ("dfl-gl-untrained", "miqp-gl"),
    ("dfl-gl", "dfl-gl-untrained"),
    ("dfl-pw-untrained", "miqp-pw"),
    ("dfl-pw", "dfl-pw-untrained"),
)


def duration(seconds: float) -> str:
    if np.isnan(seconds):
        return "not timed"
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1e3 * seconds, "ms")
    return f"{value:,.{0 if value >= 99.95 else 1 if value >= 0.995 else 2}f} {unit}"


def rows_of(table: pd.DataFrame, rules: str, method: str) -> pd.DataFrame:
    """One method's rows. Under `published`, MIQP-PW means the authors' schedules."""
    method = pw_method(RULES[rules]) if method == "miqp-pw" else method
    return table[(table["rules"] == rules) & (table["method"] == method)]


def by_day(days: pd.DataFrame, rules: str, method: str, column: str = "profit_eur") -> pd.Series:
    """One value a day: the mean over seeds."""
    return rows_of(days, rules, method).groupby("day")[column].mean()


def difference(days: pd.DataFrame, rules: str, method: str, over: str) -> dict[str, float]:
    """One method's profit less another's, paired by day, and its mean in percent of the other."""
    base = by_day(days, rules, over)
    change = by_day(days, rules, method) - base
    return paired(change) | {"pct": 100 * change.mean() / base.mean(), "ahead": (change > 0).sum()}


def gain_text(differences: np.ndarray, block: int = 1) -> str:
    """Daily differences as their mean, its 95% interval and their median."""
    return GAIN.format(**paired(differences, block))


def _has(days: pd.DataFrame, rules: str, *methods: str) -> bool:
    """Results of an earlier release lack the methods that came later."""
    return all(len(rows_of(days, rules, method)) for method in methods)


def _time(seconds: pd.Series) -> str:
    return "{} ({} to {})".format(*map(duration, seconds.quantile([0.5, 0, 1])))


def _approximation(folder: Folder) -> pd.DataFrame:
    ours, rows = folder.read("approximation"), []
    for (function, model), figures in PAPER_ERRORS.items():
        found = ours[(ours["function"] == function) & (ours["model"] == model)]
        for source, values in [
            ("paper", figures),
            *found.set_index("rules")[[*METRICS]].iterrows(),
        ]:
            *shares, r2 = values
            texts = [*(f"{share:.2f}%" for share in shares), f"{r2:.4f}"]
            rows.append([FUNCTIONS[function], model, source, *texts])
    return pd.DataFrame(rows, columns=["function", "model", "source", *METRICS.values()])


def _comparison(folder: Folder, methods: list[str], start_counts: bool) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    for method in methods:
        if method in PAPER:
            mean, deviation, paper_s = PAPER[method]
            paper_s -= PAPER["miqp-pw"][2] * (not start_counts and method.startswith("dfl"))
            rows.append([NAMES[method], "paper", f"{mean:,} ± {deviation:,}", "–", "–"])
            rows[-1].append(duration(paper_s))
        for rules in (rules for rules in RULES if _has(days, rules, method)):
            profit, seconds = by_day(days, rules, method), by_day(days, rules, method, "seconds")
            if not start_counts:
                seconds -= by_day(days, rules, method, "start_seconds")
            name = NAMES[rows_of(days, rules, method)["method"].iloc[0]]
            profits = [f"{profit.mean():,.0f} ± {profit.std():,.0f}", f"{profit.median():,.0f}"]
            rows.append([name, rules, *profits, _time(seconds), duration(seconds.mean())])
    columns = ["mean ± deviation, EUR a day", "median", "median time (range)", "mean time"]
    return pd.DataFrame(rows, columns=["method", "source", *columns])


def _paired(folder: Folder, pairs: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    days = folder.read("days")
    texts = {
        "mean, EUR a day": "{mean:+z,.0f}",
        "95% interval": "{low:+z,.0f} to {high:+z,.0f}",
        "median": "{median:+z,.0f}",
        "in percent": "{pct:+z.1f}%",
        "days ahead, of 19": "{ahead}",
    }
    rows = [
        [rules, *map(NAMES.get, pair)]
        + [text.format(**difference(days, rules, *pair)) for text in texts.values()]
        for rules in RULES
        for pair in pairs
        if _has(days, rules, *pair)
    ]
    return pd.DataFrame(rows, columns=["rules", "method", "less", *texts])


def network_gain(days: pd.DataFrame, rules: str, method: str) -> dict[str, float]:
    """The network's profit less the tuned constants', paired by day and by seed.

    The interval is a 95% percentile bootstrap over days, of the mean over seeds.
    """
    network, tuned = (
        rows_of(days, rules, name).pivot_table("profit_eur", "day", "seed")
        for name in (method, f"{method}-tuned")
    )
    gain, seeds = paired((network - tuned).mean(axis=1)), (network - tuned).mean()
    del gain["median"]
    return gain | {"least": min(seeds), "most": max(seeds)}


def _network_gain(folder: Folder) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    texts = {
        "gain, EUR a day": "{mean:+z.1f}",
        "95% interval": "{low:+z.1f} to {high:+z.1f}",
        "median": "{median:+z.1f}",
        "range over seeds": "{least:+z.1f} to {most:+z.1f}",
    }
    for rules in RULES:
        for pair in (("dfl-gl", "dfl-gl-tuned"), ("dfl-pw", "dfl-pw-tuned")):
            gain = difference(days, rules, *pair) | network_gain(days, rules, pair[0])
            means = [f"{by_day(days, rules, method).mean():,.0f}" for method in pair]
            rows.append(
                [rules, NAMES[pair[0]], *means, *(t.format(**gain) for t in texts.values())]
            )
    return pd.DataFrame(rows, columns=["rules", "method", "network", "tuned constants", *texts])


def regrets(folder: Folder) -> pd.DataFrame:
    """Each method's mean profit, seconds and regret. The percentage is a ratio of sums."""
    days = folder.read("days").merge(folder.read("locked_optimum"), on=KEYS, validate="1:1")
    columns = ["profit_eur", "locked_eur", "seconds"]
    daily = days.groupby(["rules", "method", "day"])[columns].mean()
    best = daily["profit_eur"].xs("exact", level="method")
    daily["best"] = best[daily.index.droplevel("method")].to_numpy()
    daily["regret_eur"] = daily["best"] - daily["profit_eur"]
    groups = daily.groupby(["rules", "method"])
    table = groups.mean().join(groups.median().add_prefix("median_")).reset_index()
    return table.assign(
        regret_pct=100 * table["regret_eur"] / table["best"],
        modes_eur=table["best"] - table["locked_eur"],
        dispatch_eur=table["locked_eur"] - table["profit_eur"],
    ).sort_values(["rules", "regret_eur"])


def _regret(folder: Folder) -> pd.DataFrame:
    table = regrets(folder)
    texts = {
        "EUR a day": ("profit_eur", "{:,.0f}"),
        "regret": ("regret_pct", "{:z.2f}%"),
        "mean regret, EUR": ("regret_eur", "{:z,.0f}"),
        "median": ("median_regret_eur", "{:z,.0f}"),
        "from the modes": ("modes_eur", "{:z,.0f}"),
        "from the dispatch": ("dispatch_eur", "{:z,.0f}"),
    }
    columns = {name: table[column].map(text.format) for name, (column, text) in texts.items()}
    columns["median time"] = table["median_seconds"].map(duration)
    return table[["rules"]].assign(method=table["method"].map(lambda m: NAMES.get(m, m)), **columns)


def _finished(folder: Folder) -> pd.DataFrame:
    """Under `cyclic`, split by whether MIQP-PW reached its gap in time."""
    days, rows = folder.read("days"), []
    status = rows_of(folder.read("solves"), "cyclic", "miqp-pw").set_index("day")["status"]
    profit = pd.DataFrame({m: by_day(days, "cyclic", m) for m in ("exact", "miqp-pw", "dfl-pw")})
    for name, (best, miqp, dfl) in ((n, g.to_numpy().T) for n, g in profit.groupby(status)):
        shares = [f"{1 - earned.sum() / best.sum():.1%}" for earned in (miqp, dfl)]
        label = "finished" if name == "optimal" else "stopped at the time limit"
        rows.append([label, len(best), *shares, gain_text(dfl - miqp)])
    columns = ["days", "its regret", f"regret of {NAMES['dfl-pw']}", "DFL's gain, EUR a day"]
    return pd.DataFrame(rows, columns=["MIQP-PW", *columns])


def _bounds(folder: Folder) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    for rules, found in folder.read("bounds").groupby("rules"):
        bound, exact = found.set_index("day")["bound_eur"], by_day(days, str(rules), "exact")
        gap = bound - exact
        texts = [f"{eur:,.1f}" for eur in (exact.mean(), bound.mean(), gap.median(), gap.max())]
        rows.append([rules, *texts[:2], f"{gap.sum() / bound.sum():.3%}", *texts[2:]])
    columns = ["Exact DP, EUR a day", "upper bound", "gap", "median gap, EUR", "largest"]
    return pd.DataFrame(rows, columns=["rules", *columns])


def head_timing(folder: Folder) -> pd.DataFrame:
    """Each method's mean terms, and DFL's paired gain, by the head planned and simulated with."""
    rows = {}
    for key, group in folder.read("head_timing").groupby(["planned", "simulated"], sort=False):
        miqp, dfl = (
            group[group["method"] == m].select_dtypes("number") for m in ("miqp-gl", "dfl-gl")
        )
        gain = paired(dfl["profit_eur"].to_numpy() - miqp["profit_eur"].to_numpy())
        rows[key] = dict(gain)
        for name, terms in (("miqp", miqp), ("dfl", dfl)):
            rows[key] |= {
                name: terms["profit_eur"].mean(),
                f"{name}_dropped": terms["dropped"].sum(),
            }
            rows[key][f"{name}_above"] = terms["above_target_m3"].median() / 1e3
    return pd.DataFrame(rows).T.rename_axis(["head in the plan", "in the simulator"])


def _head_timing(folder: Folder) -> pd.DataFrame:
    texts = {
        NAMES["miqp-gl"]: "{miqp:,.0f}",
        NAMES["dfl-gl"]: "{dfl:,.0f}",
        "DFL's gain, EUR a day": GAIN,
        "median end above the target, 1000 m³": "{miqp_above:+z.0f} and {dfl_above:+z.0f}",
        "hours dropped in 19 days": "{miqp_dropped:.0f} and {dfl_dropped:.0f}",
    }
    rows = head_timing(folder).apply(lambda row: [t.format(**row) for t in texts.values()], axis=1)
    return pd.DataFrame(rows.tolist(), rows.index, list(texts)).reset_index()


def _headline(folder: Folder) -> pd.DataFrame:
    table, days, rows = regrets(folder), folder.read("days"), []
    methods = ("miqp-gl", "dfl-gl-untrained", "dfl-gl", "miqp-pw", "dfl-pw", "dfl-free", "exact")
    for method in (method for method in methods if _has(days, "cyclic", method)):
        published, cyclic = (rows_of(table, rules, method).iloc[0] for rules in RULES)
        mark = " †" if method in ("dfl-free", "exact") else ""
        mark = " (authors')" if published["method"].startswith("authors") else mark
        rows.append(
            {
                "method": f"{NAMES[method]}, `{method}`",
                "paper": f"{PAPER[method][0]:,}" if method in PAPER else "–",
                "published": f"{published['profit_eur']:,.0f}{mark}",
                "cyclic": f"{cyclic['profit_eur']:,.0f}",
                "its median": f"{cyclic['median_profit_eur']:,.0f}",
                "regret": f"{cyclic['regret_pct']:z.1f}%",
                "median time (range)": _time(by_day(days, "cyclic", method, "seconds")),
            }
        )
    return pd.DataFrame(rows)


def _differences(folder: Folder) -> pd.DataFrame:
    def text(row: pd.Series, method: str) -> str:
        names = ("", "_low", "_high", "_median")
        figures = [row.get(f"{method.replace('-', '_')}{name}_eur", np.nan) for name in names]
        if not (np.abs(figures[1:]) >= 0.5).any():  # nothing, or an earlier release's mean alone
            return "–" if np.isnan(figures[0]) else f"{figures[0]:z,.0f}"
        return "{:+z,.0f} ({:+z,.0f} to {:+z,.0f}; {:+z,.0f})".format(*figures)

    methods = ("exact", "miqp-gl", "dfl-gl", "dfl-pw")
    return pd.DataFrame(
        {"difference": row["difference"]} | {NAMES[m]: text(row, m) for m in methods}
        for _, row in folder.read("differences").iterrows()
    )


_TABLE_2 = ["miqp-gl", "dfl-gl-untrained", "dfl-gl", "miqp-pw", "dfl-pw-untrained", "dfl-pw"]
_ABLATIONS = (("dfl-pw-no-nn", "dfl-pw"), ("dfl-pw-no-rec", "dfl-pw"))
TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {
    "table_1": _approximation,
    "table_2": lambda folder: _comparison(folder, _TABLE_2, True),
    "table_2_paired": lambda folder: _paired(folder, PAIRS),
    "table_3": lambda folder: _comparison(folder, [*list(PAPER)[3:], "miqp-pw"], False),
    "table_3_paired": lambda folder: _paired(folder, _ABLATIONS),
    "network_gain": _network_gain,
    "regret": _regret,
    "finished": _finished,
    "bounds": _bounds,
    "head_timing": _head_timing,
    "headline": _headline,
    "differences": _differences,
}


def markdown(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "".join("| " + " | ".join(map(str, row)) + " |\n" for row in rows)


def latex(table: pd.DataFrame) -> str:
    """A booktabs table."""
    text = table.style.hide().format(escape="latex").to_latex(hrules=True)
    marks = {ord("†"): r"$\dagger$", ord("`"): ""}
    return text.translate({ord("±"): r"$\pm$", ord("²"): "$^2$", ord("–"): "--", **marks})


def table_files(folder: Folder, name: str) -> dict[str, str]:
    """A table's Markdown and LaTeX, by path below the study's root."""
    table = TABLES[name](folder)
    return {
        f"results/tables/{name}.md": markdown(table),
        f"results/tables/{name}.tex": latex(table),
    }
