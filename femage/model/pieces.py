"""Ready-made functions whose many values a fit finds: a force, μ and ρ0.

Each is a sum of waves in opinion. A wave's height is constant, or a broken line in time or in age.
The heights are named parameters of the model, and start at zero.
"""

import dataclasses
import inspect
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from femage import checks, limits
from femage.errors import InputError
from femage.model.functions import UserFunction, spread_over
from femage.polynomials.arrays import Array, increasing

_MOST_REMEMBERED = 20_000


@lru_cache(maxsize=8)  # a run asks for the same opinions at every stage
def _waves(angles: bytes, count: int, periodic: bool, is_force: bool) -> Array:
    """The first raises high opinions, and the second both ends. A force vanishes at the walls."""
    m, angle = np.arange(1, count + 1), np.frombuffer(angles)[:, None]
    if periodic:
        return np.sin(2 * ((m + 1) // 2) * angle + (m % 2 == 0) * np.pi / 2)
    return (-1.0) ** m * (-np.sin(m * angle) if is_force else np.cos(m * angle))


class Heights(NamedTuple):
    """The heights of the first few ``waves`` at some ``knots`` of a ``variable``, if any."""

    name: str
    waves: int
    variable: str = ""
    knots: tuple[float, ...] = (0.0,)

    @property
    def names(self) -> list[str]:
        """Those of the parameters: ``period_1_0`` is the first wave at the first knot."""
        places = [f"_{k}" for k in range(len(self.knots))] if self.variable else [""]
        return [f"{self.name}_{m + 1}{place}" for m in range(self.waves) for place in places]

    def hats(self, at: ArrayLike) -> Array:
        """Each knot's share of the broken line, along a last axis. Its ends go on level."""
        place = np.interp(np.asarray(at), self.knots, np.arange(len(self.knots)))
        return np.maximum(1 - np.abs(np.asarray(place)[..., None] - np.arange(len(self.knots))), 0)


@dataclass(frozen=True)
class Piece:
    """What the three share. The model fills in ``opinions`` and ``periodic``."""

    _: KW_ONLY
    waves: int = 1
    lasting_waves: int = 0
    smoothness: float | None = None
    opinions: tuple[float, float] = dataclasses.field(default=(-1.0, 1.0), repr=False)
    periodic: bool = dataclasses.field(default=False, repr=False)

    #: The field of the model that it is for.
    field: ClassVar[str]
    #: For each of its own fields that lists knots: the name of the heights, and their variable.
    lines: ClassVar[Mapping[str, tuple[str, str]]]
    continuous: ClassVar[bool] = True
    broadcasts: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checks.whole("waves", self.waves, most=limits.MAX_WAVES)
        checks.whole("lasting_waves", self.lasting_waves, least=0, most=limits.MAX_WAVES)
        if self.smoothness is not None:
            checks.nonnegative("smoothness", self.smoothness)
        for name in self.lines:
            given = getattr(self, name)
            knots = () if isinstance(given, tuple) and not given else increasing(name, given, 0)
            object.__setattr__(self, name, tuple(map(float, knots)))
        if not self.heights:
            raise InputError(
                f"{type(self).__name__} has nothing to vary; give {' or '.join(self.lines)}, or "
                "lasting_waves"
            )
        count = sum(each.waves * len(each.knots) for each in self.heights)
        limits.require_within("heights", count, limits.MAX_FITTED, "give fewer knots or waves")

    @cached_property
    def heights(self) -> list[Heights]:
        """Its groups of parameters."""
        found = [Heights(f"{self.field}_wave", self.lasting_waves)] if self.lasting_waves else []
        for field, (name, variable) in self.lines.items():
            if knots := getattr(self, field):
                found.append(Heights(name, self.waves, variable, knots))
        return found

    @cached_property
    def names(self) -> list[str]:
        """Those of all its parameters."""
        return [name for each in self.heights for name in each.names]

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of its arguments. A force that takes t takes a too."""
        used = {each.variable for each in self.heights}
        used |= {"a"} if self.field == "force" and "t" in used else set()
        return (*(name for name in "ta" if name in used), "x")

    @property
    def breakpoints(self) -> tuple[tuple[float, ...], ...]:
        """The knots in each variable."""
        knots = {each.variable: each.knots for each in self.heights}
        return tuple(knots.get(name, ()) for name in self.variables)

    def __getattr__(self, name: str) -> Any:
        if name == "__signature__":  # of an instance; the class keeps that of its fields
            return self._signature
        raise AttributeError(name)

    @cached_property
    def _signature(self) -> inspect.Signature:
        one = inspect.Parameter
        variables = [one(name, one.POSITIONAL_ONLY) for name in self.variables]
        return inspect.Signature([*variables, *(one(n, one.KEYWORD_ONLY) for n in self.names)])

    def placed(self, field: str, opinions: Any, periodic: bool) -> Self:
        """This piece as the ``field`` of a model."""
        if field != self.field:
            raise InputError(f"{field} is a {type(self).__name__}; give that as {self.field}")
        if np.shape(opinions) != (2,):
            raise InputError(f"{type(self).__name__} works in one opinion only; give one range")
        if (opinions, periodic) == (self.opinions, self.periodic):
            return self
        return dataclasses.replace(self, opinions=opinions, periodic=periodic)

    def extended(self, until: float) -> Self:
        """With more knots in time, as far apart as the last two, so that they reach ``until``."""
        for field, (_, variable) in self.lines.items():
            if variable == "t" and len(knots := getattr(self, field)) > 1:
                step = knots[-1] - knots[-2]
                more = knots[-1] + step * np.arange(1, np.ceil((until - knots[-1]) / step) + 1)
                longer: dict[str, Any] = {field: (*knots, *more)}
                return dataclasses.replace(self, **longer)
        return self

    def _waves(self, x: ArrayLike) -> Array:
        """All that it uses, along a last axis."""
        low, high = self.opinions
        angles = np.pi * (np.asarray(x) - low) / (high - low)
        count = max(self.waves, self.lasting_waves)
        find = _waves if angles.size < _MOST_REMEMBERED else _waves.__wrapped__
        found = find(angles.tobytes(), count, self.periodic, self.field == "force")
        return found.reshape(*angles.shape, count)

    def _sum(self, arguments: tuple[ArrayLike, ...], values: Mapping[str, float]) -> Array:
        at = dict(zip(self.variables, arguments, strict=True))
        waves = self._waves(at["x"])
        total, given = np.zeros(waves.shape[-1]), np.array([values.get(n, 0.0) for n in self.names])
        for each in self.heights:
            own, count = np.zeros((waves.shape[-1], len(each.knots))), each.waves * len(each.knots)
            own.flat[:count], given = given[:count], given[count:]
            total = total + (each.hats(at[each.variable]) @ own.T if each.variable else own[:, 0])
        return np.einsum("...m,...m->...", total, waves)

    def _terms(self, arguments: tuple[ArrayLike, ...]) -> Array:
        """What each parameter multiplies in the sum, along a first axis."""
        shape = np.broadcast_shapes(*map(np.shape, arguments))
        padded = (np.reshape(v, (1,) * (len(shape) - np.ndim(v)) + np.shape(v)) for v in arguments)
        at = dict(zip(self.variables, padded, strict=True))
        waves = np.moveaxis(self._waves(at["x"]), -1, 0)
        terms, first = np.empty((len(self.names), *shape)), 0
        for each in self.heights:
            hats = np.moveaxis(each.hats(at.get(each.variable, np.zeros((1,) * len(shape)))), -1, 0)
            own = terms[first : (first := first + each.waves * len(each.knots))]
            np.multiply(waves[: each.waves, None], hats, out=own.reshape(each.waves, -1, *shape))
        return terms

    def __call__(self, *arguments: ArrayLike, **values: float) -> Array:
        return np.exp(self._sum(arguments, values))

    def slopes(self, *arguments: ArrayLike, **values: float) -> Array:
        """The derivatives by all its parameters; of a density, up to a multiple of itself."""
        return self._terms(arguments) * self(*arguments, **values)


@dataclass(frozen=True)
class PeriodAgeForce(Piece):
    """A force to be fitted, which is the sum of a part by period and a part by age.

    Args:
        periods: The times t at which the heights ``period`` are fitted.
        ages: The ages at which the heights ``age`` are fitted.
        waves: How many waves in opinion vary like that. The first pushes everyone up, the second
            towards both ends, and later ones make more wells.
        lasting_waves: How many have a constant height ``force_wave`` too.
        smoothness: w in the penalty ½ w ∫ (slope of a height)². Default: the data choose it, and
            also a penalty on the size of the heights.
    """

    periods: Any = ()
    ages: Any = ()

    field = "force"
    lines: ClassVar = {"periods": ("period", "t"), "ages": ("age", "a")}

    def __call__(self, *arguments: ArrayLike, **values: float) -> Array:
        return self._sum(arguments, values)

    def slopes(self, *arguments: ArrayLike, **values: float) -> Array:
        return self._terms(arguments)


@dataclass(frozen=True)
class CohortNewborn(Piece):
    """A μ to be fitted, which drifts by cohort. The waves add to its logarithm.

    Args:
        cohorts: The times t of entering at which the heights ``cohort`` are fitted.
        base: μ(x) with all heights at zero. Default: uniform.
        waves: As for :class:`PeriodAgeForce`. The first tilts μ towards high opinions.
        lasting_waves: How many have a constant height ``newborn_wave`` too.
        smoothness: As for :class:`PeriodAgeForce`.
    """

    cohorts: Any = ()
    base: Callable[..., Any] | None = None

    field = "newborn"
    lines: ClassVar = {"cohorts": ("cohort", "t")}

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.base is None or callable(self.base)):
            raise InputError(f"base = {reprlib.repr(self.base)} will not do; give a function of x")

    @cached_property
    def _base(self) -> UserFunction:
        return UserFunction.of("base", self.base, "x")

    @property
    def breakpoints(self) -> tuple[tuple[float, ...], ...]:
        return *super().breakpoints[:-1], tuple(self._base.breakpoints("x"))

    def __call__(self, *arguments: ArrayLike, **values: float) -> Array:
        return self._base(arguments[-1]) * super().__call__(*arguments, **values)


@dataclass(frozen=True)
class FreeInitial(Piece):
    """A ρ0 to be fitted with the rest, so that its error enters the intervals.

    The waves add to the logarithm of the opinions given age. With ``ages``, all ages are equally
    common at first, unless the model has an ``age_profile``.

    Args:
        ages: The ages at which the heights ``initial_age`` are fitted.
        waves: As for :class:`CohortNewborn`.
        lasting_waves: How many have a constant height ``initial_wave`` too.
        smoothness: As for :class:`PeriodAgeForce`.
    """

    ages: Any = ()

    field = "initial"
    lines: ClassVar = {"ages": ("initial_age", "a")}

    def __call__(self, *arguments: ArrayLike, **values: float) -> Array:
        density = super().__call__(*arguments, **values)
        if not self.ages:
            return density
        # For a function of cosines, the midpoint rule is exact to rounding.
        ages, which = np.unique(arguments[0], return_inverse=True)
        masses = super().__call__(ages[:, None], spread_over(self.opinions, 256), **values)
        return density / masses.mean(axis=1)[which].reshape(np.shape(arguments[0]))


def piece_in(given: Any) -> Piece | None:
    """The piece that a field of a model holds, if any."""
    inner = getattr(given, "function", given)
    return inner if isinstance(inner, Piece) else None
