"""Profile intervals, on likelihoods that are given by formulas."""

from types import SimpleNamespace

import numpy as np
import pytest

from femage import ConvergenceError, Model
from femage.analysis.fitting.intervals import walk
from femage.analysis.fitting.likelihood import Candidate, Likelihood
from femage.analysis.fitting.parameters import Parameters

Z = 2.0


def ends(score, peaks, index=0, half_widths=(5, 5)):
    """Both sides of one profile of ``score``, a function of the logarithms of τ and σ."""

    class Formula(Likelihood):
        def at(self, point, guess=None):
            return Candidate(point, None, np.array([score(*point)]), score(*point))

    ranges = dict(
        zip(["ageing_rate", "noise"], np.exp(np.outer(half_widths, [-1, 1])), strict=True)
    )
    answers = SimpleNamespace(weights=np.ones(1))
    likelihood = Formula(answers, Parameters.of(Model(1, 1, 1), ranges), None)
    found = [likelihood.at(np.array(peak, dtype=float)) for peak in peaks]
    return [walk(likelihood, found, np.eye(2)[index] / 10, index, side, Z) for side in (-1, 1)]


def test_a_correlated_normal_has_its_marginal_interval():
    sides = ends(lambda u, v: -(u**2) / 0.5 - 10 * (v - u) ** 2, [(0, 0)])
    assert [side.end for side in sides] == pytest.approx([-1, 1], abs=0.01)


def test_a_side_that_levels_off_is_open():
    lower, upper = ends(lambda u, v: -((1 - np.exp(u)) ** 2) - v**2, [(0, 0)])
    assert (lower.end, lower.lost) == (None, False)
    assert upper.end == pytest.approx(np.log(1 + np.sqrt(2)), abs=0.01)


def test_a_ridge_that_only_the_other_range_ends_is_open():
    for side in ends(lambda u, v: -10 * (v - u) ** 2, [(0, 0)], half_widths=(5, 1)):
        assert (side.end, side.blocked_by) == (None, ("noise",))


def test_the_interval_spans_a_second_maximum_that_is_nearly_as_high():
    lower, upper = ends(lambda u, v: max(-8 * u**2, -1 - 4 * (u - 3) ** 2) - v**2, [(0, 0), (3, 0)])
    assert [lower.end, upper.end] == pytest.approx([-0.5, 3.5], abs=0.01)
    assert (lower.gapped, upper.gapped) == (False, True)


def test_where_the_steady_state_is_lost_the_end_is_unknown():
    def score(u, v):
        if u > 0.4:
            raise ConvergenceError("past a fold")
        return -2 * u**2 - v**2

    lower, upper = ends(score, [(0, 0)])
    assert lower.end == pytest.approx(-1, abs=0.01)
    assert (upper.end, upper.lost) == (None, True)
