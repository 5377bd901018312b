"""All that leans on Numba's private parts: a sturdier cache, and a quicker first compilation.

Any release of Numba may break this file. `jit` tries it first, and does without it if it fails.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Nowhere(NullCache):
    def __init__(self, not_kept: Callable[[], None]) -> None:
        self.not_kept = not_kept

    def load_overload(self, *_: Any) -> None:
        self.not_kept()


class _Cache(FunctionCache):
    """A damaged cache is compiled again and replaced, and a full disk stops nothing."""

    def __init__(self, function: Callable[..., Any], not_kept: Callable[[], None]) -> None:
        super().__init__(function)
        self.not_kept = not_kept

    def load_overload(self, *signature: Any) -> Any:
        try:
            return super().load_overload(*signature)
        except Exception:  # whatever a truncated file makes its reader raise
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *compiled: Any) -> None:
        try:
            super().save_overload(*compiled)
        except Exception:  # a full disk, or an index that another process has damaged
            self.not_kept()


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


def options(allocates: bool, is_internal: bool) -> dict[str, Any]:
    """What `numba.njit` may leave out for such a function."""
    found: dict[str, Any] = {"no_cfunc_wrapper": True}
    if not allocates:
        found["_nrt"] = False  # counting references costs time, to compile and to run
    if is_internal:
        found |= {"no_cpython_wrapper": True, "pipeline_class": _Inner}
    return found


def keep_on_disk(compiled: Any, not_kept: Callable[[], None]) -> None:
    try:
        compiled._cache = _Cache(compiled.py_func, not_kept)
    except RuntimeError:  # no folder is writable
        compiled._cache = _Nowhere(not_kept)


def try_out(edition: str) -> None:
    """Compile a small kernel in this manner, and raise if that fails.

    A success is noted beside the cache, so it is tried once for each version of Numba.
    """

    def half(x: float) -> float:
        return x / 2

    inner: Any = numba.njit(half, forceinline=True, **options(False, True))
    if not isinstance(inner._cache, NullCache):
        raise TypeError("Numba keeps its cache elsewhere")
    try:
        note = Path(_Cache(half, print).cache_path, f"tried-{numba.__version__}-{edition}")
    except RuntimeError:
        note = None
    if note and note.exists():
        return
    if numba.njit(lambda x: inner(x) + 1, **options(False, False))(3.0) != 2.5:
        raise ArithmeticError("the kernel gives a wrong result")
    if note:
        with suppress(OSError):
            note.touch()
