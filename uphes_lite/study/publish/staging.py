"""A run works in a staging folder, and its files are moved into place only if all of it worked."""

import glob
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from filecmp import cmp
from pathlib import Path
from shutil import rmtree

from ..._support.command import handling
from ..._support.files import check_outputs, locked
from ..benchmark.tasks import TASKS, UNLISTED
from ..stored.folder import FILES, Folder
from .editions import EDITABLE

_PREFIX = ".staging-run-"
# Its input ends when the run does, even if that is killed. Workers need a moment to notice.
_SWEEPER = """
import os, shutil, sys, time
sys.stdin.read()
for _ in range(4 * os.path.exists(sys.argv[1])):
    time.sleep(1)
    shutil.rmtree(sys.argv[1], ignore_errors=True)
"""
_USERS = (*EDITABLE, *FILES["kept"], "notebooks/**/*", "README.md")


@contextmanager
def alone_in(out: Folder) -> Iterator[None]:
    """Refuse a folder that cannot be written, or in which another run is working."""
    check_outputs([out.root / "README.md"], [])
    out.root.mkdir(parents=True, exist_ok=True)
    with locked(out.root, f"another run is working in {out.root.resolve()}; wait for its end"):
        yield


@contextmanager
def staging(out: Folder) -> Iterator[Folder]:
    with alone_in(out):
        for left in {*out.root.glob(".staging-*")} - {out.root / ".staging-baselines"}:
            rmtree(left, ignore_errors=True)
        root = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=out.root)).resolve()
        command = [sys.executable, "-I", "-S", "-c", _SWEEPER, root]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **quiet):  # type: ignore[call-overload]
            try:
                yield Folder(root)
            finally:
                rmtree(root, ignore_errors=True)


def _is_litter(path: Path) -> bool:
    return not path.is_file() or bool({"__pycache__", ".ipynb_checkpoints"} & {*path.parts})


def users_files(folder: Folder) -> dict[Path, tuple[int, int]]:
    """The files that a user may be editing while a run replaces them, with their size and time."""
    paths = (path for pattern in _USERS for path in folder.root.glob(pattern))
    found = {path.relative_to(folder.root): path.stat() for path in paths if not _is_litter(path)}
    return {name: (stat.st_size, stat.st_mtime_ns) for name, stat in found.items()}


def copy_beside_notebooks(out: Folder, stage: Folder) -> None:
    """Such as a helper.py, or a file of prices."""
    for name in users_files(out):
        if name.parts[0] == "notebooks" and (name.suffix != ".ipynb" or len(name.parts) > 2):
            out.copy(stage, glob.escape(name.as_posix()))


def copy_kept(out: Folder, stage: Folder, *patterns: str) -> None:
    """Each file from `out`, or else as shipped. Files that describe each other come together."""
    shelves = [listing.shelf for listing in (*TASKS.values(), *UNLISTED)]
    groups: dict[str, set[str]] = {"unknown_prices": {"unknown_prices.json"}}
    for shelf in shelves:
        groups.setdefault(shelf.days, set()).add(Folder.name(shelf.schedules))
    for source in dict.fromkeys((Folder.shipped(), out)):
        names = {path for pattern in patterns for path in source.root.glob(pattern)}
        names = {path for path in names if path.is_file() and path.stat().st_size}
        for table, others in groups.items():
            if not (group := {source.path(table), *(source.results / n for n in others)}) <= names:
                names -= group
        source.copy(stage, *(glob.escape(n.relative_to(source.root).as_posix()) for n in names))


def is_in(out: Folder, stage: Folder, path: Path) -> bool:
    """Whether `out` has this staged file already, byte for byte."""
    target = out.root / path.relative_to(stage.root)
    return target.is_file() and cmp(path, target, shallow=False)


def move_in(stage: Folder, out: Folder) -> None:
    """Rename each new file into place. Ctrl-C is ignored for the moment that this takes."""
    with handling(signal.SIG_IGN, signal.SIGINT, signal.SIGTERM):
        for path in [path for path in stage.root.rglob("*") if not _is_litter(path)]:
            target = out.root / path.relative_to(stage.root)
            if not is_in(out, stage, path):
                target.parent.mkdir(parents=True, exist_ok=True)
                path.replace(target)
