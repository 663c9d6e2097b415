"""One global Legendre basis in opinion, and matrix exponentials along cohorts.

It solves the paper's model: M = 1, ages in (0, 1), opinions in (-1, 1), no deaths. A density is
the vector of its coefficients in the orthonormal basis.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import expm, solve
from scipy.special import roots_legendre

from studies.independent.functions import Array, Function


class Space:
    """``size`` polynomials, with the operators of φ(r) and σ by a Gauss rule of ``points``."""

    def __init__(
        self, interaction: Function, noise: float, size: int = 300, points: int | None = None
    ) -> None:
        self.size, self.diffusion = size, noise**2 / 2
        self.nodes, self.weights = roots_legendre(points or 4 * size)
        self._norms = np.sqrt(np.arange(size) + 0.5)
        self._values = self.basis(self.nodes)
        derivative = legendre.legder(np.eye(size)) * self._norms
        slopes = legendre.legvander(self.nodes, size - 2) @ derivative
        self._weighted_slopes = np.ascontiguousarray(slopes.T * self.weights)
        self._stiffness = self._weighted_slopes @ slopes
        r = self.nodes - self.nodes[:, None]
        self._drift = (interaction(r) * r * self.weights) @ self._values

    def basis(self, x: Array) -> Array:
        """The matrix that takes a density to its values at ``x``."""
        return legendre.legvander(x, self.size - 1) * self._norms

    def density(self, shape: Function) -> Array:
        """The projection of ``shape``, with mass 1."""
        coefficients = self._values.T @ (self.weights * shape(self.nodes))
        return coefficients / (coefficients[0] * np.sqrt(2))

    def moment(self, density: Array, power: int) -> float:
        """The integral of the density times a power of x."""
        return float((self.weights * self.nodes**power) @ self._values @ density)

    def l1_norm(self, density: Array) -> float:
        """The integral of the absolute value."""
        return float(self.weights @ abs(self._values @ density))

    def generator(self, heard: Array) -> Array:
        """The matrix L in dρ/dt = L ρ, for a cohort that hears the density ``heard``."""
        advection = self._weighted_slopes @ ((self._drift @ heard)[:, None] * self._values)
        return advection - self.diffusion * self._stiffness

    def aged(self, heard: Array, newborn: Array, duration: float) -> Array:
        """A cohort that has heard ``heard`` for the time ``duration`` since its birth."""
        return expm(duration * self.generator(heard)) @ newborn

    def stationary_map(self, heard: Array, newborn: Array, ageing_rate: float) -> Array:
        """F(λ), the mean of :meth:`aged` over a lifetime. Steady states are its fixed points."""
        bordered = np.zeros((self.size + 1, self.size + 1))
        bordered[:-1, :-1], bordered[:-1, -1] = self.generator(heard) / ageing_rate, newborn
        return expm(bordered)[:-1, -1]

    def gibbs(self, heard: Array) -> Array:
        """The stationary density, without ageing, in the drift of ``heard``."""
        drift = self._values.T @ (self.weights * (self._drift @ heard)) * self._norms
        exponent = legendre.legval(self.nodes, legendre.legint(drift)) / self.diffusion
        return self.density(lambda _: np.exp(exponent - exponent.max()))


def fixed_point(
    mapping: Function, x: Array, tol: float = 1e-10, most: int = 300, depth: int = 6, plain: int = 5
) -> Array:
    """Iterate from ``x``: ``plain`` times as it is, then by Anderson mixing of ``depth`` points."""
    points: list[Array] = []
    residuals: list[Array] = []
    for count in range(most):
        residual = mapping(x) - x
        if np.linalg.norm(residual) < tol:
            return x
        points, residuals = [*points, x][-depth:], [*residuals, residual][-depth:]
        x = x + residual
        if count >= plain and len(points) > 1:
            moves, changes = np.diff(points, axis=0).T, np.diff(residuals, axis=0).T
            x = x - (moves + changes) @ np.linalg.lstsq(changes, residual, rcond=None)[0]
    raise RuntimeError(f"no fixed point: the residual is {np.linalg.norm(residual):.1e}")


def evolve(
    space: Space,
    newborn: Array,
    initial: Array,
    ageing_rate: float,
    t_end: float,
    dt: float,
    ages: Sequence[float] = (),
    even: bool = False,
) -> tuple[Array, Array]:
    """P at every step, and ρ(t_end, a) for each of ``ages``, as rows. Cohorts are one step wide.

    The error is of second order in ``dt``, of which 1/τ and each a/τ must be multiples. ``even``
    removes the odd part, which rounding would seed.
    """
    count, steps = round(1 / (ageing_rate * dt)), round(t_end / dt)
    # The columns after the first `count` follow the ages asked for, and have no weight.
    cohorts = np.repeat(initial[:, None], count + len(ages), axis=1)
    born_at = steps - np.round(np.divide(ages, ageing_rate * dt))
    identity, history = np.eye(space.size), [initial]
    for step in range(steps):
        cohorts[:, count + np.flatnonzero(born_at == step)] = newborn[:, None]
        rate = dt / 2 * space.generator(1.5 * history[-1] - 0.5 * history[max(step - 1, 0)])
        half = solve(identity - 2 * rate / 3 + rate @ rate / 6, identity + rate / 3)  # Padé
        cohorts = np.linalg.multi_dot([half, half, cohorts])
        cohorts[:, step % count] = half @ newborn
        if even:
            cohorts[1::2] = 0
        history.append(cohorts[:, :count].mean(axis=1))
    return np.array(history), cohorts[:, count:].T
