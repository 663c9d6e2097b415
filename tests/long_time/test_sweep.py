"""Sweeps: their dataset and their journal."""

import inspect

import numpy as np
import pytest
import xarray

import femage

MODEL = femage.Model(femage.BoundedConfidence(2.0, 2.1), ageing_rate=0.1, noise=0.2)
SMALL = {"opinion": 6, "age": 6, "frames": 60, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved:femage.ResolutionWarning")


@pytest.fixture
def solved(monkeypatch):
    """The noise of each point that is solved."""
    noises = []

    def counting(model, *arguments, **options):
        noises.append(model.noise)
        return femage.behaviour(model, *arguments, **options)

    counting.__signature__ = inspect.signature(femage.behaviour)
    monkeypatch.setattr("femage.analysis.long_time.sweeps.behaviour", counting)
    return noises


def test_the_dataset_has_each_point_in_its_place(tmp_path):
    grid = {"noise": [0.2], ("r1", "r2"): [(2, 2.1), (3, 2.5)], "ageing_rate": [0.1, 0.2]}
    found = femage.sweep(MODEL, grid, 60, **SMALL)
    femage.save(found, tmp_path / "sweep.nc")
    assert femage.load(tmp_path / "sweep.nc").points == found.points
    data = xarray.load_dataset(tmp_path / "sweep.nc")
    assert data["kind"].dims == ("noise", "r1", "ageing_rate")
    assert data["r2"].values.tolist() == [2.1, 2.5]
    np.testing.assert_array_equal(data["variance"], found.dataset["variance"])

    failed, steady = data.sel(r1=3), data.sel(r1=2)
    assert (failed["kind"] == "failed").all()
    assert all("r1" in reason for reason in failed["reason"].values.flat)
    # φ = 1: each cohort's variance relaxes at rate 2 from 1/3 to σ²/2, if the walls are ignored.
    floor, tau = steady["noise"] ** 2 / 2, steady["ageing_rate"]
    exact = floor + (1 / 3 - floor) * tau / 2 * (1 - np.exp(-2 / tau))
    assert abs(steady["variance"] - exact).max() < 1e-3
    assert (steady["clusters"] == 1).all()
    assert len(femage.plot(found, tmp_path / "sweep.png").axes) == 2


@pytest.mark.slow
def test_a_journal_spares_finished_points_even_after_a_torn_write(tmp_path, solved):
    journal = femage.Journal(tmp_path / "journal")
    first = femage.sweep(MODEL, {"noise": [0.2, 0.3]}, 5, journal=journal, **SMALL)
    journal.path.write_bytes(journal.path.read_bytes()[:-30])
    for reused in (1, 3):
        again = femage.sweep(MODEL, {"noise": [0.2, 0.3, 0.4]}, 5, journal=journal, **SMALL)
        assert again.reused == reused
    assert solved == [0.2, 0.3, 0.3, 0.4]
    assert again.points[:2] == first.points


def test_a_failed_point_is_tried_again(tmp_path, solved):
    journal = femage.Journal(tmp_path / "journal")
    for _ in range(2):
        found = femage.sweep(MODEL, {"noise": [0.2, 0]}, 1, journal=journal, **SMALL)
    assert solved == [0.2, 0, 0]
    assert "without noise" in found.points[1].reason


def test_a_journal_knows_its_model_by_the_values_of_its_functions(tmp_path, solved):
    def go(newborn, t_end=1, **changes):
        model, journal = MODEL.replace(newborn=newborn), femage.Journal(tmp_path / "journal")
        femage.sweep(model, {"noise": [0.2]}, t_end, journal=journal, **SMALL | changes)

    go(lambda x: 2 + x)
    go(lambda y: y + 2)
    with pytest.raises(femage.InputError, match="differs in newborn;"):
        go(lambda x: 2 - x)
    with pytest.raises(femage.InputError, match="differs in opinion, t_end;"):
        go(lambda x: 2 + x, t_end=2, opinion=femage.Galerkin(degree=4))
    assert solved == [0.2]


@pytest.mark.parametrize("content", [b"my notes", b"\xff\xfe\0", b"[1]\n", b'{"version": 2}\n'])
def test_another_file_is_not_taken_for_a_journal(tmp_path, content):
    (path := tmp_path / "notes").write_bytes(content)
    with pytest.raises(femage.InputError, match="not a sweep journal"):
        femage.sweep(MODEL, {"noise": [0.2]}, 1, journal=femage.Journal(path), **SMALL)
    assert path.read_bytes() == content


@pytest.mark.filterwarnings("default::femage.ResolutionWarning")
@pytest.mark.slow
def test_under_resolved_points_are_named():
    with pytest.warns(femage.ResolutionWarning, match="1 of 2 points"):
        found = femage.sweep(MODEL, {"noise": [0.03, 0.5]}, 3, **SMALL | {"age": None})
    assert ["opinion" in point.warnings for point in found.points] == [True, False]


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "grid"),
        ({"nosie": [0.1]}, {}, "did you mean 'noise'"),
        ({"noise": []}, {}, "list of numbers"),
        ({"noise": [np.nan]}, {}, "finite"),
        ({"noise": [0.1, 0.1]}, {}, "repeats"),
        ({"noise": [-1, -2]}, {}, "noise = -1 is negative"),
        ({("r1", "r2"): [0.1, 0.2]}, {}, "rows of 2"),
        ({"r1": [0.1], ("r1", "r2"): [(0.1, 0.2)]}, {}, "twice"),
        ({"r1": range(1000), "noise": range(1000)}, {}, "past the limit"),
        ({"noise": [0.1]}, {"opinon": 3}, "did you mean 'opinion'"),
        ({"noise": [0.1]}, {"opinion": -3}, "opinion"),
        ({"noise": [0.1]}, {"cross_check": "no"}, "true or false"),
        ({"noise": [0.1]}, {"journal": "file"}, "Journal"),
    ],
)
def test_bad_requests_are_refused_before_any_work(grid, options, message, solved):
    with pytest.raises(femage.InputError, match=message):
        femage.sweep(MODEL, grid, 1, workers=1, **options)
    assert not solved


