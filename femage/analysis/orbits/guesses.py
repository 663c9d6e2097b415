"""From what a user gives as a guess to a first orbit, on given meshes."""

import contextlib
import reprlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femage import checks
from femage.accuracy.controller import Controller
from femage.analysis.branches.bifurcations import Bifurcation
from femage.analysis.branches.family import Family
from femage.analysis.branches.stepping import Step
from femage.analysis.long_time.behaviour import Behaviour
from femage.analysis.orbits.flow import EVEN, MIRRORED, NONE, FlowMap
from femage.analysis.orbits.hopf import family_from, first_orbit, require_hopf
from femage.analysis.orbits.orbit import Orbit
from femage.analysis.orbits.scouting import Scout, has_mirror
from femage.analysis.orbits.shooting import Loop, Method, Shooting, Sketch
from femage.analysis.orbits.shortest import simpler
from femage.analysis.orbits.walk import OrbitWalk
from femage.equation.term import SAME
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.solution.state import State
from femage.solvers.discretisation import Discretisation
from femage.solvers.numerics import Numerics
from femage.solvers.trajectory import Trajectory

_LENGTHS = 2.5  # a run that holds one repeat is carried on for long enough to show two
_LIFETIMES = 100
_MOST_POINTS = 100
_UNEVEN = 1e-3


class Guess:
    """A checked guess at an orbit of ``model``; see :func:`periodic_orbit`.

    Attributes:
        warnings: What the orbit will not share with the guess.
    """

    def __init__(self, model: Model, given: Any, t_end: float | None = None) -> None:
        self._model, self._given, self.warnings = model, given, tuple[str, ...]()
        self._duration = _LIFETIMES * model.parts.lifetime
        if isinstance(given, Trajectory | Behaviour):
            if getattr(given, "source", None) is not None:
                raise InputError("guess is a run with a source; orbits are found without one")
            self._given, self._duration = given.final, _LENGTHS * float(np.ptp(given.times))
        elif isinstance(given, Bifurcation):
            require_hopf(given)
            self._family = _between(given, model)
        elif not (given is None or isinstance(given, State | Orbit)):
            raise InputError(
                f"guess = {reprlib.repr(given)} will not do; give a run, a Behaviour, a State, an "
                "Orbit or a Hopf point"
            )
        if t_end is not None:
            self._duration = checks.positive("t_end", t_end)

    def solve(self, numerics: Numerics, method: Method) -> Loop:
        """The orbit on ``numerics``, with its shortest period.

        Raises:
            ConvergenceError: There is none. The message says what was found instead.
        """
        family = Family(self._model, (), 0.0, 1.0)
        if isinstance(self._given, Bifurcation):
            sketch, segments = self._walked(self._given, numerics, method)
            return closed(family, numerics, sketch, replace(method, segments=segments))
        flow = FlowMap(self._model, numerics)
        if isinstance(self._given, Orbit):
            return closed(family, numerics, *sketch_of(self._given, flow, method))
        scout, failures = self._scout(flow), []
        for kind in scout.kinds(flow):
            try:
                for sketch in scout.sketches(flow, kind):
                    try:
                        return closed(family, numerics, sketch, method)
                    except ConvergenceError as error:  # a longer run may give a better sketch
                        failures.append(error)
            except ConvergenceError as error:
                failures.append(error)
        raise failures[-1]

    def _scout(self, flow: FlowMap) -> Scout:
        start = self._given or _first_state(flow.discrete)
        ages = start.age_space
        uneven = np.abs(start.age_density(ages.nodes) - flow.discrete.stationary(0.0, ages.nodes))
        if uneven @ ages.weights > _UNEVEN:
            self.warnings = (
                "the ages of the guess are not the stationary ones, which every orbit has; a "
                "rhythm that an age profile drives as it travels round is left out",
            )
        return Scout(start, self._duration)

    def _walked(self, hopf: Bifurcation, numerics: Numerics, method: Method) -> tuple[Sketch, int]:
        """The orbit at which the branch from ``hopf`` reaches the model."""
        family, name = self._family, self._family.names[0]
        start, hopf = first_orbit(hopf, family, numerics, method)
        walk = OrbitWalk(False, 0.5, Controller(free=None))
        path = walk.follow(Step(start, [], ()), _MOST_POINTS, lambda _: None, lambda: None)
        loop = path.last
        if loop.value != self._model.parts.numbers[name]:
            raise ConvergenceError(
                f"the Hopf point at {name} = {hopf.value:.6g} is {hopf.criticality}, and its "
                f"orbits do not reach this model: their branch {path.end} at {loop.value:.6g}"
            )
        sketch = Sketch(
            tuple(map(loop.flow.state, loop.shot.starts)),
            loop.duration,
            loop.corrector.kind,
            loop.shot.dt,
        )
        return sketch, loop.corrector.method.segments


def closed(
    family: Family, numerics: Numerics, sketch: Sketch, method: Method, direction: float = 1.0
) -> Loop:
    """The orbit next to ``sketch`` at the family's own model, with its shortest period."""

    def solve(sketch: Sketch, way: Method) -> Loop:
        return Shooting(family, numerics, sketch.kind, way, sketch.dt).start(sketch, direction)

    loop = method.insisting(partial(solve, sketch))
    with contextlib.suppress(ConvergenceError):  # then it only resembles a simpler one
        while other := simpler(loop):
            loop = solve(other, loop.corrector.method)
    return loop


def sketch_of(orbit: Orbit, flow: FlowMap, method: Method) -> tuple[Sketch, Method]:
    """``orbit`` as a guess for the model of ``flow``, and ``method`` with the segments for it."""
    run, kind = orbit.trajectory, NONE
    count = len(run.frames) - 1
    if has_mirror(flow):
        first, halfway = (flow.opinions(run.frames[k]) for k in (0, count // 2))
        for name, other in ((MIRRORED, halfway), (EVEN, first)):
            kind = name if flow.size(flow.mirror(first) - other) < SAME else kind
    shots = 2 if kind == MIRRORED else 1
    states = tuple(run.frames[: count // shots])
    pairs = zip(orbit.multipliers, orbit.parities, strict=True)
    growth = max((abs(m) for m, parity in pairs if (kind, parity) != (EVEN, "odd")), default=1)
    sketch = Sketch(states, orbit.period / shots, kind, orbit.period / run.steps)
    return sketch, method.against(growth ** (1 / shots))


def _first_state(discrete: Discretisation) -> State:
    return State(
        discrete.opinion_space,
        discrete.age_space,
        discrete.project(discrete.model.parts.first_population),
    )


def _between(hopf: Bifurcation, model: Model) -> Family:
    """The family that leads from ``hopf`` to ``model``."""
    own, given = hopf.model.parts.numbers, model.parts.numbers
    moves = {
        name: given[name] - own[name] for name in given if own.get(name, given[name]) != given[name]
    }
    if not moves:
        raise InputError(
            "the model is that of the Hopf point, where the orbit has no size; move the parameter "
            "a little to one side, or give this guess to continuation"
        )
    if not np.allclose(list(moves.values()), next(iter(moves.values())), rtol=1e-9, atol=0):
        raise InputError(
            f"the model differs from that of the Hopf point in {' and '.join(moves)}; change one "
            "of them at a time"
        )
    return family_from(hopf, model, tuple(moves), given[next(iter(moves))])
