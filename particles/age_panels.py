"""φ(a, r) as a cubic in the listener's age, on panels that end where it jumps."""

from collections.abc import Callable
from math import inf, nextafter

import numpy as np
from numpy.polynomial.polynomial import polyvander

from particles.arrays import Array, midpoints

TERMS = 4
# A least-squares fit at many ages, not interpolation at four: a sharp bound that moves with age
# is then blurred evenly about its true place.
PLACES = midpoints(np.linspace(0, 1, 25))
FIT = np.linalg.pinv(polyvander(PLACES, TERMS - 1))

# Called with ages, it gives a row of values for each.
Rows = Callable[[Array], Array]


def fit(rows: Rows, low: float, high: float) -> Array:
    """The coefficients (rows) of the powers of (a - low) / (high - low)."""
    # The lower edge belongs to the panel before, and in a very thin panel ages round onto it.
    return FIT @ rows(np.maximum(low + (high - low) * PLACES, nextafter(low, high)))


def find_panels(
    rows: Rows, probes: Array, misfit: Callable[[Array], float], most: int
) -> Array | None:
    """The edges of panels on which ``misfit`` of the errors is at most 1. None if over ``most``.

    Each panel is checked at its ends and at the increasing ``probes``, which span the ages.
    A panel includes its upper edge.
    """
    probed, oldest = rows(probes), float(probes[-1])

    def misfit_between(low: float, high: float) -> float:
        inside = slice(*np.searchsorted(probes, [low, high]))
        own = np.clip(np.linspace(low, high, 7), low, high)
        places = (np.append(own, probes[inside]) - low) / (high - low or 1)
        fitted = polyvander(places, TERMS - 1) @ fit(rows, low, high)
        return misfit(np.abs(fitted - np.vstack([rows(own), probed[inside]])))

    edges = [float(probes[0])]
    while edges[-1] < oldest:
        if len(edges) > most:
            return None
        good = low = nextafter(edges[-1], inf)
        bad = high = oldest
        # Bisect for the panel's end, until its misfit is nearly 1 or a jump is located exactly.
        while True:
            found = misfit_between(low, high)
            good, bad = (high, bad) if found <= 1 else (good, high)
            high = (good + bad) / 2
            if 0.7 < found <= 1 or not good < high < bad:
                break
        edges.append(good)
    return np.array(edges)
