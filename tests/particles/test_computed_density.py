"""A density from the PDE solver may dip below zero; a user's may not."""

import numpy as np
import pytest
from scipy import stats

from femage import OpinionDensity
from femage.opinion.space import OpinionSpace
from particles import InputError, simulate

SPACE = OpinionSpace([-1, 0, 1], degree=1)
DIPPING = OpinionDensity(SPACE, np.array([-0.01, 0, 2.01]))


@pytest.mark.parametrize(("field", "t_end"), [("initial", 0.01), ("newborn", 1.5)])
def test_the_positive_part_of_a_computed_density_is_sampled(plain, field, t_end):
    model = plain(ageing_rate=float(field == "newborn"), **{field: DIPPING})
    opinions = simulate(model, 4000, t_end, dt=0.5, seed=1).final.opinions
    assert opinions.min() >= 0
    assert stats.kstest(opinions**2, "uniform").pvalue > 0.01


@pytest.mark.parametrize("field", ["initial", "newborn"])
def test_the_same_values_from_a_user_are_refused(plain, field):
    with pytest.raises(InputError, match=f"{field} is -0.0"):
        simulate(plain(**{field: lambda x: DIPPING(x)}), 10, 0.01, seed=1)
