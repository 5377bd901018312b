"""The verb `paper`. It alone loads the study."""

from argparse import Namespace


def paper(args: Namespace) -> None:
    from ...study.publish.paper import paper

    paper(args.out, solver=args.solver, dask=args.dask, first_seed=args.first_seed)
