"""The array type of the package, and checks of array arguments."""

import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femage.errors import InputError

Array = NDArray[np.floating]
ComplexArray = NDArray[np.complexfloating]
Indices = NDArray[np.integer]
#: Opinions: real numbers, or x + iy for two.
Points = NDArray[Any]
Function = Callable[..., Array]


def as_points(x: ArrayLike, y: ArrayLike | None, dimension: int) -> Points:
    """A user's ``x``, and ``y`` if there are two opinions. Complex numbers stand for both."""
    if dimension == 1:
        if y is not None:
            raise InputError("y is given, but there is one opinion; give x alone")
        return np.asarray(x, dtype=float)
    if y is not None:
        return np.asarray(x, dtype=float) + 1j * np.asarray(y, dtype=float)
    if not np.iscomplexobj(x):
        raise InputError("y is missing, and there are two opinions; give x and y")
    return np.asarray(x)


def finite_array(field: str, values: object) -> Array:
    """A read-only copy of ``values``, which must all be finite numbers."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{field} = {reprlib.repr(values)} is not an array of numbers; give numbers only, "
            "in rows of equal length"
        ) from None
    if not np.isfinite(array).all():
        raise InputError(f"{field} holds {array[~np.isfinite(array)][0]}; give finite numbers")
    array.flags.writeable = False
    return array


def increasing(field: str, values: object, least: int = 2) -> Array:
    """``values`` as a read-only, strictly increasing vector with ``least`` or more entries."""
    array = finite_array(field, values)
    if array.ndim != 1 or array.size < least or (np.diff(array) <= 0).any():
        raise InputError(
            f"{field} = {reprlib.repr(array.tolist())} will not do; give a list of {least} or "
            "more numbers, each larger than the one before"
        )
    return array


def widened(*arrays: Array) -> list[Array]:
    """``arrays`` with equally many ages on their last axis. Ages that shared a place repeat it."""
    ages = max(array.shape[-1] for array in arrays)
    return [a if a.shape[-1] == ages else a.repeat(ages // a.shape[-1], axis=-1) for a in arrays]
