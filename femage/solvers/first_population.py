"""Those alive at the start of a run, parted into their age profile and their opinions given age."""

import numpy as np

from femage.age.profile import DEGREE, AgeProfile, Circulating, Stationary
from femage.age.renewal import Renewal
from femage.age.space import AgeSpace
from femage.errors import InputError
from femage.model.densities import ProductDensity
from femage.polynomials.approximation import Interpolant, resolving_edges, without_slivers
from femage.polynomials.arrays import Array, Function
from femage.polynomials.piecewise import resampled
from femage.polynomials.quadrature import composite, merged
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation

_SAME = 1e-9
_VALUES_AT_ONCE = 1_000_000


def represented(discrete: Discretisation, start: State) -> State:
    """``start`` in this opinion space and with this degree in age. It keeps its own age edges."""
    values, own, mesh = discrete.in_opinion_space(start), start.age_space, discrete.shown_ages
    if own.degree == mesh.degree:
        return State(discrete.opinion_space, own, values, start.time)
    space = AgeSpace(without_slivers(merged(mesh.edges, own.edges)), mesh.degree)
    values = values @ space.overlap(own).T / space.weights
    return State(discrete.opinion_space, space, values, start.time)


def age_profile(discrete: Discretisation, start: State | None, tolerance: float) -> AgeProfile:
    """π at all times from that of ``start``, or of ρ0; to ``tolerance`` where it is not exact."""
    model, length = discrete.model, discrete.age_space.length
    first: Function
    if start is None:
        population = model.parts.first_population
        first, mass, since = population.age, 1.0, 0.0
        samples, jumps = composite(population.panels[0], 2)[0], model.parts.first_breaks
        stationary = discrete.stationary(0.0, samples)
    else:
        first, mass, since = start.age_density, start.mass(), start.time
        samples, jumps = start.age_space.nodes, start.age_space.edges
        stationary = mass * discrete.stationary.on(start.age_space, 0.0)
    if np.abs(first(samples) - stationary).max() * length <= _SAME:
        return Stationary(model, mass)
    edges = resolving_edges(first, samples, model.ages, DEGREE, tolerance / length, jumps)
    table = _with_mass(first, edges, mass)
    if model.ageing_rate and model.survival(model.ages[1]) < 1:
        return Renewal(model, table, since, tolerance)
    return Circulating(model, table, since)


def _with_mass(function: Function, edges: Array, mass: float) -> Interpolant:
    """``function`` between ``edges``, normalised by the rule that will integrate it."""
    table, (points, weights) = Interpolant.of(function, edges, 7), composite(edges)
    return Interpolant(edges, table.powers * (mass / (table(points) @ weights)))


def opinions_given_age(discrete: Discretisation, start: State | None) -> tuple[AgeSpace, Array]:
    """q = ρ/π of ``start``, or of ρ0, on cells in which it does not jump."""
    if start is not None:
        return _normalised(discrete, start.age_space, start.coefficients)
    population, mesh = discrete.model.parts.first_population, discrete.age_space
    across = population.panels[1]
    if isinstance(population, ProductDensity):
        loads = discrete.opinion_space.load(population.opinion, across)[:, None]
        return _normalised(discrete, AgeSpace(mesh.span, 0), discrete.assembler.project(loads))
    edges = without_slivers(merged(mesh.edges, discrete.model.parts.first_breaks))
    space = AgeSpace(edges, mesh.degree)
    x, integrate = discrete.opinion_space.testing(across, max(7, discrete.opinion_space.degree + 2))
    batches = np.array_split(space.nodes, 1 + space.size * x.size // _VALUES_AT_ONCE)
    loads = np.hstack([integrate @ population(ages, x[:, None]) for ages in batches])
    return _normalised(discrete, space, discrete.assembler.project(loads))


def varied(discrete: Discretisation, space: AgeSpace, opinions: Array, slopes: Function) -> Array:
    """The derivatives of the first ``opinions`` given age, from the ``slopes`` of ρ0."""
    initial, across = discrete.model.parts.initial, discrete.model.parts.first_population.panels[1]
    x, integrate = discrete.opinion_space.testing(across, max(7, discrete.opinion_space.degree + 2))
    points = (space.nodes, x[:, None])[-len(initial.variables) :]
    masses = (integrate @ initial(*points)).sum(axis=0)
    changes = []
    for slope in slopes(*points):
        loads = integrate @ slope / np.where(masses > 0, masses, np.inf)
        changes.append(discrete.assembler.project(loads) - opinions * loads.sum(axis=0))
    return np.array(changes)


def _normalised(discrete: Discretisation, space: AgeSpace, values: Array) -> tuple[AgeSpace, Array]:
    """Each column with mass 1. Ages that no one has take the opinions of the nearest who do."""
    masses = discrete.opinion_space.weights @ values
    peopled = np.flatnonzero(np.abs(masses) > 1e-13 * np.abs(masses).max())
    if not peopled.size:
        raise InputError(
            "the first population has no one at any age node; give more age cells, or give its "
            "ages as age_profile"
        )
    nearest = peopled[np.searchsorted((peopled[1:] + peopled[:-1]) / 2, np.arange(masses.size))]
    return space, discrete.ageing.nonnegative(values[:, nearest] / masses[nearest], space.degree)


def cohorts(
    discrete: Discretisation, space: AgeSpace, values: Array, steps_in_age: Array
) -> tuple[Array, Array]:
    """The edges of as few cohort cells as carry the opinions ``values``, and those on them."""
    mesh, weights = discrete.age_space, np.resize(discrete.opinion_space.lumps, len(values))

    def opinions(a: Array) -> Array:
        return resampled(values, space.edges, space.unit_nodes, a).T

    edges = resolving_edges(
        opinions,
        space.nodes,
        mesh.span,
        mesh.degree,
        discrete.numerics.data_tol,
        space.edges,
        size=lambda misfits: np.abs(misfits) @ weights,
        most=0,
    )
    # Cohorts that start alike will come to differ, or would after a change that rows below follow.
    if any(term.by_age for term in discrete.terms()) or len(values) > discrete.opinion_space.size:
        edges = without_slivers(merged(edges, mesh.edges, steps_in_age))
    return edges, np.ascontiguousarray(opinions(AgeSpace(edges, mesh.degree).nodes).T)
