"""The functions in a model's fields: numbers or callables, with every value checked."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from particles import checks
from particles.arrays import Array
from particles.checks import InputError


class Function:
    """One field of a model.

    Args:
        field: The field's name, for messages.
        given: A callable, a number, or None for 1. A computed density dips below zero by its
            error; if it says so with ``may_undershoot``, its positive part is used.
        forms: The arguments that it may take, a letter each, such as ``"x"`` and ``"ax"``.
        least: The lowest value allowed.
        cap: Higher values, infinity included, count as this one.
        pair: Whether each value is a pair. The two parts are then the first axis of the result.
    """

    def __init__(
        self,
        field: str,
        given: Any,
        *forms: str,
        least: float = 0.0,
        cap: float = np.inf,
        pair: bool = False,
    ) -> None:
        self.field, self._least, self._cap, self._pair = field, least, cap, pair
        self._given: Any = 1.0 if given is None else given
        self.is_constant = _is_pair(given) if pair else checks.is_number(self._given)
        fitting = forms if self.is_constant else _fitting(given, forms)
        if not fitting:
            wanted = " or ".join(f"({', '.join(form)})" for form in forms)
            constant = "a pair of finite numbers" if pair else "a finite number"
            raise checks.refusal(field, given, f"{constant} or a function of {wanted}")
        self.variables = fitting[0]
        # A valid number need not be checked again at each call.
        valid = self.is_constant and not pair and self._given >= least
        self._constant = min(float(self._given), cap) if valid else None

    def name_at(self, *fixed: float) -> str:
        """The field's name for messages, with the values of its first variables."""
        values = zip(self.variables, fixed, strict=False)
        return self.field + "".join(f" at {name} = {value:g}" for name, value in values)

    def knots(self, variable: str) -> Array:
        """The declared breakpoints in ``variable``."""
        declared, position = getattr(self._given, "breakpoints", ()), self.variables.find(variable)
        declared = () if declared is None else declared
        points = declared[position] if 0 <= position < len(declared) else ()
        return checks.numbers(f"{self.field}.breakpoints", points).ravel()

    def __call__(self, *arguments: ArrayLike) -> Array:
        points = np.broadcast_arrays(*arguments) if arguments[1:] else (np.asarray(arguments[0]),)
        if self._constant is not None:
            return np.full(points[0].shape, self._constant)
        values = np.minimum(self._evaluate([p.flatten() for p in points]), self._cap, dtype=float)
        if getattr(self._given, "may_undershoot", False):
            values = np.where(np.isfinite(values), np.maximum(values, self._least), values)
        valid = np.isfinite(values) & (values >= self._least)
        if not valid.all():
            i = valid.argmin()
            place = np.unravel_index(i, values.shape)[-1]
            at = ", ".join(f"{v} = {points[k].flat[place]:g}" for k, v in enumerate(self.variables))
            wanted = "finite and not negative" if self._least == 0 else "finite"
            raise InputError(
                f"{self.field} is {values.flat[i]:g} at {at}; make it {wanted} everywhere"
            )
        return values.reshape(values.shape[:-1] + points[0].shape)

    def _evaluate(self, points: list[Array]) -> Array:
        size = points[0].size
        if self.is_constant:
            return np.repeat(np.array(self._given, dtype=float)[..., None], size, axis=-1)
        try:
            with np.errstate(all="ignore"):
                result = self._given(*points)
                several = self._pair and np.iterable(result)
                parts = [np.asarray(part) for part in (result if several else [result])]
        except Exception as error:
            raise InputError(
                f"{self.field} raised {error!r} on arrays; give a vectorised function that is "
                "defined on the whole range"
            ) from error
        if not self._pair:
            return self._one_a_point(parts[0], size)
        if len(parts) != 2:
            raise InputError(f"{self.field} gave no pair; return (fx, fy) in two opinions")
        return np.array([self._one_a_point(part, size) for part in parts])

    def _one_a_point(self, result: Array, size: int) -> Array:
        if result.shape not in ((), (size,)) or not np.can_cast(result.dtype, float, "same_kind"):
            raise InputError(
                f"{self.field} gave {result.dtype} values of shape {result.shape} for {size} "
                "points; return one real number a point"
            )
        return result if result.ndim else np.full(size, result)


def _is_pair(given: Any) -> bool:
    parts = given.tolist() if isinstance(given, np.ndarray) else given
    return isinstance(parts, tuple | list) and len(parts) == 2 and all(map(checks.is_number, parts))


def _fitting(function: Any, forms: tuple[str, ...]) -> list[str]:
    """The ``forms`` that fit the function's own ``variables``, or else its signature."""
    names = getattr(function, "variables", None)
    if not (callable(function) and isinstance(names, tuple | list)):
        return [form for form in forms if _takes(function, len(form))]
    # Names that mean something in this field must be in their places: (t, x) is not (x, y).
    if all(name in tuple("".join(forms)) for name in names):
        return [form for form in forms if tuple(form) == tuple(names)]
    return [form for form in forms if len(form) == len(names)]


def _takes(function: Any, count: int) -> bool:
    """Whether ``function`` can be called with ``count`` arguments."""
    if isinstance(function, np.ufunc):
        return function.nin == count
    try:
        inspect.signature(getattr(function, "pyfunc", function)).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # A builtin without a signature: the call itself will tell.
        pass
    return True
