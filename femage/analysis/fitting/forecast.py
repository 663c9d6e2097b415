"""What a run that was fitted to a repeated survey says of other dates."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from femage import limits
from femage.accuracy.estimate import Comparison
from femage.accuracy.resolution import warn
from femage.analysis.fitting.answers import LEAST_ODDS, Answers
from femage.analysis.fitting.fit import checked_confidence
from femage.analysis.fitting.intervals import critical_root
from femage.analysis.fitting.likelihood import Candidate
from femage.analysis.fitting.parameters import Parameters
from femage.analysis.fitting.penalty import forms
from femage.analysis.fitting.result import Fit, aligned
from femage.analysis.fitting.run_likelihood import RunLikelihood
from femage.analysis.histograms import bin_integrals, checked_bands
from femage.errors import InputError
from femage.model.model import Model
from femage.model.survey import Survey
from femage.model.tables import BandTable
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, finite_array
from femage.solution.result import Result
from femage.solution.state import State
from femage.solvers.march import March

_RESOLVED = 2e-3  # in a share; a survey of 60,000 would have that standard error


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """The opinions by age band at some dates, with intervals. Print it for a table.

    Attributes:
        model: The fitted model, with its ready-made functions carried on to the last date.
        survey: The waves that it was fitted to.
        dates: On the survey's own calendar.
        age_edges: The edges of the age bands.
        opinion_edges: The edges of the categories, or of ten bins.
        shares: The share of each bin, with axes (date, band, bin).
        shares_low: The lower ends of their intervals.
        shares_high: The upper ends.
        means: The mean of the bins' middles, with axes (date, band).
        means_low: The lower ends of their intervals.
        means_high: The upper ends.
        confidence: The level of the intervals.
        error_estimate: The largest error that the meshes leave in a share.
        notes: What the intervals leave out.
        warnings: What looked under-resolved.
    """

    model: Model
    survey: Survey
    dates: Array
    age_edges: Array
    opinion_edges: Array
    shares: Array
    shares_low: Array
    shares_high: Array
    means: Array
    means_low: Array
    means_high: Array
    confidence: float
    error_estimate: float
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return aligned(self.report())

    def report(self) -> list[tuple[str, object]]:
        """The rows that it prints: the mean opinion of each age band at each date."""
        edges, margins = self.age_edges, (self.means_high - self.means_low) / 2
        head = [f"{young:.4g} to {old:.4g}" for young, old in pairwise(edges)]
        cells = [
            [f"{mean:.3f} ± {margin:.3f}" for mean, margin in zip(*row, strict=True)]
            for row in zip(self.means, margins, strict=True)
        ]
        lines = ("".join(f"{cell:<17}" for cell in row).rstrip() for row in [head, *cells])
        return [
            ("forecast", f"the mean opinion, with its {100 * self.confidence:g}% interval"),
            *zip(["ages", *(f"{date:g}" for date in self.dates)], lines, strict=True),
            *(("note", note) for note in self.notes),
        ]


def forecast(
    fit: Fit, dates: ArrayLike, *, bands: int | ArrayLike | None = None, confidence: float = 0.95
) -> Forecast:
    """Run a fitted model on, and give the opinions by age with their intervals.

    Ready-made functions of time get further knots, whose heights are as the penalty expects, and
    as uncertain. The intervals cover that and the estimates' error, by the delta method.

    Args:
        fit: The fit of a repeated survey.
        dates: On the survey's own calendar, such as years. For ``Survey(times=...)`` they are t.
        bands: The age bands, as for :func:`fit`. Default: those of the fit.
        confidence: The level of the intervals.

    Warns:
        ResolutionWarning: The fit's meshes are too coarse for these dates.
    """
    if not isinstance(fit, Fit) or fit.run is None:
        what = "a steady state's" if isinstance(fit, Fit) else reprlib.repr(fit)
        raise InputError(f"fit is {what}; give the fit of a survey with times")
    survey, z = fit.survey, critical_root(checked_confidence(confidence))
    dates = checked_dates(dates, survey)
    age_edges, edges = fit.comparison.age_edges, survey.opinion_edges()
    if bands is not None:
        age_edges = survey.age_edges(checked_bands(bands, survey.age_range))
    times = dates - survey.origin
    model, names, covariance, notes = carried_on(fit, times[-1])
    ranges = {name: fit.estimates[name].searched for name in fit.plain_estimates}
    free = Parameters.of(model, {name: ranges.get(name) for name in names}, times[-1])

    # Which parameters need differences is decided on the survey, as it was in the fit.
    likelihood = RunLikelihood(Answers(survey), free, fit.numerics)
    steps = likelihood.checked(likelihood.at(point := free.start)).differenced
    ahead = RunLikelihood(likelihood.answers, free, fit.numerics, differenced=steps, times=times)
    here = Candidate(point, ahead.states(point), np.empty(0), 0.0)
    read = partial(_shares, age_edges=age_edges, opinion_edges=edges)
    shares = read(here.state)
    slopes = np.moveaxis(ahead.derivatives(here, np.eye(len(names)), read), 0, -1)
    slopes /= free.slopes(point)

    def margins(of: Array) -> Array:
        return z * np.sqrt(np.maximum(((of @ covariance) * of).sum(axis=-1), 0))

    middles, inside = (edges[1:] + edges[:-1]) / 2, np.clip(shares, LEAST_ODDS, 1 - LEAST_ODDS)
    in_odds, in_mean = margins(slopes) / (inside * (1 - inside)), margins(middles @ slopes)
    finer = Comparison.of(model, fit.numerics, finer=True)
    other = March(model, finer.numerics, times[-1])
    error = finer.error(np.abs(read(list(map(other.advance, times))) - shares).max())
    warn(complaints := _complaints(error, fit))
    return Forecast(
        model,
        survey,
        dates,
        age_edges,
        edges,
        shares,
        expit(logit(inside) - in_odds),
        expit(logit(inside) + in_odds),
        means := shares @ middles,
        means - in_mean,
        means + in_mean,
        float(confidence),
        error,
        notes,
        complaints,
    )


def checked_dates(dates: ArrayLike, survey: Survey) -> Array:
    """``dates``, in order."""
    found = np.unique(finite_array("dates", dates))
    limits.require_within("dates", found.size, limits.MAX_SURVEY_TIMES, "give fewer")
    if not found.size or found[0] < survey.origin or found[-1] == survey.origin:
        raise InputError(
            f"dates = {reprlib.repr(found.tolist())} will not do; give dates after "
            f"{survey.origin:g}, on the calendar of the waves"
        )
    return found


def carried_on(fit: Fit, until: float) -> tuple[Model, list[str], Array, tuple[str, ...]]:
    """The model with knots up to ``until``, what is uncertain in it, its covariance, and notes."""
    assert fit.covariance is not None
    model, names, covariance = fit.model, list(fit.estimates), fit.covariance
    notes = [note for note in fit.notes[:1] if fit.verdict == "rejected"]
    for field, piece in fit.model.parts.pieces.items():
        longer = piece.extended(until)
        for heights in longer.heights:
            new = np.isin(heights.names, piece.names, invert=True)
            weights = fit.penalties.get(heights.name, (0.0, 0.0))
            if not new.any():
                continue
            if not any(weights):
                notes.append(f"{heights.name} has no penalty to go on by, so its last value holds")
                continue
            # The penalty is a prior, which says what to expect of the new heights given the old.
            precision = np.tensordot(weights, forms(heights), 1)
            spread = np.linalg.inv(precision[np.ix_(new, new)])
            following = -spread @ precision[np.ix_(new, ~new)]
            old, added = (np.array(heights.names)[which].tolist() for which in (~new, new))
            values = following @ [model.parameters[name] for name in old]
            model = model.replace(**{field: longer}).replace(
                **dict(zip(added, values, strict=True))
            )
            both = np.vstack([np.eye(len(names)), following @ np.equal.outer(old, names)])
            names, covariance = names + added, both @ covariance @ both.T
            covariance[-len(added) :, -len(added) :] += spread
    if isinstance(model.initial, BandTable):
        notes.append("the intervals take initial as exact; FreeInitial would allow for its error")
    if not any(each.name == "period" for each in fit.heights):
        notes.append("no force by period was fitted, so the intervals allow for no future events")
    return model, names, covariance, tuple(notes)


def _shares(
    states: Sequence[State],
    age_edges: Array,
    opinion_edges: Array,
    changes: Sequence[Array] | None = None,
) -> Array:
    """With axes (date, band, bin); or their derivatives, for those of the states."""
    found = []
    for index, state in enumerate(states):
        by_age = bin_integrals(state.age_space, age_edges).toarray().T
        by_opinion = bin_integrals(on_a_line(state.opinion_space), opinion_edges).toarray()
        values = state.coefficients if changes is None else changes[index]
        people = state.opinion_space.weights @ state.coefficients @ by_age
        found.append((by_opinion @ values @ by_age / people).swapaxes(-1, -2))
    return np.stack(found, axis=-3)


def _complaints(error: float, fit: Fit) -> tuple[str, ...]:
    if error <= _RESOLVED:
        return ()
    opinion, age = fit.numerics.cells
    return (
        f"under-resolved forecast: the meshes leave a share off by about {error:.1g}; fit again "
        f"with opinion={2 * opinion} and age={2 * age}",
    )
