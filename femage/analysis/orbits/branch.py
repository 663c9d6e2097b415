"""A branch of periodic orbits, and its collection from the steps of a walk."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femage.analysis.branches.bifurcations import HOPF, Bifurcation
from femage.analysis.branches.stepping import Step, doubts
from femage.analysis.orbits.flow import PIECES
from femage.analysis.orbits.orbit import Orbit, orbit_of
from femage.analysis.orbits.shooting import Loop
from femage.analysis.orbits.walk import OrbitWalk
from femage.model.model import Model
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array
from femage.solution.density import OpinionDensity
from femage.solution.result import Result
from femage.solvers.numerics import Numerics


def _peak(density: OpinionDensity) -> float:
    return float(density(np.linspace(*on_a_line(density.space).span, 2001)).max())


#: What ``OrbitBranch.ranges`` holds the ranges of.
MEASURES: dict[str, Callable[[OpinionDensity], float]] = {
    "mean": OpinionDensity.mean,
    "variance": OpinionDensity.variance,
    "peak": _peak,
}


@dataclass(frozen=True, eq=False, repr=False)
class OrbitBranch(Result):
    """A curve of periodic orbits, in the order of travel, with those at its bifurcations.

    Attributes:
        model: The model at which the continuation began.
        numerics: The meshes of the last orbit, which are the finest.
        parameter: The names of what was varied. ``values`` are those of the first.
        values: The parameter at each point.
        orbits: The :class:`Orbit` at each point, with 17 frames.
        ranges: The lowest and the highest value over a period, in a row for each point, of P's
            ``"mean"``, ``"variance"`` and ``"peak"``.
        bifurcations: The special points, with any Hopf point at which it begins or ends.
        end: Why the branch stops.
        criticality: That of the Hopf point at which it begins, if it does: ``"supercritical"`` or
            ``"subcritical"``.
        seconds: The time that it took.
        warnings: What looked under-resolved or went wrong.
    """

    model: Model
    numerics: Numerics
    parameter: tuple[str, ...]
    values: Array
    orbits: tuple[Orbit, ...]
    ranges: dict[str, Array]
    bifurcations: tuple[Bifurcation, ...]
    end: str
    criticality: str | None = None
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        special = "".join(f", {each.kind} at {each.value:.6g}" for each in self.bifurcations)
        return f"OrbitBranch({self.values.size} orbits in {self.parameter[0]}{special}; {self.end})"

    @property
    def periods(self) -> Array:
        """The period at each point."""
        return np.array([orbit.period for orbit in self.orbits])

    @property
    def amplitudes(self) -> Array:
        """The amplitude at each point."""
        return np.array([orbit.amplitude for orbit in self.orbits])

    @property
    def growth_rates(self) -> Array | None:
        """That of each orbit's fastest change. None if stability was not asked for."""
        if self.orbits[0].verdict is None:
            return None
        return np.array([orbit.growth_rate for orbit in self.orbits])

    @property
    def symmetry(self) -> str:
        """The kind of orbit that was followed; see :class:`Orbit`."""
        return self.orbits[0].symmetry


def trace_orbits(
    walk: OrbitWalk, start: Loop, hopf: Bifurcation | None, most: int, tick: Callable[[], object]
) -> OrbitBranch:
    """Follow orbits for at ``most`` so many steps from ``start``, maybe next to ``hopf``."""
    family = start.corrector.family
    start, warnings = walk.resolved(start)
    path = walk.follow(Step(start, [], warnings), most, lambda at: _row(at, walk.stability), tick)
    special, rows = [event.bifurcation for event in path.events], path.rows
    if special and special[-1].kind == HOPF:  # which has no orbit, so the last one stands twice
        rows.pop()
    values, orbits, ranges = zip(*rows, strict=True)
    return OrbitBranch(
        family.model,
        path.last.corrector.numerics,
        family.names,
        np.array(values),
        orbits,
        {name: np.array([each[name] for each in ranges]) for name in MEASURES},
        tuple([hopf, *special] if hopf else special),
        path.end,
        hopf.criticality if hopf else None,
        warnings=(*(doubts(hopf, family) if hopf else ()), *path.warnings),
    )


def _row(loop: Loop, stability: bool) -> tuple[float, Orbit, dict[str, tuple[float, float]]]:
    return loop.value, orbit_of(loop, PIECES, stability), _ranges(loop)


def _ranges(loop: Loop) -> dict[str, tuple[float, float]]:
    """From every time step, since a merge is over in a small share of a long period."""
    flow, shot, rows = loop.flow, loop.shot, []
    for u in shot.starts:
        for _ in range(shot.steps):
            for image in (u, loop.equations.closed(u))[: loop.shots]:
                density = flow.state(image).opinion_density
                rows.append([measure(density) for measure in MEASURES.values()])
            u = flow.run(u, shot.dt, 1)
    columns = zip(MEASURES, np.transpose(rows), strict=True)
    return {name: (column.min(), column.max()) for name, column in columns}
