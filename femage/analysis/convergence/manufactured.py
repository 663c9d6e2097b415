"""Manufactured solutions: the data and the source that make a chosen ρ exact."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from femage import checks
from femage.analysis.convergence.residual import Residual
from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function
from femage.polynomials.quadrature import composite

_MISMATCH = 1e-8  # relative; differentiating a long series leaves about 1e-11
_TIMES_CHECKED = 7


@dataclass(frozen=True)
class Manufactured:
    """A problem whose solution is known.

    Attributes:
        model: The given model, with the μ and ρ0 of the solution.
        source: The ``source=`` that the solvers need.
        exact: The solution, scaled to mass 1 at t = 0.
    """

    model: Model
    source: Function
    exact: Function


def manufacture(
    model: Model, density: Callable[..., Any], t_end: float | None = None
) -> Manufactured:
    """Make a smooth ``density`` the exact solution of ``model``, by a source term.

    The source shares no code with the solvers' operators: derivatives come from a Chebyshev
    series, and the nonlocal drift from Gauss quadrature of that series.

    Args:
        model: Its φ, τ, σ, M, d, ranges and boundary are kept.
        density: A nonnegative ρ(t, a, x), or ρ(a, x) for a steady problem, of any mass.
        t_end: The last time at which the source is needed. None means a steady problem.

    Raises:
        InputError: ``density`` is not smooth, or breaks the wall or the birth condition.
    """
    steady = t_end is None
    given = UserFunction.of("manufactured", density, "a, x" if steady else "t, a, x")
    duration = 1.0 if steady else checks.positive("t_end", t_end)
    in_time = UserFunction(given.field, lambda t, a, x: given(a, x), ("t", "a", "x"))
    residual = Residual(model, in_time if steady else given, duration)
    times = np.linspace(0, duration, _TIMES_CHECKED)
    for t in times:
        _require_walls(model, residual, t)
        _require_births(model, residual, t)

    def exact(t: Array, a: Array, x: Array) -> Array:
        return (given(a, x) if steady else given(t, a, x)) / residual.mass

    def source(t: Array, a: Array, x: Array) -> Array:
        return residual(t, a, x)

    youngest, start = np.array(model.ages[0]), np.array(0.0)
    newborn: Any = None
    if model.ageing_rate:
        # A μ that changes in time is normalised anew at every stage, so avoid that if possible.
        shapes = exact(times[:, None], youngest, composite(np.linspace(*model.opinions, 9))[0])
        fixed = np.linalg.matrix_rank(shapes, rtol=1e-13) == 1
        newborn = partial(exact, start, youngest) if fixed else lambda t, x: exact(t, youngest, x)
    solved = model.replace(newborn=newborn, initial=partial(exact, start), age_profile=None)
    if steady:
        return Manufactured(solved, partial(source, start), partial(exact, start))
    source.continuous = True  # type: ignore[attr-defined]  # so it is not searched for events
    return Manufactured(solved, source, exact)


def _require_walls(model: Model, residual: Residual, t: float) -> None:
    a, x = composite(np.linspace(*model.ages, 5), 4)[0], np.linspace(*model.opinions, 33)
    density, flux = residual.density_and_flux(t, a, x)
    scale = np.abs(flux).max() + model.diffusion * density.max() / np.ptp(x)
    if model.periodic:
        gaps = [np.abs(f[:, 0] - f[:, -1]).max() for f in (density / density.max(), flux / scale)]
        if max(gaps) > _MISMATCH:
            raise InputError(
                f"manufactured is not periodic: at t = {t:g} its value or flux differs between "
                f"the two ends by a share of {max(gaps):.1e}; build it from sines and cosines"
            )
    elif (leak := np.abs(flux[:, [0, -1]]).max()) > _MISMATCH * scale:
        raise InputError(
            f"manufactured breaks the wall condition: the flux Λρ - D ∂x ρ is {leak:.1e} there at "
            f"t = {t:g}; multiply it by a factor with a double zero at each wall, like (1 - x²)²"
        )


def _require_births(model: Model, residual: Residual, t: float) -> None:
    a, weights = composite(model.parts.survival.panels)
    born, oldest = residual.age_density(t, np.array(model.ages))
    leaving = oldest + weights @ (model.parts.death_rate(a) * residual.age_density(t, a))
    if model.ageing_rate and abs(born - leaving) > _MISMATCH * max(born, leaving):
        raise InputError(
            f"manufactured breaks the birth condition: at t = {t:g}, π(0) = {born:.9g} but "
            f"π(A) + ∫ d π = {leaving:.9g}; let ∫ ρ dx be proportional to model.survival(a), "
            "say by varying only a part that is odd in x"
        )
