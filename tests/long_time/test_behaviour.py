"""Long-time behaviour of real runs, against the references and closed forms."""

import numpy as np
import pytest
from branch_models import kuramoto

import femage
from studies import references

FIGURE_2E = references.model("periodic_t60")
FIGURE_2F = FIGURE_2E.replace(
    ageing_rate=0.1, initial=lambda x: np.exp(-10 * x**2) + np.exp(-10 * (x + 0.8) ** 2)
)
CONSENSUS = femage.Model(1.0, ageing_rate=0.5, noise=0.4)
TRAVELLING = CONSENSUS.replace(age_profile=lambda a: 1 + 0.5 * np.sin(2 * np.pi * a))
SMALL = {"opinion": 3, "age": 8}
coarse = pytest.mark.filterwarnings("ignore:under-resolved:femage.ResolutionWarning")


@coarse
@pytest.mark.slow
def test_figure_2e_is_periodic_but_only_while_it_stays_symmetric():
    found = femage.behaviour(FIGURE_2E, 200, opinion=32, age=7)
    assert (found.kind, found.mirrored, found.clusters) == ("periodic", False, ())
    assert abs(found.period - 34.58) < found.period_uncertainty + 0.005 < 0.005 * 34.58
    # A seeded asymmetry, far above rounding, must grow at the rate that rounding errors showed.
    tilted = FIGURE_2E.replace(initial=lambda x: 1 + 1e-9 * x)
    run = femage.evolve(tilted, 90 + found.period, times=[90], opinion=32, age=7)
    growth = np.log(abs(run.final.mean() / run.at(90).mean())) / found.period
    assert found.asymmetry_growth == pytest.approx(growth, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "t_end", "period"), [(FIGURE_2E, 200, 34.58), (FIGURE_2F, 1000, 2 * 160.1)]
)
def test_the_periods_of_figure_2_with_default_settings(model, t_end, period):
    found = femage.behaviour(model, t_end, cross_check=False)
    assert found.period == pytest.approx(period, rel=5e-4)
    assert found.mirrored == (model is FIGURE_2F)


@coarse
@pytest.mark.slow
def test_the_uncertainty_covers_the_error_of_coarse_meshes():
    found = femage.behaviour(FIGURE_2F, 1000, opinion=32, age=4)
    assert found.mirrored
    assert abs(found.period - 320.3) < found.period_uncertainty + 0.05 < 0.02 * 320.3


@coarse
@pytest.mark.slow
def test_two_clusters_end_in_their_steady_state_and_stop_early():
    found = femage.behaviour(references.model("two_clusters_steady"), 1000, opinion=32, age=7)
    assert (found.kind, found.period, len(found.clusters)) == ("steady", None, 2)
    assert found.final.time < 400
    steady = femage.steady_state(found.model, **found.numerics.space_options())
    assert femage.distance(found.final, steady.state) < 1e-3


@pytest.mark.parametrize("ageing_rate", [0, 0.05])
@pytest.mark.parametrize(("noise", "stability"), [(0.8, "unstable"), (1.1, "stable")])
def test_steady_says_whether_it_is_stable(ageing_rate, noise, stability):
    model = kuramoto(ageing_rate, noise, initial=lambda x: 1 + 1e-8 * np.cos(x))
    found = femage.behaviour(model, 5, frames=60, opinion=3, age=4)
    assert (found.kind, found.stability) == ("steady", stability)
    assert f"it is {stability}" in found.reason
    assert (found.growth_rate > 0) == (stability == "unstable")
    if not ageing_rate:
        assert found.growth_rate == pytest.approx((1 - noise**2) / 2)


@pytest.mark.slow
def test_a_symmetric_run_comes_to_rest_on_a_state_that_swings_when_touched():
    found = femage.behaviour(femage.Model(femage.BoundedConfidence(0.5, 0.6), 0.1, 0.05), 400)
    assert (found.kind, found.stability) == ("steady", "unstable")
    assert found.growth_rate == pytest.approx(0.019, abs=5e-4)


def fine_ripples(x):
    return 1 + 0.5 * np.cos(16 * np.pi * x)


@coarse
@pytest.mark.parametrize("ageing_rate", [0, pytest.param(0.5, marks=pytest.mark.slow)])
def test_a_change_that_is_finer_than_the_moments_is_seen(ageing_rate):
    """Ripples fade slowly, or die out, under a broad shape that is at rest or goes round."""
    model = femage.Model(0, ageing_rate, 0.004, initial=fine_ripples, boundary="periodic")
    if ageing_rate:
        model = model.replace(
            newborn=lambda t, x: 1 + np.exp(-t / 8) * (fine_ripples(x) - 1),
            age_profile=lambda a: 1 + 0.5 * np.sin(2 * np.pi * a),
        )
    found = femage.behaviour(model, 10, frames=100, opinion=16, age=4, cross_check=False)
    assert found.kind == "undecided"
    assert f"looks {'periodic' if ageing_rate else 'steady'}, but" in found.reason


