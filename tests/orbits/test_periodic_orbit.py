"""Single orbits: against runs, against the closed-form Hopf point, and where there is none."""

import dataclasses

import numpy as np
import pytest
import xarray
from orbit_models import COARSE, FREQUENCY, ONSET, hopf_point, opposed, swaying

import femage
from femage.analysis.orbits.guesses import Guess
from femage.analysis.orbits.shooting import Method

MODEL = swaying(0.35)
# So far from the Hopf point the quick meshes are good to a few per cent, and say so.
pytestmark = pytest.mark.filterwarnings("ignore:under-resolved:femage.ResolutionWarning")


@pytest.fixture(scope="module")
def orbit():
    return femage.periodic_orbit(MODEL, femage.evolve(MODEL, 15, frames=2, **COARSE), **COARSE)


@pytest.mark.slow
def test_an_orbit_comes_back_under_evolve(orbit):
    meshes = {"opinion": 5, "age": 16}
    orbit = femage.periodic_orbit(MODEL, orbit, **meshes)
    assert orbit.residual < 1e-8
    assert orbit.symmetry == "standing wave"
    assert orbit.trajectory.times[[0, -1]].tolist() == [0, orbit.period]
    run = femage.evolve(MODEL, orbit.period, start=orbit.state, frames=3, **meshes)
    assert femage.distance(run.frames[1], orbit.state) > 0.5
    assert femage.distance(run.frames[1], orbit.trajectory.at(orbit.period / 2)) < 5e-3
    assert femage.distance(run.final, orbit.state) < 5e-3
    assert orbit.multipliers[orbit.parities.index("trivial")] == pytest.approx(1, abs=1e-4)
    assert (np.diff(np.abs(orbit.multipliers)) <= 0).all()


def test_an_orbit_is_saved_drawn_and_exported(orbit, tmp_path):
    femage.save(orbit, tmp_path / "orbit.nc")
    again = femage.load(tmp_path / "orbit.nc")
    assert (again.period, again.parities) == (orbit.period, orbit.parities)
    assert np.array_equal(again.multipliers, orbit.multipliers)
    assert again.state == orbit.state
    with xarray.open_dataset(tmp_path / "orbit.nc") as data:
        assert np.array_equal(data.multiplier_real, orbit.multipliers.real)
    assert "period" in femage.plot(again).axes[0].get_title()
    short = dataclasses.replace(again.trajectory, times=np.zeros(1), frames=(again.state,))
    assert tmp_path / "solution.pvd" in femage.export(
        dataclasses.replace(again, trajectory=short), tmp_path
    )


@pytest.mark.slow
def test_a_behaviour_is_a_guess(orbit):
    seen = femage.behaviour(MODEL, t_end=100, cross_check=False, **COARSE)
    found = femage.periodic_orbit(MODEL, seen, **COARSE)
    assert found.period == pytest.approx(orbit.period, rel=1e-5)
    assert found.period == pytest.approx(seen.period, rel=1e-3)


@pytest.mark.slow
def test_twice_the_period_is_not_returned(orbit):
    run = femage.evolve(MODEL, 2 * orbit.period, start=orbit.state, frames=17, **COARSE)
    twice = dataclasses.replace(orbit, period=2 * orbit.period, trajectory=run)
    # The two may take different numbers of steps. These are too short for that to show.
    once, found = (femage.periodic_orbit(MODEL, one, dt=0.02, **COARSE) for one in (orbit, twice))
    assert found.period == pytest.approx(once.period)


@pytest.mark.slow
def test_several_segments_give_the_same_orbit(orbit):
    single = femage.periodic_orbit(opposed(0.34), orbit, dt=0.03, **COARSE)
    loop = Guess(opposed(0.34), orbit).solve(single.numerics, Method(segments=4))
    assert (loop.corrector.method.segments, single.segments) == (4, 1)
    assert loop.period == pytest.approx(single.period, rel=1e-6)
    assert [each.value for each in loop.multipliers] == pytest.approx(single.multipliers, abs=1e-4)


