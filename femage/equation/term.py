"""What a term of the equation has to say.

Once the densities λ that the terms listen to are known, the opinions given age obey the linear
equation

    ∂t q + τ ∂a q + ∂x (velocity q - diffusion ∂x q) = gain,    q = newborn at birth.

A term's effect is its share of these coefficients. Time steps, the λ-problem, Newton's method and
the eigenvalues know nothing else of it.
"""

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from femage.age.generations import Generations
from femage.age.profile import AgeProfile
from femage.equation.spaces import Spaces
from femage.model.functions import UserFunction, spread_over
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function

#: Functions whose relative L1 distance is below this count as equal.
SAME = 1e-6


class Symmetry(Enum):
    """A change that may turn solutions into solutions."""

    MIRROR = "reversing the opinions"
    TURN = "turning a circle of opinions"
    TIME = "waiting"


class Stage(NamedTuple):
    """When a term is evaluated, and on whom.

    Attributes:
        t: The time.
        generations: The age cells.
        profile: π.
        data_time: The time at which the model's functions are read: ``t``, or at one of their
            jumps a moment on this step's side.
    """

    t: float
    generations: Generations
    profile: AgeProfile
    data_time: float


class Effect(NamedTuple):
    """Coefficients of the linear equation; None where there is nothing to add.

    Attributes:
        newborn: The opinions that flow in, as nodal values.
        velocity: The drift, with axes (cell, point, age) as the assembler takes them.
        diffusion: D, as a number or with the same axes.
        gain: A source, with axes (opinion, age).
    """

    newborn: Array | None = None
    velocity: Array | None = None
    diffusion: Any = None
    gain: Array | None = None


def keeps_values(model: Model, function: UserFunction, symmetry: Symmetry, sign: int) -> bool:
    """Whether a noise or a force has a symmetry. The mirror multiplies it by ``sign``."""
    if "t" in function.variables:
        return False
    if symmetry is Symmetry.TIME or (sign > 0 and "x" not in function.variables):
        return True
    a, x = spread_over(model.ages, 64)[:, None], spread_over(model.parts.domain, 1024)
    values = function.at(a=a, x=x)
    changed = values[:, :1]
    if symmetry is Symmetry.MIRROR:
        changed = sign * function.at(a=a, x=2 * model.parts.centre - x)
    return bool(np.abs(values - changed).mean() <= SAME * np.abs(values).mean())


class EquationTerm(ABC):
    """One term. A new one is a subclass, and an entry in ``equation.TERMS``."""

    #: The field of the model, or the argument, that the term comes from.
    field: ClassVar[str]
    #: Other fields that it depends on.
    also_reads: ClassVar[tuple[str, ...]] = ()
    #: Whether its effect is on the newborns or the gain, and not on the flux.
    brings_people: ClassVar[bool] = False
    #: Whether it makes people of different ages move differently.
    by_age = False

    def __init__(self, spaces: Spaces) -> None:
        self._spaces = spaces

    @staticmethod
    def is_in(model: Model) -> bool:
        """Whether ``model`` has this term."""
        return True

    @staticmethod
    @abstractmethod
    def keeps(model: Model, symmetry: Symmetry) -> bool:
        """Whether the term has this symmetry."""

    def speakers(self, at: Stage) -> Array | None:
        """The matrix with λ = q @ speakers, for a term that depends on the solution."""
        return None

    @abstractmethod
    def effect(self, at: Stage, heard: Array) -> Effect:
        """What the term adds to the rate, when its own densities λ are ``heard``."""

    def derivative(self, at: Stage, heard: Array, change: Array) -> Effect:
        """The derivative of :meth:`effect` along a ``change`` of λ, for a term with speakers."""
        raise NotImplementedError(f"{type(self).__name__} has speakers, so it needs a derivative")

    def derivatives(self, at: Stage, heard: Array, changes: Array) -> Effect:
        """:meth:`derivative` along several ``changes``, with those along a first axis."""
        shares = zip(*(self.derivative(at, heard, change) for change in changes), strict=True)
        stacked: Any = (None if each[0] is None else np.array(each) for each in shares)
        return Effect(*stacked)

    def varied(self, at: Stage, slopes: Function) -> Effect:
        """The derivatives of :meth:`effect`, given the ``slopes`` of the term's own function."""
        raise NotImplementedError(f"{type(self).__name__} is differentiated by nudging the model")
