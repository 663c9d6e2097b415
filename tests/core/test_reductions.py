"""Age kernels, demography, and the paper's reductions to simpler models."""

import numpy as np
import pytest
from closed_forms import gaussian, l1
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import norm

import femage

X = np.linspace(-1, 1, 801)
PHI = femage.BoundedConfidence(0.4, 0.5)
BANDS = [0, 0.17, 0.6, 1]
TABLE = np.array([[0.2, 3, 0], [1, 0.5, 2], [0, 0.1, 1]])


def tilted(x):
    return 1.2 + x


@pytest.mark.parametrize("tabulated", [True, False])
def test_the_rows_of_a_kernel_are_the_listeners(tabulated):
    """With φ = 1 the means obey m_i' = Σ_j M_ij w_j (m_j - m_i)."""
    table = femage.BandTable(BANDS, TABLE)
    means = femage.Bands(BANDS, [-0.3, 0.1, 0.35])
    model = femage.Model(
        1,
        0,
        0.05,
        initial=lambda a, x: gaussian(means(a), 0.1)(x),
        age_kernel=table if tabulated else lambda a, b: table(a, b),
    )
    run = femage.evolve(model, 1.5, frames=2)
    assert np.abs(np.subtract.outer(BANDS, run.numerics.age.cells)).min(axis=1).max() < 1e-12

    def expected(matrix):
        rates = matrix * np.diff(BANDS)
        return expm(1.5 * (rates - np.diag(rates.sum(axis=1)))) @ means.values

    found = run.final.mean_by_age([0.1, 0.4, 0.8])
    assert found == pytest.approx(expected(TABLE), abs=1e-4)
    assert np.abs(found - expected(TABLE.T)).max() > 0.05


def test_a_steady_state_with_an_unsymmetric_kernel_obeys_its_variance_equation():
    """With φ = 1 and symmetric data, τ v' = σ² - 2 k(a) v, where k(a) = ∫ M(a, b) db."""

    def kernel(a, b):
        return np.exp(2 * a * b) * (0.2 + a)

    def pull(a):
        return quad(lambda c: (0.2 + c) * np.expm1(2 * c) / (2 * c), 0, a)[0] / 0.5

    model = femage.Model(1, 0.5, 0.1, newborn=gaussian(0, 0.15), age_kernel=kernel)
    state = femage.steady_state(model).state
    for a in (0.2, 0.5, 0.9):
        gained = quad(lambda b: np.exp(2 * pull(b)), 0, a)[0] * 0.01 / 0.5
        expected = (0.15**2 + gained) * np.exp(-2 * pull(a))
        assert l1(state.density(a, X), norm.pdf(X, scale=np.sqrt(expected)), X) < 1e-4


@pytest.mark.parametrize(
    ("kernel", "rank"),
    [
        (None, 1),
        (lambda a, b: 1 + b, 1),
        (lambda a, b: a * b, 1),
        (lambda a, b: 1 + a * b, 2),
        (femage.BandTable(BANDS, TABLE), 3),
    ],
)
def test_cost_follows_the_rank(kernel, rank):
    assert femage.StationaryMap(femage.Model(PHI, 0.1, 0.1, age_kernel=kernel)).rank == rank


def test_same_age_interaction_is_the_classical_model_along_each_cohort():
    model = femage.Model(PHI, 0.2, 0.1, newborn=tilted, initial=tilted, age_kernel=femage.SameAge())
    classical = femage.evolve_classical(model, 5, step_tol=1e-6)
    steady = femage.steady_state(model, age=40).state
    state = femage.evolve(model, 2.5, frames=2, age=20).final
    for a in (0.05, 0.2, 0.9):
        lived = classical.at(min(a / 0.2, 2.5)).opinion_density(X)
        assert l1(state.density(a, X), lived, X) < 1e-4
        assert l1(steady.density(a, X), classical.at(a / 0.2).opinion_density(X), X) < 1e-4


