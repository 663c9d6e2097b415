"""Telling the author of a scheme what is wrong with it."""

import dataclasses
import reprlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from skfem import CellBasis, Element

from femage.age.choice import age_scheme
from femage.age.limited_dg import LimitedDG
from femage.age.upwind_dg import UpwindDG
from femage.analysis.convergence.manufactured import manufacture
from femage.analysis.convergence.norms import error_norms
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.opinion.choice import opinion_scheme
from femage.opinion.fitted import FittedP1
from femage.opinion.galerkin import Galerkin
from femage.opinion.shapes import Shapes
from femage.polynomials.arrays import Array
from femage.polynomials.meshes import checked_cells, with_cells
from femage.polynomials.tiling import Tiling
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics, checked_stepper
from femage.solvers.steady import Search
from femage.solvers.steppers.runge_kutta import ImexRK

_MASS_KEPT = 1e-11
_ORDER_WITHIN = 0.15
_ROUNDING = 1e-10  # smaller errors show no order
_LEVELS = 5
_MOST_PLANE_UNKNOWNS = 40_000
_DURATION = 0.25
_CHECKED: dict[str, Callable[[Any], Any]] = {
    "opinion": opinion_scheme,
    "age": age_scheme,
    "stepper": checked_stepper,
}


class Finding(NamedTuple):
    """One check: what was looked at, whether it holds, and what was seen or is to be done."""

    name: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class SchemeCheck(Result):
    """What :func:`check_scheme` found. It is true if all is well, and prints as a report.

    Attributes:
        findings: A name, a verdict and a sentence for each check. None follows a failed protocol.
        order: The order that was observed; None if none was.
    """

    findings: tuple[Finding, ...]
    order: float | None = None

    @property
    def passed(self) -> bool:
        """Whether every check holds."""
        return all(finding.passed for finding in self.findings)

    @property
    def verdict(self) -> str:
        """``"passed"`` or ``"failed"``."""
        return "passed" if self.passed else "failed"

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = (
            f"{'ok' if passed else 'FAILED':6} {name}: {detail}"
            for name, passed, detail in self.findings
        )
        return "\n".join(lines)


def check_scheme(scheme: Any) -> SchemeCheck:
    """Check an opinion scheme, an element, an age scheme or a stepper, in a few seconds.

    It checks the members, the quadrature, the conservation of mass in a run, and the declared order
    on a manufactured solution of the nonlinear equation, on graded meshes. An element of triangles
    or quadrilaterals, or a scheme with one or with their mesh, is checked in two opinions.
    """
    direction = _direction(scheme)
    try:
        scheme = _CHECKED[direction](scheme)
        _run(_model_for(scheme), _numerics(direction, scheme, 0), 1e-3)
    except InputError as error:
        name = "quadrature" if str(error).startswith("opinion.quadrature") else "protocol"
        return SchemeCheck((Finding(name, False, str(error)),))
    except ConvergenceError:
        pass  # the checks below say what follows from it
    findings = [Finding("protocol", True, f"it has all that femage needs as {direction}=")]
    if direction == "opinion":
        findings.append(_quadrature(scheme))
    findings.append(_guarded("conservation", partial(_conservation, direction, scheme)))
    orders: list[float] = []
    findings.append(_guarded("order", partial(_order, direction, scheme, orders)))
    return SchemeCheck(tuple(findings), orders[-1] if orders else None)


def _direction(scheme: Any) -> str:
    members = {
        "opinion": ("terms", "quadrature", "element"),
        "age": ("derivative", "limit"),
        "stepper": ("step", "stability_limit"),
    }
    if isinstance(scheme, Element | CellBasis):
        return "opinion"
    for direction, names in members.items():
        if any(hasattr(scheme, name) for name in names):
            return direction
    raise InputError(
        f"scheme = {reprlib.repr(scheme)} is no kind of scheme; give an object with terms (in "
        "opinion), derivative (in age) or step (in time)"
    )


def _guarded(name: str, check: Callable[[], tuple[bool, str]]) -> Finding:
    try:
        return Finding(name, *check())
    except (ConvergenceError, InputError) as error:
        return Finding(name, False, f"the test problem fails, as {error}")


