"""Letting an interrupted run go on where it stopped."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

#: Numbers and arrays by name: all that one attempt at a run knows between two time steps.
Checkpoint = Mapping[str, Any]


@runtime_checkable
class Resumable(Protocol):
    """What a recorder adds to keep a checkpoint for each of the numerics that it has begun.

    A resumed run makes the same attempts as the first, each from its own checkpoint. So it takes
    the same steps, refines the same meshes and measures the same error as an uninterrupted one.
    """

    def restore(self) -> Checkpoint | None:
        """After ``begin``: the last checkpoint. The frames before it count as recorded again."""

    def offer(self, checkpoint: Callable[[], Checkpoint]) -> None:
        """Called after each step, to keep a new checkpoint now and then."""
