"""Mesh files: those that must be read, and those that must be refused with the cause."""

import meshio
import numpy as np
import pytest

import femage

# An L of three unit squares.
POINTS = np.array([[x, y, 0.0] for y in range(3) for x in range(3)][:8])
QUADS = np.array([[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6]])
TRIANGLES = np.vstack([QUADS[:, :3], QUADS[:, [0, 2, 3]]])
# The unit square as Gmsh saves it with Mesh.SaveAll, where one of two surfaces is in a group.
GMSH = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
1
2 1 "région"
$EndPhysicalNames
$Entities
0 0 2 0
1 0 0 0 1 1 0 1 1 0
2 0 0 0 1 1 0 0 0
$EndEntities
$Nodes
1 4 1 4
2 1 0 4
1
2
3
4
0 0 0
1 0 0
1 1 0
0 1 0
$EndNodes
$Elements
2 2 1 2
2 1 2 1
1 1 2 3
2 2 2 1
2 1 3 4
$EndElements
"""
FORMATS = [
    *(("a.msh", kind, {"binary": b}) for kind in ("gmsh22", "gmsh", "ansys") for b in (0, 1)),
    *((f"a.{kind}", kind, {"binary": b}) for kind in ("vtu", "vtk", "ply") for b in (0, 1)),
    ("a.vtk", "vtk42", {"binary": False}),
    *((f"a.{end}", None, {}) for end in ("xdmf", "med", "mesh", "off", "tec", "mdpa", "bdf")),
]


def domain(path):
    return femage.Model(1, 0.1, 0.2, opinions=path).opinions


def written(path, points=POINTS, kind=None, cells=None, **options):
    meshio.Mesh(points, cells or {"triangle": TRIANGLES}).write(path, kind, **options)
    return path


@pytest.mark.parametrize(("name", "kind", "options"), FORMATS)
def test_a_format_is_read_whole_or_not_at_all(tmp_path, name, kind, options):
    path = written(tmp_path / name, kind=kind, **options)
    whole, content = domain(path), path.read_bytes()
    assert (whole.cells, whole.areas.sum(), whole.bounds) == (6, 3, ((0, 2), (0, 2)))
    for length in {*range(0, len(content), len(content) // 15), *range(-12, 0, 2)}:
        path.write_bytes(content[:length])
        try:
            part = domain(path)
        except femage.InputError:
            continue
        assert part == whole


def test_quadrilaterals_stay_unless_there_are_triangles_too(tmp_path):
    quads = domain(written(tmp_path / "a.vtu", cells={"quad": QUADS, "line": [[0, 1]]}))
    both = {"quad": QUADS[1:], "triangle": TRIANGLES[[0, 3]]}
    mixed = domain(written(tmp_path / "b.vtu", cells=both))
    assert (quads.sides, quads.areas.sum(), mixed.sides, mixed.areas.sum()) == (4, 3, 3, 3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_gmsh_text_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "A.MSH").write_text(GMSH, encoding, newline=newline)
    assert domain(tmp_path / "A.MSH").areas.tolist() == [0.5, 0.5]


def moved(index, to):
    points = POINTS.copy()
    points[index] = to
    return points


HANGING = [[0, 1, 3], [1, 8, 3], [8, 4, 3], [1, 2, 4]]


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (moved(4, [2.5, 0.3, 0]), None, "inverted"),
        (moved(4, [0.2, 0.2, 0]), {"quad": QUADS}, "not convex"),
        (moved(4, [0.5, 0, 0]), None, "degenerate"),
        (POINTS, {"triangle": [[0, 1, 1]]}, "degenerate"),
        (moved(4, [1, 1, 0.5]), None, "dimension 3"),
        (moved(4, [1, np.nan, 0]), None, "not finite"),
        (moved(4, [1, 1, 1]), {"tetra": [[0, 1, 3, 4]]}, "type tetra"),
        (POINTS, {"line": [[0, 1], [1, 2]]}, "no triangles"),
        (POINTS, {"triangle6": [[0, 2, 6, 1, 4, 3]]}, "first order"),
        (POINTS, {"triangle": [[0, 1, 3], [4, 5, 7]]}, "2 pieces"),
        (POINTS, {"triangle": [[0, 1, 30]]}, "vertices it lacks"),
        (
            np.vstack([POINTS, [1, 0.5, 0], [1, -1, 0]]),
            {"triangle": [*HANGING, [0, 9, 1], [9, 2, 1]]},
            "hanging",
        ),
    ],
)
def test_a_bad_mesh_is_refused_with_the_cause(here, command, points, cells, cause):
    written(here / "bad.vtu", points, cells=cells)
    code, printed = command('run case.toml --set opinions={file="bad.vtu"}')
    assert (code, printed.count("\n")) == (2, 1)
    assert "bad.vtu" in printed
    assert cause in printed


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", GMSH[:-20], "cut short"),
        ("a.msh", GMSH.replace("1 1 0\n0", "1 one 0\n0"), "cannot be read"),
        ("a.vtu", "<html></html>", "cannot be read"),
        ("a.csv", "x,y\n0,1\n", "format"),
        ("a.node", "3 2 0 0\n", "not supported"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused(tmp_path, capsys, name, content, cause):
    (tmp_path / name).write_text(content, "utf-8")
    with pytest.raises(femage.InputError, match=cause):
        domain(tmp_path / name)
    assert "".join(capsys.readouterr()) == ""
