"""A survey as the likelihood sees it: weighted answers, and their probabilities given age."""

import numpy as np
from scipy import sparse

from femage.analysis.histograms import bin_integrals, bin_of
from femage.model.survey import Survey
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, Indices
from femage.polynomials.piecewise import Piecewise
from femage.polynomials.quadrature import merged
from femage.solution.state import State

#: No answer counts as less likely than this share of a blind guess: the solver's error hides
#: anything smaller, and may even make it negative.
LEAST_ODDS = 1e-6
_YEARS = (5, 1000)


class Answers:
    """The distinct pairs of age and answer in ``survey``.

    An ordinal answer stands for its interval of opinions, and an age in whole years for the year
    that it starts.

    Attributes:
        effective_size: Kish's (Σw)² / Σw²: how many unweighted respondents are worth as much.
        weights: Of each pair. They add up to ``effective_size``.
        squares: The sum of the squared weights of those who gave each pair.
        respondents: How many gave each pair.
        blind: The probability, or density, of each pair's answer under a uniform opinion.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self._years, edges = _year_edges(survey), survey.category_edges
        self._ages, age = np.unique(survey.ages, return_inverse=True)
        self._opinions, opinion = np.unique(survey.opinions, return_inverse=True)
        pairs, pair, self.respondents = np.unique(
            [age, opinion], axis=1, return_inverse=True, return_counts=True
        )
        self._age, self._opinion = pairs
        shares = survey.weights / survey.weights.max()
        shares /= shares.sum()
        self.effective_size = float(1 / (shares @ shares))
        self.weights = self.effective_size * np.bincount(pair.ravel(), shares)
        self._scaled = self.effective_size * shares
        self.squares = np.bincount(pair.ravel(), self._scaled**2)
        given = self._opinions[self._opinion]
        width = np.ones(given.size) if edges is None else np.diff(edges)[bin_of(edges, given)]
        self.blind = width / np.ptp(survey.opinion_range)

    def log_probabilities(self, state: State, pooled: bool = False) -> Array:
        """Of each pair's answer, given its age or, if ``pooled``, at the age of any respondent."""
        at_ages = self._given_age(state)
        space = on_a_line(state.opinion_space, "fit")
        at_opinions = _reading(space, self._opinions, self.survey.category_edges)
        by_age_node = at_opinions @ state.coefficients
        if pooled:
            found = (by_age_node @ (self.weights @ at_ages) / self.effective_size)[self._opinion]
        else:
            rows = at_ages.tocoo()
            terms = rows.data * by_age_node[self._opinion[rows.row], rows.col]
            found = np.bincount(rows.row, terms, self.weights.size)
        return np.log(np.maximum(found, 0) + LEAST_ODDS * self.blind)

    def observed(self, age_edges: Array, opinion_edges: Array, power: int = 1) -> Array:
        """The sum of a ``power`` of the weights in each bin, with axes (age, opinion)."""
        people = self.survey.ages, self.survey.opinions
        return np.histogram2d(*people, (age_edges, opinion_edges), weights=self._scaled**power)[0]

    def bands(self, age_edges: Array) -> Indices:
        """The age band of each pair."""
        return bin_of(age_edges, self._ages)[self._age]

    def chances(self, state: State, opinion_edges: Array) -> Array:
        """The probability of each bin of opinion at each pair's age, with axes (pair, bin)."""
        space = on_a_line(state.opinion_space, "fit")
        by_age_node = bin_integrals(space, opinion_edges) @ state.coefficients
        found = np.maximum(self._given_age(state) @ by_age_node.T, 0) + LEAST_ODDS / len(
            by_age_node
        )
        return found / found.sum(axis=1, keepdims=True)

    def _given_age(self, state: State) -> sparse.csr_array:
        """The matrix from age nodes to each pair's age, divided by π there."""
        rows = _reading(state.age_space, self._ages, self._years)
        alive = rows @ (state.opinion_space.weights @ state.coefficients)
        # Where the model has no one left, no answer is possible.
        scale = 1 / np.where(alive > 0, alive, np.inf)
        return sparse.csr_array(sparse.diags_array(scale) @ rows)[self._age]


def _reading(space: Piecewise, points: Array, edges: Array | None) -> sparse.csr_array:
    """The matrix from coefficients to values at ``points``, or to integrals over their bins."""
    if edges is None:
        return space.sampling(points)
    return bin_integrals(space, edges)[bin_of(edges, points)]


def _year_edges(survey: Survey) -> Array | None:
    low, high = survey.age_range
    if (survey.ages % 1).any() or not _YEARS[0] <= high - low <= _YEARS[1]:
        return None
    return merged(np.array(survey.age_range), np.arange(np.ceil(low), high))
