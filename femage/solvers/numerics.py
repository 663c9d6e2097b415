"""How a model is solved: schemes, meshes and tolerances."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from skfem import Element

from femage import checks, limits
from femage.age.choice import age_scheme
from femage.age.mesh import graded_edges
from femage.age.scheme import AgeScheme
from femage.equation.ageing import implicit_with_limiter, rate_bound
from femage.errors import InputError
from femage.linalg.choice import LINEAR_SOLVERS
from femage.linalg.system import LinearSolver
from femage.model.model import Model, require_model
from femage.model.scales import Scales
from femage.opinion.choice import coefficients, opinion_scheme
from femage.opinion.mesh import default_degree, opinion_mesh
from femage.opinion.scheme import OpinionScheme
from femage.opinion.shapes import Shapes
from femage.polynomials.meshes import Cells, checked_cells, equidistribute, spanning, with_cells
from femage.polynomials.quadrature import merged
from femage.polynomials.tiling import Tiling
from femage.scheme_names import by_name
from femage.solvers.steppers.runge_kutta import ImexRK
from femage.solvers.steppers.stepper import Stepper

DEFAULT_STEP_TOL = 1e-4
_LONGEST_STEP = 2.0  # in the time that a cluster takes to form


class SpaceOptions(TypedDict, total=False):
    """The options that steady and time-dependent problems share."""

    opinion: OpinionScheme | Cells
    age: AgeScheme | Cells
    linear_solver: str | LinearSolver


class Options(SpaceOptions, total=False):
    """All the options that :class:`Numerics` records."""

    stepper: Stepper | None
    step_tol: float | None
    dt: float | None
    max_dt: float | None


@dataclass(frozen=True)
class Numerics:
    """Everything that says how a result was computed, with no default left open.

    The linear solvers have these names:

    - ``"direct"`` is a banded LU across all ages at once, or a sweep from young to old if ages are
      coupled. The sweep does not pivot, so it checks its residual and falls back on SuperLU. In two
      opinions it is a sparse LU in minimum-degree order.
    - ``"superlu"`` is a sparse LU of the whole system.
    - ``"amg"`` is :class:`Multigrid`, to a true relative residual of 1e-11. In two opinions it
      takes continuous elements only.
    - ``"auto"`` is ``"direct"``, but in two opinions it takes ``"amg"`` from the size at which that
      is faster, or where the factors would pass 4 GB.

    For M(b) all ages share one factorisation, and for a table each age cell has one. A force or a
    noise that varies with age gives each age its own matrices.

    Attributes:
        opinion: The opinion scheme. Its ``cells`` are the edges, or the mesh of two opinions.
        age: The age scheme. Its ``cells`` are the edges.
        stepper: The time stepper.
        step_tol: The largest estimated L1 error of one time step, at any age.
        dt: The fixed time step, or None for adaptive steps.
        max_dt: The longest adaptive step, or None for no limit.
        linear_solver: The linear solver or its name.
    """

    opinion: OpinionScheme
    age: AgeScheme
    stepper: Stepper
    step_tol: float
    dt: float | None
    max_dt: float | None
    linear_solver: str | LinearSolver

    @classmethod
    def choose(
        cls,
        model: Model,
        *,
        opinion: OpinionScheme | Cells = None,
        age: AgeScheme | Cells = None,
        stepper: Stepper | None = None,
        step_tol: float | None = None,
        dt: float | None = None,
        max_dt: float | None = None,
        linear_solver: str | LinearSolver = "auto",
    ) -> "Numerics":
        """Check the options of :func:`evolve`, and fill those left open from the model's scales."""
        _require_solvable(model)
        scales = Scales.of(model)
        opinion, age = by_name("opinion", opinion), by_name("age", age)
        opinion = opinion_scheme(opinion, default_degree(model, scales, opinion))
        if model.parts.plane and getattr(opinion, "nonnegative", False):
            raise InputError(
                f"opinion = {type(opinion).__name__} of degree {opinion.degree} works in one "
                "opinion only; take Galerkin, SUPG, or InteriorPenalty of degree 1 or more"
            )
        opinion = with_cells(opinion, opinion_mesh(model, scales, opinion))

        age = age_scheme(age)
        if isinstance(age_cells := checked_cells(age.cells), tuple):
            age_edges = merged(spanning("age", age_cells, model.ages), model.parts.age_jumps)
        elif isinstance(age_cells, Tiling):
            raise InputError("age is a plane mesh; give a number of cells, or their edges")
        else:
            age_edges = graded_edges(model, scales, age.degree, age_cells)

        stepper = ImexRK() if stepper is None else checked_stepper(by_name("stepper", stepper))
        _require_compatible(opinion, age, stepper)
        if max_dt is None and dt is None and scales.contraction:
            # Λ is explicit. Steps at its stability limit would leave a ripple as large as step_tol.
            max_dt = _LONGEST_STEP / scales.contraction
        if not callable(linear_solver):
            checks.one_of("linear_solver", linear_solver, LINEAR_SOLVERS)
        chosen = cls(
            opinion,
            with_cells(age, age_edges),
            stepper,
            DEFAULT_STEP_TOL if step_tol is None else checks.positive("step_tol", step_tol),
            None if dt is None else checks.positive("dt", dt),
            None if max_dt is None else checks.positive("max_dt", max_dt),
            linear_solver,
        )
        # An open age mesh gives way to a fixed step, down to about half its cells.
        shares = (1, 0.8, 0.6, 0.45) if age_cells is None and chosen.dt else ()
        meshes = (chosen.scaled(model, age=share) for share in shares)
        return next((one for one in meshes if (one.dt or 0) <= one.stable_dt(model)), chosen)

    def __post_init__(self) -> None:
        opinions, ages = self.shape
        for what, count, limit in (
            (
                "opinion unknowns",
                opinions,
                limits.MAX_PLANE_UNKNOWNS if self.tiling else limits.MAX_OPINION_UNKNOWNS,
            ),
            ("age unknowns", ages, limits.MAX_AGE_UNKNOWNS),
            ("unknowns", self.unknowns, limits.MAX_UNKNOWNS),
        ):
            limits.require_within(what, count, limit, "use fewer cells or a lower degree")

    @property
    def tiling(self) -> Tiling | None:
        """The mesh of two opinions; None for one."""
        return self.opinion.cells if isinstance(self.opinion.cells, Tiling) else None

    @property
    def cells(self) -> tuple[int, int]:
        """The number of cells in opinion and in age."""
        return self.tiling.cells if self.tiling else len(self.opinion.cells) - 1, len(
            self.age.cells
        ) - 1

    @property
    def shape(self) -> tuple[int, int]:
        """The number of unknowns in opinion (both ends counted) and in age."""
        return coefficients(self.opinion), self.cells[1] * (self.age.degree + 1)

    @property
    def unknowns(self) -> int:
        """The number of unknowns in all."""
        return self.shape[0] * self.shape[1]

    @property
    def data_tol(self) -> float:
        """The error that a run allows in its age profile and its first population."""
        return min(max(self.step_tol / 100, 1e-11), 1e-5)

    def space_options(self) -> SpaceOptions:
        """The keyword arguments with which :func:`steady_state` uses these meshes."""
        return SpaceOptions(opinion=self.opinion, age=self.age, linear_solver=self.linear_solver)

    def options(self) -> Options:
        """The keyword arguments with which :func:`evolve` computes the same again."""
        in_time = Options(
            stepper=self.stepper, step_tol=self.step_tol, dt=self.dt, max_dt=self.max_dt
        )
        return {**self.space_options(), **in_time}

    def remeshed(self, opinion: Cells = None, age: Cells = None) -> "Numerics":
        """A copy with other edges in opinion, in age, or in both."""
        return dataclasses.replace(
            self,
            opinion=self.opinion if opinion is None else with_cells(self.opinion, opinion),
            age=self.age if age is None else with_cells(self.age, age),
        )

    def scaled(self, model: Model, opinion: float = 1.0, age: float = 1.0) -> "Numerics":
        """A copy with these multiples of the cells along each axis, graded alike."""
        edges: dict[str, Cells] = {"opinion": self.tiling.scaled(opinion)} if self.tiling else {}
        directions = ("opinion", opinion, ()), ("age", age, model.parts.age_jumps)
        for name, factor, fixed in directions[len(edges) :]:
            old = np.array(self.scheme(name).cells)
            if (cells := max(1, round(factor * (len(old) - 1)))) != len(old) - 1:
                edges[name] = equidistribute(old, np.diff(old), fixed, cells)
        return self.remeshed(**edges)

    def with_longer_steps(self, factor: float) -> "Numerics":
        """A copy whose time steps are ``factor`` times as long, as far as age cells allow."""
        return dataclasses.replace(
            self,
            step_tol=self.step_tol * factor ** max(self.stepper.order, 2),
            dt=self.dt and self.dt * factor,
            max_dt=self.max_dt and self.max_dt * factor,
        )

    def stable_dt(self, model: Model) -> float:
        """The longest step that explicit ageing allows on these age cells."""
        bound = rate_bound(self.age, np.diff(self.age.cells), model.ageing_rate)
        return self.stepper.stability_limit / bound if bound else math.inf

    def scheme(self, direction: str) -> Any:
        """The scheme in ``"opinion"`` or ``"age"``, or the stepper for ``"time"``."""
        return self.stepper if direction == "time" else getattr(self, direction)


