"""The fast drift and its kernels against plain NumPy."""

import numpy as np
import pytest
from numpy.polynomial import polynomial

from femage import BandTable, BoundedConfidence, Curve
from particles import mesh, windows
from particles.drift import Drift, pairwise_drift
from particles.model import CheckedModel
from particles.sorting import Sorter

INTERACTIONS = {
    "constant": 1.0,
    "zero": 0.0,
    "quintic": BoundedConfidence(0.4, 0.5),
    "linear": BoundedConfidence(0.4, 0.5, "linear"),
    "sharp": BoundedConfidence(0.4, 0.4),
    "narrow": BoundedConfidence(0.4, 0.4001),
    "hairline": BoundedConfidence(0.4, 0.4 + 1e-11),
    "undeclared ramp": lambda r: BoundedConfidence(0.4, 0.4001)(r),
    "undeclared jumps": lambda r: np.where(abs(r) < 0.4, np.cos(r), -0.3 * (abs(r) >= 0.75)),
    "gaussian": lambda r: np.exp(-((r / 0.3) ** 2)),
    "singular": lambda r: abs(r) ** -0.5,
    "curve": lambda r: Curve([0, 0.1, 0.4, 2], [1, 3, 0.5, 0])(abs(r)),
}
TABLE = np.random.default_rng(0).uniform(0, 20, (4, 4))
KERNELS = {
    "number": 2.5,
    "zero": lambda a, b: 0 * a,
    "speaker": lambda b: 1 + 3 * b,
    "unsymmetric": lambda a, b: 1 + 4 * a * b**2,
    "gaussian": lambda a, b: np.exp(-(((a - b - 0.1) / 0.2) ** 2)),
    "table": BandTable([0, 0.1, 0.1001, 0.7, 1], TABLE),
    "undeclared table": lambda a, b: 1 + 5.0 * (a < 0.31) * (b > 0.62),
    "thin undeclared band": lambda a, b: 1 + 5.0 * (abs(a - 0.3) < 2e-4) * b,
    "full rank": lambda a, b: 1.0 * (abs(a - b) < 0.1),
}


def arrangements(rng, n):
    """Spread out, on a lattice, and in clusters whose distances sit on φ's jumps and ramps."""
    yield rng.uniform(-1, 1, n)
    yield rng.integers(-20, 21, n) / 20
    for spread in (0.02, 1e-3, 1e-5, 1e-12, 0):
        centres = rng.choice([-1, -0.4, 0, 0.4, 0.40005, 0.45, 1], n)
        yield np.clip(centres + spread * rng.standard_normal(n), -1, 1)


def worst_error(model, x, a, drift, rows):
    """Against the sum as the model defines it, for the listeners in ``rows``."""
    r = x - x[rows, None]
    if model.boundary == "periodic":
        width = np.ptp(model.opinions)
        r -= width * np.round(r / width)
    phi, kernel = model.interaction, model.age_kernel or 1
    pull = r * (phi(np.where(r == 0, 1, r)) if callable(phi) else phi)
    if callable(kernel):
        kernel = kernel(a) if kernel is KERNELS["speaker"] else kernel(a[rows, None], a)
    return np.abs(drift(x, a)[rows] - (kernel * pull).mean(axis=1)).max()


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("name", INTERACTIONS)
def test_any_interaction(plain, name, boundary):
    model = plain(interaction=INTERACTIONS[name], boundary=boundary)
    drift, rng = Drift(CheckedModel(model), 300), np.random.default_rng(1)
    for x in arrangements(rng, 300):
        assert worst_error(model, x, rng.random(300), drift, slice(None)) < 1e-5


@pytest.mark.parametrize(
    "name",
    [n if n == "linear" else pytest.param(n, marks=pytest.mark.slow) for n in INTERACTIONS],
)
def test_large_swarms(plain, name):
    model, n = plain(interaction=INTERACTIONS[name]), 200_000
    drift, rng = Drift(CheckedModel(model), n), np.random.default_rng(2)
    for x in arrangements(rng, n):
        assert worst_error(model, x, rng.random(n), drift, slice(12)) < 1e-5


