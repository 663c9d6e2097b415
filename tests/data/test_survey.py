import numpy as np
import pytest

from femage import InputError, Model
from femage.data.survey import read_survey
from femage.model.survey import Survey

pytestmark = pytest.mark.filterwarnings("error")

ESS = """cntry,agea,lrscale,pspwght
GB,20,1,1
GB,20,3,3
GB,77,2,2
GB,89 or older,3,2
GB,999,2,1
GB,40,77,1
GB,40,,1
GB,40,.d: Do not know,1
GB,15,2,1
GB,40,2,0
GB,40,2,
FR,40,2,1
Total,60,2,1
Source: none
"""
OPTIONS = {
    "opinion": "lrscale",
    "weight": "pspwght",
    "select": {"cntry": "GB"},
    "missing": {"age": 999, "opinion": [77, 88]},
}


def read(path, **options):
    return read_survey(path, **{"ages": (18, 98), "opinions": (0.5, 3.5), **options})


def test_every_row_is_accounted_for(write):
    survey = read(write(ESS), **OPTIONS)
    assert list(survey.ages) == [20, 20, 77, 89]
    assert survey.report() == (
        "4 of 12 rows used, 8 left out (not selected: 1; age missing: 1; opinion missing: 3; "
        "weight missing: 1; age outside 18 to 98: 1; weight zero: 1)"
    )


def test_densities_are_weighted_histograms(write):
    survey = read(write(ESS), **OPTIONS)
    assert survey.newborn().values == pytest.approx([0.25, 0, 0.75])
    expected = np.array([[1 / 20, 0, 3 / 20], [0, 2 / 60, 2 / 60]]) / 8
    assert survey.initial([18, 38, 98]).values == pytest.approx(expected)
    model = Model(1, 1, 0.1, initial=survey.initial(), ages=(18, 98), opinions=(0.5, 3.5))
    assert model.initial_density(20, 3) == pytest.approx(survey.initial()(20, 3))
    with pytest.raises(InputError, match="no respondent is in the band from age 30"):
        survey.initial([18, 30, 50, 98])


@pytest.mark.parametrize(
    ("answers", "options", "opinions", "edges"),
    [
        ("1 3", {}, [1, 3], [0.5, 1.5, 2.5, 3.5]),
        ("1 3", {"opinions": (1, 3)}, [1, 3], [1, 1.5, 2.5, 3]),
        ("1 3", {"ordinal": False}, [1, 3], None),
        ("1 3", {"opinions": (0, 100)}, [1, 3], None),
        ("1,5 3", {}, [1.5, 3], None),
        ("1 3", {"opinions": (-1, 1), "categories": [3, 1]}, [0.5, -0.5], [-1, 0, 1]),
        ("Left RIGHT", {"categories": ["left", 2, "right"]}, [1, 3], [0.5, 1.5, 2.5, 3.5]),
    ],
)
def test_scales(write, answers, options, opinions, edges):
    survey = read(write("Age;Opinion\n30;{}\n40;{}\n".format(*answers.split())), **options)
    assert list(survey.opinions) == opinions
    assert (list(survey.category_edges) if survey.ordinal else None) == edges


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": [77, 999]}, "occur as ages too"),
        ({"missing": {"age": 999}}, "'77' lie outside"),
        ({"weight": None}, "without weights but has 'pspwght'"),
    ],
)
def test_doubts_are_voiced(write, options, message):
    with pytest.warns(UserWarning, match=message):
        assert 77 in read(write(ESS), **OPTIONS | options).ages


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("30,Left\n40,2", {}, "holds 'Left'.*categories"),
        ("30,1\n40,9", {"categories": [1, 2]}, "holds '9'"),
        ("30,1\n40,2", {"categories": [1, 1]}, "different answers"),
        ("30,1.5\n40,2", {"ordinal": True}, "whole numbers"),
        ("3,1\n4,2", {}, r"no row is left \(age outside 18 to 98: 2\)"),
        ("30,1\n40,2", {"missing": {"ages": 9}}, "did you mean 'age'"),
        ("30,1\n40,2", {"age": "years"}, "no column named 'years'"),
    ],
)
def test_faults_are_named(write, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(write("age,opinion\n" + rows), **options)


def test_a_survey_checks_its_arrays():
    with pytest.raises(InputError, match="one for each respondent"):
        Survey([1, 2], [0], [1, 1], (0, 3), (-1, 1))
    with pytest.raises(InputError, match="opinion_range"):
        Survey([1], [2], [1], (0, 3), (-1, 1))
