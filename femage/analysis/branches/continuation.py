"""Branches of steady states or of periodic orbits, followed in one parameter."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any, Unpack, overload
from warnings import catch_warnings

import numpy as np

from femage import checks
from femage.accuracy.controller import DEFAULT_BUDGET, Controller
from femage.accuracy.resolution import warn
from femage.accuracy.steady import SteadyOptions, steady_state
from femage.analysis.branches.arclength import Corrector, Point
from femage.analysis.branches.bifurcations import FOLD, SYMMETRY_BREAKING, Bifurcation
from femage.analysis.branches.branch import Branch, trace
from femage.analysis.branches.family import Family
from femage.analysis.branches.stepping import Event, Step, doubts
from femage.analysis.branches.walk import Walk
from femage.analysis.orbits.branch import OrbitBranch
from femage.analysis.orbits.following import Following
from femage.analysis.orbits.hopf import family_from, require_hopf
from femage.analysis.orbits.orbit import Orbit
from femage.errors import ConvergenceError, InputError, ResolutionWarning
from femage.model.model import Model
from femage.solution.distance import distance
from femage.solvers.numerics import open_meshes
from particles.progress import tqdm

MOST_POINTS = 2000
_IN_TIME = ("stepper", "step_tol", "dt", "max_dt")


@overload
def continuation(
    model: Model,
    parameter: str | tuple[str, ...],
    to: float,
    *,
    guess: Orbit | Bifurcation,
    **options: Any,
) -> OrbitBranch: ...


@overload
def continuation(
    model: Model, parameter: str | tuple[str, ...], to: float, **options: Any
) -> Branch: ...


def continuation(
    model: Model,
    parameter: str | tuple[str, ...],
    to: float,
    *,
    guess: Any = None,
    back_to: float | None = None,
    stability: bool = True,
    switch: bool = False,
    orbits: bool = False,
    max_step: float = 0.2,
    max_points: int = 200,
    progress: bool = False,
    **options: Any,
) -> Branch | OrbitBranch:
    """Follow a steady state or an orbit as one parameter changes, round folds and where unstable.

    The unknowns of a steady state are λ and the parameter. Each step is predicted along the
    tangent, and corrected by Newton-Krylov on a plane across it (pseudo-arclength). Lengths are
    measured in the drift Λ, which is smooth even where clusters are narrow, and a step is halved if
    the branch turns by more than 0.6 radians. No symmetry is imposed, but on a circle with uniform
    μ a phase condition keeps the pattern from turning. Open meshes are refined on the way.

    A fold is a zero of the tangent's parameter part, and the other points are zeros of an
    eigenvalue's real part. The error estimate of a point covers the meshes and the search for it.
    Between such points the growth rates come from one mesh, and :func:`stability` checks any one of
    them.

    No branch leads to or from ``ageing_rate = 0``, which is another model. Offshoots are followed
    one level deep, and in one direction, as the other is the mirror image. A ``"branch point"`` is
    reported, and not switched at.

    Args:
        model: Where to begin.
        parameter: A number of the model or its interaction: ``"ageing_rate"``, ``"noise"``,
            ``"r1"``, ``"r2"``. Several names, such as ``("r1", "r2")``, move by equal amounts.
        to: The value towards which to go, and at which to stop.
        guess: Picks the first state, as for :func:`steady_state`. With an :class:`Orbit` or a
            Hopf point, orbits are followed from there, and the result is an :class:`OrbitBranch`.
        back_to: Where to stop if the branch turns back. Default: the value at which it began; from
            a Hopf point, whose orbits may lie on either side, as far away as ``to``.
        stability: Whether to find eigenvalues or multipliers at each point. Without them only
            folds are seen.
        switch: Whether to follow the branch that leaves each symmetry-breaking point. It
            implies ``stability``.
        orbits: Whether to follow the orbits that leave each Hopf point of the steady states. It
            implies ``stability``.
        max_step: The longest step, where 1 is the range, or a factor e if the range is wider.
            Two bifurcations that undo each other within one step are missed.
        max_points: The most steps along one branch.
        progress: Whether to show a progress bar.
        **options: ``opinion``, ``age``, ``linear_solver``, ``tol`` and ``max_unknowns``, as for
            :func:`steady_state`. They hold at every point. Orbits also take ``stepper``,
            ``step_tol``, ``dt`` and ``max_dt``.

    Raises:
        InputError: An argument is wrong.
        ConvergenceError: No first state or orbit was found.

    Warns:
        ResolutionWarning: Some points look under-resolved, or the branch broke off.
    """
    began = time.perf_counter()
    if isinstance(guess, Bifurcation):
        require_hopf(guess)
        family = family_from(guess, model, parameter, to, back_to)
    else:
        family = Family.checked(model, parameter, to, back_to)
    most = checks.whole("max_points", max_points, most=MOST_POINTS)
    stability = checks.flag("stability", stability) | checks.flag("switch", switch)
    of_orbits = isinstance(guess, Orbit | Bifurcation)
    if of_orbits and switch:
        raise InputError(
            "switch = True is for steady states, but guess leads to orbits; leave it out"
        )
    if checks.flag("orbits", orbits) or of_orbits:
        stability |= not of_orbits
        following = Following(
            family, stability, checks.positive("max_step", max_step), most, options
        )
        options = {name: value for name, value in options.items() if name not in _IN_TIME}
    branch: Branch | OrbitBranch
    with tqdm(desc="continuation", unit=" points", disable=not progress, leave=False) as bar:
        if of_orbits:
            branch = following.branch(guess, 1.0 if to == family.high else -1.0, bar.update)
        else:
            walk = _walk(stability, max_step, options)
            start, warnings = _start(family, to, guess, options)
            branch = _with_offshoots(walk, Step(start, [], warnings), switch, most, bar.update)
            branch = following.added_to(branch, bar.update) if orbits else branch
    warn(branch.warnings)
    return dataclasses.replace(branch, seconds=time.perf_counter() - began)


def _with_offshoots(
    walk: Walk, first: Step[Point], switch: bool, most: int, tick: Callable[[], object]
) -> Branch:
    branch, events = trace(walk, first, most, tick)
    offshoots: list[Branch] = []
    for event in events if switch else ():
        if (off := _leaving(event)) and not any(_joins(other, event) for other in offshoots):
            offshoots.append(trace(walk, Step(off, [event], ()), most, tick)[0])
    warnings = tuple(text for each in (branch, *offshoots) for text in each.warnings)
    return dataclasses.replace(branch, offshoots=tuple(offshoots), warnings=warnings)


def first_fold(
    model: Model,
    parameter: str | tuple[str, ...],
    to: float,
    *,
    guess: Any = None,
    **options: Unpack[SteadyOptions],
) -> Bifurcation:
    """The first fold on the way to ``to``, where the steady state ceases to exist.

    The arguments are those of :func:`continuation`. No eigenvalues are computed.

    Raises:
        ConvergenceError: The branch ends without a fold.
    """
    family = Family.checked(model, parameter, to, None)
    point = _start(family, to, guess, options)[0]
    for step in islice(_walk(False, 0.3, options).steps(point), MOST_POINTS):
        point = step.point
        for event in step.events:
            if event.bifurcation.kind == FOLD:
                warn(step.warnings + doubts(event.bifurcation, family))
                return event.bifurcation
    raise ConvergenceError(
        f"no fold: the branch ends at {family.names[0]} = {point.value:.6g} without one; "
        "try another to or guess"
    )


def _walk(stability: bool, max_step: float, options: Mapping[str, Any]) -> Walk:
    tol, budget = options.get("tol"), options.get("max_unknowns", DEFAULT_BUDGET)
    meshes = open_meshes(options.get("opinion"), options.get("age"))
    controller = Controller.checked(tol, budget, meshes or None)
    return Walk(stability, checks.positive("max_step", max_step), controller)


def _start(
    family: Family, to: float, guess: Any, options: Mapping[str, Any]
) -> tuple[Point, tuple[str, ...]]:
    with catch_warnings(action="ignore", category=ResolutionWarning):  # told with the branch's
        steady = steady_state(family.model, guess, **options)
    direction = 1.0 if to == family.high else -1.0
    return Corrector(family, steady.numerics).start(steady.state, direction), steady.warnings


def _leaving(event: Event) -> Point | None:
    """A symmetry-breaking point, headed along its mode. The other way lies the mirror image."""
    if event.bifurcation.kind != SYMMETRY_BREAKING or event.mode is None:
        return None
    heading = np.append(event.mode, 0.0)
    return dataclasses.replace(event.point, tangent=heading / event.point.corrector.length(heading))


def _joins(offshoot: Branch, event: Event) -> bool:
    """Whether ``offshoot`` ends at ``event``, so that leaving from there would retrace it."""
    return distance(offshoot.states[-1], event.point.state) < 0.05