# Without interaction, the mean of each cohort relaxes to the centre of the force at rate 2.
PULLED = femage.Model(
    0,
    ageing_rate=0.5,
    noise=0.2,
    force=lambda x, pull, centre: pull * (centre - x),
    inheritance=femage.Inheritance(0),
    parameters={"pull": 2, "centre": 0},
)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.slow
def test_a_named_parameter_and_the_share_of_heirs_are_swept(workers):
    grid = {"centre": [-0.3, 0.2], "share": [0, 0.5]}
    data = femage.sweep(PULLED, grid, 30, **SMALL | {"workers": workers}).dataset
    kept = (1 - np.exp(-4)) / 4  # of the newborns' distance from the centre, over all ages
    exact = data["centre"] * (1 - kept) / (1 - data["share"] * kept)
    np.testing.assert_allclose(data["mean"], exact, atol=1e-3)


def test_a_journal_notices_changes_that_a_swept_factor_of_zero_hides(tmp_path, solved):
    def go(**changes):
        model, journal = PULLED.replace(pull=0, **changes), femage.Journal(tmp_path / "journal")
        femage.sweep(model, {"pull": [1]}, 0.5, journal=journal, **SMALL)

    go()
    go()
    with pytest.raises(femage.InputError, match=r"differs in parameters\.centre"):
        go(centre=0.1)
    with pytest.raises(femage.InputError, match="differs in the effect of the swept"):
        go(force=lambda x, pull, centre: pull * (centre - x) ** 3)
    assert len(solved) == 1


def test_a_parameter_may_not_have_the_name_of_an_outcome():
    model = MODEL.replace(force=lambda x, period: x / period, parameters={"period": 1})
    with pytest.raises(femage.InputError, match="rename it"):
        femage.sweep(model, {"period": [1, 2]}, 1, workers=1)
