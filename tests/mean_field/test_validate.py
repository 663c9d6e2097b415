"""The comparison of particles with the PDE: its distance, its verdict and its command."""

import itertools
import json

import numpy as np
import pytest
from scipy import stats

import femage
import particles
from femage import BoundedConfidence, InputError, Model, ResolutionWarning
from femage.analysis.mean_field import statistics
from femage.analysis.mean_field.verdict import judge
from femage.cli import main

MODEL = Model(BoundedConfidence(0.8, 1.2), 0.4, 0.25, newborn=lambda x: 1.2 + x)
QUICK = {"t_end": 1, "n": (100, 4000), "dt": 0.02, "seed": 1, "workers": 1}


def kernel(a, b):
    return 0.2 + 4 * (1 - a) * b**2


def two_cohorts(a, x):
    return np.exp(-10 * (x + 0.6 - 1.2 * a) ** 2)


def validate(model, **options):
    return femage.validate(model, **QUICK | options)


def gaps(first, second, edges):
    one, other = (statistics.cumulative(np.histogram(x, edges)[0]) for x in (first, second))
    return one - other


def test_the_distance_on_a_line_is_scipys():
    rng = np.random.default_rng(1)
    first, second, edges = rng.beta(2, 5, 50), rng.random(70), np.linspace(0, 1, 4001) ** 1.5
    found = statistics.wasserstein(gaps(first, second, edges), edges, periodic=False)
    assert found == pytest.approx(stats.wasserstein_distance(first, second), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_distance_on_a_circle_is_that_of_the_best_matching(seed):
    first, second = np.random.default_rng(seed).random((2, 5))
    apart = np.abs(first - np.array(list(itertools.permutations(second))))
    edges = np.linspace(0, 1, 4001) ** 1.5
    found = statistics.wasserstein(gaps(first, second, edges), edges, periodic=True)
    assert found == pytest.approx(np.minimum(apart, 1 - apart).mean(axis=1).min(), abs=5e-4)


def test_independent_uniform_opinions_lie_at_the_known_distance():
    result = validate(Model(0, 0.1, 0.1), t_end=0.02, n=(100, 2500), members=32, bands=1)
    known = 2 * np.sqrt(np.pi / 32 / result.n)  # the mean of ∫ |Brownian bridge|, on a range of 2
    assert (np.abs(result.distances[:, 0] - known) < 1.5 * result.distance_margins[:, 0]).all()
    assert result.sampling_errors[0] == pytest.approx(known[-1], rel=0.2)


def test_the_same_model_agrees_and_another_noise_does_not():
    result = validate(MODEL)
    assert result.passed
    assert abs(result.rates[0] + 0.5) < result.rate_margins[0] < 0.15
    other = validate(MODEL, particle_model=MODEL.replace(noise=0.35))
    assert other.verdict == "disagree"
    assert "the opinions at" in other.reason


@pytest.mark.slow
def test_an_unsymmetric_kernel_with_deaths_agrees_and_its_transpose_does_not():
    model = MODEL.replace(age_kernel=kernel, death_rate=lambda a: 3 * a, initial=two_cohorts)
    assert validate(model).passed
    transposed = model.replace(age_kernel=lambda a, b: kernel(b, a))
    assert validate(model, particle_model=transposed).verdict == "disagree"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fields", "control"),
    [
        (
            {"newborn": lambda t, x: np.exp(-4 * (x - 0.6 * np.sin(2 * t)) ** 2)},
            {"newborn": lambda x: np.exp(-4 * x**2)},
        ),
        (
            {"boundary": "periodic", "interaction": BoundedConfidence(0.4, 0.7)},
            {"boundary": "reflecting"},
        ),
        (
            {"age_profile": lambda a: 1 + 0.8 * np.sin(2 * np.pi * a), "initial": two_cohorts},
            {"age_profile": None},
        ),
    ],
    ids=["newborn in time", "periodic", "uneven ages"],
)
def test_other_models_agree_and_their_controls_do_not(fields, control):
    model = MODEL.replace(**fields)
    assert validate(model).passed
    assert validate(model, particle_model=model.replace(**control)).verdict == "disagree"


@pytest.mark.slow
def test_wrong_ages_are_found_even_where_opinions_agree():
    model = Model(0, 0.4, 0.25)
    result = validate(model, t_end=0.2, particle_model=model.replace(death_rate=0.5))
    assert result.verdict == "disagree"
    assert "share of people" in result.reason


