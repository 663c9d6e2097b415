"""Whether a survey's table of age and opinion could have come from the fitted model."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.special import chdtrc, xlogy

from femage.analysis.fitting.answers import Answers, States
from femage.analysis.fitting.result import Comparison
from femage.polynomials.arrays import Array

_FEWEST_EXPECTED = 5  # respondents in a bin, for the χ² law to hold
_DISTINCT = 1e-7  # parameters that move the table more alike than this count as one
_BORROWED_RESPONDENTS = 20  # the say that its band and its answer have in a bin's typical weight


def compare(
    answers: Answers,
    state: States,
    age_edges: Array,
    slopes: Iterable[Array] = (),
    borrowed: int = 0,
) -> Comparison:
    """The survey's table beside that of ``state``.

    Args:
        answers: The survey.
        state: The fitted steady state, or the run at each wave.
        age_edges: The edges of the age bands.
        slopes: For each fitted parameter, the derivative of ``answers.chances``.
        borrowed: How many more numbers the model took from the survey.
    """
    edges = answers.survey.opinion_edges()
    observed = answers.observed(age_edges, edges)
    typical = _typical_weights(answers, age_edges, edges)
    band, chances = answers.bands(age_edges), answers.chances(state, edges)
    summing = sparse.csr_array(
        (answers.weights, (band, np.arange(band.size))), (len(observed), band.size)
    )
    expected = summing @ chances
    # The gaps, and how each parameter moves them, in coordinates where they are standard normal.
    columns = np.stack([observed - expected, *(summing @ each for each in slopes)], axis=-1)
    standard = np.vstack(
        [
            _standardising(chances[band == row], answers.weights[band == row], typical[row]) @ own
            for row, own in enumerate(columns)
        ]
    )
    gaps, moves = standard[:, 0], standard[:, 1:]
    moves /= np.linalg.norm(moves, axis=0) + 1e-300
    explained, _, rank, _ = np.linalg.lstsq(moves, gaps, rcond=_DISTINCT)
    left = gaps - moves @ explained
    chi_square, freedom = float(left @ left), max(left.size - int(rank) - borrowed, 0)
    deviance = float(2 * (xlogy(observed, observed) - xlogy(observed, expected)).sum())
    chance = float(chdtrc(freedom, chi_square)) if freedom else None
    if answers.survey.times is not None:
        by_wave = -1, age_edges.size - 1, edges.size - 1
        observed, expected, typical = (t.reshape(by_wave) for t in (observed, expected, typical))
    return Comparison(
        age_edges, edges, observed, expected, deviance, freedom, chance, chi_square, typical
    )


def _typical_weights(answers: Answers, age_edges: Array, opinion_edges: Array) -> Array:
    """Σw² / Σw in each bin. One with few respondents leans on a product of band and answer."""
    people, sums, squares = (answers.observed(age_edges, opinion_edges, p) for p in range(3))

    def ratio(above: Array, below: Array) -> Array:
        return np.divide(above, below, out=np.ones(below.shape), where=below > 0)

    by_answer = ratio(squares.sum(axis=0), sums.sum(axis=0))
    product = np.outer(ratio(squares.sum(axis=1), sums @ by_answer), by_answer)
    own = people / (people + _BORROWED_RESPONDENTS)
    return own * ratio(squares, sums) + (1 - own) * product


def _standardising(chances: Array, weights: Array, typical: Array) -> Array:
    """The matrix that joins one band's sparse bins, and makes the gaps left independent.

    Under the model a respondent with the ``chances`` p and the weight w who gives answer k adds
    w (e_k - p) to the gaps, and w is on average ``typical[k]`` for those who do.
    """
    joined = _joined(weights @ chances / typical)[:-1]  # the last gap follows from the others
    plain, heavy = chances @ joined.T, (chances * typical) @ joined.T
    cross = (weights * heavy.T) @ plain
    covariance = np.diag(weights @ heavy) - cross - cross.T
    covariance += (weights * (chances @ typical) * plain.T) @ plain
    return np.linalg.solve(np.linalg.cholesky(covariance), joined)


def _joined(counts: Array) -> Array:
    """A row of ones and zeros for each run of neighbouring bins that together hold enough."""
    groups = list(np.eye(counts.size))
    while len(groups) > 1 and (sizes := np.array(groups) @ counts).min() < _FEWEST_EXPECTED:
        least = int(sizes.argmin())
        beside = [n for n in (least - 1, least + 1) if 0 <= n < len(groups)]
        groups[min(beside, key=lambda n: sizes[n])] += groups[least]
        del groups[least]
    return np.array(groups)
