"""Works out a table's price column and its unit: the second half of its description."""

import re
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ._days import Series
from ._description import Description
from ._doubts import LEAST_TYPICAL, is_tariff, screened, typical
from ._files import notify
from ._instants import read_values
from ._numbers import is_blank, money_in
from ._stamps import DAY
from ._table import Table, has_word
from ._units import CODES, Unit, per_energy, unit_in

MAX_PRICE = 1e6  # per MWh in euros, and a thousand times that in other currencies

_PRICE = r"prices?|\w*(preis|prijs|pris|hinta)|prix|precio|prezzo|pre[çc]o|cena|fiyat|lb?mp|rrp"
_FORECAST = r"forecast\w*|fc|fcst|pred|predict\w+|\w*prognos\w+|pr[ée]vision|expected|y_?hat"
_AMOUNTS = "profit|revenue|costs?|income|turnover|cash|limit"
_NOT_PRICES = (
    r"[kmg]wh?|volumes?|load|power|flow|head|\w*demand|generation|temperature|units|id|index|year"
)
_UNIT_COLUMNS = "currency|units?(?![ _]running)|uom|währung|einheit|devise|unité|valuta"
_LOCAL = {
    "Europe/(London|Belfast)": "GBP",
    "Australia/": "AUD",
    "Pacific/Auckland": "NZD",
    "America/(Toronto|Edmonton|Vancouver)": "CAD",
    "America/|US/|Asia/|Africa/|Pacific/|Europe/(Istanbul|Moscow|Kyiv|Kiev)": "USD",
}


def priced_columns(file: Description) -> list[int]:
    """The columns, of numbers or empty, whose name says that they hold prices."""
    table = file.table
    return [
        i
        for i in file.value_columns()
        if re.search(r"[€$£¥]|/ ?[kM]Wh", table.name(i), re.IGNORECASE)
        or has_word(
            f"{_PRICE}|{CODES}|euros?|ct|cent|(?=forecast_[a-z]+_mwh$)forecast", table.name(i)
        )
        if not has_word(_AMOUNTS, table.name(i)) or re.search("[km]wh", table.name(i), re.I)
        if table.has_numbers(i) or all(map(is_blank, table.columns[i]))
    ]


def _only_column(file: Description, aside: str | None) -> tuple[int, bool]:
    """The price column, and whether it is the only one that could be."""
    table = file.table
    taken = [table.find(aside, file.value_columns())] if aside else []
    numeric = [i for i in file.value_columns() if table.has_numbers(i) and i not in taken]
    others = table.named(f"{_NOT_PRICES}|{_AMOUNTS}")
    unnamed = [i for i in numeric if i not in others and not _is_label(table, i)]
    priced = [i for i in priced_columns(file) if i not in taken]
    found = [i for i in priced if i in numeric] if priced else unnamed
    if table.prefix and (named := [i for i in table.named(_FORECAST) if i in found + unnamed]):
        bare = [i for i in named if re.fullmatch(_FORECAST, table.name(i), re.I)]
        found = [i for i in named if i in priced] or bare or [*dict.fromkeys(found + named)]
    choose = table.option("column")
    if len(found) > 1:
        cause = f"several price columns: {table.listing(found)}"
        raise table.header_error(f"{cause}; choose with {choose}")
    if priced and not found:
        raise table.header_error(f"the price column {table.listing(priced)} is empty; fill it in")
    if not found:
        columns = table.listing(file.value_columns()) or "none"
        raise table.header_error(f"no column holds prices (found: {columns}); choose with {choose}")
    if rivals := [i for i in unnamed if i not in priced + found]:
        chosen = f"took the prices from {table.listing(found)}, not {table.listing(rivals)}"
        notify(table.path, f"{chosen}; {choose} overrides that")
    return found[0], not rivals


def _is_label(table: Table, column: int) -> bool:
    """Whether the column only counts the rows, ahead of the dates, or sorts them into groups."""
    cells, kinds = table.columns[column], set(table.columns[column])
    is_index, is_group = column == 0 and len(kinds) == len(cells), 12 * len(kinds) <= len(cells)
    return (is_index or (is_group and len(table.columns) > 4)) and all(map(str.isdigit, kinds))


def _stated_unit(table: Table, name: str, columns: list[int]) -> Unit:
    """What the column's name, a currency or unit column, the cells or else the title say."""
    filled = [row for row, cell in enumerate(table.columns[columns[0]]) if not is_blank(cell)]
    texts = [name, ""]
    for column in table.named(_UNIT_COLUMNS):
        cells = table.columns[column]
        units = {cells[row]: row for row in reversed(filled) if not is_blank(cells[row])}
        if len(units) > 1 and not table.has_numbers(column):
            cause = f"{table.label(column)!r} changes here; keep one with {table.option('where')}"
            raise table.row_error(sorted(units.values())[1], cause)
        texts[1] += "".join(units) + " "
    texts += [
        money_in(table.columns[columns[0]][filled[0]]) if filled else "",
        per_energy(table.title),
    ]
    unit = Unit()
    for text in texts:
        try:
            unit = unit if unit.energy and len(unit.currency) == 3 else unit.filled(unit_in(text))
            if (
                text is name
                and unit.energy
                and not (unit.worth or has_word(_PRICE, name) or "/" in name)
            ):
                raise ValueError
        except ValueError:
            given = table.option("unit", "EUR/MWh")
            fix = f"choose another {table.option('column')}, or give its unit, as in {given}"
            cause = f"cannot tell a price per MWh or kWh from {text.strip()[:80]!r}"
            raise table.header_error(f"{cause}; {fix}") from None
    if not unit.worth and re.search(
        r"\ufffd|[^\W\d_a-z]\w{0,3}\.? ?/", f"{name} {table.title}", re.I
    ):
        cause = f"cannot tell the money in {name[:80]!r}"
        if "\ufffd" in name + table.title:
            cause = "the encoding is neither Unicode nor Western, so the unit cannot be read"
        fix = f"save the file as UTF-8, or give {table.option('unit')}, as in JPY/kWh"
        raise table.header_error(f"{cause}; {fix}")
    return unit


