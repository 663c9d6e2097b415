"""Published files, which are not shipped. FEMAGE_DATA names the folder that holds them."""

import os
from pathlib import Path

import numpy as np
import pytest

from femage import Model
from femage.data.contacts import read_contacts
from femage.data.life import read_life_table
from femage.data.survey import read_survey

DATA = Path(os.environ.get("FEMAGE_DATA", ""))
pytestmark = [
    pytest.mark.skipif("FEMAGE_DATA" not in os.environ, reason="FEMAGE_DATA is not set"),
    pytest.mark.filterwarnings("error"),
]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("contact_polymod_uk_8x8_headerless.csv", {"bands": [0, 5, 18, 30, 40, 50, 60, 70]}),
        ("contact_comix_uk_2020.xlsx", {"sheet": "All_contacts_imputed"}),
        ("contact_mistry2021_uk_85x85.csv", {"bands": range(85)}),
    ],
)
def test_reciprocity_tells_the_participant(name, options):
    options = {"ages": (0, 90), "population": DATA / "pyramid_uk_mistry_85.csv", **options}
    kernel = read_contacts(DATA / name, **options).values
    assert np.abs(kernel - kernel.T).sum() < 0.25 * kernel.sum()
    with pytest.warns(UserWarning, match="other axis"):
        read_contacts(DATA / name, participant="columns", **options)


@pytest.mark.parametrize("year", [1900, 2017])
def test_the_death_rate_reproduces_the_published_survivors(year):
    path = DATA / "life_ssa_female_hist_TR2020.csv"
    published = np.loadtxt(path, delimiter=",", skiprows=5)
    x, lx = published[published[:, 0] == year][:, [1, 3]].T
    rate = read_life_table(path, ages=(0, 120), select={"Year": year})
    model = Model(1, 1, 0.1, death_rate=rate, ages=(0, 120))
    assert model.survival(x) == pytest.approx(lx / 1e5, abs=1e-5)


def test_anes_counts():
    path = DATA / "survey_anes1996.csv"
    survey = read_survey(path, ages=(18, 92), opinions=(0.5, 7.5), opinion="selfLR")
    assert 944 * survey.newborn(up_to=92).values == pytest.approx([16, 103, 147, 256, 170, 218, 34])
