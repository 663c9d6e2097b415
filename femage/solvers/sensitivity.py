"""A run together with its derivatives by many parameters: the forward sensitivities.

They are those of the scheme's own steps. All share the run's matrices and their factors, and stand
below its unknowns as further rows, since everything that moves the age cells acts row by row.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from femage.age.space import AgeSpace
from femage.equation.equation import Equation
from femage.equation.term import Effect, EquationTerm, Stage
from femage.linalg.sparsity import SparseRows
from femage.model.model import Model
from femage.model.parameters import Bound, names_in
from femage.opinion.galerkin import Galerkin
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, Function, Indices
from femage.solution.state import State
from femage.solvers import first_population
from femage.solvers.discretisation import Discretisation
from femage.solvers.dynamics import Dynamics
from femage.solvers.march import March, Moment
from femage.solvers.numerics import Numerics

_DIFFERENTIATED_DIRECTLY = ("force", "newborn", "initial")


def has_sensitivities(numerics: Numerics) -> bool:
    """Whether they can be computed: the schemes must be linear in the drift, and in age."""
    return type(numerics.opinion) is Galerkin and not hasattr(numerics.age, "limit")


@dataclass(frozen=True)
class Directions:
    """Some ways in which a model can change, with its age cells and its events staying put.

    Attributes:
        count: How many.
        slopes: For a field that is a function: which directions change it, and a function that
            gives those derivatives along a first axis.
        nudged: For other fields: a direction, a small step along it, the model after that step,
            and the fields that differ.
    """

    count: int
    slopes: Mapping[str, tuple[Indices, Function]]
    nudged: Sequence[tuple[int, float, Model, set[str]]] = field(default=())

    @classmethod
    def of(cls, model: Model, steps: Mapping[str, float]) -> "Directions":
        """One for each parameter in ``steps``, which are small enough for a difference."""
        order, slopes, nudged = list(steps), {}, []
        for name in _DIFFERENTIATED_DIRECTLY:
            given = getattr(model, name)
            if isinstance(given, Bound) and (own := [n for n in names_in(given) if n in steps]):
                which = np.array([order.index(n) for n in own])
                slopes[name] = which, given.slopes({n: steps[n] for n in own})
        for index, name in enumerate(order):
            if fields := model.parts.fields_with[name] - slopes.keys():
                other = model.replace(**{name: model.parts.numbers.get(name, 1.0) + steps[name]})
                nudged.append((index, steps[name], other, fields))
        return cls(len(order), slopes, nudged)


class _Variation:
    """How the terms' effect changes in each of some ``directions``."""

    def __init__(self, discrete: Discretisation, directions: Directions) -> None:
        self._discrete, self.directions = discrete, directions
        self._pairs: list[tuple[int, float, EquationTerm, EquationTerm]] = []
        for index, step, model, fields in directions.nudged:
            beside = copy.copy(discrete)
            beside.model = model
            self._pairs += [
                (index, step, term, type(term)(beside))
                for term in discrete.terms()
                if not fields.isdisjoint((term.field, *term.also_reads))
            ]

    def effects(self, at: Stage, u: Array, tangents: Array) -> Iterator[tuple[Any, Effect]]:
        """Directions, and a share of their changes along a first axis."""
        for term in self._discrete.terms():
            if (speakers := term.speakers(at)) is not None:
                yield slice(None), term.derivatives(at, u @ speakers, tangents @ speakers)
            if term.field in self.directions.slopes:
                which, slopes = self.directions.slopes[term.field]
                yield which, term.varied(at, slopes)
        for index, step, *pair in self._pairs:
            before, after = (Equation([term], at) for term in pair)
            effects: Any = before.effect(u @ before.speakers), after.effect(u @ after.speakers)
            changes = (
                None if old is None else (np.asarray(new - old) / step)[None]
                for old, new in zip(*effects, strict=True)
            )
            yield [index], Effect(*changes)

    @cached_property
    def quadrature(self) -> tuple[SparseRows, SparseRows, SparseRows]:
        """Values and slopes at the scheme's points, and the loads of a flux there."""
        space, discrete = on_a_line(self._discrete.opinion_space), self._discrete
        values, slopes = (space.sampling(discrete.points, derivative) for derivative in (0, 1))
        weights = np.outer(space.widths, discrete.opinion_scheme.quadrature[1]).reshape(-1, 1)
        return SparseRows(values), SparseRows(slopes), SparseRows(slopes.multiply(weights).T)


