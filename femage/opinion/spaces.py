"""What is common to the spaces of one opinion and of two."""

from femage.errors import InputError
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.space import OpinionSpace

Space = OpinionSpace | PlaneSpace


def dimension_of(space: Space) -> int:
    """The number of opinions."""
    return 2 if isinstance(space, PlaneSpace) else 1


def on_a_line(space: Space, what: str = "this") -> OpinionSpace:
    """``space``, for ``what`` works in one opinion only."""
    if isinstance(space, PlaneSpace):
        raise InputError(f"{what} works in one opinion only; give opinions as one range")
    return space
