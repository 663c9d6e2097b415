"""Long-time behaviour and sweeps in two opinions."""

import numpy as np
import pytest
import skfem
import xarray

import femage
from femage import Galerkin, Model, UpwindDG
from femage.age.space import AgeSpace
from femage.analysis import symmetry
from femage.analysis.long_time.history import History, moments
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.tiling import Tiling

BOX = (-1.0, 1.0), (0.0, 1.0)
MESHES = {"opinion": 4, "age": UpwindDG(3, 3)}
pytestmark = pytest.mark.filterwarnings("ignore::femage.ResolutionWarning")


def test_the_mirror_changes_the_sign_of_every_other_moment():
    space, ages = PlaneSpace(Tiling.rectangle(BOX, (5, 3)), 2), AgeSpace([0, 1], 1)
    state = femage.State(space, ages, np.random.default_rng(1).random((space.size, 2)))
    history = History(np.zeros(1), moments(state)[None])
    mirrored = moments(symmetry.mirror_image(state))
    np.testing.assert_allclose(mirrored, history.mirror * history.values[0], atol=1e-7)
    assert np.abs(history.values[0, 1::2]).max() > 1e-3


def circling(t, a, x, y):
    """After half of its period, 2, this force is reversed."""
    return np.cos(np.pi * t) + 0 * x, np.sin(np.pi * t) + 0 * y


@pytest.mark.slow
@pytest.mark.parametrize("mirrored", [True, False])
def test_a_forced_cycle_is_mirrored_only_where_the_domain_is(mirrored, tmp_path):
    corner = skfem.MeshTri().refined(1).scaled([2, 1]).translated([-1, 0]).remove_elements([0])
    model = Model(0, 0, 1.5, force=circling, opinions=BOX if mirrored else corner)
    meshes = {"opinion": Galerkin(2, 4), "age": UpwindDG(1, 1), "dt": 1 / 16}
    found = femage.behaviour(model, 14, cross_check=False, frames=225, **meshes)
    assert (found.kind, found.mirrored) == ("periodic", mirrored)
    assert found.period == pytest.approx(2, abs=1e-3)

    widths = np.diff(found.picture_opinions)[:, 0]
    np.testing.assert_allclose(found.picture.sum(axis=2) * widths, 1, atol=1e-9)
    femage.plot(found, tmp_path / "behaviour.png")
    femage.save(found, tmp_path / "behaviour.nc")
    with xarray.open_dataset(tmp_path / "behaviour.nc") as data:
        np.testing.assert_allclose(data["y_density"], found.picture[:, 1], rtol=1e-6)


@pytest.mark.slow
def test_a_sweep_finds_the_known_means(tmp_path):
    def newborn(x, y):
        return 2 + np.sin(np.pi * x / 2) + np.cos(np.pi * y)

    model = Model(0, 1, 0.5, newborn=newborn, opinions=BOX)
    noises, journal = np.array([0.4, 0.6]), femage.Journal(tmp_path / "journal.jsonl")
    found = femage.sweep(model, {"noise": noises}, 8, workers=1, journal=journal, **MESHES)
    data = found.dataset
    assert list(data["kind"].values) == ["steady"] * 2
    # Each wave fades with age by itself, as heat does.
    in_x, in_y = (
        -np.expm1(-rate) / rate for rate in np.outer([1 / 8, 1 / 2], (np.pi * noises) ** 2)
    )
    np.testing.assert_allclose(data["mean_x"], 2 * in_x / np.pi**2, atol=1e-5)
    np.testing.assert_allclose(data["mean_y"], 0.5 - in_y / np.pi**2, atol=1e-5)
    femage.plot(found, tmp_path / "sweep.png")
    femage.save(found, tmp_path / "sweep.nc")
    assert femage.load(tmp_path / "sweep.nc").points == found.points
