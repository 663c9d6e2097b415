"""Runs against closed forms, to sampling error."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

from femage import Bands, BoundedConfidence, Model
from particles import simulate
from particles.box import move

N = 20_000


def follows(sample, cdf):
    return stats.kstest(sample, cdf).pvalue > 1e-3


def founders(model):
    return simulate(model, N, t_end=0, seed=1).final


def test_move_against_repeated_reflection():
    x, drift, normals = np.random.default_rng(0).uniform(1, 4, (3, 500))
    normals -= 2.5
    free = x + 0.1 * drift + 9 * normals
    reflected, wrapped = x.copy(), x.copy()
    assert move(reflected, drift, 0.1, normals, 9.0, 1.0, 4.0, False)
    assert move(wrapped, drift, 0.1, normals, 9.0, 1.0, 4.0, True)
    assert wrapped == pytest.approx(1 + (free - 1) % 3)
    for _ in range(10):
        free = np.where(free > 4, 8 - free, np.where(free < 1, 2 - free, free))
    assert reflected == pytest.approx(free)


@pytest.mark.parametrize("t", [0.1, 1])
def test_reflection_is_exact_in_one_long_step_and_in_a_frame_inside_it(plain, t):
    model = plain(noise=1.2, initial=lambda x: 1 + np.cos(np.pi * (x + 1) / 2))
    x = simulate(model, N, t_end=1, dt=1, seed=1, times=[t]).at(t).opinions
    amplitude = np.exp(-(1.2**2) / 2 * (np.pi / 2) ** 2 * t)
    assert follows((x + 1) / 2, lambda u: u + amplitude * np.sin(np.pi * u) / np.pi)


def test_a_cluster_forms_across_the_periodic_seam(plain):
    model = plain(interaction=1, initial=lambda x: abs(x) > 0.8, boundary="periodic")
    assert abs(simulate(model, 400, t_end=10, seed=1).final.opinions).min() > 0.97


def test_without_noise_deviations_shrink_by_the_euler_factor(plain):
    swarm = simulate(plain(interaction=1, opinions=(1, 7)), 100, t_end=0.25, dt=0.1, seed=1)
    start = swarm.at(0).opinions
    expected = start.mean() + (start - start.mean()) * 0.9 * 0.9 * 0.95
    assert swarm.final.opinions == pytest.approx(expected, abs=1e-12)
    assert np.array_equal(swarm.final.ages, swarm.at(0).ages)


def test_variance_by_age_is_that_of_an_ornstein_uhlenbeck_process(plain):
    model = plain(interaction=1, ageing_rate=0.5, noise=0.2, newborn=lambda x: abs(x) < 0.5)
    final = simulate(model, N, t_end=2.5, dt=0.005, seed=1, frames=2).final
    variance = 0.02 + (1 / 12 - 0.02) * np.exp(-2 * final.ages / 0.5)
    assert np.mean(final.opinions**2 / variance) == pytest.approx(1, abs=0.03)


def test_the_first_argument_of_the_kernel_is_the_listener(plain):
    model = plain(
        interaction=1,
        age_kernel=lambda a, b: 2.0 * (a < 0.5) * (b >= 0.5),
        initial=lambda a, x: (a < 0.5) == (x < 0),
    )
    swarm = simulate(model, 2000, t_end=1, dt=0.01, seed=1)
    start, young = swarm.at(0).opinions, swarm.final.ages < 0.5
    target, factor = start[~young].mean(), (1 - 0.02 * np.mean(~young)) ** 100
    expected = np.where(young, target + (start - target) * factor, start)
    assert swarm.final.opinions == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("dt", [0.07, 5])
def test_leftover_age_is_carried_over(plain, dt):
    model = plain(ageing_rate=40, ages=(18, 90), newborn=lambda x: x > 0.3)
    swarm = simulate(model, 500, t_end=5, dt=dt, seed=1, frames=12)
    assert swarm.ages == pytest.approx(18 + (swarm.ages[0] - 18 + 40 * swarm.times[:, None]) % 72)
    assert swarm.final.birth_times == pytest.approx(5 - (swarm.final.ages - 18) / 40)
    assert swarm.final.opinions.min() > 0.3
    reborn = np.diff(swarm.birth_times, axis=0) != 0
    assert np.array_equal(reborn, np.diff(swarm.opinions, axis=0) != 0)


@pytest.mark.parametrize(
    ("death_rate", "cdf"),
    [
        (2.0, lambda a: np.expm1(-2 * a) / np.expm1(-2)),
        (lambda a: 2 / (1 - a), lambda a: 1 - (1 - a) ** 3),
        (lambda a: np.where(a < 0.5, 0, np.inf), lambda a: np.minimum(2 * a, 1)),
    ],
)
def test_the_default_age_profile_is_stationary(plain, death_rate, cdf):
    swarm = simulate(plain(ageing_rate=0.3, death_rate=death_rate), N, 5, 0.5, seed=1, frames=4)
    assert all(follows(ages, cdf) for ages in swarm.ages)


def test_people_die_at_rate_tau_d(plain):
    model = plain(ageing_rate=0.1, death_rate=lambda a: 8 * a, age_profile=lambda a: a < 0.5)
    final = simulate(model, N, t_end=3, dt=1, seed=1).final
    survivors = integrate.quad(lambda a: 2 * np.exp(-4 * ((a + 0.3) ** 2 - a**2)), 0, 0.5)[0]
    assert np.mean(final.birth_times == 0) == pytest.approx(survivors, abs=0.012)


def test_newborns_follow_a_moving_density(plain):
    model = plain(ageing_rate=1, newborn=lambda t, x: np.exp(-((x - t / 4) ** 2) / 0.005))
    final = simulate(model, N, t_end=2, dt=0.02, seed=1).final
    assert follows(final.opinions - final.birth_times / 4, stats.norm(0, 0.05).cdf)


@pytest.mark.parametrize(
    ("density", "cdf"),
    [
        (lambda x: 1e300 * (1 + x), lambda x: (1 + x) ** 2 / 4),
        (lambda x: np.exp(-(((x - 0.3) / 2e-5) ** 2) / 2), stats.norm(0.3, 2e-5).cdf),
        (lambda x: abs(x - 0.3) < 3e-4, stats.uniform(0.2997, 6e-4).cdf),
        (Bands([-1, 0.1, 0.1 + 1e-8, 1], [0, 1, 0]), stats.uniform(0.1, 1e-8).cdf),
        (lambda x: (1 - x * x) ** -0.5, stats.arcsine(-1, 2).cdf),
    ],
)
def test_any_density(plain, density, cdf):
    assert follows(founders(plain(initial=density)).opinions, cdf)


def test_a_joint_density_sets_the_ages_unless_a_profile_does(plain):
    fields = {"initial": lambda a, x: a**3 * (x < a), "death_rate": 3}
    cases = [(None, lambda a: (5 * a**4 + 4 * a**5) / 9), (lambda a: a**-0.5, np.sqrt)]
    for profile, cdf in cases:
        start = founders(plain(**fields, age_profile=profile))
        assert follows(start.ages, cdf)
        assert follows((1 + start.opinions) / (1 + start.ages), "uniform")
        assert (start.opinions < start.ages).all()


def test_a_rescaled_model_gives_the_same_run():
    unit = Model(BoundedConfidence(0.4, 0.5), 0.2, 0.05, death_rate=2, age_kernel=np.add)
    scaled = Model(
        BoundedConfidence(1.2, 1.5),
        0.2 * 72,
        0.05 * 3,
        death_rate=2 / 72,
        age_kernel=lambda a, b: (a + b - 36) / 72,
        ages=(18, 90),
        opinions=(1, 7),
    )
    one, other = (simulate(model, 200, t_end=2, seed=1).final for model in (unit, scaled))
    assert other.opinions == pytest.approx(4 + 3 * one.opinions, abs=1e-5)
    assert other.ages == pytest.approx(18 + 72 * one.ages)


@pytest.mark.slow
def test_two_clusters_against_the_reference_table():
    table = Path(__file__).parents[1] / "reference" / "two_clusters_t20.csv"
    x, density = np.loadtxt(table, delimiter=",", skiprows=1, usecols=(0, 1)).T
    model = Model(BoundedConfidence(0.4, 0.5), 0.05, 0.015)
    opinions = simulate(model, 200_000, t_end=20, seed=1, frames=2).final.opinions
    assert stats.wasserstein_distance(opinions, x, v_weights=np.maximum(density, 0)) < 5e-3
