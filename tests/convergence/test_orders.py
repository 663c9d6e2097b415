"""Every shipped scheme shows its declared order on the nonlinear, nonlocal problem."""

import itertools

import numpy as np
import pytest
from manufactured_cases import MODEL, moving

import femage
from femage import BackwardEuler, FittedP1, Galerkin, ImexRK, ImplicitRK, Upwind, UpwindDG
from studies.convergence import SCHEMES, measure


@pytest.mark.parametrize(
    ("direction", "scheme"),
    [
        pytest.param(*case, id=name, marks=pytest.mark.slow if name.startswith("Limited") else ())
        for name, case in SCHEMES.items()
    ],
)
def test_declared_order(direction, scheme):
    study = measure(direction, scheme)
    for norm in ("L1", "L2"):
        assert study.orders(norm)[-1] == pytest.approx(scheme.order, abs=0.15)


OPINION, AGE = [Galerkin(3, 8), FittedP1(64)], [UpwindDG(2, 4), Upwind(np.linspace(0, 1, 65))]
STEPPERS = [ImexRK(), ImplicitRK(), BackwardEuler()]


@pytest.fixture(scope="module")
def made():
    return femage.manufacture(MODEL, moving, t_end=0.1)


@pytest.mark.filterwarnings("ignore:under-resolved in age")  # first order always is
@pytest.mark.parametrize(
    ("opinion", "age", "stepper"), list(itertools.product(OPINION, AGE, STEPPERS))
)
def test_any_scheme_goes_with_any_other(made, opinion, age, stepper):
    schemes = {"opinion": opinion, "age": age, "stepper": stepper}
    run = femage.evolve(made.model, 0.1, frames=2, dt=0.1 / 8, source=made.source, **schemes)
    x = np.linspace(-1, 1, 41)
    a = run.final.age_space.nodes[:, None]
    moved = np.abs(made.exact(0.1, a, x) - made.exact(0.0, a, x)).max()
    assert np.abs(run.final.density(a, x) - made.exact(0.1, a, x)).max() < 0.1 * moved
