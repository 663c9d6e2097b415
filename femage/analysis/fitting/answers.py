"""A survey as the likelihood sees it: weighted answers, and their probabilities given age."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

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

#: A steady state, or a run at each wave.
States = State | Sequence[State]
#: Reads numbers from states. Given derivatives of their coefficients too, it gives theirs.
Reading = Callable[..., Array]


class Answers:
    """The distinct pairs of age and answer in ``survey``, one wave after another.

    An ordinal answer stands for its interval of opinions, and an age in whole years for the year
    that it starts.

    Attributes:
        times: The model's time at each wave. A single survey has the one time 0.
        effective_size: Kish's (Σw)² / Σw²: how many unweighted respondents are worth as much.
        weights: Of each pair. They add up to ``effective_size``.
        squares: The sum of the squared weights of those who gave each pair.
        respondents: How many gave each pair.
        blind: The probability, or density, of each pair's answer under a uniform opinion.
        wave: The wave of each pair; ``ages`` and ``opinions`` are the pair itself.
    """

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self._years, edges = _year_edges(survey), survey.category_edges
        asked = np.zeros(len(survey)) if survey.times is None else survey.times
        self.times, wave = np.unique(asked, return_inverse=True)
        pairs, pair, self.respondents = np.unique(
            [wave, survey.ages, survey.opinions], axis=1, return_inverse=True, return_counts=True
        )
        self.wave, self.ages, self.opinions = pairs[0].astype(int), pairs[1], pairs[2]
        self._pair, shares = pair.ravel(), survey.weights / survey.weights.max()
        shares /= shares.sum()
        self.effective_size = float(1 / (shares @ shares))
        self._scaled = self.effective_size * shares
        self.weights, self.squares = (np.bincount(self._pair, self._scaled**p) for p in (1, 2))
        width = 1.0 if edges is None else np.diff(edges)[bin_of(edges, self.opinions)]
        self.blind = np.ones(self.wave.size) * width / np.ptp(survey.opinion_range)
        # A search meets the same spaces again and again.
        self._matrices = lru_cache(2 * self.times.size)(self._find_matrices)

    def log_probabilities(self, state: States, changes: Sequence[Array] | None = None) -> Array:
        """Of each pair's answer, given its age; or their derivatives, for those of the states."""
        found, slopes = [], []
        for wave, one, (_, _, at_pairs), scale in self._waves(state):
            found.append(scale * (at_pairs @ one.coefficients.ravel()))
            if changes is not None:
                slopes.append(scale * (changes[wave].reshape(-1, at_pairs.shape[1]) @ at_pairs.T))
        probabilities = np.concatenate(found)
        floored = np.maximum(probabilities, 0) + LEAST_ODDS * self.blind
        if changes is None:
            return np.log(floored)
        return np.hstack(slopes) * ((probabilities > 0) / floored)

    def pooled_log_probabilities(self, state: States) -> Array:
        """Of each pair's answer at the age of any respondent of its wave."""
        found = []
        for wave, one, (at_opinions, at_ages, _), scale in self._waves(state):
            weights = self.weights[self.wave == wave]
            everyone = (weights * scale) @ at_ages / weights.sum()
            found.append(at_opinions @ (one.coefficients @ everyone))
        return np.log(np.maximum(np.concatenate(found), 0) + LEAST_ODDS * self.blind)

    def chances(
        self, state: States, opinion_edges: Array, changes: Sequence[Array] | None = None
    ) -> Array:
        """The probability of each bin of opinion at each pair's age, with axes (pair, bin)."""
        found = []
        for wave, one, (_, at_ages, _), scale in self._waves(state):
            in_bins = bin_integrals(on_a_line(one.opinion_space, "fit"), opinion_edges).toarray()
            by_age_node = in_bins @ (one.coefficients if changes is None else changes[wave])
            at_pairs = by_age_node.reshape(-1, at_ages.shape[1]) @ at_ages.T * scale
            found.append(at_pairs.reshape(*by_age_node.shape[:-1], -1))
        chances = np.concatenate(found, axis=-1).swapaxes(-1, -2)
        if changes is not None:
            return chances
        chances = np.maximum(chances, 0) + LEAST_ODDS / chances.shape[1]
        return chances / chances.sum(axis=1, keepdims=True)

    def bands(self, age_edges: Array) -> Indices:
        """The age band of each pair, counting on from one wave to the next."""
        return self.wave * (age_edges.size - 1) + bin_of(age_edges, self.ages)

    def observed(self, age_edges: Array, opinion_edges: Array, power: int = 1) -> Array:
        """The sum of a ``power`` of the weights in each bin, with axes (band, opinion)."""
        table = np.zeros((self.times.size * (age_edges.size - 1), opinion_edges.size - 1))
        places = self.bands(age_edges), bin_of(opinion_edges, self.opinions)
        np.add.at(table, places, np.bincount(self._pair, self._scaled**power))
        return table

    def _waves(self, state: States) -> Iterator[tuple[int, State, list[sparse.csr_array], Array]]:
        """Each wave's number, state and matrices, and 1/π at the age of each of its pairs."""
        for wave, one in enumerate([state] if isinstance(state, State) else state):
            matrices = self._matrices(wave, on_a_line(one.opinion_space, "fit"), one.age_space)
            alive = matrices[1] @ (one.opinion_space.weights @ one.coefficients)
            # Where the model has no one left, no answer is possible.
            yield wave, one, matrices, 1 / np.where(alive > 0, alive, np.inf)

    def _find_matrices(
        self, wave: int, opinion: Piecewise, age: Piecewise
    ) -> list[sparse.csr_array]:
        """From nodes to the pairs of a wave: in opinion, in age, and in both at once."""
        own = self.wave == wave
        at_opinions = _reading(opinion, self.opinions[own], self.survey.category_edges)
        at_ages = _reading(age, self.ages[own], self._years)
        entries = at_opinions.tocoo()
        products = at_ages[entries.row].tocoo()
        each = products.row
        places = entries.row[each], entries.col[each].astype(int) * age.size + products.col
        shape = int(own.sum()), opinion.size * age.size
        both = sparse.csr_array((entries.data[each] * products.data, places), shape)
        return [at_opinions, at_ages, both]


def _reading(space: Piecewise, points: Array, edges: Array | None) -> sparse.csr_array:
    """The matrix from coefficients to values at ``points``, or to integrals over their bins."""
    if edges is None:
        return space.sampling(points)
    return sparse.csr_array(bin_integrals(space, edges))[bin_of(edges, points)]


def _year_edges(survey: Survey) -> Array | None:
    low, high = survey.age_range
    if (survey.ages % 1).any() or not _YEARS[0] <= high - low <= _YEARS[1]:
        return None
    return merged(np.array(survey.age_range), np.arange(np.ceil(low), high))
