"""The findings, each with a verdict that follows from the results by a fixed rule."""

import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from string import Formatter
from typing import Any

import numpy as np
import pandas as pd

from ..._support.statistics import End, share_draws
from ...methods import METHODS
from ..benchmark.differences import by_day, by_seed, difference, in_euros, judged
from ..stored.baselines import PLANT, RULES
from ..stored.data_sheets import JUDGED
from ..stored.folder import Folder
from . import learned_and_mines, rough_plant, unknown_prices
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
    is_change = not low < 0 < high
    if low <= claimed <= high:
        return "Reproduced" if is_change else "Undecided"
    if not is_change:
        return "Not reproduced"
    if (low + high) * claimed < 0:
        return "Reversed"
    return f"The right direction, but {'smaller' if abs(claimed) > abs(low) else 'larger'}"


def _claimed(claimed: float, gain: Finding, unit: str = "") -> str:
    return judged(partial(verdict, claimed), *(gain[key + unit] for key in ("low", "high", "play")))


def _in_percent(gain: Finding) -> Finding:
    ends = "{low_pct:+z.1f}% to {high_pct:+z.1f}%".format(**gain)
    cells = (f"{gain['pct']:+z.1f}%", ends, f"{gain['median_pct']:+z.1f}%")
    return in_euros(gain, "") | {"cells": cells}


def _change(
    days: pd.DataFrame, method: str, over: str, claimed: float, judged: str = "published"
) -> Finding:
    """A claim in percent: its verdict, and its measure under each of the rules that `days` has."""
    present = days[days["method"] == method]["rules"].unique()
    found = {rules: _in_percent(difference(days, rules, method, over)) for rules in present}
    return {rules: _PERCENT.format(**gain) for rules, gain in found.items()} | {
        "under": found,
        "used": found[judged]["cells"][1],
        "pct": {rules: gain["pct"] for rules, gain in found.items()},
        "claim": f"{method} less {over}",
        "verdict": _claimed(claimed, found[judged], "_pct"),
    }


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
    return gain | shares | {"claimed": claimed, "verdict": _claimed(claimed, gain)}


def _fig6(folder: Folder) -> Finding:
    days, pair = folder.read("days"), ("dfl-pw", "dfl-pw-no-nn")
    saved = in_euros(
        difference(days, "published", *pair, "volume_penalty_eur"), "the volume penalty"
    )
    means: Finding = {
        name: [by_day(days, "published", method, column).mean() for method in pair]
        for name, column in (("volume", "volume_penalty_eur"), ("imbalance", "imbalance_eur"))
    }
    claimed = _VOLUME_PENALTY_EUR[0] - _VOLUME_PENALTY_EUR[1]
    words = _claimed(claimed, saved)
    means["saved"] = in_euros(difference(days, "published", *pair[::-1], "volume_penalty_eur"), "")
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


def _pair(rules: str, method: str, over: str, folder: Folder) -> Finding:
    return _lead(folder.read("days"), method, over, rules=rules)


def _seven_rounds(folder: Folder) -> dict[str, float]:
    """From MIQP-PW under `cyclic`: what seven rounds add, with training and without."""
    rounds = folder.read("rounds").query("rules == 'cyclic' and rounds == 7")
    start = by_day(folder.read("days"), "cyclic", "miqp-pw").mean()
    return dict(rounds.groupby("weights")["profit_eur"].mean() - start)


def _bound(folder: Folder) -> Finding:
    bounds = by_day(folder.read("bounds").assign(method=""), "cyclic", "", "bound_eur")
    gap = (bounds - by_day(folder.read("days"), "cyclic", "exact")) / bounds
    return {"mean": gap @ bounds / bounds.sum(), "above": sum(gap > 1e-3), "worst": max(gap)}


