"""The tables that put DFL under stress: the journal's tests, an unseen year, and wrong curves."""

from collections.abc import Callable

import pandas as pd

from ...plots import NAMES
from ..benchmark.differences import LEAD, by_day, difference, mean_text
from ..benchmark.tasks import ON_SHEETS
from ..formats import duration
from ..stored.data_sheets import JUDGED, KINDS
from ..stored.folder import Folder

WEEK = 7  # the days of a year are taken in runs of this length


def _gain(table: pd.DataFrame, method: str, over: str, block: int = 1) -> str:
    if method == over:
        return "–"
    return LEAD.format(**difference(table, "cyclic", method, over, block=block))


def regret(table: pd.DataFrame, method: str, rules: str = "cyclic") -> float:
    """The share of the optimum that a method misses, as a ratio of sums."""
    return 1 - by_day(table, rules, method).mean() / by_day(table, rules, "exact").mean()


def _ipopt(folder: Folder) -> pd.DataFrame:
    table = pd.concat([folder.read("ipopt"), folder.read("days").query("method == 'exact'")])
    table["rules"] = table["rules"].fillna("cyclic")
    return pd.DataFrame(
        {
            "method": NAMES[method],
            "EUR a day": mean_text(table, "cyclic", method),
            "regret": f"{regret(table, method):.1%}",
            "less DFL, EUR a day": _gain(table, method, f"dfl-{start}"),
            "median time": duration(by_day(table, "cyclic", method, "seconds").median()),
        }
        for start in ("gl", "pw")
        for method in (f"dfl-{start}", f"ipopt-{start}")
    )


def _wrong_modes(folder: Folder) -> pd.DataFrame:
    table = folder.read("wrong_modes")
    right = table.query("wrong == 0 and method == 'dfl-pw'").assign(method="right")
    return pd.DataFrame(
        {
            "wrong hours": wrong,
            "start": mean_text(rows, "cyclic", "start"),
            "after DFL": mean_text(rows, "cyclic", "dfl-pw"),
            "less that with none wrong": _gain(
                pd.concat([rows, right]), "dfl-pw", "right" if wrong else "dfl-pw"
            ),
            "best with these modes": mean_text(rows, "cyclic", "locked"),
        }
        for wrong, rows in table.groupby("wrong")
    )


def _marginal_modes(folder: Folder) -> pd.DataFrame:
    table = folder.read("marginal_modes")
    table = table.assign(method=table["wrong"].astype(str))
    return pd.DataFrame(
        {"wrong hours": wrong}
        | {way: _gain(rows, str(wrong), "0") for way, rows in table.groupby("way", sort=False)}
        for wrong in table["wrong"].unique()[1:]
    )


def _lookup(folder: Folder) -> pd.DataFrame:
    groups = folder.read("lookup").groupby(["rules", "days"], sort=False)
    return pd.DataFrame(
        {"rules": rules, "days": days}
        | {NAMES[m]: mean_text(rows, rules, m) for m in ("lookup", "dfl-lookup", "exact")}
        | {
            "DFL's share of the optimum": f"{1 - regret(rows, 'dfl-lookup', rules):.0%}",
            "DFL's gain, EUR a day": LEAD.format(**difference(rows, rules, "dfl-lookup", "lookup")),
        }
        for (rules, days), rows in groups
    )


def _unseen_year(folder: Folder) -> pd.DataFrame:
    year, lookup = folder.read("unseen_year"), folder.read("lookup").query("days == 'test'")
    ipopt = folder.read("ipopt").query("method == 'ipopt-gl'").assign(rules="cyclic")
    days = pd.concat([folder.read("days"), lookup.query("method != 'exact'"), ipopt])
    order = year.groupby("method")["profit_eur"].mean().sort_values().index
    return pd.DataFrame(
        {
            "method": NAMES[method],
            "19 days": f"{by_day(days, 'cyclic', method).mean():,.0f}",
            "regret": f"{regret(days, method):z.1%}",
            "2025": mean_text(year, "cyclic", method),
            "its median": f"{by_day(year, 'cyclic', method).median():,.0f}",
            "its regret": f"{regret(year, method):z.1%}",
            f"less {NAMES['dfl-gl']}, 2025": _gain(year, method, "dfl-gl", WEEK),
        }
        for method in order
    )


def _by_error(folder: Folder) -> pd.DataFrame:
    """wrong_curves.csv, with its errors and methods in the order in which they are explained."""
    places = {name: place for place, name in enumerate((*KINDS, *ON_SHEETS))}
    table = folder.read("wrong_curves")
    return table.sort_values(
        ["error", "percent", "method"], key=lambda c: c if c.name == "percent" else c.map(places)
    )


def _wrong_curves(folder: Folder) -> pd.DataFrame:
    table = _by_error(folder)
    right = table[table["percent"] == 0]  # all kinds of error share this case
    table = pd.concat([table[table["percent"] > 0], *(right.assign(error=kind) for kind in KINDS)])
    means = table.groupby(["error", "method", "percent"], sort=False)["profit_eur"].mean()
    order = means.index.droplevel("percent").unique()
    texts = means.unstack().reindex(order).sort_index(axis=1).map("{:,.0f}".format, "ignore")
    return texts.fillna("–").add_suffix("%").reset_index().replace(NAMES)


def _wrong_curves_paired(folder: Folder) -> pd.DataFrame:
    judged = _by_error(folder).query(f"percent == {JUDGED}").groupby("error", sort=False)
    label = f"{NAMES['dfl-true']} less, EUR a day"
    return pd.DataFrame(
        {label: NAMES[over]}
        | {f"{e}, {JUDGED}%": _gain(rows, "dfl-true", over) for e, rows in judged}
        for over in judged.obj["method"].unique()
        if over != "dfl-true"
    )


def _scaling(folder: Folder) -> pd.DataFrame:
    """Each method's measured time for a day, by the number of stages."""
    times = folder.read("staged_times").pivot_table("seconds", "stages", "method")
    return times.map(duration).rename(columns=NAMES).reset_index()


TABLES: dict[str, Callable[[Folder], pd.DataFrame]] = {
    "ipopt": _ipopt,
    "wrong_modes": _wrong_modes,
    "marginal_modes": _marginal_modes,
    "lookup": _lookup,
    "unseen_year": _unseen_year,
    "wrong_curves": _wrong_curves,
    "wrong_curves_paired": _wrong_curves_paired,
    "scaling": _scaling,
}