class _SensitiveDynamics(Dynamics):
    """du/dt, and below it that of each sensitivity."""

    def __init__(self, discrete: Discretisation, variation: _Variation, **setting: Any) -> None:
        super().__init__(discrete, **setting)
        self._variation = variation

    def _parted(self, rows: Array) -> tuple[Array, Array]:
        stack = rows.reshape(-1, self._discrete.opinion_space.size, rows.shape[1])
        return stack[0], stack[1:]

    def _changes(self, t: float, rows: Array) -> tuple[Effect, Array, Array, list[Any]]:
        """The effect; the newborns of all rows; and the changes of the drift and of the noise."""
        u, tangents = self._parted(rows)
        effect, columns = self._effect(t, u), u.shape[1]
        newborn, noises = np.zeros((1 + len(tangents), len(u))), []
        newborn[0] = self._newborn(effect)
        drift = np.zeros((len(tangents), *self._discrete.points.shape, columns))
        for which, change in self._variation.effects(self._stage(t), u, tangents):
            if change.newborn is not None:
                newborn[1:][which] += change.newborn
            if (more := change.velocity) is not None:
                shared = more.shape[-1] in (1, columns)
                drift[which] += more if shared else more.repeat(columns // more.shape[-1], axis=-1)
            if change.diffusion is not None:
                noises.append((which[0], change.diffusion[0]))
        return effect, newborn.ravel(), drift, noises

    def imex_rate(
        self, t: float, explicit: Array, implicit: Array, dt: float, out: Array | None = None
    ) -> Array:
        discrete, columns = self._discrete, explicit.shape[1]
        effect, newborn, fluxes, noises = self._changes(t, explicit)
        rates = np.empty(explicit.shape) if out is None else out
        discrete.ageing.rate(self._generations, t, explicit, newborn, rates)
        frozen = discrete.frozen(effect, 1.0, dt, columns)
        (rate, others), (ahead, aheads) = self._parted(rates), self._parted(dt * rates + implicit)
        rate -= frozen.solve(frozen.flux(ahead))
        # Each sensitivity also gains what the changed coefficients do to the solution itself.
        values, slopes, loads = self._variation.quadrature
        acted_on, shape = self._parted(implicit)[0] + dt * rate, fluxes.shape[1:]
        fluxes *= (values @ acted_on).reshape(shape)
        for index, change in noises:
            fluxes[index] -= change * (slopes @ acted_on).reshape(shape)
        for other, known, flux in zip(others, aheads, fluxes, strict=True):
            load = frozen.flux(known)
            load -= discrete.assembler.elements.loads(loads @ flux.reshape(-1, columns))
            other -= frozen.solve(load)
        return rates

    def inflow(self, t: float, u: Array) -> Array:
        return self._changes(t, u)[1]

    def size(self, u: Array) -> float:
        return super().size(self._parted(u)[0])


class SensitiveMarch(March):
    """A run from ρ0 that carries its derivatives in some ``directions``."""

    def __init__(
        self, model: Model, numerics: Numerics, t_end: float, directions: Directions
    ) -> None:
        self._directions = directions
        super().__init__(model, numerics, t_end)

    @cached_property
    def _variation(self) -> _Variation:
        return _Variation(self._discrete, self._directions)

    def _first_opinions(self, start: State | None) -> tuple[AgeSpace, Array]:
        space, opinions = super()._first_opinions(start)
        stack = np.zeros((1 + self._directions.count, *opinions.shape))
        stack[0] = opinions
        if "initial" in self._directions.slopes:
            which, slopes = self._directions.slopes["initial"]
            stack[1:][which] = first_population.varied(self._discrete, space, opinions, slopes)
        return space, stack.reshape(-1, space.size)

    def _dynamics(self, moment: Moment) -> Dynamics:
        return _SensitiveDynamics(self._discrete, self._variation, **self._setting(moment))

    def with_derivatives(self, time: float) -> tuple[State, Array]:
        """The state at ``time``, and the derivatives of its coefficients along a first axis."""
        moment = self._moment_at(time)
        space, rows = self._discrete.density(moment.u, moment.generations, self._profile, time)
        stack = rows.reshape(1 + self._directions.count, -1, space.size)
        return State(self._discrete.opinion_space, space, stack[0], time), stack[1:]
