"""What section 5 and section 6.1 of the paper prove, and other invariants."""

import numpy as np
import pytest
from closed_forms import gaussian, l1, ornstein_uhlenbeck, relaxed_variance
from scipy.integrate import simpson

import femage

X = np.linspace(-1, 1, 801)
PHI = femage.BoundedConfidence(0.4, 0.5)
MONOTONE = {
    "opinion": femage.FittedP1(24),
    "age": femage.Upwind(12),
    "stepper": femage.BackwardEuler(),
}
rough = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")


def test_an_uneven_age_profile_travels_round():
    def profile(a):
        return 1 + 0.5 * np.sin(2 * np.pi * a)

    model = femage.Model(PHI, 0.2, 0.1, initial=lambda a, x: profile(a) + 0 * x)
    run = femage.evolve(model, 8.5, frames=6)
    a = np.linspace(0, 1, 41)
    for state in run.frames:
        assert state.age_density(a) == pytest.approx(profile(a - 0.2 * state.time), abs=1e-3)
        assert state.mass() == pytest.approx(1, abs=1e-11)


@rough
@pytest.mark.parametrize("stepper", [femage.ImexRK(), femage.ImplicitRK(4), femage.BackwardEuler()])
def test_mass_is_kept_with_discontinuous_data(stepper):
    model = femage.Model(
        PHI,
        0.2,
        0.1,
        newborn=lambda x: x > 0.123,
        initial=lambda a, x: (a < 0.37) * (x < a),
        age_kernel=lambda b: 2 * b,
    )
    run = femage.evolve(model, 7, opinion=10, age=8, stepper=stepper, step_tol=1e-2)
    assert [state.mass() for state in run.frames] == pytest.approx(np.ones(51), abs=1e-11)


def test_the_mean_obeys_its_law():
    """dm/dt = τ (mean of μ - mean at age A) + D (P(-1) - P(1)), for a symmetric M."""
    model = femage.Model(
        PHI,
        0.2,
        0.25,
        newborn=lambda x: 1.2 + x,
        initial=lambda x: 1.2 + x,
        age_kernel=lambda a, b: 1 + a * b,
    )
    run = femage.evolve(model, 3, times=np.linspace(0.5, 3, 41))
    states = run.frames[1:]
    ageing = [0.2 * (1 / 3.6 - state.mean_by_age(1)) for state in states]
    walls = [model.diffusion * (state.opinion_density([-1, 1]) @ [1, -1]) for state in states]
    change = states[-1].mean() - states[0].mean()
    assert change == pytest.approx(simpson(np.add(ageing, walls), x=run.times[1:]), abs=1e-6)
    assert min(abs(np.sum(ageing)), abs(np.sum(walls))) * 2.5 / 40 > 1e-3  # both terms matter


def test_the_variance_obeys_its_law():
    state = femage.evolve(femage.Model(femage.Constant(), 0.1, 0.1), 5).final
    a = np.array([0.05, 0.1, 0.2, 0.3, 0.7, 0.9])
    expected = relaxed_variance(1 / 3, np.minimum(a / 0.1, 5), 0.1)
    assert state.variance_by_age(a) == pytest.approx(expected, abs=1e-4)


def test_the_variance_feels_the_walls_when_the_noise_is_large():
    """dv/dt = σ² - 2v - σ² (p(1) + p(-1)), which at rest gives v from p at the walls."""
    state = femage.evolve(femage.Model(femage.Constant(), 0.01, 0.8), 12).final
    at_walls = state.density(0.9, [-1, 1]).sum()
    assert state.variance_by_age(0.9) == pytest.approx(0.32 * (1 - at_walls), abs=1e-6)
    assert at_walls > 0.3


