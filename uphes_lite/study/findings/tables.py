"""The study's tables. Each is a pure function of the CSV files in results/."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..._support.statistics import End, paired
from ...plots import NAMES
from ..benchmark.differences import GAIN as GAIN
from ..benchmark.differences import LEAD, by_day, by_seed, difference, gain_text, mean_text, rows_of
from ..benchmark.differences import network_gain as network_gain
from ..formats import duration, latex, markdown
from ..stored.baselines import RULES
from ..stored.folder import KEYS, Folder
from . import learned_and_mines, rough_plant, stress_tables, unknown_prices

# Tables II and III of arXiv:2512.20880v1: mean profit, its standard deviation, and seconds.
PAPER = {
    "miqp-gl": (3409, 1433, 2.69),
    "dfl-gl": (3712, 1509, 2.69 + 1.18),
    "miqp-pw": (3849, 1545, 1205.79),
    "dfl-pw": (3890, 1547, 1205.79 + 1.24),
    "dfl-pw-no-nn": (3780, 1530, 1205.79 + 1.31),
    "dfl-pw-no-rec": (3851, 1532, 1205.79 + 0.46),
}
ABLATED = ("dfl-pw-no-nn", "dfl-pw-no-rec")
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
PAIRS = (
    ("dfl-gl", "miqp-gl"),
    ("dfl-pw", "miqp-pw"),
    ("dfl-gl", "miqp-pw"),
    ("miqp-pw", "miqp-gl"),
    ("dfl-gl-untrained", "miqp-gl"),
    ("dfl-gl", "dfl-gl-untrained"),
    ("dfl-pw-untrained", "miqp-pw"),
    ("dfl-pw", "dfl-pw-untrained"),
    ("dfl-gl-printed", "miqp-gl"),
    ("dfl-pw-printed", "miqp-pw"),
)


def _has(days: pd.DataFrame, rules: str, *methods: str) -> bool:
    """Results of an earlier release lack the methods that came later."""
    return all(len(rows_of(days, rules, method)) for method in methods)


def _time(seconds: pd.Series) -> str:
    form = "{}" if seconds.isna().all() else "{} ({} to {})"
    return form.format(*map(duration, seconds.quantile([0.5, 0, 1])))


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
            paper_s -= PAPER["miqp-pw"][2] * (not start_counts and method != "miqp-pw")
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


def _paired(folder: Folder, pairs: tuple[tuple[str, str], ...], *more: str) -> pd.DataFrame:
    days = pd.concat([folder.read(name) for name in ("days", *more)])
    texts = {
        "mean, EUR a day": "{mean:+z,.1f}",
        "95% interval": "{low:+z,.1f} to {high:+z,.1f}",
        "median": "{median:+z,.1f}",
        "in percent": "{pct:+z.1f}%",
        "days won, of 19": "{ahead}",
        "range over seeds": "{least:+z,.0f} to {most:+z,.0f}",
    }
    rows = [
        [rules, *map(NAMES.get, pair)]
        + [text.format(**difference(days, rules, *pair)) for text in texts.values()]
        for rules in RULES
        for pair in pairs
        if _has(days, rules, *pair)
    ]
    return pd.DataFrame(rows, columns=["rules", "method", "less", *texts])


def _network_gain(folder: Folder) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    texts = {
        "gain, EUR a day": "{mean:+z.1f}",
        "95% interval": "{low:+z.1f} to {high:+z.1f}",
        "median": "{median:+z.1f}",
        "days won, of 19": "{ahead}",
        "range over seeds": "{least:+z.1f} to {most:+z.1f}",
    }
    for rules in RULES:
        for pair in (("dfl-gl", "dfl-gl-tuned"), ("dfl-pw", "dfl-pw-tuned")):
            gain = difference(days, rules, *pair)
            means = [f"{by_day(days, rules, method).mean():,.0f}" for method in pair]
            rows.append(
                [rules, NAMES[pair[0]], *means, *(t.format(**gain) for t in texts.values())]
            )
    return pd.DataFrame(rows, columns=["rules", "method", "network", "tuned constants", *texts])


def regrets(folder: Folder) -> pd.DataFrame:
    """Each method's mean profit, seconds and regret. The percentage is a ratio of sums.

    A method that locked_optimum.csv lacks has no split into modes and dispatch.
    """
    days = folder.read("days").merge(folder.read("locked_optimum"), "left", KEYS, validate="1:1")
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
    columns = {
        name: table[column].map(text.format, "ignore").fillna("–")
        for name, (column, text) in texts.items()
    }
    columns["median time"] = table["median_seconds"].map(duration)
    return table[["rules"]].assign(method=table["method"].map(lambda m: NAMES.get(m, m)), **columns)


def _finished(folder: Folder) -> pd.DataFrame:
    """Under `cyclic`, split by whether MIQP-PW reached its gap in time."""
    days, rows = folder.read("days"), []
    status = rows_of(folder.read("solves"), "cyclic", "miqp-pw").set_index("day")["status"]
    profits = [by_seed(days, "cyclic", method) for method in ("exact", "miqp-pw", "dfl-pw")]
    for name in sorted(set(status)):
        best, miqp, dfl = (profit[:, status.sort_index() == name] for profit in profits)
        shares = [f"{1 - earned.mean() / best.mean():.1%}" for earned in (miqp, dfl)]
        label = "finished" if name == "optimal" else "stopped at the time limit"
        rows.append([label, best.size, *shares, gain_text(dfl - miqp)])
    columns = ["days", "its regret", f"regret of {NAMES['dfl-pw']}", "DFL's gain, EUR a day"]
    return pd.DataFrame(rows, columns=["MIQP-PW", *columns])


def _bounds(folder: Folder) -> pd.DataFrame:
    days, rows = folder.read("days"), []
    for rules, found in folder.read("bounds").groupby("rules"):
        bound, exact = found.set_index("day")["bound_eur"], by_day(days, str(rules), "exact")
        gap = bound - exact
        texts = [f"{eur:,.1f}" for eur in (exact.mean(), bound.mean(), gap.median(), gap.max())]
        rows.append([rules, *texts[:2], f"{gap.sum() / bound.sum():.3%}", *texts[2:]])
        rows[-1] += [(gap > 0.001 * bound).sum(), f"{(gap / bound).max():.2%}"]
    columns = ["Exact DP, EUR a day", "upper bound", "gap", "median gap, EUR", "largest"]
    columns += ["days above 0.1%", "worst day"]
    return pd.DataFrame(rows, columns=["rules", *columns])


def head_timing(folder: Folder) -> pd.DataFrame:
    """Each method's mean terms, and DFL's paired gain, by the head planned and simulated with."""
    rows = {}
    for key, group in folder.read("head_timing").groupby(["planned", "simulated"], sort=False):
        miqp, dfl = (
            group[group["method"] == m].select_dtypes("number") for m in ("miqp-gl", "dfl-gl")
        )
        each = len(miqp)  # days; DFL has them once for each seed
        rows[key] = paired(
            dfl["profit_eur"].to_numpy().reshape(-1, each) - miqp["profit_eur"].to_numpy()
        )
        for name, terms in (("miqp", miqp), ("dfl", dfl)):
            rows[key] |= {
                name: terms["profit_eur"].mean(),
                f"{name}_dropped": terms["dropped"].mean() * each,
            }
            rows[key][f"{name}_above"] = terms["above_target_m3"].median() / 1e3
    return pd.DataFrame(rows, dtype=object).T.rename_axis(["head in the plan", "in the simulator"])


def _head_timing(folder: Folder) -> pd.DataFrame:
    texts = {
        NAMES["miqp-gl"]: "{miqp:,.0f}",
        NAMES["dfl-gl"]: "{dfl:,.0f}",
        "DFL's gain, EUR a day": LEAD,
        "median end above the target, 1000 m³": "{miqp_above:+z.0f} and {dfl_above:+z.0f}",
        "hours dropped in 19 days": "{miqp_dropped:.0f} and {dfl_dropped:.0f}",
    }
    rows = head_timing(folder).apply(lambda row: [t.format(**row) for t in texts.values()], axis=1)
    return pd.DataFrame(rows.tolist(), rows.index, list(texts)).reset_index()


def _asides(folder: Folder) -> dict[str, str]:
    """What the MIQPs' times hide."""
    first = by_day(folder.read("days"), "cyclic", "miqp-gl-first", "seconds").median()
    late = rows_of(folder.read("solves"), "cyclic", "miqp-pw").query("status != 'optimal'")
    return {
        "miqp-gl": f"; its first solution, from a DP of ours, takes {duration(first)}",
        "dfl-gl": "; with that start",
        "dfl-pw": "; with that start",
        "miqp-pw": f"; it also starts from a DP of ours, and {len(late)} days timed out",
    }


