"""The eigenvalues of a model without ageing. With opinions alone, its Jacobian can be formed."""

from collections.abc import Iterator

import numpy as np

from femage import limits
from femage.analysis import symmetry
from femage.polynomials.arrays import Array, ComplexArray
from femage.solvers.ageless import AgelessMap, settling_rate

_MOST_UNKNOWNS = 3000
# A lone cluster between walls is held by a force that is exponentially small, so rounding would
# decide whether its position is stable. Slower rates, as shares of the settling rate, are zero.
_NEUTRAL = 1e-6


def ageless_modes(
    mapping: AgelessMap, heard: Array, floor: float
) -> Iterator[tuple[complex, ComplexArray, str]]:
    """Each eigenvalue above ``floor``, with its mode and parity as in :class:`Eigenpair`."""
    model, space = mapping.model, mapping.opinion_space
    remedy = "use fewer cells, of a higher degree"
    limits.require_within("opinion unknowns without ageing", space.size, _MOST_UNKNOWNS, remedy)
    jacobian, identity = mapping.jacobian(heard), np.eye(space.size)
    massless = symmetry.unevenness(space, identity)
    projectors = {"none": massless}
    if symmetry.splits_by_parity(space, heard):
        mirrored = symmetry.mirror(space, massless)
        projectors = {"even": (massless + mirrored) / 2, "odd": (massless - mirrored) / 2}
    turn, slow = symmetry.turning(model, space, heard), settling_rate(model)
    profile = space.weights @ mapping.state(heard).coefficients
    for parity, onto in projectors.items():
        # What lies outside the subspace is sent below the floor.
        values, vectors = np.linalg.eig(onto @ jacobian @ onto + 2 * floor * (identity - onto))
        # The model is a gradient flow, so a complex pair is a double rate that rounding has split.
        modes = np.where(values.imag < 0, vectors.imag, vectors.real).T
        for rate, mode in zip(values.real, modes, strict=True):
            if rate > floor:
                turns = turn is not None and abs(rate) < 0.1 * slow and _along(turn, mode)
                value = complex(rate if abs(rate) > _NEUTRAL * slow else 0)
                yield value, np.outer(mode, profile) + 0j, "translation" if turns else parity


def _along(turns: Array, mode: Array) -> bool:
    directions = np.linalg.qr(turns.reshape(len(turns), -1).T)[0]
    return bool(np.linalg.norm(mode @ directions) > 0.9 * np.linalg.norm(mode))
