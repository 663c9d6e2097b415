"""Piecewise polynomials on an interval, given by their values at nodes."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy import sparse

from femage.errors import InputError
from femage.polynomials.arrays import Array, Function, Indices
from femage.polynomials.quadrature import composite, gauss, merged


@lru_cache(maxsize=256)
def _legendre_series(nodes: bytes, derivative: int) -> Array:
    unit = np.frombuffer(nodes)
    series = np.linalg.inv(legendre.legvander(2 * unit - 1, unit.size - 1))
    return legendre.legder(series, derivative, scl=2)


def _legendre_values(x: Array, count: int) -> Array:
    """As ``legvander``, whose checks cost more than its work on the few points of a time step."""
    rows = np.ones((count + 1, x.size))
    rows[1] = x
    for n in range(2, count):
        rows[n] = (2 - 1 / n) * x * rows[n - 1] - (1 - 1 / n) * rows[n - 2]
    return rows[:count]


def lagrange(nodes: Array, points: ArrayLike, derivative: int = 0) -> Array:
    """The Lagrange polynomials of ``nodes`` in [0, 1] at ``points``, along a new last axis."""
    series = _legendre_series(np.asarray(nodes, dtype=float).tobytes(), derivative)
    values = _legendre_values(2 * np.ravel(points) - 1, len(series)).T @ series
    return values.reshape(*np.shape(points), nodes.size)


def local_basis(edges: Array, nodes: Array, points: Array) -> tuple[Indices, Array]:
    """The cell of each point, and the Lagrange polynomials of that cell's ``nodes`` there."""
    cell = np.searchsorted(edges[1:-1], points)
    low = edges[cell]
    return cell, lagrange(nodes, (points - low) / (edges[cell + 1] - low))


def resampled(values: Array, edges: Array, nodes: Array, points: Array) -> Array:
    """Rows of ``values`` at the ``nodes`` of one cell after another, evaluated at ``points``."""
    cell, basis = local_basis(edges, nodes, points)
    columns = cell[:, None] * nodes.size + np.arange(nodes.size)
    entries = basis.ravel(), columns.ravel(), np.arange(points.size + 1) * nodes.size
    return np.ascontiguousarray(values @ sparse.csc_array(entries, (values.shape[1], points.size)))


class Piecewise:
    """Polynomials of one degree on each cell, discontinuous between cells, with Gauss nodes.

    Attributes:
        edges: The ends of the cells.
        degree: The polynomial degree on each cell.
        dofs: Shape (cells, degree + 1): which coefficients belong to each cell.
    """

    variable = "point"

    def __init__(self, edges: ArrayLike, degree: int) -> None:
        self.edges: Array = np.array(edges, dtype=float)
        self.degree = degree
        self.widths: Array = np.diff(self.edges)
        self.cells = self.widths.size
        self.span = (float(self.edges[0]), float(self.edges[-1]))
        self.length = self.span[1] - self.span[0]
        self.volume = self.length
        self.unit_nodes, self.unit_weights = self._unit_rule()
        self.dofs = self._number_dofs()
        self.size = int(self.dofs.max()) + 1

    def _unit_rule(self) -> tuple[Array, Array]:
        return gauss(self.degree + 1)

    def _number_dofs(self) -> Indices:
        return np.arange(self.cells * (self.degree + 1)).reshape(self.cells, -1)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Piecewise)
            and np.array_equal(self.dofs, other.dofs)
            and np.array_equal(self.unit_nodes, other.unit_nodes)
            and np.array_equal(self.edges, other.edges)
        )

    def __hash__(self) -> int:
        return hash((self.degree, self.edges.tobytes()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.cells} cells of degree {self.degree} on {self.span})"

    def points(self, unit_points: ArrayLike) -> Array:
        """``unit_points`` of [0, 1] mapped into each cell: shape (cells, points)."""
        return self.edges[:-1, None] + self.widths[:, None] * np.asarray(unit_points)

    @cached_property
    def nodes(self) -> Array:
        """Where each coefficient is the function's value."""
        first = np.unique(self.dofs, return_index=True)[1]
        return self.points(self.unit_nodes).ravel()[first]

    @cached_property
    def weights(self) -> Array:
        """The integral of each basis function."""
        local = np.outer(self.widths, self.unit_weights)
        return np.bincount(self.dofs.ravel(), local.ravel()).astype(float)

    @property
    def lumps(self) -> Array:
        """A positive share of the range for each node, by which to measure sizes."""
        return self.weights

    def _in_range(self, points: Array) -> Array:
        inside = np.abs(points - np.mean(self.span)) <= self.length * (0.5 + 1e-9)
        if not inside.all():
            raise InputError(
                f"{self.variable} = {points[~inside][0]:g} is outside the solution's range; "
                f"give values from {self.span[0]:g} to {self.span[1]:g}"
            )
        return points

    def sampling(self, points: ArrayLike, derivative: int = 0) -> sparse.csr_array:
        """The matrix from coefficients to values at ``points``. An edge counts to its left."""
        flat = self._in_range(np.asarray(points, dtype=float).ravel())
        cell = np.searchsorted(self.edges[1:-1], flat)
        unit = np.clip((flat - self.edges[cell]) / self.widths[cell], 0, 1)
        values = lagrange(self.unit_nodes, unit, derivative) / self.widths[cell, None] ** derivative
        starts = np.arange(flat.size + 1) * (self.degree + 1)
        entries = (values.ravel(), self.dofs[cell].ravel(), starts)
        return sparse.csr_array(entries, shape=(flat.size, self.size))

    def testing(self, panels: ArrayLike = (), degree: int = 9) -> tuple[Array, sparse.csr_array]:
        """Points, and the matrix from a function's values there to its integrals with the basis.

        It is exact for polynomials of the given ``degree`` between the edges ``panels``.
        """
        points, weights = self._rule(panels, degree)
        return points, self.sampling(points).multiply(weights[:, None]).T.tocsr()

    def _rule(self, panels: ArrayLike, degree: int) -> tuple[Array, Array]:
        return composite(merged(self.edges, panels), (self.degree + degree) // 2 + 1)

    def load(self, function: Function, panels: ArrayLike = ()) -> Array:
        """The integrals with the basis of a ``function`` that is smooth between ``panels``."""
        points, weights = self._rule(panels, 15)
        return (weights * function(points)) @ self.sampling(points)

    def overlap(self, other: "Piecewise") -> sparse.csr_array:
        """The integrals of each basis function here (rows) with each of ``other`` (columns)."""
        points, integrate = self.testing(other.edges, other.degree)
        return integrate @ other.sampling(points)
