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
        "4 of 14 rows used, 10 left out (note: 1; total: 1; not selected: 1; age missing: 1; "
        "opinion missing: 3; weight missing: 1; age outside 18 to 98: 1; weight zero: 1)"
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


@pytest.mark.parametrize(
    ("text", "options", "ages", "opinions", "left_out"),
    [
        (
            "place,sex,age,opinion,say\nN,F,25,3,ok\nN,F,61,1,\nE,M,70,2,",
            {},
            [25, 61, 70],
            [3, 1, 2],
            {},
        ),
        ("place,sex,age,opinion,say\nN,F,25,3,\nS,M,40,1,\n", {}, [25, 40], [3, 1], {}),
        (
            "place,sex,age,opinion\nN,F,,b\nS,M,40,a\nE,F,50,c\nW,M,,\n",
            {"categories": list("abc")},
            [40, 50],
            [1, 3],
            {"age missing": 2},
        ),
        (
            "place,sex,q1,q2\nN,F,30,b\nS,M,40,a\n1,2,50,c\n",
            {"age": 3, "opinion": 4, "categories": list("abc")},
            [30, 40, 50],
            [2, 1, 3],
            {},
        ),
        (
            "age,opinion\n25,3. Right\n40,(1) Left\n80. Eighty or more,2 - Mid\n-9. No reply,1 Left"
            "\n98. DK; NA,1\n50,8. Don't know\n(3) 89 or older,[3] Right\n",
            {},
            [25, 40, 80, 89],
            [3, 1, 2, 3],
            {"age missing": 2, "opinion missing": 1},
        ),
        (
            "age,opinion\n30,Don't know\n40,Refused\n50,yes\n",
            {"categories": ["no", "don't know", "yes"]},
            [30, 50],
            [2, 3],
            {"opinion missing": 1},
        ),
        (
            "age,opinion\nyears,scale\n30,1\nSecond part\nage,opinion\nTotal,2\n40,2\n1,A note\n",
            {},
            [30, 40],
            [1, 2],
            {"note": 4, "total": 1},
        ),
        (
            "age,opinion\n30,1. 0\n40,2. 1\n50,3. 2\n60,4. 3\n",
            {"categories": ["0", "1", "2"], "missing": [4]},
            [30, 40, 50],
            [1, 2, 3],
            {"opinion missing": 1},
        ),
        (
            "vote,age,opinion\nLeft,30,1\nEnsemble,40,2\nSubtotal,70,3\nTotal trust,50,3\nAll,40,2",
            {},
            [30, 40, 50],
            [1, 2, 3],
            {"total": 2},
        ),
        (
            "Table,3\ncntry,1. Your age,2. Your view\nGB,30,1\ngb,40,2\nFR,50,3\n",
            {"age": 2, "opinion": 3, "select": {"cntry": "GB"}},
            [30, 40],
            [1, 2],
            {"not selected": 1},
        ),
        ("birthyr,opinion\n1990,3\n1955,1\n", {"survey_year": 2020}, [30, 65], [3, 1], {}),
        (
            "asked,b,opinion\n2019,1990,3\n2020,1955,1\n,1970,1\n2020,9999,1\n",
            {"age": "b", "survey_year": "asked"},
            [29, 65],
            [3, 1],
            {"age missing": 1, "age outside 18 to 98": 1},
        ),
        ("year,age,opinion\n1,30,1\n2,40,2\n", {"select": {"year": [1, 2]}}, [30, 40], [1, 2], {}),
        ("X,respondent_age,partner_age,opinion\n1,30,21,1\n", {}, [30], [1], {}),
    ],
)
def test_each_row_is_used_or_counted(write, text, options, ages, opinions, left_out):
    survey = read(write(text), **options)
    assert (list(survey.ages), list(survey.opinions), survey.left_out) == (ages, opinions, left_out)


def test_no_respondent_is_lost_among_words_and_empty_cells(write):
    generator = np.random.default_rng(1)
    words = ["", "", "North", "All of them", "Source unknown", "my age", "NA", "7", "2020", "*"]
    for _ in range(150):
        size, scale = (
            generator.integers(2, 7),
            [["1", "2", "3"], list("abc")][generator.integers(2)],
        )
        columns = {f"q{i}": generator.choice(words, size) for i in range(generator.integers(5))}
        columns["age"] = generator.choice(["", "Refused", "20", "35", "35", "60", "61"], size)
        columns["opinion"] = generator.choice(["", *scale], size)
        names = generator.permutation(list(columns))
        rows = [",".join(columns[name][i] for name in names) for i in range(size)]
        pairs = zip(columns["age"], columns["opinion"], strict=True)
        if expected := [(int(a), scale.index(x) + 1) for a, x in pairs if a.isdigit() and x]:
            survey = read(write("\n".join([",".join(names), *rows])), categories=scale)
            assert list(zip(survey.ages, survey.opinions, strict=True)) == expected
            assert len(survey) + sum(survey.left_out.values()) == sum(
                map(bool, (r.strip(",") for r in rows))
            )


@pytest.mark.parametrize(
    ("text", "options", "message", "ages"),
    [
        ("age,opinion\nUnder 30,1\n30-49,1\n> 60,1\n65+,1", {}, "bands", [23.5, 39.5, 61, 65]),
        ("age,opinion\nUnder 18,1\n15-19,1\n(2) 20-24,1", {}, "bands", [18.5, 22]),
        ("age,opinion\n1,2\n2,1", {"labels": {1: "18-30", 2: "31+"}}, "bands", [24, 31]),
        ("year,age,opinion\n1980,25,3\n2020,60,1", {}, "'year'.*pooled", [25, 60]),
        ("essround,age,opinion\n1,25,3\n2,60,1", {}, "'essround'.*pooled", [25, 60]),
        ("age,opinion,Freq\n25,3,120\n60,1,10", {}, "without weights but has 'Freq'", [25, 60]),
        ("age,opinion\n25,3\n98,1", {}, "'98' were kept", [25, 98]),
        ("age,opinion\n25,1. 0 Left\n60,2. 1", {}, "differ from their codes", [25, 60]),
    ],
)
def test_guesses_are_said_aloud(write, text, options, message, ages):
    with pytest.warns(UserWarning, match=message) as caught:
        assert list(read(write(text), **options).ages) == ages
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", ["partner_age", "agekdbrn", "x"])
def test_a_guessed_column_of_ages_is_named(write, name):
    path = write(f"{name},opinion\n21,3\n")
    with pytest.warns(UserWarning, match=f"column '{name}'; set age"):
        assert read(path).report() == f"1 of 1 rows used; ages from column '{name}'"
    assert read(path, age=name).report() == "1 of 1 rows used"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("birthyr,opinion\n1990,3\n", {}, "set survey_year if 'birthyr'"),
        ("b,opinion\n1990,3\n", {"age": "b"}, "look like years of birth"),
        ("yob,opinion\n1990,3\n", {"survey_year": 20}, "survey_year = 20"),
        ("age,opinion\n18 Tot 29,3\n", {}, "'18 Tot 29'; say in labels"),
        ("age,opinion\n30,2 or 3 times\n", {}, "holds '2 or 3 times'"),
    ],
)
def test_unclear_ages_and_answers_are_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read(write(text), **options)
