"""Default settings against the independent tables."""

import numpy as np
import pytest

import femage
from studies import references

CLAIMED = 6e-4  # in docs/verification.md


@pytest.mark.parametrize(
    ("name", "clusters"),
    [
        ("two_clusters_t20", 2),
        ("wings_t60", 3),
        pytest.param("vanishing_t600", 6, marks=pytest.mark.slow),
        pytest.param("periodic_t60", 3, marks=pytest.mark.slow),
    ],
)
def test_evolve(name, clusters):
    run = femage.evolve(references.model(name), references.PARAMETERS[name][-1])
    state = run.final
    assert references.error(state, name) < min(CLAIMED, 2 * run.error_estimate)
    assert len(state.clusters()) == clusters
    assert state.mass() == pytest.approx(1, abs=1e-11)
    # Nothing imposes the symmetry of the data.
    assert np.abs(state.coefficients - state.coefficients[::-1]).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "tol"), [("generations", None), ("listeners", None), ("generations", 1e-4)]
)
def test_two_generations(name, tol):
    times = references.times(name)
    run = femage.evolve(references.model(name), times[-1], times=times, tol=tol)
    assert references.run_error(run, name) < (tol or CLAIMED)
    assert min(state.lowest_density() for state in run.frames[1:]) > -1e-2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["life_course", "two_topics"])
def test_beyond_the_paper(name):
    times = references.times(name)
    run = femage.evolve(references.model(name), times[-1], times=times)
    assert references.run_error(run, name) < min(CLAIMED, 2 * run.error_estimate)
    assert run.final.mass() == pytest.approx(1, abs=1e-11)


def test_the_built_in_case_is_right_on_the_line_between_generations():
    run = femage.read_case("two-clusters").evolve()
    finer = {"opinion": femage.Galerkin(10, 50), "age": femage.UpwindDG(5, 30), "step_tol": 1e-6}
    truth = femage.evolve(run.model, 6, frames=2, **finer).final
    assert femage.distance(run.at(6), truth, ages="all") < 1e-3


@pytest.mark.slow
def test_a_long_run_is_as_accurate_as_a_short_one():
    run = femage.read_case("periodic").evolve()
    assert references.error(run.at(60), "periodic_t60") < 5.7e-4


@pytest.mark.parametrize(
    ("name", "guess"),
    [
        ("two_clusters_steady", lambda x: 1 + 0 * x),
        ("asymmetric_steady", references.asymmetric_guess),
    ],
)
def test_steady_state(name, guess):
    steady = femage.steady_state(references.model(name), guess=guess)
    assert references.error(steady.state, name) < CLAIMED
    assert steady.state.mass() == pytest.approx(1, abs=1e-11)
    assert steady.residuals[-1] <= 1e-10 < steady.residuals[0]


def test_an_unequal_mesh_does_better_with_fewer_cells():
    inner = np.concatenate(
        [np.arange(5) * 0.08, np.linspace(0.4, 0.6, 8), [0.67, 0.8, 0.9, 0.97, 1]]
    )
    edges = np.union1d(-inner, inner)
    name = "two_clusters_steady"
    steady = femage.steady_state(references.model(name), opinion=edges, age=40)
    assert references.error(steady.state, name) < 1e-4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
def test_the_monotone_schemes_approach_the_table():
    name = "two_clusters_steady"
    errors = []
    for cells in (200, 400):
        options = {"opinion": femage.FittedP1(4 * cells), "age": femage.Upwind(cells)}
        state = femage.steady_state(references.model(name), **options).state
        errors.append(references.error(state, name))
        assert state.lowest_density() >= 0
    assert errors[1] < 0.6 * errors[0] < 0.05
