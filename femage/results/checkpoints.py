"""A recorder that streams frames to disk and keeps checkpoints.

HDF5 does not survive a kill in mid-write, so this uses plain files. Frames are only ever appended,
and a checkpoint replaces the one before it whole, after the frames that it counts are on disk.

A checkpoint is kept about twice a second, or less often where writing would take over 3% of the
time. The run that measures the error is resumed too. State that a run carries from step to step
must go into ``March.checkpoint``, or ``--resume`` loses it.
"""

import os
import shutil
import time
import warnings
import zipfile
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from femage.polynomials.arrays import Array, Indices
from femage.results.codec import fingerprint
from femage.results.files import naming_file, replacing
from femage.results.frames import LazyFrames, record_of, split_records
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.resumable import Checkpoint

_LEAST_SECONDS_BETWEEN = 0.5
_WORK_PER_WRITING = 30
_OWN = ("recorded_times", "recorded_bounds", "recorded_sums")


class DiskRecorder:
    """Keeps each attempt at one problem in a subfolder; see :class:`Resumable`.

    Args:
        folder: Gives the folder. It is first called when the run has been found valid.
    """

    def __init__(self, folder: Callable[[], Path]) -> None:
        self._folder = folder
        self._begun = False
        self._due = time.monotonic() + _LEAST_SECONDS_BETWEEN

    def begin(self, numerics: Numerics) -> None:
        attempt = self._folder() / fingerprint(numerics)
        attempt.mkdir(exist_ok=True)
        self._frames_file, self._checkpoint_file = attempt / "frames", attempt / "checkpoint.npz"
        self._frames_file.touch()
        self._times: list[float] = []
        self._sums: list[int] = []
        self._bounds, self._begun = [0], True

    def record(self, state: State) -> None:
        self._last = state
        record = record_of(state)
        with naming_file(self._frames_file), self._frames_file.open("rb+") as file:
            file.seek(self._bounds[-1] * record.itemsize)
            file.write(record.data)
        self._times.append(state.time)
        self._sums.append(zlib.crc32(record.data))
        self._bounds.append(self._bounds[-1] + record.size)

    @property
    def frames(self) -> Sequence[State]:
        return LazyFrames(
            self._last.opinion_space,
            self._last.age_space,
            np.array(self._times),
            np.array(self._bounds),
            np.array(self._sums),
            partial(_read_records, self._frames_file),
        )

    def offer(self, checkpoint: Callable[[], Checkpoint]) -> None:
        if (began := time.monotonic()) < self._due:
            return
        with naming_file(self._frames_file), self._frames_file.open("rb+") as file:
            os.fsync(file.fileno())
        own = dict(zip(_OWN, (self._times, self._bounds, self._sums), strict=True))
        with replacing(self._checkpoint_file) as draft:
            np.savez(draft, **{**checkpoint(), **own})
        now = time.monotonic()
        self._due = now + max(_LEAST_SECONDS_BETWEEN, _WORK_PER_WRITING * (now - began))

    def restore(self) -> Checkpoint | None:
        if not self._checkpoint_file.exists():
            return None
        try:
            with self._checkpoint_file.open("rb") as file:
                kept = {name: values[()] for name, values in np.load(file).items()}
            times, bounds, sums = (kept.pop(name) for name in _OWN)
            for index in range(len(times)):
                _read_records(self._frames_file, bounds[index : index + 2], sums[index : index + 1])
        except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
            warnings.warn("a checkpoint is damaged, so its part is computed anew", stacklevel=2)
            return None
        self._times, self._bounds, self._sums = times.tolist(), bounds.tolist(), sums.tolist()
        return kept

    def discard(self) -> None:
        """Remove all attempts, if any was begun."""
        for attempt in self._folder().iterdir() if self._begun else ():
            shutil.rmtree(attempt)


def _read_records(path: Path, bounds: Indices, sums: Indices) -> list[Array]:
    values = np.fromfile(path, count=bounds[-1] - bounds[0], offset=8 * bounds[0])
    return split_records(values, bounds, sums)
