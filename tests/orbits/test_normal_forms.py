"""Special points of orbits against closed forms, on normal forms that stand in for the PDE."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from numpy.polynomial.legendre import legvander

import femage

SIZE = 0.3  # of the change in density that |z| = 1 stands for


@cache
def shapes(space):
    """Two even polynomials for z and two odd ones for w, and the matrix that finds them."""
    values = SIZE * legvander(space.nodes, 4)[:, [2, 4, 1, 3]]
    return values, np.linalg.pinv(values)


@dataclass(frozen=True)
class NormalForm:
    """A stepper for (z, w)' = field(τ, z, w), with both complex numbers held in the density."""

    field: Callable
    order = 4
    stability_limit = np.inf

    def step(self, dynamics, t, u, dt):
        values, finder = shapes(dynamics._discrete.opinion_space)
        tau, y = (
            dynamics._discrete.model.ageing_rate,
            (finder @ (u.mean(axis=1) - 0.5)).view(complex),
        )
        rates = [np.zeros(2)]
        for share in (0, 0.5, 0.5, 1):
            rates.append(np.array(self.field(tau, *(y + share * dt * rates[-1]))))
        y = y + dt * np.array([0, 1, 2, 2, 1]) @ rates / 6
        return 0.5 + (values @ y.view(float))[:, None] + 0 * u, 0 * u


def follow(field, start, to, **more):
    """The branch through the even cycle on which ``field`` settles at τ = ``start``."""
    model = femage.Model(1, start, 0.4, initial=lambda x: 0.5 + SIZE * (1.5 * x**2 - 0.5))
    options = {"opinion": femage.Galerkin(4, 4), "age": 2, "stepper": NormalForm(field), "dt": 0.2}
    orbit = femage.periodic_orbit(model, **options)
    return femage.continuation(model, "ageing_rate", to, guess=orbit, **options, **more)


@pytest.mark.slow
def test_a_fold_joins_stable_and_unstable_orbits():
    def field(tau, z, w):
        return z * (0.1 * (20 * (tau - 1) - (abs(z) ** 2 - 1) ** 2) + 1j), -w

    branch = follow(field, 1.005, 0.5)
    (fold,) = branch.bifurcations
    assert (fold.kind, branch.end) == ("fold", "reached the end of the range")
    assert abs(fold.value - 1) < fold.error_estimate < 1e-2
    assert branch.periods == pytest.approx(2 * np.pi, rel=1e-4)
    ends = branch.orbits[0], branch.orbits[-1]
    assert [orbit.verdict for orbit in ends] == ["stable", "unstable"]
    excess = np.array([1, -1]) * 0.1**0.5  # of |z|² over 1
    rates = [orbit.growth_rate for orbit in ends]
    assert rates == pytest.approx(-0.4 * excess * (1 + excess), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "rest"),
    [
        ("symmetry-breaking", lambda z, w: -1j * w.imag),
        ("period-doubling", lambda z, w: (0.5j - 0.5) * w + 0.5 * z * w.conjugate()),
        ("torus", lambda z, w: 0.2j * w),
    ],
)
def test_a_change_of_stability_is_found_and_named(kind, rest):
    def field(tau, z, w):
        return z * (1 - abs(z) ** 2 + 1j), (tau - 1) * w + rest(z, w)

    branch = follow(field, 0.9, 1.1, max_step=1)
    (change,) = branch.bifurcations
    assert change.kind == kind
    assert change.value == pytest.approx(1, abs=1e-3)
    assert (branch.orbits[0].verdict, branch.orbits[-1].verdict) == ("stable", "unstable")
    assert branch.growth_rates == pytest.approx(branch.values - 1, abs=1e-4)


@pytest.mark.slow
def test_a_branch_stops_where_its_period_diverges():
    def field(tau, z, w):
        return z * (1 - abs(z) ** 2 + 1j * (tau - z.imag)), -w

    branch = follow(field, 1.2, 0.5, max_step=0.5)
    assert branch.periods == pytest.approx(2 * np.pi / np.sqrt(branch.values**2 - 1), rel=1e-3)
    # However briefly z passes -1 and 1, the variance swings by as much: P2 has the moment 4/15.
    assert np.diff(branch.ranges["variance"])[:, 0] == pytest.approx(2 * SIZE * 4 / 15, rel=0.01)
    assert branch.end.startswith("the period diverges between")
    last, limit = map(float, re.findall(r"\d\.\d+", branch.end))
    assert 0.9 < limit < 1 < last < 1.1