def test_without_ageing_what_is_heard_follows_the_classical_model():
    model = femage.Model(
        PHI, 0, 0.1, initial=lambda a, x: 1.2 + (2 * a - 1) * x, age_kernel=lambda b: 2 * b
    )
    state = femage.evolve(model, 4, step_tol=1e-6).final
    a, weights = state.age_space.nodes, state.age_space.weights
    heard = (2 * a * weights) @ state.density(a[:, None], X)
    classical = femage.evolve_classical(
        model.replace(initial=lambda x: 1.2 + x / 3), 4, step_tol=1e-6
    )
    assert l1(heard, classical.final.opinion_density(X), X) < 1e-4


def test_the_classical_model_starts_from_all_ages_together():
    model = femage.Model(1, 0.3, 0.1, initial=lambda a, x: 2 * a * norm.pdf(x, 0.3 * a, 0.1))
    final = femage.evolve_classical(model, 8).final
    assert l1(final.opinion_density(X), norm.pdf(X, 0.2, 0.1 / np.sqrt(2)), X) < 1e-4


@pytest.mark.parametrize(
    ("death_rate", "profile"),
    [
        (lambda a: 2 / (1 - a), lambda a: 3 * (1 - a) ** 2),
        (lambda a: 0.5 / (1 - a), lambda a: 1.5 * np.sqrt(1 - a)),
        (lambda a: 1 / (1 - a) ** 2, lambda a: np.exp(-a / (1 - a)) / 0.4036526376768),
        (2.0, lambda a: 2 * np.exp(-2 * a) / -np.expm1(-2)),
    ],
)
@pytest.mark.slow
def test_deaths_correspond_to_a_weighted_kernel(death_rate, profile):
    """ρ = q π, where q solves the model without deaths for M(a, b) π(b)."""
    with_deaths = femage.Model(
        PHI, 0.2, 0.12, newborn=tilted, death_rate=death_rate, age_kernel=lambda a, b: 1 + a
    )
    without = with_deaths.replace(death_rate=None, age_kernel=lambda a, b: (1 + a) * profile(b))
    for solve in (
        lambda model: femage.steady_state(model, opinion=12, age=40).state,
        lambda model: femage.evolve(model, 7, frames=2, opinion=9, age=24).final,
    ):
        rho, q = solve(with_deaths), solve(without)
        assert rho.mass() == pytest.approx(1, abs=1e-11)
        for a in (0.05, 0.2, 0.5, 0.9):
            assert l1(rho.density(a, X), q.density(a, X) * profile(a), X) < 1e-4


def test_an_age_profile_relaxes_as_mckendrick_says():
    """With constant d and no one yet near A, births are d and everyone thins by exp(-d τ t)."""
    model = femage.Model(PHI, 0.1, 0.2, death_rate=3.0, age_profile=gaussian(0.45, 0.06))
    state = femage.evolve(model, 2, frames=2, opinion=8, age=6).final
    young, old = np.array([0.02, 0.05, 0.1, 0.1999]), np.linspace(0.4, 0.9, 11)
    assert state.age_density(young) == pytest.approx(3 * np.exp(-3 * young), abs=1e-4)
    assert state.age_density(old) == pytest.approx(
        norm.pdf(old, 0.65, 0.06) * np.exp(-0.6), abs=1e-4
    )


def test_each_cohort_remembers_the_newborns_of_its_time():
    """Without interaction, a cohort is its own μ(t, ·), spread by the noise."""

    def centre(t):
        return 0.2 * np.sin(t)

    model = femage.Model(0, 0.25, 0.05, newborn=lambda t, x: (1 + t) * gaussian(centre(t), 0.1)(x))
    state = femage.evolve(model, 6, frames=2, opinion=12, age=np.linspace(0, 1, 33)).final
    for a in (0.05, 0.2, 0.5, 0.9):
        expected = norm.pdf(X, centre(6 - 4 * a), np.sqrt(0.01 + 0.0025 * 4 * a))
        assert l1(state.density(a, X), expected, X) < 1e-4


