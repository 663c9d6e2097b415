"""``femage particles``: the saved run, the points for ParaView and the picture."""

from xml.etree import ElementTree

import numpy as np
import pytest

import femage
import particles
from femage.cases.particles import simulate_options
from femage.cli import main
from femage.plots.swarm import lives

MODEL = femage.Model(femage.BoundedConfidence(0.4, 0.5), 0.5, 0.05)


def run(folder, case, *settings):
    words = [word for setting in settings for word in ("--set", setting)]
    return main(["particles", str(case), "-o", str(folder), *words])


def test_the_saved_run_is_the_simulation_and_vtk_reads_its_points(tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    assert run(tmp_path, "particles-two-clusters", "t_end=3", "n=50", "frames=4") == 0
    model = femage.read_case("particles-two-clusters").model
    swarm = particles.simulate(model, 50, 3, 0.01, seed=1, frames=4)
    assert np.array_equal(femage.load(tmp_path).opinions, swarm.opinions)

    entries = list(ElementTree.parse(tmp_path / "solution.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 1, 2, 3]
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / entries[2].get("file")))
    reader.Update()
    cloud, frame = reader.GetOutput(), swarm.at(2)
    assert cloud.GetNumberOfCells() == 50
    points = vtk_to_numpy(cloud.GetPoints().GetData())
    assert np.array_equal(points.T[:2], [frame.ages, frame.opinions])
    births = vtk_to_numpy(cloud.GetPointData().GetArray("birth_time"))
    assert np.array_equal(births, frame.birth_times)


def test_a_run_without_a_seed_is_computed_again_from_its_file(tmp_path):
    assert run(tmp_path / "first", "wings", "t_end=0.02", "n=20") == 0
    assert run(tmp_path / "second", tmp_path / "first") == 0
    first, second = (femage.load(tmp_path / name) for name in ("first", "second"))
    assert np.array_equal(first.opinions, second.opinions)


@pytest.mark.parametrize("setting", ["n=0", "n=1000000000", "dt=-1", "classical=true", "t_end=a"])
def test_bad_input_gets_one_line(tmp_path, capsys, setting):
    assert run(tmp_path / "out", "particles-two-clusters", setting) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("n", "frames"), [(500, 1001), (100_000, 50), (10_000_000, 2)])
def test_the_default_frames_follow_the_lives_and_the_memory(n, frames):
    case = femage.read_case("particles-periodic", {"particles.n": n})
    assert simulate_options(case)["frames"] == frames


def test_no_line_crosses_a_rebirth():
    times = np.arange(4.0)
    opinions = np.array([[0.1, 0.2, 0.3, 0.4], [-0.1, -0.2, -0.3, -0.4]]).T
    paths, births = lives(times, opinions, np.array([[0, 0, 1.5, 1.5], [0, 0, 0, 2.5]]).T)
    assert [path[:, 0].tolist() for path in paths] == [[0, 1], [2, 3], [0, 1, 2], [3]]
    assert np.concatenate(paths)[:, 1].tolist() == opinions.T.ravel().tolist()
    assert births.tolist() == [0, 1.5, 0, 2.5]


def test_no_line_crosses_the_seam_of_a_circle():
    model = MODEL.replace(boundary="periodic", ageing_rate=0, noise=0.3)
    swarm = particles.simulate(model, 100, 2, seed=1)
    paths, _ = lives(swarm.times, swarm.opinions, swarm.birth_times)
    assert len(paths) > 100
    assert max(np.abs(np.diff(path[:, 1])).max(initial=0) for path in paths) < 0.3


def test_a_large_swarm_is_drawn_in_part_and_says_so():
    axes = femage.plot(particles.simulate(MODEL, 20_000, 0.02, seed=1)).axes[0]
    assert axes.get_title().startswith("500 of 20,000 particles")
    assert len(axes.collections[0].get_paths()) < 550
