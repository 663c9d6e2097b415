"""A bucket sort, in linear time for spread-out and for tightly clustered opinions alike."""

import numpy as np

from particles.arrays import Array, Indices
from particles.compiler import compiled

# Insertion is quicker than more buckets for this many values.
FEW = 24


class Sorter:
    """Sorts arrays of ``n`` finite values, in buffers that it reuses."""

    def __init__(self, n: int) -> None:
        self._values, self._spare_values = np.empty((2, n))
        self._order, self._spare_order, self._ends = np.empty((3, n), dtype=np.int32)

    def __call__(self, values: Array) -> tuple[Array, Indices]:
        """The sorted values and where each came from. The next call overwrites both."""
        self._values[:] = values
        _bucket_sort(self._values, self._order, self._spare_values, self._spare_order, self._ends)
        return self._values, self._order


@compiled
def _bucket_sort(
    values: Array, order: Indices, spare_values: Array, spare_order: Indices, ends: Indices
) -> None:
    for i in range(values.size):
        order[i] = i
    crowded = [(0, values.size)]
    while crowded:
        start, stop = crowded.pop()
        part = slice(start, stop)
        if _distribute(values[part], order[part], spare_values, spare_order, ends[part]):
            first = start
            for end in ends[part]:
                if start + end - first > FEW:
                    crowded.append((first, start + end))
                first = start + end
    _insertion_sort(values, order)


@compiled
def _distribute(
    values: Array, order: Indices, spare_values: Array, spare_order: Indices, ends: Indices
) -> bool:
    """Group ``values`` into equal buckets that stop at ``ends``. False if all are the same."""
    low = high = values[0]
    for i in range(values.size):
        spare_values[i], spare_order[i], ends[i] = values[i], order[i], 0
        low, high = min(low, values[i]), max(high, values[i])
    if low == high:
        return False
    for value in values:
        ends[int((value - low) / (high - low) * (ends.size - 1))] += 1
    total = 0
    for bucket in range(ends.size):
        ends[bucket], total = total, total + ends[bucket]
    for i in range(values.size):
        bucket = int((spare_values[i] - low) / (high - low) * (ends.size - 1))
        values[ends[bucket]], order[ends[bucket]] = spare_values[i], spare_order[i]
        ends[bucket] += 1
    return True


@compiled
def _insertion_sort(values: Array, order: Indices) -> None:
    for i in range(1, values.size):
        value, origin, place = values[i], order[i], i
        while place > 0 and values[place - 1] > value:
            values[place], order[place] = values[place - 1], order[place - 1]
            place -= 1
        values[place], order[place] = value, origin
