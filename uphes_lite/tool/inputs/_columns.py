"""Reads a table whose columns have fixed names, from a file or a DataFrame."""

import re
from datetime import timedelta, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from ._files import Row, as_text, read_sheets, refusal
from ._numbers import is_number
from ._stamps import EPOCH, find_zone, is_stamp, parse_stamps
from ._table import Table, assemble


def read_columns(source: str | Path | pd.DataFrame, name: str) -> Table:
    """The header may be the only row. Messages call a DataFrame `name`."""
    rows: list[Row]
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if isinstance(source.index, pd.DatetimeIndex) else source
        cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
        path, rows = Path(name), [*enumerate((tuple(map(as_text, r)) for r in (frame, *cells)), 1)]
    else:
        path = Path(source)
        rows = next(read_sheets(path, lambda cell: is_number(cell) or is_stamp(cell)))[1]
    if not rows:
        raise refusal(path, "the file is empty")
    if len(rows) > 1:
        dated = (n for n, (_, row) in enumerate(rows) if n and any(map(is_stamp, row)) and row[1:])
        body = next((n for n in dated if len(rows[n - 1][1]) > 1), 1)
        return assemble(path, rows[:body], rows[body:], 0)
    labels = [(name.strip('" '),) for cell in rows[0][1] for name in re.split("[,;\t]", cell)]
    return Table(path, "", rows[0][0], [*labels], [[] for _ in labels], [])


def instants(table: Table, column: int, zone: str | tzinfo, fold: int = 0) -> np.ndarray:
    """Seconds since 1970 UTC. Of a time that the clocks show twice, `fold` 1 is the later."""
    stamps = parse_stamps(table.columns[column], table.row_error, consecutive=False)
    local = (EPOCH + timedelta(seconds=wall) for wall in stamps.wall.tolist())
    seconds = [time.replace(tzinfo=find_zone(zone), fold=fold).timestamp() for time in local]
    return np.where(np.isnan(stamps.offset), seconds, stamps.wall - stamps.offset)
