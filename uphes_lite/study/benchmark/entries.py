"""Other people's rows: a file of schedules in entries/TASK/, and its description beside it."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from ..._support.files import write_text
from ...errors import InputError, notice
from ..stored.folder import Folder
from .schedule_tables import bare_name

DESCRIBED = ("author", "code", "trained_on")
_KEYS = (*DESCRIBED, "task", "task_version", "uphes_lite", "format_version")


def description_path(entry: Path) -> Path:
    return entry.with_name(f"{bare_name(entry)}.toml")


def check_description(about: Mapping[str, object], source: object) -> None:
    for key in DESCRIBED:
        if not (isinstance(text := about.get(key), str) and text.strip() and text.isprintable()):
            raise InputError(f"{source}: {key} must be a line of text, not {text!r}")
    if not re.fullmatch(r"https?://[^\s<>]+", str(about["code"])):
        raise InputError(f"{source}: code must be a link like https://…, not {about['code']!r}")


def write_description(entry: Path, about: Mapping[str, object]) -> None:
    items = {"format_version": 1, **about}.items()
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in items)
    write_text(description_path(entry), "".join(lines))


def read_description(entry: Path) -> dict[str, str] | None:
    """None if it has none, as the entries of 0.4.0."""
    if not (path := description_path(entry)).exists():
        return None
    try:
        about = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if (found := about.get("format_version", 1)) != 1:
        raise InputError(f"{path} has format_version {found}, but this release reads only 1")
    if unknown := [key for key in about if key not in _KEYS]:
        raise InputError(f"{path}: there is no key {unknown[0]}; give {', '.join(DESCRIBED)}")
    if (task := about.get("task", entry.parent.name)) != entry.parent.name:
        raise InputError(f"{path}: its schedules were made for the task {task!r}; move them there")
    check_description(about, path)
    return about


def entries(folder: Folder, task: str) -> list[Path]:
    """The task's files of schedules."""
    paths = sorted((folder.root / "entries" / task).glob("[!.]*"))
    found = [path for path in paths if path.suffix != ".toml"]
    if spare := {*paths} - {*found, *map(description_path, found)}:
        raise InputError(f"{min(spare)} describes no file of schedules; give both one name")
    return found


def notice_if_unseen(entry: Path, task: str) -> None:
    """Of a file that is saved as an entry, where `make tasks` would not find it."""
    if "entries" not in entry.parts:
        return
    home, shipped = entry.resolve().parent.parent.parent, Folder.shipped().root.resolve()
    is_study = Folder(home).path("tasks").exists() and home != shipped / "lab"
    if not is_study or entry.resolve().parent != home / "entries" / task:
        wanted = f"entries/{task}/ beside the study's Makefile"
        notice(f"{entry.resolve()} is saved, but is no entry yet: `make tasks` reads only {wanted}")
