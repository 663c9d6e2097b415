"""The linear equation that is left once the terms' effect is known."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from femage.equation.spaces import Spaces
from femage.equation.term import Effect
from femage.linalg.system import LinearSolver, Solve, System
from femage.polynomials.arrays import Array, widened


class Frozen:
    """A linear ``system`` of an ``effect``, which takes and gives nodal values.

    Loads are integrals with the scheme's test functions.
    """

    def __init__(
        self, spaces: Spaces, effect: Effect, system: System, solver: LinearSolver
    ) -> None:
        self.effect, self._system, self._solver = effect, system, solver
        self._spaces, self._elements = spaces, spaces.assembler.elements

    def mass(self, u: Array) -> Array:
        """The load of a rate ``u``."""
        return self._times(self._system.mass, u)

    def flux(self, u: Array) -> Array:
        """The load of the flux in opinion of ``u``."""
        return self._times(self._system.flux, u)

    def solve(self, load: Array) -> Array:
        """The solution for a ``load``, which may be overwritten. All calls share one set-up."""
        return self._elements.values(self._solve(load))

    @cached_property
    def _solve(self) -> Solve:
        return self._solver(self._system)

    def _times(self, entries: Array, u: Array) -> Array:
        return self._system.pattern.multiply(entries, self._elements.coefficients(u))

    def response(self, rate: Array, u: Array) -> Callable[[Effect], Array]:
        """Maps a small change of the velocity and the gain to the load that it adds on the right.

        Args:
            rate: What the mass matrix acts on: ∂t q + τ ∂a q - gain.
            u: What the flux acts on.
        """
        effect, assembler = self.effect, self._spaces.assembler
        drift, widest = effect.velocity, self._spaces.opinion_space.widths.max()
        assert drift is not None
        # A flat state has no drift but rounding, and a step that small would be lost in diffusion.
        scale = max(np.abs(drift).max(), self._spaces.model.diffusion / widest)

        def load(change: Effect) -> Array:
            total = np.zeros((assembler.elements.size, u.shape[1]))
            if change.velocity is not None:
                # A central difference of the matrices alone, which is exact for Galerkin.
                step = 1e-5 * scale / (np.abs(change.velocity).max() or 1)
                known, more = widened(drift, step * change.velocity)
                above, below = (
                    assembler.matrices(known + sign * more, effect.diffusion) for sign in (1, -1)
                )
                for high, low, acted_on in zip(above, below, (rate, u), strict=True):
                    if high is not low:
                        total += self._times((low - high) / (2 * step), acted_on)
            if change.gain is not None:
                total += self.mass(change.gain)
            return total

        return load
