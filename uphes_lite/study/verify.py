"""Checks stored results against the simulator, and generated text against the results."""

from dataclasses import asdict

import numpy as np

from ..errors import InputError
from ..prices import paper_days
from ..simulator import score
from .baselines import PLANT, RULES
from .folder import KEYS, Folder
from .report import generated_files

TOLERANCE_EUR = 0.005


def _profit_faults(folder: Folder) -> list[str]:
    days, schedules = folder.read("days"), folder.read("schedules")
    prices = {day.date: day.prices_eur_mwh for day in paper_days()}
    if days.duplicated(KEYS).any() or schedules.duplicated([*KEYS, "period"]).any():
        return ["results/days.csv or results/schedules.csv holds a row twice"]
    bids = schedules.pivot(index=KEYS, columns="period", values="power_mw").dropna()
    stored = days.assign(line=np.arange(len(days)) + 2).set_index(KEYS)
    faults = [
        f"{key} lacks a row in results/days.csv or a whole schedule in results/schedules.csv"
        for key in stored.index.symmetric_difference(bids.index).tolist()
    ]
    faults += [
        f"results/days.csv: {key} does not cover the test days under known rules"
        for key, group in days.groupby(KEYS[:3])
        if set(group["day"]) != set(prices) or key[0] not in RULES
    ]
    if faults:
        return faults
    for rules, rows in stored.groupby(level="rules"):
        price = np.array([prices[day] for day in rows.index.get_level_values("day")])
        found = score(PLANT, RULES[str(rules)], price, bids.loc[rows.index].to_numpy())
        for column, values in asdict(found).items():
            faults += [
                f"results/days.csv, line {line}: {column} is {old}, but its bids give {new:.4f}"
                for line, old, new in zip(rows["line"], rows[column], values, strict=True)
                if not abs(old - new) <= TOLERANCE_EUR
            ]
    return faults


def verify(folder: Folder) -> str:
    """Return what was checked, or raise an error that lists what is wrong."""
    try:
        faults = _profit_faults(folder)
        files = {} if faults else generated_files(folder)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"the tables in {folder.results} cannot be checked: {error}") from error
    for name, text in files.items():
        path = folder.root / name
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            faults.append(f"{name} is stale: it is not what the results give")
    if faults:
        more = [f"and {len(faults) - 10} more"] * (len(faults) > 10)
        raise InputError("\n".join(faults[:10] + more))
    profits = len(folder.read("days"))
    return f"{profits} profits match their schedules, and {len(files)} generated files are current."