def left_open(choice: object) -> bool:
    """Whether an ``opinion=`` or ``age=`` option leaves the cells to femage."""
    return isinstance(choice, Element | str) or getattr(choice, "cells", choice) is None


def open_meshes(opinion: object, age: object) -> tuple[str, ...]:
    """The names of those of the two options that leave the cells to femage."""
    return tuple(name for name, given in (("opinion", opinion), ("age", age)) if left_open(given))


def _require_solvable(model: Model) -> None:
    require_model(model)
    if not 0 < model.diffusion < np.inf:
        raise InputError(
            f"noise = {math.sqrt(2 * model.diffusion):g} cannot be solved as a PDE: without noise "
            "clusters shrink to points, which no mesh resolves; give a moderate noise above 0, or "
            "simulate particles"
        )


def checked_stepper(stepper: Any) -> Stepper:
    """``stepper``, which must be one."""
    checks.implements("stepper", stepper, Stepper)
    checks.positive("stepper.order", stepper.order)
    if stepper.stability_limit != math.inf:
        checks.positive("stepper.stability_limit", stepper.stability_limit)
    return stepper


def _require_compatible(opinion: OpinionScheme, age: AgeScheme, stepper: Stepper) -> None:
    if hasattr(age, "limit"):
        if math.isinf(stepper.stability_limit):
            raise InputError(implicit_with_limiter(age))
        element = getattr(opinion, "element", None)
        if element is not None and not Shapes.of(element).is_full:
            raise InputError(
                f"age = {type(age).__name__} limits each nodal value by itself, which leaves the "
                f"space of {type(element).__name__}; take a Lagrange element, or no limiter"
            )
    if getattr(stepper, "needs_nonnegative", False):
        for field, scheme, fitting in (
            ("opinion", opinion, "FittedP1 or InteriorPenalty(0)"),
            ("age", age, "LimitedDG or Upwind"),
        ):
            if not getattr(scheme, "nonnegative", False):
                raise InputError(
                    f"stepper = {type(stepper).__name__} divides by densities, which {field} = "
                    f"{type(scheme).__name__} may make negative; take {fitting}, or another stepper"
                )
