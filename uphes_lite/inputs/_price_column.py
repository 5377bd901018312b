"""Chooses a table's price column and converts it to EUR/MWh."""

import re
import unicodedata

import numpy as np

from ._files import notify
from ._layouts import Layout
from ._numbers import is_blank
from ._table import Table, has_word

MAX_PRICE_EUR_MWH = 1e6

_PRICE = "prices?|[a-zß]*preis|prix|prijs|precio|prezzo|pris|lmp"
_EURO = "eur|euros?|€"
_CENT = "(?:eur|euro|€)[ _-]?c(?:t|ents?)?|c€|c|cts?|cents?|snt"
_FOREIGN = (
    "usd|gbp|chf|dkk|nok|sek|pln|czk|huf|ron|bgn|rsd|uah|aud|cad|nzd|jpy|cny|inr|brl|rub|(?-i:TRY)"
    "|kr|zł|kč|lei|[oöø]re|pence|pounds?|dollars?"
)
_AMOUNTS = "profit|revenue|costs?|income|turnover|cash"
_NOT_PRICES = (
    "[kmg]wh?|volumes?|load|power|flow|head|demand|generation|temperature|units|id|index|year"
)
_PER_ENERGY = re.compile(
    r"([^\s(\[_/]*) ?(?:/|[ _]per[ _]|[ _]pro[ _]) ?[kmg]?wh?e?(?![a-z])", re.I
)


def priced_columns(layout: Layout) -> list[int]:
    """The columns, of numbers or empty, whose name says that they hold prices."""
    table = layout.table
    return [
        i
        for i in layout.value_columns()
        if re.search(r"[€$£]|/ ?[kM]Wh", table.name(i), re.IGNORECASE)
        or has_word(f"{_PRICE}|{_EURO}|{_FOREIGN}|ct|cent", table.name(i))
        if not has_word(_AMOUNTS, table.name(i)) or _PER_ENERGY.search(table.name(i))
        if table.has_numbers(i) or all(map(is_blank, table.columns[i]))
    ]


def read_price_values(layout: Layout, column: str | None) -> np.ndarray:
    """The prices in EUR/MWh: one for each row, or with a row per day one for each cell."""
    table = layout.table
    if layout.period_columns:
        if column is not None:
            raise table.header_error("a table with a row per day has no column to choose")
        values = table.grid(layout.period_columns)
        others = [i for i in layout.value_columns() if i not in layout.period_columns[1:]]
        name = " ".join(map(table.name, [0, *others]))
    else:
        index = _only_column(layout) if column is None else _named_column(layout, column)
        values, name = table.numbers(index), table.name(index)
    factor = _factor(table, name, ~np.isnan(values).reshape(len(values), -1).all(axis=1))
    if (huge := np.abs(values) > MAX_PRICE_EUR_MWH / factor).any():
        cause = f"a price beyond {MAX_PRICE_EUR_MWH:,.0f} EUR/MWh; check the column and its unit"
        raise table.row_error(np.nonzero(huge)[0][0], cause)
    return values if factor == 1 else np.round(values * factor, 10)


def _only_column(layout: Layout) -> int:
    table = layout.table
    numeric = [i for i in layout.value_columns() if table.has_numbers(i)]
    others = table.named(f"{_NOT_PRICES}|{_AMOUNTS}")
    unnamed = [i for i in numeric if i not in others and not _is_index(table, i)]
    priced = priced_columns(layout)
    found = [i for i in priced if i in numeric] if priced else unnamed
    if len(found) > 1:
        raise table.header_error(
            f"several price columns: {table.listing(found)}; choose with --column"
        )
    if not found:
        columns = table.listing(layout.value_columns()) or "none"
        raise table.header_error(f"no column holds prices (found: {columns}); choose with --column")
    if rivals := [i for i in unnamed if i not in priced + found]:
        notify(
            table.path, f"took the prices from {table.listing(found)}, not {table.listing(rivals)}"
        )
    return found[0]


def _is_index(table: Table, column: int) -> bool:
    """Whether the column only counts the rows, ahead of the dates."""
    cells = table.columns[column]
    return column == 0 and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)


def _named_column(layout: Layout, wanted: str) -> int:
    table, columns = layout.table, layout.value_columns()

    def plain(text: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", text).casefold().split())

    def names(i: int) -> list[str]:
        return [table.name(i), *table.labels[i][:1], re.split(r" ?[\[(]", table.name(i))[0]]

    found = (
        [i for i in columns if wanted == table.name(i)]
        or [i for i in columns if plain(wanted) in map(plain, names(i))]
        or [i for i in columns if plain(wanted) in plain(table.name(i))]
    )
    found = [i for i in found if table.has_numbers(i)] or found
    if len(found) > 1:
        raise table.header_error(f"{wanted!r} fits {table.listing(found)}; give more of the name")
    if not found:
        raise table.header_error(
            f"no column is named {wanted!r}; choose from {table.listing(columns)}"
        )
    return found[0]


def _factor(table: Table, name: str, filled: np.ndarray) -> float:
    """What the column's name, a currency or unit column, or else the title says of the unit."""
    stated = name
    for column in table.named("currency|units?(?![ _]running)|währung|einheit|devise|unité|valuta"):
        if not table.has_numbers(column):
            cells = [(cell, row) for row, cell in enumerate(table.columns[column]) if filled[row]]
            units = {cell: row for cell, row in reversed(cells) if not is_blank(cell)}
            if len(units) > 1:
                row = sorted(units.values())[1]
                raise table.row_error(row, "the unit or currency changes here; use one throughout")
            stated += " " + "".join(units)
    # Only the units in a title count: its other words may be anything.
    if "wh" not in stated.lower():
        stated = " ".join([stated, *(match[0] for match in _PER_ENERGY.finditer(table.title))])
    if not re.search("€|eur", stated, re.IGNORECASE):
        codes = re.findall(rf"[$£¥]|(?=[A-Z]{{3}})\b(?i:{_FOREIGN})\b", table.title)
        stated = " ".join([stated, *codes])
    energies = {u: f for u, f in (("kwh", 1000), ("mwh", 1)) if u in stated.lower()}
    energy = next(iter(energies), "mwh")
    is_cent = has_word(rf"(?:{_CENT})[ _]?(?:/|per|pro)?[ _]?{energy}e?", stated)
    is_euro = "€" in stated or has_word(_EURO, stated)
    is_price = is_euro or is_cent or has_word(_PRICE, stated)
    if (
        re.search("[$£¥]", stated)
        or has_word(f"{_FOREIGN}|[km]eur|g?wh|[kmg]w|p[ _]kwh", stated)
        or any(
            money and not re.fullmatch(f"{_EURO}|{_CENT}|{_PRICE}", money, re.IGNORECASE)
            for money in _PER_ENERGY.findall(stated)
        )
        or len(energies) > 1
        or (not energies and re.search("(€|eur) ?/", stated, re.IGNORECASE))
        or (energies and not is_price)
        or (energy == "kwh" and not (is_euro or is_cent))
        or (has_word("cts?|cents?", stated) and not is_cent)
    ):
        fix = "give prices in EUR/MWh, EUR/kWh or ct/kWh, and say which in the header"
        raise table.header_error(f"cannot convert {stated.strip()[:80]!r} to EUR/MWh; {fix}")
    factor = energies.get(energy, 1) / (100 if is_cent else 1)
    if factor != 1:
        unit = f"{'ct' if is_cent else 'EUR'}/{'kWh' if energy == 'kwh' else 'MWh'}"
        notify(table.path, f"converted the prices from {unit} to EUR/MWh")
    return factor
