"""What a reader must know before using a fit's estimates."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from femage.analysis.fitting.answers import LEAST_ODDS
from femage.analysis.fitting.parameters import fittable
from femage.analysis.fitting.result import REJECTED, Comparison
from femage.analysis.fitting.search import Optimum
from femage.analysis.fitting.separation import inseparable
from femage.model.survey import Survey
from femage.solvers.sensitivity import has_sensitivities

_ENTANGLED = 0.98


def gravest_first(
    optimum: Optimum, comparison: Comparison, borrowed: int, first_wave: Survey | None
) -> tuple[str, ...]:
    """Doubts about the model, then about what the estimates mean, then about single intervals."""
    return (
        *_on_the_model(optimum, comparison),
        *_on_separation(optimum),
        *_on_estimates(optimum),
        *_on_borrowing(optimum, borrowed, first_wave),
        *_on_ends(optimum),
    )


def _on_the_model(optimum: Optimum, comparison: Comparison) -> Iterator[str]:
    answers = optimum.likelihood.answers
    best = optimum.best
    parameters = optimum.likelihood.parameters
    if comparison.p_value is not None and comparison.p_value < REJECTED:
        yield "the data reject the model, and the intervals assume that it is true"
    impossible = best.terms < np.log(10 * LEAST_ODDS * answers.blind)
    if count := answers.respondents[impossible].sum():
        yield (
            f"the model all but rules out the answers of {count} respondents; each counts as "
            f"{LEAST_ODDS:g} of a blind guess, which flatters the score"
        )
    rate = parameters.at(best.point).ageing_rate
    if answers.survey.origin > 1000 and rate != 1:
        yield (
            f"the waves are dated in years, but ageing_rate is {rate:.3g}; if ages are in years "
            "too, only 1 lets people age a year in a year"
        )
    if optimum.rivals:
        scores = ", ".join(f"{rival.score:.2f}" for rival in optimum.rivals)
        yield (
            f"the fitted model has other steady states (log-likelihood {scores}); the estimates "
            "belong to the likeliest one found"
        )


def _on_separation(optimum: Optimum) -> Iterator[str]:
    likelihood, covariance = optimum.likelihood, optimum.covariance
    parameters = likelihood.parameters
    for name, reason in parameters.held.items():
        yield (
            f"{reason}. So {name} was held at {fittable(parameters.model)[name]:g}, and the "
            "other estimates hold for that choice alone"
        )
    found = inseparable(parameters, optimum.best.point, likelihood.information(optimum.slopes))
    # Two plain parameters get the note on their ridge, below.
    found = [each for each in found if len(each.moves) > 2 or each.has_heights]
    yield from map(str, found)
    for i, j in combinations(parameters.plain, 2):
        first, second = parameters.names[i], parameters.names[j]
        correlation = covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])
        if abs(correlation) > _ENTANGLED and not any(
            {first, second} <= set(f.moves) for f in found
        ):
            slope = covariance[i, j] / covariance[i, i]
            ridge = f"along {second} ∝ {first}^{slope:.2g}"
            if parameters.axes[i].unit or parameters.axes[j].unit:
                ridge = f"if {second} {'rises' if slope > 0 else 'falls'} as {first} rises"
            yield (
                f"{first} and {second} cannot be told apart well by these data (correlation "
                f"{correlation:.3f}): near the estimate, the fit hardly changes {ridge}"
            )


def _on_estimates(optimum: Optimum) -> Iterator[str]:
    parameters = optimum.likelihood.parameters
    if flattened := optimum.likelihood.penalty.flattened:
        yield (
            f"the data show no need for {', '.join(flattened)}, so the penalty holds those heights "
            "at zero: their narrow intervals are the penalty's, and bound nothing. Give a "
            "smoothness to see what the data allow"
        )
    stuck = parameters.bound_sides(optimum.best.point)
    for index, name in enumerate(parameters.names):
        sides = optimum.walks.get(index, ())
        if stuck[index]:
            yield f"{name} lies on an end of the range searched: it is a limit, not an estimate"
        elif sides and all(side.end is None and not side.lost for side in sides):
            yield f"{name} is not determined: the data bound it on neither side"


def _on_borrowing(optimum: Optimum, borrowed: int, first_wave: Survey | None) -> Iterator[str]:
    if borrowed:
        yield (
            f"newborn was taken from this survey: its {borrowed} numbers count as parameters, but "
            "the intervals and the misfit leave out their error: both claim too much"
        )
    if first_wave is not None:
        followed = has_sensitivities(optimum.likelihood.numerics)
        yield (
            f"initial is the wave of {first_wave.waves[0]:g}, which is therefore not scored; "
            f"the intervals {'allow for' if followed else 'leave out'} its sampling error, and the "
            "misfit leaves it out. FreeInitial fits it with the rest instead"
        )


def _on_ends(optimum: Optimum) -> Iterator[str]:
    likelihood, parameters = optimum.likelihood, optimum.likelihood.parameters
    for index, sides in optimum.walks.items():
        name = parameters.names[index]
        for word, side in zip(("lower", "upper"), sides, strict=True):
            if side.gapped:
                yield (
                    f"the likelihood has another maximum, nearly as high, on the {word} side of "
                    f"{name}; the interval spans both"
                )
            if side.lost:
                yield (
                    f"the {word} end of {name} is unknown: no {likelihood.solution} was found "
                    "that far"
                )
            elif side.blocked_by:
                yield (
                    f"the {word} end of {name} is left open: its profile falls near "
                    f"{parameters.value(index, side.visited[-1].point[index]):.3g} only because "
                    f"of the range searched for {' and '.join(side.blocked_by)}"
                )
