"""The fused loops of a time step against plain linear algebra, and on one thread against two."""

import multiprocessing
import threading

import numpy as np
import pytest
from scipy import sparse
from threadpoolctl import threadpool_limits

import femage
from femage.linalg import stages, threads

pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
MODEL = femage.Model(femage.BoundedConfidence(0.3, 0.6), 0.5, 0.15, initial=lambda x: 2 + x)
BY_AGE = {
    "alike": {},
    "listeners": {"age_kernel": lambda a, b: 1 + a * b},
    "noise": {"noise": lambda a: 0.1 + 0.1 * a},
    "circle": {"age_kernel": lambda a, b: 1 + a, "boundary": "periodic"},
}


@pytest.mark.parametrize("size", [1, 15, 16, 17, 100])
def test_sums_of_stages_of_any_size(size):
    rng = np.random.default_rng(size)
    terms, weights, sums = rng.normal(size=(5, size)), rng.normal(size=(2, 4)), np.empty((2, size))
    stages.combine(weights, terms, sums)
    assert sums == pytest.approx(weights @ terms[:4])


@pytest.mark.parametrize(("size", "ages"), [(1, 1), (4, 40), (16, 16), (21, 23), (33, 33)])
def test_a_leading_band_acts_with_its_newborns_and_its_last_scales(size, ages):
    rng = np.random.default_rng(size)
    matrix = np.triu(np.tril(rng.normal(size=(size, size)), 2), -5)
    rows, newborn, entering = rng.normal(size=(11, ages)), rng.normal(size=11), rng.random(ages)
    expected = np.zeros(rows.shape)
    expected[:, :size] = rows[:, :size] @ matrix.T + np.outer(newborn, entering[:size])
    expected[:, size - 1] *= 3
    banded = stages.Banded(sparse.csr_array(matrix), entering)
    found = banded.into(np.full(rows.shape, np.nan), rows, newborn, np.array([3.0]))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("name", BY_AGE)
@pytest.mark.parametrize("scheme", [femage.Galerkin(3, 7), femage.FittedP1(20)])
def test_a_fused_run_equals_that_of_a_general_solver(name, scheme):
    options = {"opinion": scheme, "age": 5, "dt": 0.02, "frames": 2}
    model = MODEL.replace(**BY_AGE[name])
    fused, general = (
        femage.evolve(model, 0.3, linear_solver=solver, **options).final.coefficients
        for solver in ("auto", "superlu")
    )
    assert fused == pytest.approx(general, abs=1e-11)


@pytest.fixture
def workers(monkeypatch):
    """Threads even for small problems, and a count of the ranges that were handed to them."""
    handed, pool = [], threads._pool
    monkeypatch.setattr(threads, "_LEAST_EACH", 100)
    monkeypatch.setattr(threads, "_pool", lambda process: handed.append(1) or pool(process))
    return handed


@pytest.mark.parametrize(
    "changes",
    [{}, BY_AGE["listeners"], {"opinions": ((-1, 1), (-1, 1)), "initial": lambda x, y: 2 + x}],
)
def test_two_threads_give_the_same_numbers_as_one(changes, workers):
    model, found = MODEL.replace(**changes), []
    for limit in (1, 2):
        with threadpool_limits(limit):
            run = femage.evolve(model, 1.5, opinion=femage.Galerkin(3, 5), age=9, frames=2)
        found.append(run.final.coefficients)
        assert bool(workers) == (limit == 2)
    assert np.array_equal(*found)


def _threads_of_two_ranges():
    seen = set()
    with threadpool_limits(2), threads.working_on(10**6):
        threads.shared(lambda first, last: seen.add(threading.get_ident()), 2)
    assert len(seen) == 2


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_forked_child_does_not_wait_for_the_threads_of_its_parent():
    _threads_of_two_ranges()
    child = multiprocessing.get_context("fork").Process(target=_threads_of_two_ranges, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
