"""The findings, each with a verdict that follows from the results by a fixed rule."""

import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._support.statistics import share_draws
from ...methods import METHODS
from ..benchmark.differences import by_day, by_seed, difference, direction, in_euros, widened
from ..stored.baselines import PLANT, RULES
from ..stored.data_sheets import JUDGED
from ..stored.folder import Folder
from . import learned_and_mines
from .stress_tables import WEEK, regret
from .tables import head_timing, markdown

Finding = dict[str, Any]
WORDS = tomllib.loads(Path(__file__).with_name("verdicts.toml").read_text(encoding="utf-8"))
_PERCENT = "{pct:+z.1f}% ({low_pct:+z.1f} to {high_pct:+z.1f})"
# Figures of arXiv:2512.20880v1, from its ablation study and the text on its Fig. 6.
_NETWORKS_SHARE = 0.229
_VOLUME_PENALTY_EUR = (265, 515)  # with the network, and without it


def verdict(claimed: float, low: float, high: float) -> str:
    """A claimed change, against the 95% interval of the measured one.

    docs/reproduction.md states the rule in words.
    """
    least, most = widened(low, high)
    is_change = not least < 0 < most
    if least < claimed < most:
        return (
            "Reproduced" if is_change and low <= claimed <= high else "Undecided, within the noise"
        )
    if not is_change:
        return "Not reproduced"
    if (low + high) * claimed < 0:
        return "Reversed"
    return f"The right direction, but {'smaller' if abs(claimed) > abs(low) else 'larger'}"


def _change(
    days: pd.DataFrame, method: str, over: str, claimed: float, judged: str = "published"
) -> Finding:
    """A claim in percent: its verdict, and its measure under each of the rules that `days` has."""
    present = days[days["method"] == method]["rules"].unique()
    found = {rules: difference(days, rules, method, over) for rules in present}
    ends = found[judged]["low_pct"], found[judged]["high_pct"]
    texts = {rules: _PERCENT.format(**gain) for rules, gain in found.items()}
    texts["used"] = "{:+z.1f} to {:+z.1f}".format(*widened(*ends))
    return (
        texts
        | {"pct": {rules: gain["pct"] for rules, gain in found.items()}}
        | {"claim": f"{method} less {over}", "verdict": verdict(claimed, *ends)}
    )


def _lead(
    table: pd.DataFrame, method: str, over: str, block: int = 1, rules: str = "cyclic"
) -> Finding:
    return in_euros(difference(table, rules, method, over, block=block), f"{method} less {over}")


def _read(folder: Folder, *names: str) -> pd.DataFrame:
    return pd.concat([folder.read(name) for name in names])


def _speed(folder: Folder) -> Finding:
    days = folder.read("days")
    slow, quick, before, first = (
        by_day(days, "cyclic", *which)
        for which in (
            ("miqp-pw", "seconds"),
            ("dfl-gl", "seconds"),
            ("dfl-gl", "start_seconds"),
            ("miqp-gl-first", "seconds"),
        )
    )
    speed = {"mean": slow.mean() / quick.mean(), "median": slow.median() / quick.median()}
    speed["first"] = slow.mean() / (quick - before + first).mean()
    words = "Reproduced" if speed["mean"] > 150 else "Not reproduced"
    return speed | {"claim": "300 times quicker", "verdict": f"{words} with a free solver"}


def _dominant(folder: Folder) -> Finding:
    days = folder.read("days")

    def share(rules: str, without: str) -> float:
        part, whole = (difference(days, rules, "dfl-pw", over) for over in (without, "miqp-gl"))
        return 100 * part["mean"] / whole["mean"]

    gain = in_euros(difference(days, "published", "dfl-pw", "dfl-pw-no-nn"), "the network's share")
    claimed = _NETWORKS_SHARE * difference(days, "published", "dfl-pw", "miqp-gl")["mean"]
    shares = {rules: share(rules, "dfl-pw-no-nn") for rules in RULES}
    shares["rounds"] = share("cyclic", "dfl-pw-no-rec")
    return (
        gain | shares | {"claimed": claimed, "verdict": verdict(claimed, gain["low"], gain["high"])}
    )


