"""The leading Floquet multipliers of an orbit on one mesh.

As for steady states, only changes that leave the age profile alone are considered.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from femage.analysis.orbits.flow import EVEN, MIRRORED
from femage.errors import ConvergenceError
from femage.linalg.krylov import Arnoldi
from femage.polynomials.arrays import Array

if TYPE_CHECKING:
    from femage.analysis.orbits.shooting import Loop

TRIVIAL = "trivial"


@dataclass(frozen=True)
class Multiplier:
    """The factor by which a mode grows in one period, and the mode's parity.

    ``parity`` is "even" if the mode keeps the orbit's symmetry and "odd" if it is reversed by it,
    else "none"; or "trivial" for the shift along the orbit.
    """

    value: complex
    parity: str


@dataclass(frozen=True)
class Floquet:
    """Arnoldi's method on the derivative of the shot.

    Attributes:
        count: How many decaying multipliers are wanted, besides all growing ones.
        floor: Multipliers with a smaller modulus are not sought.
        accuracy: The residual that is allowed on the unit circle; away from it, more in proportion.
        fewest_vectors: The least size of the Krylov space.
        most_vectors: The size at which to give up.
    """

    count: int = 3
    floor: float = 0.01
    accuracy: float = 1e-6
    fewest_vectors: int = 3
    most_vectors: int = 100

    def of(self, loop: "Loop") -> list[Multiplier]:
        """The multipliers of ``loop``, largest modulus first, with both of a complex pair."""
        parities = ("even", "odd") if loop.corrector.kind == EVEN else ("none",)
        # Smooth in age, or the first run would be spent on wiping out what the mesh alone holds.
        ages = np.linspace(-1, 1, loop.flow.scale.shape[1]) ** np.arange(3)[:, None]
        noise = np.random.default_rng(0).standard_normal((loop.flow.space.size, 3)) @ ages
        start = (loop.flow.scale * noise).ravel()
        searches = {parity: Arnoldi(_confined(loop, parity, start)) for parity in parities}
        for size in range(1, self.most_vectors + 1):
            images = _images(loop, {parity: search.newest for parity, search in searches.items()})
            for parity, search in searches.items():
                search.extend(images[parity], partial(_confined, loop, parity))
            if size >= self.fewest_vectors and (found := self._converged(loop, searches)):
                return found
        raise ConvergenceError(f"the Floquet multipliers do not converge in {size} runs")

    def _converged(self, loop: "Loop", searches: dict[str, Arnoldi]) -> list[Multiplier] | None:
        ritz = [
            (complex(value), parity, residual < self.accuracy * max(abs(value), 1 / abs(value)))
            for parity, search in searches.items()
            for value, _, residual in zip(*search.ritz(), strict=True)
            if abs(value) ** loop.shots > self.floor
        ]
        trivial = min(
            (each for each in ritz if each[1] != "odd"), key=lambda r: abs(r[0] - 1), default=None
        )
        if trivial is None:
            return None
        others = sorted((each for each in ritz if each is not trivial), key=lambda r: -abs(r[0]))
        wanted = others[: self.count + sum(abs(value) > 1 for value, _, _ in others)]
        wanted = [each for each in others if abs(each[0]) >= abs(wanted[-1][0])]  # whole pairs
        if not all(converged for _, _, converged in (trivial, *wanted)):
            return None
        found = [Multiplier(trivial[0] ** loop.shots, TRIVIAL)]
        for value, parity, _ in wanted:
            if loop.corrector.kind == MIRRORED and not value.imag:
                parity = "even" if value.real > 0 else "odd"
            found.append(Multiplier(value**loop.shots, parity))
        return sorted(found, key=lambda each: (-abs(each.value), -each.value.imag))


def _confined(loop: "Loop", parity: str, vector: Array) -> Array:
    """The part of ``vector`` with this parity, no mass at any age, and no turn round a circle."""
    flow, turn = loop.flow, loop.equations.turn
    vector = flow.scale * flow.confined(vector.reshape(flow.scale.shape) / flow.scale, parity)
    if turn is not None and parity != "even":
        vector -= np.vdot(flow.scale * turn, vector) * flow.scale * turn
    return vector.ravel()


def _images(loop: "Loop", vectors: dict[str, Array]) -> dict[str, Array]:
    """What the shot makes of ``vectors``. Even and odd ones do not mix, so one run serves both.

    Each is scaled back after every piece, so that it stays small however fast it grows.
    """
    flow, shot = loop.flow, loop.shot
    changes = {parity: v.reshape(flow.scale.shape) / flow.scale for parity, v in vectors.items()}
    for start, end in zip(shot.starts, shot.ends, strict=True):
        nudges = {
            parity: loop.corrector.method.nudge / (np.linalg.norm(flow.scale * change) or 1)
            for parity, change in changes.items()
        }
        moved = start + sum(nudges[parity] * change for parity, change in changes.items())
        both = flow.run(moved, shot.dt, shot.steps) - end
        changes = {parity: flow.confined(both, parity) / nudge for parity, nudge in nudges.items()}
    return {p: (flow.scale * loop.equations.closed(c)).ravel() for p, c in changes.items()}
