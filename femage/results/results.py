"""Saving and loading results, in one NetCDF format."""

import dataclasses
import json
import math
import platform
import reprlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

import femage
from femage.data.text import FilePath
from femage.errors import InputError
from femage.model.model import Model
from femage.results import netcdf, store
from femage.results.codec import decode, encode
from femage.results.datasets import CONVENTIONS, attributes
from femage.results.files import replacing, require_absent
from femage.results.kinds import hook, kind_of
from femage.results.migrations import FORMAT_VERSION

RESULT_FILE = "solution.nc"
_LIBRARIES = ("numpy", "scipy", "skfem", "numba", "pyamg", "netCDF4")


def save(
    result: Any,
    path: FilePath,
    *,
    case: "femage.Case | None" = None,
    model: Model | None = None,
    force: bool = False,
) -> None:
    """Write any result to a NetCDF file. The file appears whole or not at all.

    It is safe in threads, unless another thread is using the NetCDF library through xarray or
    netCDF4 at that moment. That library misreads paths with a backslash or with bytes that are not
    text, and on Windows those that are not ASCII. Such a file is written in the temporary folder
    (``TMPDIR``) and then copied to its place.

    For other programs, densities are also sampled at the mesh's edges and evenly within each cell,
    all on the grid of ``numerics``. In two opinions the grid is even, with 101 points along the
    longer side and 11 ages. A result that is saved without a case runs again from its model, meshes
    and output times.

    Args:
        result: A :class:`Trajectory`, :class:`SteadyState`, :class:`State`, ``particles.Swarm``,
            or the result of an analysis.
        path: The file, such as ``"solution.nc"``.
        case: The case to record, with the data tables that it has read.
        model: The model to record, for a result that has none, such as a swarm.
        force: Whether to replace an existing file.
    """
    if (kind := kind_of(result)) is None:
        raise InputError(f"{reprlib.repr(result)} cannot be saved; give one of femage's results")
    for name, given, cls in (("case", case, "Case"), ("model", model, "Model")):
        if not (given is None or isinstance(given, getattr(femage, cls))):
            raise InputError(f"{name} = {reprlib.repr(given)} is no femage.{cls}; give one")
    path = Path(path)
    if not force:
        require_absent([path])
    # The folder is a fact about this machine, and no longer needed: the case holds its data.
    content = {"result": result, "case": case and dataclasses.replace(case, folder="")}
    content["model"] = model
    with replacing(path) as draft, netcdf.writing(draft) as dataset:
        _write(dataset, kind, content)


def load(path: FilePath) -> Any:
    """The result that was saved in a file, or in a command's output folder.

    Frames are read when they are used, so keep the file while you use a long run. Python
    functions and schemes from outside femage come back as :class:`StandIn`.

    It is safe in threads, and on a file that xarray or another process has open. The file is closed
    between reads.

    Raises:
        InputError: The file is missing, damaged, foreign, or of a newer format.
    """
    return load_part(path, "result")


def load_part(path: FilePath, part: str) -> Any:
    """The ``"result"``, ``"case"`` or ``"model"`` that :func:`save` was given."""
    path = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    with netcdf.reading(path) as file:
        if "femage_format" not in file.attrs:
            raise InputError("femage did not write it; give a file such as out/solution.nc")
        version = int(file.attrs["femage_format"].item())
        if version > FORMAT_VERSION:
            raise InputError(
                f"its format, version {version}, is newer than this femage reads "
                f"({FORMAT_VERSION}); upgrade femage"
            )
        reader = store.Reader(file, path, version)
        return decode(reader.get_description()[part], reader)


def provenance(result: Any) -> dict[str, Any]:
    """The versions that are in use, and the resolution and seed of ``result`` if it has them."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    facts: dict[str, Any] = {
        "versions": {"femage": femage.__version__, "python": platform.python_version(), **loaded}
    }
    if (numerics := getattr(result, "numerics", None)) is not None:
        facts["resolution"] = {
            "opinion_cells": numerics.cells[0],
            "opinion_degree": int(numerics.opinion.degree),
            "age_cells": numerics.cells[1],
            "age_degree": int(numerics.age.degree),
            "unknowns": int(numerics.unknowns),
        }
    if (seed := getattr(result, "seed", None)) is not None:
        facts["seed"] = int(seed)
    return facts


def _write(dataset: netCDF4.Dataset, kind: str, content: dict[str, Any]) -> None:
    result, case = content["result"], content["case"]
    texts = {name: json.dumps(fact) for name, fact in provenance(result).items()}
    texts |= {"femage_kind": kind, **({"case": case.text} if case else {})}
    dataset.setncatts({"femage_format": np.int32(FORMAT_VERSION)})
    dataset.setncatts({name: text.encode(errors="replace") for name, text in texts.items()})
    dataset.setncatts(CONVENTIONS)
    _write_view(dataset, result)  # first: ParaView takes the first dimensions for those at the top
    writer = store.Writer(dataset)
    writer.put_description({name: encode(part, writer) for name, part in content.items()})


def _rounding_step(result: Any) -> float | None:
    """A power of two, rounding to which moves ρ by under 1% of the result's own L1 error.

    Further digits of its samples are noise that does not compress. The coefficients keep them.
    """
    if not 0 < (result.error_estimate or 0) < math.inf:
        return None
    area = result.state.age_space.length * result.state.opinion_space.weights.sum()
    return 2.0 ** math.floor(math.log2(0.02 * min(result.error_estimate, 1e-3) / area))


def _write_view(dataset: netCDF4.Dataset, result: Any) -> None:
    view = hook(result, "view")
    for name, (dimensions, values) in view(result).items() if view else ():
        if isinstance(values, Iterator):
            variable = dataset.createVariable(
                name,
                "f8",
                dimensions,
                fill_value=False,
                chunksizes=[1, *(len(dataset.dimensions[each]) for each in dimensions[1:])],
                **netcdf.LOSSLESS,
            )
            variable.set_var_chunk_cache(netcdf.CACHE_BYTES)
            variable.setncatts(attributes(result, name, is_text=False))
            if step := name == "density" and _rounding_step(result):
                variable.comment = f"Rounded to multiples of {step:.3g}; femage.load is exact."
            for index, row in enumerate(values):
                variable[index] = np.round(row / step) * step + 0.0 if step else row  # no -0.0
            continue
        array = np.asarray(values)
        if is_text := array.dtype.kind == "U":
            # As characters: strings of variable length crash a program that opens the file twice.
            array = np.strings.encode(array, "utf-8", "replace")[..., None].view("S1")
            dimensions = (*dimensions, f"{name}_letter")
        for dimension, length in zip(dimensions, array.shape, strict=True):
            if dimension not in dataset.dimensions:
                dataset.createDimension(dimension, length)
        dtype = "i1" if array.dtype.kind == "b" else array.dtype
        if array.dtype.kind == "i" and np.array_equal(array, array.astype("i4")):
            dtype = "i4"  # ParaView reads no longer ones
        variable = dataset.createVariable(name, dtype, dimensions, fill_value=False)
        variable[...] = array
        variable.setncatts(attributes(result, name, is_text))
        if is_text:
            variable.setncattr("_Encoding", "utf-8")
