import csv
import json

import meshio
import numpy as np
import pytest
import xarray

import femage
from femage.cli import main

CASE = """
[model]
interaction = "exp(-r^2)"
ageing_rate = 0.5
noise = 0.5
[numerics]
opinion = { degree = 2, cells = 4 }
age = { degree = 3, cells = 2 }
[run]
t_end = 0.1
[converge]
manufactured = "(1 - x^2)^2 * (2 + a*x)"
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("converge")
    (folder / "case.toml").write_text(CASE)
    command = ["converge", str(folder / "case.toml"), "--steady", "--levels", "3"]
    assert main([*command, "-o", str(folder)]) == 0
    return folder


def test_tables_hold_the_saved_result(folder):
    study = femage.load(folder / "solution.nc")
    assert json.loads((folder / "summary.json").read_text())["verdict"] == "asymptotic"
    rows = list(csv.DictReader((folder / "table.csv").read_text().splitlines()))
    assert [float(row["density H1 error"]) for row in rows] == study.errors("H1").tolist()
    mantissa, exponent = f"{study.errors()[-1]:.2e}".split("e")
    assert rf"${mantissa} \times 10^{{{int(exponent)}}}$" in (folder / "table.tex").read_text()
    with xarray.open_dataset(folder / "solution.nc") as data:
        assert data["orders"].sel(field="density", norm="L2")[-1] == pytest.approx(3, abs=0.15)
    with pytest.raises(femage.InputError, match="exists"):
        femage.write_table(study, folder / "table.csv")
    with pytest.raises(femage.InputError, match="ending"):
        femage.write_table(study, folder / "table.txt")


def test_each_level_has_its_mesh_and_error_field(folder):
    for level, cells in enumerate((4, 8, 16)):
        assert len(meshio.read(folder / f"meshes/meshes_{level:05}.vtu").cells[0]) == 2 * cells
        mesh = meshio.read(folder / f"errors/errors_{level:05}.vtu")
        a, x, _ = mesh.points.T
        exact = 15 / 32 * (1 - x**2) ** 2 * (2 + a * x)
        fields = mesh.point_data
        np.testing.assert_allclose(fields["error"], fields["density"] - exact, atol=1e-12)


def test_in_time_and_bad_input(folder, tmp_path, capsys):
    command = ["converge", str(folder / "case.toml"), "-o", str(tmp_path), "--no-export"]
    assert main([*command, "--refine", "space"]) == 2
    assert "refine = 'space'" in capsys.readouterr().err
    assert main([*command, "--refine", "opinion,time", "--levels", "2"]) == 0
    assert femage.load(tmp_path / "solution.nc").refine == ("opinion", "time")


def test_schemes_are_compared_by_their_names(folder, tmp_path, capsys):
    command = ["converge", str(folder / "case.toml"), "--steady", "-o", str(tmp_path)]
    choice = ["--compare", "fitted-p1,galerkin:degree=3", "--levels", "2", "--norms", "H1"]
    assert main([*command, *choice, "--no-export"]) == 0
    assert "Held fixed: age with UpwindDG(degree=3) on 2 cells" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [row["label"] for row in rows] == ["FittedP1"] * 2 + ["Galerkin(degree=3)"] * 2
    assert [row["opinion cells"] for row in rows] == ["4", "8"] * 2
    assert "density L1 error" not in rows[0]
    assert len(femage.load(tmp_path).studies) == 2


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("--tol 1e-4", "give --levels 5"),
        ("--compare galerkn", "did you mean 'galerkin'"),
        ("--compare galerkin:3", "galerkin:degree=3"),
        ("--compare galerkin:degre=3", "did you mean 'degree'"),
        ("--norms L1,L3", "norms = 'L3'"),
    ],
)
def test_refusals_say_what_to_give(folder, tmp_path, capsys, words, remedy):
    assert main(["converge", str(folder / "case.toml"), "-o", str(tmp_path), *words.split()]) == 2
    assert remedy in capsys.readouterr().err
