"""The time-dependent problem."""

import contextlib
import dataclasses
import reprlib
import time
from collections.abc import Callable
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from femage import checks, limits
from femage.accuracy.controller import DEFAULT_BUDGET, Controller
from femage.accuracy.resolution import warn
from femage.accuracy.run import Run
from femage.age.scheme import AgeScheme
from femage.errors import InputError
from femage.linalg.system import LinearSolver
from femage.model.model import Model
from femage.opinion.plane_space import PlaneSpace
from femage.opinion.scheme import OpinionScheme
from femage.polynomials.arrays import Array, finite_array
from femage.polynomials.meshes import Cells
from femage.polynomials.quadrature import merged
from femage.solution.distance import YOUNGEST_JUDGED
from femage.solution.state import State
from femage.solvers.numerics import DEFAULT_STEP_TOL, Numerics, Options, open_meshes
from femage.solvers.steppers.runge_kutta import ImexRK
from femage.solvers.steppers.stepper import Stepper
from femage.solvers.trajectory import Recorder, Trajectory

DEFAULT_FRAMES = 51
_MOST_SLOWDOWN = 20


def evolve(
    model: Model,
    t_end: float,
    *,
    frames: int | None = None,
    times: ArrayLike | None = None,
    start: State | None = None,
    tol: float | None = None,
    tol_at: str = "all",
    max_unknowns: int = DEFAULT_BUDGET,
    opinion: OpinionScheme | Cells = None,
    age: AgeScheme | Cells = None,
    stepper: Stepper | None = None,
    step_tol: float | None = None,
    dt: float | None = None,
    max_dt: float | None = None,
    linear_solver: str | LinearSolver = "auto",
    source: Callable[..., Any] | None = None,
    events: ArrayLike | None = None,
    progress: bool = False,
    recorder: Recorder | None = None,
) -> Trajectory:
    """Solve the mean-field PDE up to the time ``t_end``.

    Args:
        model: What to solve.
        t_end: The last time.
        frames: The number of equally spaced output times, both ends included. Default: 51.
        times: Any output times instead. The start and ``t_end`` are always added.
        start: A state to go on from, at its own time, on any mesh. Default: ρ0 at t = 0.
        tol: Refine opinion, age and time until the estimated error is safely under this, at every
            age and in every frame. Meshes that you give are then the first ones.
        tol_at: ``"last"`` limits ``tol`` and the error estimate to the last frame.
        max_unknowns: The most unknowns that refinement may take.
        opinion: An opinion scheme, or the cells for the default one, :class:`Galerkin`.
        age: An age scheme, or the cells for the default one, :class:`UpwindDG`. Cells that are
            left open, here or in opinion, are refined for an L1 error under 1e-3, and the
            result has an ``error_estimate``. With both given and no ``tol``, it has none.
        stepper: The time stepper. Default: :class:`ImexRK`.
        step_tol: The largest estimated L1 error of one time step. Default: 1e-4.
        dt: A fixed time step, in place of adaptive ones.
        max_dt: The longest adaptive step. Default: twice the time that a cluster takes to form.
        linear_solver: ``"auto"``, ``"direct"``, ``"superlu"``, ``"amg"``, or your own.
        source: A function of (t, a, x) to add to the equation's right-hand side.
        events: Times at which μ, the force or the source jumps. Those that are more than 1e-4 of a
            lifetime apart are found without this.
        progress: Whether to show a progress bar.
        recorder: Where the frames go. Default: memory.

    Raises:
        InputError: An argument is wrong, or past a limit.
        ConvergenceError: The solution blew up, or ``tol`` was not reached.

    Warns:
        ResolutionWarning: The error is above 5e-3.
    """
    began = time.perf_counter()
    if not (start is None or isinstance(start, State)):
        raise InputError(
            f"start = {reprlib.repr(start)} is not a State; give one, such as run.final or "
            "steady.state, or set the model's initial"
        )
    outputs = output_times(start.time if start else 0.0, t_end, frames, times)
    meshes = open_meshes(opinion, age)
    controller, numerics = planned(
        model,
        tol,
        max_unknowns,
        opinion=opinion,
        age=age,
        stepper=stepper,
        step_tol=step_tol,
        dt=dt,
        max_dt=max_dt,
        linear_solver=linear_solver,
    )
    run = Run(
        model,
        outputs,
        start,
        None if source is None else model.parts.function("source", source, "t, a, x", signed=True),
        _checked_events(events),
        checks.one_of("tol_at", tol_at, ("all", "last")) == "last",
        progress,
        recorder,
    )
    if "age" in (controller.free or ()):
        numerics = _with_young_cells(run, numerics)
    if own := _on_own_meshes(run, numerics, meshes):
        # A run's estimate is a little above that of its steady start, which should stay put.
        numerics, controller = own, dataclasses.replace(controller, aim=2 * controller.aim)
    result = controller.solve(run, numerics)
    warn(result.warnings)
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