@pytest.mark.parametrize("clusters", [None, [-0.5, 0.5]])
def test_a_classical_steady_state_as_newborns_is_steady_at_every_age(clusters):
    model = femage.Model(femage.BoundedConfidence(0.5, 0.6), 0.15, 0.05)
    mu = femage.classical_steady_state(model, clusters)
    # Inside r1 a cluster of mass m is a Gaussian of variance σ²/2m.
    centres = clusters or [0]
    deviation = 0.05 * np.sqrt(len(centres) / 2)
    assert l1(mu(X), np.mean([norm.pdf(X, c, deviation) for c in centres], axis=0), X) < 1e-5
    model = model.replace(newborn=mu, initial=mu)
    for state in (femage.steady_state(model, guess=mu).state, femage.evolve(model, 5).final):
        assert l1(state.density(np.array([0.05, 0.5, 1])[:, None], X), mu(X), X) < 1e-4


def test_classical_clusters_on_a_circle_may_straddle_the_seam():
    model = femage.Model(femage.BoundedConfidence(0.3, 0.4), 0, 0.04, boundary="periodic")
    found = femage.classical_steady_state(model, [-0.05, 0.95], masses=[1, 3]).clusters()
    assert [c.position for c in found] == pytest.approx([-0.05, 0.95], abs=1e-4)
    assert [c.mass for c in found] == pytest.approx([0.25, 0.75], abs=1e-4)


def test_classical_clusters_that_attract_are_not_called_stationary():
    model = femage.Model(femage.BoundedConfidence(0.5, 0.6), 0, 0.05)
    with pytest.raises(femage.ConvergenceError, match="not stationary"):
        femage.classical_steady_state(model, [-0.3, 0.3])


@pytest.mark.parametrize("mode", [1, 3, 4, 7])
@pytest.mark.parametrize("edges", [24, 3 * np.linspace(0, 1, 31) ** 1.3])
def test_growth_rates_on_a_circle(mode, edges):
    length, radius, noise = 3, 0.37, 0.04
    k = 2 * np.pi * mode / length
    model = femage.Model(
        femage.BoundedConfidence(radius, radius),
        0,
        noise,
        initial=lambda x: 1 + 1e-3 * np.cos(k * x + 1),
        opinions=(0, length),
        boundary="periodic",
    )
    run = femage.evolve(model, 2, frames=2, opinion=edges, age=1, dt=0.1)
    first, last = np.abs(np.fft.rfft(run.opinion_density(np.arange(256) * length / 256))[:, mode])
    s = k * radius
    expected = 2 * radius / length * (np.sin(s) / s - np.cos(s)) - noise**2 * k**2 / 2
    assert np.log(last / first) / 2 == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_a_rescaled_model_equals_the_unit_one():
    unit = femage.Model(
        PHI,
        0.2,
        0.08,
        newborn=tilted,
        initial=tilted,
        age_kernel=lambda a, b: 1 + a * b**2,
        death_rate=lambda a: 2 * a,
    )
    scaled = femage.Model(
        femage.BoundedConfidence(1.2, 1.5),
        0.2 * 72,
        0.08 * 3,
        newborn=lambda x: tilted((x - 4) / 3),
        initial=lambda x: tilted((x - 4) / 3),
        age_kernel=lambda a, b: unit.age_kernel((a - 18) / 72, (b - 18) / 72),
        death_rate=lambda a: unit.death_rate((a - 18) / 72) / 72,
        ages=(18, 90),
        opinions=(1, 7),
    )
    a = np.array([0.06, 0.2, 0.5, 0.9])[:, None]
    for solve in (lambda m: femage.steady_state(m).state, lambda m: femage.evolve(m, 7).final):
        small, large = solve(unit), solve(scaled)
        assert l1(3 * 72 * large.density(18 + 72 * a, 4 + 3 * X), small.density(a, X), X) < 1e-8
        assert large.variance() == pytest.approx(9 * small.variance())