def _headline(folder: Folder) -> pd.DataFrame:
    table, days, rows = regrets(folder), folder.read("days"), []
    asides = _asides(folder) if _has(days, "cyclic", "miqp-gl-first") else {}
    methods = [*(name for name in _TABLE_2 if name != "dfl-pw-untrained"), "dfl-free", "exact"]
    for method in (method for method in methods if _has(days, "cyclic", method)):
        cyclic, seconds = (
            rows_of(table, "cyclic", method).iloc[0],
            by_day(days, "cyclic", method, "seconds"),
        )
        mark = {"dfl-free": " †", "exact": " †", "miqp-pw": " (authors')"}.get(method, "")
        rows.append(
            {
                "method": f"{NAMES[method]}, `{method}`",
                "paper": f"{PAPER[method][0]:,}" if method in PAPER else "–",
                "published": mean_text(days, "published", method) + mark,
                "cyclic": mean_text(days, "cyclic", method),
                "its median": f"{cyclic['median_profit_eur']:,.0f}",
                "regret": f"{cyclic['regret_pct']:z.1f}%",
                "median time (range)": _time(seconds) + asides.get(method, ""),
            }
        )
    return pd.DataFrame(rows)


def _overview(folder: Folder) -> pd.DataFrame:
    """The main methods under `cyclic`, in everyday words."""
    words = {
        "miqp-gl": "the rough solver",
        "dfl-gl": "its schedule, repaired",
        "miqp-pw": "the careful solver",
        "dfl-pw": "its schedule, repaired",
        "learned": "our network, with no solver",
        "exact": "dynamic programming",
    }
    table = regrets(folder).query("rules == 'cyclic'").set_index("method")
    return pd.DataFrame(
        {
            "method": words[method],
            "EUR a day": f"{row['profit_eur']:,.0f}",
            "short of the best": f"{row['regret_pct']:z.1f}%",
            "median time for a day": duration(row["median_seconds"]),
        }
        for method, row in table.loc[
            [method for method in words if method in table.index]
        ].iterrows()
    )


