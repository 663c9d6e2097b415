"""Figures 2e and 2f as orbits."""

import numpy as np
import pytest

import femage
from studies.orbits import paper_orbit

pytestmark = pytest.mark.slow


def closed(figure):
    orbit, runs, _ = paper_orbit(figure)
    assert orbit.residual < 1e-8
    assert orbit.multipliers[orbit.parities.index("trivial")] == pytest.approx(1, abs=1e-4)
    assert runs <= 40
    return orbit


def test_figure_2e_and_the_growth_of_its_asymmetry():
    orbit = closed("2e")
    assert orbit.period == pytest.approx(34.58, abs=0.005)
    assert (orbit.symmetry, orbit.verdict, orbit.parities[0]) == ("even", "unstable", "odd")
    first, meshes = orbit.state, orbit.numerics.space_options()
    tilt = 1 + 1e-8 * first.opinion_space.nodes[:, None]
    start = femage.State(first.opinion_space, first.age_space, tilt * first.coefficients)
    run = femage.evolve(orbit.model, 3 * orbit.period, start=start, frames=4, **meshes)
    assert femage.distance(run.frames[1], first) < 5e-3
    x = np.linspace(-1, 1, 401)
    before, after = (each.opinion_density(x) - each.opinion_density(-x) for each in run.frames[2:])
    assert after @ before / (before @ before) == pytest.approx(orbit.multipliers[0], rel=0.02)


def test_figure_2f():
    orbit = closed("2f")
    assert orbit.period == pytest.approx(320.27, abs=0.01)
    assert (orbit.symmetry, orbit.verdict) == ("mirrored", "stable")
