"""Ageing: τ ∂a q on the open generation, with the newborns as its inflow."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from femage.age.generations import Generations
from femage.age.limiting import scaled_to_nonnegative, with_masses_of
from femage.age.scheme import AgeScheme
from femage.age.space import AgeSpace
from femage.equation.spaces import Spaces
from femage.errors import InputError
from femage.linalg.coupling import Coupling
from femage.linalg.stages import Banded
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange

_HARMLESS_GROWTH = 7.0
_MARGIN = 1.3  # on the rate of the stretching cell, whose modes lie off the upwind spectrum


class Ageing:
    """∂t q = -``loss`` @ q + ``inflow`` · q(0) along the age nodes, from any age scheme.

    While generations are apart, the open cells take the first rows of ``loss``. The last of
    them stretches: its old end moves with the people, so that no one leaves it.

    Attributes:
        loss: τ ∂a on the whole mesh, without the inflow.
        inflow: Where newborns enter.
        is_linear: False if the scheme has a limiter, which then acts before ``loss``.
    """

    def __init__(self, spaces: Spaces) -> None:
        self._opinion_weights = spaces.opinion_space.weights
        scheme, mesh, rate = spaces.age_scheme, spaces.age_space, spaces.model.ageing_rate
        self._limit = getattr(scheme, "limit", None)
        self.is_linear = self._limit is None
        derivative, inflow = scheme.derivative(mesh)
        self.loss, self.inflow = sparse.csr_array(rate * derivative), rate * np.asarray(inflow)
        self._scheme, self._rate, self._entries = scheme, rate, self.loss.tocoo()
        self._mesh, self._size = mesh, mesh.degree + 1
        self._crossing = rate / mesh.weights
        self._gain, self._leading = lru_cache(1)(self._find_gain), lru_cache(1)(self._find_leading)

    def limited(self, generations: Generations, t: float, u: Array, newborn: Array) -> Array:
        """``u`` after the scheme's limiter, which sees the open cells as they are at ``t``."""
        assert self._limit is not None
        columns, degree = generations.open_columns, self._mesh.degree
        space = AgeSpace(generations.edges(t)[: generations.open_cells + 1], degree)
        limited = self._limit(space, u[:, :columns].copy(), newborn)
        if columns < u.shape[1]:
            limited = np.hstack([limited, self.nonnegative(u[:, columns:], degree)])
        return with_masses_of(u, limited, degree, self._opinion_weights)

    def nonnegative(self, u: Array, degree: int) -> Array:
        """``u``, kept above zero between its nodes if the scheme promises that.

        This serves what the scheme's own limiter does not see: cohorts, and the frames.
        """
        if not (degree and getattr(self._scheme, "nonnegative", False)):
            return u
        limited = scaled_to_nonnegative(u, degree)
        return with_masses_of(u, limited, degree, self._opinion_weights)

    @cached_property
    def rate_bound(self) -> float:
        """The rate of ``loss`` that limits explicit time steps."""
        return rate_bound(self._scheme, self._mesh.widths, self._rate)

    def rate(
        self, generations: Generations, t: float, u: Array, newborn: Array, out: Array
    ) -> Array:
        """``out``, filled with what ageing adds to du/dt."""
        if generations.is_single:
            return self._gain(None).into(out, u, newborn)
        squeeze = np.full(self._size, self._squeeze(generations, t))
        return self._gain(generations.open_cells).into(out, u, newborn, squeeze)

    def _find_gain(self, cells: int | None) -> Banded:
        return Banded(-(self.loss if cells is None else self._leading(cells)), self.inflow)

    def implicit(self, generations: Generations, t: float) -> tuple[Coupling, Array]:
        """The loss and the inflow on all the columns of ``generations``."""
        if not self.is_linear:
            raise InputError(implicit_with_limiter(self._scheme))
        if generations.is_single:
            return self.coupling, self.inflow
        columns, factors = generations.open_columns, np.ones(generations.columns)
        factors[columns - self._size :], factors[columns:] = self._squeeze(generations, t), 0
        loss = self._leading(generations.open_cells).copy()
        loss.data *= factors[:columns].repeat(np.diff(loss.indptr))
        loss.resize(factors.size, factors.size)
        inflow, crossing = np.zeros((2, factors.size))
        inflow[:columns], crossing[:columns] = self.inflow[:columns], self._crossing[:columns]
        return Coupling(loss, self._size, factors * crossing), factors * inflow

    @cached_property
    def coupling(self) -> Coupling:
        """``loss``, for the linear solvers."""
        return Coupling(self.loss, self._size, self._crossing)

    def stretch_bound(self, generations: Generations, t: float) -> float:
        """Like ``rate_bound``, for the cell that stretches."""
        if generations.is_single:
            return 0.0
        return self._stretch_radius / generations.stretched_width(t)

    @cached_property
    def _stretch_radius(self) -> float:
        own = self._leading(1).toarray() * self._mesh.widths[0]
        return _MARGIN * float(np.abs(np.linalg.eigvals(own)).max())

    def _squeeze(self, generations: Generations, t: float) -> float:
        """How many times narrower the last open cell is than on the mesh."""
        return float(self._mesh.widths[generations.open_cells - 1] / generations.stretched_width(t))

    def _end(self, cells: int) -> tuple[int, Array]:
        """What the last open cell adds to the loss of the rows from the first that it changes.

        Its nodes move, which takes from the speed at which people pass them. And a scheme that
        looks downwind finds that cell's polynomial beyond it.
        """
        mesh, nodes, columns = self._mesh, self._mesh.unit_nodes, cells * self._size
        width, end = mesh.widths[cells - 1], np.zeros((columns, self._size))
        end[-self._size :] = -self._rate / width * nodes[:, None] * lagrange(nodes, nodes, 1)
        if self.loss.indices[: self.loss.indptr[columns]].max(initial=0) >= columns:
            beyond = (mesh.nodes[columns:] - mesh.edges[cells - 1]) / width
            end += self.loss[:columns, columns:] @ lagrange(nodes, beyond)
        first = int(np.flatnonzero(end.any(axis=1)).min(initial=columns - self._size))
        return first, end[first:]

    def _find_leading(self, cells: int) -> sparse.csr_array:
        """The loss on that many open cells, if the last had its width on the mesh."""
        size, (first, end), loss = cells * self._size, self._end(cells), self._entries
        kept, (rows, columns) = np.maximum(loss.row, loss.col) < size, np.indices(end.shape)
        places = (
            np.append(loss.row[kept], first + rows),
            np.append(loss.col[kept], size - self._size + columns),
        )
        return sparse.csr_array((np.append(loss.data[kept], end), places), (size, size))


