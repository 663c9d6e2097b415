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
from femage.polynomials.quadrature import composite, gauss
from femage.solution.density import OpinionDensity
from femage.solvers.numerics import Numerics
from femage.solvers.trajectory import Trajectory

_MOST_ITERATIONS = 5000


@dataclass(frozen=True, eq=False)
class ClassicalState(OpinionDensity):
    """A stationary density of the classical model.

    Attributes:
        residual: The L1 distance by which it moves in the time that a cluster takes to form.
    """

    residual: float = 0.0


def _without_age(model: Model, initial: Any) -> Model:
    return Model(
        model.interaction,
        0.0,
        model.noise,
        initial=initial,
        opinions=model.opinions,
        boundary=model.boundary,
    )


def evolve_classical(model: Model, t_end: float, **options: Any) -> Trajectory:
    """Solve the classical model from the opinions of ρ0, all ages taken together.

    Of ``model`` it uses φ, σ, ρ0, the opinion range and the boundary; M is 1. ``options`` are
    those of :func:`evolve`. The density p at a time is ``run.at(t).opinion_density``.
    """
    initial = model.initial
    if "a" in model.parts.initial.variables:
        a, weights = composite(model.parts.first_population.panels[0], 3)

        def initial(x: Array) -> Array:
            parts = np.array_split(x, 1 + x.size * a.size // 1_000_000)
            return np.concatenate([model.initial_density(a, p[:, None]) @ weights for p in parts])

    return evolve(_without_age(model, initial), t_end, age=Upwind(cells=1), **options)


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
    exponentially small force, wherever they are; that force is measured, not assumed.

    Args:
        model: Its φ, σ, opinion range and boundary are used.
        clusters: The mean opinion of each cluster, such as ``[-c, c]``. Default: one, centred.
        masses: Their relative masses. Default: equal.
        residual_tol: The largest acceptable ``residual``.

    Raises:
        ConvergenceError: Such clusters are not stationary.
    """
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
    bare = _without_age(model, Bands([low, low + 1e-3 * (high - low), high], [1, 0]))
    cells = 2 * Numerics.choose(bare).cells[0]
    space = OpinionSpace(np.linspace(*model.opinions, cells + 1), Galerkin().degree, model.periodic)
    state = ClassicalState(space, _gibbs(bare, space, centres, shares / shares.sum()))

    settled = _without_age(model, state)
    duration = 1 / (Scales.of(settled).contraction or 1)
    later = evolve_classical(settled, duration, frames=2, opinion=cells, step_tol=1e-7).final
    residual = float(space.weights @ np.abs(later.coefficients[:, 0] - state.coefficients))
    if residual > residual_tol:
        raise ConvergenceError(
            f"clusters = {centres.tolist()} is not stationary: the density moves by {residual:.1e} "
            f"in a time of {duration:.3g}; put the clusters further from each other and from the "
            "walls, lower the noise, or raise residual_tol"
        )
    return dataclasses.replace(state, residual=residual)


def _gibbs(model: Model, space: OpinionSpace, centres: Array, shares: Array) -> Array:
    """Iterate p ← exp(∫ Λ[p] / D) on each cluster's side, tilted so that its mean stays put."""
    nodes, weights = gauss(space.degree + 1)
    drift = Drift(model, space, nodes)
    ends = space.unit_nodes[:, None]
    partial_integrals = ends * (weights @ lagrange(nodes, ends * nodes))

    offsets = space.nodes[:, None] - centres
    if model.periodic:
        offsets -= space.length * np.round(offsets / space.length)
    nearest = np.abs(offsets) <= np.abs(offsets).min(axis=1, keepdims=True) + 1e-12 * space.length
    side = nearest / nearest.sum(axis=1, keepdims=True)

    def clusters(exponent: Array) -> Array:
        exponent = np.where(nearest, exponent, -np.inf)
        shapes = side * np.exp(exponent - exponent.max(axis=0))
        return shapes / (space.weights @ shapes)

    pull = np.abs(model.parts.interaction(np.zeros(1))[0]) * shares
    density = clusters(-pull * offsets**2 / (2 * model.diffusion)) @ shares
    tilts, changes = np.zeros(centres.size), []
    for _ in range(_MOST_ITERATIONS):
        within = space.widths[:, None] * (drift(density[:, None])[..., 0] @ partial_integrals.T)
        potential = np.zeros(space.size)
        potential[space.dofs] = within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]
        shapes = clusters(potential[:, None] / model.diffusion + tilts * offsets)
        means = space.weights @ (shapes * offsets)
        tilts -= means / (space.weights @ (shapes * offsets**2))
        changes.append(float(space.weights @ np.abs(shapes @ shares - density)))
        density = clusters(potential[:, None] / model.diffusion + tilts * offsets) @ shares
        if changes[-1] < 1e-12:
            return density
    raise ConvergenceError(
        f"clusters = {centres.tolist()} does not settle; choose other positions", changes
    )
