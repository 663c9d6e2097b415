"""Growth rates and thresholds of the flat state on a circle, which are known in closed form."""

import numpy as np
import pytest
from branch_models import kuramoto
from scipy.optimize import brentq, fsolve

import femage
from femage.analysis.branches.arclength import Corrector
from femage.analysis.branches.bifurcations import Segment
from femage.analysis.branches.family import Family

LENGTH, RADIUS, NOISE = 3, 0.37, 0.08
SHARP = femage.Model(
    femage.BoundedConfidence(RADIUS, RADIUS), 0, NOISE, opinions=(0, LENGTH), boundary="periodic"
)
WAVES = 2 * np.pi * np.arange(1, 40) / LENGTH
PULLS = 2 * RADIUS / LENGTH * (np.sinc(WAVES * RADIUS / np.pi) - np.cos(WAVES * RADIUS))


def excess(z, ageing_rate, noise, k=1, pull=0.5):
    """Zero where z is a growth rate of the wave k, with ageing."""
    w = (z + noise**2 * k**2 / 2) / ageing_rate
    return (w - 1 + np.exp(-w)) / w**2 - ageing_rate / pull


def growing(model, **meshes):
    found = femage.stability(femage.steady_state(model, **meshes), count=1)
    return [mode.eigenvalue for mode in found.modes if mode.eigenvalue.real > 0][::2]


def test_growth_rates_without_ageing():
    rates = np.sort(PULLS - NOISE**2 * WAVES**2 / 2)[::-1]
    assert growing(SHARP, opinion=10, age=1) == pytest.approx(rates[rates > 0], abs=1e-7)


def test_growth_rates_with_ageing():
    rates = [
        brentq(excess, 0, 1, (0.02, NOISE, k, pull))
        for k, pull in zip(WAVES, PULLS, strict=True)
        if pull > 0 and excess(0, 0.02, NOISE, k, pull) > 0
    ]
    found = growing(SHARP.replace(ageing_rate=0.02), opinion=8, age=12)
    assert len(rates) > 1
    assert found == pytest.approx(sorted(rates, reverse=True), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ageing_rate", "threshold", "start"),
    [(0.2, 0.5329429, -np.pi), (0.05, 0.94197475, 0), (0.05, 0.94197475, -np.pi)],
)
def test_the_threshold_of_the_kuramoto_model(ageing_rate, threshold, start):
    exact = brentq(lambda noise: excess(0, ageing_rate, noise), 0.1, 1)
    assert exact == pytest.approx(threshold, abs=5e-8)
    model = kuramoto(ageing_rate, 1.03 * threshold, start=start)
    (found,) = femage.continuation(model, "noise", 0.98 * threshold, opinion=3).bifurcations
    assert found.kind == "symmetry-breaking"
    assert abs(found.value - exact) < found.error_estimate < 2e-6


def test_the_search_for_a_threshold_stays_on_the_symmetric_branch():
    exact = brentq(lambda noise: excess(0, 0.2, noise), 0.1, 1)
    model = kuramoto(0.2, 1.01 * exact)
    numerics = femage.Numerics.choose(model, opinion=3)
    corrector = Corrector(Family(model, ("noise",), 0.99 * exact, 1.01 * exact), numerics)
    first = corrector.start(femage.steady_state(model, opinion=3).state, -1.0)
    last = corrector.correct(np.append(first.z[:-1], 0), first.tangent, same_parameter=True)
    (event,) = Segment(first, last).events(stability=True)
    assert event.bifurcation.value == pytest.approx(exact, abs=1e-7)
    assert np.ptp(event.point.tangent[:-1]) < 1e-12


@pytest.mark.slow
def test_the_hopf_point_where_the_young_oppose_the_old():
    def feedback(unknowns):
        """A wave is taken up before the age 0.2, then fades, and is heard from 0.8 on."""
        ageing_rate, frequency = unknowns
        w = (0.05 + 1j * frequency) / ageing_rate
        gain = -12.5 / ageing_rate * np.expm1(0.2 * w) * (np.exp(-0.8 * w) - np.exp(-w)) / w**2
        return gain.real - 1, gain.imag

    exact = fsolve(feedback, (0.4, 1.7), xtol=1e-12)
    assert exact == pytest.approx((0.43288803, 1.7016023), abs=5e-8)
    model = kuramoto(0.45, 0.1**0.5, sign=-1, age_kernel=lambda a, b: 25.0 * (a < 0.2) * (b > 0.8))
    (found,) = femage.continuation(model, "ageing_rate", 0.42, opinion=3).bifurcations
    assert found.kind == "hopf"
    assert abs(found.value - exact[0]) < found.error_estimate < 2e-6
    assert found.frequency == pytest.approx(exact[1], abs=1e-5)
