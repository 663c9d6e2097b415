import numpy as np
import pytest
from branch_models import (
    COARSE,
    circle,
    flat_feedback,
    measured_eigenvalue,
    one_cluster,
    polarised,
    wings,
)
from scipy.optimize import brentq

import femage
from studies import references


@pytest.mark.parametrize(("c", "expected"), [(0.45, 0.3267), (0.5, 0.2593)])
@pytest.mark.slow
def test_folds_of_the_merged_branch(c, expected):
    model = polarised(c).replace(ageing_rate=0.22)
    fold = femage.first_fold(model, "ageing_rate", 0.5, guess=one_cluster)
    assert fold.value == pytest.approx(expected, abs=5e-5)  # the references have four digits
    assert fold.error_estimate < 1e-5


@pytest.mark.slow
def test_branch_returns_unstable_from_its_fold():
    model = polarised(0.5)
    branch = femage.continuation(model, "ageing_rate", 0.5, guess=one_cluster)
    (fold,) = branch.bifurcations
    top = branch.values.argmax()
    assert (fold.kind, fold.value, branch.values[-1]) == ("fold", branch.values[top], 0.15)
    assert set(branch.growing_modes[:top]) == {0}
    assert set(branch.growing_modes[top + 1 :]) == {1}
    assert abs(branch.growth_rates[top]) < 1e-3
    saddle = branch.states[-1]
    assert femage.distance(saddle, branch.states[0]) > 0.5
    assert femage.distance(femage.evolve(model, 5, start=saddle).final, saddle) < 1e-6


@pytest.mark.slow
def test_hopf_point_parts_decay_from_growth():
    branch = femage.continuation(wings(0.125), "ageing_rate", 0.11, **COARSE)
    (hopf,) = branch.bifurcations
    assert hopf.kind == "hopf"
    measured = []
    for offset in (-1e-3, 1e-3):
        steady = femage.steady_state(wings(hopf.value + offset), hopf.state, **COARSE)
        result = femage.stability(steady, count=1)
        measured.append(measured_eigenvalue(result, result.leading, 20))
    assert measured[0].real > 0 > measured[1].real
    assert np.mean(measured) == pytest.approx(1j * hopf.frequency, abs=2e-5)


@pytest.mark.slow
def test_pattern_leaves_the_flat_circle_where_the_closed_form_says():
    branch = femage.continuation(circle(0.1), "ageing_rate", 0.085, switch=True, **COARSE)
    exact = brentq(lambda tau: flat_feedback(circle(tau), 2, 0) - 1, 0.05, 0.2)
    (point,), (pattern,) = branch.bifurcations, branch.offshoots
    assert point.kind == "symmetry-breaking"
    assert abs(point.value - exact) < point.error_estimate < 1e-4
    assert len(pattern.states[-1].clusters()) == 2
    assert pattern.growing_modes[-1] == 0

    # Followed backwards, the pattern ends on the flat state.
    back = femage.continuation(
        circle(0.085), "ageing_rate", 0.1, guess=pattern.states[-1], stability=False, **COARSE
    )
    assert back.end == "met a more symmetric branch"
    assert back.bifurcations[-1].value == pytest.approx(exact, abs=1e-5)


@pytest.mark.slow
def test_asymmetric_branch_leads_to_the_reference_state():
    model = references.model("asymmetric_steady")
    start = model.replace(ageing_rate=0.135)
    branch = femage.continuation(start, "ageing_rate", 0.07, back_to=0.15, switch=True)
    assert [point.kind for point in branch.bifurcations] == 2 * ["symmetry-breaking"]
    offshoot, point = branch.offshoots[0], branch.bifurcations[0]
    assert [each.kind for each in offshoot.bifurcations] == ["symmetry-breaking", "fold"]
    last = offshoot.states[-1]
    mirrored = femage.State(last.opinion_space, last.age_space, last.coefficients[::-1])
    assert min(references.error(state, "asymmetric_steady") for state in (last, mirrored)) < 1e-3

    near = model.replace(ageing_rate=offshoot.values[3])
    back = femage.continuation(near, "ageing_rate", 0.12, guess=offshoot.states[3], stability=False)
    (meeting,) = back.bifurcations
    assert abs(meeting.value - point.value) < meeting.error_estimate < 1e-5

    rates = []
    for offset in (-1e-3, 1e-3):
        beside = model.replace(ageing_rate=point.value + offset)
        result = femage.stability(femage.steady_state(beside, point.state), count=1)
        critical = min(result.modes, key=lambda mode: abs(mode.eigenvalue))
        assert critical.parity == "odd"
        rates.append(measured_eigenvalue(result, critical, 10).real)
    assert rates[0] < 0 < rates[1]


@pytest.mark.parametrize(
    ("parameter", "to", "changes"),
    [
        pytest.param("noise", 0.12, {"noise": 0.12}, marks=pytest.mark.slow),
        ("r1", 0.6, {"r1": 0.6}),  # the last valid model
        (("r2", "r1"), 0.63, {"r1": 0.53, "r2": 0.63}),
    ],
)
def test_any_parameter_of_a_general_model(parameter, to, changes):
    model = wings(0.4).replace(
        noise=0.1,
        newborn=lambda x: 1.5 + x,
        age_kernel=lambda a, b: 1 + a * (1 - b),
        death_rate=lambda a: a,
    )
    options = {"opinion": 8, "age": 5}
    branch = femage.continuation(model, parameter, to, stability=False, max_step=1, **options)
    direct = femage.steady_state(model.replace(**changes), **options)
    assert branch.values[-1] == to
    assert femage.distance(branch.states[-1], direct.state) < 1e-8


def test_under_resolution_on_the_way_is_reported():
    with pytest.warns(femage.ResolutionWarning, match="noise = 0.0.*under-resolved in opinion"):
        branch = femage.continuation(wings(0.1), "noise", 0.025, stability=False, opinion=10, age=7)
    assert branch.warnings


@pytest.mark.slow
@pytest.mark.parametrize("tol", [None, 1e-4])
def test_meshes_are_refined_on_the_way(tol):
    branch = femage.continuation(wings(0.1), "noise", 0.015, stability=False, max_step=0.5, tol=tol)
    first, last = branch.states[0], branch.states[-1]
    fine = femage.steady_state(wings(0.1).replace(noise=0.015), last, opinion=80, age=50)
    assert last.opinion_space.cells > first.opinion_space.cells
    assert femage.distance(last, fine.state) < (tol or 1e-3)


def test_a_branch_says_why_it_stops():
    options = {"stability": False, "max_points": 2, **COARSE}
    assert "max_points = 2" in femage.continuation(wings(0.5), "ageing_rate", 9, **options).end
    with pytest.raises(femage.ConvergenceError, match="no fold"):
        femage.first_fold(wings(0.5), "ageing_rate", 0.52, **COARSE)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameter": "nois"}, "did you mean 'noise'"),
        ({"parameter": "ramp"}, "parameter = 'ramp'"),
        ({"to": 0.1}, "where ageing_rate starts"),
        ({"to": 0}, "above 0"),
        ({"to": float("nan")}, "not finite"),
        ({"back_to": 0.15}, "same side"),
        ({"parameter": "r1", "to": 0.7}, "above r2"),
        ({"max_step": 0}, "max_step"),
        ({"max_points": 10**9}, "max_points"),
        ({"switch": "no"}, "switch"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(femage.InputError, match=message):
        femage.continuation(wings(0.1), **{"parameter": "ageing_rate", "to": 0.2} | arguments)