@pytest.mark.parametrize("interaction", ["quintic", "constant"])
@pytest.mark.parametrize("name", KERNELS)
def test_any_age_kernel(plain, name, interaction):
    model = plain(interaction=INTERACTIONS[interaction], age_kernel=KERNELS[name])
    rng = np.random.default_rng(3)
    x, a = rng.uniform(-1, 1, 600), np.append(rng.random(594), [0, 0.1, 0.10005, 0.3, 0.7, 1])
    assert worst_error(model, x, a, Drift(CheckedModel(model), 600), slice(None)) < 1e-5


def test_the_error_is_absolute_on_a_wide_range(plain):
    model = plain(interaction=lambda r: np.exp(-abs(r) / 20), opinions=(1000, 1100), age_kernel=30)
    checked, x = CheckedModel(model), np.random.default_rng(4).choice([1000, 1033.3, 1100], 400)
    ages = np.zeros(400)
    assert np.abs(Drift(checked, 400)(x, ages) - pairwise_drift(checked, x, ages)).max() < 1e-5


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("name", ["quintic", "gaussian"])
def test_the_mesh_holds_for_a_pair_of_points_at_any_distance(plain, name, boundary):
    model, n = plain(interaction=INTERACTIONS[name], boundary=boundary), 2000
    # Only the first particle is heard, so no errors cancel.
    model.age_kernel = lambda b: n * (b == 0.0)
    drift = Drift(checked := CheckedModel(model), n)
    x, ages = np.linspace(-1, 1, n), np.linspace(0, 1, n)
    for speaker in [-1, 1, *np.linspace(-0.9999, -0.997, 20), *np.linspace(0, 0.01, 20)]:
        x[0] = speaker
        assert np.abs(drift(x, ages) - checked.pull(speaker - x)).max() < 5e-6


@pytest.mark.parametrize("band", [1.9, 1.99])
def test_a_narrow_band_near_the_largest_distance_is_not_lost(plain, band):
    model = plain(interaction=lambda r: 1.0 + (abs(abs(r) - band) < 0.005))
    x = np.repeat([-1, band - 1], 200)
    assert worst_error(model, x, np.zeros(400), Drift(CheckedModel(model), 400), slice(None)) < 1e-5


def test_sorter():
    rng, sort = np.random.default_rng(5), Sorter(2000)
    for x in [*arrangements(rng, 2000), np.zeros(2000), 0.5 ** rng.integers(0, 1070, 2000)]:
        values, order = sort(x)
        assert np.array_equal(values, np.sort(x))
        assert np.array_equal(x[order], values)
        assert np.array_equal(np.sort(order), np.arange(2000))


def test_window_kernel():
    rng = np.random.default_rng(6)
    x, w, powers, out = np.sort(rng.random(300)), rng.random(300), rng.random(8), np.zeros(300)
    windows._add_piece(x, w, 0.1, 0.2, 20.0, tuple(powers.tolist()), out)
    r = x - x[:, None]
    expected = (polynomial.polyval(20 * (r - 0.15), powers) * (r >= 0.1) * (r <= 0.2)) @ w
    assert out == pytest.approx(expected, abs=1e-8)


def test_the_mesh_is_exact_for_a_cubic_pull_up_to_the_walls(plain):
    rng = np.random.default_rng(7)
    x, w = np.append(rng.uniform(-1, 1, 48), [-1, 1]), rng.random((2, 50))
    model, out = CheckedModel(plain(interaction=lambda r: 1 - 3 * r**2)), np.empty((2, 50))
    r = x[:, None] - x
    for cells in (7, 8):  # an FFT of odd length, and one of even length
        mesh.MeshSum(model, cells, 50)(x, w, out)
        assert out == pytest.approx(w @ (r - 3 * r**3), abs=1e-11)
    assert mesh.fullest_cell(x, -1.0, 4.0, 8) == np.histogram(x, 8)[0].max()
