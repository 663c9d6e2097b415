"""Opinions drawn from μ and ρ0, which are called inside the domain only."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from particles.arrays import Array, Span, grid
from particles.box import Box
from particles.functions import Function
from particles.region import Region
from particles.sampling import JOINT_CELLS, Sampler

Domain = Box | Region
# Called with (rng, count), it gives opinions of shape (count,) or (count, 2).
Draw = Callable[[Generator, int], Array]

# In two opinions: the cells on each axis, and how many scattered points probe between them.
PLANE_CELLS, PROBES = JOINT_CELLS, 1 << 19
# A density at one time or age is tabulated anew at every step, so more coarsely.
SLICE_CELLS, SLICE_PROBES = 160, 1 << 13
AGE_CELLS = 32


def opinion_draw(function: Function, domain: Domain, *fixed: float) -> Draw:
    """Draws from ``function`` of the opinions, with any variable before them at ``fixed``."""
    if len(domain.spans) == 1:
        draw = Sampler.of(function, domain.spans[0], *fixed).draw
    elif function.is_constant and function(0.0, 0.0) > 0:
        draw = domain.scatter
    else:
        cells, count = (SLICE_CELLS, SLICE_PROBES) if fixed else (PLANE_CELLS, PROBES)
        draw = Sampler(
            function.name_at(*fixed),
            _zero_outside(partial(function, *fixed), domain),
            *_edges(function, domain, cells),
            probes=domain.scatter(np.random.default_rng(0), count),
        ).draw
    return lambda rng, count: as_opinions(draw(rng, count))


def joint_sampler(function: Function, ages: Span, domain: Domain) -> Sampler:
    """The sampler of a ``function`` of age and the opinions."""
    if len(domain.spans) == 1:
        by_age = grid(ages, JOINT_CELLS, function.knots("a"))
        return Sampler(function.field, function, by_age, *_edges(function, domain, JOINT_CELLS))
    rng = np.random.default_rng(0)
    return Sampler(
        function.field,
        _zero_outside(function, domain),
        grid(ages, AGE_CELLS, function.knots("a")),
        *_edges(function, domain, SLICE_CELLS),
        probes=np.vstack([rng.uniform(*ages, PROBES), domain.scatter(rng, PROBES)]),
    )


def as_opinions(coordinates: Array) -> Array:
    """From shape (1, n) to (n,), and from (2, n) to (n, 2)."""
    return coordinates[0] if len(coordinates) == 1 else np.ascontiguousarray(coordinates.T)


def _edges(function: Function, domain: Domain, cells: int) -> list[Array]:
    return [grid(span, cells, function.knots("xy"[k])) for k, span in enumerate(domain.spans)]


def _zero_outside(density: Callable[..., Array], domain: Domain) -> Callable[..., Array]:
    if isinstance(domain, Box):
        return density

    def extended(*arguments: Array) -> Array:
        points = np.broadcast_arrays(*arguments)
        inside = domain.contains(*points[-2:])
        values = np.zeros(inside.shape)
        if inside.any():
            values[inside] = density(*(axis[inside] for axis in points))
        return values

    return extended
