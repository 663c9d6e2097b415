"""Fits to surveys whose true parameters are known."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import optimize, stats

import femage
import particles
from femage import BoundedConfidence, InputError, Model, ResolutionWarning, Survey
from femage.analysis.fitting.parameters import Parameters
from femage.cli import main

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "population"
COARSE = {"opinion": 6, "age": 5, "starts": 0}
RANGES = {"ages": (18, 90), "opinions": (0.5, 7.5)}
TRUTH = Model(
    BoundedConfidence(2, 3), 10, 0.6, newborn=lambda x: 1 + 8 * np.exp(-((x - 1.5) ** 2)), **RANGES
)

# With φ = 1 and a normal μ far from the walls, opinion is normal at every age.
NORMAL = Model(1, 1, 0.5, newborn=lambda x: np.exp(-(x**2) / 2), opinions=(-6, 6))
HEIRS = TRUTH.replace(
    inheritance=femage.Inheritance(lambda heirs: heirs), parameters={"heirs": 0.5}
)


def spread(ages, ageing_rate, noise):
    return np.sqrt(noise**2 / 2 + (1 - noise**2 / 2) * np.exp(-2 * ages / ageing_rate))


def normal_survey(size, seed, ageing_rate=0.5, noise=0.7):
    rng = np.random.default_rng(seed)
    ages = rng.random(size)
    opinions = rng.normal(0, spread(ages, ageing_rate, noise))
    return Survey(ages, opinions, np.ones(size), NORMAL.ages, NORMAL.opinions)


@pytest.fixture(scope="module")
def survey():
    """Other people at each of 20 times: at any one time all share the swarm's own fluctuation.

    By t = 60 the density is steady to 4e-4.
    """
    times = np.linspace(60, 155, 20)
    swarm = particles.simulate(TRUTH, 10_000, times[-1], dt=0.04, seed=1, times=times)
    asked = np.arange(2000) // 100, np.arange(2000)
    ages, opinions = np.floor(swarm.ages[asked]), np.round(swarm.opinions[asked])
    return Survey(ages, opinions, np.ones(2000), *RANGES.values(), np.arange(0.5, 8))


@pytest.mark.parametrize("count", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_known_parameters_are_recovered_from_particles(survey, count):
    wrong = dict([("ageing_rate", 30), ("noise", 1), ("r2", 4)][:count])
    start, names = TRUTH.replace(**wrong), list(wrong)
    fit = femage.fit(start, survey, names, starts=0, opinion=8, age=8)
    for name, truth in zip(names, [10, 0.6, 3], strict=False):
        estimate = fit.estimates[name]
        assert truth / 2 < estimate.low < truth < estimate.high < 2 * truth
    assert fit.preferred == "the model"
    assert fit.score.log_likelihood > fit.pooled_score.log_likelihood + 20
    assert fit.comparison.p_value > 0.01
    assert fit.notes == ()


@pytest.mark.slow
def test_estimates_and_profile_intervals_equal_those_of_the_closed_form():
    survey = normal_survey(500, seed=1)

    def loss(*values):
        return -stats.norm.logpdf(survey.opinions, 0, spread(survey.ages, *values)).sum()

    best = optimize.minimize(lambda p: loss(*p), [0.5, 0.7], method="Nelder-Mead")
    fit = femage.fit(NORMAL, survey, ["ageing_rate", "noise"], starts=0, confidence=0.9)
    assert [e.value for e in fit.estimates.values()] == pytest.approx(best.x, rel=0.01)
    assert fit.score.log_likelihood == pytest.approx(-best.fun, abs=0.1)
    for end in (fit.estimates["noise"].low, fit.estimates["noise"].high):
        profile = optimize.minimize_scalar(loss, bounds=(0.05, 5), args=(end,))
        assert 2 * (profile.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.1)


@pytest.mark.slow
def test_intervals_cover_as_often_as_they_claim_under_uneven_weights():
    model, covered = NORMAL.replace(ageing_rate=0.5), 0
    for seed in range(60):
        plain = normal_survey(300, seed)
        weights = np.random.default_rng(seed + 100).exponential(size=300)
        survey = Survey(plain.ages, plain.opinions, weights, NORMAL.ages, NORMAL.opinions)
        found = femage.fit(model, survey, "noise", confidence=0.8, starts=0, opinion=12, age=4)
        covered += found.estimates["noise"].low < 0.7 < found.estimates["noise"].high
    assert 43 <= covered <= 54  # about 38 if the weights were taken for counts


@pytest.mark.parametrize("strength", ["value", pytest.param("age_kernel", marks=pytest.mark.slow)])
def test_only_the_ratios_of_the_rates_are_determined(strength):
    model = NORMAL.replace(ageing_rate=2, noise=1.4, **{strength: 4})
    names = ["ageing_rate", "noise", strength]
    fit = femage.fit(model, normal_survey(500, seed=1), names, **COARSE | {"opinion": 12})
    assert "cannot be told apart" in fit.notes[0]
    assert f"{strength} was held at 4" in repr(fit)
    scaled = fit.model.replace(
        ageing_rate=fit.model.ageing_rate / 4, noise=fit.model.noise / 2, **{strength: 1}
    )
    same = femage.steady_state(scaled, **fit.numerics.space_options()).state
    assert femage.distance(same, fit.state) < 1e-7


@pytest.mark.slow
def test_a_flat_likelihood_gives_open_intervals():
    rng = np.random.default_rng(1)
    ages = rng.random(500)
    opinions = rng.normal(0, np.sqrt(1 + ages))  # diffusion alone, with σ²/τ = 1
    survey = Survey(ages, opinions, np.ones(500), NORMAL.ages, NORMAL.opinions)
    fit = femage.fit(NORMAL.replace(value=1e-6), survey, ["ageing_rate", "noise"], **COARSE)
    assert fit.model.noise**2 / fit.model.ageing_rate == pytest.approx(1, abs=0.4)
    assert "ageing_rate and noise cannot be told apart well" in fit.notes[0]
    assert fit.estimates["noise"].low is fit.estimates["noise"].high is None


def test_an_optimum_on_a_bound_is_called_a_limit(survey):
    fit = femage.fit(TRUTH, survey, {"noise": (0.8, 2)}, **COARSE)
    noise = fit.estimates["noise"]
    assert (noise.value, noise.low) == (pytest.approx(0.8), None)
    assert 0.8 < noise.high < 0.82
    assert "reject the model" in fit.notes[0]
    assert "noise lies on an end" in fit.notes[1]
    assert repr(fit).startswith("verdict            the model is rejected")


@pytest.mark.slow
def test_both_radii_are_fitted_in_order_from_a_sharp_bound(survey):
    fit = femage.fit(TRUTH.replace(r1=2, r2=2), survey, ["r1", "r2"], opinion=8, age=8)
    r1, r2 = fit.estimates.values()
    assert r1.value <= r2.value
    assert (r1.low or 0) < 2 < r1.high
    assert r2.low < 3 < r2.high


@pytest.mark.slow
def test_the_likelier_of_two_steady_states_is_taken_whatever_the_guess():
    def two(x):
        return np.exp(-200 * (x - 0.5) ** 2) + np.exp(-200 * (x + 0.5) ** 2)

    model = Model(
        BoundedConfidence(0.5, 0.6), 0.15, 0.1, newborn=two, initial=lambda x: np.exp(-50 * x**2)
    )
    last = particles.simulate(model, 5000, t_end=30, dt=0.02, seed=1, frames=2).final
    merged = Survey(last.ages[:300], last.opinions[:300], np.ones(300), model.ages, model.opinions)
    fit = femage.fit(model, merged, {"noise": (0.07, 0.12)}, guess=two, starts=0)
    assert fit.state.variance() == pytest.approx(last.opinions.var(), rel=0.2)
    assert fit.estimates["noise"].value == pytest.approx(0.1, rel=0.15)
    assert any("other steady states" in note for note in fit.notes)


def test_meshes_that_are_too_coarse_bring_a_warning(survey):
    with pytest.warns(ResolutionWarning, match="under-resolved fit"):
        fit = femage.fit(TRUTH, survey, "noise", opinion=2, age=1, starts=0)
    assert fit.numerics.cells == (2, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": ["nois"]}, "did you mean 'noise'"),
        ({"parameters": []}, "names nothing"),
        ({"parameters": 3}, "names nothing"),
        ({"parameters": ["newborn"]}, "is unknown"),
        ({"parameters": ["death_rate"]}, "cannot start a fit"),
        ({"parameters": {"noise": (0, 1)}}, "lowest noise"),
        ({"parameters": {"noise": (2, 1)}}, "is no range"),
        ({"parameters": {"r2": (0.5, 1)}}, "no room"),
        ({"parameters": {"r1": (2, 3), "r2": (1, 2)}}, "lies above"),
        ({"confidence": 95}, "such as 0.95"),
        ({"bands": [18, 50]}, "bands"),
        ({"survey": "file.csv"}, "not a Survey"),
        ({"model": TRUTH.replace(ages=(0, 90))}, "the survey has ages"),
        ({"model": TRUTH.replace(newborn=lambda t, x: 1 + t + x)}, "no steady state"),
        ({"model": TRUTH.replace(force=lambda t, a, x: t)}, "force takes t"),
        ({"model": HEIRS, "parameters": ["heirs"]}, "range of heirs reaches 50"),
    ],
)
def test_bad_input_is_refused(survey, changes, message):
    with pytest.raises(InputError, match=message):
        femage.fit(**{"model": TRUTH, "survey": survey, "parameters": ["noise"]} | changes)


@pytest.mark.slow
def test_the_command_saves_a_result_that_needs_no_data_files(tmp_path, capsys):
    data = shutil.copytree(EXAMPLE, tmp_path / "data")
    first, second = tmp_path / "first", tmp_path / "second"
    quick = ["--set", "parameters=noise", "--set", "starts=0", "--set", "age_kernel=1"]
    assert main(["fit", str(data / "fit.toml"), "-o", str(first), *quick]) == 0
    said = capsys.readouterr()
    assert "no age dependence" in said.out
    assert "left out" in said.out
    assert "newborn was taken from this survey" in said.out
    fit, used = femage.load(first), femage.read_case(data / "fit.toml").survey()
    assert np.array_equal(fit.survey.weights, used.weights)
    assert fit.survey.report() == used.report()
    with xarray.open_dataset(first / "solution.nc") as dataset:
        assert dataset["value"].sel(parameter="noise").item() == fit.model.noise
    assert (first / "overview.png").stat().st_size > 10_000

    shutil.rmtree(data)
    assert main(["fit", str(first), "-o", str(second), "--no-export"]) == 0
    (again,) = json.loads((second / "summary.json").read_text())["estimates"]
    assert again["value"] == pytest.approx(fit.model.noise)


def test_a_negative_named_parameter_is_recovered_from_a_start_at_zero():
    # φ = 1 keeps the mean, so a force f moves that of age a to m(a) = (f + m̄) (1 - exp(-a)).
    def mean(ages, push):
        return push * np.expm1(-ages) / np.expm1(-1)  # as m̄ = (f + m̄) / e

    plain = normal_survey(500, seed=2, ageing_rate=1, noise=0.5)
    ages, opinions = plain.ages, plain.opinions + mean(plain.ages, -0.2)
    survey = Survey(ages, opinions, np.ones(500), NORMAL.ages, NORMAL.opinions)
    model = NORMAL.replace(force=lambda x, push: push + 0 * x, parameters={"push": 0})
    fit = femage.fit(model, survey, {"push": (-0.5, 0.5)}, starts=2, opinion=12, age=5)
    slope = mean(ages, 1) / spread(ages, 1, 0.5)
    best = slope @ (opinions / spread(ages, 1, 0.5)) / (slope @ slope)
    margin, found = 1.96 / np.linalg.norm(slope), fit.estimates["push"]
    wanted = [best - margin, best, best + margin]
    assert [found.low, found.value, found.high] == pytest.approx(wanted, abs=0.03 * margin)
    assert found.low < -0.2 < found.high
    assert fit.model.parameters == {"push": found.value}


@pytest.mark.slow
def test_a_share_may_be_fitted_from_the_end_of_its_range():
    model = NORMAL.replace(ageing_rate=0.5, noise=0.7, inheritance=femage.Inheritance(1, 0.3))
    fit = femage.fit(model, normal_survey(500, seed=1), "share", **COARSE | {"opinion": 16})
    assert fit.estimates["share"].searched == (0, 1)
    assert fit.estimates["share"].value < fit.estimates["share"].high < 0.5


@pytest.mark.parametrize(
    ("changes", "more", "held"),
    [
        ({"inheritance": femage.Inheritance(0.5)}, ["value"], ["value"]),
        ({"force": lambda x: -x}, ["value"], []),
        ({"force": 0.1}, ["value"], []),
        ({"force": 0.1}, ["value", "force"], ["value"]),
        ({"force": lambda x: -x}, ["value", "age_kernel"], ["value"]),
        ({"interaction": 0, "force": 0.1}, [], []),
        ({"interaction": lambda k: k - 1, "parameters": {"k": 1}}, ["k"], []),
    ],
)
def test_a_parameter_is_held_only_where_the_scaling_is_exact(changes, more, held):
    free = Parameters.of(NORMAL.replace(**changes), ["ageing_rate", "noise", *more[::-1]])
    assert list(free.held) == held
