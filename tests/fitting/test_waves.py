"""Fits to repeated surveys, their forecasts and holdouts, against closed forms and particles."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import optimize, stats

import femage
from femage import InputError, Model, Survey
from femage.analysis.fitting.answers import Answers
from femage.analysis.fitting.holdout import _smoothed
from femage.cli import main
from studies import anes, waves

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "waves"
MESHES = {"opinion": 4, "age": 2, "starts": 0}
# Without interaction, and far from the walls, every cohort stays normal.
NORMAL = Model(
    0,
    1,
    0.8,
    newborn=lambda x: np.exp(-(x**2) / 2),
    initial=lambda x: np.exp(-(x**2) / 2),
    force=lambda x, push: push + 0 * x,
    parameters={"push": 0.0},
    opinions=(-7, 7),
)


def law(ages, times, noise, push):
    lived = np.minimum(ages, times)
    return stats.norm(push * lived, np.sqrt(1 + noise**2 * lived))


def normal_waves(size=1500, seed=1, times=(0.2, 0.4, 0.6), noise=1.2, push=-0.7):
    rng = np.random.default_rng(seed)
    ages, times = rng.random(size), rng.choice(times, size)
    opinions = law(ages, times, noise, push).rvs(random_state=rng)
    return Survey(ages, opinions, np.ones(size), NORMAL.ages, NORMAL.opinions, times=times)


@pytest.fixture(scope="module")
def fit():
    return femage.fit(NORMAL, normal_waves(), ["noise", "push"], **MESHES)


def test_estimates_and_intervals_equal_those_of_the_closed_form(fit):
    data = fit.survey

    def loss(noise, push):
        return -law(data.ages, data.times, noise, push).logpdf(data.opinions).sum()

    best = optimize.minimize(lambda p: loss(*p), [1, 0], method="Nelder-Mead")
    assert [e.value for e in fit.estimates.values()] == pytest.approx(best.x, abs=0.01)
    assert fit.score.log_likelihood == pytest.approx(-best.fun, abs=0.1)
    for end in (fit.estimates["push"].low, fit.estimates["push"].high):
        profile = optimize.minimize_scalar(loss, bounds=(0.1, 3), args=(end,))
        assert 2 * (profile.fun - best.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.15)
    assert (fit.verdict, fit.state.time, fit.notes) == ("not rejected", 0.6, ())
    assert fit.comparison.observed.sum(axis=(1, 2)) == pytest.approx(
        np.unique(data.times, return_counts=True)[1]
    )
    assert [line.split()[0] for line in repr(fit).splitlines()[:3]] == ["verdict", "noise", "push"]


def test_a_forecast_and_its_interval_equal_those_of_the_closed_form(fit):
    found = femage.forecast(fit, [0.8], bands=[0, 0.2, 0.8, 1])
    noise, push, edges = fit.model.noise, fit.estimates["push"], found.opinion_edges
    assert found.shares[0, 2] == pytest.approx(
        np.diff(law(1, 0.8, noise, push.value).cdf(edges)), abs=2e-3
    )
    lived = np.array([0.1, 0.5, 0.8])
    assert found.means[0] == pytest.approx(push.value * lived, abs=3e-3)
    widths = (found.means_high - found.means_low)[0]
    assert widths == pytest.approx((push.high - push.low) * lived, rel=0.06)
    assert (found.shares_low <= found.shares_high).all()
    assert "no future events" in found.notes[-1]


def test_results_are_saved_and_drawn(fit, tmp_path):
    femage.save(fit, tmp_path / "fit.nc")
    again = femage.load(tmp_path / "fit.nc")
    assert repr(again) == repr(fit)
    assert np.array_equal(again.survey.times, fit.survey.times)
    with xarray.open_dataset(tmp_path / "fit.nc") as dataset:
        assert dataset["observed"].dims == ("wave", "band", "bin")
    titles = [axes.get_title() for axes in femage.plot(again).axes]
    assert {"survey", "model"} <= set(titles)


@pytest.mark.slow
def test_the_ageing_rate_is_fitted_too():
    data = normal_waves(4000, times=(0.5, 1.0), push=-2, noise=0.8)
    found = femage.fit(NORMAL.replace(ageing_rate=0.7, push=-2), data, "ageing_rate", starts=0)

    def loss(rate):
        return -law(data.ages / rate, data.times, 0.8, -2).logpdf(data.opinions).sum()

    best = optimize.minimize_scalar(loss, bounds=(0.5, 2)).x
    assert found.estimates["ageing_rate"].value == pytest.approx(best, abs=0.005)


@pytest.mark.slow
def test_a_linear_trend_cannot_be_parted_into_age_period_and_cohort():
    model = NORMAL.replace(
        force=lambda t, a, x, period, age, cohort: period * t + age * a + cohort * (t - a),
        parameters={"period": 0, "age": 0, "cohort": 0},
        noise=1.2,
    )
    found = femage.fit(model, normal_waves(), dict.fromkeys(model.parameters, (-9, 9)), **MESHES)
    (note,) = (note for note in found.notes if "cannot" in note)
    assert "cannot separate period, age and cohort: changing them in the ratio +1, -1 to -1" in note
    assert all(one.low is one.high is None for one in found.estimates.values())


@pytest.mark.slow
def test_a_period_force_is_found_and_its_future_is_uncertain():
    data = normal_waves(6000, times=(0.1, 0.2, 0.3, 0.4, 0.5, 0.6), push=0, noise=0.8)
    before = np.clip(data.times, 0, 0.3) - np.clip(data.times - data.ages, 0, 0.3)
    data = Survey(
        data.ages,
        data.opinions + 2 * before,
        data.weights,
        NORMAL.ages,
        NORMAL.opinions,
        times=data.times,
    )
    force = femage.PeriodAgeForce(np.linspace(0, 0.6, 7), ages=[0, 1])
    found = femage.fit(NORMAL.replace(force=force), data, "force", starts=0)
    early, late = (found.model.force(t, 0.5, 0.0) for t in (0.1, 0.5))
    assert (early, late) == pytest.approx((2, 0), abs=0.5)
    assert "linear trend of an age-period-cohort model" in found.notes[0]
    ahead = femage.forecast(found, [0.6, 0.9], bands=[0, 1])
    assert ahead.model.force.function.periods[-1] >= 0.9
    widths = (ahead.means_high - ahead.means_low)[:, 0]
    assert widths[1] > 3 * widths[0]


@pytest.mark.slow
def test_the_error_of_a_first_wave_that_is_the_start_enters_the_interval():
    data = normal_waves(8000, times=(0, 0.1), noise=0.8)
    model = NORMAL.replace(initial=data.initial(bands=2, bins=28))
    found = femage.fit(model, data, "push", starts=0)
    assert found.survey.waves.tolist() == [0.1]
    # The push is a difference of two means, which are about equally uncertain.
    assert found.estimates["push"].design_effect == pytest.approx(2, abs=0.3)


@pytest.mark.slow
def test_known_parameters_are_recovered_from_particles():
    (survey,) = waves.draw(waves.TRUTH, 2000, seed=5)
    found = femage.fit(waves.TRUTH.replace(**waves.START), survey, list(waves.START), starts=2)
    for name, estimate in found.estimates.items():
        truth = waves.TRUTH.parts.numbers[name]
        assert estimate.low < truth < estimate.high < estimate.low + abs(truth)
    assert found.verdict == "not rejected"


@pytest.mark.slow
def test_a_holdout_scores_the_model_and_the_baselines_on_the_later_waves(tmp_path):
    data = normal_waves(1500, times=(0.3, 0.6, 0.7), push=-2)
    result = femage.holdout(
        NORMAL.replace(noise=1.2, push=-2), data, "push", 0.3, bandwidth=0.1, **MESHES
    )
    early, later, edges = data.between(last=0.3), result.later, data.opinion_edges()
    assert (len(result.fit.survey), later.waves.tolist()) == (len(early), [0.6, 0.7])
    known, given = (np.searchsorted(edges, each.opinions) - 1 for each in (early, later))
    fitted = law(later.ages, later.times, 1.2, result.fit.model.parameters["push"])
    logs = {"model": np.log(fitted.cdf(edges[given + 1]) - fitted.cdf(edges[given]))}
    for name, gaps in {
        "one histogram": np.zeros((len(later), len(early))),
        "by age": later.ages[:, None] - early.ages,
        "by year of birth": (later.times - later.ages)[:, None] - (early.times - early.ages),
    }.items():
        near = np.exp(-(gaps**2) / 0.02) + 10 / len(early)
        logs[name] = np.log((near * (given[:, None] == known)).sum(1) / near.sum(1) + 1e-7)
    for name, own in logs.items():
        found, leads = result.predictions[name], logs["model"] - own
        assert found.score == pytest.approx(own.mean(), abs=2e-3)
        assert found.standard_error == pytest.approx(stats.sem(leads), rel=0.02)
    assert result.verdict == "won"
    femage.save(result, tmp_path / "holdout.nc")
    assert repr(femage.load(tmp_path / "holdout.nc")) == repr(result)


@pytest.mark.skipif("FEMAGE_DATA" not in os.environ, reason="FEMAGE_DATA names no data folder")
def test_the_baselines_have_their_known_scores_on_party_identification():
    survey = anes.read(Path(os.environ["FEMAGE_DATA"]) / "survey_anes_1978_2012.csv", "pid7")
    learnt, scored = Answers(survey.between(1992, 2000)), Answers(survey.between(2002))
    assert len(scored.survey) == 10_687
    for by_age, by_time, wanted in [(0, 0, -1.9223), (1, 0, -1.9137), (-1, 1, -1.9297)]:
        places = ((by_age * a.ages + by_time * a.times[a.wave]) / 6 for a in (learnt, scored))
        chances = _smoothed(learnt, survey.category_edges, *places)
        logs = np.log(chances[np.arange(len(chances)), scored.opinions.astype(int) - 1])
        # That by birth depends a little on what is assumed of cohorts not yet seen.
        assert scored.weights @ logs / 10_687 == pytest.approx(
            wanted, abs=4e-4 if by_time else 1e-4
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: femage.fit(NORMAL, s, "push", guess=1), "guess is for a steady state"),
        (lambda s: femage.fit(NORMAL, normal_waves(times=[0]), "push"), "one time t = 0"),
        (lambda s: femage.fit(NORMAL, normal_waves(times=np.arange(999)), "push"), "round them"),
        (lambda s: femage.fit(NORMAL.replace(initial=s.initial(1)), s, "push"), "count the times"),
        (
            lambda s: femage.fit(
                NORMAL.replace(force=femage.PeriodAgeForce([1990, 2000])), s, "force"
            ),
            "give knots in t",
        ),
        (lambda s: femage.holdout(NORMAL, s, "push", 0.6), "leaves no wave to score"),
        (lambda s: femage.holdout(NORMAL, s, "push", 0.1), "no wave lies"),
        (lambda s: femage.holdout(NORMAL, s, "push", 0.4, bandwidth=0), "not positive"),
        (
            lambda s: femage.holdout(NORMAL.replace(newborn=s.newborn()), s, "push", 0.4),
            "knows those that are to be scored",
        ),
        (lambda s: femage.forecast(s, [1]), "give the fit of a survey with times"),
        (lambda s: Survey([0], [0], [1], (0, 1), (0, 1), times=[-1]), "from t = 0 on"),
        (lambda s: Survey([0], [0], [1], (0, 1), (0, 1), times=[1, 2]), "one for each"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(normal_waves())


def test_the_reader_keeps_the_waves(tmp_path):
    path = tmp_path / "waves.csv"
    path.write_text("year,age,opinion\n1990,30,1\n1984,40,2\n,50,3\n1980,9,3\n1990,60,3\n")
    options = {"ages": (18, 90), "opinions": (0.5, 3.5), "time": "year"}
    survey = femage.read_survey(path, **options)
    assert (survey.times.tolist(), survey.origin, survey.waves.tolist()) == (
        [6, 0, 6],
        1984,
        [1984, 1990],
    )
    assert survey.left_out["time missing"] == 1
    assert survey.between(1985).ages.tolist() == [30, 60]
    assert survey.initial(1)(45, [1, 2, 3]) * 72 == pytest.approx([0, 1, 0])
    assert femage.read_survey(path, **options, origin=1980).times.tolist() == [10, 4, 10]
    for changes, message in [
        ({"origin": 1985}, "after the first wave"),
        ({"origin": 1980, "time": None}, "without time"),
        ({"time": "age"}, "same column twice"),
        ({"time": "yaer"}, "year"),
    ]:
        with pytest.raises(InputError, match=message):
            femage.read_survey(path, **options | changes)


@pytest.mark.slow
def test_the_command_fits_forecasts_and_holds_out(tmp_path, capsys):
    data, first, second = (
        shutil.copytree(EXAMPLE, tmp_path / "data"),
        tmp_path / "1",
        tmp_path / "2",
    )
    assert main(["fit", str(data / "fit.toml"), "-o", str(first), "--no-export"]) == 0
    said = capsys.readouterr()
    assert [line.split()[0] for line in said.out.splitlines()[:2]] == ["verdict", "estimates"]
    assert not said.err
    noise = femage.load(first).estimates["noise"]
    assert noise.low < 0.4 < noise.high
    assert femage.load(first / "forecast.nc").dates.tolist() == [2024, 2028, 2032]

    shutil.rmtree(data)
    changes = ["--set", "holdout=2012", "--set", "parameters=force", "--set", "noise=0.4"]
    assert main(["fit", str(first), "-o", str(second), *changes]) == 0
    assert len(json.loads((second / "summary.json").read_text())["scores"]) == 4
    assert femage.load(second).later.waves.tolist() == [2016, 2020]
