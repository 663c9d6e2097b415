"""The mean and variance of opinions on a circle, which do not depend on where it is cut."""

import numpy as np

from femage.polynomials.arrays import Array

_BALANCED = 1e-6  # a shorter resultant has the direction of the solver's error
_AT_THE_SEAM = 1e-9


def wrapped(x: Array, span: tuple[float, float]) -> Array:
    """``x`` in the range. A point on the seam is at the lower end, whichever way it was rounded."""
    share = (x - span[0]) / (span[1] - span[0]) % 1
    return span[0] + (span[1] - span[0]) * np.where(share > 1 - _AT_THE_SEAM, 0, share)


def circular_moments(x: Array, masses: Array, span: tuple[float, float]) -> tuple[Array, Array]:
    """The mean and variance of each column of ``masses``, which lie at the increasing ``x``.

    The mean is the direction of the centre of mass; NaN if that is the circle's own centre. The
    variance is the least that any cut gives, which is the least mean squared distance along the
    circle from one opinion. For a single cluster it is the cluster's ordinary variance.
    """
    length, shares = span[1] - span[0], masses / masses.sum(axis=0)
    resultant = np.exp(2j * np.pi * x / length) @ shares
    mean = wrapped(np.angle(resultant) * length / (2 * np.pi), span)
    # A cut after each point moves all those before it on by one length.
    centred = x[:, None] - x @ shares
    moved, pull = np.cumsum(shares, axis=0), np.cumsum(shares * centred, axis=0)
    by_cut = (shares * centred**2).sum(axis=0) + length * (2 * pull + length * moved * (1 - moved))
    return np.where(np.abs(resultant) > _BALANCED, mean, np.nan), by_cut.min(axis=0)
