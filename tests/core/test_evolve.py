"""Output times, restarts, states, warnings and limits."""

import math
import warnings

import numpy as np
import pytest
import skfem
from closed_forms import gaussian

import femage
from studies import references

MODEL = femage.Model(femage.BoundedConfidence(0.4, 0.5), 0.2, 0.12)


@pytest.fixture(scope="module")
def run():
    return femage.evolve(MODEL, 7, times=[math.pi, 0.5], step_tol=1e-6)


def test_output_at_any_times(run):
    assert run.times.tolist() == [0, 0.5, math.pi, 7]
    assert [state.time for state in run.frames] == run.times.tolist()
    assert run.at(math.pi) is run.frames[2]
    direct = femage.evolve(MODEL, 5, **run.numerics.options()).final
    assert femage.distance(run.at(5), direct) < 1e-5 < 0.01 < femage.distance(run.final, direct)
    with pytest.raises(femage.InputError, match="t = 8 is outside"):
        run.at(8)


def test_a_restart_on_other_meshes_goes_on_from_the_state(run):
    mesh = skfem.MeshLine(np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41)))
    other = femage.evolve(
        MODEL,
        7,
        start=run.at(math.pi),
        opinion=femage.Galerkin(5, mesh),
        age=femage.UpwindDG(4, 21),
    )
    assert other.times[0] == math.pi
    assert other.final.mass() == pytest.approx(1, abs=1e-11)
    assert femage.distance(other.final, run.final) < 1e-4


def test_the_progress_bar_is_asked_for(capsys):
    femage.evolve(MODEL, 0.1)
    assert capsys.readouterr().err == ""
    femage.evolve(MODEL, 0.1, progress=True)
    assert "of 0.1" in capsys.readouterr().err


def test_a_state_broadcasts_and_integrates_exactly():
    model = MODEL.replace(initial=lambda a, x: 1 + a * x)
    state = femage.evolve(model, 0).final
    a, x = np.random.default_rng(0).uniform(size=(2, 5, 7))
    assert state.density(a, x) == pytest.approx((1 + a * x) / 2)
    assert state.density(a[:, :1], x[0]) == pytest.approx((1 + a[:, :1] * x[0]) / 2)
    assert state.density(1, -1) == pytest.approx(0, abs=1e-12)
    assert state.opinion_density(x) == pytest.approx((1 + x / 2) / 2)
    assert state.age_density(a) == pytest.approx(np.ones(a.shape))
    assert (state.mean(), state.variance()) == pytest.approx((1 / 6, 1 / 3 - 1 / 36))
    assert state.mean_by_age(a) == pytest.approx(a / 3)
    for point in ((1.1, 0), (0, -1.1), (math.nan, 0)):
        with pytest.raises(femage.InputError, match="outside"):
            state.density(*point)


@pytest.mark.parametrize(
    ("initial", "positions", "masses"),
    [
        (None, [], []),
        (lambda x: 1 + 0.01 * np.cos(9 * x), [], []),
        (lambda x: gaussian(-0.5, 0.07)(x) + 3 * gaussian(0.3, 0.07)(x), [-0.5, 0.3], [0.25, 0.75]),
        (lambda x: gaussian(0, 0.1)(x) + 1e-3 * gaussian(0.8, 0.05)(x), [0], [1]),
        (
            lambda x: gaussian(0.6, 0.1)(np.abs(x)) + 0.1 + 0.005 * gaussian(0, 0.05)(x),
            [-0.6, 0.6],
            [0.5, 0.5],
        ),
        (gaussian(1, 0.2), [1], [1]),
    ],
)
def test_clusters(initial, positions, masses):
    clusters = femage.evolve(MODEL.replace(initial=initial), 0).final.clusters()
    assert [cluster.position for cluster in clusters] == pytest.approx(positions, abs=1e-4)
    assert [cluster.mass for cluster in clusters] == pytest.approx(masses, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "direction"),
    [
        ({"opinion": 14}, "opinion"),
        ({"opinion": femage.FittedP1(200)}, "opinion"),
        ({"age": femage.Upwind(32)}, "age"),
        ({"age": np.linspace(0, 1, 9)}, "age"),
    ],
)
def test_under_resolution_warns_and_says_what_to_refine(options, direction):
    name = "two_clusters_t20"
    with pytest.warns(femage.ResolutionWarning) as caught:
        run = femage.evolve(references.model(name), 20, **options)
    assert references.error(run.final, name) > 5e-3
    assert any(f"more {direction} cells" in str(warning.message) for warning in caught)
    assert run.warnings == tuple(str(warning.message) for warning in caught)


def test_default_meshes_are_refined_where_the_first_guess_falls_short():
    model = femage.Model(1, 0.2, 0.05, initial=lambda x: np.abs(x - 0.03) < 0.1)
    options = {"t_end": 0.2, "frames": 2}
    run, first = femage.evolve(model, **options), femage.Numerics.choose(model)
    fine = femage.evolve(model, **options, opinion=60, age=120, step_tol=1e-6).final
    with warnings.catch_warnings(action="ignore"):
        coarse = femage.evolve(model, **options, **first.options()).final
    errors = [femage.distance(state, fine, ages="all") for state in (run.final, coarse)]
    assert errors[0] < 1e-3 < errors[1]


def test_an_open_age_mesh_gives_way_to_a_fixed_step():
    model = references.model("two_clusters_t20")
    assert femage.Numerics.choose(model).stable_dt(model) < 0.095
    assert femage.evolve(model, 0.19, frames=2, dt=0.095).steps == 2


def test_a_blow_up_is_reported():
    class Reckless(femage.BackwardEuler):
        def step(self, dynamics, t, u, dt):
            return u + dt * dynamics.rate(t, u), 0 * u

    with pytest.raises(femage.ConvergenceError, match=r"blown up|no longer finite"):
        femage.evolve(MODEL, 50, stepper=Reckless(), dt=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_end": -1}, "t_end = -1 is before"),
        ({"t_end": math.nan}, "t_end = nan"),
        ({"t_end": 1e12}, "time steps: .* past the limit"),
        ({"times": [2]}, "times holds 2"),
        ({"frames": 1}, "frames = 1"),
        ({"frames": 10**9}, "frames: .* past the limit"),
        ({"frames": 10**5, "opinion": 500}, "frames times unknowns"),
        ({"opinion": 10**9}, "opinion = 1000000000"),
        ({"opinion": 20_000, "age": 4000}, "unknowns: .* past the limit"),
        ({"age": 150_000}, "age unknowns: .* past the limit"),
        ({"opinion": [0, 1]}, "must run over the model's range"),
        ({"opinion": "galerkn"}, "opinion = 'galerkn'"),
        ({"opinion": femage.Upwind()}, "not an instance of OpinionScheme"),
        ({"stepper": femage.ImexRK}, "not an instance of Stepper"),
        ({"dt": 1}, "dt = 1 is unstable"),
        ({"linear_solver": "amgg"}, "did you mean 'amg'"),
        ({"start": 3}, "start = 3 is not a State"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(femage.InputError, match=message):
        femage.evolve(MODEL, **({"t_end": 1} | options))