def implicit_with_limiter(scheme: AgeScheme) -> str:
    """Why that cannot be."""
    return (
        f"age = {type(scheme).__name__} has a limiter, so ageing is nonlinear and cannot be "
        "implicit; take the stepper ImexRK or PositiveRK"
    )


def _spectral_radius(scheme: AgeScheme) -> float:
    """That of the scheme's ∂a on a ring of unit cells, as in von Neumann's analysis."""
    ring = AgeSpace(np.arange(9), scheme.degree)
    derivative, inflow = scheme.derivative(ring)
    closed = derivative.toarray() - np.outer(inflow, ring.weights @ derivative)
    return float(np.abs(np.linalg.eigvals(closed)).max())


def rate_bound(scheme: AgeScheme, widths: Array, rate: float) -> float:
    """The rate of τ ∂a that limits explicit time steps, on cells of these ``widths``.

    The fastest mode leaves a short run of small cells before it has grown much, so such a run
    allows a longer step than a whole mesh of them. A lone cell is still held to half its rate.
    """
    crossing = _spectral_radius(scheme) / widths
    logarithms = np.concatenate([[0], np.cumsum(np.log(crossing))])
    runs = [
        math.exp(((logarithms[n:] - logarithms[:-n]).max() - math.log(_HARMLESS_GROWTH)) / n)
        for n in np.unique(np.geomspace(1, crossing.size, 40).round().astype(int))
    ]
    whole = math.exp(logarithms[-1] / crossing.size)
    return rate * float(max(*runs, whole, 0.55 * crossing.max()))
