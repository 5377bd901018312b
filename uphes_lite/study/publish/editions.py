"""Which files of a study folder its user has edited, so that only the others are updated.

A folder records what it was given in `.edition.json`. One without it is of the first release.
"""

import glob
import hashlib
import json
from pathlib import Path

from ..._support.files import read_record, write_record
from ..stored.folder import FILES, Folder

EDITABLE = tuple(FILES["editable"])
RECORD = ".edition.json"
_GENERATED = ("reproduction.md", "tasks.md")
_FIRST_RELEASE = Path(__file__).with_name("first_edition.json")


def _digest(path: Path) -> str:
    """Of what a person writes: running a notebook, or another system's line ends, is no edit."""
    content = path.read_bytes().replace(b"\r\n", b"\n")
    if path.suffix == ".ipynb":
        try:
            cells = json.loads(content)["cells"]
            content = json.dumps(["".join(cell["source"]) for cell in cells]).encode()
        except (ValueError, KeyError, TypeError):
            pass  # an edit, then; running it will say what is wrong
    return hashlib.sha256(content).hexdigest()[:16]


def digests(folder: Folder) -> dict[str, str]:
    paths = sorted(path for pattern in EDITABLE for path in folder.root.glob(pattern))
    written = [path for path in paths if path.is_file() and path.name not in _GENERATED]
    return {path.relative_to(folder.root).as_posix(): _digest(path) for path in written}


def _given(out: Folder) -> dict[str, str | None]:
    record = out.root / RECORD if (out.root / RECORD).exists() else _FIRST_RELEASE
    return read_record(record, lambda files: dict(files))


def lay_out(out: Folder, stage: Folder) -> list[str]:
    """Fill `stage` with the shipped files, and over them those that the user has edited or added.

    Return the edited files whose shipped version has changed since the user was given it.
    """
    shipped = Folder.shipped()
    shipped.copy(stage, *EDITABLE)
    if out.is_shipped:
        return []
    given, new = _given(out), digests(shipped)
    edited = [n for n, own in digests(out).items() if own not in (given.get(n), new.get(n))]
    out.copy(stage, *map(glob.escape, edited))
    write_record(stage.root / RECORD, {"files": new | {n: given.get(n) for n in edited}})
    return [name for name in edited if name in new and given.get(name) != new[name]]


def retired(out: Folder) -> list[str]:
    """The files that an earlier release gave, that this one lacks, and that nobody has edited."""
    if out.is_shipped:
        return []
    given, new = _given(out), digests(Folder.shipped())
    return [
        name for name, own in digests(out).items() if name not in new and own == given.get(name)
    ]
