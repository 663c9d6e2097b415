"""Branches of orbits, from an orbit or from Hopf points."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from femage.analysis.branches.bifurcations import HOPF, Bifurcation
from femage.analysis.branches.branch import Branch
from femage.analysis.branches.family import Family
from femage.analysis.orbits.branch import OrbitBranch, trace_orbits
from femage.analysis.orbits.flow import FlowMap
from femage.analysis.orbits.guesses import closed, sketch_of
from femage.analysis.orbits.hopf import first_orbit
from femage.analysis.orbits.orbit import Orbit
from femage.analysis.orbits.periodic_orbit import planned_for_orbits
from femage.analysis.orbits.shooting import Method
from femage.analysis.orbits.walk import OrbitWalk
from femage.errors import ConvergenceError

_METHOD = Method(residual_tol=1e-8)


@dataclass(frozen=True)
class Following:
    """How to follow orbits. The fields are arguments of :func:`continuation`, once checked."""

    family: Family
    stability: bool
    max_step: float
    max_points: int
    options: dict[str, Any]

    def __post_init__(self) -> None:
        planned_for_orbits(self.family.model, **self.options)  # to refuse before any work

    def branch(
        self, guess: Orbit | Bifurcation, direction: float, tick: Callable[[], object]
    ) -> OrbitBranch:
        """The branch from a Hopf point at the family's own model, or from an orbit there."""
        began, family, hopf = time.perf_counter(), self.family, None
        controller, numerics = planned_for_orbits(family.model, **self.options)
        if isinstance(guess, Orbit):
            sketch, method = sketch_of(guess, FlowMap(family.model, numerics), _METHOD)
            start = closed(family, numerics, sketch, method, direction)
        else:
            start, hopf = first_orbit(guess, family, numerics, _METHOD)
        walk = OrbitWalk(self.stability, self.max_step, controller)
        branch = trace_orbits(walk, start, hopf, self.max_points, tick)
        return replace(branch, seconds=time.perf_counter() - began)

    def added_to(self, steady: Branch, tick: Callable[[], object]) -> Branch:
        """``steady`` with the orbits from its Hopf points, and from those of its offshoots."""
        found, warnings = list[OrbitBranch](), list(steady.warnings)

        def classed(point: Bifurcation) -> Bifurcation:
            if point.kind != HOPF:
                return point
            known = [end for each in found for end in each.bifurcations if _same(end, point)]
            lead = f"the orbits from the Hopf point at {steady.parameter[0]} = {point.value:.6g}"
            if not known:
                own = replace(self, family=replace(self.family, model=point.model))
                try:
                    found.append(own.branch(point, 1.0, tick))
                except ConvergenceError as error:
                    warnings.append(f"{lead} could not be followed: {error}")
                    return point
                warnings.extend(f"{lead}: {text}" for text in found[-1].warnings)
                known = [found[-1].bifurcations[0]]
            return replace(point, period=known[0].period, criticality=known[0].criticality)

        main, *offshoots = (
            replace(each, bifurcations=tuple(map(classed, each.bifurcations)))
            for each in (steady, *steady.offshoots)
        )
        return replace(
            main, offshoots=tuple(offshoots), orbits=tuple(found), warnings=tuple(warnings)
        )


def _same(one: Bifurcation, other: Bifurcation) -> bool:
    """Whether they are one Hopf point, found twice."""
    slack = 3 * (one.error_estimate + other.error_estimate) + 1e-4 * abs(one.value)
    alike = abs(one.frequency - other.frequency) < 0.01 * other.frequency
    return alike and abs(one.value - other.value) < slack
