"""Branches of orbits, their diagram, and the two commands."""

import csv
import json

import numpy as np
import pytest
from orbit_models import COARSE, FREQUENCY, ONSET, hopf_point, opposed

import femage
from femage.cli import main


@pytest.mark.slow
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
def test_a_subcritical_orbit_is_unstable_and_surrounds_a_stable_state():
    model = femage.Model(femage.BoundedConfidence(0.48, 0.58), ageing_rate=0.149, noise=0.03)
    meshes = {"opinion": 18, "age": 6}
    steady = femage.continuation(model, "ageing_rate", 0.147, max_step=1, **meshes)
    (hopf,) = steady.bifurcations
    options = {"guess": hopf, "max_points": 1, "max_step": 0.01, "step_tol": 1e-3, **meshes}
    branch = femage.continuation(model, "ageing_rate", 0.1, **options)
    assert (branch.criticality, branch.symmetry) == ("subcritical", "mirrored")
    assert steady.growth_rates[0] < 0
    assert (branch.values > hopf.value).all()
    # Next to a Hopf point the orbit repels twice as fast as the state attracts.
    slope = steady.growth_rates[0] / (steady.values[0] - hopf.value)
    assert branch.growth_rates[0] == pytest.approx(
        -2 * slope * (branch.values[0] - hopf.value), 0.1
    )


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
