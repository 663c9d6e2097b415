"""The likelihood of opinion given age, against closed forms."""

import numpy as np
import pytest

from femage import Bands, Model, State, Survey
from femage.age.space import AgeSpace
from femage.analysis.fitting.answers import LEAST_ODDS, Answers
from femage.analysis.fitting.misfit import compare
from femage.analysis.fitting.scores import age_free_score, borrowed_parameters
from femage.opinion.space import OpinionSpace

RANGES = (0, 10), (0, 2)
EDGES = np.array([0, 0.5, 2])


def state_of(density):
    x, a = OpinionSpace([0, 0.7, 2], 2), AgeSpace([0, 3.3, 10], 2)
    return State(x, a, density(a.nodes, x.nodes[:, None]))


# π(a) ∝ 1 + a, and opinion given age is (1 + a x) / (2 + 2a).
STATE = state_of(lambda a, x: 1 + a * x)


def score(ages, opinions, weights=None, edges=None, state=STATE):
    weights = np.ones(len(ages)) if weights is None else weights
    answers = Answers(Survey(ages, opinions, weights, *RANGES, edges))
    return answers.weights @ answers.log_probabilities(state)


def test_a_continuous_answer_counts_by_its_density_given_age():
    a, x = np.array([0.5, 4.2, 9.9]), np.array([0.1, 2.0, 1.3])
    assert score(a, x) == pytest.approx(np.log((1 + a * x) / (2 + 2 * a)).sum(), abs=1e-4)


def test_an_ordinal_answer_counts_by_its_interval():
    assert score([4.5], [0.25], edges=EDGES) == pytest.approx(
        np.log((0.5 + 4.5 / 8) / 11), abs=1e-4
    )


@pytest.mark.parametrize(("age", "middle"), [(0, 0.5), (3, 3.5), (10, 9.5)])
def test_a_whole_age_stands_for_its_year(age, middle):
    assert score([age], [2]) == pytest.approx(np.log((1 + 2 * middle) / (2 + 2 * middle)), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_weights_count_by_their_ratios_and_add_up_to_the_effective_size(unit):
    expected = (3 * score([1.5], [0.2]) + score([7.5], [1.9])) * 1.6 / 4
    assert score([1.5, 7.5], [0.2, 1.9], unit * np.array([3, 1])) == pytest.approx(expected)


def test_an_answer_where_the_density_undershoots_has_the_least_odds():
    dipping = state_of(lambda a, x: x - 0.01 + 0 * a)
    assert score([2.5], [0], state=dipping) == pytest.approx(np.log(LEAST_ODDS / 2))


def test_the_expected_table_is_for_the_respondents_own_ages():
    survey = Survey([0.5, 1.5, 8.5], [0.2, 1, 1], np.ones(3), *RANGES, EDGES)
    table = compare(Answers(survey), STATE, np.array([0, 5, 10]))
    low = (0.5 + survey.ages / 8) / (2 + 2 * survey.ages)
    assert table.observed.tolist() == [[1, 1], [0, 1]]
    assert table.expected[:, 0] == pytest.approx([low[:2].sum(), low[2]], abs=1e-5)
    assert table.expected.sum(axis=1) == pytest.approx([2, 1])
    assert (table.degrees_of_freedom, table.p_value) == (0, None)  # too few for any test


def test_without_age_the_categories_have_their_observed_shares():
    survey = Survey([1, 2, 3, 4], [0.2, 1, 1, 1], np.ones(4), *RANGES, EDGES)
    found = age_free_score(Answers(survey))
    assert found.log_likelihood == pytest.approx(np.log(0.25 * 0.75**3))
    assert found.aic == pytest.approx(2 - 2 * found.log_likelihood)


def test_without_age_a_continuous_score_is_near_the_entropy():
    x = 2 * np.sqrt(np.random.default_rng(1).random(4000))
    found = age_free_score(Answers(Survey(np.ones(4000), x, np.ones(4000), *RANGES)))
    assert found.log_likelihood == pytest.approx(np.log(x / 2).sum(), abs=25)


def test_a_newborn_density_from_the_survey_is_recognised():
    rng = np.random.default_rng(2)
    survey = Survey(rng.integers(0, 10, 99), 2 * rng.random(99), 1 + rng.random(99), *RANGES)
    model = Model(1, 1, 1, ages=RANGES[0], opinions=RANGES[1])
    assert borrowed_parameters(model.replace(newborn=survey.newborn(3, bins=5)), survey) == 4
    assert borrowed_parameters(model.replace(newborn=Bands(EDGES, [1, 3])), survey) == 0
