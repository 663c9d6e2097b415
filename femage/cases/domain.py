"""A case's ``opinions``: ranges, or a mesh."""

import reprlib
from collections.abc import Mapping
from typing import Any

from femage.cases.data_files import DataFiles
from femage.cases.formula import read_numbers
from femage.cases.sections import check_keys
from femage.errors import InputError
from femage.polynomials.arrays import finite_array
from femage.polynomials.tiling import Tiling
from femage.polynomials.tiling_checks import checked_arrays


def read_opinions(given: Any, files: DataFiles) -> Any:
    """One range, two ranges, a mesh file, or a mesh that is written out."""
    if isinstance(given, str):
        raise InputError(
            f"opinions = {reprlib.repr(given)} will not do; give [lowest, highest], two such "
            'ranges, or { file = "shape.msh" }'
        )
    if not isinstance(given, dict):
        return read_numbers("opinions", given)
    check_keys("opinions", given, ["file"] if "file" in given else ["file", "points", "triangles"])
    return files.mesh("opinions", given["file"]) if "file" in given else _written_out(given)


def _written_out(table: Mapping[str, Any]) -> Tiling:
    check_keys("opinions", table, ["points", "triangles"], ["points", "triangles"])
    points = finite_array("opinions.points", read_numbers("opinions.points", table["points"]))
    if points.shape[1:] != (2,):
        raise InputError(
            f"opinions.points = {reprlib.repr(table['points'])} will not do; give a list of [x, y]"
        )
    corners = finite_array("opinions.triangles", table["triangles"])
    if corners.shape[1:] != (3,) or not set(corners.flat) <= set(range(len(points))):
        raise InputError(
            f"opinions.triangles = {reprlib.repr(table['triangles'])} will not do; give a list of "
            f"[i, j, k], which number the points from 0 to {len(points) - 1}"
        )
    return checked_arrays("opinions", points.T, corners.T.astype(int))
