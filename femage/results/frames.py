"""Frames that stay on disk until they are asked for.

On disk a frame is one record of real numbers: its age edges, and then its coefficients.
"""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from femage.age.space import AgeSpace
from femage.errors import InputError
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, Indices
from femage.solution.state import State

_VALUES_HELD = 1_000_000


def record_of(state: State) -> Array:
    """What is written of one frame."""
    return np.concatenate([state.age_space.edges, state.coefficients.ravel()])


def verified(values: np.ndarray, crc32: int) -> np.ndarray:
    """``values``, which must have this checksum."""
    if zlib.crc32(values.data) != crc32:
        raise InputError(
            "a checksum fails, so it is damaged, or was replaced after it was loaded; load it "
            "again, copy it anew, or run its case again"
        )
    return values


def split_records(values: Array, bounds: Indices, sums: Indices) -> list[Array]:
    """The checked records in ``values``, which were read from ``bounds[0]`` to ``bounds[-1]``."""
    records = np.split(values, bounds[1:-1] - bounds[0])
    return [verified(record, crc32) for record, crc32 in zip(records, sums, strict=True)]


class LazyFrames(Sequence[State]):
    """States of which one batch of at most 8 MB (or one state) is in memory.

    Args:
        opinion: The space in opinion.
        age: The space in a of any of the states. They share its degree, but have their own edges.
        times: The time of each state.
        bounds: Where each record begins, and where the last one ends.
        sums: The checksum of each record.
        read: Gives the records for a stretch of ``bounds`` and ``sums``.
    """

    def __init__(
        self,
        opinion: Space,
        age: AgeSpace,
        times: Array,
        bounds: Indices,
        sums: Indices,
        read: Callable[[Indices, Indices], list[Array]],
    ) -> None:
        self.times, self._opinion, self._age = times, opinion, age
        self._bounds, self._sums, self._read = bounds, sums, read
        self._batch_size = max(1, _VALUES_HELD // int(np.diff(bounds).max(initial=1)))
        self._held: tuple[int, list[Array]] = (-1, [])

    def __len__(self) -> int:
        return self.times.size

    def __getitem__(self, index: Any) -> Any:
        position = range(len(self))[index]
        if isinstance(position, range):
            return tuple(self[one] for one in position)
        start = position - position % self._batch_size
        held, stop = self._held, start + self._batch_size
        if held[0] != start:
            records = self._read(self._bounds[start : stop + 1], self._sums[start:stop])
            held = self._held = start, records
        return self._state(held[1][position - start], float(self.times[position]))

    def _state(self, record: Array, time: float) -> State:
        opinion, age = self._opinion, self._age
        cells = (record.size - 1) // (1 + opinion.size * (age.degree + 1))
        edges, values = record[: cells + 1], record[cells + 1 :]
        if not np.array_equal(edges, age.edges):
            age = self._age = AgeSpace(edges, age.degree)
        return State(opinion, age, values.reshape(opinion.size, age.size), time)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Sequence)
            and len(self) == len(other)
            and all(mine == theirs for mine, theirs in zip(self, other, strict=True))
        )

    def __repr__(self) -> str:
        return f"<{len(self)} frames on disk>"
