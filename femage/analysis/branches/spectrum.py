"""The rightmost eigenvalues of the PDE, linearised about a steady state, on one mesh.

Only perturbations that leave the age profile alone are considered. They leave the births alone
too, and they form an invariant subspace.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from femage.analysis import symmetry
from femage.analysis.branches.ageless_spectrum import ageless_modes
from femage.errors import ConvergenceError
from femage.linalg.krylov import Arnoldi, Recycler
from femage.model.model import Model
from femage.model.scales import Scales
from femage.opinion.spaces import Space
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
    parts = linear.parts
    searches = {name: Arnoldi(part.confine(part.of(linear.start))) for name, part in parts.items()}
    for size in range(1, _MOST_VECTORS + 1):
        # Even and odd vectors do not mix, so one solve serves both.
        image = linear.resolve(sum(parts[name].whole(searches[name].newest) for name in parts))
        for parity, search in searches.items():
            search.extend(parts[parity].of(image), parts[parity].confine)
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
                Eigenpair(value, linear.density(parts[name].whole(searches[name].vector(at))), name)
                for value, _, name, at in found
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


class _Part:
    """The changes of one parity that have no mass at any age, as flat vectors.

    Their length is the L2 norm. An even or odd one holds each mirrored pair of nodes only once.
    """

    def __init__(self, space: Space, age_weights: Array, sign: int) -> None:
        basis, roots = symmetry.parity_basis(space, sign), np.sqrt(space.lumps)
        self._fold = sparse.csr_array(basis.T @ sparse.diags_array(roots))
        self._unfold = sparse.csr_array(sparse.diags_array(1 / roots) @ basis)
        self._by_age = np.sqrt(age_weights)
        self._flat = self._fold @ np.ones(space.size) / space.volume
        self._weights = space.weights @ self._unfold

    def of(self, values: Array) -> Array:
        """The part of ``values``, with axes (opinion, age), that has this parity."""
        return (self._fold @ values * self._by_age).ravel()

    def whole(self, vector: np.ndarray) -> np.ndarray:
        """``vector`` as values with axes (opinion, age)."""
        return self._unfold @ (vector.reshape(-1, self._by_age.size) / self._by_age)

    def confine(self, vector: Array) -> Array:
        """``vector`` without its mass at each age."""
        masses = self._weights @ vector.reshape(-1, self._by_age.size)
        return vector - np.outer(self._flat, masses).ravel()


class _Linearised:
    """The Jacobian J of the PDE, on changes of the opinions given age."""

    def __init__(self, mapping: StationaryMap, heard: Array, shift: float, accuracy: float) -> None:
        on, model = mapping.discretisation, mapping.model
        space, self._people = on.opinion_space, on.people
        self._scale = np.sqrt(np.outer(space.lumps, on.age_space.weights))
        self._space, self._accuracy, self._heard_shape = space, accuracy, heard.shape
        if symmetry.splits_by_parity(space, heard):  # exactly so, or the parts would mix a little
            heard = symmetry.even_part(space, heard)
        self._linear = linear = mapping.linearised(heard, shift)
        u = linear.u
        parities = ("even", "odd") if symmetry.splits_by_parity(space, u) else ("none",)
        self.parts = {name: _Part(space, on.age_space.weights, _SIGNS[name]) for name in parities}
        self._feedback = Recycler(lambda z: z - self._echo(z), heard.size, parts=self._by_parity)
        self._turning = symmetry.turning(model, space, u)
        self.turns = 0 if self._turning is None else len(self._turning)
        # Every mode is driven by a change of λ, so the response to a random one holds them all.
        noise = np.random.default_rng(0).standard_normal(heard.shape)
        stirred = 1e-12 * linear.frozen.mass(np.broadcast_to(noise[:, :1], u.shape))
        self.start = linear.frozen.solve(linear.load(noise) + stirred)

    def _echo(self, change: Array) -> Array:
        """The change of λ that a ``change`` of λ brings about."""
        answer = self._linear.answer(change.reshape(self._heard_shape))
        return (answer @ self._linear.speakers).ravel()

    def _by_parity(self, change: Array) -> list[Array]:
        """A ``change`` of λ as a sum of those that do not mix."""
        if len(self.parts) == 1:
            return [change]
        image = symmetry.mirror(self._space, change.reshape(self._heard_shape)).ravel()
        return [(change + image) / 2, (change - image) / 2]

    def density(self, values: np.ndarray) -> np.ndarray:
        """The change of ρ that goes with ``values``."""
        return values * self._people

    def resolve(self, values: Any) -> Array:
        """(p - J)⁻¹ ``values``: a solve under the frozen drift, and then the feedback through λ."""
        linear = self._linear
        direct = linear.frozen.solve(linear.frozen.mass(values))
        change = self._feedback.solve((direct @ linear.speakers).ravel(), self._accuracy)
        return direct + linear.answer(change.reshape(self._heard_shape))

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
