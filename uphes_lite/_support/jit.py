"""Compiling with Numba: on first use, and kept on disk where a folder is writable."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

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


class _ForCallers(JITCodeLibrary):
    """Code that is only optimised and assembled as a part of its callers.

    Numba would do both for each function, and again for every function above it.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"  # so that it is dropped where nothing calls it
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


class _Inner(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _ForCallers(self.state.targetctx.codegen(), "inner")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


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
    options |= {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:
        compiled._cache = _Nowhere()
    return compiled


# For functions that make no array. Counting references costs time, to compile and to run.
filling = partial(jit, _nrt=False)
# For such a function that only other kernels call.
scalar = partial(filling, no_cpython_wrapper=True, pipeline_class=_Inner)
inline = partial(scalar, forceinline=True)
# For a step with one caller, which takes it in before compiling. That shortens the first run.
phase = partial(scalar, inline="always")
