"""The search for the highest likelihood: over starts, over steady states, and on finer meshes."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import qmc

from femage.accuracy.estimate import Comparison
from femage.analysis.fitting.intervals import Walk, walk
from femage.analysis.fitting.likelihood import LEAST_DAMPING, NEGLIGIBLE, Candidate, Likelihood
from femage.analysis.fitting.parameters import Parameters
from femage.errors import ConvergenceError
from femage.polynomials.arrays import Array
from femage.solution.distance import distance

#: The largest error that the meshes may leave in a log-likelihood.
RESOLVED = 0.1

_MISLEADING = 30.0  # an error with which no search should begin
_MOST_ROUNDS = 8
_MOST_UNKNOWNS = 100_000
_FIRST_ITERATIONS = 500
_DISTINCT = 0.01
_MOST_SMOOTHINGS = 12


@dataclass(frozen=True)
class Optimum:
    """The highest likelihood found, and its surroundings.

    Attributes:
        likelihood: On the last meshes.
        best: The maximum.
        slopes: The derivatives of its terms by the parameters' coordinates.
        covariance: The inverse information there, with the penalty's.
        sandwich: Their covariance between surveys, which differs from that under uneven weights.
        walks: The lower and upper side of each plain parameter's profile.
        rivals: Other steady states at the same parameters.
        mesh_error: The meshes' error in the log-likelihood, at the maximum or the intervals' ends.
    """

    likelihood: Likelihood
    best: Candidate
    slopes: Array
    covariance: Array
    sandwich: Array
    walks: dict[int, list[Walk]]
    rivals: list[Candidate]
    mesh_error: float


def first_maxima(
    likelihood: Likelihood, guess: Any, starts: int, refinable: tuple[str, ...]
) -> tuple[Likelihood, list[Candidate]]:
    """Climb from the model's own values, and from the best of ``starts`` other points.

    The likelihood comes back with the weights of its penalty chosen.
    """
    parameters = likelihood.parameters
    try:
        start = likelihood.at(parameters.start, guess, _FIRST_ITERATIONS)
        while _mesh_error(likelihood, start) > _MISLEADING and (
            finer := _refined(likelihood, start, refinable)
        ):
            likelihood, start = finer, finer.at(start.point, start.state, _FIRST_ITERATIONS)
        likelihood = likelihood.checked(start)
        likelihood, best = _smoothed(likelihood, likelihood.ascend(start)[0])
    except ConvergenceError as error:
        raise ConvergenceError(
            f"the fit found no {likelihood.solution} at or near the model's own values; start it "
            "from others (more noise helps), or give another guess or more cells",
            error.residuals,
        ) from None
    if tried := [
        c for p in _spread(parameters, best, starts) if (c := likelihood.attempt(p, guess))
    ]:
        with suppress(ConvergenceError):
            other = likelihood.climb(_highest(tried), rival=best.score)
            if other.score > best.score + NEGLIGIBLE:
                likelihood, other = _smoothed(likelihood, other)
                return likelihood, [other, likelihood.scored(best.point, best.state)]
            if np.abs(other.point - best.point).max() > _DISTINCT:
                return likelihood, [best, other]
    return likelihood, [best]


def _spread(parameters: Parameters, best: Candidate, count: int) -> list[Array]:
    """Points all over the ranges of the plain parameters, with the heights of ``best``."""
    if not (plain := parameters.plain):
        return []
    points, (low, high) = np.tile(best.point, (count, 1)), parameters.bounds[:, plain]
    # The sequence's first point is a corner.
    shares = qmc.Halton(low.size, scramble=False).random(count + 1)[1:]
    points[:, plain] = low + (high - low) * shares
    return list(map(parameters.feasible, points))


def _smoothed(likelihood: Likelihood, best: Candidate) -> tuple[Likelihood, Candidate]:
    """The penalty that the data choose, and the maximum under it. Each depends on the other."""
    identity = np.eye(best.point.size)
    for _ in range(_MOST_SMOOTHINGS if likelihood.penalty.is_open else 0):
        slopes = likelihood.slopes(best, identity)
        information = likelihood.information(slopes) + LEAST_DAMPING * identity
        gradient = slopes @ likelihood.answers.weights
        penalty = likelihood.penalty.chosen(best.point, gradient, information)
        likelihood = dataclasses.replace(likelihood, penalty=penalty)
        before = likelihood.scored(best.point, best.state)
        if (best := likelihood.ascend(before)[0]).score < before.score + RESOLVED:
            break
    return likelihood, likelihood.climb(best)


def settle(
    likelihood: Likelihood,
    peaks: list[Candidate],
    guess: Any,
    z: float,
    refinable: tuple[str, ...],
    announce: Callable[[str], object],
    more_scatter: Callable[[Likelihood, Candidate, Array], Any],
) -> Optimum:
    """Check and profile the first of ``peaks``, starting again from anything better.

    Args:
        likelihood: On the first meshes.
        peaks: Local maxima, the highest first.
        guess: The user's guess of the steady state.
        z: Where the profiles end if weights are equal; see :func:`critical_root`.
        refinable: The directions that may be refined.
        announce: Told of each stage as it begins.
        more_scatter: What other errors than the answers' add to the gradient's covariance.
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
        if (mended := likelihood.checked(best)) is not likelihood:
            finer = mended
            continue
        announce("other solutions")
        rivals = _rivals(likelihood, best, guess) if likelihood.may_have_rivals else []
        seen, identity = peaks + rivals, np.eye(best.point.size)
        slopes, prior = likelihood.slopes(best, identity), likelihood.prior(best.point.size)
        covariance = np.linalg.inv(likelihood.information(slopes) + prior)
        scatter = likelihood.scatter(slopes) + prior + more_scatter(likelihood, best, slopes)
        sandwich = covariance @ scatter @ covariance
        # Twice a profile's drop at the true value is χ², times the ratio of the two variances.
        roots = z * np.sqrt(np.diag(sandwich) / np.diag(covariance))
        walks: dict[int, list[Walk]] = {index: [] for index in likelihood.parameters.plain}
        for index, side in product(walks, (-1, 1)):
            if _highest(seen).score > best.score + NEGLIGIBLE:
                break
            announce(f"interval of {likelihood.parameters.names[index]}")
            found = walk(likelihood, peaks, covariance[index], index, side, roots[index])
            walks[index].append(found)
            seen += found.visited
        if _highest(seen).score > best.score + NEGLIGIBLE:
            peaks = [likelihood.climb(_highest(seen)), *peaks]
            continue
        ends = [w.visited[-1] for sides in walks.values() for w in sides if w.end is not None]
        errors = [_mesh_error(likelihood, end) for end in ends]
        if max(errors, default=0) > RESOLVED:
            finer = _refined(likelihood, ends[np.argmax(errors)], refinable)
        if not finer:
            error = max([error, *errors])
            return Optimum(likelihood, best, slopes, covariance, sandwich, walks, rivals, error)
    raise ConvergenceError(
        f"the fit did not settle: {_MOST_ROUNDS} searches each ended near a higher likelihood or "
        "on too coarse a mesh; fit fewer parameters, or narrow their ranges"
    )


def _highest(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)


def _finer(likelihood: Likelihood, here: Candidate, meshes: tuple[str, ...]) -> Comparison:
    model = likelihood.parameters.at(here.point)
    return Comparison.of(model, likelihood.numerics, meshes, finer=True)


def _mesh_error(likelihood: Likelihood, here: Candidate, *meshes: str) -> float:
    finer = _finer(likelihood, here, meshes or likelihood.directions)
    other = dataclasses.replace(likelihood, numerics=finer.numerics).attempt(here.point, here.state)
    return np.inf if other is None else finer.error(other.score - here.score)


def _refined(
    likelihood: Likelihood, here: Candidate, refinable: tuple[str, ...]
) -> Likelihood | None:
    """With more cells where that matters and is allowed; None if nowhere."""
    meshes = tuple(n for n in refinable if _mesh_error(likelihood, here, n) > RESOLVED / 3)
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
