"""Draws from any density of up to three variables, by rejection under a stepped envelope.

The envelope only proposes. The density itself accepts, so its jumps need not lie on the grid.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np
from numpy.random import Generator

from particles.arrays import Array, Indices, Span, batches, grid, midpoints
from particles.checks import InputError
from particles.compiler import compiled
from particles.functions import Function

CELLS = 8192
JOINT_CELLS = 768
MAX_CELLS = 3_000_000
REFINEMENTS = 16
# Rounds of proposals before a density is refused. A grid may fit a shape in the plane loosely.
MAX_ROUNDS = 5000
# In one opinion, a draw at a given age is left to a sampler of its own much sooner.
ROUNDS_FOR_A_ROW = 200


class Sampler:
    """Draws from the unnormalised ``density``, first tabulated between ``edges`` on each axis.

    ``probes``, of shape (variables, count), are further points at which to look for features
    that fall between the centres of the cells.
    """

    def __init__(
        self, field: str, density: Callable[..., Array], *edges: Array, probes: Array | None = None
    ) -> None:
        self._field, self._density, self._probed = field, density, probes is not None
        refined, values = _resolve(density, list(edges), probes)
        self._edges = tuple(refined)
        if not values.any():
            raise InputError(
                f"{field} is zero everywhere on the range, or too narrow to find; give a density "
                "that is positive somewhere, and declare the breakpoints of a narrow one"
            )
        self._peak = values.max()
        self._envelope = 1.1 * _dilate(values / self._peak)
        self._masses = self._envelope * _volumes(refined)
        self._cumulative = np.cumsum(self._masses)

    @classmethod
    def of(cls, function: Function, span: Span, *fixed: float) -> "Sampler":
        """The sampler of ``function`` in its last variable, with the others at ``fixed``."""
        edges = grid(span, CELLS, function.knots(function.variables[-1]))
        return cls(function.name_at(*fixed), partial(function, *fixed), edges)

    def draw(self, rng: Generator, count: int) -> Array:
        """``count`` independent points, as an array of shape (variables, count)."""
        points = np.empty((len(self._edges), count))
        for batch in batches(count):
            done = batch.start
            for _ in range(MAX_ROUNDS):
                # Spare proposals save rounds when only a few points are wanted.
                uniforms = rng.random((len(self._edges) + 2, batch.stop - done + 16))
                tried, bounds = _propose(uniforms, self._cumulative, self._envelope, self._edges)
                accepted = self._accept(tried, bounds, uniforms[-1])[: batch.stop - done]
                points[:, done : done + accepted.size] = tried.take(accepted, axis=1)
                done += accepted.size
                if done == batch.stop:
                    break
            else:
                raise self._unresolved()
        return points

    def draw_given(self, rng: Generator, first: Array) -> Array:
        """The other variables, given the ``first``. NaN where no proposal was accepted."""
        edges = self._edges[1:]
        others = np.full((len(edges), first.size), np.nan)
        rounds = MAX_ROUNDS if self._probed else ROUNDS_FOR_A_ROW
        rows = np.searchsorted(self._edges[0][1:-1], first, side="right")
        order = np.argsort(rows, kind="stable")
        for waiting in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            row = rows[waiting[0]]
            cumulative = np.cumsum(self._masses[row])
            for _ in range(rounds if cumulative[-1] else 0):
                uniforms = rng.random((len(edges) + 2, waiting.size))
                tried, bounds = _propose(uniforms, cumulative, self._envelope[row], edges)
                accepted = self._accept(np.vstack([first[waiting], tried]), bounds, uniforms[-1])
                others[:, waiting[accepted]] = tried[:, accepted]
                waiting = np.delete(waiting, accepted)
                if not waiting.size:
                    break
        return others

    def _accept(self, points: Array, bounds: Array, uniforms: Array) -> Indices:
        """Which of the ``points`` to keep. ``bounds`` is the envelope at each."""
        accepted, above, excess = _compare(self._density(*points), self._peak, bounds, uniforms)
        # The mass above the envelope is what the draws would lack.
        if above > 5 + 1e-3 * bounds.size or (self._probed and excess > 5 + 1e-4 * bounds.size):
            raise self._unresolved()
        return accepted

    def _unresolved(self) -> InputError:
        return InputError(
            f"{self._field} has features too narrow to sample; widen them, or declare the "
            "function's breakpoints"
        )


def _resolve(
    density: Callable[..., Array], edges: list[Array], probes: Array | None
) -> tuple[list[Array], Array]:
    """Split the cells where the density varies most.

    Returns the new edges, and the largest value that was seen in each cell.
    """
    shares = [1 / axis.size for axis in edges]
    seen = np.empty(0) if probes is None else density(*probes)
    for remaining in reversed(range(REFINEMENTS)):
        values = density(*np.ix_(*map(midpoints, edges)))
        if probes is not None:
            cells = [
                np.searchsorted(axis[1:-1], at) for axis, at in zip(edges, probes, strict=True)
            ]
            np.maximum.at(values, tuple(cells), seen)
        splits = _cells_to_split(values, _volumes(edges), shares, by_axis=probes is not None)
        if not remaining or not values.size < math.prod(map(_size_after, splits)) <= MAX_CELLS:
            break
        edges = [
            np.union1d(axis, np.linspace(axis[:-1][split], axis[1:][split], 5))
            for axis, split in zip(edges, splits, strict=True)
        ]
    return edges, values


def _cells_to_split(
    values: Array, volumes: Array, shares: list[float], *, by_axis: bool
) -> list[np.ndarray]:
    """For each axis, which of its intervals to split.

    A cell's excess is the mass that it would gain at the value of its highest neighbour. An
    interval is split if the excess of its cells is above the axis's share of all the mass. With
    ``by_axis``, which saves cells, only neighbours along that axis count, and the axes with the
    most splits are left whole while the grid would be too large.
    """
    axes, scaled = range(values.ndim), values / (values.max() or 1)
    mass, splits = (scaled * volumes).sum(), []
    for axis in axes:
        excess = (_dilate(scaled, [axis] if by_axis else axes) - scaled) * volumes
        marginal = excess.sum(axis=tuple(k for k in axes if k != axis))
        splits.append(_dilate(marginal > shares[axis] * mass))
    for split in sorted(splits, key=np.mean, reverse=True):
        if by_axis and math.prod(map(_size_after, splits)) > MAX_CELLS:
            split[:] = False
    return splits


def _size_after(split: np.ndarray) -> int:
    return split.size + 3 * int(split.sum())


def _dilate(values: np.ndarray, axes: Sequence[int] = ()) -> np.ndarray:
    """The largest of each value and its neighbours, along ``axes`` or else along all."""
    result = values.copy()
    for axis in axes or range(values.ndim):
        view = result.swapaxes(0, axis)
        view[1:] = np.maximum(view[1:], view[:-1])
        view[:-1] = np.maximum(view[:-1], view[1:])
    return result


def _volumes(edges: list[Array]) -> Array:
    return reduce(np.multiply.outer, (np.diff(axis) / (axis[-1] - axis[0]) for axis in edges))


@compiled
def _propose(
    uniforms: Array, cumulative: Array, envelope: Array, edges: tuple[Array, ...]
) -> tuple[Array, Array]:
    """A point for each column of ``uniforms``, and the envelope there.

    The first row chooses a cell by its ``cumulative`` mass, and the next place the point in it.
    """
    count = uniforms.shape[1]
    points, bounds = np.empty((len(edges), count)), np.empty(count)
    # One bisection for all points together, so that their waits for memory overlap.
    chosen, left = np.zeros(count, dtype=np.int64), cumulative.size
    while left > 1:
        half = left // 2
        for i in range(count):
            below = cumulative[chosen[i] + half - 1] < (1 - uniforms[0, i]) * cumulative[-1]
            chosen[i] += half * below
        left -= half
    for i in range(count):
        flat = chosen[i]
        bounds[i] = envelope.flat[flat]
        for axis in range(len(edges) - 1, -1, -1):
            flat, cell = divmod(flat, edges[axis].size - 1)
            low, high = edges[axis][cell], edges[axis][cell + 1]
            points[axis, i] = low + uniforms[axis + 1, i] * (high - low)
    return points, bounds


@compiled
def _compare(
    values: Array, peak: float, bounds: Array, uniforms: Array
) -> tuple[Indices, int, float]:
    """The points that are accepted, how many lie above the envelope, and by how much in all."""
    accepted, count, above, excess = np.empty(values.size, dtype=np.int64), 0, 0, 0.0
    for i in range(values.size):
        chance = values[i] / peak / bounds[i]
        accepted[count] = i
        count += int(uniforms[i] < chance)
        if chance > 1:
            above, excess = above + 1, excess + chance - 1
    return accepted[:count], above, excess
