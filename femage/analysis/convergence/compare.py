"""Convergence studies of several schemes, against one truth."""

import dataclasses
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from skfem import Element

from femage.age.scheme import AgeScheme
from femage.analysis.convergence.assessment import assess
from femage.analysis.convergence.ladder import (
    DIRECTIONS,
    Ladder,
    checked_levels,
    unrefined,
    with_accurate_steps,
)
from femage.analysis.convergence.names import scheme_name
from femage.analysis.convergence.problem import Problem
from femage.analysis.convergence.reference import reference_meshes, solve_reference
from femage.analysis.convergence.result import SchemeComparison
from femage.errors import InputError
from femage.model.model import Model
from femage.opinion.choice import opinion_scheme
from femage.opinion.scheme import OpinionScheme
from femage.polynomials.meshes import with_cells
from femage.solution.state import State
from femage.solvers.numerics import Numerics, Options, left_open
from femage.solvers.steppers.stepper import Stepper
from particles.progress import tqdm

_PROTOCOLS = {"opinion": OpinionScheme, "age": AgeScheme, "stepper": Stepper}
_REFINED_FOR = dict(zip(_PROTOCOLS, DIRECTIONS, strict=False))
_TRIES = 3


def compare(
    model: Model,
    schemes: Sequence[Any] | Mapping[str, Any],
    t_end: float | None = None,
    *,
    refine: str | Iterable[str] | None = None,
    levels: int = 4,
    ratio: float = 2,
    exact: Callable[..., Any] | None = None,
    manufactured: Callable[..., Any] | None = None,
    source: Callable[..., Any] | None = None,
    guess: Any = None,
    quantities: Mapping[str, Callable[[State], float]] | None = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> SchemeComparison:
    """Measure several schemes against one truth, as error against unknowns and against time.

    Without ``exact`` or ``manufactured`` the truth is one much finer run with the default schemes,
    whose own error is estimated. The arguments that are not listed are those of :func:`converge`.

    Args:
        model: What to solve.
        schemes: A list of opinion schemes, age schemes or steppers. Or a mapping from a label to
            one of them, or to a dict of options, which may hold ``refine``, ``levels`` and
            ``ratio`` too. A scheme that leaves its cells open takes those of ``options``.
        t_end: The time at which to compare. None means the steady state.
        refine: Default: the directions of the schemes.
    """
    given = _labelled(schemes)
    if t_end is None and any("stepper" in own for own in given.values()):
        raise InputError("schemes holds a stepper, which a steady state does not use; give t_end")
    if refine is None:
        keys = {key for own in given.values() for key in own}
        refine = [name for key, name in _REFINED_FOR.items() if key in keys] or "opinion"
    common = {"refine": refine, "levels": levels, "ratio": ratio, **options}
    plans = [_Plan.of(label, model, t_end is None, common, own) for label, own in given.items()]
    problem = Problem.posed(model, t_end, exact, manufactured, source, quantities)
    shared = () if problem.exact else _shared(plans, steady=t_end is None)
    if t_end is None:
        problem = dataclasses.replace(problem, guess=_common_start(problem, plans, guess))
    else:
        plans = _with_steps(problem, plans, cancelling="time" in shared)
    every_level = [numerics for plan in plans for numerics in plan.meshes]
    # Made now, so that one which is too large is refused before the long work.
    finer = [] if problem.exact else reference_meshes(problem, every_level, shared)

    solved = []
    for plan in tqdm(plans, leave=False, disable=not progress):
        problem.solve(plan.meshes[0])  # what a scheme does on its first use is not timed
        solved.append([problem.timed(numerics, _TRIES) for numerics in plan.meshes])
    finest = [solutions[-1] for solutions in solved]
    reference = solve_reference(problem, finer, shared, finest) if finer else None
    return SchemeComparison(
        {
            label: assess(problem, plan.ladder.refine, solutions, reference)
            for label, plan, solutions in zip(given, plans, solved, strict=True)
        }
    )


@dataclass(frozen=True)
class _Plan:
    """The levels of one scheme, and the options that they follow from."""

    ladder: Ladder
    meshes: list[Numerics]
    options: dict[str, Any]

    @classmethod
    def of(
        cls, label: str, model: Model, steady: bool, common: dict[str, Any], own: dict[str, Any]
    ) -> "_Plan":
        options = common | own
        try:
            for name in own.keys() & common.keys() & {"opinion", "age"}:
                if hasattr(own[name], "cells") and left_open(own[name]):
                    cells = getattr(common[name], "cells", common[name])
                    options[name] = with_cells(own[name], cells)
                elif hasattr(common[name], "cells") and not hasattr(own[name], "order"):
                    options[name] = with_cells(common[name], own[name])
            count = checked_levels(options.pop("levels"))
            ladder = Ladder.checked(model, options.pop("refine"), options.pop("ratio"), steady)
            first = ladder.first(options)
            return cls(ladder, [ladder.in_space(first, level) for level in range(count)], options)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None


def _labelled(schemes: Any) -> dict[str, dict[str, Any]]:
    """The options of each label."""
    if not isinstance(schemes, list | tuple | Mapping) or not schemes:
        raise InputError(
            f"schemes = {reprlib.repr(schemes)} will not do; give a list of schemes, such as "
            "[Galerkin(2), FittedP1()], or a mapping from labels to schemes"
        )
    if isinstance(schemes, Mapping):
        for label in schemes:
            if not (isinstance(label, str) and label.strip() and label.isprintable()):
                raise InputError(
                    f"schemes has the label {reprlib.repr(label)}; give a line of text"
                )
        return {
            label: dict(each) if isinstance(each, Mapping) else _as_option(each)
            for label, each in schemes.items()
        }
    labelled = {}
    for each in schemes:
        option, label = _as_option(each), scheme_name(each)
        if label in labelled:
            raise InputError(f"schemes holds {label} twice; give a mapping, with a label for each")
        labelled[label] = option
    return labelled


def _as_option(scheme: Any) -> dict[str, Any]:
    if isinstance(scheme, Element) or (hasattr(scheme, "element") and not isinstance(scheme, type)):
        return {"opinion": opinion_scheme(scheme)}
    for name, protocol in _PROTOCOLS.items():
        if isinstance(scheme, protocol) and not isinstance(scheme, type):
            return {name: scheme}
    raise InputError(
        f"schemes holds {reprlib.repr(scheme)}, which is no opinion scheme, age scheme or stepper; "
        "give one such as Galerkin(2), or {label: options}"
    )


def _shared(plans: list[_Plan], steady: bool) -> tuple[str, ...]:
    """The directions in which all levels of all schemes are alike, so that their errors cancel."""

    def alike(name: str) -> bool:
        choices = [_choice(plan.meshes[0], name) for plan in plans]
        fixed = all(name in unrefined(plan.ladder.refine, steady) for plan in plans)
        return fixed and all(choice == choices[0] for choice in choices)

    shared = [name for name in DIRECTIONS[:2] if alike(name)]
    # A reference with finer age cells needs shorter steps than the levels have.
    return (*shared, "time") if "age" in shared and alike("time") else tuple(shared)


def _choice(numerics: Numerics, direction: str) -> Any:
    if direction == "time":
        return numerics.stepper, numerics.dt, numerics.step_tol
    return numerics.scheme(direction)


def _common_start(problem: Problem, plans: list[_Plan], guess: Any) -> State:
    """Near enough to one steady state to lead there, and no nearer to one scheme than another."""
    if problem.model.parts.plane:  # whose default meshes may cost more than the whole study
        numerics = max((plan.meshes[1] for plan in plans), key=lambda each: each.unknowns)
    else:
        numerics = Numerics.choose(problem.model)
    state = problem.steady_state(guess, numerics)
    values = state.coefficients
    return dataclasses.replace(state, coefficients=0.99 * values + 0.01 * values.mean(axis=0))


def _with_steps(problem: Problem, plans: list[_Plan], cancelling: bool) -> list[_Plan]:
    """``plans`` with time steps. Those that hold the same stepper fixed take the same steps."""
    meshes = [
        plan.meshes
        if cancelling or plan.options.get("step_tol") is not None
        else with_accurate_steps(plan.ladder, plan.meshes)
        for plan in plans
    ]
    needed = [problem.first_steps(p.ladder, own) for p, own in zip(plans, meshes, strict=True)]
    held = [
        number if "time" in plan.ladder.refine else _choice(own[0], "time")
        for number, (plan, own) in enumerate(zip(plans, meshes, strict=True))
    ]
    steps = [max(n for n, other in zip(needed, held, strict=True) if other == one) for one in held]
    return [
        dataclasses.replace(plan, meshes=problem.with_steps(plan.ladder, own, first))
        for plan, own, first in zip(plans, meshes, steps, strict=True)
    ]
