"""Cases, files, pictures and commands in two opinions."""

import dataclasses
import json
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
import xarray

import femage
import particles
from femage.age.space import AgeSpace
from femage.opinion.plane_space import PlaneSpace
from femage.polynomials.tiling import Tiling
from femage.results import checkpoints, vtk
from femage.results.summary import of_opinions
from femage.solvers.march import March

CASE = """[model]
interaction = { r1 = 0.5, r2 = 0.9 }
ageing_rate = 0.3
noise = 0.4
newborn = "1 + x + 2*y"
opinions = { file = "shape.vtu" }
[numerics]
opinion = { degree = 2, cells = 2 }
age = 3
[run]
t_end = 1
frames = 3
"""
TRIANGLE = {"points": [[0, 0], [2, 0], [0, 1]], "triangles": [[0, 1, 2]]}


def write_shape(width=2.0):
    meshio.Mesh([[0, 0, 0], [width, 0, 0], [0, 1, 0]], {"triangle": [[0, 1, 2]]}).write("shape.vtu")


@pytest.fixture
def plane(here):
    Path("case.toml").write_text(CASE)
    write_shape()
    return here


def known(a, x, y):
    return (1 + a) * np.where(a > 0.4, 3, 1) * (1 + x + 2 * y)


def known_marginal(x, y):
    return (0.48 + 3 * 1.02) * (1 + x + 2 * y)


def known_state(tiling, time=0.0, continuous=True):
    space, age = PlaneSpace(tiling, 2, False, continuous), AgeSpace(np.array([0, 0.4, 1]), 1)
    values = known(age.nodes, space.nodes.real[:, None], space.nodes.imag[:, None])
    return femage.State(space, age, values, time)


@pytest.fixture
def known_run(plane):
    """ρ = ``known`` on the triangle, times 1 + t."""
    run = femage.read_case("case.toml").evolve(t_end=0.01)
    first = known_state(run.numerics.tiling)
    frames = tuple(
        dataclasses.replace(first, coefficients=first.coefficients * (1 + t), time=t)
        for t in np.arange(5.0)
    )
    return dataclasses.replace(run, times=np.arange(5.0), frames=frames)


@pytest.mark.parametrize("opinions", [{"file": "shape.vtu"}, TRIANGLE, [[0, 2], [0, "2/2"]]])
def test_formulas_take_x_and_y(plane, opinions):
    changes = {"opinions": opinions, "initial": "1 + a*y", "newborn": "1 + t*x", "guess": "y"}
    case = femage.read_case("case.toml", changes)
    model = case.model
    assert model.parts.plane.bounds == ((0, 2), (0, 1))
    assert model.initial_density(0.5, 1, 0.2) / model.initial_density(0, 1, 0.2) == pytest.approx(
        1.1
    )
    assert model.newborn(2, 0.5, 0.1) == 2
    assert case.steady_options()["guess"](0.5, 0.1) == 0.1


def test_cells_alone_mean_what_they_do_in_python(plane):
    case = femage.read_case("case.toml", {"opinion": 2})
    assert case.evolve(t_end=0).numerics == femage.Numerics.choose(case.model, opinion=2, age=3)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"opinions": "shape.vtu"}, "file = "),
        ({"opinions": {"file": "none.msh"}}, "none.msh' is not a file"),
        ({"opinions": {"points": TRIANGLE["points"]}}, "lacks triangles"),
        ({"opinions": TRIANGLE | {"triangles": [[1, 2, 3]]}}, "from 0 to 2"),
        ({"opinions": TRIANGLE | {"triangles": [[0, 1, 1.5]]}}, "from 0 to 2"),
        ({"opinions": TRIANGLE | {"points": [0, 1, 2]}}, r"\[x, y\]"),
        ({"opinions": [0, 1]}, "'y' is unknown"),
        ({"death_rate": "y"}, "'y' is unknown"),
        ({"newborn": "classical"}, "one opinion only"),
        ({"initial": {"file": "survey.csv"}}, "one opinion only"),
        ({"initial": {"edges": [0, 1, 2], "values": [[1, 2], [3, 4]]}}, "one opinion only"),
    ],
)
def test_bad_cases_are_refused(plane, changes, complaint):
    with pytest.raises(femage.InputError, match=complaint):
        femage.read_case("case.toml", changes)


