"""Exporting results for ParaView."""

import filecmp
import reprlib
import tempfile
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femage.data.text import FilePath
from femage.errors import InputError
from femage.model.model import Model
from femage.opinion.plane_space import PlaneSpace
from femage.results import files, vtk
from femage.results.kinds import hook, kind_of, parts
from femage.results.motion import Motion
from femage.results.plane_meshes import Surface
from femage.results.views import grid
from femage.solution.density import OpinionDensity
from femage.solution.state import State
from femage.solvers.steady import SteadyState
from femage.solvers.trajectory import Trajectory


def export(result: Any, folder: FilePath, *, force: bool = False) -> list[Path]:
    """Write the fields and meshes of any result for ParaView. Open the ``.pvd`` files there.

    Cells of a higher degree are cut into parts, and the values at their points are exact, in double
    precision. Each frame is written on its own age cells, and each cell has its own points, so a
    jump between generations stays sharp. A result with several densities gets one ``.pvd`` for
    each. Along a branch, the time is the number of the point. Particles are points with the fields
    ``opinion``, ``age`` and ``birth_time``.

    ``drift`` and ``flux`` are in single precision, and in two opinions they are vectors in the
    volume. A bare state and the points of a branch have neither. Nor has a loaded result if they
    need a Python function, and a force that is infinite at a wall leaves no drift. The rest is then
    written, with a warning.

    A volume is large, so its series holds about 800,000 points, in evenly spaced frames that end
    with the last. For any other frame, export ``run.at(t)``.

    Args:
        result: What :func:`save` takes.
        folder: Where the files go.
        force: Whether to replace an earlier export that differs. Without it, files are only
            added: an export that holds the last frame alone is completed.

    Returns:
        The files of the export. There are none for a result that holds no fields.
    """
    if kind_of(result) is None:
        raise InputError(f"{reprlib.repr(result)} cannot be exported; give one of femage's results")
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
        draft = Path(name)
        with files.naming_file(folder):
            (hook(result, "export") or write_densities)(result, draft)
        names = files.files_in(draft)
        if not force:
            differing = (name for name in names if not _loses_nothing(draft / name, folder / name))
            files.require_absent(
                folder / name for name in sorted(differing, key=lambda n: len(n.parts))
            )
        for index in draft.glob("*.pvd") if force else ():
            files.remove(vtk.series_files(folder / index.name), folder)
            volume = vtk.volume_index(folder / index.name)  # it would pass for the new result's
            if stale := vtk.series_files(volume):
                files.remove([*stale, volume.name], folder)
        files.move(names, draft, folder)
    return [folder / name for name in names]


def _loses_nothing(new: Path, old: Path) -> bool:
    if old.is_symlink() or not old.is_file():
        return False
    return filecmp.cmp(new, old, shallow=False) or (new.suffix == ".pvd" and vtk.extends(new, old))


def write_last_frame(run: Trajectory, folder: Path) -> None:
    """The part of a run's export that shows its end, which :func:`export` can complete."""
    motion = Motion(run.model, run.numerics)
    with files.naming_file(folder):
        vtk.write_densities(folder / "solution.pvd", run.times, run.frames, motion, only_last=True)


def write_densities(result: Any, folder: Path) -> None:
    """Every density in ``result``, named after its field; ``solution.pvd`` if there is one only."""
    everything = parts(result, (Trajectory, SteadyState, State, OpinionDensity, Model))
    found = [(name, part) for name, part in everything if not isinstance(part, Model)]
    for name, part in found:
        stem = f"{name}_state" if isinstance(part, SteadyState) else name
        index = folder / f"{stem if len(found) > 1 else 'solution'}.pvd"
        if isinstance(part, Trajectory):
            vtk.write_densities(index, part.times, part.frames, Motion(part.model, part.numerics))
        elif isinstance(part, SteadyState):
            motion = Motion(part.model, part.numerics)
            vtk.write_densities(index, [part.state.time], [part.state], motion)
        elif isinstance(part, State):
            vtk.write_densities(index, [part.time], [part])
        else:
            vtk.write_series(index, [0.0], [_mesh_of(part)], len(part.variables) == 2)


def _mesh_of(density: OpinionDensity) -> meshio.Mesh:
    if isinstance(density.space, PlaneSpace):
        return Surface(density.space).mesh(density.coefficients)
    x = grid(density.space)
    segments = np.arange(x.size - 1)[:, None] + np.arange(2)
    return meshio.Mesh(np.outer(x, [0, 1, 0]), [("line", segments)], {"density": density(x)})
