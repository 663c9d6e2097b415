"""The nonlocal drift against adaptive quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad

import femage
from femage.opinion.drift import Drift
from femage.opinion.space import OpinionSpace

POINTS = np.array([0, 0.31, 1])
INTERACTIONS = {
    "narrow ramp": (femage.BoundedConfidence(0.43, 0.4301), [0.43, 0.4301]),
    "linear": (femage.BoundedConfidence(0.1, 0.75, "linear"), [0.1, 0.75]),
    "sharp": (femage.BoundedConfidence(0.3, 0.4, "sharp"), [0.35]),
    "constant": (femage.Constant(2), []),
    "undeclared jump": (lambda r: np.where(np.abs(r) < 0.2345, 1, -0.1), [0.2345]),
}


def density(y):
    return (1 - y**2) ** 2 * (1.5 + y)


def errors(name, boundary, edges):
    phi, radii = INTERACTIONS[name]
    model = femage.Model(phi, 0.1, 0.1, boundary=boundary)
    space = OpinionSpace(edges, 5, model.periodic)
    found = Drift([model.parts.pull], space, POINTS)(density(space.nodes)[:, None]).ravel()

    def exact(x):
        low, high = (-1, 1) if model.periodic else (-1 - x, 1 - x)
        breaks = [r for r in (*radii, *np.negative(radii), -1 - x, 1 - x) if low < r < high]
        pull = lambda r: phi(r) * r * density((x + r + 1) % 2 - 1)  # noqa: E731
        return quad(pull, low, high, points=breaks or None, epsabs=1e-12)[0]

    return np.abs(found - [exact(x) for x in space.points(POINTS).ravel()])


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("name", INTERACTIONS)
def test_it_is_exact_on_equal_cells_however_coarse(name, boundary):
    assert errors(name, boundary, np.linspace(-1, 1, 6)).max() < 1e-10


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("name", INTERACTIONS)
def test_it_is_accurate_on_unequal_cells(name, boundary):
    assert errors(name, boundary, [-1, -0.6, -0.55, 0.1, 0.13, 0.7, 1]).max() < 1e-7