def _dp_finished(folder: Folder) -> Finding:
    solves = folder.read("solves").query("method == 'miqp-pw' and status == 'optimal'")
    days = folder.read("days")
    return _lead(days[days["day"].isin(solves["day"])], "exact", "dfl-pw")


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
    """The regret under `cyclic` in percent, as draws whose quantiles give its interval."""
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
    low, high = map(End, np.quantile(draws["year"] - draws["days"], [0.025, 0.975]))
    return texts | {
        "text": f"{means['year'] - means['days']:+.1f} points ({low:+.1f} to {high:+.1f})",
        "used": f"{low:+.1f} to {high:+.1f}",
        "claim": "the year's regret less that of the 19 days",
        "verdict": judged(lambda a, b: "undecided" if a < 0 < b else "decided", low, high, 0.2),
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
        (METHODS[rival].label, f"{lost[rival]:.1%}", lead["text"], lead["verdict"])
        for rival, lead in zip(rivals.values(), leads.values(), strict=True)
    ]
    columns = ["rival", "its regret", "DFL's lead", "verdict"]
    answer = (
        f"With a data sheet that is wrong by {JUDGED}%, the regret is {lost['exact']:.1%} for DP, "
        f"and {lost['dfl-true']:.1%} for DFL that is trained on past readings. With a margin, DP "
        f"has {lost['exact-margin']:.1%} and DFL {lost.get('dfl-margin', np.nan):.1%}. DP with a "
        f"margin on a sheet that is refitted to the same readings has {lost['exact-refitted']:.1%}."
    )
    texts = {"curves_answer": answer, "curves_table": markdown(pd.DataFrame(rows, columns=columns))}
    return leads | texts | {"curves_regret": dict(lost)}


def _backtests() -> Any:
    from ..experiments import backtests  # loads the tool

    return backtests


