"""Branches of orbits, their diagram, and the two commands."""

import csv
import json

import numpy as np
import pytest
from orbit_models import COARSE, FREQUENCY, ONSET, hopf_point, opposed

import femage
from femage.cli import main


def test_the_period_tends_to_that_of_the_closed_form(tmp_path):
    options = {"guess": hopf_point(), "max_points": 1, "stability": False, **COARSE}
    branch = femage.continuation(opposed(ONSET), "ageing_rate", 0.3, **options)
    assert (branch.criticality, branch.symmetry) == ("supercritical", "standing wave")
    # Both move with the square of the amplitude.
    onset, period = (
        np.polyfit(branch.amplitudes**2, each, 1)[1] for each in (branch.values, branch.periods)
    )
    assert onset == pytest.approx(ONSET, rel=1e-4)
    assert period == pytest.approx(2 * np.pi / FREQUENCY, rel=1e-4)
    femage.save(branch, tmp_path / "branch.nc")
    again = femage.load(tmp_path / "branch.nc")
    assert np.array_equal(again.periods, branch.periods)
    assert again.bifurcations[0].criticality == "supercritical"
    assert femage.plot([again]).axes[2].get_ylabel() == "period"


@pytest.mark.slow
def test_an_orbit_shrinks_into_its_hopf_point():
    orbit = femage.periodic_orbit(opposed(0.425), hopf_point(), **COARSE)
    branch = femage.continuation(orbit.model, "ageing_rate", 1.0, guess=orbit, **COARSE)
    (hopf,) = branch.bifurcations
    assert (branch.end, hopf.criticality) == ("shrank into a Hopf point", "supercritical")
    assert abs(hopf.value - ONSET) < hopf.error_estimate < 1e-3
    assert (np.diff(branch.amplitudes) < 0).all()


@pytest.mark.slow
def test_figure_2e_and_the_growth_of_its_asymmetry():
    model = femage.read_case("periodic").model
    orbit = femage.periodic_orbit(model, opinion=44, age=22)
    assert orbit.period == pytest.approx(34.58, abs=0.005)
    assert orbit.residual < 1e-8
    assert (orbit.symmetry, orbit.verdict) == ("even", "unstable")
    assert orbit.parities[:2] == ("odd", "trivial")
    assert orbit.multipliers[1] == pytest.approx(1, abs=1e-4)
    first = orbit.state
    tilt = 1 + 1e-8 * first.opinion_space.nodes[:, None]
    start = femage.State(first.opinion_space, first.age_space, tilt * first.coefficients)
    run = femage.evolve(model, 3 * orbit.period, start=start, frames=4, opinion=44, age=22)
    x = np.linspace(-1, 1, 401)
    before, after = (each.opinion_density(x) - each.opinion_density(-x) for each in run.frames[2:])
    assert after @ before / (before @ before) == pytest.approx(orbit.multipliers[0], rel=0.02)


CASE = [
    "periodic",
    "--set",
    "noise=0.03",
    "--set",
    "numerics.opinion=20",
    "--set",
    "numerics.age=10",
]


@pytest.mark.slow
def test_the_commands(tmp_path):
    def command(name, *settings):
        words = [word for setting in settings for word in ("--set", setting)]
        assert main([name, *CASE, *words, "-o", str(tmp_path / name)]) == 0
        assert (tmp_path / name / "overview.png").stat().st_size > 10_000
        return json.loads((tmp_path / name / "summary.json").read_text())

    single = command("orbit", "ageing_rate=0.052", "t_end=400")
    assert (single["verdict"], single["multipliers"][0]["parity"]) == ("unstable", "odd")
    summary = command("continue", "ageing_rate=0.058", "to=0.052", "orbits=true", "max_step=1")
    assert summary["bifurcations"][0]["criticality"] == "supercritical"
    with (tmp_path / "continue/orbits.csv").open() as file:
        *_, last = csv.DictReader(file)
    assert float(last["period"]) == pytest.approx(single["period"], rel=1e-4)
    assert (tmp_path / "continue/orbits_0.pvd").exists()
