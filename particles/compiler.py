"""Compilation with Numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``kernel`` at its first call, and cache the result if any folder is writable."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(kernel)
    except RuntimeError:
        return numba.njit(**options)(kernel)
