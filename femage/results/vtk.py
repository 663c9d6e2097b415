"""Files for ParaView: meshes as ``.vtu``, and series of them as ``.pvd``."""

import base64
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from femage.polynomials.arrays import Array
from femage.results.views import grid, on_grid
from femage.solution.state import State


def grid_mesh(a: Array, x: Array, **fields: Array) -> meshio.Mesh:
    """Rectangles with age along X and opinion along Y. ``fields`` have axes (age, opinion)."""
    points = np.stack(np.broadcast_arrays(a[:, None], x, 0.0), axis=-1).reshape(-1, 3)
    index = np.arange(len(points), dtype=np.int32).reshape(a.size, x.size)
    corners = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    values = {name: field.ravel() for name, field in fields.items()}
    return meshio.Mesh(points, [("quad", corners.reshape(-1, 4))], point_data=values)


def elements_mesh(state: State) -> meshio.Mesh:
    """The finite-element mesh of ``state``, with the widths of its cells."""
    a, x = state.age_space, state.opinion_space
    mesh = grid_mesh(a.edges, x.edges, density=state.density(a.edges[:, None], x.edges))
    mesh.cell_data["age_width"] = [np.repeat(a.widths, x.cells)]
    mesh.cell_data["opinion_width"] = [np.tile(x.widths, a.cells)]
    return mesh


def write_series(index: Path, times: Iterable[float], meshes: Iterable[meshio.Mesh]) -> None:
    """One mesh for each time, in a folder beside the ``.pvd`` file ``index``."""
    for path, mesh in zip(_write_index(index, times), meshes, strict=True):
        mesh.write(path)


def write_densities(index: Path, times: Iterable[float], states: Sequence[State]) -> None:
    """Like :func:`write_series`, for ρ of ``states`` on the same meshes; and ``mesh.vtu``."""
    paths, last = _write_index(index, times), states[-1]
    a, x = grid(last.age_space), grid(last.opinion_space)
    # Compressing the grid is most of meshio's work, so it does so once for all frames.
    grid_mesh(a, x).write(paths[0], compression="zlib", header_type="UInt64")
    head, end, tail = paths[0].read_bytes().rpartition(b"</Piece>")
    for path, density in zip(paths, on_grid(states, a, x), strict=True):
        path.write_bytes(b"".join([head, _point_data(density), end, tail]))
    elements_mesh(last).write(paths[0].with_name("mesh.vtu"))


def series_files(index: Path) -> list[str]:
    """The files that belong to a ``.pvd`` file, relative to its folder; none if it is unfit."""
    try:
        names = [entry.get("file", "") for entry in ElementTree.parse(index).iter("DataSet")]
    except (OSError, ElementTree.ParseError):
        return []
    own = [name for name in names if Path(name).match(f"{index.stem}/{index.stem}_*.vtu")]
    return [*own, f"{index.stem}/mesh.vtu"] if own else []


def _write_index(index: Path, times: Iterable[float]) -> list[Path]:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    paths = []
    for number, time in enumerate(times):
        name = f"{index.stem}/{index.stem}_{number:05}.vtu"
        ElementTree.SubElement(collection, "DataSet", timestep=repr(float(time)), file=name)
        paths.append(index.parent / name)
    ElementTree.indent(root)
    (index.parent / index.stem).mkdir(parents=True, exist_ok=True)
    ElementTree.ElementTree(root).write(index, encoding="utf-8", xml_declaration=True)
    return paths


def _point_data(density: Array) -> bytes:
    """The field as one zlib block that is merely stored: real numbers hardly compress."""
    raw = density.tobytes()
    block = zlib.compress(raw, level=0)
    header = np.array([1, len(raw), len(raw), len(block)], dtype=np.uint64).tobytes()
    return (
        b'<PointData Scalars="density">\n'
        b'<DataArray type="Float64" Name="density" format="binary">\n'
        b"%b%b\n</DataArray>\n</PointData>\n" % (base64.b64encode(header), base64.b64encode(block))
    )
