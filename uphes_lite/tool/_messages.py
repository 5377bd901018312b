"""Finds the rows that count in a list of messages about outages: the latest, unless called off."""

import re
from datetime import tzinfo

import numpy as np
import pandas as pd

from .inputs import Table, instants

# A05, A09 and A13 are ENTSO-E's codes. For REMIT, an inactive outage took place and is over.
VOID = r"cancel|withdr|dismiss|reject|revok|delet|void|supersed|outdated|called off|A09|A13"
VOID += "|storn|annul|zurückgez|abgesagt"
_IN_FORCE = (
    "|(in)?a[ck]tive?|A05|(un)?planned|forced|confirmed|approved|scheduled|ongoing|completed"
)
_UNSETTLED = r"\b(not|nicht|non|request\w*|pending|partial\w*|partly)\b"
_CALLED_OFF = "(is)?(cancell?ed|outdated|superseded|withdrawn|dismissed|deleted)"
_STATUS = rf"\w*status|state|active|{_CALLED_OFF}"
_YES, _NO = r"yes|y|true|1(\.0)?|x|ja", r"no|n|false|0(\.0)?|nein"
_MESSAGE = "message|umm|remit|event"
_NUMBERED = r"^(.+)_(\d{3})$"  # as REMIT's ids end in their version


def _events(table: Table, zone: str | tzinfo) -> tuple[pd.Series, pd.Series | None, list[int]]:
    """Each row's event, its version if the table has any, and the columns that tell them."""
    things = table.named("units?|plant|asset|resource|participant|area|zone|publisher")
    ids = [i for i in table.named(rf"({_MESSAGE}|outage)?id|mrid") if i not in things]
    ids.sort(key=lambda i: i not in table.named("event|outage"))
    rows = pd.Series(map(table.row, range(len(table.lines))), dtype=object).map(repr)
    if not ids:
        return rows, None, []
    names = pd.Series(table.columns[ids[0]], dtype=object)
    names = names.where(names != "", rows)
    stems, endings = names.str.extract(_NUMBERED).T.to_numpy()
    stems, endings = names.where(pd.isna(stems), stems), pd.to_numeric(pd.Series(endings))
    if columns := table.named("revision|version|rev"):
        cells = pd.Series(table.columns[columns[0]], dtype=object)
        versions = pd.to_numeric(cells.str.extract(r"^[a-zA-Z. ]*(\d+(?:\.\d+)?)$")[0])
        unknown = versions.isna() & names.duplicated(keep=False)
        table.refuse_any(unknown.to_numpy(), f"{table.label(columns[0])!r} must be a number")
        return stems.where(endings == versions, names), versions, [ids[0], columns[0]]
    if endings.notna().any() and table.named(_MESSAGE):
        return stems, endings, ids[:1]
    if (alike := stems.duplicated() & ~names.duplicated()).any():
        cause = f"the id in {table.line_list(np.flatnonzero(alike))} may end in a version"
        table.notify(f"{cause}, but each row counts as its own event; if so, add a column version")
    if names.duplicated().any() and (columns := table.named(r"publi\w+|created|updated")):
        return names, pd.Series(instants(table, columns[0], zone)), [ids[0], columns[0]]
    return names, None, ids[:1]


def _latest(table: Table, zone: str | tzinfo) -> tuple[Table, list[int]]:
    """One version of an event may have several rows, for several stretches of time."""
    events, versions, columns = _events(table, zone)
    if versions is None:
        if events.duplicated().any():
            lines = table.line_list(np.flatnonzero(events.duplicated()))
            cause = f"the same {table.label(columns[0])!r}" if columns else "the same row"
            fix = "each row counts by itself, so delete old ones"
            table.notify(f"{cause} comes again in {lines}; {fix}")
        return table, []
    is_old = versions < versions.groupby(events).transform("max")
    if (is_old := is_old | pd.DataFrame(table.columns).T.duplicated()).any():
        lines = table.line_list(np.flatnonzero(is_old))
        table.notify(f"left out {lines}, since only an event's last version counts, and once")
    return table.only([*~is_old]), columns


def in_force(table: Table, zone: str | tzinfo) -> tuple[Table, list[int]]:
    """The rows that count, and the columns that said so. A status of unknown meaning is named."""
    table, used = _latest(table, zone) if table.lines else (table, [])
    for column in table.named(_STATUS):
        void, known = VOID, _IN_FORCE
        if column in table.named(_CALLED_OFF):
            void, known = f"{VOID}|^({_YES})$", f"|{_NO}"
        elif column in table.named("active"):
            void, known = f"{VOID}|inactive|^({_NO})$", f"{_YES}|active"
        name, cells = table.label(column), table.columns[column]
        kept = [not re.match(rf"(?!.*{_UNSETTLED}).*\b({void})", cell, re.I) for cell in cells]
        if not all(kept):
            lines = table.line_list(np.flatnonzero(np.logical_not(kept)))
            table.notify(f"left out {lines}, where {name!r} is {cells[kept.index(False)]!r}")
        table = table.only(kept)
        for word in dict.fromkeys(table.columns[column]):
            if not re.fullmatch(known, word, re.I):
                table.notify(f"took the outages whose {name!r} is {word!r} to be in force")
    return table, used + table.named(_STATUS)
