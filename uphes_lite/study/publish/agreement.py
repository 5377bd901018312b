"""Tells whoever reruns the study whether it agrees with the committed results."""

import io
import subprocess
from contextlib import suppress

import pandas as pd

from ...errors import InputError
from ..stored.folder import KEYS, Folder

_SAME_EUR = 0.01
_ROUNDING_EUR = 0.1  # by which a mean may move where a last digit breaks a tie another way


def committed(name: str) -> pd.DataFrame:
    """A result table as git has it or, outside a checkout, as it came with the package."""
    shipped = Folder.shipped()
    with suppress(OSError, subprocess.CalledProcessError):
        command = ["git", "show", f"HEAD:./results/{name}.csv"]
        shown = subprocess.run(command, cwd=shipped.root, capture_output=True, check=True)
        return pd.read_csv(io.BytesIO(shown.stdout))
    return shipped.read(name)


def _profits(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """A mean has moved within the spread if it is no further than the seeds are from each other."""
    before = dict(list(old.groupby(KEYS[:2])))
    same, within, beyond = 0, [], []
    for (rules, method), rows in new.groupby(KEYS[:2]):
        if (rules, method) not in before:
            continue
        both = [table.set_index(KEYS[2:])["profit_eur"] for table in (before[rules, method], rows)]
        seeds = [profits.groupby("seed").mean() for profits in both]
        move, spread = seeds[1].mean() - seeds[0].mean(), max(s.max() - s.min() for s in seeds)
        if ((both[1] - both[0]).abs() <= _SAME_EUR).all():
            same += 1
        elif abs(move) <= spread + _ROUNDING_EUR:
            within.append(abs(move))
        else:
            beyond.append(f"{method} under {rules}, by {move:+.2f} EUR a day")
    most = f", by at most {max(within):.2f} EUR a day in the mean" if within else ""
    return [
        f"Identical to the cent on every day: {same} of {same + len(within + beyond)} results.",
        f"Moved within the spread between seeds: {len(within)}{most}.",
        f"Moved further: {'; '.join(beyond) or 'none'}.",
    ]


def _agree(*verdicts: str) -> bool:
    """A borderline verdict agrees with each of those that it names."""
    one, other = ({*words.lower().removeprefix("borderline: ").split(" or ")} for words in verdicts)
    return bool(one & other) or "depends on the seed" in verdicts


def _verdicts(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    both = old.merge(new, on="claim")
    changed = [row for row in both.to_numpy() if not _agree(*row[1:])]
    lines = [f'  {claim}: "{before}" is now "{after}".' for claim, before, after in changed]
    return [f"Verdicts that changed: {len(lines) or 'none'} of {len(both)}.", *lines]


def agreement(rerun: Folder) -> str:
    """A few lines. A result is one method under one set of rules, on the test days."""
    lines = []
    for name, compare in (("days", _profits), ("verdicts", _verdicts)):
        try:
            lines += compare(committed(name), rerun.read(name))
        except (InputError, KeyError, ValueError):  # no reason to lose the run
            lines.append(f"No readable results/{name}.csv is committed, so that is not compared.")
    return "\n  ".join(["Against the committed results:", *lines])
