"""The result of a time-dependent run."""

import reprlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from femage import checks
from femage.errors import InputError
from femage.model.functions import UserFunction
from femage.model.model import Model
from femage.polynomials.arrays import Array, as_points
from femage.solution.result import ResultInTime
from femage.solution.state import State
from femage.solvers.march import March
from femage.solvers.numerics import Numerics
from femage.solvers.transport import transport_of

ALL_FRAMES = "every age from 1% of the range up, in every frame after the first"
LAST_FRAME = "every age from 1% of the range up, in the last frame"


class StopRun(Exception):
    """Raised by a recorder to end a run, without ``tol``, at the frame that it has just kept."""


class Recorder(Protocol):
    """Keeps a run's frames as they come, in memory or elsewhere."""

    def begin(self, numerics: Numerics) -> None:
        """Forget this run's earlier frames: it starts, or starts again on finer meshes."""

    def record(self, state: State) -> None:
        """Keep the next frame."""

    @property
    def frames(self) -> Sequence[State]:
        """The frames kept."""


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(ResultInTime):
    """A solution at its output times.

    ``run[k]`` is frame number k, and ``run[j:k]`` a run of those frames, with the ``steps`` and
    ``seconds`` of the whole.

    Attributes:
        model: What was solved.
        numerics: How it was solved.
        times: The output times.
        frames: The :class:`State` at each of them.
        steps: The number of time steps taken.
        rejected_steps: The number of steps that were tried and found too long.
        seconds: The time that the solve took.
        warnings: What looked under-resolved.
        error_estimate: The estimated largest L1 error of P and of ρ(a, ·), from a run on other
            meshes. None for one bare solve on given meshes.
        source: The source term, if there was one.
        events: The times that were listed as events.
        error_scope: The ages and frames that ``error_estimate`` covers, in words.
    """

    model: Model
    numerics: Numerics
    times: Array
    frames: Sequence[State]
    steps: int = 0
    rejected_steps: int = 0
    seconds: float = 0.0
    warnings: tuple[str, ...] = ()
    error_estimate: float | None = None
    source: UserFunction | None = field(default=None, kw_only=True)
    events: tuple[float, ...] = field(default=(), kw_only=True)
    error_scope: str = field(default=ALL_FRAMES, kw_only=True)

    def __repr__(self) -> str:
        return (
            f"Trajectory({self.times.size} frames from t = {self.times[0]:g} to "
            f"{self.times[-1]:g}, {self.numerics.unknowns} unknowns, {self.steps} steps)"
        )

    def __len__(self) -> int:
        return len(self.frames)

    def __iter__(self) -> Iterator[State]:
        return iter(self.frames)

    @overload
    def __getitem__(self, index: int) -> State: ...

    @overload
    def __getitem__(self, index: slice) -> "Trajectory": ...

    def __getitem__(self, index: int | slice) -> "State | Trajectory":
        try:
            chosen = range(len(self))[index]
        except TypeError:
            raise InputError(
                f"{reprlib.repr(index)} is no number of a frame; for a time, use run.at(t)"
            ) from None
        except IndexError:
            raise IndexError(f"there is no frame {index}; the run has {len(self)}") from None
        if isinstance(chosen, int):
            return self.frames[chosen]
        if not chosen or chosen.step < 0:
            raise InputError(f"{index} of {len(self)} frames is no run; take some, in their order")
        # An estimate for the last frame says nothing of a part that lacks it.
        judged = self.error_scope == ALL_FRAMES or chosen[-1] == len(self) - 1
        return replace(
            self,
            times=self.times[chosen],
            frames=tuple(self.frames[number] for number in chosen),
            error_estimate=self.error_estimate if judged else None,
        )

    @property
    def state(self) -> State:
        """The state at the last time."""
        return self.frames[-1]

    @property
    def final(self) -> State:
        """Another name for ``state``."""
        return self.state

    def at(self, t: float) -> State:
        """The state at time ``t``. Between frames it is solved for, not interpolated."""
        t = checks.finite("t", t)
        nearest = int(np.abs(self.times - t).argmin())
        if abs(self.times[nearest] - t) <= 1e-12 * abs(self.times[-1]):
            return self.frames[nearest]
        if not self.times[0] < t < self.times[-1]:
            raise InputError(
                f"t = {t:g} is outside the run; give a time from {self.times[0]:g} to "
                f"{self.times[-1]:g}"
            )
        before = self.frames[int(np.searchsorted(self.times, t)) - 1]
        return March(self.model, self.numerics, t, before, self.source, self.events).advance(t)

    def opinion_density(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """P(t, x), or P(t, x, y), at every output time, which is the first axis."""
        x = as_points(x, y, self.model.dimension)
        sampling = self.final.opinion_space.sampling(x)
        rows = [sampling @ frame.opinion_density.coefficients for frame in self.frames]
        return np.reshape(rows, (-1, *np.shape(x)))

    def drift(
        self, a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None, *, t: float | None = None
    ) -> Array:
        """Λ + f at the time ``t``, by default the last. Two opinions add a last axis."""
        return transport_of(self.model, self.numerics).drift(
            self.final if t is None else self.at(t)
        )(a, x, y)

    def flux(
        self, a: ArrayLike, x: ArrayLike, y: ArrayLike | None = None, *, t: float | None = None
    ) -> Array:
        """The scheme's own (Λ + f) ρ - ∂x (D ρ), like :meth:`drift`."""
        return transport_of(self.model, self.numerics).flux(
            self.final if t is None else self.at(t)
        )(a, x, y)
