"""What each result, figure and notebook was when a run wrote it, so that an edit is noticed.

This proves no result right, since whoever edits a file can edit its seal too.
"""

import base64
import hashlib
import io
import json
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ..._support.files import read_record, write_text
from ..stored.folder import NOTEBOOKS, Folder

SEAL = "results/seal.json"
_REMADE = ("results/tables/", "results/tasks.csv", "results/verdicts.csv", SEAL)  # by `verify`
_SIDE = 12  # of a picture's thumbnail. Another processor's last pixels hardly move that.
_LEVELS = 1  # by which it may differ, of 255


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _thumbnail(png: bytes) -> str:
    small = Image.open(io.BytesIO(png)).convert("RGB").resize((_SIDE, _SIDE), Image.Resampling.BOX)
    return base64.b64encode(small.tobytes()).decode()


def _look_alike(one: str, other: str) -> bool:
    pixels = [np.frombuffer(base64.b64decode(text), np.uint8).astype(int) for text in (one, other)]
    return bool(np.abs(pixels[0] - pixels[1]).max() <= _LEVELS)


def _cell(cell: dict[str, Any]) -> str:
    """The digest of its source and of all the text that it shows, then its pictures."""
    shown = [out.get("data") or {"text": out.get("text", "")} for out in cell.get("outputs", [])]
    texts = ["".join(text) for data in shown for kind, text in data.items() if "image" not in kind]
    pictures = (
        base64.b64decode("".join(data["image/png"])) for data in shown if "image/png" in data
    )
    words = json.dumps(["".join(cell["source"]), "".join(texts)])
    return " ".join([_digest(words.encode()), *map(_thumbnail, pictures)])


def _marks(path: Path) -> list[str]:
    """One for each part of the file. Another system's line ends are no change."""
    content = path.read_bytes()
    if path.suffix == ".ipynb":
        return [*map(_cell, json.loads(content)["cells"])]
    if path.suffix == ".png":
        return [f"picture {_thumbnail(content)}", _digest(content)]
    if path.suffix in (".csv", ".json"):
        content = content.replace(b"\r\n", b"\n")
    return [_digest(content)]


def _is_same(old: str, new: str) -> bool:
    (word, *before), (now, *after) = old.split(), new.split()
    return (word, len(before)) == (now, len(after)) and all(map(_look_alike, before, after))


def _sealed(folder: Folder) -> dict[str, list[str]]:
    path = folder.root / SEAL
    return read_record(path, lambda files: dict(files)) if path.exists() else {}


def seal(folder: Folder, only: Collection[str] | None = None) -> None:
    """With `only`, the other files keep the seal that they have."""
    paths = (p for some in ("results/**/*", "figures/*", NOTEBOOKS) for p in folder.root.glob(some))
    names = sorted(path.relative_to(folder.root).as_posix() for path in paths if path.is_file())
    files = {} if only is None else _sealed(folder)
    for name in (name for name in names if not name.startswith(_REMADE)):
        if only is None or name in only:
            files[name] = _marks(folder.root / name)
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(files[name])}" for name in sorted(files))
    write_text(folder.root / SEAL, f'{{"format_version": 1, "files": {{\n{lines}\n}}}}\n')


def _is_resaved(path: Path) -> bool:
    """By the signs that a spreadsheet leaves."""
    start = path.read_bytes()[:20_000]
    signs = rb"\A(\xef\xbb\xbf|\xff\xfe|[^\n,]*[;\t])|(^|,)\d\d?[./]\d\d?[./]\d{2,4}(,|\r?$)"
    return bool(re.search(signs, start, re.MULTILINE))


def restoring(folder: Folder, name: str) -> str:
    """How to get a file back."""
    if (folder.root / ".git").exists():
        return f"`git restore {name}` brings it back"
    return "delete it, and `uphes-lite paper` makes it again"


def resaved(folder: Folder) -> list[str]:
    names = (f"results/{path.name}" for path in folder.results.glob("*.csv") if _is_resaved(path))
    cause = "has been saved again by a spreadsheet, which changes its dates and numbers"
    return [f"{name} {cause}; {restoring(folder, name)}" for name in sorted(names)]


def _change(folder: Folder, name: str, files: dict[str, list[str]]) -> str | None:
    path, old = folder.root / name, files[name]
    if not path.is_file():
        return "is missing"
    try:
        new = _marks(path)
    except (OSError, SyntaxError, KeyError, TypeError, ValueError):
        return "is damaged or cut short"
    if path.suffix == ".ipynb":
        cells = (n for n, pair in enumerate(zip(old, new, strict=False), 1) if not _is_same(*pair))
        if number := next(cells, None):
            return f"has changed in cell {number}, counting its text cells, since it was run"
        return None if len(new) == len(old) else f"has {len(new)} cells, and had {len(old)}"
    if path.suffix == ".png":
        return None if _is_same(old[0], new[0]) else "is not the figure that its notebook drew"
    if path.suffix == ".pdf" and old != new:  # it may have been drawn again, if its PNG has
        twin, title = path.with_suffix(".png"), f"/Title ({path.stem})".encode()
        is_redrawn = twin.is_file() and _digest(twin.read_bytes()) not in files[f"{name[:-3]}png"]
        is_own = is_redrawn and title in path.read_bytes()
        return None if is_own else "is not the figure that its notebook drew"
    return None if old == new else "has been edited or saved again since the study wrote it"


def changed(folder: Folder, below: tuple[str, ...] = ("",)) -> Iterator[tuple[str, str]]:
    """Each file that is no longer as it was sealed, and what has happened to it."""
    files = _sealed(folder)
    for name in (name for name in files if name.startswith(below)):
        if change := _change(folder, name, files):
            yield name, change


def faults(folder: Folder) -> list[str]:
    if not (folder.root / SEAL).exists():
        return [f"{SEAL} is missing: run `make paper`"]
    found = []
    for name, change in changed(folder):
        fix, only = restoring(folder, name), Path(name).stem
        if not name.startswith("results/"):
            is_clone = "git restore" in fix
            redraw = f"`make figures ONLY={only}`" if is_clone else f"`figures --only {only}`"
            fix = f"{redraw} runs it afresh" + f", or {fix}" * is_clone
        found.append(f"{name} {change}; {fix}")
    return found
