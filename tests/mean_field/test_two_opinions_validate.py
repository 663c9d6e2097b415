"""Particles against the PDE in two opinions."""

import numpy as np
import pytest
from scipy import stats

import femage
from femage.analysis.mean_field import statistics
from femage.analysis.projections import Projections
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.tiling import Tiling
from studies.plane_mean_field import MODELS, SQUARE

BOX = (-1.0, 1.0), (0.0, 3.0)
QUICK = {"t_end": 0.5, "n": (100, 6400), "members": 8, "dt": 0.02, "seed": 1, "workers": 1}
QUICK |= {"opinion": 4, "age": 4, "bands": 2}


@pytest.mark.parametrize("corners", [3, 4])
def test_projections_of_polynomials_are_exact(corners):
    space = PlaneSpace(Tiling.rectangle(((0, 1), (0, 1)), (3, 2), corners), 2)
    bins = Projections.of(space, 14)
    masses = bins.integrals(space) @ (4 * space.nodes.real * space.nodes.imag)
    below = masses.reshape(bins.shape).cumsum(axis=1)
    np.testing.assert_allclose(below[:, -1], 1, atol=1e-12)
    np.testing.assert_allclose(below[:2], bins.edges[:2, 1:] ** 2, atol=1e-12)
    sums = np.sqrt(2) * bins.edges[2, 1:8]  # x + y, up to 1
    np.testing.assert_allclose(below[2, :7], sums**4 / 6, atol=1e-12)


def test_a_torus_is_projected_onto_circles():
    space = PlaneSpace(Tiling.rectangle(BOX, (3, 4)), 1, periodic=True)
    bins = Projections.of(space, 9)
    np.testing.assert_allclose(bins.integrals(space) @ np.ones(space.size), 6 / 9, atol=1e-12)
    people = np.random.default_rng(1).uniform(*np.transpose(BOX), (50, 2))
    np.testing.assert_array_equal(bins.bins_of(people), bins.bins_of(people + np.array([2, -3])))


def test_the_sliced_distance_is_the_mean_of_scipys():
    bins = Projections.of(PlaneSpace(Tiling.rectangle(BOX, (1, 1)), 1), 4000)
    clouds = np.random.default_rng(1).uniform(*np.transpose(BOX), (2, 40, 2))
    counts = [[np.bincount(row, minlength=4000) for row in bins.bins_of(c)] for c in clouds]
    gaps = np.subtract(*statistics.cumulative(np.array(counts)))
    wanted = [stats.wasserstein_distance(*clouds @ [d.real, d.imag]) for d in bins.directions]
    assert statistics.sliced_wasserstein(gaps, bins) == pytest.approx(np.mean(wanted), rel=2e-3)


def waves(x, y):
    return 2 + np.sin(np.pi * (x + y))


@pytest.mark.slow
@pytest.mark.parametrize("domain", [*MODELS, "torus"])
def test_the_rate_is_a_half_and_a_wrong_model_is_told_apart(domain, tmp_path):
    model = MODELS.get(domain) or SQUARE.replace(boundary="periodic")
    model = model.replace(newborn=None, initial=waves)
    result = femage.validate(model, **QUICK)
    assert result.passed
    assert abs(result.rates[0] + 0.5) < 1.5 * result.rate_margins[0]  # a 99% interval
    assert result.rate_margins[0] < 0.15
    if domain in MODELS:
        wrong = femage.validate(model, particle_model=model.replace(age_kernel=8), **QUICK)
        assert wrong.verdict == "disagree"
    femage.plot(result, tmp_path / "validation.png")


@pytest.mark.slow
def test_a_difference_that_leaves_both_marginals_alone_is_seen():
    model = SQUARE.replace(interaction=0, ageing_rate=0, initial=lambda x, y: 1 + x * y)
    opposite = model.replace(initial=lambda x, y: 1 - x * y)
    assert femage.validate(model, particle_model=opposite, **QUICK).verdict == "disagree"
