"""Frames that stay on disk until they are asked for."""

from collections.abc import Callable, Sequence
from typing import Any

from femage.age.space import AgeSpace
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array
from femage.solution.state import State

_VALUES_HELD = 1_000_000


class LazyFrames(Sequence[State]):
    """States on the same meshes, of which one batch of at most 8 MB (or one state) is in memory.

    Args:
        opinion: The space in x.
        age: The space in a.
        times: The time of each state.
        read: Gives the coefficients of the states from ``start`` up to ``stop``.
    """

    def __init__(
        self, opinion: OpinionSpace, age: AgeSpace, times: Array, read: Callable[[int, int], Array]
    ) -> None:
        self.times, self._spaces, self._read = times, (opinion, age), read
        self._batch_size = max(1, _VALUES_HELD // (opinion.size * age.size))
        self._held: tuple[int, Any] = (-1, None)

    def __len__(self) -> int:
        return self.times.size

    def __getitem__(self, index: Any) -> Any:
        position = range(len(self))[index]
        if isinstance(position, range):
            return tuple(self[one] for one in position)
        start = position - position % self._batch_size
        held = self._held
        if held[0] != start:
            held = self._held = start, self._read(start, min(start + self._batch_size, len(self)))
        opinion, age = self._spaces
        values = held[1][position - start].reshape(opinion.size, age.size)
        return State(opinion, age, values, float(self.times[position]))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Sequence)
            and len(self) == len(other)
            and all(mine == theirs for mine, theirs in zip(self, other, strict=True))
        )

    def __repr__(self) -> str:
        return f"<{len(self)} frames on disk>"
