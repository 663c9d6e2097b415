"""Long-time behaviour over a grid of parameters."""

import inspect
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any, Protocol, runtime_checkable

from femage import checks
from femage.accuracy.evolve import evolve, output_times
from femage.accuracy.resolution import warn
from femage.analysis.engines import Failure, check_engine, run_tasks
from femage.analysis.long_time.behaviour import behaviour, check_switches
from femage.analysis.long_time.grid import Axis, Grid, Values, checked_axes, names_of, points_of
from femage.analysis.long_time.sweep_result import VARIABLES, Point, Sweep
from femage.errors import InputError, ResolutionWarning
from femage.model.model import Model, require_model
from femage.solvers.numerics import Numerics, Options
from particles.progress import tqdm


@runtime_checkable
class PointStore(Protocol):
    """Keeps a sweep's points as they finish."""

    def resume(self, model: Model, settings: Mapping[str, Any]) -> Iterable[Point]:
        """The points kept so far, which must be those of this model and these settings."""

    def record(self, point: Point) -> None:
        """Keep one more."""


def sweep(
    model: Model,
    grid: Grid,
    t_end: float,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: PointStore | None = None,
    progress: bool = False,
    **options: Any,
) -> Sweep:
    """Find the long-time :func:`behaviour` at each point of a grid.

    Every point starts from the model's own ρ0, so that none depends on another or on the engine.
    A point that fails is kept, with its reason.

    The grid may vary any number of the model, its interaction or its inheritance, and any named
    parameter, over at most 100,000 points. One of three or more axes is drawn as planes over the
    first two.

    Models made of lambdas work, also from a notebook or from a script without a ``__main__`` guard.
    Every point is solved with one BLAS thread, so on one kind of machine all engines give the same
    bits. If a worker dies, its point is solved again; a point that kills three local workers, or as
    many as Dask allows, has failed.

    Every worker is tried before the first point. The scheduler does not need femage. A cluster that
    is silent or has no workers for 30 s stops the sweep, so keep one worker on a cluster that
    scales itself.

    Args:
        model: The model to vary.
        grid: The values of each parameter, as in ``{"ageing_rate": [0.05, 0.1]}``. Parameters
            that move together share a key: ``{("r1", "r2"): [(0.4, 0.5), (0.5, 0.6)]}``.
        t_end: The latest time to solve to. Each point stops once its verdict is in.
        workers: The number of local processes; 1 is this process. Default: one for each core.
        scheduler: The address of a Dask scheduler, to be used instead of local processes.
        journal: A :class:`Journal`, which saves points as they finish. Those that it holds
            already are not solved again, unless they failed.
        progress: Whether to show a progress bar.
        **options: Those of :func:`behaviour` and :func:`evolve`, the same for every point.

    Raises:
        FemageError: The workers cannot load the model, or the cluster is lost or has no workers.

    Warns:
        ResolutionWarning: Some points look under-resolved.
    """
    if not (journal is None or isinstance(journal, PointStore)):
        raise InputError(f"journal = {reprlib.repr(journal)} will not do; give Journal(path)")
    axes, t_end = checked_request(model, grid, t_end, options), float(t_end)
    names, wanted = names_of(axes), points_of(axes)
    check_engine(workers, scheduler)

    settings = {"parameters": names, "t_end": t_end, **options}
    kept = journal.resume(model, settings | _named_settings(model, names)) if journal else ()
    done = {point.values: point for point in kept if point.kind != "failed"}
    missing = [values for values in wanted if values not in done]
    solve = partial(_solve, model, names, t_end, options)
    finished = len(wanted) - len(missing)
    with (
        closing(run_tasks(solve, missing, workers=workers, scheduler=scheduler)) as outcomes,
        tqdm(total=len(wanted), initial=finished, leave=False, disable=not progress) as bar,
    ):
        for values, outcome in outcomes:
            done[values] = (
                Point(values, "failed", outcome.reason) if isinstance(outcome, Failure) else outcome
            )
            if journal:
                journal.record(done[values])
            bar.update()

    points = tuple(done[values] for values in wanted)
    if doubtful := sum(bool(point.warnings) for point in points):
        warn([f"{doubtful} of {len(points)} points look under-resolved; see their warnings"])
    described = tuple(f"{name}={value!r}" for name, value in sorted(options.items()))
    return Sweep(model, axes, t_end, described, points, finished)


def _named_settings(model: Model, names: tuple[str, ...]) -> dict[str, Any]:
    """What a journal must know of named parameters, beyond the functions' present values.

    A factor that is swept may be zero in ``model``, and would hide the rest of its function.
    """
    settings: dict[str, Any] = {f"parameters.{n}": value for n, value in model.parameters.items()}
    moved = model
    for name in sorted(model.parameters.keys() & names):
        value = model.parameters[name]
        for step in (0.0137, -0.0137):
            with suppress(InputError):
                moved = moved.replace(**{name: value + step * (abs(value) or 1)})
                break
    if moved is not model:
        settings["the effect of the swept parameters"] = moved.parts.functions, moved.parts.numbers
    return settings


def _solve(
    model: Model, names: tuple[str, ...], t_end: float, options: dict[str, Any], values: Values
) -> Point:
    with warnings.catch_warnings(action="ignore", category=ResolutionWarning):  # the point has them
        return Point.of(values, behaviour(_varied(model, names, values), t_end, **options))


def _varied(model: Model, names: tuple[str, ...], values: Values) -> Model:
    return model.replace(**dict(zip(names, values, strict=True)))


def checked_request(
    model: Model, grid: Grid, t_end: float, options: dict[str, Any]
) -> tuple[Axis, ...]:
    """The axes of ``grid``. What would fail at every point is refused here, at once."""
    require_model(model)
    axes = checked_axes(model, grid)
    outcomes = {*VARIABLES, "mean_x", "mean_y", "variance_x", "variance_y"}
    if taken := outcomes.intersection(names_of(axes)):
        raise InputError(
            f"parameter = {min(taken)!r} is also a variable of the sweep's dataset; rename it"
        )
    output_times(0, checks.positive("t_end", t_end), options.get("frames"))
    check_switches(options)
    known = [*inspect.getfullargspec(behaviour).kwonlyargs]
    known += [name for name in inspect.getfullargspec(evolve).kwonlyargs if name != "recorder"]
    for name in options:
        checks.one_of("option", name, known)
    numerics = {name: options[name] for name in Options.__annotations__ if name in options}
    for values in reversed(points_of(axes)):
        try:
            Numerics.choose(_varied(model, names_of(axes), values), **numerics)
        except InputError as error:
            refusal = error
        else:
            return axes
    raise refusal
