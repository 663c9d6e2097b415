"""Densities on a grid, for xarray, ParaView and the plots."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from femage.age.space import AgeSpace
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import Space, on_a_line
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import subdivided
from femage.polynomials.piecewise import Piecewise
from femage.results.raster import raster
from femage.solution.density import OpinionDensity
from femage.solution.state import State

if TYPE_CHECKING:
    from femage.analysis.convergence.scheme_check import SchemeCheck
    from femage.solvers.steady import SteadyState
    from femage.solvers.trajectory import Trajectory
    from particles import Swarm

#: Dimensions and values by name, as ``xarray.Dataset`` takes them. Values may be an iterator over
#: the first dimension, once the variables before it have given the length of every dimension.
View = dict[str, tuple[tuple[str, ...], Any]]

_LEAST_INTERVALS = {"x": 400, "a": 64}
# A frame of two opinions then takes 1 MB, a fraction of its coefficients.
_INTERVALS_IN_THE_PLANE, _AGES_IN_THE_PLANE = 100, 11


def grid(space: Piecewise) -> Array:
    """The edges of ``space``, and enough points between them for its functions to look smooth."""
    if space.degree < 2:
        return space.edges
    enough = -(-_LEAST_INTERVALS[space.variable] // space.cells)
    return np.unique(subdivided(space.edges, max(space.degree, enough)))  # a cell may be that thin


def on_grid(states: Iterable[State], a: Array, x: Array) -> Iterator[Array]:
    """ρ with axes (age, opinion), for each of ``states``."""
    for (age, opinion), alike in itertools.groupby(states, spaces):
        at_ages, at_opinions = age.sampling(a), opinion.sampling(x)
        for state in alike:
            yield at_ages @ (at_opinions @ state.coefficients).T


def spaces(state: State) -> tuple[AgeSpace, Space]:
    """The key by which consecutive frames share the work of sampling."""
    return state.age_space, state.opinion_space


def of_opinion_density(density: OpinionDensity) -> View:
    """P(x), or P(x, y)."""
    if isinstance(density.space, PlaneSpace):
        values = raster(density.space, _INTERVALS_IN_THE_PLANE)(density.coefficients)
        return _plane_axes(density.space) | {"opinion_density": (("y", "x"), values)}
    x = grid(density.space)
    return {"opinion": (("opinion",), x), "opinion_density": (("opinion",), density(x))}


def of_opinion_densities(dimension: str, states: Sequence[State]) -> View:
    """P of each of ``states``, along ``dimension``."""
    if isinstance(space := states[-1].opinion_space, PlaneSpace):
        maps = np.array(list(map(_plane_marginal, states)))
        return _plane_axes(space) | {"opinion_density": ((dimension, "y", "x"), maps)}
    x = max((grid(on_a_line(state.opinion_space)) for state in states), key=len)
    rows = np.array([state.opinion_density(x) for state in states])
    return {"opinion": (("opinion",), x), "opinion_density": ((dimension, "opinion"), rows)}


def _plane_axes(space: PlaneSpace) -> View:
    points = raster(space, _INTERVALS_IN_THE_PLANE)
    return {"y": (("y",), points.y), "x": (("x",), points.x)}


def _plane_ages(state: State) -> Array:
    return np.linspace(*state.age_space.span, _AGES_IN_THE_PLANE)


def _plane_marginal(state: State) -> Array:
    return raster(state.opinion_space, _INTERVALS_IN_THE_PLANE)(state.opinion_density.coefficients)


def _plane_density(state: State) -> Array:
    """ρ with axes (age, y, x)."""
    slices = state.coefficients @ state.age_space.sampling(_plane_ages(state)).T
    return raster(state.opinion_space, _INTERVALS_IN_THE_PLANE)(slices)


def of_state(state: State) -> View:
    """ρ(a, x) and P(x)."""
    if isinstance(state.opinion_space, PlaneSpace):
        return {
            "age": (("age",), _plane_ages(state)),
            **of_opinion_density(state.opinion_density),
            "density": (("age", "y", "x"), _plane_density(state)),
        }
    a, x = grid(state.age_space), grid(state.opinion_space)
    return {
        "age": (("age",), a),
        **of_opinion_density(state.opinion_density),
        "density": (("age", "opinion"), state.density(a[:, None], x)),
    }


def of_its_state(result: Any) -> View:
    """ρ(a, x) and P(x) of ``result.state``."""
    return of_state(result.state)


def of_steady_state(steady: "SteadyState") -> View:
    """ρ(a, x), P(x) and the residuals."""
    return {**of_state(steady.state), "residual": (("iteration",), np.array(steady.residuals))}


def of_trajectory(run: "Trajectory") -> View:
    """ρ(t, a, x) and P(t, x), one frame at a time. The ages follow the run's fixed mesh."""
    if isinstance(space := run.final.opinion_space, PlaneSpace):
        return {
            "time": (("time",), run.times),
            "age": (("age",), _plane_ages(run.final)),
            **_plane_axes(space),
            "density": (("time", "age", "y", "x"), map(_plane_density, run.frames)),
            "opinion_density": (("time", "y", "x"), map(_plane_marginal, run.frames)),
        }
    a = grid(AgeSpace(run.numerics.age.cells, run.numerics.age.degree))
    x = grid(space)
    sampling = space.sampling(x)
    marginals = (sampling @ frame.opinion_density.coefficients for frame in run.frames)
    return {
        "time": (("time",), run.times),
        "age": (("age",), a),
        "opinion": (("opinion",), x),
        "density": (("time", "age", "opinion"), on_grid(run.frames, a, x)),
        "opinion_density": (("time", "opinion"), marginals),
    }


def of_swarm(swarm: "Swarm") -> View:
    """Each particle's opinion, age and time of birth."""
    arrays = {name: getattr(swarm, name) for name in ("opinions", "ages", "birth_times")}
    dimensions = ("time", "particle", "topic")
    return {
        "time": (("time",), swarm.times),
        **{name: (dimensions[: array.ndim], array) for name, array in arrays.items()},
    }


def of_scheme_check(check: "SchemeCheck") -> View:
    """Each finding."""
    columns = zip(("finding", "passed", "detail"), zip(*check.findings, strict=True), strict=True)
    return {name: (("finding",), np.array(column)) for name, column in columns}
