"""A sample of the random models, against truths that owe nothing to femage."""

import pytest

from studies.random_models import DEFAULT_TOL, case, measure


@pytest.mark.parametrize(
    "seed", [24, 30, *(pytest.param(n, marks=pytest.mark.slow) for n in (12, 15, 19, 34, 48, 63))]
)
def test_the_error_is_under_tol_and_twice_the_estimate(seed):
    found = measure(case(seed))
    assert found.error < min(found.case.tol or DEFAULT_TOL, 2 * found.estimate)