def _quadrature(scheme: Any) -> Finding:
    nodes, weights = (np.ravel(part) for part in scheme.quadrature)
    powers = np.arange(2 * nodes.size + 1)
    exact = (
        int(np.argmax(np.abs(weights @ nodes[:, None] ** powers * (powers + 1) - 1) > 1e-12)) - 1
    )
    exact = 2 * nodes.size - 1 if exact < 0 else min(exact, 2 * nodes.size - 1)
    needed = 2 * scheme.degree - 1
    if exact < needed:
        remedy = f"elements of degree {scheme.degree} need {needed}: take more Gauss nodes"
        return Finding("quadrature", False, f"it is exact up to degree {exact} only; {remedy}")
    return Finding("quadrature", True, f"it is exact up to degree {exact}")


# Newborns unlike the first population, and no symmetry that would hide a leak.
_MODEL = Model(
    lambda r: np.exp(-2 * r**2),
    ageing_rate=1.0,
    noise=0.4,
    newborn=lambda x: 1.5 + x,
    initial=lambda x: 1.2 - x,
)


def _sides(scheme: Any) -> int | None:
    """Those of the cells of a scheme for two opinions."""
    if (element := getattr(scheme, "element", None)) is not None:
        return sides if (sides := Shapes.of(element).sides) > 2 else None
    cells = checked_cells(getattr(scheme, "cells", None))
    return cells.sides if isinstance(cells, Tiling) else None


def _model_for(scheme: Any) -> Model:
    return _plane_model() if _sides(scheme) else _MODEL


@cache
def _plane_model() -> Model:
    return _MODEL.replace(
        opinions=(_MODEL.opinions, _MODEL.opinions),
        newborn=lambda x, y: 1.5 + x + 0.3 * y,
        initial=lambda x, y: 1.6 - x + 0.5 * y,
    )


def _in_a_square(a: Array, x: Array, y: Array) -> Array:
    """Linear in age, so that the age scheme has no error."""
    return (1 - x**2) ** 2 * (1 - y**2) ** 2 * (2 + np.sin(2 * x + y) * (1 + a) / 2)


def _between_walls(a: Array, x: Array) -> Array:
    return (1 - x**2) ** 2 * (2 + np.sin(3 * x) * np.cos(3 * a))


def _on_a_circle(t: Array, a: Array, x: Array) -> Array:
    """Well above zero, so that a limiter is not blamed for the errors of the opinion scheme."""
    return 2 + np.sin(np.pi * x) * np.cos(3 * a + 1) + np.cos(np.pi * x) * np.sin(8 * t) * a / 2


def _graded(span: tuple[float, float], cells: int) -> Array:
    share = np.linspace(0, 1, cells + 1)
    return span[0] + (span[1] - span[0]) * (share + 0.3 * share * (1 - share))


def _bent(sides: int, cells: int) -> Tiling:
    """A mesh of the square whose lines are curved, so that no two cells are alike."""
    even = Tiling.rectangle(_plane_model().opinions, (cells, cells), sides)
    return Tiling(even.p + np.array([[0.15], [-0.1]]) * (1 - even.p**2).prod(axis=0), even.t)


