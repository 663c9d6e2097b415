"""Files for ParaView: meshes as ``.vtu``, and series of them as ``.pvd``."""

import base64
import functools
import itertools
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
from numpy.typing import ArrayLike

from femage.opinion.plane_space import PlaneSpace
from femage.opinion.spaces import on_a_line
from femage.polynomials.arrays import Array, Indices
from femage.results.motion import Motion
from femage.results.plane_meshes import Surface, layers
from femage.results.viewer import SCRIPT_NAME, write_script
from femage.results.views import grid, on_grid, spaces
from femage.solution.state import State

_QUAD, _TETRAHEDRON = 9, 10  # VTK's numbers for these kinds of cell
_MOST_VOLUME_POINTS = 800_000  # in a series, which then takes 50 to 75 MB
_VTU = b"""<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64" \
compressor="vtkZLibDataCompressor">
<UnstructuredGrid>
<Piece NumberOfPoints="%d" NumberOfCells="%d">
<Points>%b</Points>
<Cells>%b</Cells>
<PointData Scalars="density">%b</PointData>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""
_TYPES = {"<f8": "Float64", "<f4": "Float32", "<i4": "Int32", "u1": "UInt8"}


def grid_mesh(a: Array, x: Array, **fields: Array) -> meshio.Mesh:
    """Rectangles with age along X and opinion along Y. ``fields`` have axes (age, opinion)."""
    values = {name: field.ravel() for name, field in fields.items()}
    corners = _corners(np.arange(a.size - 1), x.size)
    return meshio.Mesh(_points(a, x), [("quad", corners)], point_data=values)


def elements_mesh(state: State) -> meshio.Mesh:
    """The finite-element mesh of ``state``, with the widths of its cells."""
    a, x = state.age_space, on_a_line(state.opinion_space)
    mesh = grid_mesh(a.edges, x.edges, density=state.density(a.edges[:, None], x.edges))
    mesh.cell_data["age_width"] = [np.repeat(a.widths, x.cells)]
    mesh.cell_data["opinion_width"] = [np.tile(x.widths, a.cells)]
    return mesh


def write_series(
    index: Path, times: Iterable[float], meshes: Iterable[meshio.Mesh], plane: bool, first: int = 0
) -> None:
    """One mesh for each time, in a folder beside the ``.pvd`` file ``index``.

    ``plane`` says whether there are two opinions. The times before number ``first`` are left out,
    and have no meshes.
    """
    for path, mesh in zip(_write_index(index, times, plane, first), meshes, strict=True):
        mesh.write(path)


def write_densities(
    index: Path,
    times: Iterable[float],
    states: Sequence[State],
    motion: Motion | None = None,
    only_last: bool = False,
) -> None:
    """Like :func:`write_series`, for ρ of ``states``; and ``mesh.vtu`` of the last of them.

    Each cell in age has its own points, so that a jump of ρ stays sharp. meshio would compress the
    grid anew for each frame, which is most of the work. ``motion`` adds the drift and the flux.
    ``only_last`` writes just the last file of each series, as it would be in the whole.
    """
    first = (len(states) - 1) * only_last
    if isinstance(space := states[-1].opinion_space, PlaneSpace):
        _write_plane_densities(index, list(times), states, Surface(space), motion, first)
        return
    paths = _write_index(index, times, False, first)
    unwritten, cells_of = iter(paths), functools.lru_cache(1)(_cells)
    for (age, opinion), alike in itertools.groupby(_from(states, first), spaces):
        inner = age.edges[1:-1]  # each counts to the cell before it; the next number does not
        a, x = np.union1d(grid(age), np.nextafter(inner, np.inf)), grid(on_a_line(opinion))
        strips = tuple(np.flatnonzero(~np.isin(a[:-1], inner)))
        counts = a.size * x.size, len(strips) * (x.size - 1)
        geometry = _data_array("Points", _points(a, x), "<f8"), cells_of(strips, x.size)
        these, same = itertools.tee(alike)
        for state, density in zip(these, on_grid(same, a, x), strict=True):
            fields = _point_data(density, motion(state, a, x) if motion else {})
            next(unwritten).write_bytes(_VTU % (*counts, *geometry, fields))
    elements_mesh(states[-1]).write(paths[0].with_name("mesh.vtu"))


def _from(states: Sequence[State], first: int) -> Iterable[State]:
    """Unlike a slice, this leaves frames on disk until their turn."""
    return (states[number] for number in range(first, len(states)))


def volume_index(index: Path) -> Path:
    """The ``.pvd`` file of ρ(a, x, y) that goes with that of P(x, y)."""
    return index.with_stem(f"{index.stem}_volume")


def _write_plane_densities(
    index: Path,
    times: list[float],
    states: Sequence[State],
    surface: Surface,
    motion: Motion | None,
    first: int,
) -> None:
    """P of all ``states``, which share one mesh, and ρ of as many as there is room for."""
    marginals = (_marginal(state, surface, motion) for state in _from(states, first))
    write_series(index, times, marginals, True, first)
    last = states[-1]
    mesh = surface.elements_mesh(last.opinion_density.coefficients)
    mesh.write(index.parent / index.stem / "mesh.vtu")
    if last.age_space.size == 1:  # the model without age
        return
    room = max(1, _MOST_VOLUME_POINTS // (surface.nodes.size * layers(last)[0].size))
    chosen = range(len(states))[:: -math.ceil(len(states) / room)][::-1]
    skipped = sum(number < first for number in chosen)
    paths = _write_index(volume_index(index), [times[number] for number in chosen], True, skipped)
    for path, number in zip(paths, chosen[skipped:], strict=True):
        points, cells, density = surface.volume(states[number])
        geometry = _data_array("Points", points, "<f8"), _cell_arrays(cells, _TETRAHEDRON)
        ages = points[:: surface.nodes.size, 2]
        fields = _point_data(density, motion(states[number], ages, surface.nodes) if motion else {})
        path.write_bytes(_VTU % (len(points), len(cells), *geometry, fields))


def _marginal(state: State, surface: Surface, motion: Motion | None) -> meshio.Mesh:
    """P. The model without age has no volume, so its drift and the flux of P go here."""
    mesh, age = surface.mesh(state.opinion_density.coefficients), state.age_space
    if motion and age.size == 1:
        for name, field in motion(state, age.nodes, surface.nodes).items():
            mesh.point_data[name] = _by_point(field * (age.length if name == "flux" else 1))
    return mesh


def _point_data(density: Array, motion: Mapping[str, Array]) -> bytes:
    arrays = [_data_array(name, _by_point(field), "<f4") for name, field in motion.items()]
    return b"".join([_data_array("density", density.ravel(), "<f8"), *arrays])


def _by_point(field: Array) -> np.ndarray:
    """In single precision, which halves the room. ParaView's vectors have three components."""
    values = field.ravel() if field.ndim == 2 else np.pad(field.reshape(-1, 2), [(0, 0), (0, 1)])
    return values.astype(np.float32)