def _local_currency(file: Description) -> str:
    """A guess from the time zones, or nothing if they are those of the euro."""
    places, hours = f"{file.options.zone} {file.zone}", file.stamps.offset[0] / 3600
    likely = (money for pattern, money in _LOCAL.items() if re.search(pattern, places))
    is_far = abs(hours - 1) > 2 and file.stamps.wall.min() % DAY <= file.step  # its own days
    return next(likely, "USD" if is_far else "")


def _unit(file: Description, name: str, columns: list[int], values: np.ndarray) -> Unit:
    """The user's word, or else the file's. Where they differ in size, a notice says which holds."""
    table, given = file.table, file.options.given_unit
    try:
        stated = _stated_unit(table, name, columns)
    except InputError:
        if given:
            return given
        raise
    if not (given and stated.energy and stated.worth) or stated.factor == given.factor:
        return given or stated
    own = table.option("unit", str(given))
    if file.options.is_shared and typical(values) >= LEAST_TYPICAL and stated.factor < given.factor:
        notify(table.path, f"kept its {stated}, and took {own} to be meant for the other file")
        return stated
    notify(table.path, f"{own} overrides the {stated} that the file states")
    return given


def _settle_unit(file: Description, stated: Unit, values: np.ndarray) -> Description:
    """Fill in what is not stated, and say where that looks doubtful."""
    table, local = file.table, _local_currency(file)
    dollar = local if local.endswith("D") else "USD"
    unit = stated.filled(file.options.usual_unit or Unit("EUR", 1, "MWh"))
    unit = unit._replace(currency=dollar) if unit.currency == "$" else unit
    if file.options.unit:
        return replace(file, unit=unit)
    size = unit.factor * typical(values)
    is_levelled = unit.factor == 1 and is_tariff(values) and (size < 1 or not stated.energy)
    if is_levelled or (not stated.energy and 0 < size < LEAST_TYPICAL):
        cause = f"the prices are so low that they may be per kWh, but were read as {unit}"
        likely = "ct" if size > 3 and unit.currency == "EUR" else unit.currency
        notify(table.path, f"{cause}; if so, give {table.option('unit', f'{likely}/kWh')}")
    elif unit.energy == "kWh" and not stated.worth and size > 3000:
        cause = "the prices are so high that they may be in cents"
        notify(table.path, f"{cause}; if so, give {table.option('unit', 'ct/kWh')}")
    if local and not (stated.currency or file.options.usual_unit):
        fix = f"give one, as in {table.option('unit', f'{local}/MWh')}"
        notify(table.path, f"the file names no currency, so EUR is assumed; for another, {fix}")
    return replace(file, unit=unit, assumed=file.assumed | ({"unit"} if unit != stated else set()))


def read_price_series(
    file: Description, aside: str | None = None, trims: bool = False
) -> tuple[Series, Description]:
    """Complete a description, and read the prices by it. `aside` names a column of forecasts."""
    table, options = file.table, file.options
    if columns := file.period_columns:
        if options.column is not None:
            cause = "a table with a row per day has no column to choose"
            raise table.header_error(
                f"{cause}; to choose among its rows, use {table.option('where')}"
            )
        name = " ".join(map(table.name, [0, *(set(file.value_columns()) - set(columns[1:]))]))
        values = table.grid(columns, options.skip_gaps)
    else:
        column, is_sure = (
            _only_column(file, aside)
            if options.column is None
            else (table.find(options.column, file.value_columns()), True)
        )
        assumed = file.assumed | (set() if is_sure else {"column"})
        file, columns = replace(file, columns=(column,), assumed=assumed), [column]
        name, values = table.name(column), table.numbers(column, options.skip_gaps)
    if "\ufffd" in "".join(map(table.name, range(len(table.labels)))):
        notify(table.path, "cannot read the encoding of the columns' names; UTF-8 would keep them")
    file = _settle_unit(file, _unit(file, name, columns, values), values)
    unit = file.unit
    assert isinstance(unit, Unit)
    most = MAX_PRICE * (1 if unit.currency == "EUR" else 1000)
    if (huge := np.abs(values) > most / unit.factor).any():
        cause = f"a price beyond {most:,.0f} {unit.currency}/MWh"
        fix = f"check {table.option('column')} and {table.option('unit')}"
        raise table.row_error(np.nonzero(huge)[0][0], f"{cause}; {fix}")
    series = read_values(
        file, values if unit.factor == 1 else np.round(values * unit.factor, 10), "price"
    )
    if unit.factor != 1:
        notify(table.path, f"converted the prices from {unit} to {unit.currency}/MWh")
    if unit.currency != "EUR" and not options.usual_unit:
        cause = f"money is in {unit.currency} and is not converted"
        notify(table.path, f"{cause}, so the plant's costs are taken in {unit.currency} too")
    return screened(replace(series, currency=unit.currency), options.zone, trims), file


def check_currency(file: Description, currency: str) -> None:
    """Refuse a second file of prices in another currency than the first."""
    if isinstance(file.unit, Unit) and file.unit.currency != currency:
        cause = f"these prices are in {file.unit.currency} and the others in {currency}"
        fix = f"convert them, or correct that with {file.table.option('unit')}"
        raise file.table.header_error(f"{cause}; {fix}")
