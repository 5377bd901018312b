"""Compiling with Numba: on first use, and kept on disk where a folder is writable."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache

from ..errors import notice


@cache
def _not_kept() -> None:
    cause = "compiled code cannot be stored here, so every run compiles it again"
    notice(f"{cause}; set NUMBA_CACHE_DIR to a writable folder")


class _Nowhere(NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        _not_kept()


class _Cache(FunctionCache):
    """A damaged cache is compiled again and replaced, and a full disk stops nothing."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # whatever a truncated file makes its reader raise
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # a full disk, or an index that another process has damaged
            _not_kept()


def _files(folder: Path) -> list[Path]:
    """All whose code or constants a kernel in this folder may use."""
    here = Path(__file__)
    neighbours = [path for path in folder.glob("*.py") if b"jit import" in path.read_bytes()]
    return sorted({here, here.with_name("physics.py"), here.parents[1] / "curves.py", *neighbours})


@cache
def _sources(folder: Path) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, _files(folder)))).hexdigest()[:8]


def jit(function: Callable[..., Any], **options: Any) -> Any:
    # Numba sees changes to a function's own file only. With this hash in the cached name, a
    # change to the physics, or to a neighbouring kernel, outdates its callers too.
    function.__qualname__ += f"_{_sources(Path(function.__code__.co_filename).parent)}"
    compiled: Any = numba.njit(function, error_model="numpy", nogil=True, **options)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        compiled._cache = _Nowhere()
    return compiled


# For functions that make no array. Counting references to a plant's would cost more than they do.
scalar = partial(jit, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
inline = partial(scalar, forceinline=True)
# For a step with one caller, which takes it in before compiling. That shortens the first run.
phase = partial(scalar, inline="always")
