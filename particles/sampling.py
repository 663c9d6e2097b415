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
from particles.functions import Function

CELLS = 8192
JOINT_CELLS = 768
MAX_CELLS = 3_000_000
REFINEMENTS = 16
ROUNDS = 200
# Before giving up. More are needed in two opinions, where a tensor grid fits a shape loosely.
MAX_ROUNDS = 5000


class Sampler:
    """Draws from the unnormalised ``density``, first tabulated between ``edges`` on each axis.

    ``scouts``, of shape (variables, count), are further points at which to look for features
    that fall between the centres of the cells.
    """

    def __init__(
        self, field: str, density: Callable[..., Array], *edges: Array, scouts: Array | None = None
    ) -> None:
        self._field, self._density, self._scouted = field, density, scouts is not None
        self._edges, values = _resolve(density, list(edges), scouts)
        if not values.any():
            raise InputError(
                f"{field} is zero everywhere on the range, or too narrow to find; give a density "
                "that is positive somewhere, and declare the breakpoints of a narrow one"
            )
        self._peak = values.max()
        self._envelope = 1.1 * _dilate(values / self._peak)
        self._masses = self._envelope * _volumes(self._edges)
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
            waiting = np.arange(batch.start, batch.stop)
            for _ in range(MAX_ROUNDS):
                # Spare proposals save rounds when only a few points are wanted.
                flat = _choose(rng, self._cumulative, waiting.size + 16)
                cells = np.unravel_index(flat, self._envelope.shape)
                tried = np.array(list(map(partial(_inside, rng), self._edges, cells)))
                kept = tried[:, self._accept(rng, tried, self._envelope[cells])][:, : waiting.size]
                points[:, waiting[: kept.shape[1]]] = kept
                waiting = waiting[kept.shape[1] :]
                if not waiting.size:
                    break
            else:
                raise self._unresolved()
        return points

    def draw_given(self, rng: Generator, first: Array) -> Array:
        """The other variables, given the ``first``. NaN where the envelope is of no use."""
        others = np.full((len(self._edges) - 1, first.size), np.nan)
        rounds = MAX_ROUNDS if self._scouted else ROUNDS
        rows = np.searchsorted(self._edges[0][1:-1], first, side="right")
        order = np.argsort(rows, kind="stable")
        for waiting in np.split(order, np.flatnonzero(np.diff(rows[order])) + 1):
            row = rows[waiting[0]]
            cumulative = np.cumsum(self._masses[row])
            for _ in range(rounds if cumulative[-1] else 0):
                flat = _choose(rng, cumulative, waiting.size)
                cells = np.unravel_index(flat, self._envelope.shape[1:])
                tried = np.array(
                    [first[waiting], *map(partial(_inside, rng), self._edges[1:], cells)]
                )
                accepted = self._accept(rng, tried, self._envelope[row][cells])
                others[:, waiting[accepted]] = tried[1:, accepted]
                waiting = waiting[~accepted]
                if not waiting.size:
                    break
        return others

    def _accept(self, rng: Generator, points: Array, envelope: Array) -> np.ndarray:
        chance = self._density(*points) / self._peak / envelope
        if np.count_nonzero(chance > 1) > 5 + 1e-3 * chance.size:
            raise self._unresolved()
        # The mass above the envelope is what the draws would lack.
        if self._scouted and np.maximum(chance - 1, 0).sum() > 5 + 1e-4 * chance.size:
            raise self._unresolved()
        return rng.random(chance.size) < chance

    def _unresolved(self) -> InputError:
        return InputError(
            f"{self._field} has features too narrow to sample; widen them, or declare the "
            "function's breakpoints"
        )


def _resolve(
    density: Callable[..., Array], edges: list[Array], scouts: Array | None
) -> tuple[list[Array], Array]:
    """Split cells where much mass is in doubt. Returns the edges and the most seen between them."""
    shares = [1 / axis.size for axis in edges]
    seen = np.empty(0) if scouts is None else density(*scouts)
    for remaining in reversed(range(REFINEMENTS)):
        values = density(*np.ix_(*map(midpoints, edges)))
        if scouts is not None:
            cells = [
                np.searchsorted(axis[1:-1], at) for axis, at in zip(edges, scouts, strict=True)
            ]
            np.maximum.at(values, tuple(cells), seen)
        heavy = _cells_to_split(values, _volumes(edges), shares, by_axis=scouts is not None)
        if not remaining or not values.size < math.prod(map(_size_after, heavy)) <= MAX_CELLS:
            break
        edges = [
            np.union1d(axis, np.linspace(axis[:-1][split], axis[1:][split], 5))
            for axis, split in zip(edges, heavy, strict=True)
        ]
    return edges, values


def _cells_to_split(
    values: Array, volumes: Array, shares: list[float], *, by_axis: bool
) -> list[np.ndarray]:
    """On each axis, the slabs of cells that hold more than their share of doubt.

    Splitting is dear with several axes. ``by_axis`` splits an axis only for the changes along it,
    and leaves out the dearest axis where there is no room for all.
    """
    axes, scaled = range(values.ndim), values / (values.max() or 1)
    mass, heavy = (scaled * volumes).sum(), []
    for axis in axes:
        if by_axis or not axis:
            doubt = (_dilate(scaled, [axis] if by_axis else axes) - scaled) * volumes
        marginal = doubt.sum(axis=tuple(k for k in axes if k != axis))
        heavy.append(_dilate(marginal > shares[axis] * mass))
    for split in sorted(heavy, key=np.mean, reverse=True):
        if by_axis and math.prod(map(_size_after, heavy)) > MAX_CELLS:
            split[:] = False
    return heavy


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


def _choose(rng: Generator, cumulative: Array, count: int) -> Indices:
    return np.searchsorted(cumulative, (1 - rng.random(count)) * cumulative[-1])


def _inside(rng: Generator, edges: Array, cells: Indices) -> Array:
    return edges[cells] + rng.random(cells.size) * (edges[cells + 1] - edges[cells])
