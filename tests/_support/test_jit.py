"""Numba's cache follows all that a kernel uses, and its private parts may break."""

import ast
import inspect
import os
import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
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


KERNELS = """
import numba.core.caching, numba.core.ccallback, numba.core.codegen, numpy
{damage}
from uphes_lite._support import jit

@jit.inline
def square(x): return x * x

@jit.phase
def add(values, n): values[n] = square(values[n]) + values[n - 1]

@jit.filling
def sums(values):
    for n in range(1, len(values)): add(values, n)
    return values[-1]

print(sums(numpy.arange(5.0)), jit._tuning() is not None, len(sums.stats.cache_hits))
"""
DAMAGES = {
    "none": "",
    "a renamed class": "del numba.core.caching.NullCache",
    "a changed signature": (
        "init = numba.core.codegen.JITCodeLibrary.__init__\n"
        "def stricter(self, *given):\n"
        "    assert type(self) is numba.core.codegen.JITCodeLibrary\n"
        "    init(self, *given)\n"
        "numba.core.codegen.JITCodeLibrary.__init__ = stricter"
    ),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_plain_numba_takes_over_where_private_parts_break(tmp_path, damage):
    (tmp_path / "kernels.py").write_text(KERNELS.format(damage=DAMAGES[damage]))
    command = [sys.executable, "-W", "error::UserWarning", tmp_path / "kernels.py"]
    places = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    outputs = [subprocess.check_output(command, env=places, text=True) for _ in range(2)]
    assert outputs == [f"30.0 {damage == 'none'} {hits}\n" for hits in (0, 1)]
