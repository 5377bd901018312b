"""Works out a table's price column and its unit: the second half of its description."""

import re
from dataclasses import replace

import numpy as np

from ..._support.defaults import TIMEZONE
from ...errors import InputError, option
from ._days import Series
from ._description import Description
from ._doubts import LEAST_TYPICAL, is_tariff, screened, typical
from ._instants import read_values
from ._numbers import is_blank, money_in
from ._stamps import DAY
from ._table import Table, has_word
from ._units import CODES, PRICE, Unit, per_energy, unit_in

MAX_PRICE = 1e6  # per MWh in euros, and a thousand times that in other currencies

FORECAST = r"forecast\w*|fc|fcst|pred|predict\w+|\w*prognos\w+|pr[ée]vision|expected|y_?hat"
_AMOUNTS = "profit|revenue|costs?|income|turnover|cash|limit"
_NOT_PRICES = (
    r"[kmg]wh?|volumes?|load|power|flow|head|\w*demand|generation|temperature|units|id|index|year"
)
_UNIT_COLUMNS = "currency|units?(?![ _]running)|uom|währung|einheit|devise|unité|valuta"
_LOCAL = {  # the zones that a currency suggests, and one of them
    "GBP": ("Europe/(London|Belfast)", "Europe/London"),
    "AUD": ("Australia/", "Australia/Brisbane"),
    "NZD": ("Pacific/Auckland", "Pacific/Auckland"),
    "CAD": ("America/(Toronto|Edmonton|Vancouver)", "America/Toronto"),
    "USD": ("America/|US/|Asia/|Africa/|Pacific/|Europe/(Istanbul|Moscow|Kyiv|Kiev)", "US/Eastern"),
}
_PRICED = f"{PRICE}|{CODES}|euros?|ct|cents?|pence|per[ _][km]wh|(?=forecast_[a-z]+_mwh$)forecast"


def priced_columns(file: Description) -> list[int]:
    """The columns, of numbers or empty, whose name says that they hold prices."""
    table = file.table
    return [
        i
        for i in file.value_columns()
        if re.search(r"[€$£¥]|/ ?[kM]Wh", table.name(i), re.I) or has_word(_PRICED, table.name(i))
        if not has_word(_AMOUNTS, table.name(i)) or re.search("[km]wh", table.name(i), re.I)
        if table.has_numbers(i) or all(map(is_blank, table.columns[i]))
    ]


def numeric_columns(file: Description) -> tuple[list[int], list[int]]:
    """All of them, and those that are neither labels nor named as something else than prices."""
    table, others = file.table, file.table.named(f"{_NOT_PRICES}|{_AMOUNTS}")
    numeric = [i for i in file.value_columns() if table.has_numbers(i)]
    return numeric, [i for i in numeric if i not in others and not _is_label(table, i)]


def _only_column(file: Description, aside: str | None) -> tuple[int, bool]:
    """The price column, and whether it is the only one that could be."""
    table = file.table
    if file.options.column is not None:
        return table.find(file.options.column, file.value_columns()), True
    taken = [table.find(aside, file.value_columns())] if aside else []
    numeric, unnamed, priced = (
        [i for i in some if i not in taken]
        for some in (*numeric_columns(file), priced_columns(file))
    )
    found = [i for i in priced if i in numeric] if priced else unnamed
    if table.prefix and (named := [i for i in table.named(FORECAST) if i in found + unnamed]):
        bare = [i for i in named if re.fullmatch(FORECAST, table.name(i), re.I)]
        found = [i for i in named if i in priced] or bare or [*dict.fromkeys(found + named)]
    choose = table.option("column")
    if len(found) > 1:
        cause = f"several price columns: {table.listing(found)}"
        raise table.header_error(f"{cause}; choose with {choose}")
    if priced and not found:
        raise table.header_error(f"the price column {table.listing(priced)} is empty; fill it in")
    if not found:
        fix = f"choose from {table.listing(numeric)} with {choose}" if numeric else "add one"
        raise table.header_error(f"no column holds prices; {fix}")
    if rivals := [i for i in unnamed if i not in priced + found]:
        chosen = f"took the prices from {table.listing(found)}, not {table.listing(rivals)}"
        table.notify(f"{chosen}; {choose} overrides that")
    return found[0], not rivals


