"""numba, with its compiled code kept in the user's cache and never beside the package."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba

from hxcosim.paths import cache_folder


@contextlib.contextmanager
def _own_cache() -> Iterator[None]:
    # numba fixes a function's cache folder when it is decorated, so other users of numba keep their own setting.
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = before or str(cache_folder("numba"))
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate like ``numba.njit(cache=True)``. Division by zero gives infinity, as in NumPy."""
    if function is None:
        return lambda later: jit(later, **options)
    with _own_cache():
        return numba.njit(cache=True, error_model="numpy", **options)(function)


def c_function(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """Compile a function that other compiled code calls by its ``address``.

    It brings its own vectors (see ``simd``), and LLVM's search for more would take most of the time to compile.
    """
    before = numba.config.LOOP_VECTORIZE
    numba.config.LOOP_VECTORIZE = 0
    try:
        with _own_cache():
            return numba.cfunc(signature, cache=True, error_model="numpy", **options)(function)
    finally:
        numba.config.LOOP_VECTORIZE = before
