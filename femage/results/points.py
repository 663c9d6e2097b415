"""Particles for ParaView."""

from pathlib import Path

import meshio
import numpy as np

from femage.results import vtk
from particles import Frame, Swarm


def write_swarm(swarm: Swarm, folder: Path) -> None:
    """A series of points, on the axes of the densities: (age, x), or (x, y, age)."""
    frames = (_points(swarm.at(time)) for time in swarm.times)
    vtk.write_series(folder / "solution.pvd", swarm.times, frames, swarm.opinions.ndim == 3)


def _points(frame: Frame) -> meshio.Mesh:
    if frame.opinions.ndim == 2:
        points = np.column_stack([frame.opinions, frame.ages])
    else:
        points = np.stack(np.broadcast_arrays(frame.ages, frame.opinions, 0.0), axis=-1)
    vertices = np.arange(len(points), dtype=np.int32)[:, None]
    fields = {"opinion": frame.opinions, "age": frame.ages, "birth_time": frame.birth_times}
    return meshio.Mesh(points, [("vertex", vertices)], point_data=fields)
