import dataclasses

import numpy as np
import pytest
from branch_models import COARSE, circle, flat_feedback, measured_eigenvalue, wings
from scipy.linalg import null_space
from scipy.optimize import newton

import femage
from femage.analysis.branches.spectrum import FLOOR, rightmost, turnover
from femage.solvers.discretisation import Discretisation


@pytest.mark.parametrize(("ageing_rate", "verdict"), [(0.13, "stable"), (0.105, "unstable")])
@pytest.mark.slow
def test_evolve_shows_the_same_growth_and_frequency(ageing_rate, verdict):
    result = femage.stability(femage.steady_state(wings(ageing_rate), **COARSE), count=1)
    expected, measured = result.leading.eigenvalue, measured_eigenvalue(result, result.leading, 25)
    assert result.verdict == verdict
    assert expected.imag > 0.01
    assert measured.real == pytest.approx(expected.real, rel=0.002)
    assert measured.imag == pytest.approx(expected.imag, rel=0.002)


def test_flat_state_obeys_its_characteristic_equation():
    model = circle(
        4.0, 0.12, ages=(18, 90), opinions=(1, 3), death_rate=0.02, age_kernel=lambda b: b / 18
    )
    result = femage.stability(femage.steady_state(model, **COARSE), count=2)
    assert result.verdict == "unstable"
    assert np.abs(result.eigenvalues.imag).max() > 0.1
    for mode in result.modes:
        wave = mode.real.opinion_density(np.linspace(1, 3, 64, endpoint=False))
        waves = np.abs(np.fft.rfft(wave)).argmax()
        exact = newton(lambda s, k=waves: flat_feedback(model, k, s) - 1, mode.eigenvalue)
        assert abs(mode.eigenvalue - exact) < mode.error_estimate < 0.01 * abs(exact)
    growing = [waves for waves in range(1, 20) if flat_feedback(model, waves, 0) > 1]
    assert (result.eigenvalues.real > 0).sum() == 2 * len(growing)  # a sine and a cosine each


def random_model(seed):
    rng = np.random.default_rng(seed)
    r1, tilt, reach = rng.uniform(0.3, 0.6), rng.uniform(0, 0.3), rng.uniform(0, 2)
    return femage.Model(
        femage.BoundedConfidence(r1, r1 + 0.2),
        10 ** rng.uniform(-1.7, -0.7),
        rng.uniform(0.1, 0.15),
        newborn=(lambda x: 1 + tilt * x) if seed % 2 else None,
        age_kernel=[None, lambda a, b: 1 + reach * a * (1 - b), femage.SameAge()][seed % 3],
        death_rate=(lambda a: 2 * a) if seed % 4 > 1 else None,
    )


@pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))]
)
def test_no_eigenvalue_of_the_dense_jacobian_is_missed(seed):
    model = random_model(seed)
    opinion = femage.FittedP1(30) if seed % 5 == 3 else femage.Galerkin(5, 6)
    steady = femage.steady_state(model, opinion=opinion, age=3)
    on, u = Discretisation(model, steady.numerics), steady.state.coefficients
    u = u / (on.opinion_space.weights @ u)  # the unknowns are the opinions given age
    rate = femage.Dynamics(on).rate
    massless = np.kron(null_space(on.opinion_space.weights[None]), np.eye(u.shape[1]))
    steps = 1e-5 * massless.T.reshape(-1, *u.shape)
    images = [(rate(0, u + step) - rate(0, u - step)).ravel() / 2e-5 for step in steps]
    dense = np.linalg.eigvals(np.array(images) @ massless)

    mapping = femage.StationaryMap(model, **steady.numerics.space_options())
    found = np.array([p.value for p in rightmost(mapping, mapping.heard(steady.state), 3, 1e-6)])
    edge = found[-1].real if (found.real < 0).sum() == 3 else -FLOOR * turnover(model)
    expected = dense[(dense.imag >= 0) & (dense.real > edge - 1e-6)]
    assert found == pytest.approx(expected[np.argsort(-expected.real)], abs=1e-5)


def test_without_interaction_there_is_no_mode():
    model = femage.Model(0.0, 0.1, 0.1, newborn=lambda x: 2 + np.sin(np.pi * x / 2))
    result = femage.stability(femage.steady_state(model, **COARSE))
    assert (result.verdict, result.modes, result.growth_rate) == ("stable", (), -np.inf)


@pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
def test_modes_of_the_mesh_are_discarded():
    # With three upwind cells the frozen drift has eigenvalues -3τ - D k², and the PDE has none.
    model = femage.Model(1e-3, 0.5, 0.3)
    age = femage.Upwind(cells=np.linspace(0, 1, 4))
    result = femage.stability(femage.steady_state(model, opinion=4, age=age))
    assert result.discarded
    assert not result.modes


def test_turning_a_pattern_is_neutral_and_does_not_decide():
    steady = femage.steady_state(circle(0.05), lambda x: 1 + np.cos(2 * np.pi * x - 1), **COARSE)
    result = femage.stability(steady, count=1)
    assert [mode.parity for mode in result.modes] == ["translation", "none"]
    assert abs(result.eigenvalues[0]) < 1e-5
    assert result.verdict == "stable"


def test_bad_input():
    with pytest.raises(femage.InputError, match="not a SteadyState"):
        femage.stability(wings(0.3))
    steady = femage.steady_state(wings(0.3), **COARSE)
    with pytest.raises(femage.InputError, match="count = 0"):
        femage.stability(steady, count=0)
    with pytest.raises(femage.InputError, match="off its model's equations"):
        femage.stability(dataclasses.replace(steady, model=wings(0.2)))