def _changes(folder: Folder) -> pd.DataFrame:
    """Each of our changes to Algorithm 1, against the row before it."""
    table, rows = folder.read("changes"), []
    for rules in RULES:
        steps = table[table["rules"] == rules]["method"].unique()
        for before, step in zip([None, *steps], steps, strict=False):
            worth = LEAD.format(**difference(table, rules, step, before)) if before else "–"
            rows.append([rules, step, mean_text(table, rules, step), worth])
    return pd.DataFrame(rows, columns=["rules", "change", "EUR a day", "less the row before"])


def _differences(folder: Folder) -> pd.DataFrame:
    def text(row: pd.Series, method: str) -> str:
        names = ("", "_low", "_high", "_median")
        figures = [row.get(f"{method.replace('-', '_')}{name}_eur", np.nan) for name in names]
        if not (np.abs(figures[1:]) >= 0.5).any():  # nothing, or an earlier release's mean alone
            return "–" if np.isnan(figures[0]) else f"{figures[0]:z,.0f}"
        mean, low, high, median = figures
        return f"{mean:+z,.0f} ({End(low):+z,.0f} to {End(high):+z,.0f}; {median:+z,.0f})"

    methods = ("exact", "miqp-gl", "dfl-gl", "dfl-pw")
    return pd.DataFrame(
        {"difference": row["difference"]} | {NAMES[m]: text(row, m) for m in methods}
        for _, row in folder.read("differences").iterrows()
    )


_TABLE_2 = [
    name.format(start)
    for start in ("gl", "pw")
    for name in ("miqp-{}", "dfl-{}-untrained", "dfl-{}-printed", "dfl-{}")
]
_ABLATIONS = (("dfl-pw-no-nn", "dfl-pw"), ("dfl-pw-no-rec", "dfl-pw"))
_VARIANTS = (
    *[(f"dfl-{start}-k7", f"dfl-{start}") for start in ("gl", "pw")],
    ("dfl-pw-k7", "miqp-pw"),
)
TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {
    "table_1": _approximation,
    "table_2": lambda folder: _comparison(folder, _TABLE_2, True),
    "table_2_paired": lambda folder: _paired(folder, PAIRS),
    "table_3": lambda folder: _comparison(folder, [*list(PAPER)[3:], "miqp-pw"], False),
    "table_3_paired": lambda folder: _paired(folder, _ABLATIONS),
    "changes": _changes,
    "network_gain": _network_gain,
    "regret": _regret,
    "finished": _finished,
    "bounds": _bounds,
    "head_timing": _head_timing,
    "headline": _headline,
    "overview": _overview,
    "differences": _differences,
    "variants": lambda folder: _paired(folder, _VARIANTS, "variants"),
    **stress_tables.TABLES,
    **learned_and_mines.TABLES,
    **rough_plant.TABLES,
    **unknown_prices.TABLES,
}


def table_files(folder: Folder, name: str) -> dict[str, str]:
    """A table's Markdown and LaTeX, by path below the study's root."""
    table = TABLES[name](folder)
    return {
        f"results/tables/{name}.md": markdown(table),
        f"results/tables/{name}.tex": latex(table),
    }
