"""How the package refuses an answer, or qualifies one."""

import os
import shlex
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from pathlib import Path

_COLLECTED: ContextVar[list[str] | None] = ContextVar("notices", default=None)
_COMMAND: ContextVar[Callable[[str], None] | None] = ContextVar("command", default=None)


def _is_library(path: str) -> bool:
    folders = (str(Path(file).parent) for file in (__file__, shlex.__file__))
    return "site-packages" in path or path.startswith(
        tuple(f"{folder}{os.sep}" for folder in folders)
    )


class _Brief(Exception):
    def _render_traceback_(self) -> list[str]:
        """What a notebook shows: the user's own last line, and the message."""
        frames = traceback.extract_tb((self.__cause__ or self).__traceback__)
        own = [frame for frame in frames if not _is_library(frame.filename)]
        lines = [f"In {frame.name}, line {frame.lineno}: {frame.line}" for frame in own[-1:]]
        return [*lines, f"{type(self).__name__}: {self}"]


class InputError(_Brief, ValueError):
    """A file or an argument cannot be used. The message names the file, line or field."""


class SolveError(_Brief, RuntimeError):
    """An optimisation ended without a usable schedule."""


class Notice(UserWarning):
    """The work goes on, but the user should know something about it."""


@contextmanager
def command_line(say: Callable[[str], None]) -> Iterator[None]:
    """Within this block, notices go to `say`, and messages name options as flags."""
    token = _COMMAND.set(say)
    try:
        yield
    finally:
        _COMMAND.reset(token)


def option(name: str, value: object = None) -> str:
    """An option as its user would type it: `--start-m3 5` in a command, or else `start_m3=5`."""
    if not _COMMAND.get():
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, dict):
        value = shlex.quote(" ".join(f"{key}={item}" for key, item in value.items()))
    return flag if value is None or value is True else f"{flag} {value}"


def notice(text: str) -> None:
    """Warn with a `Notice`, unless this thread is collecting them or runs a command."""
    if (collected := _COLLECTED.get()) is not None:
        collected += [text] * (text not in collected)
    elif say := _COMMAND.get():
        say(text)
    else:
        ours = takewhile(_is_library, (frame.filename for frame in traceback.extract_stack()[::-1]))
        warnings.warn(text, Notice, stacklevel=len([*ours]) + 1)  # at the user's own line


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """Hold notices back in a list. Unlike `warnings.catch_warnings`, this is safe in threads."""
    collected: list[str] = []
    token = _COLLECTED.set(collected)
    try:
        yield collected
    finally:
        _COLLECTED.reset(token)


@contextmanager
def notices_on_success() -> Iterator[None]:
    """Give the block's notices once it has succeeded, so that an error stands alone."""
    with collected_notices() as notices:
        yield
    for text in notices:
        notice(text)
