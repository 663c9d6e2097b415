"""The passes of a time step over all its unknowns, each in one compiled loop that threads share."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from femage.linalg.late import stage_loops
from femage.linalg.sparsity import Pattern
from femage.linalg.threads import WIDTH, shared
from femage.polynomials.arrays import Array, Indices


def _runs(count: int) -> int:
    return -(-count // WIDTH)


class Scratch:
    """Memory that one step after another works in. Fresh memory is slow at its first use."""

    def __init__(self) -> None:
        self._kept: dict[str, Array] = {}

    def __call__(self, name: str, *shape: int) -> Array:
        """An array with any content, which holds until that ``name`` is asked for again."""
        size = math.prod(shape)
        if name not in self._kept or self._kept[name].size < size:
            self._kept[name] = np.empty(size + size // 4)  # the number of ages grows at first
        return self._kept[name][:size].reshape(shape)


def combine(weights: Array, terms: Array, sums: Array) -> None:
    """Fill the two ``sums`` with the leading ``terms``, each times its column of ``weights``."""
    terms, sums = terms.reshape(len(terms), -1), sums.reshape(2, -1)
    if terms.shape[1] < WIDTH:
        sums[:] = weights @ terms[: weights.shape[1]]
    else:
        shared(stage_loops.combine, _runs(terms.shape[1]), terms, weights, sums)


def norms_by_age(weights: Array, u: Array) -> Array:
    """``weights @ abs(u)``."""
    norms = np.empty(u.shape[1])
    shared(stage_loops.norms_by_age, norms.size, np.ascontiguousarray(u), weights, norms)
    return norms


class Banded:
    """One fixed banded matrix in age, to be applied to every row of a solution.

    Args:
        matrix: It may be smaller than the rows, whose further ages then get zero.
        entering: What each age gains of the newborns.
    """

    def __init__(self, matrix: sparse.sparray, entering: Array | None = None) -> None:
        entries, self._size = matrix.tocsr(), matrix.shape[0]
        rows = np.arange(self._size).repeat(np.diff(entries.indptr))
        offsets = entries.indices - rows
        self._below, width = -int(offsets.min(initial=0)), self._size + WIDTH
        self._band = np.zeros((self._below + offsets.max(initial=0) + 1, width))
        np.add.at(self._band, (offsets + self._below, rows), entries.data)
        self._entering = np.zeros(width)
        self._entering[: self._size] = 0 if entering is None else entering[: self._size]

    def __call__(self, rows: Array) -> Array:
        """The product."""
        if np.iscomplexobj(rows):
            return self(rows.real) + 1j * self(rows.imag)
        return self.into(np.empty(rows.shape), rows, np.zeros(len(rows)))

    def into(self, out: Array, rows: Array, newborn: Array, last: Array | None = None) -> Array:
        """``out``, filled with the product and the ``newborn``; its ``last`` ages times those."""
        scales = np.ones(self._entering.size)
        if last is not None:
            scales[self._size - last.size : self._size] = last
        rows, newborn = np.ascontiguousarray(rows), np.ascontiguousarray(newborn)
        band = self._band, self._below, scales, self._entering
        shared(stage_loops.along_rows, len(rows), rows, *band, newborn, out)
        return out


def less_shared_flux(
    pattern: Pattern, flux: Array, factors: Array, start: Array, dt: float, rate: Array, out: Array
) -> None:
    """out = rate - (LU)⁻¹ flux (start + dt rate), for at least ``WIDTH`` ages."""
    matrices = pattern.compressed, flux.ravel(), factors.ravel()
    known = np.ascontiguousarray(start), float(dt), rate
    shared(stage_loops.flux_of_all, _runs(rate.shape[1]), *matrices, *known, out)


def less_own_flux(
    pattern: Pattern,
    fixed: tuple[Array, Array],
    terms: Sequence[tuple[Array, Indices, Array]],
    start: Array,
    dt: float,
    rate: Array,
    out: Array,
) -> None:
    """Likewise where each age has its own flux, which is never stored.

    Args:
        pattern: One with room for its factors.
        fixed: The entries of the mass, and those of the flux that all ages share.
        terms: For each other term of the flux: its integrands with axes (cell, pair, point), the
            entries of the pairs, and its weights with axes (cell, point, age).
        start: As for :func:`less_shared_flux`.
        dt: Likewise.
        rate: Likewise.
        out: Likewise.
    """
    parts = (tuple(map(np.ascontiguousarray, each)) for each in zip(*terms, strict=True))
    matrices = pattern.compressed, fixed[0].ravel(), fixed[1].ravel(), *parts
    known = np.ascontiguousarray(start), float(dt), rate
    shared(stage_loops.flux_of_each, _runs(rate.shape[1]), *matrices, *known, out)