def _fig6(folder: Folder) -> Finding:
    days, pair = folder.read("days"), ("dfl-pw", "dfl-pw-no-nn")
    saved = in_euros(
        difference(days, "published", *pair, "volume_penalty_eur"), "the volume penalty"
    )
    means = {
        name: [by_day(days, "published", method, column).mean() for method in pair]
        for name, column in (("volume", "volume_penalty_eur"), ("imbalance", "imbalance_eur"))
    }
    claimed = _VOLUME_PENALTY_EUR[0] - _VOLUME_PENALTY_EUR[1]
    words = verdict(claimed, saved["low"], saved["high"])
    return saved | means | {"paper": _VOLUME_PENALTY_EUR, "claimed": claimed, "verdict": words}


def _shares(folder: Folder) -> Finding:
    """By rules and start: the untrained refiner's share of DFL's gain over that MIQP."""
    days = folder.read("days")

    def share(rules: str, start: str) -> float:
        part, whole = (
            difference(days, rules, f"dfl-{start}{ending}", f"miqp-{start}")["mean"]
            for ending in ("-untrained", "")
        )
        return part / whole

    return {rules: {start: share(rules, start) for start in ("gl", "pw")} for rules in RULES}


def _over_constants(rules: str, method: str, folder: Folder) -> Finding:
    return _lead(folder.read("days"), method, f"{method}-tuned", rules=rules)


def _over_printed(rules: str, method: str, folder: Folder) -> Finding:
    """Under `published` a lead lies at the edge of our rule, so it gets no word that could flip."""
    lead = _lead(folder.read("days"), method, f"{method}-printed", rules=rules)
    return lead if rules == "cyclic" else {key: lead[key] for key in ("text", "median", "ahead")}


def _bound(folder: Folder) -> Finding:
    bounds = by_day(folder.read("bounds").assign(method=""), "cyclic", "", "bound_eur")
    gap = (bounds - by_day(folder.read("days"), "cyclic", "exact")) / bounds
    return {"mean": gap @ bounds / bounds.sum(), "above": sum(gap > 1e-3), "worst": max(gap)}


def _unaware(folder: Folder) -> Finding:
    days = _read(folder, "days", "loophole")
    own, knowing = (by_day(days, "published", name).mean() for name in ("exact-unaware", "exact"))
    lead = _lead(days, "exact-unaware", "dfl-pw", rules="published")
    return lead | {"own": own, "knowing": knowing}


def _pump(folder: Folder) -> Finding:
    row = folder.read("differences").set_index("difference").loc["pump efficiency at most 0.92"]
    change = {name: row[f"exact_{name}_eur"] for name in ("low", "high")} | {
        "mean": row["exact_eur"]
    }
    least, most = PLANT.machine.efficiency_range()["pump"]
    optimum = by_day(folder.read("days"), "cyclic", "exact").mean()
    return in_euros(change, "a real pump") | {"least": least, "most": most, "optimum": optimum}


def _over_network(kind: str, table: str, folder: Folder) -> Finding:
    return _lead(_read(folder, "days", table), "dfl-gl", f"dfl-gl-{kind}")


def _one_wrong(way: str | None, folder: Folder) -> Finding:
    """In one of the authors' ways, or else at random."""
    table = folder.read("marginal_modes" if way else "wrong_modes").query("method == 'dfl-pw'")
    table = table[table["way"] == way] if way else table
    return _lead(table.assign(method=table["wrong"].map("{} wrong".format)), "1 wrong", "0 wrong")


def _lookup(folder: Folder) -> Finding:
    table = folder.read("lookup")
    test = pd.concat(
        [folder.read("days"), table.query("days == 'test' and method == 'dfl-lookup'")]
    )
    further = table.query("days == 'further'")
    shares = {rules: 1 - regret(further, "dfl-lookup", rules) for rules in RULES}
    return _change(test, "dfl-lookup", "miqp-pw", -8, "cyclic") | {"further": shares}


