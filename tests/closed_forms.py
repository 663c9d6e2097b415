"""Solutions that owe nothing to femage."""

import numpy as np
from scipy.stats import norm


def l1(first, second, x):
    return np.trapezoid(np.abs(first - second), x).max()


def gaussian(mean, deviation):
    return lambda x: np.exp(-((x - mean) ** 2) / (2 * deviation**2))


def ornstein_uhlenbeck(x, t, deviation, noise):
    """A centred Gaussian after the time t under the drift -x, while it is far from the walls."""
    return norm.pdf(x, scale=np.sqrt(relaxed_variance(deviation**2, t, noise)))


def relaxed_variance(variance, t, noise):
    return noise**2 / 2 + (variance - noise**2 / 2) * np.exp(-2 * t)