def planned(
    model: Model, tol: float | None, max_unknowns: int, **options: Unpack[Options]
) -> tuple[Controller, Numerics]:
    """The controller and the first numerics for these arguments of :func:`evolve`."""
    meshes, dt = open_meshes(options.get("opinion"), options.get("age")), options.get("dt")
    # Finer age cells could make a fixed step unstable.
    free = tuple(name for name in meshes if name != "age" or dt is None)
    free += ("time",) * all(options.get(step) is None for step in ("step_tol", "dt", "max_dt"))
    controller = Controller.checked(tol, max_unknowns, free if meshes else None)
    if tol is not None:
        if dt is not None:
            raise InputError(f"dt = {dt!r} and tol are both given, but tol chooses dt; give one")
        options["stepper"] = options.get("stepper") or ImexRK(4 if tol < DEFAULT_STEP_TOL else 3)
        if options.get("step_tol") is None:
            options["step_tol"] = min(tol, 1e-2) / 10
    return controller, controller.first(model, Numerics.choose(model, **options), meshes)


def _checked_events(events: ArrayLike | None) -> tuple[float, ...]:
    times = np.unique(finite_array("events", () if events is None else events))
    limits.require_within("events", times.size, limits.MAX_FRAMES, "list fewer")
    return tuple(times.tolist())


def _with_young_cells(run: Run, numerics: Numerics) -> Numerics:
    """``numerics`` with three cells for the newborns of a short run. One would hide its error."""
    edges, travelled = np.array(numerics.age.cells), run.model.ageing_rate * np.ptp(run.times)
    if not YOUNGEST_JUDGED * np.ptp(edges) < travelled < 2 * (edges[1] - edges[0]):
        return numerics
    young = edges[0] + travelled * np.arange(1, 4) / 3
    kept = np.append(edges[edges > young[-1] + travelled / 3], run.model.parts.age_jumps)
    return numerics.remeshed(age=merged(edges[[0, -1]], young, kept))


def _on_own_meshes(run: Run, numerics: Numerics, meshes: tuple[str, ...]) -> Numerics | None:
    """``numerics`` on the meshes of the start, if that is steady on them."""
    if run.start is None or not meshes:
        return None
    model, ages, space = run.model, run.start.age_space.edges, run.start.opinion_space
    edges = {
        "opinion": space.tiling if isinstance(space, PlaneSpace) else space.edges,
        "age": np.setdiff1d(ages, model.parts.survival.singular_edges),
    }
    with contextlib.suppress(InputError):  # they may not suit the model, or the time step
        own = numerics.remeshed(**{name: edges[name] for name in meshes})
        own = Numerics.choose(model, **own.options())
        # The frame of a run may have a sliver of a cell, which would take tiny steps.
        quick = own.stable_dt(model) >= numerics.stable_dt(model) / _MOST_SLOWDOWN
        if quick and run.march(own).at_rest:
            return own
    return None


def output_times(
    t_start: float, t_end: float, frames: int | None = None, times: ArrayLike | None = None
) -> Array:
    """The checked, sorted output times of a run."""
    t_end = checks.finite("t_end", t_end)
    if t_end < t_start:
        raise InputError(f"t_end = {t_end:g} is before the start at {t_start:g}; give a later time")
    if times is None:
        count = DEFAULT_FRAMES if frames is None else checks.whole("frames", frames, least=2)
        limits.require_within("frames", count, limits.MAX_FRAMES, "ask for fewer")
        return np.unique(np.linspace(t_start, t_end, count))
    if frames is not None:
        raise InputError(f"frames = {frames!r} and times are both given; give one of them")
    given = finite_array("times", times).ravel()
    limits.require_within("times", given.size, limits.MAX_FRAMES, "ask for fewer")
    slack = 1e-12 * max(abs(t_start), abs(t_end))
    if (outside := given[(given < t_start - slack) | (given > t_end + slack)]).size:
        raise InputError(f"times holds {outside[0]:g}; give times from {t_start:g} to {t_end:g}")
    return np.union1d([t_start, t_end], given[(given > t_start + slack) & (given < t_end - slack)])
