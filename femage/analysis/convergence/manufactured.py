"""Manufactured solutions: the data and the source that make a chosen ρ exact."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from femage import checks
from femage.analysis.convergence.newborns import newborn_beside_heirs
from femage.analysis.convergence.residual import Residual
from femage.errors import InputError
from femage.model.functions import spread_over
from femage.model.model import Model
from femage.polynomials.arrays import Array, Function, Points, as_points
from femage.polynomials.quadrature import composite

_MISMATCH = 1e-8  # relative; differentiating a long series leaves about 1e-11
_TIMES_CHECKED, _POINTS_CHECKED = 7, 33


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
    series, and the nonlocal drift from Gauss quadrature of that series, or in two opinions of its
    Fourier transform.

    A source cannot make up for a boundary condition. These are simple ways to meet them:

    - For no flux through the walls, give ρ a factor (1 - x²)². On a circle, take sines and cosines.
    - For births to equal deaths, make ∫ ρ dx proportional to the survival curve, and vary only a
      part that is odd in x.
    - With inheritance, μ = (newborns - h G Q) / (1 - h) must not be negative, so keep ρ well above
      zero at birth, and h below 1. The factor (1 - x²)² goes only with ``spread=0``; with a spread,
      a circle is simplest.

    In two opinions φ(a, r) and inheritance are not covered, and with a sharp bound and a ρ that is
    not zero at the walls the drift is good to about 1e-5. For such cases, or another shape, give
    :func:`converge` your own ``exact`` and ``source``, or measure against a finer run. The time to
    evaluate the source counts in a level's seconds.

    Args:
        model: All but its μ, ρ0 and π0 is kept. Its force and σ² must be smooth.
        density: A nonnegative ρ(t, a, x), or ρ(a, x) for a steady problem, of any mass. Two
            opinions must fill a rectangle, and y then follows x.
        t_end: The last time at which the source is needed. None means a steady problem.

    Raises:
        InputError: ``density`` is not smooth, or breaks the wall or the birth condition, or
            has fewer newborns at some opinion than inheritance alone brings.
    """
    steady = t_end is None
    _require_covered(model)
    given = model.parts.function("manufactured", density, "a, x" if steady else "t, a, x")
    duration = 1.0 if steady else checks.positive("t_end", t_end)
    residual = Residual(model, given, duration)
    times = np.linspace(0, duration, _TIMES_CHECKED)
    for t in times:
        _require_walls(model, residual, t)
        _require_births(model, residual, t)

    def exact(t: Array, a: Array, x: Points) -> Array:
        return (given(a, x) if steady else given(t, a, x)) / residual.mass

    def source(t: Array, a: Array, x: Points) -> Array:
        return residual(t, a, x)

    public = _with_y if model.parts.plane else lambda function, _: function
    youngest, start = np.array(model.ages[0]), np.array(0.0)
    newborn: Any = None
    if model.ageing_rate:
        heirs = model.inheritance is not None and model.inheritance.share > 0

        def at_birth(t: Array, x: Points) -> Array:
            return exact(t, youngest, x)

        shape = newborn_beside_heirs(model, residual, exact, duration) if heirs else at_birth
        # A μ that changes in time is normalised anew at every stage, so avoid that if possible.
        shapes = shape(times[:, None], spread_over(model.parts.domain, 64))
        if np.linalg.matrix_rank(shapes, rtol=1e-13) == 1:
            newborn = public(partial(shape, start), "x")
        else:
            newborn = public(shape, "t, x")
        if heirs:  # a difference, which rounding may take below zero
            newborn.may_undershoot = True
    first = public(partial(exact, start), "a, x")
    solved = model.replace(newborn=newborn, initial=first, age_profile=None)
    if steady:
        return Manufactured(solved, public(partial(source, start), "a, x"), first)
    forcing: Any = public(source, "t, a, x")
    forcing.continuous = True  # so it is not searched for events
    return Manufactured(solved, forcing, public(exact, "t, a, x"))


def _require_covered(model: Model) -> None:
    """Refuse a model for which the residual would be wrong."""
    parts, remedy = model.parts, "give exact= and source=, or measure against a finer run"
    if parts.plane and abs(parts.plane.areas.sum() / parts.extent.prod() - 1) > 1e-12:
        raise InputError(
            f"manufactured needs opinions that fill a rectangle, unlike {parts.plane}; {remedy}"
        )
    for name, present in {
        "an interaction that varies with age": "a" in parts.interaction.variables,
        "inheritance": model.inheritance is not None,
    }.items():
        if present and parts.plane:
            raise InputError(f"manufactured does not cover two opinions with {name}; {remedy}")


def _with_y(function: Function, variables: str) -> Function:
    """A ``function`` whose last variable is x + iy, as one that takes x and y."""

    def of_both(*arguments: Any) -> Array:
        if len(arguments) != len(names):
            raise InputError(f"{len(arguments)} arguments are given; give {', '.join(names)}")
        *others, x, y = arguments
        return function(*others, as_points(x, y, 2))

    names = of_both.variables = (*variables.split(", "), "y")  # type: ignore[attr-defined]
    return of_both


def _walls(model: Model) -> Points:
    """Points with axes (opinion, its lower or upper wall, place along that)."""
    if not (plane := model.parts.plane):
        return np.reshape(model.opinions, (1, 2, 1))
    x, y = (np.linspace(*span, _POINTS_CHECKED) for span in plane.bounds)
    return np.array([x[[0, -1], None] + 1j * y, x + 1j * y[[0, -1], None]])


def _require_walls(model: Model, residual: Residual, t: float) -> None:
    a, walls = composite(np.linspace(*model.ages, 5), 4)[0], _walls(model)
    inside = spread_over(model.parts.domain, _POINTS_CHECKED**model.dimension)
    density, flux = residual.density_and_flux(t, a, np.append(walls, inside))
    highest = density.max()
    scale = np.abs(flux).max() + model.diffusion * highest / model.parts.extent.max()
    density, flux = (
        f[..., : walls.size].reshape(*f.shape[:-1], *walls.shape) for f in (density, flux)
    )
    across = np.einsum("iaiwp->aiwp", flux)
    if model.periodic:
        gap = max(np.abs(np.diff(f, axis=2)).max() for f in (density / highest, across / scale))
        if gap > _MISMATCH:
            raise InputError(
                f"manufactured is not periodic: at t = {t:g} its value or flux differs between "
                f"the two ends by a share of {gap:.1e}; build it from sines and cosines"
            )
    elif (leak := np.abs(across).max()) > _MISMATCH * scale:
        factor = " ".join(f"(1 - {name}²)²" for name in "xy"[: model.dimension])
        raise InputError(
            f"manufactured breaks the wall condition: the flux is {leak:.1e} there at "
            f"t = {t:g}; multiply it by a factor with a double zero at each wall, like {factor}"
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
