"""Verdicts on synthetic histories, whose truth is known."""

import numpy as np
import pytest

from femage.analysis.long_time.history import History
from femage.analysis.long_time.verdict import judge

MOMENTS = 144
T = np.linspace(0, 400, 2001)
EVEN, OTHER_EVEN, ODD = 2, 4, 1


def verdict(even, other_even=0.0, odd=0.0):
    values = np.zeros((T.size, MOMENTS))
    values[:, EVEN], values[:, OTHER_EVEN], values[:, ODD] = even, other_even, odd
    return judge(History(T, values), horizon=400)


def orbit(period, size=0.3):
    return size * np.cos(2 * np.pi * T / period), size * np.sin(2 * np.pi * T / period)


@pytest.mark.parametrize("seed", range(8))
def test_the_period_of_a_random_orbit_is_within_its_uncertainty(seed):
    random = np.random.default_rng(seed)
    period, (first, second) = random.uniform(8, 60), random.uniform(0, 6, 2)
    phase = 2 * np.pi * (T + 3 * np.exp(-T / 40)) / period
    size = 0.3 + 0.1 * np.exp(-T / 30)
    found = verdict(size * np.exp(np.cos(phase + first)), size * np.sin(3 * phase + second))
    assert found.kind == "periodic"
    assert abs(found.cycle.period - period) <= found.cycle.uncertainty < 5e-3 * period


def test_a_mirrored_repeat_is_half_a_period():
    found = verdict(*orbit(50), odd=orbit(100)[0])
    assert found.cycle.mirrored
    assert found.cycle.period == pytest.approx(100, rel=1e-5)


def test_an_asymmetric_orbit_is_not_called_mirrored():
    found = verdict(*orbit(50), odd=0.2 + orbit(50)[0])
    assert not found.cycle.mirrored
    assert found.cycle.period == pytest.approx(50, rel=1e-5)


@pytest.mark.parametrize("size", [0.003, 0.02, 0.2])
def test_a_period_doubling_counts_however_slight(size):
    cosine, sine = orbit(20)
    found = verdict(cosine + orbit(40, size)[0], sine)
    assert found.cycle.period == pytest.approx(40, rel=1e-5)


@pytest.mark.parametrize("rate", [-3e-3, -3e-4, -2e-5, 2e-5, 1e-3])
@pytest.mark.parametrize("size", [0.3, 1e-3])
def test_an_oscillation_that_fades_or_grows_slowly_is_undecided(rate, size):
    found = verdict(*orbit(20, size * np.exp(rate * T)))
    assert found.kind == "undecided"
    assert "period near 20" in found.reason


def test_an_oscillation_round_a_drifting_centre_is_undecided():
    cosine, sine = orbit(20)
    assert verdict(cosine + 1e-5 * T, sine).kind == "undecided"


def test_two_unrelated_rhythms_are_undecided():
    assert verdict(orbit(20)[0], orbit(20 * 2**0.5)[0]).kind == "undecided"


@pytest.mark.parametrize(
    "drift",
    [1e-8 * T, 1e-4 * np.log1p(T), 1e-4 * np.sqrt(T), np.exp(-T / 5000), 1e-9 * np.exp(T / 50)],
    ids=["linear", "logarithm", "root", "slow decay", "slow escape"],
)
def test_a_slow_drift_after_a_transient_is_not_steady(drift):
    assert verdict(np.exp(-T / 5) + drift).kind == "undecided"


def test_a_motion_that_dies_away_is_steady():
    assert verdict(np.exp(-T / 30)).kind == "steady"
    assert verdict(*orbit(20, np.exp(-T / 30))).kind == "steady"


def test_the_suggested_time_suffices_for_a_slow_decay():
    needed = verdict(np.exp(-T / 100)).suggested_t_end
    values = np.exp(-T * needed / 400 / 100)[:, None] * (np.arange(MOMENTS) % 2 == 0)
    assert judge(History(T * needed / 400, values), needed).kind == "steady"
    assert needed < 2000


def test_too_few_repeats_say_how_long_it_takes():
    found = verdict(*orbit(150))
    assert found.kind == "undecided"
    assert 600 <= found.suggested_t_end <= 900


def test_a_growing_asymmetry_is_measured():
    assert verdict(*orbit(20), odd=1e-16 * np.exp(0.04 * T)).asymmetry_growth == pytest.approx(0.04)
    assert verdict(*orbit(20), odd=1e-6 * np.exp(-0.01 * T)).asymmetry_growth is None
