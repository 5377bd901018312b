"""Numba's cache goes stale whenever anything that a kernel uses changes."""

import ast
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

from numba.extending import is_jitted

import uphes_lite
from uphes_lite._support import jit


def files_used(module):
    """The module's own file, and those from which its kernels take a name."""
    kernels = [f for f in vars(module).values() if is_jitted(f) and f.__module__ == module.__name__]
    names = {name for kernel in kernels for name in kernel.py_func.__code__.co_names}
    found = [module] if kernels else []
    for node in ast.parse(inspect.getsource(module)).body:
        for alias in node.names if isinstance(node, ast.ImportFrom) and node.level else []:
            if (name := alias.asname or alias.name) in names:
                source = import_module("." * node.level + (node.module or ""), module.__package__)
                found.append(thing if inspect.ismodule(thing := vars(module)[name]) else source)
    return {Path(source.__file__) for source in found}


def test_the_hash_covers_all_that_kernels_use():
    every = set()
    for found in pkgutil.walk_packages(uphes_lite.__path__, "uphes_lite."):
        if not found.name.endswith("__main__") and not found.name.startswith("uphes_lite.study"):
            module = import_module(found.name)
            every |= (used := files_used(module))
            assert used <= set(jit._files(Path(module.__file__).parent)), found.name
    assert {"curves.py", "physics.py", "_forward.py", "_banded.py"} <= {p.name for p in every}
