"""Reads a measured table of a pump-turbine's flow, or its efficiency, against head and power."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...curves import WATER_N_M3
from ._numbers import is_number, parse_numbers
from ._table import Table, has_word, read_table

_FT = 0.3048  # metres
# For each quantity: the words that name its column, and its units with their factors.
_QUANTITIES = {
    "head": ("head|^h", {"ft|feet": _FT}),
    "power": ("power|^p", {"kw": 1e-3, "gw": 1e3, "w": 1e-6}),
    "flow": ("flow(rate)?|discharge|^q", {"l[/_]?s": 1e-3, "m[3³][/_]?h": 1 / 3600, "cfs": _FT**3}),
}
_ZERO = re.compile(r"-?0[.,]?0*%?")
_MODES = {1: "t$|g$|turb|gen", -1: "p$|pump|pomp|bomb", 0: "idle"}


def read_curve_table(path: str | Path) -> np.ndarray:
    """The table's points (n, 3) as head_m, power_mw and flow_m3s, without those at zero power.

    The file is a grid with a row per head and a column per power, or a list with a row per point.
    """
    table = read_table(Path(path), is_number, "a head")
    is_grid = any(label and is_number(label[0]) for label in table.labels[1:])
    points, rows = _from_grid(table) if is_grid else _from_list(table)
    points, rows = points[points[:, 1] != 0], rows[points[:, 1] != 0]
    unused = np.setdiff1d(range(len(table.lines)), rows).tolist()
    # No power and no flow is how a table says idle.
    unused = [n for n in unused if sum(map(bool, map(_ZERO.fullmatch, table.row(n)))) < 2]
    if unused and len(rows):
        table.notify(f"left out {table.line_list(unused)}, where nothing runs")
    head, power, flow = points.T
    for faulty, cause in (
        (np.isnan(points).any(axis=1), "a value is missing"),
        (head <= 0, "the head must be positive"),
        (power * flow <= 0, "wrong sign: power and flow are negative in a pump, and only there"),
        (pd.DataFrame(points[:, :2]).duplicated(), "this head and power appear twice; keep one"),
    ):
        if faulty.any():
            at = faulty.argmax()
            point = f"head {head[at]:g} m, power {power[at]:g} MW, flow {flow[at]:g} m³/s"
            raise table.row_error(rows[at], f"{cause} ({point})")
    if not len(points):
        raise table.header_error("the table has no point at a power other than zero")
    return points


def _from_grid(table: Table) -> tuple[np.ndarray, np.ndarray]:
    names = [label[0] if label else "?" for label in table.labels[1:]]
    powers = parse_numbers(names, lambda _, cause: table.header_error(cause))
    flows = table.grid(list(range(1, len(table.labels))))
    rows, columns = np.nonzero(~np.isnan(flows))
    points = np.column_stack([table.numbers(0)[rows], powers[columns], flows[rows, columns]])
    units = f"{table.name(0)} {table.name(1)} {table.title}"
    return points * [_factor(table, quantity, units) for quantity in _QUANTITIES], rows


def _from_list(table: Table) -> tuple[np.ndarray, np.ndarray]:
    def column(quantity: str) -> np.ndarray:
        found = [i for i in table.named(_QUANTITIES[quantity][0]) if i not in efficiencies]
        if len(found) != 1:
            raise table.header_error(
                f"{len(found)} columns are named {quantity}; the header must be head_m,power_mw "
                "and flow_m3s or efficiency, or an empty cell and then a power for each column"
            )
        return table.numbers(found[0]) * _factor(table, quantity, table.name(found[0]))

    efficiencies = table.named("efficiency|eff|eta|η|wirkungsgrad|rendement")
    if others := table.named(r"^(status|valid\w*|quality|units?|machine|speed|rpm|scale)"):
        table.notify(f"did not use {table.listing(others)}, and took all rows as one unit's")
    head, power = column("head"), column("power")
    signs = _mode_signs(table)
    if signs is not None:
        power = signs * np.abs(power)
    if len(efficiencies) == 1 and not table.named(_QUANTITIES["flow"][0]):
        with np.errstate(divide="ignore", invalid="ignore"):  # a head of zero is refused later
            ratio = _efficiency(table, efficiencies[0], power) ** -np.sign(power)
            flow = ratio * power * 1e6 / (WATER_N_M3 * head)
    else:
        flow = column("flow") if signs is None else signs * np.abs(column("flow"))
    return np.column_stack([head, power, flow]), np.arange(len(table.lines))


def _mode_signs(table: Table) -> np.ndarray | None:
    """+1 for a turbine's rows and -1 for a pump's, if a column of words says which is which."""
    worded = [i for i in range(len(table.columns)) if not table.has_numbers(i)]
    found = [i for i in table.named("mode|operation|betrieb") if i in worded]
    found += [i for i in worded if any(re.match("pump", cell, re.I) for cell in table.columns[i])]
    if not found:
        return None
    signs = []
    for row, cell in enumerate(table.columns[found[0]]):
        signs.append(next((s for s, words in _MODES.items() if re.match(words, cell, re.I)), None))
        if signs[-1] is None:
            raise table.row_error(row, f"the mode {cell[:40]!r} is neither turbine nor pump")
    return np.array(signs)


def _efficiency(table: Table, column: int, power: np.ndarray) -> np.ndarray:
    """As a share, whether the column holds shares or percentages."""
    cells = table.columns[column]
    values = parse_numbers([cell.rstrip("% ") for cell in cells], table.row_error)
    values /= 100 if "%" in "".join(cells) or (values > 2).sum() > len(values) / 2 else 1
    if (faulty := ((values <= 0) | (values > 1)) & (power != 0)).any():
        cause = f"the efficiency {cells[faulty.argmax()]} must be above 0 and at most 1, or 100%"
        raise table.row_error(int(faulty.argmax()), cause)
    return values


def _factor(table: Table, quantity: str, text: str) -> float:
    for unit, factor in _QUANTITIES[quantity][1].items():
        if has_word(unit, text):
            table.notify(f"multiplied the {quantity} by {factor:g} to get m, MW and m³/s")
            return factor
    return 1.0
