from types import SimpleNamespace

import pytest

DEFAULTS = {
    "interaction": 0.0,
    "ageing_rate": 0.0,
    "noise": 0.0,
    "newborn": None,
    "initial": None,
    "age_kernel": None,
    "death_rate": None,
    "ages": (0, 1),
    "opinions": (-1, 1),
    "boundary": "reflecting",
}


@pytest.fixture
def plain():
    """Builds a model that owes nothing to femage. By default nothing in it moves."""
    return lambda **fields: SimpleNamespace(**DEFAULTS | fields)
