"""Reads every column of a file of price forecasts, as `compare` takes one."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError, collected_notices, notice
from ...prices import Day
from ._description import Options
from ._power_columns import GENERATING, PUMPING
from ._price_column import FORECAST, numeric_columns, priced_columns
from ._time_columns import check_issued, describe_times, read_dated_table
from .price_file import read_days


def _columns(source: Any, zone: str | None, most_mw: float) -> dict[str, list[Day]]:
    table, options = read_dated_table(source, "the table"), Options()
    file = describe_times(table, options)
    if zone and "zone" in file.assumed:
        file = describe_times(table, options := Options(timezone=zone))
    elif zone:
        raise InputError("its times are in a zone of their own")
    named = priced_columns(file) + table.named(FORECAST)
    if {*table.named(f"power|bids?|leistung|{GENERATING}|{PUMPING}")} - {*named}:
        return {}
    if file.period_columns:
        return {"": read_days(file)[0]}
    numeric, plain = numeric_columns(file)
    columns = [i for i in numeric if i in plain + priced_columns(file)]
    if not named and (not columns or np.nanmax(abs(table.grid(columns, True))) < most_mw):
        return {}
    if real := [i for i in table.named("real|actuals?|observed") if i in columns and columns[1:]]:
        table.notify(f"left out {table.listing(real)}, which is no forecast")
    if empty := [i for i in file.value_columns() if table.labels[i] and not table.first(i)]:
        table.notify(f"left out {table.listing(empty)}, which is empty")
    check_issued(file, refuses=True)
    columns = [i for i in columns or named[:1] if i not in real]
    return {
        table.label(i) * (len(columns) > 1):
        read_days(replace(file, options=replace(options, column=table.label(i))))[0]
        for i in columns
    }  # fmt: skip


def read_forecasts(source: Any, most_mw: float) -> dict[str, list[Day]]:
    """By column, or under "" if there is one. A schedule, with powers below `most_mw`, has none.

    Times without a zone may have 24 hours on every day, as in epftoolbox, or else be Brussels'.
    """
    try:
        with collected_notices() as notices:
            found = _columns(source, "UTC", most_mw)
    except InputError:
        with collected_notices() as notices:
            found = _columns(source, None, most_mw)
    for text in dict.fromkeys(notices if found else ()):
        notice(text)
    return found
