"""What a fit is measured against: a model without age."""

import numpy as np
from scipy.special import xlogy

from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.result import Score
from femage.analysis.histograms import bin_of
from femage.model.model import Model
from femage.model.pieces import piece_in
from femage.model.survey import Survey
from femage.model.tables import Bands
from femage.polynomials.arrays import Array

_MOST_BINS = 50


def age_free_score(answers: Answers) -> Score:
    """The score of one histogram for all ages: over the categories, or with the best AIC."""
    survey = answers.survey

    def histogram(edges: Array) -> Score:
        counts, squares = (
            answers.observed(np.array(survey.age_range), edges, p).sum(axis=0) for p in (1, 2)
        )
        heights = counts / counts.sum() / (1 if survey.ordinal else np.diff(edges))
        typical = np.divide(squares, counts, out=np.ones(counts.size), where=counts > 0)
        penalty = typical @ (1 - counts / counts.sum())
        return Score(float(xlogy(counts, heights).sum()), counts.size - 1, float(penalty))

    if survey.category_edges is not None:
        return histogram(survey.category_edges)
    grids = (np.linspace(*survey.opinion_range, bins + 2) for bins in range(_MOST_BINS))
    return min(map(histogram, grids), key=lambda score: score.aic)


def borrowed_parameters(model: Model, survey: Survey) -> int:
    """How many numbers μ took from ``survey``: none, unless it is ``survey.newborn(...)``."""
    newborn = getattr(piece_in(model.newborn), "base", model.newborn)
    if not isinstance(newborn, Bands):
        return 0
    edges, order = np.asarray(newborn.edges), np.argsort(survey.ages)
    bins, weights = bin_of(edges, survey.opinions[order]), survey.weights[order]
    shares = np.diff(edges) * newborn.values
    matches = np.diff(survey.ages[order], append=np.inf) > 0
    for which, share in enumerate(shares / shares.sum()):
        matches &= np.abs(np.cumsum(weights * (bins == which)) / np.cumsum(weights) - share) < 1e-9
    return shares.size - 1 if matches.any() else 0
