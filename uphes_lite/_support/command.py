"""What every command shares: its common options, and how it ends."""

import argparse
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from functools import cache

from ..errors import InputError, Notice, SolveError, command_line


def add_run_options(parser: argparse.ArgumentParser, solver: bool = True) -> None:
    if solver:
        about = "for MIQPs; auto is Gurobi under a licence of your own, and else HiGHS"
        parser.add_argument(
            "--solver", choices=["auto", "gurobi", "highs"], default="auto", help=about
        )
    parser.add_argument("--dask", metavar="ADDRESS", help="run the jobs on this Dask cluster")


def run(parser: argparse.ArgumentParser, arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives status 2, a failed solve 1, and an interruption 130."""
    options = parser.parse_args(arguments)
    say_once = cache(lambda text: print(f"notice: {text}", file=sys.stderr))
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that clean-up runs
    try:
        with warnings.catch_warnings(), command_line():
            warnings.simplefilter("always", Notice)
            warnings.showwarning = lambda text, *_: say_once(str(text))  # type: ignore[assignment]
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
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
