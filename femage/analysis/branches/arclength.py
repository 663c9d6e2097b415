"""The pseudo-arclength corrector: Newton's method for λ = F(λ) with the parameter set free."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.family import Family
from femage.analysis.branches.krylov import Recycler
from femage.analysis.branches.metric import DriftMetric
from femage.analysis.branches.spectrum import Eigenpair, rightmost
from femage.errors import ConvergenceError, InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array
from femage.solution.state import State
from femage.solvers.ageless import steady_map
from femage.solvers.numerics import Numerics
from femage.solvers.stationary_map import StationaryMap

_RESIDUAL_TOL = 1e-10
_MOST_ITERATIONS = 9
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
        nudged = self.z + _NUDGE * self.tangent
        ahead = self.corrector.mapping(nudged[-1]).state(self.corrector.heard(nudged))
        z = other.pack(self.state, self.z[-1])
        heading = (other.pack(ahead, nudged[-1]) - z) / _NUDGE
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
                equations = _Equations(self, mapping, z, z, self._slope(mapping, z[-1]))
                tangent = equations.solve(across, np.zeros(z.size - 1), 1.0, self._slack * 1e-7)
        except InputError as error:
            raise ConvergenceError(f"the branch leaves the valid models: {error}") from None
        tangent /= np.copysign(self.length(tangent), self.seen(tangent) @ self.seen(heading))
        return Point(self, mapping, z, tangent, iterations)

    def _newton(self, guess: Array, across: Array) -> tuple[StationaryMap, Array, int]:
        z, mapping, last = guess, self.mapping(guess[-1]), 1.0
        slope = self._slope(mapping, z[-1])  # kept, as setting up an F costs ten uses of it
        normal = self.seen(across) / self.length(across) ** 2
        for iteration in range(_MOST_ITERATIONS):
            equations = _Equations(self, mapping, z, guess, slope)
            if equations.distance <= self._slack * _RESIDUAL_TOL:
                if mapping.distance(self.heard(z), equations.image) > _PINNING:
                    raise ConvergenceError("the pattern travels round the circle")
                return mapping, z, iteration
            accuracy = float(np.clip(equations.distance, 1e-5, 1e-3))
            accuracy = max(accuracy, 0.1 * self._slack * _RESIDUAL_TOL / equations.distance)
            step = equations.solve(across, equations.residual, 0.0, accuracy)
            step -= (normal @ self.seen(step)) * across
            if not (length := self.length(step)) < max(last, 1e-6):
                break
            z, last = z + step, length
            mapping = self.mapping(z[-1]) if step[-1] else mapping
        raise ConvergenceError("Newton's method does not converge")

    def _slope(self, mapping: StationaryMap, coordinate: float) -> Callable[[Array], Array]:
        """∂F/∂coordinate as a function of λ, by a difference towards the middle of the range."""
        nudge = np.copysign(_NUDGE, self.family.length / 2 - coordinate)
        beside = self.mapping(coordinate + nudge)
        return lambda heard: (beside.apply(heard) - mapping.apply(heard)) / nudge


class _Equations:
    """F(λ) - λ = 0, linearised at ``z``.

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
    ) -> None:
        self._corrector, self._slope, self._heard = corrector, slope, corrector.heard(z)
        space, held = corrector.space, corrector.heard(anchor)
        self._turn = symmetry.turning(mapping.model, space, held)
        self.image, self._derivative = mapping.linearise(self._heard)
        residual = self._phased(self.image - self._heard, held - self._heard)
        self.residual = residual.ravel()
        self.distance = mapping.distance(self.image - residual, self.image)

    def _phased(self, residual: Array, offset: Array) -> Array:
        if self._turn is None:
            return residual
        weighted = self._corrector.space.weights[:, None] * self._turn
        share = np.vdot(weighted, offset - residual) / np.vdot(weighted, self._turn)
        return residual + share * self._turn

    def solve(self, across: Array, residual: Array, advance: float, accuracy: float) -> Array:
        """The step that cancels ``residual``, and goes ``advance`` along ``across``."""
        corrector, slope = self._corrector, self._slope(self._heard)
        normal = corrector.seen(across) / corrector.length(across)

        def jacobian(step: Array) -> Array:
            change = corrector.heard(step)
            effect = change - self._derivative(change) - step[-1] * slope
            return np.append(self._phased(effect, change), normal @ corrector.seen(step))

        # Starting from ``across`` spares the iteration the one equation that is unlike the others.
        start = advance * across / corrector.length(across)
        rhs = np.append(residual, advance) - (jacobian(start) if advance else 0)
        return start + Recycler(jacobian, rhs.size).solve(rhs, accuracy)


def settled(model: Model, state: State, numerics: Numerics) -> Point:
    """The steady state of ``model`` that lies next to ``state``, on the meshes of ``numerics``."""
    family = Family(model, ("noise",), model.noise, 2 * model.noise)
    return Corrector(family, numerics).start(state, 1.0)