@pytest.mark.parametrize(
    ("changes", "scheme"),
    [
        ({}, femage.InteriorPenalty(2, 2)),
        ({"newborn": lambda x, y: 1 + x}, femage.Galerkin(2, 2)),
        (
            {"opinions": ((0, 2), (0, 1)), "boundary": "periodic"},
            femage.Galerkin(cells=4, element=skfem.ElementQuad2()),
        ),
    ],
)
def test_runs_and_steady_states_come_back_exactly(plane, changes, scheme):
    model = femage.read_case("case.toml").model.replace(**changes)
    run = femage.evolve(model, 0.2, frames=3, opinion=scheme, age=2)
    steady = femage.steady_state(model, opinion=scheme, age=2)
    Path("shape.vtu").unlink()
    for name, result in {"run": run, "steady": steady, "P": run.final.opinion_density}.items():
        femage.save(result, f"{name}.nc")
        assert femage.export(femage.load(f"{name}.nc"), name)
    assert femage.load("run.nc").frames == run.frames
    assert femage.load("run.nc").numerics.tiling.grid == run.numerics.tiling.grid
    assert femage.load("steady.nc").state == steady.state
    assert femage.load("P.nc") == run.final.opinion_density
    if "newborn" not in changes:
        assert femage.read_case("run.nc").evolve().frames == run.frames


def test_xarray_sees_the_values_inside_and_nothing_outside(known_run):
    femage.save(known_run, "run.nc")
    femage.save(known_run.final, "state.nc")
    with xarray.open_dataset("run.nc") as run, xarray.open_dataset("state.nc") as state:
        inside = run.x / 2 + run.y <= 1 + 1e-12
        marginal = ((1 + run.time) * known_marginal(run.x, run.y)).where(inside)
        by_age = (1 + run.age) * xarray.where(run.age > 0.4, 3, 1) / known_marginal(0, 0)
        for name, expected in {"opinion_density": marginal, "density": marginal * by_age}.items():
            xarray.testing.assert_allclose(run[name], expected.transpose(*run[name].dims))
            np.testing.assert_array_equal(state[name], run[name][-1])


def through_vtk(path):
    """The points, their field, and the size of each cell."""
    xml = pytest.importorskip("vtkmodules.vtkIOXML")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    reader, sizes = xml.vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    grid = sizes.GetOutput()
    size = grid.GetCellData().GetArray("Volume" if "_volume" in str(path) else "Area")
    return map(vtk_to_numpy, (grid.GetPoints().GetData(), grid.GetPointData().GetArray(0), size))


@pytest.mark.parametrize(("sides", "continuous"), [(3, True), (4, True), (3, False)])
def test_vtk_reads_the_surface_and_the_volume(tmp_path, sides, continuous):
    tiling = Tiling.rectangle(((0, 2), (0, 1)), (3, 2), sides)
    femage.export(known_state(tiling, continuous=continuous), tmp_path)
    for name in ("solution_00000", "mesh"):
        points, values, areas = through_vtk(tmp_path / "solution" / f"{name}.vtu")
        np.testing.assert_allclose(values, known_marginal(*points.T[:2]))
        assert areas.sum() == pytest.approx(2)
    assert areas.size == tiling.cells
    points, values, volumes = through_vtk(tmp_path / "solution_volume/solution_volume_00000.vtu")
    np.testing.assert_allclose(values, known(*points.T[[2, 0, 1]]))
    assert (volumes.sum(), volumes.min() > 1e-6) == (pytest.approx(2), True)
    assert np.unique(points[np.abs(points[:, 2] - 0.4) < 1e-12, 2]).size == 2  # the jump is sharp


def test_a_long_series_has_fewer_volumes_and_none_goes_stale(known_run, run, monkeypatch):
    monkeypatch.setattr(vtk, "_MOST_VOLUME_POINTS", 400)  # room for two
    femage.export(known_run, "out")
    assert len(vtk.series_files(Path("out/solution.pvd"))) == 5 + 2  # the mesh and the script
    assert Path("out/solution_volume.pvd").read_text().count('timestep="4.0"') == 1
    last, *others = sorted(Path("out/solution_volume").glob("*.vtu"), reverse=True)
    points, values, _ = through_vtk(last)
    np.testing.assert_allclose(values, 5 * known(*points.T[[2, 0, 1]]))
    assert len(others) == 1
    femage.export(run, "out", force=True)
    assert not list(Path("out").glob("*volume*"))


