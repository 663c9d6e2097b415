"""The one Newton-Krylov solver."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from femage.linalg.krylov import Preconditioner, Recycler
from femage.polynomials.arrays import Array


class Linearisation(Protocol):
    """Equations at one point, on flat vectors. Newton's step solves jacobian(step) = residual."""

    @property
    def residual(self) -> Array:
        """What is to be cancelled."""

    @property
    def distance(self) -> float:
        """The size of the residual, relative to that of a solution."""

    def jacobian(self, step: Array) -> Array:
        """By how much ``step`` lowers the residual."""


Equations = TypeVar("Equations", bound=Linearisation)


@dataclass(frozen=True)
class NewtonKrylov:
    """Newton's method, with each step solved for only as accurately as the distance deserves.

    Attributes:
        inertia: Steps are implicit time steps of length 1 / (``inertia`` · distance), which grow
            into Newton's as the residual falls. Unlike a line search, this does not get stuck in a
            hollow of the residual. Zero gives Newton's own steps.
        longest_step: Longer steps are cut to this length.
        must_contract: Whether to stop instead, at a step that is longer than the one before.
        accuracy: The tightest and the loosest relative residual of the linear solves.
        aim: The distance that will do. No linear solve is much more accurate than it needs.
        most_directions: The size of the Krylov space at which a linear solve ends.
        preconditioner: Carries what each linear solve has found over to the next.
    """

    inertia: float = 0.0
    longest_step: float = math.inf
    must_contract: bool = False
    accuracy: tuple[float, float] = (1e-6, 1e-2)
    aim: float = 0.0
    most_directions: int = 150
    preconditioner: Preconditioner | None = None

    def iterates(
        self,
        linearise: Callable[[Array], Equations],
        z: Array,
        length: Callable[[Array], float],
        confine: Callable[[Array], Array] = np.asarray,
    ) -> Iterator[tuple[Array, Equations]]:
        """Each point from ``z`` on, with its equations. The caller says when it has converged.

        ``length`` measures steps, and ``confine`` holds them to a constraint exactly.
        """
        longest = self.longest_step
        while True:
            equations = linearise(z)
            yield z, equations
            step = confine(self._step(equations))
            size = length(step)
            if self.must_contract:
                if not size < longest:
                    return
                longest = max(size, self.accuracy[0] / 10)  # shorter steps are the solves' noise
            elif size > longest:
                step *= longest / size
            z = z + step

    def _step(self, equations: Linearisation) -> Array:
        distance, residual = equations.distance, equations.residual
        accuracy = max(float(np.clip(distance, *self.accuracy)), 0.1 * self.aim / distance)
        shift = self.inertia * distance
        solver = Recycler(
            lambda step: equations.jacobian(step) + shift * step, residual.size, self.preconditioner
        )
        return solver.best(residual, accuracy, self.most_directions)[0]
