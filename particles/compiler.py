"""Compilation with Numba, and a cache whose failure costs a compilation and nothing else."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, serialize


def compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``kernel`` at its first call, or take it from the cache."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    return cached(numba.njit(**options)(kernel))


def cached(dispatcher: Any) -> Any:
    """What ``numba.njit`` gave, as with ``cache=True``; uncached if no folder can hold a cache."""
    with contextlib.suppress(Exception):
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher


class _Cache(caching.FunctionCache):
    """Numba's cache, but a failure to read or write it is ignored instead of raised."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Machine code is run only if it is whole, and was made from this source for these types.

    Numba trusts its index, which a full disk or two writers can leave pointing at other code.
    """

    def load(self, key: Any) -> Any:
        digest, content = super().load(key) or (None, b"")
        return pickle.loads(content) if digest == self._digest(key, content) else None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        entry = self._digest(key, content), content
        try:
            super().save(key, entry)
        except Exception:  # a damaged index, which would otherwise stay for good
            self.flush()
            super().save(key, entry)

    def _digest(self, key: Any, content: bytes) -> bytes:
        origin = numba.__version__, self._source_stamp, key
        return hashlib.sha256(repr(origin).encode() + content).digest()
