"""The arrays of a result, end to end in a few NetCDF variables, each with a checksum."""

import json
import math
import zlib
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np
from numpy.typing import ArrayLike

from femage.age.space import AgeSpace
from femage.opinion.spaces import Space
from femage.polynomials.arrays import Array, Indices
from femage.results.frames import LazyFrames, split_records, verified
from femage.results.netcdf import CACHE_BYTES, LOSSLESS, reading
from femage.solution.state import State

if TYPE_CHECKING:
    import h5py

GROUP = "femage"
_POOLS = {"coefficients": "<f8", "reals": "<f8", "integers": "<i8", "description": "u1"}
# Deflate finds the repeats of a frame only in a chunk that holds much of it.
_CHUNKS = {"coefficients": 131072, "reals": 2048, "integers": 256, "description": 4096}


class Writer:
    """Appends arrays to an open file."""

    def __init__(self, dataset: netCDF4.Dataset) -> None:
        self._group = dataset.createGroup(GROUP)
        for name, dtype in _POOLS.items():
            length = self._group.createDimension(f"{name}_length", None)
            variable = self._group.createVariable(
                name,
                np.dtype(dtype).name,
                length,
                chunksizes=[_CHUNKS[name]],
                fill_value=False,
                **(LOSSLESS if name == "coefficients" else {}),
            )
            variable.set_var_chunk_cache(CACHE_BYTES)
        self._group.set_auto_maskandscale(False)

    def put(self, array: np.ndarray, pool: str | None = None) -> dict[str, Any]:
        pool = pool or ("reals" if array.dtype.kind in "fc" else "integers")
        flat = np.ascontiguousarray(array, "<c16" if array.dtype.kind == "c" else _POOLS[pool])
        flat, variable = flat.ravel().view(_POOLS[pool]), self._group[pool]
        start = len(variable)
        if flat.size:
            variable[start : start + flat.size] = flat
        return {
            "pool": pool,
            "start": start,
            "shape": array.shape,
            "dtype": array.dtype.name,
            "crc32": zlib.crc32(flat.data),
        }

    def put_description(self, description: Any) -> None:
        text = np.frombuffer(json.dumps(description).encode(), np.uint8)
        self._group.description = json.dumps(self.put(text, "description"))

    def put_frames(self, records: Iterable[np.ndarray]) -> dict[str, Any]:
        pool = self._group["coefficients"]
        bounds, sums = [len(pool)], []
        for record in records:
            sums.append(self.put(record, "coefficients")["crc32"])
            bounds.append(bounds[-1] + record.size)
        return {"bounds": self.put(np.array(bounds)), "crc32": self.put(np.array(sums))}


class Reader:
    """Reads arrays from an open file. Frames open it again when they are needed."""

    def __init__(self, file: "h5py.File", path: Path, version: int) -> None:
        self._file, self._path, self.version = file, path.absolute(), version

    def get_description(self) -> Any:
        return json.loads(self.get(json.loads(self._file[GROUP].attrs["description"])).tobytes())

    def get(self, place: Any) -> np.ndarray:
        dtype = np.dtype(place["dtype"])
        size = math.prod(place["shape"]) * (2 if dtype.kind == "c" else 1)
        flat = verified(_read(self._file, place["pool"], place["start"], size), place["crc32"])
        values = flat.view("<c16") if dtype.kind == "c" else flat
        return values.astype(dtype, copy=False).reshape(place["shape"])

    def get_frames(
        self, place: Any, opinion: Space, age: AgeSpace, times: np.ndarray
    ) -> Sequence[State]:
        if self.version == 1:  # its frames share the edges of ``age``, and their records lack them
            bounds = place["start"] + opinion.size * age.size * np.arange(times.size + 1)
            read = partial(_read_records, self._path, age.edges)
        else:
            bounds, read = self.get(place["bounds"]), partial(_read_records, self._path, ())
        frames = LazyFrames(opinion, age, times, bounds, self.get(place["crc32"]), read)
        _ = frames[-1]  # so that a small result does not need its file again
        return frames


def _read(file: "h5py.File", pool: str, start: int, size: int) -> np.ndarray:
    variable = file[GROUP][pool]
    if not 0 <= start <= start + size <= len(variable):
        raise ValueError("an array is missing")
    return np.ascontiguousarray(variable[start : start + size], _POOLS[pool])


def _read_records(path: Path, prefix: ArrayLike, bounds: Indices, sums: Indices) -> list[Array]:
    with reading(path) as file:
        values = _read(file, "coefficients", bounds[0], bounds[-1] - bounds[0])
        return [np.concatenate([prefix, one]) for one in split_records(values, bounds, sums)]
