"""The solvers by which femage is judged, against the tables, closed forms and each other."""

import dataclasses
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import femage
from studies import random_models, random_truths, references
from studies.independent import closed_forms, cohorts, tables
from studies.independent.closed_forms import LATTICE, Bell, Steps, Wave


def test_they_import_nothing_from_femage():
    code = "import sys, studies.tables, studies.independent.closed_forms; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1])
    assert b"femage" not in loaded.split()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "name", "resolution", "bound"),
    [
        (tables.by_spectral, "wings_t60", (80, 0.25), 5e-3),
        (tables.by_spectral, "asymmetric_steady", (130,), 2e-3),
        (tables.by_cohorts, "generations", (100, 0.1), 2e-3),
        (tables.by_cohorts, "listeners", (50, 0.05), 5e-3),
    ],
)
def test_a_coarse_solution_is_near_the_table(solver, name, resolution, bound):
    assert tables.distance_from_stored(solver(name, *resolution), name) < bound


@pytest.mark.parametrize("name", ["generations", "wings_t60", "asymmetric_steady"])
def test_a_table_is_written_as_it_is_stored(name, tmp_path):
    tables.write(tables.read(name), tmp_path / "table.csv")
    written, stored = tmp_path / "table.csv", tables.FOLDER / f"{name}.csv"
    assert written.read_text().splitlines() == stored.read_text().splitlines()


def no_one_listens(a, r):
    return 0 * r


def test_a_mode_of_two_opinions_decays_with_age():
    def mode(x, y):
        return np.cos(np.pi * x) * np.sin(np.pi * y / 2)

    problem = cohorts.Problem(
        no_one_listens, 1, 0.3, lambda x, y: 1 + mode(x, y), lambda x, y: 1, dimension=2
    )
    values, change = cohorts.extrapolated(problem, 8, 0.25, [0.75], [0.5])
    x = np.linspace(-1, 1, 17)
    exact = (1 + mode(x, x[:, None]) * np.exp(-(0.3**2) / 2 * 1.25 * np.pi**2 * 0.5)) / 4
    assert np.abs(values[0, 1] - exact).max() < 1e-5 < change


def test_newborns_inherit_what_a_force_has_moved():
    # All cohorts keep one mean, sin(t)/5, as each newborn starts from its parents' mean.
    heirs = cohorts.Inheritance(1.0, 0.05, lambda a: a)
    problem = cohorts.Problem(no_one_listens, 1, 0.1, Bell(-0.5, 0.1), Bell(0, 0.1))
    problem = dataclasses.replace(
        problem, force=lambda t, a, x: np.cos(t) / 5 + 0 * (a + x), inheritance=heirs
    )
    (frame,), x = cohorts.solve(problem, 100, 0.02, [0.5]), np.linspace(-1, 1, 101)
    columns = frame.columns([0, 0.2, 0.8])[:, 0]
    assert np.trapezoid(x * columns, x) == pytest.approx(np.sin(0.5) / 5, abs=1e-5)


def test_births_under_a_constant_death_rate():
    # From uniform ages, births replace the d who die and the exp(-d t) who reach the highest age.
    people = closed_forms.Population(Steps((1.5,)), np.ones_like, 0.8, 2)
    a = np.array([0.01, 0.3, 0.799, 0.801, 1.0])
    exact = np.where(a < 0.8, 1.5 * np.exp(-1.5 * a), 0) + np.exp(-1.5 * 0.8)
    assert people(0.8, a) == pytest.approx(exact, rel=1e-6)


def test_a_step_in_the_age_profile_comes_round_unchanged():
    profile = Steps((1.0, 3.0), (400 / LATTICE,))
    people, a = closed_forms.Population(Steps((0.0,)), profile, 2, 1), np.linspace(0.01, 0.99, 50)
    assert people(2, a) == pytest.approx(profile(a) / (3 - 800 / LATTICE), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("interaction", "newborn", "initial"),
    [
        (1.0, Bell(0.3, 0.1), Bell(-0.2, 0.12)),
        (0.0, Wave(0.5, 3, 0, 2, (0.4, 0.9)), Wave(-0.7, 2, 0, 1, (-0.8, 0.1))),
    ],
)
def test_closed_forms_and_cohorts_agree_within_their_doubt(interaction, newborn, initial):
    changes = {"interaction": interaction, "newborn": (newborn,), "initial": (initial,)}
    case = dataclasses.replace(random_models.case(1), kernel=None, lifetime=2, noise=0.1, **changes)
    exact, found = random_truths.by_closed_form(case, [0.3]), random_truths.by_cohorts(case, [0.3])
    shared = found.frames[0][:, :: found.frames[0].shape[1] // 200]
    gap = random_truths.distance([exact.frames[0][:, ::5]], [shared])
    assert gap < found.doubt < 3e-5


def test_the_cases_cover_every_feature_and_tolerance():
    cases = [random_models.case(seed) for seed in range(64)]
    counts = Counter(feature for case in cases for feature in case.features())
    assert len(counts) == 15
    assert min(counts.values()) >= 3
    assert len({(case.truth, case.tol) for case in cases}) == 16


def test_a_case_is_judged_on_both_sides_of_each_line():
    case = dataclasses.replace(
        random_models.case(0), switches=(0.3, 0.9), splits=(0.25,), profile=Steps((1, 2), (0.6,))
    )
    offsets = case.judged_ages(0.5)[:, None] - [0.1, 0.2, 0.5, 0.75]
    assert ((offsets > -1e-6) & (offsets < 0)).any(axis=0).all()
    assert ((offsets > 0) & (offsets < 1e-6)).any(axis=0).all()


def test_a_smooth_case_is_measured_in_its_own_units_and_its_truth_is_kept(tmp_path):
    case = dataclasses.replace(
        random_models.case(0),
        newborn=(Bell(0.2, 0.1),),
        initial=(Bell(0.2, 0.1),),
        noise=0.1 * np.sqrt(2),  # which keeps that variance
        splits=(),
        deaths=Steps((0.5,), rise=2),
        ages=(18.0, 90.0),
        opinions=(1.0, 7.0),
        times=(0.3,),
    )
    first, second = (random_models.measure(case, tmp_path) for _ in range(2))
    assert first.error == second.error < case.tol
    assert len(list(tmp_path.iterdir())) == 1


def test_the_error_of_a_run_is_that_of_its_worst_column():
    table = tables.read("listeners")
    assert references.times("listeners") == table.times == [1.5, 3, 8]

    def at(t):
        columns = table.values[table.times.index(t)]
        return SimpleNamespace(
            opinion_density=lambda x: columns[0],
            density=lambda a, x: columns[1 + table.ages.index(a)] + 0.01 * ((t, a) == (3, 0.61)),
        )

    assert references.run_error(SimpleNamespace(at=at), "listeners") == pytest.approx(0.02)


@pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")
@pytest.mark.parametrize("name", tables.TWO_GENERATIONS)
def test_a_model_belongs_to_its_table(name):
    table = tables.read(name)
    found = femage.evolve(
        references.model(name), table.times[0], frames=2, opinion=16, age=10
    ).final
    assert np.trapezoid(abs(found.opinion_density(table.x) - table.values[0, 0]), table.x) < 1e-3