def _year_start(folder: Folder) -> Finding:
    table = folder.read("unseen_year")
    start = _lead(table, "dfl-gl", "miqp-gl-first", WEEK)
    untrained = difference(table, "cyclic", "dfl-gl-untrained", "miqp-gl-first")["mean"]
    return start | {"untrained": untrained / start["mean"]}


def _year_exact(folder: Folder) -> Finding:
    table, days = folder.read("unseen_year"), folder.read("days")
    regrets = {"regret": regret(table, "dfl-gl"), "before": regret(days, "dfl-gl")}
    return _lead(table, "dfl-gl", "exact", WEEK) | regrets


def regret_draws(table: pd.DataFrame, method: str, block: int = 1) -> np.ndarray:
    """The regret under `cyclic` in percent, with the days and the seeds drawn again and again."""
    best = by_seed(table, "cyclic", "exact")
    return 100 * share_draws(best - by_seed(table, "cyclic", method), best[0], block)


def _harder(folder: Folder) -> Finding:
    """The two sets of days are drawn apart."""
    tables = {"year": (folder.read("unseen_year"), WEEK), "days": (folder.read("days"), 1)}
    means = {name: 100 * regret(table, "dfl-gl") for name, (table, _) in tables.items()}
    draws = {name: regret_draws(table, "dfl-gl", block) for name, (table, block) in tables.items()}
    texts = {
        name: "{:.1f}% ({:.1f} to {:.1f})".format(means[name], *np.quantile(values, [0.025, 0.975]))
        for name, values in draws.items()
    }
    low, high = np.quantile(draws["year"] - draws["days"], [0.025, 0.975])
    return texts | {
        "text": f"{means['year'] - means['days']:+.1f} points ({low:+.1f} to {high:+.1f})",
        "used": "{:+.1f} to {:+.1f}".format(*widened(low, high)),
        "claim": "the year's regret less that of the 19 days",
        "verdict": "undecided" if direction(low, high) == "undecided" else "decided",
    }


def curves(folder: Folder) -> dict[str, Any]:
    """The findings on wrong curves, for the mean over the kinds of error."""
    judged = folder.read("wrong_curves").query(f"percent == {JUDGED}")
    table = judged.groupby(["method", "seed", "day"], as_index=False)["profit_eur"].mean()
    optimum = by_day(folder.read("days"), "cyclic", "exact").mean()
    lost = 1 - table.groupby("method")["profit_eur"].mean() / optimum
    rivals = {
        "untrained": "dfl-true-untrained", "exact": "exact", "margin": "exact-margin",
        "dfl_margin": "dfl-margin", "refitted": "exact-refitted", "dfl_refitted": "dfl-refitted",
    }  # fmt: skip
    rivals = {name: rival for name, rival in rivals.items() if rival in lost}  # as in older results
    leads = {f"curves_{name}": _lead(table, "dfl-true", rival) for name, rival in rivals.items()}
    rows = [
        (METHODS[rival].label, f"{lost[rival]:.1%}", lead["text"], lead["used"], lead["verdict"])
        for rival, lead in zip(rivals.values(), leads.values(), strict=True)
    ]
    columns = ["rival", "its regret", "DFL's lead", "the verdict uses", "verdict"]
    answer = (
        f"With a data sheet that is wrong by {JUDGED}%, the regret is {lost['exact']:.1%} for DP, "
        f"and {lost['dfl-true']:.1%} for DFL that is trained on past readings. It is "
        f"{lost['exact-margin']:.1%} for DP with a margin, and {lost['exact-refitted']:.1%} for DP "
        "with a margin on a sheet that is refitted to the same readings."
    )
    texts = {"curves_answer": answer, "curves_table": markdown(pd.DataFrame(rows, columns=columns))}
    return leads | texts | {"curves_regret": dict(lost)}


def _backtests() -> Any:
    from ..experiments import backtests  # loads the tool

    return backtests


def _end_head(folder: Folder) -> Finding:
    """Whether it is a loss lies at the edge of our rule, so it gets no word that could flip."""
    found = in_euros(head_timing(folder).loc["end", "start"], "")
    usual = difference(folder.read("days"), "cyclic", "dfl-gl", "miqp-gl")["mean"]
    words = "gone" if widened(found["low"], found["high"])[1] < usual / 2 else "still there"
    return found | {"usual": usual, "claim": "the gain with the end head", "verdict": words}


