"""What a fit is measured against: a model without age, and the survey's own table."""

import numpy as np
from scipy.special import chdtrc, xlogy

from femage.analysis.fitting.answers import LEAST_ODDS, Answers
from femage.analysis.fitting.result import Comparison, Score
from femage.analysis.histograms import bin_of
from femage.model.model import Model
from femage.model.survey import Survey
from femage.model.tables import Bands
from femage.polynomials.arrays import Array
from femage.solution.state import State

_MOST_BINS = 50


def age_free_score(answers: Answers) -> Score:
    """The score of one histogram for all ages: over the categories, or with the best AIC."""
    survey = answers.survey

    def histogram(edges: Array) -> Score:
        counts = answers.observed(np.array(survey.age_range), edges)[0]
        heights = counts / counts.sum() / (1 if survey.ordinal else np.diff(edges))
        return Score(float(xlogy(counts, heights).sum()), counts.size - 1)

    if survey.category_edges is not None:
        return histogram(survey.category_edges)
    grids = (np.linspace(*survey.opinion_range, bins + 2) for bins in range(_MOST_BINS))
    return min(map(histogram, grids), key=lambda score: score.aic)


def borrowed_parameters(model: Model, survey: Survey) -> int:
    """How many numbers μ took from ``survey``: none, unless it is ``survey.newborn(...)``."""
    if not isinstance(model.newborn, Bands):
        return 0
    edges, order = np.asarray(model.newborn.edges), np.argsort(survey.ages)
    bins, weights = bin_of(edges, survey.opinions[order]), survey.weights[order]
    shares = np.diff(edges) * model.newborn.values
    matches = np.diff(survey.ages[order], append=np.inf) > 0
    for which, share in enumerate(shares / shares.sum()):
        matches &= np.abs(np.cumsum(weights * (bins == which)) / np.cumsum(weights) - share) < 1e-9
    return shares.size - 1 if matches.any() else 0


def compare(answers: Answers, state: State, age_edges: Array, parameters: int) -> Comparison:
    """The survey's table beside that of ``state``, for which ``parameters`` were fitted."""
    edges = answers.survey._opinion_edges(None)
    observed = answers.observed(age_edges, edges)
    expected = answers.expected(state, age_edges, edges)
    least = LEAST_ODDS * observed.mean(axis=1, keepdims=True)
    deviance = float(2 * xlogy(observed, observed / np.maximum(expected, least)).sum())
    freedom = max(observed.size - len(observed) - parameters, 0)
    chance = float(chdtrc(freedom, deviance)) if freedom else None
    return Comparison(age_edges, edges, observed, expected, deviance, freedom, chance)
