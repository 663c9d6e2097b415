"""The shipped example, whole and damaged."""

import contextlib
import random
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from femage import InputError, Model
from femage.data.contacts import read_contacts
from femage.data.life import read_life_table
from femage.data.pyramid import read_pyramid
from femage.data.survey import read_survey

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "population"
RANGES = {"ages": (18, 90), "opinions": (0.5, 7.5)}
READERS = {
    "contacts.csv": partial(read_contacts, ages=(18, 90), population=EXAMPLE / "pyramid.csv"),
    "life.csv": partial(read_life_table, ages=(18, 90)),
    "pyramid.csv": partial(read_pyramid, ages=(18, 90)),
    "survey.csv": partial(read_survey, weight="weight", missing=[9], **RANGES),
}


@pytest.mark.filterwarnings("error")
def test_the_example_makes_a_model():
    kernel, deaths, profile, survey = (read(EXAMPLE / name) for name, read in READERS.items())
    tables = {"age_kernel": kernel, "death_rate": deaths, "age_profile": profile}
    model = Model(1, 1, 0.1, newborn=survey.newborn(), initial=survey.initial(), **tables, **RANGES)
    assert model.initial_density(42, np.arange(1, 8)).sum() == pytest.approx(profile(42))


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(write, name):
    generator, clean = random.Random(5), (EXAMPLE / name).read_text()[:1400]
    scraps = ["", ",", ";", "\n", " ", '"', "NA", "-", "+", "0", "1e400", "age", "Total", "\t"]
    for _ in range(100):
        text = clean
        for _ in range(generator.randint(1, 3)):
            start = generator.randrange(min(len(text), generator.choice([120, 2000])) + 1)
            end = start + generator.choice([0, 1, 5, 40, 2000])
            text = text[:start] + generator.choice(scraps) + text[end:]
        with contextlib.suppress(InputError):
            result = READERS[name](write(text))
            assert np.min(result.weights if name == "survey.csv" else result.values) >= 0
