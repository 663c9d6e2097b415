"""Timing for the benchmarks."""

import time
from collections.abc import Callable


def best_seconds(work: Callable[[], object], budget: float = 2.0, most: int = 15) -> float:
    """The least wall time of ``work``, repeated until ``budget`` seconds are spent."""
    spent: list[float] = []
    while sum(spent) <= budget and len(spent) < most:
        start = time.perf_counter()
        work()
        spent.append(time.perf_counter() - start)
    return min(spent)
