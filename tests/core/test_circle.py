"""Moments of opinions on a circle."""

import json

import numpy as np
import pytest
from scipy import stats

import femage
from femage.cli import main


def on_circle(initial, opinions=(0, 1)):
    model = femage.Model(0, 0, 0.1, initial=initial, opinions=opinions, boundary="periodic")
    return femage.evolve(model, 0, opinion=40, age=4).final


def arc(x, centre, length=1):
    return (x - centre + length / 2) % length - length / 2


@pytest.mark.parametrize(("low", "high", "centre"), [(0, 1, 0), (0, 1, 0.97), (1, 7, 1.1)])
def test_a_cluster_has_its_own_moments_wherever_the_seam_is(low, high, centre):
    spread = 0.05 * (high - low)
    state = on_circle(lambda x: stats.norm.pdf(arc(x, centre, high - low), 0, spread), (low, high))
    assert (state.mean(), state.variance()) == pytest.approx((centre, spread**2), abs=1e-9)
    assert state.clusters()[0].position == pytest.approx(centre, abs=1e-5)


def test_moments_by_age_cross_the_seam():
    state = on_circle(lambda a, x: stats.norm.pdf(arc(x, 0.1 * a - 0.05), 0, 0.06 + 0.02 * a))
    a = np.linspace(0.05, 0.95, 300).reshape(2, -1)
    assert state.mean_by_age(a) == pytest.approx((0.1 * a - 0.05) % 1, abs=1e-5)
    assert state.variance_by_age(a) == pytest.approx((0.06 + 0.02 * a) ** 2, abs=1e-6)


def test_a_balanced_circle_has_a_variance_but_no_mean():
    flat, waves = on_circle(None), on_circle(lambda x: 1 + np.cos(4 * np.pi * (x - 0.13)))
    assert np.isnan([flat.mean(), waves.mean()]).all()
    assert flat.variance() == pytest.approx(1 / 12, abs=1e-7)
    assert waves.variance() == pytest.approx(1 / 12 - 1 / (8 * np.pi**2), abs=1e-7)


@pytest.mark.slow
def test_the_particles_summary_is_circular(tmp_path):
    words = ["particles", "consensus", "-o", str(tmp_path), "--no-export"]
    changes = ["boundary=periodic", "initial=exp(-50*cos(pi*x/2)^2)", "t_end=0.02", "seed=1"]
    assert main([*words, *(f"--set={change}" for change in changes)]) == 0
    said = json.loads((tmp_path / "summary.json").read_text())
    opinions = femage.load(tmp_path).final.opinions
    assert said["mean"] == pytest.approx(stats.circmean(opinions, 1, -1))
    assert said["variance"] == pytest.approx((opinions % 2).var())
