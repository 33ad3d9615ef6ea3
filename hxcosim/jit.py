"""numba, with its compiled code kept in the user's cache and never beside the package."""

from collections.abc import Callable
from typing import Any

import numba

from hxcosim.paths import cache_folder


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Decorate like ``numba.njit(cache=True)``. Division by zero gives infinity, as in NumPy."""
    if function is None:
        return lambda later: jit(later, **options)
    # numba fixes a function's cache folder when it is decorated, so other users of numba keep their own setting.
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = before or str(cache_folder("numba"))
    try:
        return numba.njit(cache=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = before