def series_files(index: Path) -> list[str]:
    """The files that belong to a ``.pvd`` file, relative to its folder; none if it is unfit."""
    try:
        names = [entry.get("file", "") for entry in ElementTree.parse(index).iter("DataSet")]
    except (OSError, ElementTree.ParseError):
        return []
    own = [name for name in names if Path(name).match(f"{index.stem}/{index.stem}_*.vtu")]
    return [*own, f"{index.stem}/mesh.vtu", f"{index.stem}/{SCRIPT_NAME}"] if own else []


def extends(new: Path, old: Path) -> bool:
    """Whether the ``.pvd`` file ``old`` is the last entry of ``new`` and nothing else."""
    *head, last, close, end = new.read_bytes().splitlines()
    return old.read_bytes().splitlines() == [*head[:3], last, close, end]


def _write_index(index: Path, times: Iterable[float], plane: bool, first: int) -> list[Path]:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    paths = []
    for number, time in itertools.islice(enumerate(times), first, None):
        name = f"{index.stem}/{index.stem}_{number:05}.vtu"
        ElementTree.SubElement(collection, "DataSet", timestep=repr(float(time)), file=name)
        paths.append(index.parent / name)
    ElementTree.indent(root)
    (index.parent / index.stem).mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(index, encoding="utf-8", xml_declaration=True)
    write_script(index.parent / index.stem, plane)
    return paths


def _points(a: Array, x: Array) -> Array:
    return np.stack(np.broadcast_arrays(a[:, None], x, 0.0), axis=-1).reshape(-1, 3)


def _corners(strips: ArrayLike, opinions: int) -> Indices:
    """The rectangles between each of the ages numbered ``strips`` and the next age."""
    first = np.add.outer(np.multiply(strips, opinions), np.arange(opinions - 1))
    return np.add.outer(first.ravel(), [0, opinions, opinions + 1, 1]).astype(np.int32)


def _cells(strips: tuple[int, ...], opinions: int) -> bytes:
    return _cell_arrays(_corners(strips, opinions), _QUAD)


def _cell_arrays(corners: Indices, kind: int) -> bytes:
    count, size = corners.shape
    return (
        _data_array("connectivity", corners.ravel(), "<i4")
        + _data_array("offsets", size * np.arange(1, count + 1), "<i4")
        + _data_array("types", np.full(count, kind), "u1")
    )


def _data_array(name: str, values: np.ndarray, dtype: str) -> bytes:
    """``values`` as one zlib block."""
    raw = values.astype(dtype, copy=False).tobytes()
    block = zlib.compress(raw, 1)
    header = np.array([1, len(raw), len(raw), len(block)], dtype="<u8").tobytes()
    columns = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    tag = f'<DataArray type="{_TYPES[dtype]}" Name="{name}"{columns} format="binary">'
    return b"%b%b%b</DataArray>" % (tag.encode(), base64.b64encode(header), base64.b64encode(block))
