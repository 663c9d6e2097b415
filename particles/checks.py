"""Checks of plain arguments, and the largest requests that are accepted."""

import reprlib
import sys
from numbers import Integral, Real
from typing import Any

import numpy as np

from particles.arrays import Array, Span

MAX_PARTICLES = 20_000_000
MAX_PAIRWISE_PARTICLES = 20_000
MAX_BANDS = 1_000
MAX_FRAMES = 100_000
MAX_MEMBERS = 100_000
MAX_STEPS = 100_000_000
MAX_LIVES_PER_STEP = 100
MAX_VALUES_IN_MEMORY = 500_000_000


class InputError(ValueError):
    """Bad input. The message names the field, the value and the remedy."""


def refusal(field: str, value: object, wanted: str) -> InputError:
    """The error for a ``value`` that is not what is ``wanted``."""
    return InputError(f"{field} = {reprlib.repr(value)} will not do; give {wanted}")


def is_number(value: Any) -> bool:
    """Whether ``value`` is a real number that a finite float can hold."""
    if isinstance(value, np.generic):
        value = value.item()
    real = isinstance(value, Real) and type(value) is not bool
    return real and abs(value) <= sys.float_info.max


def number(field: str, value: Any, *, allow_zero: bool = True) -> float:
    """``value`` as a finite float that is not negative."""
    if is_number(value) and (value > 0 or (allow_zero and value == 0)):
        return float(value)
    raise refusal(field, value, f"a finite number {'of zero or more' if allow_zero else 'above 0'}")


def integer(field: str, value: Any, least: int) -> int:
    """``value`` as an integer of ``least`` or more."""
    if isinstance(value, Integral) and type(value) is not bool and int(value) >= least:
        return int(value)
    raise refusal(field, value, f"an integer of {least} or more")


def numbers(field: str, value: Any) -> Array:
    """``value`` as an array of finite floats."""
    try:
        array = np.asarray(value, dtype=float)
        if np.isfinite(array).all():
            return array
    except (TypeError, ValueError, OverflowError):
        pass
    raise refusal(field, value, "finite numbers")


def span(field: str, value: Any) -> Span:
    """``value`` as a range."""
    ends = numbers(field, value).tolist()
    if np.shape(ends) == (2,) and ends[0] < ends[1] and is_number(4 * (ends[1] - ends[0])):
        return ends[0], ends[1]
    raise refusal(field, value, "a range (lowest, highest)")


def within_limit(what: str, count: float, limit: int, remedy: str) -> None:
    """Refuse ``count`` of ``what`` if that is past ``limit``."""
    if count > limit:
        asked = f"{round(count):,}" if count < 1e15 else "over 1e15"
        raise InputError(f"{asked} {what} are past the limit of {limit:,}; {remedy}")
