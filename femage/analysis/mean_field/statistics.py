"""Wasserstein distances between histograms, and what an ensemble of them shows."""

import numpy as np
from scipy.special import stdtrit

from femage.analysis.projections import Projections
from femage.polynomials.arrays import Array, Indices

#: The chance that an ensemble which follows the PDE is found to be off it.
_FALSE_ALARMS = 0.002


def cumulative(masses: Array) -> Array:
    """The distribution function at the upper edges of the bins; NaN where no one is in them."""
    below = np.cumsum(masses, axis=-1)
    return below / np.where(below[..., -1:] > 0, below[..., -1:], np.nan)


def by_group(masses: Array | Indices) -> Array:
    """The distribution function of everyone, then of each age band.

    The last axes of ``masses`` are (age band, direction, bin).
    """
    return cumulative(np.concatenate([masses.sum(axis=-3, keepdims=True), masses], axis=-3))


def wasserstein(gaps: Array, edges: Array, periodic: bool) -> Array:
    """W₁ = ∫ |F - G| dx, for ``gaps`` F - G at the upper ``edges`` along the last axis.

    On a circle it is the least ∫ |F - G - c| dx, which the median c of the gaps attains.
    """
    widths = np.diff(edges)
    weights = (widths + np.roll(widths, -1)) / 2
    if periodic:
        order = np.argsort(gaps, axis=-1)
        middle = (np.cumsum(weights[order], axis=-1) < weights.sum() / 2).sum(axis=-1)
        gaps = gaps - np.take_along_axis(gaps, np.take_along_axis(order, middle[..., None], -1), -1)
    return np.abs(gaps) @ weights


def sliced_wasserstein(gaps: Array, bins: Projections) -> Array:
    """The mean of W₁ over the directions, for ``gaps`` whose last axes are (direction, bin).

    W₁ in the plane itself falls as √(log N / N) at best. That of each projection falls as 1/√N,
    as in one opinion.
    """
    pairs = zip(np.moveaxis(gaps, -2, 0), bins.edges, strict=True)
    return np.mean([wasserstein(*pair, bins.periodic) for pair in pairs], axis=0)


def mean_and_error(samples: Array) -> tuple[Array, Array]:
    """The mean over the members (the second axis) that have a value, and its standard error."""
    count = np.isfinite(samples).sum(axis=1)
    return np.nanmean(samples, axis=1), np.nanstd(samples, axis=1, ddof=1) / np.sqrt(count)


def margin(members: int, chance: float = 0.05) -> float:
    """How many standard errors a mean of ``members`` strays by, with the given ``chance``."""
    return float(stdtrit(members - 1, 1 - chance / 2))


def fitted_rate(sizes: Indices, means: Array, errors: Array) -> tuple[Array, Array]:
    """The least-squares slope of log ``means`` against log ``sizes``, and its standard error."""
    centred = np.log(sizes) - np.log(sizes).mean()
    slope = centred / (centred @ centred)
    return slope @ np.log(means), np.sqrt(slope**2 @ (errors / means) ** 2)


def allowed_offset(members: int, comparisons: int) -> float:
    """How far an ensemble's mean may lie from the PDE, in sampling errors of one run.

    That is one, unless chance could take the mean of so few members further. The worst case is
    a single Gaussian mode, whose mean size is √(2/π) standard deviations.
    """
    return max(1.0, margin(members, _FALSE_ALARMS / comparisons) * np.sqrt(np.pi / 2 / members))
