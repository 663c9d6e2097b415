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
from femage.cases.overrides import parse_assignment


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
    reader.UpdatePipeline(1.0)  # the run's second frame; the others have no time
    found.append({key: reader.PointData[key].GetRange() for key in reader.PointData.keys()})
"""

needs_paraview = pytest.mark.skipif(
    not shutil.which("pvpython"), reason="pvpython is not installed"
)


def found_by_paraview(script, folder, launcher=()):
    (folder / "read.py").write_text(
        "import json\nfrom paraview import servermanager, simple\nfound = []\n"
        f"{script}json.dump(found, open('found.json', 'w'))"
    )
    # ParaView takes the first Python on the path for its own, so no virtual environment is passed.
    environment = {"PATH": str(Path(shutil.which("pvpython")).parent)}
    command = [*launcher, "pvpython", "read.py"]
    subprocess.run(command, cwd=folder, env=environment, check=True, timeout=120)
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


AXES = """
import runpy
runpy.run_path("solution/open.py")
axes = simple.GetActiveView().AxesGrid
found += [axes.XTitle, axes.YTitle, axes.Visibility]
"""


@pytest.mark.slow
@needs_paraview
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="xvfb-run is not installed")
def test_paraview_shows_named_axes(tmp_path, run):
    femage.export(run, tmp_path)
    # A server that resets after ParaView's first connection may refuse its second.
    screen = ["xvfb-run", "-a", "-s", "-noreset -screen 0 1280x1024x24"]
    assert found_by_paraview(AXES, tmp_path, screen) == ["age a", "opinion x", 1]


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("version-1/swarm.nc", ("age a", "opinion x", "")),
        ("version-2/trajectory-in-the-plane.nc", ("opinion x", "opinion y", "age a")),
    ],
)
def test_each_series_has_a_script_that_names_its_axes(tmp_path, name, titles):
    for path in femage.export(femage.load(Path(__file__).parent / name), tmp_path):
        if path.suffix == ".pvd":
            assert f"ZTitle = {titles}" in (path.with_suffix("") / "open.py").read_text()


SQUARE = ("opinions=[[-1, 1], [-1, 1]]", "opinion={degree = 2, cells = 2}", "age=3")


def changed(*assignments):
    return femage.read_case("two-clusters", dict(map(parse_assignment, assignments)))


def uniform(plane, **options):
    """Everyone listens to everyone, so at t = 0 the drift is f - x and the flux that times ρ."""
    force = '["0.1 + a", "y/2"]' if plane else "0.1 + a"
    return changed(
        *("interaction=1", "noise=0.3", f"force={force}", "t_end=0.05", "frames=2"),
        *(SQUARE if plane else ("opinion=4", "age=3")),
    ).evolve(**options)


def test_both_fields_are_exported_in_one_opinion(here):
    femage.export(run := uniform(False), "run")
    mesh = meshio.read("run/solution/solution_00000.vtu")
    a, x, _ = mesh.points.T
    np.testing.assert_allclose(mesh.point_data["drift"], 0.1 + a - x, atol=1e-6)
    steady = femage.steady_state(run.model.replace(newborn=lambda x: 2 + x), opinion=4, age=3)
    femage.save(steady, "steady.nc")
    femage.export(femage.load("steady.nc"), "steady")  # neither field needs the lost μ
    for name, result in {
        "run/solution/solution_00001": run,
        "steady/solution/solution_00000": steady,
    }.items():
        mesh = meshio.read(f"{name}.vtu")
        for field in ("drift", "flux"):
            expected = getattr(result, field)(*mesh.points.T[:2])
            np.testing.assert_allclose(mesh.point_data[field], expected, atol=1e-6)


def test_a_force_that_is_infinite_at_a_wall_costs_the_drift_alone(here):
    run = changed("force=0.01*log(1 - x)", "noise=0.3", "opinion=4", "age=3", "t_end=0.1").evolve(
        frames=2
    )
    with pytest.warns(UserWarning, match="leaves out drift: force is not finite"):
        femage.export(run, "out")
    assert set(meshio.read("out/solution/solution_00001.vtu").point_data) == {"density", "flux"}


def test_the_plane_without_age_has_both_fields_on_its_surface(here):
    settings = ("interaction=1", "noise=0.3", "force=[0.1, 0]", "classical=true", "t_end=0.05")
    femage.export(changed(*SQUARE, *settings).evolve(frames=2), "out")
    mesh = meshio.read("out/solution/solution_00000.vtu")
    np.testing.assert_allclose(mesh.point_data["drift"], [0.1, 0, 0] - mesh.points, atol=1e-4)
    np.testing.assert_allclose(mesh.point_data["flux"], mesh.point_data["drift"] / 4, atol=1e-4)


FIELDS = """
for name in ("line/solution.pvd", "plane/solution_volume.pvd"):
    reader = simple.OpenDataFile(name)
    reader.UpdatePipeline(reader.TimestepValues[0])
    grid = servermanager.Fetch(reader)
    arrays = [grid.GetPointData().GetArray(name) for name in ("drift", "flux")]
    some = range(0, grid.GetNumberOfPoints(), 7)
    found.append([sum((one.GetTuple(k) for one in arrays), grid.GetPoint(k)) for k in some])
"""


@pytest.mark.slow
@needs_paraview
def test_paraview_reads_both_fields(here):
    femage.export(run := uniform(False), "line")
    femage.export(uniform(True), "plane")
    line, plane = (np.array(rows).T for rows in found_by_paraview(FIELDS, here))
    a, x, _, drift, flux = line
    np.testing.assert_allclose([drift, flux], [0.1 + a - x, run.flux(a, x, t=0)], atol=1e-6)
    x, y, a = plane[:3]
    drift = np.array([0.1 + a - x, -y / 2, 0 * a])
    np.testing.assert_allclose(plane[3:], [*drift, *drift / 4], atol=1e-4)
