"""What lies behind a verdict, for a reader to unfold: the files that it reads, and its code."""

import inspect
import re
from functools import partial
from typing import Any

import pandas as pd

from ..stored.folder import Folder
from .verdicts import _FINDINGS, WORDS, _backtests, curves, verdict_text


def _sources(thing: Any, seen: dict[Any, str]) -> None:
    """Add a finding's code, and that of the findings' and experiments' functions which it calls."""
    function = getattr(thing, "func", thing)
    home = function.__module__ if inspect.isfunction(function) else ""
    if re.search(r"\.study\.(findings|experiments)\.", home) and function not in seen:
        seen[function] = inspect.cleandoc(f"\n{inspect.getsource(function)}")
        for name in dict.fromkeys(re.findall(r"\b(\w+)\(", seen[function])):
            _sources(function.__globals__.get(name), seen)


def working(folder: Folder, name: str) -> tuple[str, list[str], str]:
    """A verdict's text, the result files that it reads, and the code that computes it."""
    read: list[str] = []

    class Watched(Folder):
        def read(self, name: str) -> pd.DataFrame:
            read.append(self.name(name))
            return super().read(name)

    text, seen = verdict_text(Watched(folder.root), name), {}  # type: ignore[var-annotated]
    fields = "{".join([WORDS[name]["text"], *WORDS[name].get("rows", {}).values()])
    for key in dict.fromkeys(re.findall(r"{(\w+)", fields)):
        finding = _backtests().finding if key == "bidding" else _FINDINGS.get(key, curves)
        if isinstance(finding, partial):
            given = ", ".join(map(repr, finding.args))
            seen[key] = f'"{key}": partial({finding.func.__name__}, {given}),'
        _sources(finding, seen)
    return text, [*dict.fromkeys(read)], "\n\n".join(seen.values())
