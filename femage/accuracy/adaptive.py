"""Steady states on opinion meshes that follow an error indicator."""

import dataclasses
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from femage.accuracy.error_control import DEFAULT_BUDGET, Tolerance
from femage.accuracy.steady import steady_state
from femage.age.scheme import AgeScheme
from femage.errors import ResolutionWarning
from femage.model.model import Model
from femage.opinion.drift import Drift
from femage.opinion.scheme import OpinionScheme
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import Cells, equidistribute, subdivided
from femage.polynomials.quadrature import gauss
from femage.solution.indicators import opinion_errors
from femage.solvers.numerics import Numerics, left_open
from femage.solvers.steady import SteadyState

_AIM = 0.4  # the share of tol that is given to the error in opinion
_MOST_ROUNDS = 12
_MOST_SHRINKAGE, _MOST_GROWTH = 1 / 4, 2.0  # of a cell's width in one round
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

    The cells move until each holds the same share of an error indicator. The error is then
    estimated, and brought under ``tol``, as by :func:`steady_state`.

    Args:
        model: As for :func:`steady_state`.
        guess: Likewise.
        tol: The largest error, by :func:`distance`.
        max_unknowns: The most unknowns that it may take.
        opinion: The opinion scheme, or the cells to start from.
        age: Likewise in age, where cells keep their grading.
        **options: Any others of :func:`steady_state`.

    Raises:
        ConvergenceError: The iteration failed, or ``tol`` was not reached.
    """
    began = time.perf_counter()
    Tolerance.checked(tol, max_unknowns)
    first = Numerics.choose(model, opinion=opinion, age=age)
    numerics = first.scaled(model, opinion=0.5) if left_open(opinion) else first
    solve: Callable[..., SteadyState] = partial(steady_state, model, **options)
    # The first pass finds the age mesh, which sharpens the fronts that the second must follow.
    for _ in range(2):
        guess, numerics = _adapted(solve, guess, numerics, _AIM * tol, max_unknowns)
        result = solve(
            guess, opinion=numerics.opinion, age=numerics.age, tol=tol, max_unknowns=max_unknowns
        )
        if result.numerics.cells[1] == numerics.cells[1]:
            break
        guess, numerics = result, result.numerics
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


def _adapted(
    solve: Callable[..., SteadyState], guess: Any, numerics: Numerics, aim: float, budget: int
) -> tuple[SteadyState, Numerics]:
    """Solve and move the opinion cells, until they stay where they are."""
    most_cells = max(1, budget // (numerics.shape[1] * numerics.opinion.degree))
    for _ in range(_MOST_ROUNDS):
        with warnings.catch_warnings(action="ignore", category=ResolutionWarning):
            guess = solve(guess, opinion=numerics.opinion, age=numerics.age)
        edges = _better_edges(guess, aim, most_cells)
        if _alike(guess.state.opinion_space.edges, edges):
            break
        numerics = numerics.remeshed(opinion=edges)
    return guess, numerics


def _better_edges(steady: SteadyState, aim: float, most_cells: int) -> Array:
    """The fewest cells on which the indicators should add up to ``aim`` at every age."""
    state, order = steady.state, steady.numerics.opinion.order
    # The youngest count too: what goes wrong in their thin layers stays with them for life.
    space, errors = state.opinion_space, opinion_errors(state, youngest=0)
    # A cell's L1 error goes as its width to the power order + 1.
    demand = np.maximum(errors.max(axis=1), 1e-9 * aim) ** (1 / (order + 1))
    expected = max((demand**-order @ errors).max(), 1e-300)
    factors = (aim / expected) ** (1 / order) / demand
    wanted = space.widths * np.clip(factors, _MOST_SHRINKAGE, _MOST_GROWTH)
    pieces = subdivided(space.edges, _PIECES)
    widths = _smoothed(np.repeat(wanted, _PIECES), (pieces[1:] + pieces[:-1]) / 2)
    widths *= max(1, (np.diff(pieces) / widths).sum() / most_cells)
    return equidistribute(pieces, widths, fixed=_watersheds(steady))


def _watersheds(steady: SteadyState) -> Array:
    """Where the drift of P parts people between two clusters.

    A wide cell across such a point sends mass the wrong way, which no local indicator shows.
    """
    density, points = steady.state.opinion_density, gauss(_PIECES)[0]
    space = density.space
    drift = Drift(steady.model, space, points)(density.coefficients[:, None]).ravel()
    felt = np.abs(drift) > steady.model.diffusion / space.length  # weaker signs may be rounding
    x, drift = space.points(points).ravel()[felt], drift[felt]
    before = np.flatnonzero((drift[:-1] < 0) & (drift[1:] > 0))
    return x[before] - drift[before] * np.diff(x)[before] / np.diff(drift)[before]


def _smoothed(widths: Array, x: Array) -> Array:
    """The largest widths, up to ``widths``, that nowhere change too steeply."""
    climb = _STEEPEST * x
    from_left = np.minimum.accumulate(widths - climb) + climb
    return np.minimum.accumulate((from_left + climb)[::-1])[::-1] - climb


def _alike(old: Array, new: Array) -> bool:
    """Whether two meshes have about the same number of cells, and widths everywhere."""
    covered = np.diff(np.interp(old, new, np.arange(new.size)))
    return bool(abs(new.size - old.size) <= 0.03 * old.size and np.ptp(np.log(covered)) < 0.5)
