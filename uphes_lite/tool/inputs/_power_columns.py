"""Works out which columns of a schedule hold its power, and reads them as signed MW."""

import re
from dataclasses import replace

import numpy as np

from ._description import Description
from ._price_column import priced_columns
from ._table import Table, has_word

_MAX_POWER_MW = 1e6
GENERATING = r"gen|generat\w+|turb\w*|discharg\w+|produ\w+|sell|sold|sales?|export|erzeugung"
PUMPING = r"pump\w*|pomp\w*|bomb\w+|charg\w+|consum\w+|buy|bought|purchases?|import|verbrauch"
_MODE = "mode|modus|state|status|side|direction"
_OTHER = "flow|head|volume|m3s?|m³|units|starts?|profile|limit|efficiency"


def named_as(table: Table, name: str) -> list[int]:
    """The columns of this name, whatever their case, spaces and brackets."""

    def bare(text: str) -> str:
        return re.sub(r"[\W_]", "", text.lower().replace("³", "3"))

    return [i for i in range(len(table.labels)) if bare(table.name(i)) == bare(name)]


def _choose(file: Description) -> list[int]:
    """One signed column, or one for generating and one for pumping."""
    table = file.table
    others = priced_columns(file) + table.named(_OTHER)
    columns = [i for i in file.value_columns() if i not in others]
    numeric = [i for i in columns if table.has_numbers(i)]
    powers = table.named("power|[kmg]wh?|bids?|leistung|puissance|vermogen")
    up, down = table.named(GENERATING), table.named(PUMPING)
    pair = [[i for i in columns if i in a and i not in b] for a, b in ((up, down), (down, up))]
    pair = [[i for i in side if i in powers] or side for side in pair]
    if not (own := named_as(table, "power_mw")) and [*map(len, pair)] == [1, 1]:
        return pair[0] + pair[1]
    if own and len(pair[1]) == 1 and pair[1][0] in powers and not (table.grid(own, True) < 0).any():
        return own + pair[1]
    found = own or [i for i in numeric if i in powers] or numeric
    if len(found) != 1:
        cause = f"several power columns: {table.listing(found)}" if found else "no power column"
        fix = "name one power_mw, with the turbine positive, or two generation_mw and pumping_mw"
        raise table.header_error(f"{cause}; {fix}")
    if found[0] not in powers:
        table.notify(f"took {table.listing(found)} as the power in MW")
    return found


def _in_mw(table: Table, values: np.ndarray, name: str) -> np.ndarray:
    is_mixed = has_word("kw", name) and has_word("mw", name)
    if is_mixed or has_word(r"[kmg]wh|g?w|(kilo|giga)?watts?|p\.?u", name) or "%" in name:
        raise table.header_error(f"cannot convert {name[:80]!r} to MW; give the power in MW or kW")
    if has_word("kw", name):
        table.notify("converted the power from kW to MW")
        values = values / 1000
    cause = f"a power beyond {_MAX_POWER_MW:,.0f} MW; check its unit"
    table.refuse_any(np.abs(values) > _MAX_POWER_MW, cause)
    return values


def _net(table: Table, generating: np.ndarray, pumping: np.ndarray) -> np.ndarray:
    """Pumping may be written with either sign, and an idle machine may be left blank."""
    generating, pumping = np.nan_to_num(generating), np.nan_to_num(pumping)
    cause = "a negative power in a column of positive ones; keep one sign in each column"
    table.refuse_any((generating < 0) | ((pumping < 0) & (pumping.max() > 0)), cause)
    if (both := generating * pumping != 0).any():
        table.notify(f"line {table.lines[both.argmax()]} both generates and pumps; took the net")
    return generating - np.abs(pumping)


def read_power(file: Description) -> tuple[np.ndarray, Description]:
    """The power in MW, with the turbine positive, and the description that says where it was."""
    table, lenient = file.table, file.options.skip_gaps
    if file.period_columns:
        name = f"{table.name(0)} {table.title}"
        power = _in_mw(table, table.grid(file.period_columns, lenient), name)
        return power, replace(file, unit="MW")
    columns = _choose(file)
    cells = {cell for i in table.named("^(unit|uom|einheit)$") for cell in table.columns[i]}
    apart = " ".join(cell for cell in sorted(cells) if re.fullmatch("[kmg]?wh?", cell, re.I))
    stated = [table.name(i) for i in columns if has_word("[kmg]?wh?", table.name(i))]
    names = {i: f"{table.name(i)} {apart}" for i in columns}
    names = {i: n if has_word("[kmg]?wh?", n) else " ".join([n, *stated]) for i, n in names.items()}
    powers = [_in_mw(table, table.numbers(i, lenient), name) for i, name in names.items()]
    power = _net(table, *powers) if len(powers) > 1 else powers[0]
    for mode in table.named(_MODE):  # where no power is negative, it may tell which rows pump
        pumps = np.array([has_word(PUMPING, cell) for cell in table.columns[mode]])
        if pumps.any() and len(columns) == 1 and not (power < 0).any():
            table.notify(f"took the signs of the power from {table.label(mode)!r}")
            power, columns = np.where(pumps, -power, power), [*columns, mode]
    unit = "kW" if has_word("kw", names[columns[0]]) else "MW"
    assumed = file.assumed if stated or apart else file.assumed | {"unit"}
    return power, replace(file, columns=tuple(columns), unit=unit, assumed=assumed)
