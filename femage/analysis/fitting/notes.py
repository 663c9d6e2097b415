"""What a reader must know before using a fit's estimates."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from femage.analysis.fitting.answers import LEAST_ODDS
from femage.analysis.fitting.parameters import fittable
from femage.analysis.fitting.result import Comparison
from femage.analysis.fitting.search import Summit

_ENTANGLED = 0.98
_REJECTED = 0.01


def notes_on_parameters(summit: Summit) -> Iterator[str]:
    """Which parameters cannot be told apart, lie on a bound, or have doubtful intervals."""
    parameters, covariance = summit.likelihood.parameters, summit.covariance
    for name, reason in parameters.held.items():
        yield (
            f"{reason}. So {name} was held at {fittable(parameters.model)[name]:g}, and the "
            "other estimates hold for that choice alone"
        )
    for (i, first), (j, second) in combinations(enumerate(parameters.names), 2):
        correlation = covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
        if abs(correlation) > _ENTANGLED:
            slope = covariance[i, j] / covariance[i, i]
            ridge = f"along {second} ∝ {first}^{slope:.2g}"
            if parameters.linear[[i, j]].any():
                ridge = f"if {second} {'rises' if slope > 0 else 'falls'} as {first} rises"
            yield (
                f"{first} and {second} cannot be told apart well by these data (correlation "
                f"{correlation:.3f}): near the estimate, the fit hardly changes {ridge}"
            )
    stuck = parameters.bound_sides(summit.best.point)
    for index, (name, sides) in enumerate(zip(parameters.names, summit.walks, strict=True)):
        if stuck[index]:
            yield f"{name} lies on an end of the range searched: it is a limit, not an estimate"
        elif all(side.end is None and not side.lost for side in sides):
            yield f"{name} is not determined: the data bound it on neither side"
        for word, side in zip(("lower", "upper"), sides, strict=True):
            if side.gapped:
                yield (
                    f"the likelihood has another maximum, nearly as high, on the {word} side of "
                    f"{name}; the interval spans both"
                )
            if side.lost:
                yield f"the {word} end of {name} is unknown: no steady state was found that far"
            elif side.blocked_by:
                yield (
                    f"the {word} end of {name} is left open: its profile falls near "
                    f"{parameters.value(index, side.visited[-1].point[index]):.3g} only because "
                    f"of the range searched for {' and '.join(side.blocked_by)}"
                )


def notes_on_model(summit: Summit, comparison: Comparison, borrowed: int) -> Iterator[str]:
    """Where the model itself, or the choice of its steady state, is in doubt."""
    answers, best = summit.likelihood.answers, summit.best
    if summit.rivals:
        scores = ", ".join(f"{rival.score:.2f}" for rival in summit.rivals)
        yield (
            f"the fitted model has other steady states (log-likelihood {scores}); the estimates "
            "belong to the likeliest one found"
        )
    if impossible := answers.respondents[
        best.terms < np.log(10 * LEAST_ODDS * answers.blind)
    ].sum():
        yield (
            f"the model all but rules out the answers of {impossible} respondents; each counts as "
            f"{LEAST_ODDS:g} of a blind guess, which flatters the score"
        )
    if comparison.p_value is not None and comparison.p_value < _REJECTED:
        yield "the data reject the model, and the intervals assume that it is true"
    if borrowed:
        yield (
            f"newborn was taken from this survey: its {borrowed} numbers count as parameters, but "
            "the intervals and the misfit leave out their error: both claim too much"
        )
