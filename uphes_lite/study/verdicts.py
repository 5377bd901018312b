"""The findings, each with a verdict that follows from the results by a fixed rule."""

from typing import Any

import pandas as pd

from .baselines import RULES
from .comparisons import by_day, difference, direction, widened
from .folder import Folder
from .further_tables import WEEK, regret
from .tables import head_timing
from .wrong_curves import JUDGED

Finding = dict[str, Any]
_PERCENT = "{pct:+z.1f}% ({low_pct:+z.1f} to {high_pct:+z.1f})"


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
    words = verdict(claimed, found[judged]["low_pct"], found[judged]["high_pct"])
    texts = {rules: _PERCENT.format(**gain) for rules, gain in found.items()}
    return texts | {"claim": f"{method} less {over}", "verdict": words}


def _lead(table: pd.DataFrame, method: str, over: str, block: int = 1) -> Finding:
    """A difference under `cyclic` for which no size was claimed."""
    gain = difference(table, "cyclic", method, over, block=block)
    digits = "+z,.0f" if abs(gain["mean"]) > 20 else "+z.1f"
    text = "{mean:{0}} EUR a day ({low:{0}} to {high:{0}})".format(digits, **gain)
    words = direction(gain["low"], gain["high"])
    return gain | {"text": text, "claim": f"{method} less {over}", "verdict": words}


def _paper(folder: Folder) -> dict[str, Any]:
    days = folder.read("days")

    def share(rules: str, method: str, part: tuple[str, str]) -> float:
        whole = difference(days, rules, method, "miqp-gl")["mean"]
        return difference(days, rules, *part)["mean"] / whole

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
    network = ("dfl-pw", "dfl-pw-no-nn")
    dominant = {rules: 100 * share(rules, "dfl-pw", network) for rules in RULES}
    dominant["rounds"] = 100 * share("cyclic", "dfl-pw", ("dfl-pw", "dfl-pw-no-rec"))
    gain = difference(days, "published", *network)
    claimed = 0.229 * difference(days, "published", "dfl-pw", "miqp-gl")["mean"]
    volume, imbalance = (
        [by_day(days, "published", method, column).mean() for method in network]
        for column in ("volume_penalty_eur", "imbalance_eur")
    )
    saved = difference(days, "published", *network, "volume_penalty_eur")
    bounds = by_day(folder.read("bounds").assign(method=""), "cyclic", "", "bound_eur")
    gap = (bounds - by_day(days, "cyclic", "exact")) / bounds
    return {
        "bound": {"mean": gap @ bounds / bounds.sum(), "above": sum(gap > 1e-3), "worst": max(gap)},
        "pw": _change(days, "dfl-pw", "miqp-pw", 1.1),
        "gl": _change(days, "dfl-gl", "miqp-gl", 8.9),
        "untrained": share("cyclic", "dfl-gl", ("dfl-gl-untrained", "miqp-gl")),
        "end_head": head_timing(folder).loc["end", "start"],
        "within": _change(days, "dfl-gl", "miqp-pw", -3.6),
        "speed": speed | {"claim": "300 times quicker", "verdict": f"{words} with a free solver"},
        "no_nn": _change(days, *network[::-1], -2.8),
        "tuned": _lead(days, "dfl-pw", "dfl-pw-tuned"),
        "no_rec": _change(days, "dfl-pw-no-rec", "dfl-pw", -1.0),
        "dominant": dominant
        | {"claim": "the network's share", "verdict": verdict(claimed, gain["low"], gain["high"])},
        "fig6": saved
        | {"volume": volume, "imbalance": imbalance, "claim": "the volume penalty"}
        | {"verdict": verdict(265 - 515, saved["low"], saved["high"])},
    }


def journal(folder: Folder) -> dict[str, Finding]:
    """The findings of notebook 13."""
    days = pd.concat([folder.read("days"), folder.read("variants")])
    lookup = folder.read("lookup").query("days == 'test' and method == 'dfl-lookup'")
    modes = folder.read("wrong_modes").query("method == 'dfl-pw'")
    further = folder.read("lookup").query("days == 'further'")
    return {
        "k7": _change(days, "dfl-pw-k7", "miqp-pw", 1.1),
        "rounds": _lead(days, "dfl-pw-k7", "dfl-pw"),
        "rnn": _lead(days, "dfl-gl", "dfl-gl-rnn"),
        "mlp": _lead(days, "dfl-gl", "dfl-gl-mlp"),
        "ipopt": _lead(folder.read("ipopt"), "ipopt-pw", "dfl-pw"),
        "modes": _lead(
            modes.assign(method=modes["wrong"].map("{} wrong".format)), "1 wrong", "0 wrong"
        ),
        "lookup": _change(pd.concat([days, lookup]), "dfl-lookup", "miqp-pw", -8, "cyclic")
        | {"further": {rules: 1 - regret(further, "dfl-lookup", rules) for rules in RULES}},
    }


def year(folder: Folder) -> dict[str, Finding]:
    """The findings of notebook 14."""
    table, days = folder.read("unseen_year"), folder.read("days")
    start = _lead(table, "dfl-gl", "miqp-gl-first", WEEK)
    untrained = difference(table, "cyclic", "dfl-gl-untrained", "miqp-gl-first")["mean"]
    return {
        "year_start": start | {"untrained": untrained / start["mean"]},
        "year_tuned": _lead(table, "dfl-gl", "dfl-gl-tuned", WEEK),
        "year_exact": _lead(table, "dfl-gl", "exact", WEEK)
        | {"regret": regret(table, "dfl-gl"), "before": regret(days, "dfl-gl")},
    }


def curves(folder: Folder) -> dict[str, Any]:
    """The findings of notebook 15, for the mean over the kinds of error."""
    judged = folder.read("wrong_curves").query(f"percent == {JUDGED}")
    table = judged.groupby(["method", "seed", "day"], as_index=False)["profit_eur"].mean()
    rivals = {"untrained": "dfl-true-untrained", "exact": "exact", "margin": "exact-margin"}
    rivals["refitted"] = "exact-refitted"
    optimum = by_day(folder.read("days"), "cyclic", "exact").mean()
    lost = 1 - table.groupby("method")["profit_eur"].mean() / optimum
    answer = (
        "Learning pays when it mends the curves, and hardly when it sets DFL's weights: at errors "
        f"of {JUDGED}%, the regret is {lost['exact']:.0%} for DP, {lost['dfl-true']:.0%} for DFL "
        f"trained on the true outcomes, {lost['exact-margin']:.0%} for DP with a margin, and "
        f"{lost['exact-refitted']:.0%} for DP refitted on those outcomes."
    )
    leads = {f"curves_{name}": _lead(table, "dfl-true", rival) for name, rival in rivals.items()}
    return leads | {"curves_answer": answer}


def verdicts(folder: Folder) -> dict[str, Any]:
    """What docs/reproduction.md and the README's findings are filled in with."""
    return _paper(folder) | journal(folder) | year(folder) | curves(folder)
