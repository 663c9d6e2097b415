"""Standard normal numbers for one step after another."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from particles.arrays import BATCH, Array
from particles.compiler import compiled


def normal_numbers(rng: Generator, shape: tuple[int, ...]) -> Iterator[Array]:
    """What ``rng.standard_normal(shape)`` would give, call after call.

    Each array is good until the next is asked for. Compiled code draws the same numbers in half
    the time, but handing it ``rng`` is slow. So a small swarm draws for many steps at once.
    """
    steps = np.empty((max(1, BATCH // math.prod(shape)), *shape))
    while True:
        _fill(rng, steps.reshape(-1))
        yield from steps


@compiled
def _fill(rng: Generator, out: Array) -> None:
    for i in range(out.size):
        out[i] = rng.standard_normal()
