"""Threads that share the loops of a large time step.

They are as many as BLAS may use, so ``OMP_NUM_THREADS`` and threadpoolctl limit them too, as the
workers of a sweep do. No sum is split between threads, so no result depends on their number.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

#: The compiled loops work on this many ages at once.
WIDTH = 16
_LEAST_EACH = 100_000  # unknowns; with fewer, waking a thread takes as long as it saves

_count = ContextVar("threads", default=1)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each ``process``, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="femage")


@contextmanager
def working_on(unknowns: int) -> Iterator[None]:
    """Within this, :func:`shared` takes as many threads as these ``unknowns`` can keep busy."""
    if unknowns < 2 * _LEAST_EACH:
        yield
        return
    allowed = min((each["num_threads"] for each in _blas().info()), default=os.cpu_count() or 1)
    token = _count.set(min(allowed, unknowns // _LEAST_EACH))
    try:
        with _blas().limit(limits=1):  # its idle threads spin, on the cores that ours need
            yield
    finally:
        _count.reset(token)


def shared(loop: Callable[..., Any], count: int, *arguments: Any) -> None:
    """Call ``loop(first, last, *arguments)`` on ranges that together cover ``range(count)``."""
    if (threads := min(_count.get(), count)) < 2:
        loop(0, count, *arguments)
        return
    ends, pool = [count * k // threads for k in range(threads + 1)], _pool(os.getpid())
    others = [pool.submit(loop, *ends[k : k + 2], *arguments) for k in range(1, threads)]
    try:
        loop(0, ends[1], *arguments)
    finally:
        wait(others)
    for other in others:
        other.result()
