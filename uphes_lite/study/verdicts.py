"""The paper's main claims, each with a verdict that follows from the results by a fixed rule."""

from typing import Any

from .baselines import RULES
from .folder import Folder
from .tables import by_day, difference, head_timing, network_gain


def verdict(claimed: float, low: float, high: float) -> str:
    """A claimed change, against the 95% interval of the measured one."""
    if low <= 0 <= high:
        return "The same size, but within the noise" if low <= claimed <= high else "Not reproduced"
    if low * claimed < 0:
        return "Reversed"
    if low <= claimed <= high:
        return "Reproduced"
    return f"The right direction, but {'smaller' if abs(claimed) > abs(low) else 'larger'}"


def verdicts(folder: Folder) -> dict[str, Any]:
    """What the opening of docs/reproduction.md is filled in with."""
    days = folder.read("days")

    def change(method: str, over: str, claimed: float) -> dict[str, str]:
        found = {}
        for rules in RULES:
            eur, base = difference(days, rules, method, over), by_day(days, rules, over).mean()
            mean, low, high = (100 * eur[name] / base for name in ("mean", "low", "high"))
            found[rules] = f"{mean:+z.1f}% ({low:+z.1f} to {high:+z.1f})"
            if rules == "published":
                found["verdict"] = verdict(claimed, low, high)
        return found

    def share(rules: str, method: str, part: tuple[str, str]) -> float:
        whole = difference(days, rules, method, "miqp-gl")["mean"]
        return difference(days, rules, *part)["mean"] / whole

    def words(holds: bool) -> str:
        return "Reproduced" if holds else "Not reproduced"

    slow, quick = (by_day(days, "cyclic", method, "seconds") for method in ("miqp-pw", "dfl-gl"))
    speed = {"mean": slow.mean() / quick.mean(), "median": slow.median() / quick.median()}
    dominant = {rules: 100 * share(rules, "dfl-pw", ("dfl-pw", "dfl-pw-no-nn")) for rules in RULES}
    dominant["rounds"] = 100 * share("cyclic", "dfl-pw", ("dfl-pw", "dfl-pw-no-rec"))
    volume, imbalance = (
        [by_day(days, "published", m, column).mean() for m in ("dfl-pw", "dfl-pw-no-nn")]
        for column in ("volume_penalty_eur", "imbalance_eur")
    )
    learned = volume[0] < volume[1] and imbalance[0] < 0 < imbalance[1]
    return {
        "pw": change("dfl-pw", "miqp-pw", 1.1),
        "gl": change("dfl-gl", "miqp-gl", 8.9),
        "untrained": share("cyclic", "dfl-gl", ("dfl-gl-untrained", "miqp-gl")),
        "end_head": head_timing(folder).loc["end", "start"],
        "within": change("dfl-gl", "miqp-pw", -3.6),
        "speed": speed | {"verdict": f"{words(speed['mean'] > 150)} with a free solver"},
        "no_nn": change("dfl-pw-no-nn", "dfl-pw", -2.8),
        "tuned": network_gain(days, "cyclic", "dfl-pw"),
        "no_rec": change("dfl-pw-no-rec", "dfl-pw", -1.0),
        "dominant": dominant | {"verdict": words(dominant["published"] > 22.9 / 2)},
        "fig6": {"volume": volume, "imbalance": imbalance, "verdict": words(learned)},
    }
