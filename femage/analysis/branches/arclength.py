"""The pseudo-arclength corrector: Newton's method for λ = F(λ) with the parameter set free."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.family import Family
from femage.analysis.branches.metric import DriftMetric
from femage.analysis.branches.spectrum import Eigenpair, rightmost
from femage.errors import ConvergenceError, InputError
from femage.linalg.krylov import Recycler
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.ageless import steady_map
from femage.solvers.newton import NewtonKrylov
from femage.solvers.numerics import Numerics
from femage.solvers.stationary_map import StationaryMap

_RESIDUAL_TOL = 1e-10
_MOST_ITERATIONS = 9
_NEWTON = NewtonKrylov(
    longest_step=1.0, must_contract=True, accuracy=(1e-5, 1e-3), most_directions=1500
)
_NUDGE = 1e-6
# On a circle the mesh pins a pattern with a force that small; a larger one would make it travel.
_PINNING = 1e-4
# Without ageing, next to nothing holds the places and shares of far-apart clusters. A solve that
# cancelled the last of the residual would run off along them.
_AGELESS_SLACK = 1000


@dataclass(frozen=True, eq=False)
class Point:
    """A steady state on a branch.

    Attributes:
        corrector: The equations that it solves.
        mapping: F at its parameter.
        z: λ, flattened, and then the parameter's coordinate.
        tangent: The unit tangent, in the direction of travel.
        iterations: The Newton steps that it took.
        accuracy: That of its eigenvalues, as for :func:`rightmost`.
    """

    corrector: "Corrector"
    mapping: StationaryMap
    z: Array
    tangent: Array
    iterations: int = 0
    accuracy: float = 1e-4

    @property
    def heard(self) -> Array:
        """λ."""
        return self.corrector.heard(self.z)

    @property
    def value(self) -> float:
        """The parameter."""
        return self.corrector.family.value(self.z[-1])

    @cached_property
    def state(self) -> State:
        """The density."""
        return self.mapping.state(self.heard)

    @cached_property
    def eigenpairs(self) -> list[Eigenpair]:
        """The growing modes, and the one that decays most slowly."""
        # On a flat circle each mode has a twin, and either may come first.
        count = 2 if symmetry.is_flat(self.mapping.model, self.corrector.space, self.heard) else 1
        pairs = rightmost(self.mapping, self.heard, count, accuracy=self.accuracy)
        return [pair for pair in pairs if pair.parity != "translation"]

    def on(self, numerics: Numerics, same_parameter: bool = False) -> "Point":
        """The same place of the branch on other meshes."""
        if numerics == self.corrector.numerics:
            return self
        other = Corrector(self.corrector.family, numerics)
        # Towards the middle of the range, since beyond its ends there may be no model.
        nudge = np.copysign(_NUDGE, (other.family.length / 2 - self.z[-1]) * self.tangent[-1])
        nudged = self.z + nudge * self.tangent
        ahead = self.corrector.mapping(nudged[-1]).state(self.corrector.heard(nudged))
        z = other.pack(self.state, self.z[-1])
        heading = (other.pack(ahead, nudged[-1]) - z) / nudge
        return other.correct(z, heading, same_parameter)


class Corrector:
    """The steady states of a family on fixed meshes."""

    def __init__(self, family: Family, numerics: Numerics) -> None:
        self.family, self.numerics = family, numerics
        self._slack = 1 if family.model.ageing_rate else _AGELESS_SLACK
        self._first = self.mapping(family.start)
        self.space, self._metric = self._first.opinion_space, DriftMetric(self._first)

    def mapping(self, coordinate: float) -> StationaryMap:
        """F at the parameter with this ``coordinate``."""
        return steady_map(self.family.at(coordinate), **self.numerics.space_options())

    def pack(self, state: State, coordinate: float) -> Array:
        """The unknowns z of ``state``."""
        return np.append(self.mapping(coordinate).heard(state), coordinate)

    def heard(self, z: Array) -> Array:
        """The λ in ``z``."""
        return z[:-1].reshape(self.space.size, -1)

    def seen(self, z: Array) -> Array:
        """``z`` in coordinates where the ordinary scalar product is the right one."""
        return np.append(self._metric(self.heard(z)), z[-1])

    def length(self, z: Array) -> float:
        """The length of ``z``."""
        return float(np.linalg.norm(self.seen(z)))

    def start(self, state: State, direction: float) -> Point:
        """The point next to ``state`` at the family's own model, headed in ``direction``."""
        z = np.append(self._first.heard(state), self.family.start)
        return self.correct(z, np.append(np.zeros(z.size - 1), direction), same_parameter=True)

    def correct(self, guess: Array, heading: Array, same_parameter: bool = False) -> Point:
        """The steady state on the plane through ``guess`` at right angles to ``heading``.

        With ``same_parameter`` the plane is that of the guess's parameter instead.

        Raises:
            ConvergenceError: Newton's method does not contract, or leaves the valid models.
        """
        across = np.append(np.zeros(guess.size - 1), 1.0) if same_parameter else heading
        try:
            with np.errstate(all="ignore"):  # a diverging iteration is reported
                mapping, z, iterations = self._newton(guess, across)
                equations = _Equations(self, mapping, z, z, self._slope(mapping, z[-1]), across)
                tangent = equations.tangent(self._slack * 1e-7)
        except InputError as error:
            raise ConvergenceError(f"the branch leaves the valid models: {error}") from None
        tangent /= np.copysign(self.length(tangent), self.seen(tangent) @ self.seen(heading))
        return Point(self, mapping, z, tangent, iterations)

    def _newton(self, guess: Array, across: Array) -> tuple[StationaryMap, Array, int]:
        mapping_at = lru_cache(1)(self.mapping)
        slope = self._slope(mapping_at(guess[-1]), guess[-1])  # kept: a new F costs ten uses of it
        normal, aim = self.seen(across) / self.length(across) ** 2, self._slack * _RESIDUAL_TOL
        iterates = replace(_NEWTON, aim=aim).iterates(
            lambda z: _Equations(self, mapping_at(z[-1]), z, guess, slope, across),
            guess,
            self.length,
            lambda step: step - (normal @ self.seen(step)) * across,
        )
        for iteration, (z, equations) in enumerate(islice(iterates, _MOST_ITERATIONS)):
            if equations.distance <= aim:
                mapping = mapping_at(z[-1])
                if mapping.distance(self.heard(z), equations.image) > _PINNING:
                    raise ConvergenceError("the pattern travels round the circle")
                return mapping, z, iteration
        raise ConvergenceError("Newton's method does not converge")

    def _slope(self, mapping: StationaryMap, coordinate: float) -> Callable[[Array], Array]:
        """∂F/∂coordinate as a function of λ, by a difference towards the middle of the range."""
        nudge = np.copysign(_NUDGE, self.family.length / 2 - coordinate)
        beside = self.mapping(coordinate + nudge)
        return lambda heard: (beside.apply(heard) - mapping.apply(heard)) / nudge