def _end_head(folder: Folder) -> Finding:
    """The gain is gone if half of the usual one is ruled out."""
    found = in_euros(head_timing(folder).loc["end", "start"], "")
    usual = difference(folder.read("days"), "cyclic", "dfl-gl", "miqp-gl")["mean"]
    words = "gone" if found["high"] < usual / 2 else "still there"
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
_ON_A_ROUGH_PLANT = {
    "sampled": ("sampled", "dp-margin"),
    "network": ("sampled", "learned-rough"),
    "training": ("learned-rough", "learned-margin"),
    "control": ("learned-rough", "dp-margin"),
}
_CLAIMS = ("pw", "gl", "within", "speed", "no_nn", "no_rec", "dominant", "fig6")
_FINDINGS: dict[str, Callable[[Folder], Any]] = {
    "pw": lambda f: _change(f.read("days"), "dfl-pw", "miqp-pw", 1.1),
    "gl": lambda f: _change(f.read("days"), "dfl-gl", "miqp-gl", 8.9),
    "within": lambda f: _change(f.read("days"), "dfl-gl", "miqp-pw", -3.6),
    "speed": _speed,
    **{
        f"printed_{rules}_{start}": partial(_pair, rules, f"dfl-{start}", f"dfl-{start}-printed")
        for rules in RULES
        for start in ("gl", "pw")
    },
    "no_nn": lambda f: _change(f.read("days"), "dfl-pw-no-nn", "dfl-pw", -2.8),
    "no_rec": lambda f: _change(f.read("days"), "dfl-pw-no-rec", "dfl-pw", -1.0),
    "dominant": _dominant,
    "fig6": _fig6,
    "shares": _shares,
    "seven": _seven_rounds,
    "untrained_gl": partial(_pair, "cyclic", "dfl-gl-untrained", "miqp-gl"),
    "untrained_pw": partial(_pair, "cyclic", "dfl-pw-untrained", "miqp-pw"),
    "training_gl": partial(_pair, "cyclic", "dfl-gl", "dfl-gl-untrained"),
    "training_pw": partial(_pair, "cyclic", "dfl-pw", "dfl-pw-untrained"),
    "tuned": partial(_pair, "cyclic", "dfl-pw", "dfl-pw-tuned"),
    "tuned_gl": partial(_pair, "cyclic", "dfl-gl", "dfl-gl-tuned"),
    "published_pw": partial(_pair, "published", "dfl-pw", "dfl-pw-tuned"),
    "published_gl": partial(_pair, "published", "dfl-gl", "dfl-gl-tuned"),
    "end_head": _end_head,
    "bound": _bound,
    "dp": lambda f: _lead(f.read("days"), "exact", "dfl-pw"),
    "dp_finished": _dp_finished,
    "unaware": _unaware,
    "pump": _pump,
    **_JOURNAL,
    **{k: partial(_over_network, k, "architectures") for k in ("bilstm", "cnn", "transformer")},
    **{way: partial(_one_wrong, way) for way in ("started", "stopped", "reversed")},
    **_YEAR,
    "learned": learned_and_mines.learned_finding,
    "fitted": learned_and_mines.fitted_finding,
    "coarse": partial(learned_and_mines.variant_lead, "test", "learned", "coarse-dp"),
    "one_pass": partial(learned_and_mines.variant_lead, "2025", "one-pass", "fitted-one-pass"),
    **{
        f"mine_{name}": partial(learned_and_mines.mine_lead, "learned", name)
        for name in ("coarse-dp", "no-network")
    },
    "rough": rough_plant.ranking,
    "rough_dfl": partial(rough_plant.lead, 1, "dfl-pw-rough", "dfl-pw-margin"),
    "rough_paper": partial(rough_plant.lead, 1, "dp-margin", "dfl-pw-rough"),
    **{
        f"rough_{name}_{stages}": partial(rough_plant.lead, stages, *pair)
        for name, pair in _ON_A_ROUGH_PLANT.items()
        for stages in (1, 4, 8)
    },
    "growth": learned_and_mines.growth_finding,
    "restarts": learned_and_mines.restarts_finding,
    "bidding": lambda f: _backtests().finding(f),
    "policies": unknown_prices.policies,
    "forecasts": unknown_prices.forecasts,
    **{name: partial(unknown_prices.lead, *pair) for name, pair in unknown_prices.PAIRS.items()},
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


def _rows(rows: dict[str, str], found: dict[str, Any]) -> str:
    """The table under a verdict. Each row names its finding as a template would."""
    gains = {label: Formatter().get_field(key, (), found)[0] for label, key in rows.items()}
    lines = [
        [label, *gain["cells"], "{ahead:.0f} of {days:.0f}".format(**gain), gain["word"]]
        for label, gain in gains.items()
    ]
    unit = "mean" if "%" in lines[0][1] else "mean, EUR a day"
    columns = ["difference", unit, "95% interval", "median", "days won", "it is"]
    return markdown(pd.DataFrame(lines, columns=columns))


def verdict_text(folder: Folder, name: str, found: dict[str, Any] | None = None) -> str:
    """A verdict of verdicts.toml, filled in."""
    found, words = found or _Findings(folder), WORDS[name]
    table = _rows(words["rows"], found) if "rows" in words else ""
    return f"{words['text'].format_map(found)}\n\n{table}".strip()


def journal(folder: Folder) -> dict[str, Finding]:
    """The findings on the journal version."""
    return {name: find(folder) for name, find in _JOURNAL.items()}


def year(folder: Folder) -> dict[str, Finding]:
    """The findings on the unseen year."""
    return {name: find(folder) for name, find in _YEAR.items()}


def verdicts(folder: Folder) -> dict[str, Any]:
    """What docs/reproduction.md and the README's findings are filled in with."""
    found = {name: find(folder) for name, find in _FINDINGS.items()} | curves(folder)
    reproduced = sum(found[claim]["verdict"].startswith("Reproduced") for claim in _CLAIMS)
    return found | {"untrained": found["shares"]["cyclic"]["gl"], "reproduced": reproduced}