@pytest.mark.slow
def test_sixteen_clusters_in_the_making_are_not_steady():
    model = femage.Model(
        femage.BoundedConfidence(0.05, 0.06),
        0.005,
        0.004,
        initial=lambda x: 1 + 0.05 * np.cos(16 * np.pi * (x + 1)),
        boundary="periodic",
    )
    found = femage.behaviour(model, 150, opinion=64, age=12)
    assert (found.kind, found.final.time) == ("undecided", 150)


@pytest.mark.slow
def test_clusters_that_creep_together_are_not_steady():
    model = femage.Model(
        femage.BoundedConfidence(0.4, 0.5),
        ageing_rate=0,
        noise=0.06,
        initial=lambda x: np.exp(-140 * (np.abs(x) - 0.43) ** 2),
    )
    found = femage.behaviour(model, 200, opinion=24, age=1)
    later = femage.evolve(model, 20_000, frames=2, opinion=24, age=1).final
    assert 0 < found.final.variance() - later.variance() < 0.01
    assert found.kind == "undecided"


@pytest.mark.parametrize(
    ("profile", "period"),
    [
        (lambda a: 1 + 0.5 * np.sin(2 * np.pi * a), 2),
        (lambda a: 1 + 0.5 * np.sin(4 * np.pi * a), 1),
        (lambda a: 1.0 + (a < 0.3), 2),
    ],
)
@pytest.mark.filterwarnings("ignore:under-resolved in age:femage.ResolutionWarning")
@pytest.mark.slow
def test_an_age_profile_goes_round_under_steady_opinions(profile, period):
    def settled(x):  # the classical steady state for φ = 1
        return np.exp(-((x / 0.4) ** 2))

    model = CONSENSUS.replace(newborn=settled, initial=settled, age_profile=profile)
    found = femage.behaviour(model, 30, opinion=4, age=12)
    assert (found.kind, found.opinions_steady, len(found.clusters)) == ("periodic", True, 1)
    assert abs(found.period - period) <= found.period_uncertainty < 5e-3 * period


@pytest.mark.slow
def test_deaths_do_even_out_the_ages():
    found = femage.behaviour(TRAVELLING.replace(death_rate=3.0), 60, opinion=6, age=8)
    assert found.kind == "steady"


@coarse
@pytest.mark.slow
def test_a_run_is_not_stopped_before_its_newborns_change():
    model = CONSENSUS.replace(newborn=lambda t, x: 1 + x * np.clip(t - 9, 0, 1) ** 2 / 2)
    assert femage.behaviour(CONSENSUS, 10, frames=100, opinion=3, age=3).final.time < 9
    found = femage.behaviour(model, 10, frames=100, opinion=3, age=3)
    assert (found.kind, found.final.time) == ("undecided", 10)


@pytest.mark.slow
def test_a_finished_run_gives_its_period():
    found = femage.behaviour(femage.evolve(TRAVELLING, 24, frames=400, **SMALL))
    assert not found.opinions_steady
    assert abs(found.period - 2) <= found.period_uncertainty < 1e-3


@pytest.mark.parametrize("gap", [2, 2.1, 0.9, 6], ids=["steady", "slow", "ragged", "few"])
@pytest.mark.slow
def test_sparse_frames_are_refused_rather_than_aliased(gap):
    frames = 1 + round(60 / gap)
    run = femage.evolve(TRAVELLING, gap * (frames - 1), frames=frames, **SMALL)
    found = femage.behaviour(run)
    assert (found.kind, found.period) == ("undecided", None)
    assert "too sparse" in found.reason


def test_few_frames_suffice_for_a_run_at_rest():
    assert femage.behaviour(femage.evolve(CONSENSUS, 20, **SMALL)).kind == "steady"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("case", 1), "subject"), ((CONSENSUS,), "t_end"), ((CONSENSUS, -1), "t_end")],
)
def test_bad_input(arguments, message):
    with pytest.raises(femage.InputError, match=message):
        femage.behaviour(*arguments)


def test_a_finished_run_takes_no_solver_options():
    with pytest.raises(femage.InputError, match="opinion is given"):
        femage.behaviour(femage.evolve(CONSENSUS, 0.1), opinion=4)
