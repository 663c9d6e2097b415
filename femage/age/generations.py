"""Cells in age that keep generations apart, so that no jump or kink lies inside one.

The youngest generation is open: newborns enter it, and it lives on the fixed upwind mesh, as far as
its oldest members have come. Its last cell stretches with them. Every older generation is closed:
its cells are cohorts that age with their people, and need no transport.

The last open cell is cut once it has passed an edge of the mesh. The very oldest are set apart in a
cohort cell, from which each new cell takes its values. Otherwise what the scheme smears forwards
would pile up there, and cost half an order. Under a limiter the new cell is cut from the old one,
since extrapolation could change a sign. If all ages start alike and hear alike, one cell carries
the whole first population.

A generation opens at the start, at a restart, and at each jump of μ or the force in time. Jumps of
ρ0 in age stay on cohort edges, and so do steps of π under ``SameAge``. A steady start stays one
open generation, so that it stays put. So does a run with a source, so that a manufactured solution
tests the age scheme at all ages.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from femage.age.space import AgeSpace
from femage.polynomials.approximation import THINNEST
from femage.polynomials.arrays import Array
from femage.polynomials.piecewise import lagrange

_LEADERS = 2 / 3  # of the first cell


@dataclass(frozen=True, eq=False)
class Generations:
    """Whose opinions each column of a solution holds: the open cells come first, then the cohorts.

    Attributes:
        mesh: The fixed mesh.
        rate: τ.
        open_cells: How many cells the open generation has.
        cohorts: The edges of the closed cells at the time ``opened``; none once all have died.
        opened: When the oldest of the open generation were born.
        seed_width: The first cell grows from nothing. Until it is this wide, it is transported as
            if it were, since the true speed is unbounded.
        has_leaders: Whether the oldest newborns have been set apart as the first cohort cell, which
            happens once they fill the first cell of the mesh.
    """

    mesh: AgeSpace
    rate: float
    open_cells: int
    cohorts: Array
    opened: float = 0.0
    seed_width: float = 0.0
    has_leaders: bool = False

    @classmethod
    def single(cls, mesh: AgeSpace, rate: float) -> "Generations":
        """One open generation of all ages."""
        return cls(mesh, rate, mesh.cells, np.empty(0))

    @property
    def is_single(self) -> bool:
        """Whether the cells are just those of the mesh."""
        return not self.cohorts.size

    @property
    def open_columns(self) -> int:
        """How many columns the open generation has."""
        return self.open_cells * (self.mesh.degree + 1)

    @property
    def columns(self) -> int:
        """How many columns there are in all."""
        return self.open_columns + self.cohorts[1:].size * (self.mesh.degree + 1)

    def edges(self, t: float) -> Array:
        """The edges of all cells. During a step, the last runs a little past the highest age."""
        if self.is_single:
            return self.mesh.edges
        moving = self.cohorts + self.rate * (t - self.opened)
        moving[0] = max(moving[0], self.mesh.span[0] + THINNEST * self.mesh.length / 2)
        return np.concatenate([self.mesh.edges[: self.open_cells], moving])

    def stretched_width(self, t: float) -> float:
        """The width at which the last open cell is transported."""
        grown = self.mesh.span[0] + self.rate * (t - self.opened)
        return max(float(grown - self.mesh.edges[self.open_cells - 1]), self.seed_width)

    @property
    def end_of_seed(self) -> float:
        """When the first cell has grown to ``seed_width``."""
        return -math.inf if self.is_single else self.opened + self.seed_width / self.rate

    @property
    def next_change(self) -> float:
        """When the last open cell is cut, or reaches the highest age."""
        if self.is_single:
            return math.inf
        age = self.mesh.edges[self.open_cells]
        if self.has_leaders and self.open_cells < self.mesh.cells:
            # A thinner new cell would shorten the time step. Low degrees, which smear more, need a
            # wider one, and lose less by the width of the old.
            widths = self.mesh.widths
            age += max(widths.min() / 3, 0.75 * widths[self.open_cells] / 4**self.mesh.degree)
        return self.opened + float(age - self.mesh.span[0]) / self.rate

    def changed(self, t: float, u: Array, extrapolate: bool) -> tuple["Generations", Array]:
        """These cells and ``u`` after :attr:`next_change`. Limiters forbid to ``extrapolate``."""
        if self.open_cells == self.mesh.cells:
            return self.single(self.mesh, self.rate), u[:, : self.open_columns].copy()
        if not self.has_leaders:
            lead = _LEADERS * self.mesh.widths[0]
            cohorts, opened = np.append(self.cohorts[0], self.cohorts + lead), lead / self.rate
            led = dataclasses.replace(
                self, cohorts=cohorts, opened=self.opened + opened, has_leaders=True
            )
            return led, self._recut(u, 0, 0, 1 - _LEADERS, 1)
        cell, cut = self.open_cells - 1, self.mesh.edges[self.open_cells]
        low, front, high = self.edges(t)[cell : cell + 3]
        if extrapolate:
            # The new cell takes the leaders' polynomial. Where it is cut from the old one, what the
            # scheme smears forwards piles up at the front, and costs half an order there.
            u = self._recut(u, cell, 0, (cut - low) / (front - low))
            u = self._recut(u, cell + 1, (cut - front) / (high - front), 0, 1)
        else:
            u = self._recut(u, cell, 0, (cut - low) / (front - low), 1)
        return dataclasses.replace(self, open_cells=self.open_cells + 1), u

    def without_the_dead(self, t: float, u: Array) -> tuple["Generations", Array]:
        """These cells and ``u``, cut off at the highest age."""
        if self.is_single:
            return self, u
        top = self.mesh.span[1] - self.rate * (t - self.opened)
        alive = max(1, int((self.cohorts[:-1] < top - THINNEST * self.mesh.length).sum()))
        cohorts = self.cohorts[: alive + 1].copy()
        living = dataclasses.replace(self, cohorts=cohorts)
        u = np.ascontiguousarray(u[:, : living.columns])
        if cohorts[-2] < top < cohorts[-1]:
            share = (top - cohorts[-2]) / (cohorts[-1] - cohorts[-2])
            u, cohorts[-1] = self._recut(u, self.open_cells + alive - 1, 0, share), top
        return living, u

    def reopened(
        self, edges: Array, t: float, u: Array, seed_width: float
    ) -> tuple["Generations", Array]:
        """The cells between ``edges`` closed, and a new generation at ``t``, yet to be filled."""
        first = np.repeat(u[:, :1], self.mesh.degree + 1, axis=1)
        return Generations(self.mesh, self.rate, 1, edges, t, seed_width), np.hstack([first, u])

    def _recut(self, u: Array, cell: int, *shares: float) -> Array:
        """``u`` with the pieces between ``shares`` of one ``cell`` in that cell's place."""
        nodes, size = self.mesh.unit_nodes, self.mesh.degree + 1
        points = np.array(shares[:-1])[:, None] + np.diff(shares)[:, None] * nodes
        pieces = u[:, cell * size : (cell + 1) * size] @ lagrange(nodes, points.ravel()).T
        return np.hstack([u[:, : cell * size], pieces, u[:, (cell + 1) * size :]])
