"""The drift in two opinions against the sum over pairs."""

import numpy as np
import pytest

from femage import BoundedConfidence
from particles import InputError, drift, simulate
from particles.drift import Drift
from particles.model import CheckedModel

SQUARE = ((-1, 1), (-1, 1))
SMOOTH = {
    "constant": 1.0,
    "quintic": BoundedConfidence(0.4, 0.5),
    "wide": BoundedConfidence(0.5, 0.7),
    "gaussian": lambda r: np.exp(-((r / 0.3) ** 2)),
    "cusp": lambda r: np.exp(-4 * r),
    "repelling": lambda r: np.cos(5 * r),
}


def exact(model, x, ages, rows):
    r = x - x[rows, None]
    if model.boundary == "periodic":
        sides = np.ptp(model.opinions, axis=1)
        r -= sides * np.round(r / sides)
    phi, kernel = model.interaction, model.age_kernel
    weight = phi(np.linalg.norm(r, axis=2)) if callable(phi) else np.full(r.shape[:2], phi)
    if kernel:
        weight = weight * kernel(ages[rows, None], ages)
    return (weight[..., None] * r).mean(axis=1)


def error(model, x, rows=slice(200), summed=None):
    ages = np.random.default_rng(0).random(len(x))
    summed = summed or Drift(CheckedModel(model), len(x))
    return np.linalg.norm(summed(x, ages)[rows] - exact(model, x, ages, rows), axis=1).max()


def spread(n, box=SQUARE):
    return np.random.default_rng(1).uniform(*np.transpose(box), (n, 2))


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("interaction", [BoundedConfidence(0.4, 0.4), 1.0, 0.0])
def test_a_small_swarm_is_summed_exactly(plain, interaction, boundary):
    model = plain(interaction=interaction, opinions=SQUARE, boundary=boundary)
    assert error(model, spread(200)) < 1e-14


@pytest.mark.parametrize("name", SMOOTH)
def test_a_smooth_pull_holds_for_a_pair_of_points_anywhere(plain, name):
    box, n, rng = ((1, 3), (-4, -2.9)), 1500, np.random.default_rng(2)
    model, phi = plain(interaction=SMOOTH[name], opinions=box), SMOOTH[name]
    r = np.linspace(0, np.hypot(2, 1.1), 1000)
    strongest = np.abs(r * (phi(r) if callable(phi) else phi)).max()
    summed, x = Drift(CheckedModel(model), n), spread(n, box)
    # All speakers but the listeners are at one point, so that no errors cancel.
    for point in [*rng.permutation(x)[:4], (1, -4), (3, -2.9)]:
        x[150:] = point
        assert error(model, x, slice(150), summed) < 1e-3 * strongest


@pytest.mark.parametrize(
    ("interaction", "boundary", "allowed"),
    [
        (BoundedConfidence(0.4, 0.5), "reflecting", 3e-6),
        (BoundedConfidence(0.4, 0.5), "periodic", 3e-6),
        (BoundedConfidence(0.4, 0.5, "linear"), "reflecting", 3e-6),
        (BoundedConfidence(0.4, 0.4), "reflecting", 2e-4),
        (BoundedConfidence(0.4, 0.4), "periodic", 2e-4),
        (lambda r: r < 0.1, "reflecting", 3e-5),
        (1.0, "periodic", 1e-3),
    ],
)
def test_a_spread_out_swarm(plain, interaction, boundary, allowed):
    box = ((0, 2), (-1, 0.7))
    model = plain(interaction=interaction, opinions=box, boundary=boundary)
    assert error(model, spread(20_000, box), slice(100)) < allowed


def test_a_sharp_bound_is_blurred_over_a_few_cells_and_no_further(plain):
    model, n, cell = plain(interaction=BoundedConfidence(0.4, 0.4), opinions=SQUARE), 2000, 2 / 512
    summed, rng = Drift(CheckedModel(model), n), np.random.default_rng(3)
    for distance in (1e-4, 0.4 - 5 * cell, 0.4 + 5 * cell):
        for angle in (0, 0.3, np.pi / 4):
            x = 1e-6 * rng.standard_normal((n, 2)) + rng.uniform(-0.5, 0.5, 2)
            x[::2] += distance * np.array([np.cos(angle), np.sin(angle)])
            assert error(model, x, slice(4), summed) < 1e-12


def test_two_clusters_astride_a_sharp_bound(plain):
    x = 0.02 * np.random.default_rng(4).standard_normal((20_000, 2))
    x[::2] += [0.24, 0.32]
    assert error(plain(interaction=BoundedConfidence(0.4, 0.4), opinions=SQUARE), x) < 3e-3


@pytest.mark.parametrize(
    "kernel", [lambda a, b: 1 + a * b**2, lambda a, b: 0 * a, lambda a, b: 1.0 * (abs(a - b) < 0.1)]
)
def test_age_kernels(plain, kernel):
    model = plain(interaction=SMOOTH["wide"], opinions=SQUARE, age_kernel=kernel)
    assert error(model, spread(2000)) < 3e-5


def test_a_large_swarm_is_not_summed_pair_by_pair(plain, monkeypatch):
    monkeypatch.delattr(drift, "pairwise_drift")
    model = plain(interaction=BoundedConfidence(0.4, 0.4), opinions=SQUARE)
    assert simulate(model, 1000, 0.01).final.opinions.shape == (1000, 2)


def test_a_bound_too_short_for_any_grid_is_exact_or_refused(plain):
    model = plain(interaction=lambda r: r < 0.005, opinions=SQUARE)
    assert error(model, spread(2000) / 50) < 1e-14
    with pytest.raises(InputError, match="too fine for a grid"):
        simulate(model, 30_000, 1)