@pytest.mark.slow
def test_the_estimates_cover_the_errors(orbit):
    rough = femage.periodic_orbit(MODEL, orbit, tol=1e-2, **COARSE)
    fine = femage.periodic_orbit(MODEL, orbit, opinion=5, age=16, step_tol=1e-6)
    assert abs(rough.period - fine.period) < rough.period_error < 1e-2
    assert (np.abs(rough.multipliers - fine.multipliers)[:3] < rough.multiplier_errors[:3]).all()
    a, x = np.linspace(0.01, 0.99, 50)[:, None], np.linspace(0, 2 * np.pi, 200)
    one, other = (
        np.array([rho.density(a, x) for rho in each.trajectory.frames]) for each in (rough, fine)
    )
    gap, rate = one - other, np.gradient(other, axis=0)
    gap -= rate * np.vdot(gap, rate) / np.vdot(rate, rate)  # each solve chooses its own phase
    assert 2 * np.pi * np.abs(gap).mean(axis=-1).max() < 2 * rough.error_estimate


@pytest.mark.slow
def test_a_travelling_wave_is_a_turning_pattern():
    model = opposed(0.35, initial=lambda a, x: 1 + 0.5 * np.cos(x - 3 * a))
    wave = femage.periodic_orbit(model, **COARSE)
    assert wave.symmetry == "travelling wave"
    x, later = np.linspace(0, 1.5 * np.pi, 20), wave.trajectory.at(wave.period / 4)
    turned = (later.opinion_density((x + way * np.pi / 2) % (2 * np.pi)) for way in (1, -1))
    assert min(np.abs(each - wave.state.opinion_density(x)).max() for each in turned) < 1e-3


@pytest.mark.slow
def test_a_standing_wave_is_held_at_any_angle(orbit):
    model = opposed(0.35, initial=lambda x: 1 + 0.5 * np.cos(x - 0.4))
    turned = femage.periodic_orbit(model, opinion=4, age=6)
    assert turned.period == pytest.approx(orbit.period, rel=1e-4)
    assert turned.multipliers[:3] == pytest.approx(orbit.multipliers[:3], abs=1e-3)


@pytest.mark.slow
def test_a_hopf_point_leads_to_the_orbit_beside_it():
    found = femage.periodic_orbit(opposed(ONSET - 5e-4), hopf_point(), **COARSE)
    assert found.period == pytest.approx(2 * np.pi / FREQUENCY, rel=2e-3)
    with pytest.raises(femage.ConvergenceError, match="supercritical, and its orbits do not reach"):
        femage.periodic_orbit(opposed(ONSET + 1e-3), hopf_point(), **COARSE)


def test_a_run_that_comes_to_rest_has_no_orbit():
    with pytest.raises(femage.ConvergenceError, match=r"no periodic orbit: .* steady state"):
        femage.periodic_orbit(femage.Model(1, 0.5, 0.4), opinion=3, age=3)


def test_a_run_that_is_shorter_than_a_period_has_no_orbit():
    with pytest.raises(femage.ConvergenceError, match="does not repeat itself"):
        femage.periodic_orbit(MODEL, femage.evolve(MODEL, 0.5, frames=2, **COARSE), **COARSE)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL.replace(force=lambda t, a, x: np.sin(t + x)), {}, "force is a function of t"),
        (MODEL.replace(ageing_rate=0), {}, "ageing_rate = 0"),
        (femage.Model(1, 0.5, 0.4, opinions=((-1, 1), (-1, 1))), {}, "one only"),
        (MODEL, {"age": femage.LimitedDG()}, "limiter"),
        (MODEL, {"guess": np.cos}, "give a run"),
        (MODEL, {"t_end": -1}, "t_end"),
        (MODEL, {"dt": 1.0, **COARSE}, "unstable"),
        ("periodic", {}, "not a femage.Model"),
    ],
)
def test_bad_requests_are_refused(model, options, message):
    with pytest.raises(femage.InputError, match=message):
        femage.periodic_orbit(model, **options)


def test_a_hopf_point_must_be_one_parameter_away():
    hopf = hopf_point()
    for model, guess, message in (
        (hopf.model, hopf, "no size"),
        (hopf.model.replace(ageing_rate=0.4, noise=0.3), hopf, "one of them at a time"),
        (MODEL, dataclasses.replace(hopf, kind="fold"), "fold point"),
    ):
        with pytest.raises(femage.InputError, match=message):
            femage.periodic_orbit(model, guess)
