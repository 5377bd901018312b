"""The verbs of the study. They alone load it."""

from argparse import Namespace


def paper(args: Namespace) -> None:
    from ...study.publish.paper import paper

    options = {name: getattr(args, name) for name in ("solver", "dask", "first_seed")}
    paper(args.out, **options, everything=getattr(args, "everything", False))


def figures(args: Namespace) -> None:
    from ...study.publish.paper import redraw
    from ...study.stored.folder import Folder

    redraw(Folder(args.out), args.only)


def table(args: Namespace) -> None:
    from ...study.publish.other_settings import table_2

    print(table_2(args.settings, args.out))
