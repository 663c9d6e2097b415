import dataclasses
import json
import pickle
import pkgutil
import tracemalloc
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import femage
import particles
from femage import InputError
from femage.cases.formula import Formula
from femage.results import frames, kinds

KEPT = Path(__file__).parent / "version-1"


def again(result, path, **options):
    femage.save(result, path, **options)
    return femage.load(path)


@pytest.fixture
def one_frame_at_a_time(monkeypatch):
    monkeypatch.setattr(frames, "_VALUES_HELD", 1)


def test_every_registered_name_exists():
    for name, kind in kinds.KINDS.items():
        cls, *hooks = (pkgutil.resolve_name(address) for address in kind if address)
        assert f"{cls.__module__}:{cls.__qualname__}" == kind.cls, name
        assert all(map(callable, hooks))


@pytest.mark.parametrize("seed", range(4))
def test_random_runs_come_back_to_the_bit_and_run_again(tmp_path, seed):
    random = np.random.default_rng(seed)
    model = femage.Model(
        femage.BoundedConfidence(*np.sort(random.uniform(0.2, 0.9, 2))),
        *random.uniform(0.1, 0.4, 2),
        newborn=Formula(f"2 + {random.random()} * sin(x + t)", ("t", "x")),
        initial=femage.BandTable([0, 0.3, 1], random.random((2, 2)), [-1, 0.1, 1]),
        age_kernel=[None, femage.SameAge(), femage.Bands([0, 0.4, 1], [1, 2]), 2.0][seed],
        death_rate=femage.Curve([0, 1], random.random(2)),
        boundary=["reflecting", "periodic"][seed % 2],
    )
    schemes = {"opinion": femage.FittedP1(9), "age": femage.Upwind(4)} if seed > 1 else {}
    run = femage.evolve(
        model, 0.2, times=random.uniform(0, 0.2, 2), **{"opinion": 4, "age": 3} | schemes
    )
    loaded = again(run, tmp_path / "run.nc")
    for field in dataclasses.fields(run):
        assert np.all(getattr(loaded, field.name) == getattr(run, field.name)), field.name
    assert loaded.at(0.123) == run.at(0.123)
    assert femage.read_case(tmp_path / "run.nc").evolve().frames == run.frames


def test_a_run_from_a_state_runs_again_from_that_state(tmp_path, model, run):
    start = dataclasses.replace(run.final, time=0.0)
    later = femage.evolve(model, 0.1, frames=2, start=start, age=4)
    femage.save(later, tmp_path / "run.nc")
    assert femage.read_case(tmp_path / "run.nc").evolve().final == later.final


def test_steady_states_states_and_densities(tmp_path, model):
    steady = femage.steady_state(model)
    for number, result in enumerate([steady, steady.state, steady.state.opinion_density]):
        assert again(result, tmp_path / f"{number}.nc") == result
    assert (
        femage.distance(femage.read_case(tmp_path / "0.nc").steady_state().state, steady.state)
        < 1e-9
    )


def test_swarms(tmp_path, model):
    swarm = particles.simulate(model, 5, 0.02, seed=2**70)
    loaded = again(swarm, tmp_path / "swarm.nc", model=model)
    for field in dataclasses.fields(swarm):
        assert np.array_equal(getattr(loaded, field.name), getattr(swarm, field.name))
    case = femage.read_case(tmp_path / "swarm.nc")
    repeated = particles.simulate(case.model, **case.section("particles"))
    assert np.array_equal(repeated.opinions, swarm.opinions)


@dataclasses.dataclass(frozen=True)
class Finding:
    content: object
    order: float = 1.0


