"""Interaction functions φ(r): how strongly an opinion at distance r pulls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.errors import InputError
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
class BoundedConfidence:
    """φ(r) is 1 for ``|r| ≤ r1`` and 0 for ``|r| ≥ r2``, with a ramp between.

    Args:
        r1: The distance up to which people listen fully.
        r2: The distance from which they do not listen. With ``r2 = r1`` the bound is sharp.
        ramp: ``"quintic"`` (C²), ``"cubic"`` (C¹), ``"linear"``, or ``"sharp"``, which drops
            from 1 to 0 halfway between ``r1`` and ``r2``.
    """

    r1: float
    r2: float
    ramp: str = "quintic"

    def __post_init__(self) -> None:
        object.__setattr__(self, "r1", checks.nonnegative("r1", self.r1))
        object.__setattr__(self, "r2", checks.positive("r2", self.r2))
        checks.one_of("ramp", self.ramp, RAMPS)
        if self.r1 > self.r2:
            raise InputError(f"r1 = {self.r1:g} is above r2 = {self.r2:g}; give r1 ≤ r2")

    @property
    def breakpoints(self) -> tuple[Array]:
        """The distances at which φ is not smooth."""
        radii = [(self.r1 + self.r2) / 2] if self.ramp == "sharp" else [self.r1, self.r2]
        return (np.union1d(radii, np.negative(radii)),)

    def __call__(self, r: ArrayLike) -> Array:
        distance = np.abs(np.asarray(r, dtype=float))
        if self.r1 == self.r2:
            return (distance <= self.r1).astype(float)
        return RAMPS[self.ramp](np.clip((self.r2 - distance) / (self.r2 - self.r1), 0, 1))


@dataclass(frozen=True)
class Constant:
    """φ(r) = ``value``: everyone listens to everyone."""

    value: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "value", checks.finite("value", self.value))

    def __call__(self, r: ArrayLike) -> Array:
        return np.full(np.shape(r), self.value)
