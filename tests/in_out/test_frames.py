"""Runs whose frames have their own age edges, and files from other versions."""

import dataclasses
import pickle
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest
import xarray

import femage
from femage.results import checkpoints, codec, frames, migrations

KEPT = Path(__file__).parent / "version-1"
JUMPS = [1, 0.31, 0.31, 0.42, 0.55, 0.31, 1]


def exact(a, x, jump):
    return (1 + a) * (2 + x) * np.where(a > jump, 3, 1)


@pytest.mark.parametrize("values_held", [1, 2000, 10**6])
def test_frames_come_back_lazily_on_their_own_edges(
    tmp_path, generations, monkeypatch, values_held
):
    monkeypatch.setattr(frames, "_VALUES_HELD", values_held)
    femage.save(generations, tmp_path / "run.nc")
    loaded = pickle.loads(pickle.dumps(femage.load(tmp_path / "run.nc"))).frames
    assert isinstance(loaded, frames.LazyFrames)
    assert loaded == generations.frames
    assert loaded[::-1] == generations.frames[::-1]


def test_a_changed_edge_is_noticed(tmp_path, generations):
    femage.save(generations, tmp_path / "run.nc")
    with netCDF4.Dataset(tmp_path / "run.nc", "a") as dataset:
        assert dataset["femage/coefficients"][1] == generations.frames[0].age_space.edges[1]
        dataset["femage/coefficients"][1] += 1e-9
    with pytest.raises(femage.InputError, match="checksum"):
        femage.load(tmp_path / "run.nc")


def test_xarray_shows_all_frames_on_the_grid_of_the_fixed_mesh(tmp_path, generations):
    ending_off_it = dataclasses.replace(
        generations, times=generations.times[:5], frames=generations.frames[:5]
    )
    femage.save(ending_off_it, tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as data:
        a, x = data.age.values, data.opinion.values
        assert set(generations.numerics.age.cells) <= set(a)
        assert 0.55 not in a
        np.testing.assert_allclose(data.density, [exact(a[:, None], x, at) for at in JUMPS[:5]])


def test_a_state_with_very_thin_cells_can_be_indexed_by_age(tmp_path, generations):
    femage.save(generations.frames[4], tmp_path / "state.nc")
    with xarray.open_dataset(tmp_path / "state.nc") as data:
        assert data.density.sel(age=0.7, opinion=0, method="nearest") == pytest.approx(10.2)


def test_exported_jumps_are_sharp(tmp_path, generations):
    femage.export(generations, tmp_path)
    for number, jump in enumerate(JUMPS):
        mesh = meshio.read(tmp_path / "solution" / f"solution_{number:05}.vtu")
        quads = mesh.cells_dict["quad"]
        a, x, _ = mesh.points[quads].T
        assert ((a[2] - a[0]) * (x[2] - x[0])).sum() == pytest.approx(2, rel=1e-12)
        middles = mesh.point_data["density"][quads].mean(axis=1)
        np.testing.assert_allclose(middles, exact(a.mean(axis=0), x.mean(axis=0), jump))


def test_a_recorder_goes_on_from_its_checkpoint(tmp_path, generations, monkeypatch):
    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS_BETWEEN", 0)
    first, second = (checkpoints.DiskRecorder(lambda: tmp_path) for _ in range(2))
    first.begin(generations.numerics)
    for state in generations.frames[:3]:
        first.record(state)
    first.offer(lambda: {"t": 2.5, "values": np.eye(2)})
    first.record(generations.frames[4])  # after the checkpoint, so it is forgotten
    second.begin(generations.numerics)
    np.testing.assert_equal(second.restore(), {"t": 2.5, "values": np.eye(2)})
    for state in generations.frames[3:]:
        second.record(state)
    assert second.frames == generations.frames


def test_a_migration_applies_to_older_files_alone(tmp_path, run, monkeypatch):
    monkeypatch.setitem(migrations.MIGRATIONS[1], "Trajectory", lambda old: old | {"steps": -1})
    femage.save(run, tmp_path / "run.nc")
    assert femage.load(KEPT / "trajectory.nc").steps == -1
    assert femage.load(tmp_path / "run.nc").steps == run.steps


@pytest.mark.parametrize("newborn", [None, lambda x: 2 + x])
def test_a_model_from_before_or_after_a_new_field(tmp_path, model, monkeypatch, newborn):
    model, fields = model.replace(newborn=newborn), codec.model_fields
    without = {name: value for name, value in fields(model).items() if name != "boundary"}
    monkeypatch.setattr(codec, "model_fields", lambda _: without)
    femage.save(model, tmp_path / "before.nc")
    assert vars(femage.load(tmp_path / "before.nc"))["boundary"] == "reflecting"
    monkeypatch.setattr(codec, "model_fields", lambda _: without | {"mood": 1})
    femage.save(model, tmp_path / "after.nc")
    with pytest.raises(femage.InputError, match=r"Model with 'mood', which is unknown.*upgrade"):
        femage.load(tmp_path / "after.nc")
