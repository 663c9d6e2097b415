"""Steady states on opinion meshes that follow an error indicator."""

import dataclasses
import time
from typing import Any

import numpy as np

from femage import checks
from femage.accuracy.controller import DEFAULT_BUDGET, Controller
from femage.accuracy.estimate import IN_SPACE
from femage.accuracy.indicators import opinion_errors
from femage.accuracy.steady import SteadyProblem, steady_state
from femage.age.scheme import AgeScheme
from femage.model.model import Model
from femage.opinion.drift import Drift
from femage.opinion.scheme import OpinionScheme
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, equidistribute, subdivided
from femage.polynomials.quadrature import gauss
from femage.solvers.numerics import Numerics, left_open
from femage.solvers.steady import Search, SteadyState

_MOST_ROUNDS = 16
_MOST_SHRINKAGE, _MOST_GROWTH = 1 / 4, 4.0  # of a cell's width in one round
_STEEPEST = 1.0  # the slope of the width against x: neighbours differ less than threefold
_PIECES = 8


def adaptive_steady_state(
    model: Model,
    guess: Any = None,
    *,
    tol: float = 1e-3,
    max_unknowns: int = DEFAULT_BUDGET,
    opinion: OpinionScheme | Cells = None,
    age: AgeScheme | Cells = None,
    **options: Any,
) -> SteadyState:
    """A steady state within ``tol``, on opinion cells that are small only where they need to be.

    It is :func:`steady_state` with ``tol``, but each refinement moves the opinion cells so that all
    hold the same share of an error indicator.

    The indicator of a cell is the size of the first Legendre mode that its polynomial lacks, at the
    worst age. An edge is kept on each watershed, where the drift parts people between two clusters.
    Thin clusters need a good guess, such as the state with more noise.

    Args:
        model: As for :func:`steady_state`.
        guess: Likewise.
        tol: The largest error, at any age.
        max_unknowns: The most unknowns that it may take.
        opinion: The opinion scheme, or the cells to start from.
        age: Likewise in age.
        **options: Any others of :func:`steady_state`.

    Raises:
        ConvergenceError: The iteration failed, or ``tol`` was not reached.
    """
    began = time.perf_counter()
    linear_solver = options.pop("linear_solver", "auto")
    controller = Controller.checked(checks.positive("tol", tol), max_unknowns, IN_SPACE)
    search = Search.checked(model, guess, **options)
    numerics = Numerics.choose(model, opinion=opinion, age=age, linear_solver=linear_solver)
    if numerics.tiling:  # which is always refined locally
        return steady_state(
            model, guess, tol=tol, max_unknowns=max_unknowns, **numerics.space_options(), **options
        )
    if left_open(opinion):
        numerics = numerics.scaled(model, opinion=0.3)
    controller = dataclasses.replace(controller, regrade=_better_edges, most_rounds=_MOST_ROUNDS)
    result = controller.solve(SteadyProblem(search, finer=True), numerics)
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


def _better_edges(steady: SteadyState, change: float) -> Array:
    """The fewest cells on which the indicators' sum should be ``change`` times what it is."""
    state, order = steady.state, steady.numerics.opinion.order
    # The youngest count too: what goes wrong in their thin layers stays with them for life.
    space, errors = on_a_line(state.opinion_space), opinion_errors(state, youngest=0)
    aim = change * errors.sum(axis=0).max()
    # A cell's L1 error goes as its width to the power order + 1.
    demand = np.maximum(errors.max(axis=1), 1e-9 * aim) ** (1 / (order + 1))
    expected = max((demand**-order @ errors).max(), 1e-300)
    factors = (aim / expected) ** (1 / order) / demand
    wanted = space.widths * np.clip(factors, _MOST_SHRINKAGE, _MOST_GROWTH)
    pieces = subdivided(space.edges, _PIECES)
    widths = _smoothed(np.repeat(wanted, _PIECES), (pieces[1:] + pieces[:-1]) / 2)
    return equidistribute(pieces, widths, fixed=_watersheds(steady))


def _watersheds(steady: SteadyState) -> Array:
    """Where the drift of P parts people between two clusters.

    A wide cell across such a point sends mass the wrong way, which no local indicator shows.
    """
    density, points = steady.state.opinion_density, gauss(_PIECES)[0]
    space = on_a_line(density.space)
    drift = Drift([steady.model.parts.pull], space, points)(density.coefficients[:, None]).ravel()
    felt = np.abs(drift) > steady.model.diffusion / space.length  # weaker signs may be rounding
    x, drift = space.points(points).ravel()[felt], drift[felt]
    before = np.flatnonzero((drift[:-1] < 0) & (drift[1:] > 0))
    return x[before] - drift[before] * np.diff(x)[before] / np.diff(drift)[before]


def _smoothed(widths: Array, x: Array) -> Array:
    """The largest widths, up to ``widths``, that nowhere change too steeply."""
    climb = _STEEPEST * x
    from_left = np.minimum.accumulate(widths - climb) + climb
    return np.minimum.accumulate((from_left + climb)[::-1])[::-1] - climb