@pytest.mark.parametrize(
    ("offset", "rate", "margin", "verdict"),
    [
        (0.3, -0.5, 0.1, "agree"),
        (0.3, -0.7, 0.1, "agree"),
        (0.3, -0.2, 0.1, "disagree"),
        (0.3, -0.5, 0.4, "undecided"),
        (1.2, -0.5, 0.1, "undecided"),
        (1.6, -0.5, 0.1, "disagree"),
    ],
)
def test_verdicts(offset, rate, margin, verdict):
    offsets = np.array([0.1, offset])
    assert judge(["all", "band"], offsets, np.zeros(1), 1.5, rate, margin)[0] == verdict


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_engine_and_names_its_streams():
    small = {"t_end": 0.2, "n": (40, 80), "members": 4}
    here, there = validate(MODEL, **small), validate(MODEL, **small, workers=2)
    assert np.array_equal(here.distances, there.distances)
    runs = [particles.simulate(MODEL, 80, 0.2, 0.02, seed=1, member=4 + k) for k in range(4)]
    opinions = np.concatenate([run.final.opinions for run in runs])
    assert np.array_equal(here.histograms.sum(0), np.histogram(opinions, here.opinion_edges)[0])


def test_a_pde_error_that_the_particles_could_notice_is_reported():
    with pytest.warns(ResolutionWarning, match="PDE's own error"):
        validate(MODEL, t_end=0.4, members=4, opinion=femage.FittedP1(8), age=femage.Upwind(4))


def test_an_unstable_step_is_reported():
    with pytest.warns(ResolutionWarning, match="dt"):
        result = validate(Model(1, 0.01, 0.3), t_end=6, dt=3, n=(40, 80), members=4)
    assert result.warnings


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 100}, "two or more"),
        ({"n": [100, 1e3]}, "give an integer"),
        ({"n": [100, 10**9]}, "particles"),
        ({"n": [10, 100]}, "are needed"),
        ({"members": 1}, "members"),
        ({"dt": 0}, "dt"),
        ({"bands": 1000}, "bands"),
        ({"seed": -1}, "seed"),
        ({"particle_model": MODEL.replace(ages=(0, 2))}, "same range"),
        ({"particle_model": MODEL.replace(age_kernel=femage.SameAge())}, "no meaning"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        validate(MODEL, **changes)


@pytest.mark.parametrize(
    ("more", "code", "verdict"),
    [
        pytest.param([], 0, "agree", marks=pytest.mark.slow),
        (["particle_model.noise=0.3"], 1, "disagree"),
        (["n=[50, 60]", "members=4"], 0, "undecided"),
    ],
)
def test_the_command_saves_its_verdict_and_exits_by_it(tmp_path, capsys, more, code, verdict):
    settings = ["t_end=1", "dt=0.1", "noise=0.1", "n=[50, 5000]", "seed=1", *more]
    words = [word for setting in settings for word in ("--set", setting)]
    assert main(["validate", "wings", "--workers", "1", "-o", str(tmp_path), *words]) == code
    assert repr(femage.load(tmp_path)) in capsys.readouterr().out
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["verdict"] == verdict
    assert ("not shown to agree" in str(summary["warnings"])) == (verdict == "undecided")
    assert (tmp_path / "overview.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_rate_from_a_hundred_to_a_hundred_thousand():
    result = validate(MODEL, n=(100, 1000, 10_000, 100_000), dt=0.01, members=24)
    assert result.passed
    assert result.rates == pytest.approx(-0.5, abs=0.1)
    assert (result.offsets < 0.7 * result.sampling_errors).all()


@pytest.mark.slow
def test_particles_meet_the_pde_at_the_mean_field_rate_with_every_term_on():
    model = MODEL.replace(
        interaction=lambda a, r: np.exp(-(1 + a) * r**2),
        age_kernel=kernel,
        death_rate=lambda a: a,
        noise=lambda a, x: (0.35 - 0.15 * a) * (1 - 0.4 * x**2),
        force=lambda t, a, x: -0.5 * (1 + a) * (0.5 + x) * np.cos(t),
        inheritance=femage.Inheritance(0.6, 0.15, parents=lambda a: a * (1 - a)),
    )
    result = validate(model, n=(100, 4000), members=16, dt=0.01)
    assert result.verdict == "agree"
    assert result.rates[0] == pytest.approx(-0.5, abs=0.1)
    for dropped in ("inheritance", "force"):
        other = model.replace(**{dropped: None})
        assert validate(model, particle_model=other, n=(100, 2000), members=4).verdict == "disagree"
