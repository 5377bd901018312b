"""Each quantitative claim of arXiv:2512.20880v1, beside the same quantity measured here."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._support.statistics import paired
from ...methods import named
from ...plots import NAMES
from ..stored.baselines import RULES
from ..stored.folder import Folder
from .tables import ABLATED, FUNCTIONS, METRICS, PAPER, PAPER_ERRORS, by_day, duration, rows_of


@dataclass(frozen=True)
class Kind:
    """How a quantity is printed, and when two values of it agree."""

    text: Callable[[float], str]
    tolerance: str
    agree: Callable[[float, float], bool]


def _near(by: float) -> Callable[[float, float], bool]:
    return lambda ours, theirs: abs(ours - theirs) <= by


def _within(factor: float) -> Callable[[float, float], bool]:
    return lambda ours, theirs: theirs / factor <= ours <= theirs * factor


def _same_effect(ours: float, theirs: float) -> bool:
    return abs(ours - theirs) <= 1 and ours / theirs >= 0.5


KINDS = {
    "profit": Kind("{:,.0f}".format, "2%", _within(1.02)),
    "deviation": Kind("{:,.0f}".format, "10%", _within(1.1)),
    "penalty": Kind("{:z,.0f}".format, "25 EUR", _near(25)),
    "change": Kind("{:+z.1f}%".format, "1 point, half the effect", _same_effect),
    "spread": Kind("{:z.1f}%".format, "1 point", _near(1)),
    "error": Kind("{:.2f}%".format, "factor 2", _within(2)),
    "fit": Kind("{:.5f}".format, "0.00001", _near(1e-5)),
    "r2": Kind("{:.4f}".format, "0.01", _near(0.01)),
    "time": Kind(duration, "–", _within(2)),
}

Claim = tuple[str, float, float, str, str]  # text, the paper's figure, ours, kind, notebook


def _one_seed(table: pd.DataFrame, number: int) -> pd.DataFrame:
    """By its place, since an edited notebook may have run other seeds, or fewer."""
    seeds = sorted(set(table["seed"]) - {0})
    return table[table["seed"].isin([0, seeds[number % len(seeds)]])]


def _claims(folder: Folder, rules: str, number: int) -> list[Claim]:
    """What a study of one seed would find."""
    days, noise = (_one_seed(folder.read(name), number) for name in ("days", "noise"))
    fits = folder.read("curve_fit")
    errors = folder.read("approximation").set_index(["function", "model", "rules"])

    def mean(method: str, column: str = "profit_eur") -> float:
        return by_day(days, rules, method, column).mean()

    def noisy(method: str) -> pd.Series:
        return rows_of(noise, rules, method).groupby("noise")["profit_eur"].mean()

    claims: list[Claim] = [
        (
            "Lower R² of the two curve fits",
            0.99988,
            fits["r2"][fits["degree"] == 5].min(),
            "fit",
            "01",
        )
    ]
    for (function, model), figures in PAPER_ERRORS.items():
        for (column, metric), paper in zip(METRICS.items(), figures, strict=True):
            ours, kind = errors[column][function, model, rules], "r2" if column == "r2" else "error"
            claims.append(
                (f"Table I: {FUNCTIONS[function]}, {model}, {metric}", paper, ours, kind, "03")
            )
    for method, (profit, deviation, seconds) in PAPER.items():
        table, book = ("III", "08") if method in ABLATED else ("II", "06")
        name, spread = f"Table {table}: {method}", by_day(days, rules, method).std()
        if (ours := named(method)).train and ours.start:
            seconds -= PAPER[ours.start.name][2]
        own = mean(method, "seconds") - mean(method, "start_seconds")
        claims += [
            (f"{name}, EUR a day", profit, mean(method), "profit", book),
            (f"{name}, standard deviation", deviation, spread, "deviation", book),
            (f"{name}, its own time", seconds, own, "time", book),
        ]
    for method, least, random, loss in (
        ("miqp-pw", 3837, 3365, -12.3),
        ("miqp-gl", 3624, 2810, -22.5),
    ):
        first, last = noisy(method)["10%"], noisy(method)["random"]
        claims += [
            (f"{method} at 10% noise", least, first, "profit", "07"),
            (f"{method} at random power", random, last, "profit", "07"),
            (f"{method} from 10% noise to random", loss, 100 * (last / first - 1), "change", "07"),
        ]
    for method, lowest, highest in (("dfl-pw", 3870, 3890), ("dfl-gl", 3710, 3735)):
        levels = noisy(method).drop("random")
        ours, theirs = 100 * (levels.max() / levels.min() - 1), 100 * (highest / lowest - 1)
        claims += [
            (f"{method} at its worst noise level", lowest, levels.min(), "profit", "07"),
            (f"{method}, best over worst noise level", theirs, ours, "spread", "07"),
        ]
    # Where the paper gives a range (250 to 280, and 5 to 18), this is its middle.
    for method, volume, imbalance in (
        ("dfl-pw", 265, -20),
        ("dfl-pw-no-rec", 265, -20),
        ("dfl-pw-no-nn", 515, 11.5),
    ):
        name, charged = f"Fig. 6: {method}", mean(method, "volume_penalty_eur")
        claims += [
            (f"{name}, volume penalty", volume, charged, "penalty", "fig6"),
            (f"{name}, imbalance", imbalance, mean(method, "imbalance_eur"), "penalty", "fig6"),
        ]
    return claims


def _ranking(folder: Folder) -> list[str]:
    days, paper = folder.read("days"), ["dfl-pw", "miqp-pw", "dfl-gl", "miqp-gl"]
    ours = [
        pd.Series({m: -by_day(days, rules, m).mean() for m in paper}).sort_values().index.tolist()
        for rules in RULES
    ]
    verdict = "holds" if ours[0] == paper else "differs"
    return [
        "Ranking",
        *(" > ".join(map(NAMES.__getitem__, o)) for o in (paper, *ours)),
        "same order",
        verdict,
        "06",
    ]


def _judged(kind: Kind, paper: float, seeds: np.ndarray) -> str:
    """The days are the paper's own, so only the seeds leave a doubt."""
    found = paired(seeds[:, None])
    words = {
        "holds" if kind.agree(ours, paper) else "higher" if ours > paper else "lower"
        for ours in (found["low"], found["high"])
    }
    return words.pop() if len(words) == 1 else "depends on the seed"


def claims_table(folder: Folder) -> pd.DataFrame:
    """The verdict compares the paper with `published`, the rules that its figures came from."""
    found, rows = (
        [[_claims(folder, rules, n) for n in range(len(folder.seeds))] for rules in RULES],
        [],
    )
    for index, (text, paper, _, name, book) in enumerate(found[0][0]):
        kind, ours = KINDS[name], np.array([[one[index][2] for one in seeds] for seeds in found])
        verdict = "–" if name == "time" else _judged(kind, paper, ours[0])
        text = re.sub(r"(miqp|dfl)-[a-z-]+", lambda key: NAMES[key[0]], text)
        rows.append(
            [text, *map(kind.text, (paper, *ours.mean(axis=1))), kind.tolerance, verdict, book]
        )
    columns = ["claim", "paper", *RULES, "tolerance", "verdict", "notebook"]
    return pd.DataFrame([*rows, _ranking(folder)], columns=columns)
