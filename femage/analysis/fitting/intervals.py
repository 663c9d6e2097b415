"""Intervals from the profile likelihood, which stay honest where it is flat or lopsided."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from femage.analysis.fitting.likelihood import NEGLIGIBLE, Candidate, Likelihood
from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array

_MOST_POINTS = 20
_LONGEST_STEP = 1.0
_ACCURACY = 0.03
# A bound binds if the log-likelihood would gain this much from a factor e beyond it.
_BINDING = 0.5


@dataclass(frozen=True)
class Walk:
    """One side of one parameter's profile.

    Attributes:
        visited: The constrained maxima on the way, the overall one first.
        end: The coordinate of the interval's end; None where the profile did not fall far enough.
        lost: Whether that is because no solution was found further on.
        gapped: Whether the interval reaches across a dip, to another maximum nearly as high.
        blocked_by: Other parameters, if it fell only because they met the ends of their ranges.
    """

    visited: list[Candidate]
    end: float | None = None
    lost: bool = False
    gapped: bool = False
    blocked_by: tuple[str, ...] = ()


def critical_root(confidence: float) -> float:
    """z, such that an interval ends where the profile has dropped by z²/2."""
    return float(ndtri((1 + confidence) / 2))


def walk(
    likelihood: Likelihood, peaks: list[Candidate], spread: Array, index: int, side: int, z: float
) -> Walk:
    """Follow the profile of one parameter, down (``side`` = -1) or up (1), until it has dropped.

    Args:
        likelihood: What is profiled.
        peaks: The local maxima that are known, the highest first.
        spread: The covariances of the parameter's coordinate with those of all.
        index: Which parameter.
        side: Which way.
        z: See :func:`critical_root`.
    """
    best, ridge = peaks[0], side * spread / spread[index]
    step = min(z * np.sqrt(spread[index]), _LONGEST_STEP / np.abs(ridge).max())
    found = _follow(likelihood, [best], ridge, step, index, z)
    farthest = max(
        (peak for peak in peaks if _root(best, peak) < z), key=lambda c: side * c.point[index]
    )
    if found.end is None or side * (farthest.point[index] - found.end) <= 0:
        return found
    axis = side * np.eye(ridge.size)[index]
    found = _follow(likelihood, [*found.visited, farthest], axis, _LONGEST_STEP / 4, index, z)
    return dataclasses.replace(found, gapped=True)


def _root(best: Candidate, other: Candidate) -> float:
    """The root of twice the drop, which is nearly linear in the distance: secants are quick."""
    return float(np.sqrt(2 * max(best.score - other.score, 0)))


def _follow(
    likelihood: Likelihood,
    visited: list[Candidate],
    ridge: Array,
    step: float,
    index: int,
    z: float,
) -> Walk:
    """Go on from the last of ``visited``, at first by ``step`` along ``ridge``."""
    parameters, best, inside = likelihood.parameters, visited[0], visited[-1]
    side = np.sign(ridge[index])
    far = parameters.feasible(best.point + side * 1e3 * np.eye(ridge.size)[index], index)
    room, inner = np.abs(np.array([far[index], inside.point[index]]) - best.point[index])
    distance, inner_root = inner + step, _root(best, inside)
    outer, outer_root = np.inf, np.nan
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
            root = _root(best, found)
            if abs(root - z) < _ACCURACY and root > inner_root + _ACCURACY:
                end = inner + (distance - inner) * (z - inner_root) / (root - inner_root)
                if end <= room:
                    return _ended(likelihood, visited, index, side * end)
            if root < z:
                ridge = (found.point - inside.point) / (distance - inner)
                inside, inner, inner_root = found, distance, root
            else:
                outer, outer_root = distance, root
        if outer == np.inf:
            distance = min(inner * max(z / max(inner_root, z / 4), 1.1), inner + _LONGEST_STEP)
        elif outer - inner < 0.01 * outer:
            break
        else:
            share = np.nan_to_num((z - inner_root) / (outer_root - inner_root), nan=0.5)
            distance = inner + np.clip(share, 0.1, 0.9) * (outer - inner)
    if np.isnan(outer_root):
        return Walk(visited, lost=True)
    return _ended(likelihood, visited, index, side * outer)  # a cliff, as at a fold


def _ended(likelihood: Likelihood, visited: list[Candidate], index: int, shift: float) -> Walk:
    """The walk that ends ``shift`` from the estimate, unless a range and not the data ends it."""
    parameters, last = likelihood.parameters, visited[-1]
    outwards = parameters.bound_sides(last.point)
    outwards[index] = 0
    if (stuck := np.flatnonzero(outwards)).size:
        gradient = likelihood.gradient(last, np.eye(outwards.size)[stuck])
        binding = stuck[outwards[stuck] * gradient > _BINDING]
        if binding.size:
            return Walk(visited, blocked_by=tuple(parameters.names[i] for i in binding))
    return Walk(visited, visited[0].point[index] + shift)
