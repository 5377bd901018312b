"""A contract for import-linter, whose own wildcards cannot match a leading underscore."""

from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """`a.b._c` may be imported from `a.b` and below, and from nowhere else."""

    def check(self, graph, verbose):
        faults = [
            f"{importer} imports {module}"
            for module in sorted(graph.modules)
            for owner in [module.rpartition("._")[0]]
            if owner
            for importer in graph.find_modules_that_directly_import(module)
            if not f"{importer}.".startswith(f"{owner}.")
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        for fault in check.metadata["faults"]:
            output.print_error(fault)