@rough  # the jump between the two populations
def test_ornstein_uhlenbeck_on_both_sides_of_the_first_newborns():
    model = femage.Model(1, 0.25, 0.1, newborn=gaussian(0, 0.18), initial=gaussian(0, 0.1))
    state = femage.evolve(model, 2, frames=2).final
    for a in (0.05, 0.2, 0.35):
        assert l1(state.density(a, X), ornstein_uhlenbeck(X, a / 0.25, 0.18, 0.1), X) < 1e-4
    for a in (0.7, 0.9):
        assert l1(state.density(a, X), ornstein_uhlenbeck(X, 2, 0.1, 0.1), X) < 1e-4


@pytest.mark.parametrize("stepper", [femage.ImexRK(), femage.ImexRK(4), femage.ImplicitRK()])
@pytest.mark.parametrize("age", [None, np.linspace(0, 1, 30), [0, 0.1, 0.2, 0.205, 0.5, 1]])
@rough
def test_a_steady_state_stays_put(stepper, age):
    model = femage.Model(PHI, 0.2, 0.12, newborn=lambda x: 1.2 + x, death_rate=lambda a: a)
    steady = femage.steady_state(model, opinion=8, age=age)
    options = steady.numerics.space_options()
    run = femage.evolve(model, 6, frames=2, start=steady.state, stepper=stepper, **options)
    assert femage.distance(run.final, steady.state) < 1e-8


def test_a_steady_state_stays_put_with_default_settings():
    model = femage.Model(PHI, 0.05, 0.015)
    steady = femage.steady_state(model)
    assert femage.distance(femage.evolve(model, 20, start=steady.state).final, steady.state) < 1e-8


def random_model(seed, symmetric=False):
    rng = np.random.default_rng(seed)
    r1, centre, width = rng.uniform(0.05, 0.8), rng.uniform(-5, 5), rng.uniform(0.5, 3)
    oldest, tilt, rate = rng.uniform(0.5, 80), rng.uniform(0, 0.9), rng.uniform(0, 3)
    shift = 0 if symmetric else rng.uniform(-0.5, 0.5)

    def step(x):
        return np.abs((x - centre) / width - shift) < 0.4

    kernels = [
        None,
        lambda b: b / oldest,
        lambda a, b: np.exp((a - 2 * b) / oldest),
        femage.SameAge(),
    ]
    return femage.Model(
        femage.BoundedConfidence(
            width * r1, width * (r1 + 0.1), rng.choice(["quintic", "sharp"]).item()
        ),
        ageing_rate=oldest * rng.choice([0, 0.05, 0.4]),
        noise=width * 10 ** rng.uniform(-3 if not symmetric else -1.2, -0.7),
        newborn=step,
        initial=lambda a, x: (1 + tilt * np.sign(oldest / 3 - a)) * ~step(x),
        age_kernel=kernels[seed % 4],
        death_rate=[None, rate / oldest, lambda a: rate / (oldest - a)][seed % 3],
        ages=(0, oldest),
        opinions=(centre - width, centre + width),
        boundary=rng.choice(["reflecting", "periodic"]).item(),
    )


@rough
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_monotone_schemes_keep_sign_and_mass_at_any_peclet_number(seed):
    model = random_model(seed)
    edges = np.sort([*model.opinions, *np.random.default_rng(seed).uniform(*model.opinions, 20)])
    options = MONOTONE | ({"opinion": femage.FittedP1(edges)} if seed % 2 else {})
    for state in femage.evolve(model, 30, frames=7, dt=[0.5, 5][seed % 2], **options).frames:
        assert state.lowest_density() >= 0
        assert state.mass() == pytest.approx(1, abs=1e-11)


@rough
@pytest.mark.parametrize("seed", range(12))
def test_random_symmetric_models_keep_symmetry_and_mass(seed):
    model = random_model(seed, symmetric=True)
    state = femage.evolve(model, 2, frames=2, opinion=9, age=6).final
    a, x = np.linspace(*model.ages, 7)[:, None], np.linspace(*model.opinions, 50)
    density = state.density(a, x)
    assert np.abs(density - density[:, ::-1]).max() < 1e-9 * density.max()
    assert state.mass() == pytest.approx(1, abs=1e-11)
