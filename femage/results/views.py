"""Densities on a grid, for xarray, ParaView and the plots."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from femage.age.space import AgeSpace
from femage.opinion.space import OpinionSpace
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import subdivided
from femage.polynomials.piecewise import Piecewise
from femage.solution.density import OpinionDensity
from femage.solution.state import State

if TYPE_CHECKING:
    from femage.solvers.steady import SteadyState
    from femage.solvers.trajectory import Trajectory
    from particles import Swarm

#: Dimensions and values by name, as ``xarray.Dataset`` takes them. Values may be an iterator over
#: the first dimension, once the variables before it have given the length of every dimension.
View = dict[str, tuple[tuple[str, ...], Any]]

_LEAST_INTERVALS = {"x": 400, "a": 64}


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


def spaces(state: State) -> tuple[AgeSpace, OpinionSpace]:
    """The key by which consecutive frames share the work of sampling."""
    return state.age_space, state.opinion_space


def of_opinion_density(density: OpinionDensity) -> View:
    """P(x)."""
    x = grid(density.space)
    return {"opinion": (("opinion",), x), "opinion_density": (("opinion",), density(x))}


def of_state(state: State) -> View:
    """ρ(a, x) and P(x)."""
    a, x = grid(state.age_space), grid(state.opinion_space)
    return {
        "age": (("age",), a),
        **of_opinion_density(state.opinion_density),
        "density": (("age", "opinion"), state.density(a[:, None], x)),
    }


def of_steady_state(steady: "SteadyState") -> View:
    """ρ(a, x), P(x) and the residuals."""
    return {**of_state(steady.state), "residual": (("iteration",), np.array(steady.residuals))}


def of_trajectory(run: "Trajectory") -> View:
    """ρ(t, a, x) and P(t, x), one frame at a time. The ages follow the run's fixed mesh."""
    a = grid(AgeSpace(run.numerics.age.cells, run.numerics.age.degree))
    x = grid(run.final.opinion_space)
    sampling = run.final.opinion_space.sampling(x)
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
    names = ("opinions", "ages", "birth_times")
    return {
        "time": (("time",), swarm.times),
        **{name: (("time", "particle"), getattr(swarm, name)) for name in names},
    }
