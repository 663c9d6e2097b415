import numpy as np
import pytest
from branch_models import COARSE, circle, one_cluster, polarised, wings

import femage
from studies import references


def test_both_states_of_figure_3_and_the_saddle_between_them():
    model = polarised(0.5)
    model = model.replace(newborn=femage.classical_steady_state(model, [-0.5, 0.5]))
    result = femage.find_steady_states(model, starts=10, stability=False)
    merged, saddle, apart = sorted(
        (f.steady.state for f in result.found), key=femage.State.variance
    )
    x = np.linspace(-1, 1, 201)
    assert apart.density(0.9, x) == pytest.approx(model.newborn_density(x), abs=0.02)
    assert (len(merged.clusters()), len(saddle.clusters())) == (1, 2)
    assert sum(found.hits for found in result.found) + result.failures == result.starts == 10
    assert "may be more" in repr(result)


@pytest.mark.slow
def test_symmetric_and_asymmetric_states_are_found_unaided():
    result = femage.find_steady_states(references.model("asymmetric_steady"))
    assert {f.stability.verdict for f in result.found if f.symmetric} == {"stable", "unstable"}
    pairs = [(f.steady.state, f.mirror_image) for f in result.found if not f.symmetric]
    errors = [references.error(state, "asymmetric_steady") for pair in pairs for state in pair]
    assert sum(error < 1e-3 for error in errors) == 1


def test_mirror_images_are_listed_once():
    guesses = [references.asymmetric_guess, lambda x: references.asymmetric_guess(-x)]
    model = references.model("asymmetric_steady")
    result = femage.find_steady_states(model, starts=1, guesses=guesses, stability=False)
    found = result.found[0]
    assert (found.hits, found.symmetric) == (2, False)
    assert references.error(found.steady.state, "asymmetric_steady") < 1e-3
    assert found.mirror_image.mean() == pytest.approx(-found.steady.state.mean())
    assert result.found[1].symmetric
    assert result.found[1].mirror_image is None


def test_asymmetric_newborns_give_no_mirror_image():
    model = wings(0.5).replace(newborn=lambda x: 1.5 + x)
    (found,) = femage.find_steady_states(model, starts=3, **COARSE).found
    assert (found.symmetric, found.mirror_image, found.stability.verdict) == (False, None, "stable")


def test_turned_copies_are_listed_once():
    guesses = [lambda x, c=c: 1 + np.cos(2 * np.pi * (x - c)) for c in (0.0, 0.137, 0.4)]
    result = femage.find_steady_states(
        circle(0.05), starts=1, guesses=guesses, stability=False, **COARSE
    )
    assert [(found.hits, found.symmetric) for found in result.found] == [(3, True), (1, True)]


@pytest.mark.parametrize(
    "arguments",
    [{"starts": 0}, {"seed": -1}, {"guesses": one_cluster}, {"tol": -1}, {"stability": 3}],
)
def test_bad_input(arguments):
    with pytest.raises(femage.InputError, match=next(iter(arguments))):
        femage.find_steady_states(wings(0.1), **arguments)
