"""The rightmost eigenvalues of the PDE, linearised about a steady state, on one mesh.

Only perturbations that leave the age profile alone are considered. They leave the births alone
too, and they form an invariant subspace.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from femage.analysis import symmetry
from femage.analysis.branches.ageless_spectrum import ageless_modes
from femage.errors import ConvergenceError
from femage.linalg.krylov import Arnoldi, Recycler
from femage.model.model import Model
from femage.model.scales import Scales
from femage.polynomials.arrays import Array, ComplexArray
from femage.polynomials.quadrature import composite
from femage.solvers.ageless import AgelessMap, settling_rate
from femage.solvers.stationary_map import StationaryMap

#: Modes that shrink by more than exp(-FLOOR) in a mean lifetime are not sought. Without feedback
#: nothing outlasts one life, so what lies far below belongs to the mesh and not to the PDE.
FLOOR = 6.0

_FEWEST_VECTORS, _MOST_VECTORS, _VECTORS_AT_ONCE = 20, 400, 5
_SIGNS = {"even": 1, "odd": -1, "none": 0}


@dataclass(frozen=True)
class Eigenpair:
    """An eigenvalue, of a complex pair the upper one, and its mode with axes (opinion, age).

    ``parity`` is "even" or "odd" about a symmetric state, else "none"; or "translation" for the
    neutral mode that turns a state round its circle.
    """

    value: complex
    mode: ComplexArray
    parity: str


def turnover(model: Model) -> float:
    """The rate against which growth rates are measured: one over the mean lifetime, if any."""
    if not model.ageing_rate:
        return settling_rate(model)
    a, weights = composite(model.parts.survival.panels)
    return float(model.ageing_rate / (model.survival(a) @ weights))


def rightmost(
    mapping: StationaryMap, heard: Array, count: int, accuracy: float, stretch: float = 1.0
) -> list[Eigenpair]:
    """Every growing mode and the ``count`` slowest to decay, as far as they lie above the floor.

    Arnoldi's method runs on (p - J)⁻¹ with real p > 0. Its Krylov space is that of the Cayley
    transform, which puts the whole right half-plane outside the unit circle, whatever the
    frequency. It goes on until no Ritz value right of those returned is left unconverged.

    Args:
        mapping: The problem.
        heard: A fixed point of it.
        count: How many decaying modes are wanted.
        accuracy: The residual that is allowed, in units of the turnover.
        stretch: A factor on p.
    """
    slow = turnover(mapping.model)
    if isinstance(mapping, AgelessMap):
        modes = (Eigenpair(*mode) for mode in ageless_modes(mapping, heard, -FLOOR * slow))
        pairs = sorted(modes, key=lambda pair: -pair.value.real)
        return pairs[: count + sum(p.value.real >= 0 or p.parity == "translation" for p in pairs)]
    fast = slow + Scales.of(mapping.model).contraction
    shift = 2 * stretch * np.sqrt(slow * fast)
    linear = _Linearised(mapping, heard, shift, 1e-3 * accuracy)
    searches = {parity: Arnoldi(linear.confine(parity, linear.start)) for parity in linear.parities}
    for size in range(1, _MOST_VECTORS + 1):
        # Even and odd vectors do not mix, so one solve serves both.
        image = linear.resolve(np.sum([search.newest for search in searches.values()], axis=0))
        for parity, search in searches.items():
            search.extend(image, partial(linear.confine, parity))
        if size < _FEWEST_VECTORS or size % _VECTORS_AT_ONCE:
            continue
        found = []
        for parity, search in searches.items():
            for inverse, coordinates, residual in zip(*search.ritz(), strict=True):
                value = shift - 1 / inverse if inverse else -np.inf
                converged = residual < accuracy * slow * abs(inverse) ** 2
                # Feedback cannot act much faster than clusters contract, so Ritz values far
                # beyond that only stand in for stiff diffusion.
                plausible = converged or abs(value) < 3 * fast + 20 * slow
                if value.imag >= 0 and value.real > -FLOOR * slow and plausible:
                    found.append((complex(value), converged, parity, coordinates))
        found.sort(key=lambda ritz: -ritz[0].real)
        found = found[: count + linear.turns + sum(ritz[0].real > 0 for ritz in found)]
        if all(converged for _, converged, _, _ in found):
            pairs = [
                Eigenpair(value, linear.density(searches[parity].vector(coordinates)), parity)
                for value, _, parity, coordinates in found
            ]
            return linear.name_translation(_distinct(pairs, 10 * accuracy * slow), slow)
    raise ConvergenceError(
        f"the eigenvalues did not converge in {_MOST_VECTORS} steps; ask for fewer, or refine"
    )


def _distinct(pairs: list[Eigenpair], gap: float) -> list[Eigenpair]:
    """Each eigenvalue once per parity, as only rounding decides whether a second copy shows."""
    kept: list[Eigenpair] = []
    for pair in pairs:
        if not any(old.parity == pair.parity and abs(old.value - pair.value) < gap for old in kept):
            value = complex(pair.value.real) if pair.value.imag < gap / 2 else pair.value
            kept.append(Eigenpair(value, pair.mode, pair.parity))
    return kept


class _Linearised:
    """The Jacobian J of the PDE, on flat vectors scaled so that their length is the L2 norm."""

    def __init__(self, mapping: StationaryMap, heard: Array, shift: float, accuracy: float) -> None:
        on, model = mapping.discretisation, mapping.model
        self._space, self._people = on.opinion_space, on.people
        self._scale = np.sqrt(np.outer(self._space.lumps, on.age_space.weights))
        self._accuracy, self._heard_shape = accuracy, heard.shape
        self._linear = linear = mapping.linearised(heard, shift)
        u = linear.u
        self._feedback = Recycler(lambda change: change - self._echo(change), heard.size)

        self.parities = ("even", "odd") if symmetry.splits_by_parity(self._space, u) else ("none",)
        self._turning = symmetry.turning(model, self._space, u)
        self.turns = 0 if self._turning is None else len(self._turning)
        # Every mode is driven by a change of λ, so the response to a random one holds them all.
        noise = np.random.default_rng(0).standard_normal(heard.shape)
        stirred = 1e-12 * linear.frozen.mass(np.broadcast_to(noise[:, :1], u.shape))
        self.start = (self._scale * linear.frozen.solve(linear.load(noise) + stirred)).ravel()

    def _echo(self, change: Array) -> Array:
        """The change of λ that a ``change`` of λ brings about."""
        answer = self._linear.answer(change.reshape(self._heard_shape))
        return (answer @ self._linear.speakers).ravel()

    def nodal(self, vector: np.ndarray) -> np.ndarray:
        """``vector`` as values with axes (opinion, age)."""
        return vector.reshape(self._scale.shape) / self._scale

    def density(self, vector: np.ndarray) -> np.ndarray:
        """``vector``, which changes the opinions given age, as a change of ρ."""
        return self.nodal(vector) * self._people

    def resolve(self, vector: Array) -> Array:
        """(p - J)⁻¹ ``vector``: a solve under the frozen drift, and then the feedback through λ."""
        linear = self._linear
        direct = linear.frozen.solve(linear.frozen.mass(self.nodal(vector)))
        change = self._feedback.solve((direct @ linear.speakers).ravel(), self._accuracy)
        fed_back = linear.answer(change.reshape(self._heard_shape))
        return (self._scale * (direct + fed_back)).ravel()

    def confine(self, parity: str, vector: Array) -> Array:
        """The part of ``vector`` that has this parity, and no mass at any age."""
        values = symmetry.unevenness(self._space, self.nodal(vector))
        if sign := _SIGNS[parity]:
            values = (values + sign * symmetry.mirror(self._space, values)) / 2
        return (self._scale * values).ravel()

    def name_translation(self, pairs: list[Eigenpair], slow: float) -> list[Eigenpair]:
        """``pairs``, with the one that is ∂x ρ marked. The mesh moves it a little off zero."""
        if self._turning is None:
            return pairs
        slopes = (self._scale * self._turning).reshape(self.turns, -1)
        along = np.linalg.qr(slopes.T)[0].T

        def share(pair: Eigenpair) -> float:
            return float(np.linalg.norm(along @ (self._scale * pair.mode / self._people).ravel()))

        alike = (pair for pair in pairs if share(pair) > 0.9 and abs(pair.value) < 0.1 * slow)
        neutral = sorted(alike, key=lambda pair: abs(pair.value))[: self.turns]
        return [
            Eigenpair(pair.value, pair.mode, "translation")
            if any(pair is each for each in neutral)
            else pair
            for pair in pairs
        ]
