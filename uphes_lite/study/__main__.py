"""The checkout's upkeep, behind `make data`, `baselines`, `backtests`, `tasks` and `verify`."""

import argparse
from pathlib import Path

from .._support.command import add_run_options, run
from .stored.folder import Folder


def _task(options: argparse.Namespace) -> None:
    here = Folder(Path())
    if options.task == "data":
        from .stored.fetched import SOURCES, download, table_path

        for url, sha256 in SOURCES.items():
            path, mirror = table_path(here, url), options.mirror.rstrip("/")
            download(path, f"{mirror}/{path.name}" if mirror else url, sha256)
            print(f"{path} is in place, and its SHA-256 is right.")
    elif options.task == "baselines":
        from .publish.paper import solve_afresh

        solve_afresh(here, options.solver, options.dask)
    elif options.task == "backtests":
        from .experiments.backtests import write_page

        write_page(here, options.prices, options.first, options.column, options.dask)
    elif options.task == "tasks":
        from .publish.paper import write_pages

        write_pages(here)
        print("Scored every task's schedules, and rewrote docs/tasks.md.")
    else:
        from .publish.verify import verify, verify_shipped_weights

        print(verify(here), verify_shipped_weights(here), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["data", "baselines", "backtests", "tasks", "verify"])
    parser.add_argument("--prices", help="for backtests: a file with a year or more of history")
    parser.add_argument("--from", dest="first", help="for backtests; by default the last 1 January")
    parser.add_argument("--column", help="for backtests")
    parser.add_argument("--mirror", default="", help="for data: the URL of a folder of copies")
    parser.set_defaults(run=_task)
    add_run_options(parser)
    raise SystemExit(run(parser))
