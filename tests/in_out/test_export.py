import dataclasses
import json
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import femage


def read_with_vtk(path):
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    reader = xml.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    return vtk_to_numpy(grid.GetPoints().GetData()), vtk_to_numpy(
        grid.GetPointData().GetArray("density")
    )


def test_vtk_reads_the_right_values_at_the_right_times(tmp_path, run):
    femage.export(run, tmp_path)
    entries = list(ElementTree.parse(tmp_path / "solution.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == run.times.tolist()
    for entry, state in zip(entries, run.frames, strict=True):
        points, density = read_with_vtk(tmp_path / entry.get("file"))
        np.testing.assert_allclose(density, state.density(*points.T[:2]), atol=1e-13)


def test_the_cells_tile_the_domain_finely_enough_to_look_smooth(tmp_path, model):
    steady = femage.steady_state(model)
    femage.export(steady, tmp_path)
    mesh = meshio.read(tmp_path / "solution" / "solution_00000.vtu")
    quads = mesh.cells_dict["quad"]
    a, x, _ = mesh.points[quads].T
    assert ((a[2] - a[0]) * (x[2] - x[0])).sum() == pytest.approx(2)
    bilinear = mesh.point_data["density"][quads].mean(axis=1)
    assert np.abs(bilinear - steady.state.density(a.mean(axis=0), x.mean(axis=0))).mean() < 1e-4
    elements = meshio.read(tmp_path / "solution" / "mesh.vtu")
    assert len(elements.cells_dict["quad"]) == np.prod(steady.numerics.cells)


def test_a_density_of_opinion_alone(tmp_path, run):
    femage.export(run.final.opinion_density, tmp_path)
    points, density = read_with_vtk(tmp_path / "solution" / "solution_00000.vtu")
    np.testing.assert_allclose(density, run.final.opinion_density(points[:, 1]))


def test_an_export_is_replaced_only_by_force_and_then_wholly(tmp_path, run):
    femage.export(run, tmp_path)
    (tmp_path / "solution" / "mine.vtu").touch()
    with pytest.raises(femage.InputError, match="force"):
        femage.export(run.final, tmp_path)
    written = femage.export(run.final, tmp_path, force=True)
    left = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {*written, tmp_path / "solution" / "mine.vtu"}


def test_the_picture_shows_both_densities_the_right_way_round(run):
    history, end = femage.plot(run).axes[:2]
    labels = [(axes.get_xlabel(), axes.get_ylabel()) for axes in (history, end)]
    assert labels == [("time t", "opinion x"), ("age a", "opinion x")]
    np.testing.assert_allclose(history.images[0].get_array()[-1], run.opinion_density(1.0))
    assert end.images[0].get_array()[-1, 0] == pytest.approx(run.final.density(0, 1))


def test_a_single_frame_can_be_drawn(run):
    short = dataclasses.replace(run, times=run.times[:1], frames=run.frames[:1])
    assert femage.plot(short).axes[0].get_title() == "Opinions by age at t = 0"


PARAVIEW = """
import json, sys
from paraview import servermanager, simple
reader = simple.OpenDataFile(sys.argv[1])
found = []
for time in reader.TimestepValues:
    reader.UpdatePipeline(time)
    grid = servermanager.Fetch(reader)
    density = grid.GetPointData().GetArray("density")
    for k in range(0, grid.GetNumberOfPoints(), 997):
        found.append([time, *grid.GetPoint(k)[:2], density.GetValue(k)])
json.dump(found, open(sys.argv[2], "w"))
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView's pvpython is not installed")
def test_paraview_itself(tmp_path, run):
    femage.export(run, tmp_path)
    (tmp_path / "read.py").write_text(PARAVIEW)
    line = ["pvpython", "read.py", "solution.pvd", "found.json"]
    # ParaView takes the first Python on the path for its own, so no virtual environment is passed.
    environment = {"PATH": str(Path(shutil.which("pvpython")).parent)}
    subprocess.run(line, cwd=tmp_path, env=environment, check=True, timeout=120)
    found = np.array(json.loads((tmp_path / "found.json").read_text()))
    np.testing.assert_allclose(np.unique(found[:, 0]), run.times)
    expected = [run.at(t).density(a, x) for t, a, x, _ in found]
    np.testing.assert_allclose(found[:, 3], expected, atol=1e-12)
