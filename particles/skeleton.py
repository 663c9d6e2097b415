"""An age kernel of low rank, written through a few of its own rows and columns."""

import numpy as np

from particles import checks
from particles.arrays import Array, grid, midpoints
from particles.model import CheckedModel

MAX_RANK = 128
CELLS = 400


class Skeleton:
    """M(a, b) ≈ M(a, speakers) · M(listeners, speakers)⁻¹ · M(listeners, b).

    M itself is called at the particles' ages, so a table's jumps stay exactly where they are.
    """

    def __init__(self, model: CheckedModel, listeners: Array, speakers: Array) -> None:
        self._model, self.listeners, self._speakers = model, listeners, speakers
        # The inverse is applied as two factors: their product would lose most of its digits.
        self._left, singular_values, right = np.linalg.svd(model.attention(listeners, speakers))
        self._right = right / singular_values[:, None]

    def blend(self, ages: Array) -> Array:
        """The weights W, a column for each of ``ages``, in M(a, b) ≈ Σ_k W_k M(listeners_k, b)."""
        return self._left @ (self._right @ self._model.attention(ages, self._speakers).T)


def sample_ages(model: CheckedModel, cells: int = CELLS) -> Array:
    """Ages over the whole range, with at least one in every declared band of M."""
    knots = np.union1d(model.age_kernel.knots("a"), model.age_kernel.knots("b"))
    checks.within_limit("bands of age_kernel", knots.size - 1, checks.MAX_BANDS, "merge some")
    return midpoints(grid(model.ages, cells, knots))


def find_skeleton(model: CheckedModel, tolerance: float) -> Skeleton | None:
    """Cross approximation of M to ``tolerance``; None if ``MAX_RANK`` does not suffice."""
    youngest, oldest = model.ages
    near = (oldest - youngest) * np.geomspace(1e-9, 1e-3, 7)
    ages = np.concatenate([sample_ages(model), youngest + near, oldest - near])
    rest, pivots = model.attention(ages, ages), []
    for _ in range(MAX_RANK + 1):
        i, j = np.unravel_index(np.abs(rest).argmax(), rest.shape)
        if abs(rest[i, j]) <= tolerance / 10:
            break
        pivots.append((i, j))
        rest -= rest[:, [j]] * (rest[i] / rest[i, j])
    else:
        return None
    rows, columns = np.array(pivots, dtype=int).reshape(-1, 2).T
    skeleton = Skeleton(model, ages[rows], ages[columns])
    # Other ages show whether the rank was low only on those sampled.
    others = sample_ages(model, 1021)
    rebuilt = skeleton.blend(others).T @ model.attention(skeleton.listeners, others)
    error = np.abs(rebuilt - model.attention(others, others)).max()
    return skeleton if error <= tolerance else None
