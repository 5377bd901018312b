"""The `uphes-lite` command."""

from collections.abc import Sequence

from .._support.command import run
from .arguments import build_parser

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    return run(build_parser(), arguments)
