"""The verb `paper`. It alone loads the study."""

from argparse import Namespace


def paper(args: Namespace) -> None:
    from ...study.folder import Folder
    from ...study.paper import regenerate

    regenerate(Folder(args.out), args.solver, args.dask, args.first_seed)
