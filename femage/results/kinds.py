"""The classes that a result file may hold, and what can be done with each.

Loading builds these classes and no others. The names are written into files, so they never change.
Each entry is a ``"module:name"`` that is imported when it is first needed.
"""

import dataclasses
import pkgutil
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from femage.errors import InputError


class Kind(NamedTuple):
    """One class that can be saved.

    Attributes:
        cls: The class: a dataclass that its fields rebuild.
        plot: ``draw(result, figure)``, which fills an empty matplotlib figure.
        export: ``write(result, folder)``. Default: the densities that the result holds.
        view: ``view(result)``, which gives the variables that xarray shows.
        panel: ``draw(result, axes)``, which draws the main panel alone.
        table: ``table(result)``, which gives the columns or the rows of a ``pandas.DataFrame``.
        facts: ``facts(result)``, which gives what a notebook shows.
    """

    cls: str
    plot: str | None = None
    export: str | None = None
    view: str | None = None
    panel: str | None = None
    table: str | None = None
    facts: str | None = None


KINDS = {
    "Trajectory": Kind(
        "femage.solvers.trajectory:Trajectory",
        plot="femage.plots.overview:draw_trajectory",
        view="femage.results.views:of_trajectory",
        panel="femage.plots.overview:trajectory_panel",
        table="femage.results.tables:of_trajectory",
        facts="femage.results.facts:of_trajectory",
    ),
    "SteadyState": Kind(
        "femage.solvers.steady:SteadyState",
        plot="femage.plots.overview:draw_steady_state",
        view="femage.results.views:of_steady_state",
        panel="femage.plots.overview:state_panel",
        table="femage.results.tables:of_opinions",
        facts="femage.results.facts:of_steady_state",
    ),
    "State": Kind(
        "femage.solution.state:State",
        plot="femage.plots.overview:draw_state",
        view="femage.results.views:of_state",
        panel="femage.plots.overview:state_panel",
        table="femage.results.tables:of_opinions",
        facts="femage.results.facts:of_state",
    ),
    "OpinionDensity": Kind(
        "femage.solution.density:OpinionDensity",
        plot="femage.plots.overview:draw_opinion_density",
        view="femage.results.views:of_opinion_density",
        panel="femage.plots.overview:opinion_density_panel",
        table="femage.results.tables:of_opinions",
        facts="femage.results.facts:of_opinion_density",
    ),
    "ClassicalState": Kind(
        "femage.accuracy.classical:ClassicalState",
        plot="femage.plots.overview:draw_opinion_density",
        view="femage.results.views:of_opinion_density",
        panel="femage.plots.overview:opinion_density_panel",
        table="femage.results.tables:of_opinions",
        facts="femage.results.facts:of_opinion_density",
    ),
    "Swarm": Kind(
        "particles.swarm:Swarm",
        plot="femage.plots.swarm:draw_swarm",
        export="femage.results.points:write_swarm",
        view="femage.results.views:of_swarm",
        panel="femage.plots.swarm:swarm_panel",
        table="femage.results.tables:of_swarm",
        facts="femage.results.facts:of_swarm",
    ),
    # The results of analyses, and their parts.
    "Convergence": Kind(
        "femage.analysis.convergence.result:Convergence",
        plot="femage.plots.convergence:draw_convergence",
        export="femage.results.convergence:write_levels",
        view="femage.results.convergence:view",
        panel="femage.plots.convergence:convergence_panel",
        table="femage.results.convergence:table",
        facts="femage.results.convergence:facts",
    ),
    "ConvergenceLevel": Kind("femage.analysis.convergence.result:Level"),
    "ConvergenceReference": Kind("femage.analysis.convergence.reference:Reference"),
    "SchemeComparison": Kind(
        "femage.analysis.convergence.result:SchemeComparison",
        plot="femage.plots.convergence:draw_comparison",
        export="femage.results.convergence:write_comparison",
        view="femage.results.convergence:view_comparison",
        panel="femage.plots.convergence:comparison_panel",
        table="femage.results.convergence:table",
        facts="femage.results.convergence:facts",
    ),
    "SchemeCheck": Kind(
        "femage.analysis.convergence.scheme_check:SchemeCheck",
        plot="femage.plots.scheme_check:draw_scheme_check",
        view="femage.results.views:of_scheme_check",
        panel="femage.plots.scheme_check:scheme_check_panel",
        table="femage.results.tables:of_scheme_check",
        facts="femage.results.facts:of_scheme_check",
    ),
    "SchemeFinding": Kind("femage.analysis.convergence.scheme_check:Finding"),
    "Extrapolation": Kind("femage.analysis.convergence.orders:Extrapolation"),
    "Bifurcation": Kind(
        "femage.analysis.branches.bifurcations:Bifurcation",
        plot="femage.plots.overview:draw_its_state",
        view="femage.results.views:of_its_state",
        panel="femage.plots.overview:state_panel",
        table="femage.results.tables:of_opinions",
        facts="femage.results.facts:of_bifurcation",
    ),
    "Branch": Kind(
        "femage.analysis.branches.branch:Branch",
        plot="femage.plots.branch:draw_branch",
        export="femage.results.branch_views:write_branch",
        view="femage.results.branch_views:of_branch",
        panel="femage.plots.branch:branch_panel",
        table="femage.results.branch_views:branch_columns",
        facts="femage.results.facts:of_branch",
    ),
    "Orbit": Kind(
        "femage.analysis.orbits.orbit:Orbit",
        plot="femage.plots.orbit:draw_orbit",
        view="femage.results.branch_views:of_orbit",
        panel="femage.plots.overview:orbit_panel",
        table="femage.results.tables:of_orbit",
        facts="femage.results.facts:of_orbit",
    ),
    "OrbitBranch": Kind(
        "femage.analysis.orbits.branch:OrbitBranch",
        plot="femage.plots.diagram:draw_diagram",
        export="femage.results.branch_views:write_orbits",
        view="femage.results.branch_views:of_orbit_branch",
        panel="femage.plots.diagram:diagram_panel",
        table="femage.results.branch_views:orbit_columns",
        facts="femage.results.facts:of_orbit_branch",
    ),
    "Mode": Kind("femage.analysis.branches.stability:Mode"),
    "Stability": Kind(
        "femage.analysis.branches.stability:Stability",
        plot="femage.plots.stability:draw_stability",
        view="femage.results.branch_views:of_stability",
        panel="femage.plots.stability:stability_panel",
        table="femage.results.tables:of_stability",
        facts="femage.results.facts:of_stability",
    ),
    "FoundState": Kind(
        "femage.analysis.branches.several_states:FoundState",
        plot="femage.plots.overview:draw_its_state",
        view="femage.results.views:of_its_state",
        panel="femage.plots.overview:state_panel",
        table="femage.results.tables:of_opinions",
        facts="femage.results.facts:of_found_state",
    ),
    "SteadyStates": Kind(
        "femage.analysis.branches.several_states:SteadyStates",
        plot="femage.plots.several_states:draw_steady_states",
        export="femage.results.branch_views:write_steady_states",
        view="femage.results.branch_views:of_steady_states",
        panel="femage.plots.several_states:steady_states_panel",
        table="femage.results.tables:of_steady_states",
        facts="femage.results.facts:of_steady_states",
    ),
    "Fit": Kind(
        "femage.analysis.fitting.result:Fit",
        plot="femage.plots.fit:draw_fit",
        view="femage.results.comparison_views:of_fit",
        panel="femage.plots.fit:fit_panel",
        table="femage.results.tables:of_fit",
        facts="femage.results.facts:of_fit",
    ),
    "Forecast": Kind(
        "femage.analysis.fitting.forecast:Forecast",
        plot="femage.plots.waves:draw_forecast",
        view="femage.results.comparison_views:of_forecast",
        panel="femage.plots.waves:forecast_panel",
        table="femage.results.tables:of_forecast",
        facts="femage.results.facts:of_forecast",
    ),
    "Holdout": Kind(
        "femage.analysis.fitting.holdout:Holdout",
        plot="femage.plots.waves:draw_holdout",
        view="femage.results.comparison_views:of_holdout",
        panel="femage.plots.waves:holdout_panel",
        table="femage.results.tables:of_holdout",
        facts="femage.results.facts:of_holdout",
    ),
    "HoldoutPrediction": Kind("femage.analysis.fitting.holdout:Prediction"),
    "FitComparison": Kind("femage.analysis.fitting.result:Comparison"),
    "FitEstimate": Kind("femage.analysis.fitting.result:Estimate"),
    "FitScore": Kind("femage.analysis.fitting.result:Score"),
    "Validation": Kind(
        "femage.analysis.mean_field.result:Validation",
        plot="femage.plots.validation:draw_validation",
        view="femage.results.comparison_views:of_validation",
        panel="femage.plots.validation:validation_panel",
        table="femage.results.tables:of_validation",
        facts="femage.results.facts:of_validation",
    ),
    "Behaviour": Kind(
        "femage.analysis.long_time.behaviour:Behaviour",
        plot="femage.plots.long_time:draw_behaviour",
        view="femage.results.long_time_views:of_behaviour",
        panel="femage.plots.long_time:behaviour_panel",
        table="femage.results.tables:of_behaviour",
        facts="femage.results.facts:of_behaviour",
    ),
    "Sweep": Kind(
        "femage.analysis.long_time.sweep_result:Sweep",
        plot="femage.plots.phase_diagram:draw_sweep",
        view="femage.results.long_time_views:of_sweep",
        panel="femage.plots.phase_diagram:sweep_panel",
        table="femage.results.tables:of_sweep",
        facts="femage.results.facts:of_sweep_points",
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
    """The function for ``value`` that :class:`Kind` lists as ``purpose``, or None."""
    name = kind_of(value)
    address = name and getattr(KINDS[name], purpose)
    return pkgutil.resolve_name(address) if address else None


def required_hook(value: object, purpose: str) -> Any:
    """That function, which must exist."""
    if (found := hook(value, purpose)) is None:
        raise InputError(f"{reprlib.repr(value)} has no {purpose}; give one of femage's results")
    return found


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
