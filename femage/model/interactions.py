"""Interaction functions φ(r): how strongly an opinion at distance r pulls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.parameters import Composite, number
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import adapted_panels

# φ on the ramp, in terms of the distance u from r2, as a share of the ramp's width.
RAMPS: dict[str, Callable[[Array], Array]] = {
    "quintic": lambda u: u**3 * (10 - 15 * u + 6 * u**2),
    "cubic": lambda u: u**2 * (3 - 2 * u),
    "linear": lambda u: u,
    "sharp": lambda u: (u >= 0.5).astype(float),
}


class Pull:
    """One φ(r), with ``panels`` between which it is smooth, placed symmetrically about zero."""

    def __init__(self, function: Function, reach: float, known: ArrayLike = ()) -> None:
        self._function, self._reach, self._known = function, reach, known

    def function(self, r: Array) -> Array:
        """φ(r). No two opinions are further apart than the reach, so beyond it φ need not exist."""
        return self._function(np.clip(r, -self._reach, self._reach))

    @cached_property
    def panels(self) -> Array:
        half = adapted_panels(self._function, (0, self._reach), self._known)
        return np.concatenate([-half[:0:-1], half])


@dataclass(frozen=True)
class BoundedConfidence(Composite):
    """φ(r) is 1 for ``|r| ≤ r1`` and 0 for ``|r| ≥ r2``, with a ramp between.

    If a bound is a function of the listener's age, this is φ(a, r).

    Args:
        r1: The distance up to which people listen fully.
        r2: The distance from which they do not listen. With ``r2 = r1`` the bound is sharp.
        ramp: ``"quintic"`` (C²), ``"cubic"`` (C¹), ``"linear"``, or ``"sharp"``, which drops
            from 1 to 0 halfway between ``r1`` and ``r2``.
    """

    r1: Any
    r2: Any
    ramp: str = "quintic"

    def __post_init__(self) -> None:
        object.__setattr__(self, "r1", number(checks.nonnegative, "r1", self.r1))
        object.__setattr__(self, "r2", number(checks.positive, "r2", self.r2))
        checks.one_of("ramp", self.ramp, RAMPS)
        if self.variables == ("r",) and self.r1 > self.r2:
            raise InputError(f"r1 = {self.r1:g} is above r2 = {self.r2:g}; give r1 ≤ r2")

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of its arguments."""
        return ("a", "r") if callable(self.r1) or callable(self.r2) else ("r",)

    @property
    def bounds(self) -> list[UserFunction]:
        """r1 and r2, as checked functions of age."""
        return [UserFunction.of(name, getattr(self, name), "a") for name in ("r1", "r2")]

    def breakpoints_at(self, a: float) -> Array:
        """The distances at which φ is not smooth for those aged ``a``."""
        radii = [float(bound(a)) for bound in self.bounds]
        radii = [sum(radii) / 2] if self.ramp == "sharp" else radii
        return np.union1d(radii, np.negative(radii))

    @property
    def breakpoints(self) -> tuple[Array, ...]:
        """The distances at which φ is not smooth, where they are the same at all ages."""
        return (self.breakpoints_at(0.0),) if self.variables == ("r",) else ()

    def __call__(self, r: ArrayLike, *after_age: ArrayLike) -> Array:
        """φ(r); or φ(a, r), when it is called with two arguments."""
        r1, r2 = self.r1, self.r2
        if after_age or self.variables != ("r",):
            if len(after_age) != 1:
                raise InputError("r1 or r2 depends on age, so this is φ(a, r); give both")
            (r1, r2), a, r = (bound(r) for bound in self.bounds), np.ravel(r), after_age[0]
            if (r1 > r2).any():
                raise InputError(f"r1 is above r2 at a = {a[np.argmax(r1 > r2)]:g}; give r1 ≤ r2")
        distance = np.abs(np.asarray(r, dtype=float))
        with np.errstate(divide="ignore", invalid="ignore"):
            on_ramp = np.where(r1 == r2, distance <= r1, (r2 - distance) / (r2 - r1))
        return RAMPS[self.ramp](np.clip(on_ramp, 0, 1))


@dataclass(frozen=True)
class Constant(Composite):
    """φ(r) = ``value``: everyone listens to everyone."""

    value: Any = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", number(checks.finite, "value", self.value))

    def __call__(self, r: ArrayLike) -> Array:
        return np.full(np.shape(r), self.value)