_JOURNAL: dict[str, Callable[[Folder], Any]] = {
    "k7": lambda f: _change(_read(f, "days", "variants"), "dfl-pw-k7", "miqp-pw", 1.1),
    "rounds": lambda f: _lead(_read(f, "days", "variants"), "dfl-pw-k7", "dfl-pw"),
    **{kind: partial(_over_network, kind, "variants") for kind in ("rnn", "mlp")},
    "ipopt": lambda f: _lead(f.read("ipopt"), "ipopt-pw", "dfl-pw"),
    "modes": partial(_one_wrong, None),
    "lookup": _lookup,
}
_YEAR: dict[str, Callable[[Folder], Any]] = {
    "year_start": _year_start,
    "year_tuned": lambda f: _lead(f.read("unseen_year"), "dfl-gl", "dfl-gl-tuned", WEEK),
    "year_exact": _year_exact,
    "harder": _harder,
}
_FINDINGS: dict[str, Callable[[Folder], Any]] = {
    "pw": lambda f: _change(f.read("days"), "dfl-pw", "miqp-pw", 1.1),
    "gl": lambda f: _change(f.read("days"), "dfl-gl", "miqp-gl", 8.9),
    "within": lambda f: _change(f.read("days"), "dfl-gl", "miqp-pw", -3.6),
    "speed": _speed,
    **{
        f"printed_{rules}_{start}": partial(_over_printed, rules, f"dfl-{start}")
        for rules in RULES
        for start in ("gl", "pw")
    },
    "no_nn": lambda f: _change(f.read("days"), "dfl-pw-no-nn", "dfl-pw", -2.8),
    "no_rec": lambda f: _change(f.read("days"), "dfl-pw-no-rec", "dfl-pw", -1.0),
    "dominant": _dominant,
    "fig6": _fig6,
    "shares": _shares,
    "tuned": partial(_over_constants, "cyclic", "dfl-pw"),
    "tuned_gl": partial(_over_constants, "cyclic", "dfl-gl"),
    "published_pw": partial(_over_constants, "published", "dfl-pw"),
    "published_gl": partial(_over_constants, "published", "dfl-gl"),
    "end_head": _end_head,
    "bound": _bound,
    "dp": lambda f: _lead(f.read("days"), "exact", "dfl-pw"),
    "unaware": _unaware,
    "pump": _pump,
    **_JOURNAL,
    **{k: partial(_over_network, k, "architectures") for k in ("bilstm", "cnn", "transformer")},
    **{way: partial(_one_wrong, way) for way in ("started", "stopped", "reversed")},
    **_YEAR,
    "learned": learned_and_mines.learned_finding,
    "fitted": learned_and_mines.fitted_finding,
    "growth": learned_and_mines.growth_finding,
    "restarts": learned_and_mines.restarts_finding,
    "bidding": lambda f: _backtests().finding(f),
}


class _Findings(dict[str, Any]):
    """Each is found when it is first asked for, since a notebook has only the results so far."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder

    def __missing__(self, name: str) -> Any:
        self.update(
            {name: _FINDINGS[name](self.folder)} if name in _FINDINGS else curves(self.folder)
        )
        return dict(self)[name]


def verdict_text(folder: Folder, name: str, found: dict[str, Any] | None = None) -> str:
    """A verdict of verdicts.toml, filled in."""
    return WORDS[name]["text"].format_map(found or _Findings(folder)).strip()


def journal(folder: Folder) -> dict[str, Finding]:
    """The findings on the journal version."""
    return {name: find(folder) for name, find in _JOURNAL.items()}


def year(folder: Folder) -> dict[str, Finding]:
    """The findings on the unseen year."""
    return {name: find(folder) for name, find in _YEAR.items()}


def verdicts(folder: Folder) -> dict[str, Any]:
    """What docs/reproduction.md and the README's findings are filled in with."""
    found = {name: find(folder) for name, find in _FINDINGS.items()} | curves(folder)
    return found | {"untrained": found["shares"]["cyclic"]["gl"]}
