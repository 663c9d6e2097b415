import dataclasses
import json
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import meshio
import numpy as np
import pytest
from matplotlib.text import Text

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


def test_the_users_latex_setting_does_not_reach_the_labels(tmp_path, run):
    with matplotlib.rc_context({"text.usetex": True}):
        figure = femage.plot(run.final, tmp_path / "state.png")
    assert not any(text.get_usetex() for text in figure.findobj(Text))


def test_a_format_that_needs_a_missing_program_is_refused(tmp_path, run, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(femage.InputError, match=r"format \.pgf.*xelatex.*\.pdf"):
        femage.plot(run.final.opinion_density, tmp_path / "a.pgf")
    assert not list(tmp_path.iterdir())


SERIES = """
reader = simple.OpenDataFile("solution.pvd")
for time in reader.TimestepValues:
    reader.UpdatePipeline(time)
    grid = servermanager.Fetch(reader)
    density = grid.GetPointData().GetArray("density")
    for k in range(0, grid.GetNumberOfPoints(), 97):
        found.append([time, *grid.GetPoint(k)[:2], density.GetValue(k)])
"""

NETCDF = """
for name in ("state.nc", "run.nc", "branch.nc"):
    reader = simple.NetCDFReader(FileName=[name], SphericalCoordinates=0)
    reader.UpdatePipeline()
    found.append({key: reader.PointData[key].GetRange() for key in reader.PointData.keys()})
"""

needs_paraview = pytest.mark.skipif(
    not shutil.which("pvpython"), reason="pvpython is not installed"
)


def found_by_paraview(script, folder):
    (folder / "read.py").write_text(
        "import json\nfrom paraview import servermanager, simple\nfound = []\n"
        f"{script}json.dump(found, open('found.json', 'w'))"
    )
    # ParaView takes the first Python on the path for its own, so no virtual environment is passed.
    environment = {"PATH": str(Path(shutil.which("pvpython")).parent)}
    subprocess.run(["pvpython", "read.py"], cwd=folder, env=environment, check=True, timeout=120)
    return json.loads((folder / "found.json").read_text())


@pytest.mark.slow
@needs_paraview
def test_paraview_reads_a_series_whose_edges_move(tmp_path, generations):
    femage.export(generations, tmp_path)
    found = np.array(found_by_paraview(SERIES, tmp_path))
    np.testing.assert_allclose(np.unique(found[:, 0]), generations.times)
    expected = [generations.at(t).density(a, x) for t, a, x, _ in found]
    np.testing.assert_allclose(found[:, 3], expected, atol=1e-12)


@pytest.mark.slow
@needs_paraview
def test_paraview_reads_result_files(tmp_path, generations):
    branch = femage.load(Path(__file__).parent / "version-1" / "branch.nc")
    for name, result in {"state": generations.final, "run": generations, "branch": branch}.items():
        femage.save(result, tmp_path / f"{name}.nc")
    state, run, columns = found_by_paraview(NETCDF, tmp_path)
    assert state["density"] == pytest.approx([1, 6])
    assert run["density"] == pytest.approx([1, 18])
    assert columns["value"] == [branch.values.min(), branch.values.max()]
