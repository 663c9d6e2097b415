"""The classical mean-field model, ∂t p + ∂x (Λ p - D ∂x p) = 0, which has no age."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.accuracy.evolve import evolve
from femage.age.upwind import Upwind
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.model.scales import Scales
from femage.model.tables import Bands
from femage.opinion.drift import Drift
from femage.opinion.galerkin import Galerkin
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array, finite_array, increasing
from femage.polynomials.piecewise import lagrange
from femage.polynomials.quadrature import composite, gauss, merged
from femage.solution.circle import wrapped
from femage.solution.density import OpinionDensity
from femage.solvers.ageless import opinions_of
from femage.solvers.numerics import Numerics
from femage.solvers.trajectory import Trajectory

_MOST_ROUNDS, _ROUND = 100, 25
_SETTLED = 1e-12


@dataclass(frozen=True, eq=False)
class ClassicalState(OpinionDensity):
    """A stationary density of the classical model.

    Attributes:
        residual: The L1 distance by which it moves in the time that a cluster takes to form.
        model: The classical model that it is stationary for.
    """

    residual: float = 0.0
    model: Model | None = dataclasses.field(default=None, repr=False)


def without_age(model: Model) -> Model:
    """The classical model that starts from the opinions of ρ0, all ages taken together."""
    by_age = "a" in model.parts.initial.variables
    everyone = opinions_of(model.parts.first_population)
    initial = (lambda x, y: everyone(x + 1j * y)) if model.parts.plane else everyone
    return _bare(model, initial if by_age else model.initial)


def _bare(model: Model, initial: Any) -> Model:
    for field in ("interaction", "noise", "force"):
        if model.parts.varies_with_age(field):
            raise InputError(
                f"{field} varies with age, or may since it takes t, and the classical model has "
                "none; leave age out of it, or use evolve with ageing_rate = 0"
            )
    return Model(
        model.interaction,
        0.0,
        model.noise,
        initial=initial,
        opinions=model.opinions,
        boundary=model.boundary,
        force=model.force,
        parameters=model.parameters,
    )


def evolve_classical(model: Model, t_end: float, **options: Any) -> Trajectory:
    """Solve the classical model from the opinions of ρ0, all ages taken together.

    Of ``model`` it uses φ, σ, f, ρ0, the opinion range and the boundary; M is 1. ``options`` are
    those of :func:`evolve`. The density p at a time is ``run.at(t).opinion_density``.
    """
    return evolve(without_age(model), t_end, age=Upwind(cells=1), **options)


def classical_steady_state(
    model: Model,
    clusters: ArrayLike | None = None,
    masses: ArrayLike | None = None,
    *,
    residual_tol: float = 1e-4,
) -> ClassicalState:
    """A stationary density of the classical model, with clusters where you put them.

    Each cluster is the Gibbs density exp(∫ Λ / D) of the common drift, held at its position.
    Clusters that are far from each other and from the walls are stationary to within an
    exponentially small force, wherever they are; that force is measured, not assumed. Where the
    noise is too strong for any cluster, the result is the flat state.

    Args:
        model: Its φ, σ, opinion range and boundary are used.
        clusters: The mean opinion of each cluster, such as ``[-c, c]``. Default: one, centred.
        masses: Their relative masses. Default: equal.
        residual_tol: The largest acceptable ``residual``.

    Raises:
        ConvergenceError: Such clusters are not stationary.
    """
    model.parts.require_one_opinion("classical_steady_state")
    if model.force is not None or callable(model.noise):
        raise InputError(
            "classical_steady_state takes no force, and noise as a number only; use steady_state "
            "with ageing_rate = 0"
        )
    checks.positive("residual_tol", residual_tol)
    given = [np.mean(model.opinions)] if clusters is None else np.atleast_1d(clusters)
    centres = increasing("clusters", given, least=1)
    if centres[0] < model.opinions[0] or centres[-1] > model.opinions[1]:
        raise InputError(f"clusters = {centres.tolist()} leaves {model.opinions}; stay inside")
    shares = np.ones(centres.size) if masses is None else finite_array("masses", masses)
    if shares.shape != centres.shape or (shares <= 0).any():
        raise InputError(f"masses = {shares.tolist()} will not do; give one above 0 per cluster")

    # A thin start has the scales of one cluster that holds everyone; the mesh is finer still.
    low, high = model.opinions
    bare = _bare(model, Bands([low, low + 1e-3 * (high - low), high], [1, 0]))
    cells = 2 * Numerics.choose(bare).cells[0]
    space = OpinionSpace(np.linspace(low, high, cells + 1), Galerkin().degree, model.periodic)
    state = ClassicalState(space, _gibbs(bare, space, centres, shares / shares.sum()))

    settled = _bare(model, state)
    duration = 1 / (Scales.of(settled).contraction or 1)
    later = evolve_classical(settled, duration, frames=2, opinion=cells, step_tol=1e-7).final
    residual = float(space.weights @ np.abs(later.coefficients[:, 0] - state.coefficients))
    if residual > residual_tol:
        raise ConvergenceError(
            f"clusters = {centres.tolist()} is not stationary: the density moves by {residual:.1e} "
            f"in a time of {duration:.3g}; put the clusters further from each other and from the "
            "walls, lower the noise, or raise residual_tol"
        )
    return dataclasses.replace(state, residual=residual, model=bare)


def _gibbs(model: Model, space: OpinionSpace, centres: Array, shares: Array) -> Array:
    """The fixed point of :class:`_HeldClusters`, by iteration with leaps along its slowest mode."""
    held, changes = _HeldClusters(model, space, centres, shares), []
    density = held.first
    for _ in range(_MOST_ROUNDS):
        marks = []
        for _ in range(3):
            for _ in range(_ROUND):
                density, before = held.step(density), density
                changes.append(float(space.weights @ np.abs(density - before)))
                if changes[-1] < _SETTLED:
                    return density
            marks.append(density)
        # Next to the noise at which clusters dissolve, the changes shrink ever more slowly.
        earlier, later = np.diff(marks, axis=0)
        if 0 < (ratio := later @ earlier / (earlier @ earlier)) < 1:
            density = density + later * ratio / (1 - ratio)
    raise ConvergenceError(
        f"clusters = {centres.tolist()} is not stationary: held there, the density does not "
        "settle; put the clusters further from each other and from the walls",
        changes,
    )


class _HeldClusters:
    """p ← exp(∫ Λ[p] / D) on each cluster's side, tilted so that its mean stays put."""

    def __init__(self, model: Model, space: OpinionSpace, centres: Array, shares: Array) -> None:
        self._space, self._shares, self._diffusion = space, shares, model.diffusion
        nodes, weights = gauss(space.degree + 1)
        self._drift, ends = Drift([model.parts.pull], space, nodes), space.unit_nodes[:, None]
        self._partial_integrals = ends * (weights @ lagrange(nodes, ends * nodes))

        # The sides' borders cut cells, so integrals take a rule of their own. The nodes follow it.
        halfway = (centres + np.append(centres[1:], centres[0] + space.length)) / 2
        borders = wrapped(halfway, space.span) if model.periodic else halfway[:-1]
        x, weights = composite(merged(space.edges, borders), space.degree + 1)
        x, self._weights = np.append(x, space.nodes), np.append(weights, np.zeros(space.size))
        self._sampling, self._offsets = space.sampling(x), x[:, None] - centres
        if model.periodic:
            self._offsets -= space.length * np.round(self._offsets / space.length)
        self._sides = np.abs(self._offsets).argmin(axis=1)[:, None] == np.arange(centres.size)
        self._tilts = np.zeros(centres.size)
        pull = np.abs(model.parts.pull.function(np.zeros(1))[0]) * shares
        self.first = self._at_nodes(self._shapes(-pull * self._offsets**2 / (2 * model.diffusion)))

    def step(self, density: Array) -> Array:
        """The next density."""
        space, offsets = self._space, self._offsets
        drift = self._drift(density[:, None])[..., 0]
        within = space.widths[:, None] * (drift @ self._partial_integrals.T)
        potential = np.zeros(space.size)
        potential[space.dofs] = within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]
        exponent = (self._sampling @ potential)[:, None] / self._diffusion
        shapes = self._shapes(exponent + self._tilts * offsets)
        self._tilts -= self._weights @ (shapes * offsets) / (self._weights @ (shapes * offsets**2))
        return self._at_nodes(self._shapes(exponent + self._tilts * offsets))

    def _shapes(self, exponent: Array) -> Array:
        exponent = np.where(self._sides, exponent, -np.inf)
        shapes = np.exp(exponent - exponent.max(axis=0))
        return shapes / (self._weights @ shapes)

    def _at_nodes(self, shapes: Array) -> Array:
        density = shapes[-self._space.size :] @ self._shares
        return density / (self._space.weights @ density)