def test_a_dataclass_is_saved_only_once_it_is_registered(tmp_path, monkeypatch, run):
    arrays = [np.array([1j, 2]), np.eye(2, dtype=bool), np.array(["é", ""]), np.empty((0, 2))]
    arrays += [np.array([-(2**63), 7]), np.array([np.nan, 9.969209968386869e36, -0.0])]
    plain = {"a": (1, [2.5, None]), 3: (1 + 2j, -np.inf), "states": (run.final, run.frames[0])}
    with pytest.raises(InputError, match="cannot be saved"):
        femage.save(dataclasses.replace(run, warnings=Finding(1)), tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
    with monkeypatch.context() as patch:
        patch.setitem(kinds.KINDS, "Finding", kinds.Kind(f"{__name__}:Finding"))
        found, *found_arrays = again(Finding([plain, *arrays]), tmp_path / "a.nc").content
    assert found == plain
    for one, other in zip(found_arrays, arrays, strict=True):
        np.testing.assert_array_equal(one, other, strict=True)
    with pytest.raises(InputError, match="'Finding', which is unknown"):
        femage.load(tmp_path / "a.nc")


def test_python_functions_become_stand_ins_that_refuse_to_compute(tmp_path, model):
    run = femage.evolve(model.replace(newborn=lambda x: 2 + x), 0.2, frames=2, age=4)
    loaded = again(run, tmp_path / "run.nc")
    assert loaded.at(0.2) == run.final
    assert loaded.model.newborn.samples(0.3) == pytest.approx(2.3)
    assert again(loaded, tmp_path / "copy.nc").model == loaded.model
    for use in (
        lambda: loaded.at(0.1),
        lambda: femage.steady_state(loaded.model),
        lambda: particles.simulate(loaded.model, 3, 0.1),
        lambda: femage.read_case(tmp_path / "run.nc"),
    ):
        with pytest.raises(ValueError, match="newborn = <lambda> was Python code"):
            use()
    assert loaded.model.replace(newborn=run.model.newborn) == run.model


class OwnScheme(femage.Galerkin):
    pass


class OwnStepper(femage.ImexRK):
    pass


@pytest.mark.parametrize(
    "options",
    [{"opinion": OwnScheme(cells=4)}, {"stepper": OwnStepper()}, {"source": lambda t, a, x: 0 * x}],
)
def test_so_do_other_schemes_and_sources(tmp_path, model, options):
    run = femage.evolve(model, 0.2, frames=2, age=4, **options)
    loaded = again(run, tmp_path / "run.nc")
    assert (loaded.final, loaded.numerics.unknowns) == (run.final, run.numerics.unknowns)
    for use in (lambda: loaded.at(0.1), lambda: femage.read_case(tmp_path / "run.nc")):
        with pytest.raises(InputError, match="was Python code"):
            use()


def test_what_xarray_shows(tmp_path, run):
    femage.save(run, tmp_path / "run.nc")
    with xarray.open_dataset(tmp_path / "run.nc") as data:
        assert data.density.dims == ("time", "age", "opinion")
        assert data.opinion_density.dims == ("time", "opinion")
        a, x = data.age.values, data.opinion.values
        np.testing.assert_array_equal(data.time, run.times)
        np.testing.assert_allclose(data.density[2], run.frames[2].density(a[:, None], x))
        np.testing.assert_allclose(data.opinion_density, run.opinion_density(x))
        assert json.loads(data.versions)["femage"] == femage.__version__
        assert json.loads(data.resolution)["unknowns"] == run.numerics.unknowns


def test_memory_does_not_grow_with_the_frames(tmp_path, model, one_frame_at_a_time):
    run = femage.evolve(model, 0)
    many = tuple(dataclasses.replace(run.final, time=float(t)) for t in range(40))
    femage.save(dataclasses.replace(run, times=np.arange(40.0), frames=many), tmp_path / "run.nc")
    tracemalloc.start()
    total = sum(frame.mass() for frame in femage.load(tmp_path / "run.nc").frames)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == pytest.approx(40)
    assert peak < 12 * run.final.coefficients.nbytes


def test_a_file_that_changes_under_a_loaded_run_is_noticed(tmp_path, run, one_frame_at_a_time):
    path = tmp_path / "run.nc"
    loaded = again(run, path)
    femage.save(loaded, path, force=True)
    assert pickle.loads(pickle.dumps(loaded)).frames[1:] == run.frames[1:]
    with netCDF4.Dataset(path, "a") as dataset:  # which also shows that it is not locked
        dataset["femage/coefficients"][0] += 1e-9
    with pytest.raises(InputError, match="checksum"):
        loaded.frames[0]


def test_nothing_is_overwritten_unasked(tmp_path, run):
    (tmp_path / "run.nc").write_text("mine")
    with pytest.raises(InputError, match="force"):
        femage.save(run, tmp_path / "run.nc")
    assert (tmp_path / "run.nc").read_text() == "mine"


def test_unfit_files(tmp_path):
    path, whole = tmp_path / "a.nc", (KEPT / "trajectory.nc").read_bytes()
    with pytest.raises(InputError, match="no such file"):
        femage.load(path)
    for content in (b"", b"text", whole[:100], whole[: len(whole) // 2], whole[:-1]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="cut short"):
            femage.load(path)
    path = tmp_path / "b.nc"
    netCDF4.Dataset(path, "w").close()
    with pytest.raises(InputError, match="did not write it"):
        femage.load(path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.femage_format = 3
    with pytest.raises(InputError, match="version 3, is newer"):
        femage.load(path)


def test_files_of_version_1_still_load():
    """Never write these files anew: they stand for those that users have."""
    run, steady, state, swarm = (
        femage.load(KEPT / f"{name}.nc") for name in ("trajectory", "steady", "state", "swarm")
    )
    assert run.times.tolist() == [0, 0.5, 1]
    assert run.model.interaction == femage.BoundedConfidence(0.5, 0.7)
    assert run.frames[0].density(0.3, 0.5) == pytest.approx(0.5, rel=1e-12)
    assert run.final == state
    assert steady.state.mass() == pytest.approx(1, rel=1e-12)
    assert isinstance(steady.model.newborn, femage.StandIn)
    assert (swarm.seed, swarm.opinions.shape) == (1, (3, 4))
    with warnings.catch_warnings(action="ignore", category=femage.ResolutionWarning):
        again = femage.read_case(KEPT / "trajectory.nc").evolve()
    assert (again.numerics.cells, again.times.tolist()) == (run.numerics.cells, [0, 0.5, 1])
    truth = femage.evolve(run.model, 1).final  # version 1 smeared the line between generations
    assert femage.distance(again.final, truth) < femage.distance(state, truth) / 3