def _is_label(table: Table, column: int) -> bool:
    """Whether the column only counts the rows, ahead of the dates, or sorts them into groups."""
    cells, kinds = table.columns[column], set(table.columns[column])
    is_index, is_group = column == 0 and len(kinds) == len(cells), 12 * len(kinds) <= len(cells)
    return (is_index or (is_group and len(table.columns) > 4)) and all(map(str.isdigit, kinds))


def _stated_unit(table: Table, name: str, columns: list[int]) -> Unit:
    """What the column's name, a currency or unit column, the cells or else the title say."""
    filled = [row for row, cell in enumerate(table.columns[columns[0]]) if not is_blank(cell)]
    text = f"{name} {money_in(table.columns[columns[0]][filled[0]]) if filled else ''}"
    for column in (i for i in table.named(_UNIT_COLUMNS) if not table.has_numbers(i)):
        cells = table.columns[column]
        units = {cells[row]: row for row in reversed(filled) if not is_blank(cells[row])}
        if len(units) > 1:
            cause = f"{table.label(column)!r} changes here; keep one with {table.option('where')}"
            raise table.row_error(sorted(units.values())[1], cause)
        text += f" {''.join(units)}"
    fix = f"give its own with {table.option('unit')}, written like JPY/MWh or ct/kWh"
    try:
        unit = unit_in(text)
        if has_word("[km]wh", name) and not (unit.worth or has_word(PRICE, name) or "/" in name):
            raise ValueError("cannot tell a price per MWh or kWh from")
        if not (unit.energy and len(unit.currency) == 3):
            titled = unit_in(text := per_energy(table.title))
            is_in_cents = titled.worth == 0.01 and not unit.energy
            unit = unit.filled(titled)._replace(worth=0.01) if is_in_cents else unit.filled(titled)
        if not unit.worth and "\ufffd" in name + table.title:
            raise ValueError("cannot tell the money in")
    except ValueError as error:
        cause = f"{error} {text.strip()[:80]!r}"
        if "\ufffd" in name + table.title:
            cause = "the encoding is neither Unicode nor Western, so the unit cannot be read"
            fix = f"save the file as UTF-8, or {fix}"
        raise table.header_error(f"{cause}; {fix}") from None
    return unit


def _local_currency(file: Description) -> str:
    """A guess from the time zones, or nothing if they are those of the euro."""
    places, hours = f"{file.options.zone} {file.zone}", file.stamps.offset[0] / 3600
    likely = (money for money, (zones, _) in _LOCAL.items() if re.search(zones, places))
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
    given = given and given.filled(stated)  # ct/kWh leaves the currency open
    if not (given and stated.energy and stated.worth) or stated.factor == given.factor:
        return given or stated
    own = table.option("unit", str(given))
    if file.options.is_shared and typical(values) >= LEAST_TYPICAL and stated.factor < given.factor:
        table.notify(f"kept its {stated}, and took {own} to be meant for the other file")
        return stated
    table.notify(f"{own} overrides the {stated} that the file states")
    return given


