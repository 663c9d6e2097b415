"""The ready-made functions, their penalty, and the ranges of named parameters."""

import numpy as np
import pytest
from scipy import optimize, stats

import femage
from femage import CohortNewborn, FreeInitial, InputError, Model, PeriodAgeForce
from femage.analysis.fitting.parameters import Parameters
from femage.analysis.fitting.penalty import Penalty

MODEL = Model(
    0,
    1,
    0.3,
    force=PeriodAgeForce([0, 2, 6], [20, 60], waves=2, lasting_waves=1),
    newborn=CohortNewborn([0, 4], base=lambda x: x),
    initial=FreeInitial([20, 80]),
    ages=(20, 80),
    opinions=(1, 5),
)


def test_the_force_is_a_broken_line_in_time_plus_one_in_age():
    model = MODEL.replace(period_1_1=2, period_1_2=4, age_2_1=-1, force_wave_1=0.5)
    angle = np.pi * (1.7 - 1) / 4
    for t, a, first, second in [(1, 20, 1.5, 0), (3, 30, 3, -0.25), (50, 80, 4.5, -1)]:
        wanted = first * np.sin(angle) - second * np.sin(2 * angle)
        assert model.force(t, a, 1.7) == pytest.approx(wanted)


def test_the_densities_are_tilted_and_every_age_keeps_its_mass():
    model, x = MODEL.replace(cohort_1_1=2, initial_age_1_0=3), np.linspace(1, 5, 2001)
    shape = x * np.exp(-np.cos(np.pi * (x - 1) / 4))
    assert model.newborn_density(x, t=2) == pytest.approx(shape / np.trapezoid(shape, x), rel=1e-5)
    first = model.initial_density(np.array([[20], [50], [80]]), x)
    assert np.trapezoid(first, x) == pytest.approx(1 / 60)
    assert first[:, -1] / first[:, 0] == pytest.approx(np.exp([6, 3, 0]))


def test_a_model_with_them_is_saved_whole(tmp_path):
    model = MODEL.replace(newborn=CohortNewborn([0, 4]), period_1_1=0.3, cohort_1_1=1)
    run = femage.evolve(model, 1, frames=2, opinion=3, age=3)
    femage.save(run, tmp_path / "run.nc")
    again = femage.load(tmp_path / "run.nc").model
    assert again == model
    assert femage.evolve(again, 1, frames=2, opinion=3, age=3).final == run.final


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PeriodAgeForce(), "nothing to vary"),
        (lambda: PeriodAgeForce([3, 1]), "each larger"),
        (lambda: PeriodAgeForce(5), "periods"),
        (lambda: PeriodAgeForce([0, 1], waves=0), "waves = 0"),
        (lambda: PeriodAgeForce(np.arange(1000)), "past the limit"),
        (lambda: CohortNewborn([0, 1], smoothness=-1), "negative"),
        (lambda: CohortNewborn([0, 1], base="flat"), "function of x"),
        (lambda: Model(0, 1, 1, newborn=PeriodAgeForce([0, 1])), "give that as force"),
        (
            lambda: Model(0, 1, 1, force=PeriodAgeForce([0]), opinions=((0, 1), (0, 1))),
            "one opinion",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_given_smoothness_weighs_the_integral_of_the_squared_slope():
    model = MODEL.replace(force=PeriodAgeForce([0, 2, 6], smoothness=10), period_1_1=1)
    free = Parameters.of(model, ["noise", "force"], 6.0)
    assert Penalty.of(free)(free.start) == pytest.approx(10 / 2 * (2 * 0.5**2 + 4 * 0.25**2))


def test_the_chosen_weights_make_the_data_likeliest():
    knots, rng = np.arange(30.0), np.random.default_rng(0)
    free = Parameters.of(MODEL.replace(newborn=CohortNewborn(knots)), ["newborn"], 30.0)
    seen, slopes = np.sin(knots / 3) + rng.normal(0, 0.3, 30), np.diff(np.eye(30), axis=0)

    def loss(logs):
        prior = np.exp(logs[0]) * np.eye(30) + np.exp(logs[1]) * slopes.T @ slopes
        return -stats.multivariate_normal.logpdf(seen, cov=np.linalg.inv(prior) + 0.09 * np.eye(30))

    chosen = Penalty.of(free).chosen(seen, np.zeros(30), np.eye(30) / 0.09).weights["cohort"]
    assert chosen == pytest.approx(np.exp(optimize.minimize(loss, [0, 1]).x), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "start", "low", "high"),
    [
        ({"force": lambda x, k: k * x}, 0.0, -100, 100),
        ({"force": lambda x, k: k * x}, 0.1, -10, 10),
        ({"force": lambda x, k: k * x}, -2.0, -200, 200),
        ({"newborn": lambda x, k: 1 + k * x}, 0.0, -1, 1),
        ({"age_kernel": lambda k: k}, 2.0, 0.02, 200),
        ({"age_kernel": lambda k: k}, 0.0, 0, 100),
    ],
)
def test_a_named_parameter_takes_either_sign_that_the_model_does(changes, start, low, high):
    free = Parameters.of(Model(1, 1, 1, parameters={"k": start}, **changes), "k")
    assert free.axes[0][:2] == pytest.approx((low, high), rel=0.3)
    assert free.at(free.start).parameters["k"] == pytest.approx(start)


@pytest.mark.parametrize(("signal", "flattened"), [(0.1, ["period"]), (100.0, [])])
def test_heights_that_the_data_do_not_need_are_named(signal, flattened):
    """With unit information, a gradient under 1 is less than chance alone would give."""
    model = femage.Model(0, 1, 0.3, force=femage.PeriodAgeForce([0, 1, 2]))
    first = Penalty.of(Parameters.of(model, ["force"], 2.0))
    assert first.chosen(np.zeros(3), np.full(3, signal), np.eye(3)).flattened == flattened
