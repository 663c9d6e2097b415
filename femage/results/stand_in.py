"""What takes the place of Python code in a result file."""

import dataclasses
import inspect
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.model.parameters import Bound, Composite, Derived
from femage.model.tables import BandTable, Curve
from femage.opinion.choice import coefficients
from femage.polynomials.tiling import Tiling
from femage.results.kinds import kind_of, parts

_POINTS, _BANDS = 513, 64


@dataclass(frozen=True)
class StandIn:
    """Marks a Python function, scheme, stepper or solver that a loaded result was computed with.

    Files hold no code, so anything that would compute with it raises :class:`InputError`.

    The saved frames are exact, but ``run.at(t)`` between them is refused. ``model.replace`` with
    the function makes the model whole again. A function that takes parameters comes back with their
    ``values``, and with the stand-in as its ``function``. A number that a Python function derived
    from parameters keeps its value, but those parameters cannot be changed until the function is
    given again.

    Attributes:
        name: What the original was called.
        samples: For a model's function, a table of its values, as a record. Else None.
        degree: That of a scheme, like ``order`` and ``cells``.
        stability_limit: That of a stepper.
        saved_unknowns: Those of an opinion scheme on its cells.
        parameters: Those of a function of parameters alone, which stands for a number.
    """

    name: str
    samples: Curve | BandTable | None = field(default=None, repr=False)
    degree: int | None = field(default=None, repr=False)
    order: float | None = field(default=None, repr=False)
    cells: Any = field(default=None, repr=False)
    stability_limit: float | None = field(default=None, repr=False)
    saved_unknowns: int | None = field(default=None, repr=False)
    parameters: tuple[str, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        # A model then asks for the number anew when a parameter changes, and does not keep the old.
        if self.parameters:
            named = [inspect.Parameter(p, inspect.Parameter.KEYWORD_ONLY) for p in self.parameters]
            object.__setattr__(self, "__signature__", inspect.Signature(named))

    @classmethod
    def of(cls, code: Any) -> "StandIn":
        """The stand-in for a callable, a scheme or a stepper."""
        facts = ("degree", "order", "cells", "stability_limit") if hasattr(code, "order") else ()
        known: dict[str, Any] = {name: getattr(code, name, None) for name in facts}
        if hasattr(code, "terms") and isinstance(known.get("cells"), tuple | Tiling):
            known["saved_unknowns"] = coefficients(code)
        return cls(_name(code), **known)

    def __call__(self, /, *arguments: Any, **parameters: Any) -> NoReturn:
        raise InputError(
            f"{self.name} was Python code, which a result file does not hold, so nothing new can "
            "be computed from the file; the saved frames are exact. To go on, give the original "
            "again in Python, as in model.replace(newborn=...) or evolve(..., start=run.final)"
        )

    step = derivative = __call__
    terms = quadrature = property(__call__)


def model_fields(model: Model) -> dict[str, Any]:
    """The fields of ``model``, with sampled stand-ins for its Python functions."""
    return {
        field.name: _without_code(field.name, getattr(model, field.name), model)
        for field in dataclasses.fields(model)
    }


def _without_code(name: str, given: Any, model: Model) -> Any:
    """What a file holds for the field ``name`` of ``model``, its interaction or its inheritance."""
    if isinstance(given, Composite) and kind_of(given):
        members = {key: _without_code(key, one, model) for key, one in given.members().items()}
        return type(given)(**members)
    rule = given.rule if isinstance(given, Derived) else given
    code = rule.function if isinstance(rule, Bound) else rule
    if not callable(code) or kind_of(code):
        return given
    label = f"{name} = {_name(code)}"
    if isinstance(given, Derived):
        stand_in = StandIn(label, parameters=tuple(dict(rule.values)))
        return Derived(given, Bound(stand_in, rule.values))
    function = model.parts.functions.get(name) or UserFunction.of(name, given, "a")
    stand_in = StandIn(label, _samples(function, model.parts.spans))
    return Bound(stand_in, given.values) if isinstance(given, Bound) else stand_in


def model_from(fields: dict[str, Any]) -> Model:
    """A model with these fields. One with stand-ins cannot be checked; it was when it was made."""
    if not any(parts(fields, (StandIn,))):
        return Model(**fields)
    model = object.__new__(Model)
    for each in dataclasses.fields(Model):
        object.__setattr__(
            model, each.name, fields[each.name] if each.name in fields else _default(each)
        )
    return model


def _default(field: dataclasses.Field) -> Any:
    """For a field that was added after the file was written."""
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if field.default is dataclasses.MISSING:
        raise ValueError(f"the model lacks its {field.name}")
    return field.default


def _name(code: Any) -> str:
    return str(getattr(code, "__name__", type(code).__name__))


def _samples(
    function: UserFunction, spans: dict[str, tuple[float, float]]
) -> Curve | BandTable | None:
    if "t" in function.variables or (function.plane and "x" in function.variables):
        return None
    count = _POINTS if len(function.variables) == 1 else _BANDS
    edges = [np.linspace(*spans[name], count + 1) for name in function.variables]
    middles = [(axis[1:] + axis[:-1]) / 2 for axis in edges]
    try:
        if len(edges) == 1:
            return Curve(edges[0], function(edges[0]))
        return BandTable(edges[0], function(middles[0][:, None], middles[1]), edges[1])
    except InputError:  # a singular point, which the solvers' quadratures never meet
        return None
