"""An age kernel of low rank, written through a few of its own rows and columns."""

from dataclasses import dataclass

import numpy as np

from particles.arrays import Array, grid, midpoints
from particles.model import CheckedModel

MAX_RANK = 128
CELLS = 400


@dataclass(frozen=True)
class Skeleton:
    """M(a, b) ≈ M(a, speakers) · core⁻¹ · M(listeners, b), where core = M(listeners, speakers).

    M itself is called at the particles' ages, so a table's jumps stay exactly where they are.
    """

    listeners: Array
    speakers: Array
    core: Array

    def blend(self, model: CheckedModel, ages: Array) -> Array:
        """How much of each chosen listener's hearing (rows) each of ``ages`` (columns) gets."""
        return np.linalg.solve(self.core.T, model.attention(ages, self.speakers).T)


def sample_ages(model: CheckedModel, cells: int = CELLS) -> Array:
    """Ages over the whole range, with at least one in every declared band of M."""
    knots = np.concatenate([model.age_kernel.knots(variable) for variable in "ab"])
    return midpoints(grid(model.ages, cells, knots))


def find_skeleton(model: CheckedModel, tolerance: float) -> Skeleton | None:
    """Cross approximation of M to ``tolerance``; None if ``MAX_RANK`` does not suffice."""
    youngest, oldest = model.ages
    near = (oldest - youngest) * np.geomspace(1e-9, 1e-3, 7)
    ages = np.concatenate([sample_ages(model), youngest + near, oldest - near])
    matrix = model.attention(ages, ages)
    rest, pivots = matrix.copy(), []
    for _ in range(MAX_RANK + 1):
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if abs(rest[i, j]) <= tolerance / 10:
            break
        pivots.append((i, j))
        rest -= rest[:, [j]] * (rest[i] / rest[i, j])
    else:
        return None
    rows, columns = np.array(pivots, dtype=int).reshape(-1, 2).T
    skeleton = Skeleton(ages[rows], ages[columns], matrix[np.ix_(rows, columns)])
    # Other ages show whether the rank was low only on those sampled.
    others = sample_ages(model, 1021)
    rebuilt = skeleton.blend(model, others).T @ model.attention(skeleton.listeners, others)
    error = np.abs(rebuilt - model.attention(others, others)).max()
    return skeleton if error <= tolerance else None
