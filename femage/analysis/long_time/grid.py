"""The grid of parameters that a sweep covers."""

import itertools
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from femage import checks, limits
from femage.errors import InputError
from femage.model.model import Model
from femage.polynomials.arrays import finite_array

Grid = Mapping[Any, ArrayLike]  # a key is a name, or a tuple of names
Values = tuple[float, ...]

# Fields for which a number stands for a constant function and changes the outcome.
_SCALARS = ("ageing_rate", "noise", "age_kernel", "death_rate", "interaction")


@dataclass(frozen=True)
class Axis:
    """One direction of a grid: parameters that move together, and their values at each step."""

    names: tuple[str, ...]
    steps: tuple[Values, ...]


def checked_axes(model: Model, grid: Grid) -> tuple[Axis, ...]:
    """The axes of ``grid``, whose names must be numbers of ``model``, each named once."""
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(
            f"grid = {reprlib.repr(grid)} will not do; give the values of one or more parameters, "
            "as in {'ageing_rate': [0.05, 0.1]}"
        )
    axes = tuple(_axis(key, values) for key, values in grid.items())
    names = names_of(axes)
    for name in names:
        checks.one_of("parameter", name, list(dict.fromkeys([*_SCALARS, *model.parts.numbers])))
        if names.count(name) > 1:
            raise InputError(f"parameter = {name!r} is varied twice; give it once")
    count = math.prod(len(axis.steps) for axis in axes)
    limits.require_within("points", count, limits.MAX_POINTS, "take a coarser grid")
    return axes


def _axis(key: str | tuple[str, ...], given: ArrayLike) -> Axis:
    names = key if isinstance(key, tuple) else (key,)
    field = ", ".join(map(str, names))
    values = finite_array(field, given)
    steps = values[:, None] if values.ndim == 1 else values
    if steps.shape[1:] != (len(names),) or not steps.size:
        wanted = "numbers" if len(names) == 1 else f"rows of {len(names)} numbers"
        raise InputError(f"{field} = {reprlib.repr(given)} will not do; give a list of {wanted}")
    if len(set(steps[:, 0])) < len(steps):
        raise InputError(f"{names[0]} = {reprlib.repr(given)} repeats a value; give each once")
    return Axis(names, tuple(map(tuple, steps.tolist())))


def names_of(axes: tuple[Axis, ...]) -> tuple[str, ...]:
    """All the parameters, axis by axis."""
    return tuple(name for axis in axes for name in axis.names)


def points_of(axes: tuple[Axis, ...]) -> list[Values]:
    """The values of those parameters at each point, with the last axis moving fastest."""
    return [sum(steps, ()) for steps in itertools.product(*(axis.steps for axis in axes))]
