"""The array type of the package, and checks of array arguments."""

import reprlib
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from femage.errors import InputError

Array = NDArray[np.floating]
ComplexArray = NDArray[np.complexfloating]
Indices = NDArray[np.integer]
Function = Callable[..., Array]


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
