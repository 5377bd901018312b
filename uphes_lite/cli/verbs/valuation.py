"""The command `value`."""

from argparse import Namespace
from typing import Any

from ._shared import call, say, write


def value(args: Namespace) -> None:
    from ...tool import valuation  # the other commands need no workbook library

    def draw(_: object) -> Any:
        from ...plots.valuation import worth

        return worth(found)

    found, _ = call(valuation.value, args)
    say(args, found.summary())
    write(args, {}, draw)
    if args.out:
        found.write(args.out)