class _Equations:
    """F(λ) - λ = 0 on a plane at right angles to ``across``, linearised at ``z``.

    Where a pattern can turn, the equation along the turn gives way to a phase condition, which
    holds the pattern where ``anchor`` has it.
    """

    def __init__(
        self,
        corrector: Corrector,
        mapping: StationaryMap,
        z: Array,
        anchor: Array,
        slope: Callable[[Array], Array],
        across: Array,
    ) -> None:
        self._across, self._normal = across, corrector.seen(across) / corrector.length(across)
        self._corrector, self._slope, self._heard = corrector, slope, corrector.heard(z)
        space, held = corrector.space, corrector.heard(anchor)
        self._turn = symmetry.turning(mapping.model, space, held)
        self.image, self._derivative = mapping.linearise(self._heard)
        residual = self._phased(self.image - self._heard, held - self._heard)
        self.residual = np.append(residual, 0.0)
        self.distance = mapping.distance(self.image - residual, self.image)

    def _phased(self, residual: Array, offset: Array) -> Array:
        if self._turn is None:
            return residual
        shares = np.tensordot(
            self._turn, self._corrector.space.lumps[:, None] * (offset - residual)
        )
        return residual + np.tensordot(shares, self._turn, 1)

    @cached_property
    def _along_parameter(self) -> Array:
        return self._slope(self._heard)

    def jacobian(self, step: Array) -> Array:
        """The change of λ - F(λ) with ``step``, and then how far that leaves the plane."""
        change = self._corrector.heard(step)
        effect = change - self._derivative(change) - step[-1] * self._along_parameter
        return np.append(self._phased(effect, change), self._normal @ self._corrector.seen(step))

    def tangent(self, accuracy: float) -> Array:
        """The step along the branch that leaves the plane by 1."""
        # Starting from ``across`` spares the iteration the one equation that is unlike the others.
        start = self._across / self._corrector.length(self._across)
        rhs = np.append(np.zeros(start.size - 1), 1.0) - self.jacobian(start)
        return start + Recycler(self.jacobian, rhs.size).solve(rhs, accuracy)


def settled(model: Model, state: State, numerics: Numerics) -> Point:
    """The steady state of ``model`` that lies next to ``state``, on the meshes of ``numerics``."""
    return Corrector(Family(model, (), 0.0, 1.0), numerics).start(state, 1.0)
