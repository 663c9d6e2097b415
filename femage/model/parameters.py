"""Named parameters, which a model's functions take as further arguments of the same name."""

import dataclasses
import inspect
import keyword
import reprlib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from femage import checks
from femage.errors import FemageError, InputError

VARIABLES = ("t", "a", "b", "x", "y", "r")


@dataclass(frozen=True)
class Bound:
    """A ``function`` with the ``values`` of its parameters filled in, as pairs (name, value)."""

    function: Callable[..., Any]
    values: tuple[tuple[str, float], ...]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments, **dict(self.values))

    def slopes(self, steps: Mapping[str, float]) -> Callable[..., Any]:
        """Maps its arguments to its derivatives by the parameters in ``steps``, on a first axis.

        They are differences over those steps, unless the function knows its own.
        """
        values, function = dict(self.values), self.function
        if own := getattr(function, "slopes", None):
            rows = [list(values).index(name) for name in steps]
            wanted = slice(None) if rows == list(range(len(values))) else rows
            return lambda *arguments: own(*arguments, **values)[wanted]
        nudged = [values | {name: values[name] + step} for name, step in steps.items()]
        lengths = np.array(list(steps.values()))[:, None]

        def differences(*arguments: Any) -> Any:
            points = np.broadcast_arrays(*arguments)
            flat, found = [p.flatten() for p in points], np.empty((len(nudged), points[0].size))
            with np.errstate(all="ignore"):
                for row, changed in zip(found, nudged, strict=True):
                    row[:] = function(*flat, **changed)
                found -= function(*flat, **values)
            return (found / lengths).reshape(-1, *points[0].shape)

        return differences

    def __getattr__(self, name: str) -> Any:
        if name == "__signature__":
            others = _arguments(self.function).items()
            return inspect.Signature([one for key, one in others if key not in dict(self.values)])
        if name in ("variables", "breakpoints", "continuous", "broadcasts"):
            return getattr(self.function, name)
        raise AttributeError(name)


class Derived(float):
    """A number that follows from the parameters by a ``rule``, and changes with them."""

    rule: Bound

    def __new__(cls, value: float, rule: Bound) -> "Derived":
        number = super().__new__(cls, value)
        number.rule = rule
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Derived, (float(self), self.rule)


class Composite:
    """A dataclass inside a model, whose fields may take parameters and be replaced by name."""

    def members(self) -> dict[str, Any]:
        """Its fields by name."""
        return {name: getattr(self, name) for name in getattr(self, "__dataclass_fields__", ())}


def number(check: Callable[[str, Any], float], field: str, value: Any) -> Any:
    """``value`` after a ``check``. A function is left for later, and a rule is kept."""
    if callable(value):
        return value
    checked = check(field, value)
    return value if isinstance(value, Derived) else checked


def checked_parameters(given: Any, taken: Collection[str]) -> dict[str, float]:
    """A user's ``parameters``, none of which may have a name that is ``taken``."""
    if not isinstance(given, Mapping):
        raise InputError(f"parameters = {reprlib.repr(given)}; give names and numbers, as a dict")
    for name in given:
        valid = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not valid or name in taken or name in VARIABLES:
            why = "is a variable or a field of the model" if valid else "is no name"
            raise InputError(f"parameters: {reprlib.repr(name)} {why}; call it, say, 'strength'")
    return {name: checks.finite(f"parameters.{name}", value) for name, value in given.items()}


def bound(field: str, given: Any, parameters: Mapping[str, float]) -> Any:
    """``given`` with the ``parameters`` that it names; a number, if it takes nothing else."""
    if isinstance(given, Composite):
        members = given.members()
        changed = {name: bound(name, member, parameters) for name, member in members.items()}
        if all(changed[name] is member for name, member in members.items()):
            return given
        return dataclasses.replace(given, **changed)  # type: ignore[type-var]
    old = given.rule if isinstance(given, Derived) else given
    function = old.function if isinstance(old, Bound) else old
    names = list(_arguments(function)) if callable(function) else []
    if isinstance(old, Bound) and all(parameters.get(name) == value for name, value in old.values):
        return given
    new = Bound(function, tuple((name, parameters[name]) for name in names if name in parameters))
    if isinstance(old, Bound) and (lost := dict(old.values).keys() - parameters.keys()):
        raise InputError(f"{field} takes the parameter {min(lost)!r}; keep it in parameters")
    if not new.values:
        return given
    if len(new.values) < len(names):
        if names[0] in parameters:
            raise InputError(
                f"{field} takes the parameter {names[0]!r} first; put it after the variables"
            )
        return new
    try:
        return Derived(checks.finite(field, _scalar(new())), new)
    except FemageError:
        raise
    except Exception as error:
        raise InputError(f"{field} fails ({type(error).__name__}: {error}); mend it") from error


def names_in(given: Any) -> Iterator[str]:
    """The parameters that a bound ``given`` takes."""
    if isinstance(given, Composite):
        for member in given.members().values():
            yield from names_in(member)
    elif isinstance(given, Bound | Derived):
        yield from dict((given.rule if isinstance(given, Derived) else given).values)


def _scalar(value: Any) -> Any:
    return value[()] if getattr(value, "shape", None) == () else value


def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
