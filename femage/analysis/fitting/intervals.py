"""Intervals from the profile likelihood, which stay honest where it is flat or lopsided."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from femage.analysis.fitting.likelihood import NEGLIGIBLE, Candidate, Likelihood
from femage.arrays import Array
from femage.errors import ConvergenceError

_MOST_POINTS = 20
_LONGEST_STEP = 1.0
_ACCURACY = 0.03


@dataclass(frozen=True)
class Walk:
    """One side of one parameter's profile.

    Attributes:
        visited: The constrained maxima on the way, the overall one first.
        end: The logarithm of the interval's end; None where the profile did not fall far enough.
        lost: Whether that is because no steady state was found further on.
    """

    visited: list[Candidate] = field(default_factory=list)
    end: float | None = None
    lost: bool = False


def critical_root(confidence: float) -> float:
    """z, such that an interval ends where the profile has dropped by z²/2."""
    return float(ndtri((1 + confidence) / 2))


def walk(
    likelihood: Likelihood, best: Candidate, covariance: Array, index: int, side: int, z: float
) -> Walk:
    """Follow the profile of one parameter, down (``side`` = -1) or up (1), until it has dropped.

    The root of twice the drop is nearly linear in the distance, so the secant rule is quick.
    """
    parameters, visited = likelihood.parameters, [best]
    far = parameters.feasible(best.point + side * 1e3 * np.eye(best.point.size)[index], index)
    room = abs(far[index] - best.point[index])
    inside, inner, inner_root = best, 0.0, 0.0
    outer, outer_root = np.inf, np.nan
    ridge = side * covariance[index] / covariance[index, index]
    distance = min(z * np.sqrt(covariance[index, index]), _LONGEST_STEP / np.abs(ridge).max())
    for _ in range(_MOST_POINTS):
        if room - inner < 1e-6:
            return Walk(visited)
        distance = min(distance, room)
        point = parameters.feasible(inside.point + (distance - inner) * ridge, index)
        try:
            found = likelihood.climb(likelihood.at(point, inside.state), index)
        except ConvergenceError:
            outer, outer_root = distance, np.nan
        else:
            visited.append(found)
            if found.score > best.score + NEGLIGIBLE:
                return Walk(visited)
            root = np.sqrt(2 * max(best.score - found.score, 0))
            if abs(root - z) < _ACCURACY and distance * z / root <= room:
                return Walk(visited, best.point[index] + side * distance * z / root)
            if root < z:
                ridge = (found.point - inside.point) / (distance - inner)
                inside, inner, inner_root = found, distance, root
            else:
                outer, outer_root = distance, root
        if outer == np.inf:
            distance = min(inner * z / max(inner_root, z / 4), inner + _LONGEST_STEP)
        elif outer - inner < 0.01 * outer:
            break
        else:
            share = np.nan_to_num((z - inner_root) / (outer_root - inner_root), nan=0.5)
            distance = inner + np.clip(share, 0.1, 0.9) * (outer - inner)
    if np.isnan(outer_root):
        return Walk(visited, lost=True)
    return Walk(visited, best.point[index] + side * outer)  # a cliff, as at a fold