def _settled(file: Description, stated: Unit, values: np.ndarray) -> Unit:
    """Fill in what is not stated, and say where that looks doubtful."""
    table, local = file.table, _local_currency(file)
    dollar = local if local.endswith("D") else "USD"
    unit = stated.filled(file.options.usual_unit or Unit("EUR", 1, "MWh"))
    unit = unit._replace(currency=dollar) if unit.currency == "$" else unit
    is_default = "zone" in file.assumed and str(file.options.zone) == TIMEZONE
    if is_default and unit.currency in _LOCAL and not file.options.usual_unit:
        home = option("timezone", _LOCAL[unit.currency][1])
        cause = f"the prices are in {unit.currency}, but the times were taken as those of Brussels"
        table.notify(f"{cause}; give the market's zone, as in {home}")
    if file.options.unit:
        return unit
    size = unit.factor * typical(values)
    cents = str(Unit(unit.currency, 0.01, "kWh")).replace(" ", "")  # as one word, for a shell
    is_levelled = unit.factor == 1 and is_tariff(values) and (size < 1 or not stated.energy)
    if is_levelled or (not stated.energy and 0 < size < LEAST_TYPICAL):
        cause = f"the prices are so low that they may be per kWh, but were read as {unit}"
        likely = cents if size > 3 or unit.worth < 1 else f"{unit.currency}/kWh"
        table.notify(f"{cause}; if so, give {table.option('unit', likely)}")
    elif unit.factor == 1000 and size > 3000 and unit.currency in ("EUR", "CHF", *_LOCAL):
        cause = "the prices are so high that they may be in cents"
        table.notify(f"{cause}; if so, give {table.option('unit', cents)}")
    if local and not (stated.currency or file.options.usual_unit):
        fix = f"give one, as in {table.option('unit', f'{local}/MWh')}"
        table.notify(f"the file names no currency, so EUR is assumed; for another, {fix}")
    return unit


def read_price_series(
    file: Description, aside: str | None = None, trims: bool = False
) -> tuple[Series, Description]:
    """Complete a description, and read the prices by it. `aside` names a column of forecasts."""
    table, options = file.table, file.options
    if columns := file.period_columns:
        if options.column is not None:
            fix = f"to choose among its rows, use {table.option('where')}"
            raise table.header_error(f"a table with a row per day has no column to choose; {fix}")
        name = " ".join(map(table.name, [0, *(set(file.value_columns()) - set(columns[1:]))]))
        values = table.grid(columns, options.skip_gaps)
    else:
        column, is_sure = _only_column(file, aside)
        assumed = file.assumed | (set() if is_sure else {"column"})
        file, columns = replace(file, columns=(column,), assumed=assumed), [column]
        name, values = table.name(column), table.numbers(column, options.skip_gaps)
    if "\ufffd" in "".join(map(table.name, range(len(table.labels)))):
        table.notify("cannot read the encoding of the columns' names; UTF-8 would keep them")
    unit = _settled(file, stated := _unit(file, name, columns, values), values)
    is_assumed = unit != stated and not options.unit
    file = replace(file, unit=unit, assumed=file.assumed | ({"unit"} if is_assumed else set()))
    most = MAX_PRICE * (1 if unit.currency == "EUR" else 1000)
    fix = f"check {table.option('column')} and {table.option('unit')}"
    cause = f"a price beyond {most:,.0f} {unit.currency}/MWh; {fix}"
    table.refuse_any(np.abs(values) > most / unit.factor, cause)
    values = values if unit.factor == 1 else np.round(values * unit.factor, 10)
    series = read_values(file, values, "price")
    if unit.factor != 1:
        table.notify(f"converted the prices from {unit} to {unit.currency}/MWh")
    if unit.currency != "EUR" and not options.usual_unit:
        cause = f"money is in {unit.currency} and is not converted"
        table.notify(f"{cause}, so the plant's costs are taken in {unit.currency} too")
    return screened(replace(series, currency=unit.currency), options.zone, trims), file


def check_currency(file: Description, currency: str) -> None:
    """Refuse a second file of prices in another currency than the first."""
    if isinstance(file.unit, Unit) and file.unit.currency != currency:
        cause = f"these prices are in {file.unit.currency} and the others in {currency}"
        fix = f"convert them, or correct that with {file.table.option('unit')}"
        raise file.table.header_error(f"{cause}; {fix}")