def _numerics(direction: str, scheme: Any, level: int) -> Numerics:
    """The scheme on the mesh of ``level``, among others whose errors stay the same."""
    if sides := _sides(scheme):
        mesh = _bent(sides, 2 * max(1, round(6 / scheme.order)) * 2**level)
        return Numerics.choose(_plane_model(), opinion=with_cells(scheme, mesh), age=UpwindDG(1, 1))
    parts: dict[str, Any] = {"opinion": Galerkin(12), "age": UpwindDG(2), "stepper": ImexRK()}
    if getattr(scheme, "needs_nonnegative", False):
        parts |= {"opinion": FittedP1(), "age": LimitedDG(1)}
    cells = {"opinion": 24 // parts["opinion"].degree, "age": 2}
    parts[direction] = scheme
    if direction != "stepper":
        cells[direction] = max(2, 24 // (scheme.degree + 1) ** 2) * 2**level
    for name, span in (("opinion", _MODEL.opinions), ("age", _MODEL.ages)):
        parts[name] = with_cells(parts[name], _graded(span, cells[name]))
    return Numerics.choose(_MODEL, **parts)


def _run(model: Model, numerics: Numerics, t_end: float, source: Any = None) -> State:
    forcing = source and model.parts.function("source", source, "t, a, x", signed=True)
    return March(model, numerics, t_end, source=forcing).advance(t_end)


def _conservation(direction: str, scheme: Any) -> tuple[bool, str]:
    numerics = _numerics(direction, scheme, 0 if _sides(scheme) else 1)
    numerics = dataclasses.replace(numerics, step_tol=1e-3)
    lost = abs(_run(_model_for(scheme), numerics, _DURATION).mass() - 1)
    if lost <= _MASS_KEPT:
        return True, f"mass changes by {lost:.0e} in a run"
    remedy = {
        "opinion": "every term must vanish for v = 1: hold v by its gradient or its jump",
        "age": "the scheme must leave a constant as it is",
        "stepper": "the weights of the states that a step combines must add up to 1",
    }
    return False, f"mass changes by {lost:.0e} in a run; {remedy[direction]}"


def _order(direction: str, scheme: Any, orders: list[float]) -> tuple[bool, str]:
    """Refine until two orders in a row agree with the declared one. They are put in ``orders``."""
    errors: list[float] = []
    for error in _plane_errors(scheme) if _sides(scheme) else _line_errors(direction, scheme):
        errors.append(error)
        if error < _ROUNDING:
            break
        orders += [float(np.log2(errors[-2] / error))] if errors[1:] else []
        if len(orders) > 1 and np.abs(np.subtract(orders[-2:], scheme.order)).max() < _ORDER_WITHIN:
            break
    return _verdict(scheme.order, orders, errors[-1])


def _plane_errors(scheme: Any) -> Iterator[float]:
    """The L1 error on ever finer meshes, as long as they are quick to solve on."""
    made = manufacture(_plane_model(), _in_a_square)
    search = Search(made.model, made.exact, "auto", 1e-12, source=made.source)
    exact = made.model.parts.function("exact", made.exact, "a, x")
    for level in range(_LEVELS):
        numerics = _numerics("opinion", scheme, level)
        yield float(error_norms(search.solve(numerics).state, exact)[0, 0])
        if level and 4 * numerics.unknowns > _MOST_PLANE_UNKNOWNS:
            return


def _line_errors(direction: str, scheme: Any) -> Iterator[float]:
    """The L1 error on ever finer meshes, or with ever shorter steps."""
    steady = direction != "stepper" and not hasattr(scheme, "limit")
    if steady:
        made = manufacture(_MODEL, _between_walls)
    else:
        circle = _MODEL.replace(interaction=lambda r: 1 + np.cos(np.pi * r), boundary="periodic")
        made = manufacture(circle, _on_a_circle, _DURATION)
    exact = made.exact if steady else partial(made.exact, _DURATION)

    def solve(numerics: Numerics, level: int) -> State:
        if steady:
            return (
                Search(made.model, exact, "auto", 1e-12, source=made.source).solve(numerics).state
            )
        steps = np.ceil(_DURATION / min(numerics.stable_dt(_MODEL), _DURATION / 8))
        dt = _DURATION / (steps * 2**level if direction == "stepper" else 2 * steps)
        return _run(made.model, dataclasses.replace(numerics, dt=dt), _DURATION, made.source)

    # The truth shares the other directions' meshes, so that their errors cancel.
    best = {"opinion": Galerkin(12), "age": UpwindDG(9), "stepper": ImexRK(4)}[direction]
    trusted = _numerics(direction, best, 2)
    if direction == "stepper":
        trusted = dataclasses.replace(_numerics(direction, scheme, 0), stepper=ImexRK(4))
    truth = solve(trusted, _LEVELS - 1 if direction == "stepper" else 0)
    for level in range(_LEVELS + 1):
        yield float(error_norms(solve(_numerics(direction, scheme, level), level), truth)[0, 0])


def _verdict(declared: float, orders: list[float], error: float) -> tuple[bool, str]:
    seen = f"{', '.join(f'{order:.2f}' for order in orders)} observed, {declared:g} declared"
    if orders and orders[-1] > declared - _ORDER_WITHIN:
        return True, seen
    if error < _ROUNDING:
        return True, f"the error is down to rounding before the order shows ({seen})"
    if orders[-1] < 0.5:
        return False, f"the error stays at {error:.0e}, so the scheme is not consistent ({seen})"
    return False, f"{seen}; declare what it has, or look for a missing or inexact term"
