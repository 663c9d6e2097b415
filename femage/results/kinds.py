"""The classes that a result file may hold, and what can be done with each.

Loading builds these classes and no others. The names are written into files, so they never change.
Each entry is a ``"module:name"`` that is imported when it is first needed.
"""

import dataclasses
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """One class that can be saved.

    Attributes:
        cls: The class: a dataclass that its fields rebuild.
        plot: ``draw(result, figure)``, which fills an empty matplotlib figure.
        export: ``write(result, folder)``. Default: the densities that the result holds.
        view: ``view(result)``, which gives the variables that xarray shows.
    """

    cls: str
    plot: str | None = None
    export: str | None = None
    view: str | None = None


KINDS = {
    "Trajectory": Kind(
        "femage.solvers.trajectory:Trajectory",
        plot="femage.plots.overview:draw_trajectory",
        view="femage.results.views:of_trajectory",
    ),
    "SteadyState": Kind(
        "femage.solvers.steady:SteadyState",
        plot="femage.plots.overview:draw_steady_state",
        view="femage.results.views:of_steady_state",
    ),
    "State": Kind(
        "femage.solution.state:State",
        plot="femage.plots.overview:draw_state",
        view="femage.results.views:of_state",
    ),
    "OpinionDensity": Kind(
        "femage.solution.density:OpinionDensity",
        plot="femage.plots.overview:draw_opinion_density",
        view="femage.results.views:of_opinion_density",
    ),
    "ClassicalState": Kind(
        "femage.accuracy.classical:ClassicalState",
        plot="femage.plots.overview:draw_opinion_density",
        view="femage.results.views:of_opinion_density",
    ),
    "Swarm": Kind(
        "particles.swarm:Swarm",
        plot="femage.plots.swarm:draw_swarm",
        export="femage.results.points:write_swarm",
        view="femage.results.views:of_swarm",
    ),
    # The results of analyses, and their parts.
    "Convergence": Kind(
        "femage.analysis.convergence.result:Convergence",
        plot="femage.plots.convergence:draw_convergence",
        export="femage.results.convergence:write_levels",
        view="femage.results.convergence:view",
    ),
    "ConvergenceLevel": Kind("femage.analysis.convergence.result:Level"),
    "ConvergenceReference": Kind("femage.analysis.convergence.reference:Reference"),
    "SchemeComparison": Kind(
        "femage.analysis.convergence.result:SchemeComparison",
        plot="femage.plots.convergence:draw_comparison",
        export="femage.results.convergence:write_comparison",
        view="femage.results.convergence:view_comparison",
    ),
    "Extrapolation": Kind("femage.analysis.convergence.orders:Extrapolation"),
    "Bifurcation": Kind("femage.analysis.branches.bifurcations:Bifurcation"),
    "Branch": Kind(
        "femage.analysis.branches.branch:Branch",
        plot="femage.plots.branch:draw_branch",
        export="femage.results.branch_views:write_branch",
        view="femage.results.branch_views:of_branch",
    ),
    "Orbit": Kind(
        "femage.analysis.orbits.orbit:Orbit",
        plot="femage.plots.orbit:draw_orbit",
        view="femage.results.branch_views:of_orbit",
    ),
    "OrbitBranch": Kind(
        "femage.analysis.orbits.branch:OrbitBranch",
        plot="femage.plots.diagram:draw_diagram",
        export="femage.results.branch_views:write_orbits",
        view="femage.results.branch_views:of_orbit_branch",
    ),
    "Mode": Kind("femage.analysis.branches.stability:Mode"),
    "Stability": Kind(
        "femage.analysis.branches.stability:Stability",
        plot="femage.plots.stability:draw_stability",
        view="femage.results.branch_views:of_stability",
    ),
    "FoundState": Kind("femage.analysis.branches.several_states:FoundState"),
    "SteadyStates": Kind(
        "femage.analysis.branches.several_states:SteadyStates",
        plot="femage.plots.several_states:draw_steady_states",
        export="femage.results.branch_views:write_steady_states",
        view="femage.results.branch_views:of_steady_states",
    ),
    "Fit": Kind(
        "femage.analysis.fitting.result:Fit",
        plot="femage.plots.fit:draw_fit",
        view="femage.results.comparison_views:of_fit",
    ),
    "Forecast": Kind(
        "femage.analysis.fitting.forecast:Forecast",
        plot="femage.plots.waves:draw_forecast",
        view="femage.results.comparison_views:of_forecast",
    ),
    "Holdout": Kind(
        "femage.analysis.fitting.holdout:Holdout",
        plot="femage.plots.waves:draw_holdout",
        view="femage.results.comparison_views:of_holdout",
    ),
    "HoldoutPrediction": Kind("femage.analysis.fitting.holdout:Prediction"),
    "FitComparison": Kind("femage.analysis.fitting.result:Comparison"),
    "FitEstimate": Kind("femage.analysis.fitting.result:Estimate"),
    "FitScore": Kind("femage.analysis.fitting.result:Score"),
    "Validation": Kind(
        "femage.analysis.mean_field.result:Validation",
        plot="femage.plots.validation:draw_validation",
        view="femage.results.comparison_views:of_validation",
    ),
    "Behaviour": Kind(
        "femage.analysis.long_time.behaviour:Behaviour",
        plot="femage.plots.long_time:draw_behaviour",
        view="femage.results.long_time_views:of_behaviour",
    ),
    "Sweep": Kind(
        "femage.analysis.long_time.sweep_result:Sweep",
        plot="femage.plots.phase_diagram:draw_sweep",
        view="femage.results.long_time_views:of_sweep",
    ),
    "SweepAxis": Kind("femage.analysis.long_time.grid:Axis"),
    "SweepPoint": Kind("femage.analysis.long_time.sweep_result:Point"),
    # The parts of models and numerics.
    "AgeSpace": Kind("femage.age.space:AgeSpace"),
    "BackwardEuler": Kind("femage.solvers.steppers.backward_euler:BackwardEuler"),
    "Bands": Kind("femage.model.tables:Bands"),
    "BandTable": Kind("femage.model.tables:BandTable"),
    "Bound": Kind("femage.model.parameters:Bound"),
    "BoundedConfidence": Kind("femage.model.interactions:BoundedConfidence"),
    "Case": Kind("femage.cases.case:Case"),
    "Cluster": Kind("femage.solution.clusters:Cluster"),
    "CohortNewborn": Kind("femage.model.pieces:CohortNewborn"),
    "Constant": Kind("femage.model.interactions:Constant"),
    "Curve": Kind("femage.model.tables:Curve"),
    "Derived": Kind("femage.model.parameters:Derived"),
    "FittedP1": Kind("femage.opinion.fitted:FittedP1"),
    "Formula": Kind("femage.cases.formula:Formula"),
    "FormulaPair": Kind("femage.cases.formula:FormulaPair"),
    "FreeInitial": Kind("femage.model.pieces:FreeInitial"),
    "Galerkin": Kind("femage.opinion.galerkin:Galerkin"),
    "ImexRK": Kind("femage.solvers.steppers.runge_kutta:ImexRK"),
    "ImplicitRK": Kind("femage.solvers.steppers.runge_kutta:ImplicitRK"),
    "Inheritance": Kind("femage.model.inheritance:Inheritance"),
    "InteriorPenalty": Kind("femage.opinion.interior_penalty:InteriorPenalty"),
    "LimitedDG": Kind("femage.age.limited_dg:LimitedDG"),
    "Model": Kind("femage.model.model:Model"),
    "Numerics": Kind("femage.solvers.numerics:Numerics"),
    "OpinionSpace": Kind("femage.opinion.space:OpinionSpace"),
    "PeriodAgeForce": Kind("femage.model.pieces:PeriodAgeForce"),
    "PlaneSpace": Kind("femage.opinion.plane_space:PlaneSpace"),
    "PositiveRK": Kind("femage.solvers.steppers.positive:PositiveRK"),
    "SameAge": Kind("femage.model.kernels:SameAge"),
    "StandIn": Kind("femage.results.stand_in:StandIn"),
    "SUPG": Kind("femage.opinion.supg:SUPG"),
    "Survey": Kind("femage.model.survey:Survey"),
    "Tiling": Kind("femage.polynomials.tiling:Tiling"),
    "Upwind": Kind("femage.age.upwind:Upwind"),
    "UpwindDG": Kind("femage.age.upwind_dg:UpwindDG"),
    "UserFunction": Kind("femage.model.functions:UserFunction"),
}


def kind_of(value: object) -> str | None:
    """The name of ``value``'s class in ``KINDS``. A subclass is not its parent's kind."""
    address = f"{type(value).__module__}:{type(value).__qualname__}"
    return next((name for name, kind in KINDS.items() if kind.cls == address), None)


def hook(value: object, purpose: str) -> Any:
    """The ``"plot"``, ``"export"`` or ``"view"`` function for ``value``, or None."""
    name = kind_of(value)
    address = name and getattr(KINDS[name], purpose)
    return pkgutil.resolve_name(address) if address else None


def parts(value: Any, wanted: tuple[type, ...], *path: str) -> Iterator[tuple[str, Any]]:
    """The outermost instances of ``wanted`` in ``value``, with names such as ``levels_2_state``."""
    inner: Any = ()
    if isinstance(value, wanted):
        yield "_".join(path), value
    elif isinstance(value, tuple | list):
        inner = enumerate(value)
    elif isinstance(value, Mapping):
        inner = enumerate(value.values())  # keys may be a user's text, unfit for file names
    elif dataclasses.is_dataclass(value):
        inner = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
    for name, part in inner:
        yield from parts(part, wanted, *path, str(name))
