"""What every command shares: its common options, and how it ends."""

import argparse
import codecs
import logging
import os
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from ..errors import InputError, SolveError, command_line


def add_run_options(parser: argparse.ArgumentParser, solver: bool = True) -> None:
    if solver:
        about = "for MIQPs; auto is Gurobi under a licence of your own, and else HiGHS"
        parser.add_argument(
            "--solver", choices=["auto", "gurobi", "highs"], default="auto", help=about
        )
    parser.add_argument("--dask", metavar="ADDRESS", help="run the jobs on this Dask cluster")


@contextmanager
def handling(handler: Any, *kinds: signal.Signals) -> Iterator[None]:
    """Handle these signals so within the block. Only the main thread gets any."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {kind: signal.signal(kind, handler) for kind in kinds if is_main}
    try:
        yield
    finally:
        for kind, old in before.items():
            signal.signal(kind, old)


def _nearest(error: Any) -> tuple[str, int]:
    """Spell what a console lacks: m³ as m3, and what has no such form by its number."""
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore")
    return (plain or letter.encode("ascii", "backslashreplace")).decode(), error.start + 1


def run(parser: argparse.ArgumentParser, arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives status 2, a failed solve 1, and an interruption 130."""
    codecs.register_error("nearest", _nearest)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):  # a notebook's takes any text
            stream.reconfigure(errors="nearest")  # type: ignore[union-attr]
    options = parser.parse_args(arguments)
    say_once = cache(lambda text: print(f"notice: {text}", file=sys.stderr))
    try:
        # SIGTERM interrupts, so that clean-up runs.
        with handling(signal.default_int_handler, signal.SIGTERM), command_line(say_once):
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 141
    except MemoryError:
        print("uphes-lite: out of memory; give fewer days or a shorter horizon", file=sys.stderr)
        return 1
    except (InputError, OSError, SolveError) as error:
        print(f"uphes-lite: {error}", file=sys.stderr)
        return 1 if isinstance(error, SolveError) else 2
    except KeyboardInterrupt:
        logging.getLogger("asyncio").disabled = True  # it would lament a notebook's dead kernel
        print("uphes-lite: interrupted", file=sys.stderr)
        return 130
    return 0
