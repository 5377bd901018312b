"""Compiling with Numba: on first use, and kept on disk where a folder is writable."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from ..errors import notice


@cache
def _not_kept() -> None:
    cause = "compiled code cannot be stored here, so every run compiles it again"
    notice(f"{cause}; set NUMBA_CACHE_DIR to a writable folder")


def _files(folder: Path) -> list[Path]:
    """All whose code or constants a kernel in this folder may use."""
    here = Path(__file__)
    shared = [here, here.with_name("_numba_tuning.py"), here.with_name("physics.py")]
    neighbours = [path for path in folder.glob("*.py") if b"jit import" in path.read_bytes()]
    return sorted({*shared, here.parents[1] / "curves.py", *neighbours})


@cache
def _sources(folder: Path) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, _files(folder)))).hexdigest()[:8]


@cache
def _tuning() -> ModuleType | None:
    """Our use of Numba's private parts, or None if it does not work with this Numba."""
    try:
        from . import _numba_tuning

        _numba_tuning.try_out(_sources(Path(__file__).parent))
    except Exception:  # a private part can break in any way. Plain Numba gives the same results.
        return None
    return _numba_tuning


def jit(
    function: Callable[..., Any], allocates: bool = True, is_internal: bool = False, **options: Any
) -> Any:
    # Numba sees changes to a function's own file only. With this hash in the cached name, a
    # change to the physics, or to a neighbouring kernel, outdates its callers too.
    function.__qualname__ += f"_{_sources(Path(function.__code__.co_filename).parent)}"
    options |= {"error_model": "numpy", "nogil": True}
    if tuning := _tuning():
        compiled = numba.njit(function, **options, **tuning.options(allocates, is_internal))
        tuning.keep_on_disk(compiled, _not_kept)
        return compiled
    function.__qualname__ += "_plain"
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:  # no folder is writable
        _not_kept()
        return numba.njit(function, **options)


# For functions that make no array.
filling = partial(jit, allocates=False)
# For such a function that only other kernels call.
scalar = partial(filling, is_internal=True)
inline = partial(scalar, forceinline=True)
# For a step with one caller, which takes it in before compiling. That shortens the first run.
phase = partial(scalar, inline="always")
