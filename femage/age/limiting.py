"""What every limiter in age needs: cell means, a test of sign, and the mass of each age kept."""

from functools import cache

import numpy as np
from scipy.special import comb

from femage.polynomials.arrays import Array
from femage.polynomials.quadrature import gauss

_SHORT_OF_ZERO = 1 - 1e-12  # so that rounding cannot take a value below


@cache
def _to_bernstein(size: int) -> Array:
    """From a cell's nodal values to coefficients, between which the whole polynomial lies."""
    nodes, k = gauss(size)[0], np.arange(size)[:, None]
    return np.linalg.inv(comb(size - 1, k) * nodes**k * (1 - nodes) ** (size - 1 - k))


def scaled_to_nonnegative(values: Array, degree: int) -> Array:
    """Each cell's polynomial drawn towards its mean, as far as it takes to stay above zero.

    This is the limiter of Zhang and Shu. A cell with a negative mean becomes that constant.
    """
    cells = values.reshape(-1, degree + 1)
    means = cells @ gauss(degree + 1)[1]
    lowest = (_to_bernstein(degree + 1).T @ cells.T).min(axis=0)
    low = np.flatnonzero(lowest < (1 - _SHORT_OF_ZERO) * means)
    mean, limited = means[low, None], cells.copy()
    share = _SHORT_OF_ZERO * np.maximum(mean, 0) / np.maximum(mean - lowest[low, None], 1e-300)
    limited[low] = mean + share * (cells[low] - mean)
    return limited.reshape(values.shape)


def with_masses_of(original: Array, limited: Array, degree: int, weights: Array) -> Array:
    """``limited`` with as many people at each age as ``original``, and the same cell means.

    A limiter treats each opinion by itself, which moves people between the ages of a cell. They
    are moved back in proportion to the cell's mean, and all values are drawn towards that mean by
    enough that none changes sign. Both changes are as small as the limiter's own.
    """
    size = degree + 1
    cells = limited.reshape(len(limited), -1, size)
    means = (cells @ gauss(size)[1])[..., None]
    masses = (weights @ means[..., 0])[:, None]
    moved = (weights @ (limited - original)).reshape(-1, size) / np.where(
        masses > 0, masses, np.inf
    )
    most = np.maximum((moved @ _to_bernstein(size)).max(axis=1, keepdims=True), 0)
    return ((cells + (most - moved) * means) / (1 + most)).reshape(limited.shape)
