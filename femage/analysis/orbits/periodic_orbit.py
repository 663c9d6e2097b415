"""Periodic orbits, solved for directly."""

import time
from dataclasses import replace
from typing import Any, Unpack

from femage.accuracy.controller import DEFAULT_BUDGET, Controller
from femage.accuracy.estimate import Comparison
from femage.accuracy.evolve import planned
from femage.accuracy.resolution import warn
from femage.analysis.orbits.checking import checked
from femage.analysis.orbits.guesses import Guess
from femage.analysis.orbits.orbit import Orbit, orbit_of
from femage.analysis.orbits.shooting import Method
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.solvers.numerics import Numerics, Options


def periodic_orbit(
    model: Model,
    guess: Any = None,
    *,
    t_end: float | None = None,
    tol: float | None = None,
    max_unknowns: int = DEFAULT_BUDGET,
    **options: Unpack[Options],
) -> Orbit:
    """Solve for a periodic orbit, its period and its Floquet multipliers, by shooting.

    The orbit has the stationary age profile, and changes of that profile are left out of its
    multipliers, as in :func:`stability`.

    Args:
        model: A model of one opinion, with ageing, that does not change in time.
        guess: A run, a :class:`Behaviour` or a :class:`State`, which is carried on from its last
            state until it repeats itself. Or an :class:`Orbit` of a similar model. Or a Hopf point
            whose model differs in one parameter, from which the orbits are followed. Default: ρ0.
        t_end: For how long at most to carry the guess on. Default: 2.5 times the length of the
            run, or else 100 lifetimes.
        tol: Refine opinion, age and time until the estimated error is safely under this, at every
            age and over the whole period.
        max_unknowns: The most unknowns that refinement may take.
        **options: ``opinion``, ``age``, ``stepper``, ``step_tol``, ``dt``, ``max_dt`` and
            ``linear_solver``, as for :func:`evolve`.

    Raises:
        InputError: An argument is wrong, or the model can have no such orbit.
        ConvergenceError: No orbit was found, or ``tol`` was not reached. It says what was found.

    Warns:
        ResolutionWarning: The error is above 5e-3, or the multipliers are in doubt.
    """
    began = time.perf_counter()
    controller, numerics = planned_for_orbits(model, tol, max_unknowns, **options)
    start = Guess(model, guess, t_end)
    try:
        try:  # the meshes to compare with come first, as they give a good start cheaply
            loop = start.solve(Comparison.of(model, numerics).numerics, Method())
        except ConvergenceError:
            loop = start.solve(numerics, Method())
    except ConvergenceError as error:
        advice = "try another guess, a longer run or t_end, or see what femage.behaviour says"
        text = "; ".join([f"no periodic orbit: {error}", *start.warnings, advice])
        raise ConvergenceError(text, error.residuals) from None
    orbit = orbit_of(checked(loop, numerics, controller))
    warn(warnings := orbit.warnings + start.warnings)
    return replace(orbit, seconds=time.perf_counter() - began, warnings=warnings)


def planned_for_orbits(
    model: Model,
    tol: float | None = None,
    max_unknowns: int = DEFAULT_BUDGET,
    **options: Unpack[Options],
) -> tuple[Controller, Numerics]:
    """The controller and the first numerics, for a model and options that allow orbits."""
    if isinstance(model, Model):
        _require_orbits(model)
    controller, numerics = planned(model, tol, max_unknowns, **options)
    if hasattr(numerics.age, "limit") or getattr(numerics.stepper, "needs_nonnegative", False):
        raise InputError(
            f"age = {type(numerics.age).__name__} with stepper = {type(numerics.stepper).__name__} "
            "has a limiter, but Newton's method needs a smooth flow; take UpwindDG or Upwind, and "
            "ImexRK or ImplicitRK"
        )
    if (numerics.dt or 0) > (stable := numerics.stable_dt(model)):
        raise InputError(
            f"dt = {numerics.dt:g} is unstable with explicit ageing on these age cells; give at "
            f"most {0.995 * stable:.3g}, or leave it out"
        )
    return controller, numerics


def _require_orbits(model: Model) -> None:
    if model.dimension > 1:
        raise InputError("opinions are two, but orbits are solved for in one only; use behaviour")
    if not model.ageing_rate:
        raise InputError(
            "ageing_rate = 0 has no births, on which the search for orbits relies; give a rate "
            "above 0, or use behaviour"
        )
    if model.parts.changes_in_time:
        field = "force" if "t" in model.parts.force.variables else "newborn"
        raise InputError(
            f"{field} is a function of t, so the period is not the model's to choose; give a "
            "function without t, or use behaviour"
        )