def test_the_overview_shows_each_time_and_age_the_right_way_up(known_run):
    panels = {axes.get_title(): axes for axes in femage.plot(known_run).axes}
    for title, corner in {
        "t = 2": 3 * known_marginal(0, 0),
        "age 0.7": 5 * known(0.7, 0, 0),
    }.items():
        (image,) = panels[title].images
        values = image.get_array()
        assert image.origin == "lower"
        np.testing.assert_allclose([values[0, 0], values[0, -1]], [corner, 3 * corner])
        assert values.mask[-1, -1]


def test_the_moments_of_particles_on_a_torus_go_round_each_seam():
    model = femage.Model(1, 0.1, 0.2, opinions=((0, 1), (0, 10)), boundary="periodic")
    found = of_opinions(np.array([[0.9, 4], [0.3, 6]]), model)
    np.testing.assert_allclose([found["mean"], found["variance"]], [[0.1, 5], [0.04, 1]])


@pytest.mark.slow
def test_particles_are_saved_and_exported_with_both_opinions(plane, command):
    code, printed = command("particles case.toml -o out --set n=20")
    swarm = femage.load("out")
    again = particles.simulate(femage.read_case("out").model, 20, 1, dt=0.01, seed=swarm.seed)
    np.testing.assert_array_equal(swarm.final.opinions, again.final.opinions)
    x, y = swarm.final.opinions.mean(axis=0)
    assert (code, f"({x:.5g}, {y:.5g})" in printed) == (0, True)
    last = meshio.read(max(Path("out/solution").iterdir()))
    np.testing.assert_array_equal(last.points.T, [*swarm.final.opinions.T, swarm.final.ages])


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "run",
        "run --set classical=true",
        "steady",
        "stability",
        "continue --set to=0.32 --set continue.stability=false",
    ],
)
def test_a_command_works_again_from_its_result_alone(plane, command, line):
    name, _, options = line.partition(" ")
    code, printed = command(f"{name} case.toml -o one {options}")
    assert code == 0, printed
    Path("shape.vtu").unlink()
    for further in (f"{name} one -o two", "plot one --mesh", "export one -o three"):
        assert command(further)[0] == 0
    with (
        xarray.open_dataset("one/solution.nc") as one,
        xarray.open_dataset("two/solution.nc") as two,
    ):
        xarray.testing.assert_equal(one, two)
    if name == "steady":
        x, y = json.loads(Path("one/summary.json").read_text())["mean"]
        assert [x, y] == femage.load("one").state.mean().tolist()
        assert f"({x:.5g}, {y:.5g})" in printed
    if name == "continue":
        assert "mean_x,mean_y,variance_x,variance_y" in Path("one/branch.csv").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["", "-o out/case"])
def test_a_resumed_run_needs_no_mesh_file_and_ends_the_same(
    plane, command, no_pictures, monkeypatch, folder
):
    Path("case.toml").write_text(CASE.replace("age = 3\n", ""))  # so that the error is estimated
    whole, step, taken = femage.read_case("case.toml").evolve(), March.step, []

    def interrupted(march):
        taken.append(march.t)
        if len(taken) == whole.steps:
            raise KeyboardInterrupt
        step(march)

    monkeypatch.setattr(March, "step", interrupted)
    monkeypatch.setattr(checkpoints, "_LEAST_SECONDS_BETWEEN", 0)
    monkeypatch.setattr(checkpoints, "_WORK_PER_WRITING", 0)
    line = f"run case.toml --resume --no-export {folder}"
    assert command(line)[0] == 130
    write_shape(width=3.0)
    assert "another case" in command("run case.toml --resume -o out/case")[1]
    Path("shape.vtu").unlink()
    assert "is not a file" in command(f"{line} --set noise=0.5")[1]
    code, printed = command(line)
    assert (code, "keeps the data that it began with" in printed) == (0, True)
    assert taken[whole.steps] > 0
    resumed = femage.load("out/case")
    assert (resumed.frames, resumed.error_estimate) == (whole.frames, whole.error_estimate)
    assert not Path("out/case/femage-unfinished").exists()
    assert "nothing to resume" in command(line)[1]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("square", 4), ("triangle", 3)])
def test_a_built_in_case_has_a_cluster_for_each_corner(name, count):
    final = femage.read_case(name, {"opinion": 8, "age": 4}).evolve().final
    assert [one.mass for one in final.clusters()] == pytest.approx([1 / count] * count, abs=0.01)
