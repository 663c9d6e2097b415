"""The search for the highest likelihood: over starts, over steady states, and on finer meshes."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import qmc

from femage.accuracy.estimate import IN_SPACE, Comparison
from femage.analysis.fitting.intervals import Walk, walk
from femage.analysis.fitting.likelihood import NEGLIGIBLE, Candidate, Likelihood
from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array
from femage.solution.distance import distance

#: The largest error that the meshes may leave in a log-likelihood.
RESOLVED = 0.1

_MOST_ROUNDS = 8
_MOST_UNKNOWNS = 100_000
_FIRST_ITERATIONS = 500
_DISTINCT = 0.01
_LEAST_INFORMATION = 1e-3  # keeps the covariance finite along a flat direction


@dataclass(frozen=True)
class Summit:
    """The highest likelihood found, and its surroundings.

    Attributes:
        likelihood: On the last meshes.
        best: The maximum.
        covariance: The inverse information there, for the parameters' coordinates.
        sandwich: Their covariance between surveys, which differs from that under uneven weights.
        walks: The lower and upper side of each parameter's profile.
        rivals: Other steady states at the same parameters.
        mesh_error: The meshes' error in the log-likelihood, at the maximum or the intervals' ends.
    """

    likelihood: Likelihood
    best: Candidate
    covariance: Array
    sandwich: Array
    walks: list[list[Walk]]
    rivals: list[Candidate]
    mesh_error: float


def first_maxima(likelihood: Likelihood, guess: Any, starts: int) -> list[Candidate]:
    """Climb from the model's own values, and from the best of ``starts`` other points."""
    parameters = likelihood.parameters
    try:
        best = likelihood.climb(likelihood.at(parameters.start, guess, _FIRST_ITERATIONS))
    except ConvergenceError as error:
        raise ConvergenceError(
            "the fit found no steady state at or near the model's own values; start it from "
            "others (more noise helps), or give another guess or more cells",
            error.residuals,
        ) from None
    low, high = parameters.bounds
    # The sequence's first point is a corner.
    spread = low + (high - low) * qmc.Halton(low.size, scramble=False).random(starts + 1)[1:]
    if tried := [c for p in spread if (c := likelihood.attempt(parameters.feasible(p), guess))]:
        with suppress(ConvergenceError):
            other = likelihood.climb(_highest(tried))
            return [other, best] if other.score > best.score + NEGLIGIBLE else [best, other]
    return [best]


def settle(
    likelihood: Likelihood,
    peaks: list[Candidate],
    guess: Any,
    z: float,
    refinable: tuple[bool, bool],
    announce: Callable[[str], object],
) -> Summit:
    """Check and profile the first of ``peaks``, starting again from anything better.

    Args:
        likelihood: On the first meshes.
        peaks: Local maxima, the highest first.
        guess: The user's guess of the steady state.
        z: Where the profiles end if weights are equal; see :func:`critical_root`.
        refinable: Whether the meshes in opinion and in age may be refined.
        announce: Told of each stage as it begins.
    """
    finer = None
    for _ in range(_MOST_ROUNDS):
        if finer:
            likelihood = finer
            peaks = [likelihood.climb(likelihood.at(peak.point, peak.state)) for peak in peaks]
        best = peaks[0]
        announce("meshes")
        error = _mesh_error(likelihood, best)
        if finer := _refined(likelihood, best, refinable) if error > RESOLVED else None:
            continue
        announce("other steady states")
        rivals = _rivals(likelihood, best, guess)
        seen, identity = peaks + rivals, np.eye(best.point.size)
        slopes, least = likelihood.slopes(best, identity), _LEAST_INFORMATION * identity
        covariance = np.linalg.inv(likelihood.information(slopes) + least)
        sandwich = covariance @ (likelihood.scatter(slopes) + least) @ covariance
        # Twice a profile's drop at the true value is χ², times the ratio of the two variances.
        roots = z * np.sqrt(np.diag(sandwich) / np.diag(covariance))
        walks: list[list[Walk]] = [[] for _ in identity]
        for index, side in product(range(len(identity)), (-1, 1)):
            if _highest(seen).score > best.score + NEGLIGIBLE:
                break
            announce(f"interval of {likelihood.parameters.names[index]}")
            found = walk(likelihood, peaks, covariance[index], index, side, roots[index])
            walks[index].append(found)
            seen += found.visited
        if _highest(seen).score > best.score + NEGLIGIBLE:
            peaks = [likelihood.climb(_highest(seen)), *peaks]
            continue
        ends = [side.visited[-1] for sides in walks for side in sides if side.end is not None]
        errors = [_mesh_error(likelihood, end) for end in ends]
        if max(errors, default=0) > RESOLVED:
            finer = _refined(likelihood, ends[np.argmax(errors)], refinable)
        if not finer:
            error = max([error, *errors])
            return Summit(likelihood, best, covariance, sandwich, walks, rivals, error)
    raise ConvergenceError(
        f"the fit did not settle: {_MOST_ROUNDS} searches each ended near a higher likelihood or "
        "on too coarse a mesh; fit fewer parameters, or narrow their ranges"
    )


def _highest(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)


def _finer(likelihood: Likelihood, here: Candidate, meshes: tuple[str, ...]) -> Comparison:
    model = likelihood.parameters.at(here.point)
    return Comparison.of(model, likelihood.numerics, meshes, finer=True)


def _mesh_error(
    likelihood: Likelihood, here: Candidate, meshes: tuple[str, ...] = IN_SPACE
) -> float:
    finer = _finer(likelihood, here, meshes)
    other = dataclasses.replace(likelihood, numerics=finer.numerics).attempt(here.point, here.state)
    return np.inf if other is None else finer.error(other.score - here.score)


def _refined(
    likelihood: Likelihood, here: Candidate, refinable: tuple[bool, bool]
) -> Likelihood | None:
    """With more cells where that matters and is allowed; None if nowhere."""
    meshes = tuple(
        name
        for name, is_open in zip(IN_SPACE, refinable, strict=True)
        if is_open and _mesh_error(likelihood, here, (name,)) > RESOLVED / 3
    )
    if not meshes or (finer := _finer(likelihood, here, meshes).numerics).unknowns > _MOST_UNKNOWNS:
        return None
    return dataclasses.replace(likelihood, numerics=finer)


def _rivals(likelihood: Likelihood, best: Candidate, guess: Any) -> list[Candidate]:
    """Steady states other than ``best``, from the guess, the survey, and one or two clusters."""
    survey = likelihood.answers.survey
    low, high = survey.opinion_range

    def clusters(*centres: float) -> Callable[[Array], Array]:
        return lambda x: np.exp(-200 * ((x[:, None] - low) / (high - low) - centres) ** 2).sum(1)

    found = [best]
    for start in (guess, survey.newborn(survey.ages.max()), clusters(0.5), clusters(0.25, 0.75)):
        other = likelihood.attempt(best.point, start)
        if other and all(distance(other.state, known.state) > _DISTINCT for known in found):
            found.append(other)
    return found[1:]
