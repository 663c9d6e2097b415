"""Ageing: τ ∂a q on the open generation, with the newborns as its inflow."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from femage.age.generations import Generations
from femage.age.scheme import AgeScheme
from femage.age.space import AgeSpace
from femage.linalg.coupling import Coupling
from femage.linalg.sparsity import Banded
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange

_HARMLESS_GROWTH = 7.0


class Ageing:
    """∂t q = -``loss`` @ q + ``inflow`` · q(0) along the age nodes, from any age scheme.

    While generations are apart, the open cells take the first rows of ``loss``. In the last of
    them the nodes move too, so people pass them more slowly: not at all at its old end.

    Attributes:
        loss: τ ∂a on the whole mesh, without the inflow.
        inflow: Where newborns enter.
    """

    def __init__(self, scheme: AgeScheme, mesh: AgeSpace, rate: float) -> None:
        derivative, inflow = scheme.derivative(mesh)
        self.loss, self.inflow = sparse.csr_array(rate * derivative), rate * np.asarray(inflow)
        self._scheme, self._rate = scheme, rate
        self._mesh, self._size = mesh, mesh.degree + 1
        self._youngest = slice(np.flatnonzero(self.inflow).max(initial=0) + 1)
        self._ends: dict[int, Array | None] = {}

    @cached_property
    def rate_bound(self) -> float:
        """The rate of ``loss`` that limits explicit time steps."""
        return rate_bound(self._scheme, self._mesh.widths, self._rate)

    @cached_property
    def _gain(self) -> Banded:
        return Banded(-self.loss)

    def rate(self, generations: Generations, t: float, u: Array, newborn: Array) -> Array:
        """What ageing adds to du/dt."""
        columns = generations.open_columns
        rate = self._gain(u, columns)
        entering = self.inflow[:columns][self._youngest]
        rate[:, : entering.size] += newborn[:, None] * entering
        if not generations.is_single:
            last = slice(columns - self._size, columns)
            if (end := self._end(generations.open_cells)) is not None:
                rate[:, :columns] -= u[:, last] @ end.T
            rate[:, last] *= self._speeds(generations, t)[last]
        return rate

    def implicit(self, generations: Generations, t: float) -> tuple[Coupling, Array]:
        """The loss and the inflow on all the columns of ``generations``."""
        if generations.is_single:
            return self.coupling, self.inflow
        columns, speeds = generations.open_columns, self._speeds(generations, t)
        loss = self.loss[:columns, :columns]
        if (end := self._end(generations.open_cells)) is not None:
            loss = loss + sparse.hstack([sparse.csr_array((columns, columns - self._size)), end])
        loss = sparse.csr_array(sparse.diags_array(speeds[:columns]) @ loss)
        loss.resize(speeds.size, speeds.size)
        inflow = speeds * np.pad(self.inflow[:columns], (0, speeds.size - columns))
        return Coupling(loss, self._size, self._crossing_rates(speeds, columns)), inflow

    @cached_property
    def coupling(self) -> Coupling:
        """``loss``, for the linear solvers."""
        size = self._mesh.size
        return Coupling(self.loss, self._size, self._crossing_rates(np.ones(size), size))

    def stretch_bound(self, generations: Generations, t: float) -> float:
        """Like ``rate_bound``, for the cell that stretches."""
        if generations.is_single:
            return 0.0
        return self._stretch_radius / generations.stretched_width(t)

    @cached_property
    def _stretch_radius(self) -> float:
        own = self.loss[: self._size, : self._size].toarray() * self._mesh.widths[0]
        slowed = (1 - self._mesh.unit_nodes)[:, None] * own
        return 1.3 * float(np.abs(np.linalg.eigvals(slowed)).max())

    def _speeds(self, generations: Generations, t: float) -> Array:
        """For each column, the factor on its row of ``loss``."""
        speeds, columns = np.zeros(generations.columns), generations.open_columns
        stretch = generations.stretched_width(t) / self._mesh.widths[generations.open_cells - 1]
        speeds[:columns] = 1
        speeds[columns - self._size : columns] = (1 - self._mesh.unit_nodes) / stretch
        return speeds

    def _crossing_rates(self, speeds: Array, columns: int) -> Array:
        """Those of first-order upwind cells, one for each node."""
        rates = self._rate / self._mesh.weights[:columns]
        return speeds * np.pad(rates, (0, speeds.size - columns))

    def _end(self, cells: int) -> Array | None:
        """What a scheme that looks downwind finds past the last open cell: its polynomial."""
        if cells not in self._ends:
            mesh, columns = self._mesh, cells * self._size
            self._ends[cells] = None
            if self.loss.indices[: self.loss.indptr[columns]].max(initial=0) >= columns:
                beyond = (mesh.nodes[columns:] - mesh.edges[cells - 1]) / mesh.widths[cells - 1]
                self._ends[cells] = self.loss[:columns, columns:] @ lagrange(
                    mesh.unit_nodes, beyond
                )
        return self._ends[cells]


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
