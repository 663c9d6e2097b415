"""The result of a sweep, and its xarray dataset."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from femage.analysis.long_time.behaviour import Behaviour
from femage.analysis.long_time.grid import Axis, Values, names_of
from femage.model.model import Model
from femage.solution.result import Result

if TYPE_CHECKING:
    import xarray

VARIABLES = {
    "verdict": "steady, periodic, undecided or failed",
    "kind": "another name for verdict",
    "reason": "the evidence, or why the point failed",
    "warnings": "what looked under-resolved",
    "period": "the period of ρ",
    "period_uncertainty": "the estimated error of the period",
    "mirrored": "whether each half period mirrors the one before",
    "clusters": "the number of clusters, where P is steady",
    "mean": "the mean opinion, where P is steady",
    "variance": "the variance of opinions, where P is steady",
    "asymmetry_growth": "the rate at which a tiny asymmetry was seen to grow",
    "growth_rate": "where steady, the largest growth rate of a small change; above 0 is unstable",
    "last_time": "the time at which the run ended",
    "suggested_t_end": "a guess at the time that an undecided point needs",
}


@dataclass(frozen=True)
class Point:
    """What a sweep keeps of the :class:`Behaviour` at the parameters' ``values``."""

    values: Values
    kind: str
    reason: str
    warnings: str = ""
    period: float | None = None
    period_uncertainty: float | None = None
    mirrored: bool = False
    clusters: int | None = None
    mean: float | tuple[float, ...] | None = None
    variance: float | tuple[float, ...] | None = None
    asymmetry_growth: float | None = None
    last_time: float | None = None
    suggested_t_end: float | None = None
    growth_rate: float | None = None

    @property
    def verdict(self) -> str:
        """That of the behaviour, or ``"failed"``. ``kind`` is another name for it."""
        return self.kind

    @classmethod
    def of(cls, values: Values, found: Behaviour) -> "Point":
        """The summary of ``found``."""
        steady, final = found.opinions_steady, found.final
        has_mean = steady and np.isfinite(final.mean()).any()
        return cls(
            values,
            found.kind,
            found.reason,
            "\n".join(found.warnings),
            found.period,
            found.period_uncertainty,
            found.mirrored,
            len(found.clusters) if steady else None,
            _plain(final.mean()) if has_mean else None,
            _plain(final.variance()) if steady else None,
            found.asymmetry_growth,
            final.time,
            found.suggested_t_end,
            found.growth_rate,
        )


def _plain(moment: Any) -> float | tuple[float, ...]:
    return tuple(moment.tolist()) if np.ndim(moment) else moment


@dataclass(frozen=True)
class Sweep(Result):
    """The long-time behaviour over a grid of parameters. Read it through ``to_xarray()``.

    Attributes:
        model: The model whose parameters were varied.
        axes: The grid: each axis has ``names``, and their values at its ``steps``.
        t_end: The latest time to which a point was solved.
        options: The other options of :func:`behaviour`, each as text.
        points: The outcome at each point, with the last axis moving fastest.
        reused: How many of them were taken from the journal, and not solved again.
    """

    model: Model = field(repr=False)
    axes: tuple[Axis, ...]
    t_end: float
    options: tuple[str, ...]
    points: tuple[Point, ...] = field(repr=False)
    reused: int = field(default=0, compare=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What looked under-resolved, each after the values of its point."""
        return tuple(
            f"at {', '.join(map('{} = {:g}'.format, names_of(self.axes), point.values))}: {line}"
            for point in self.points
            for line in point.warnings.splitlines()
        )

    @property
    def dataset(self) -> "xarray.Dataset":
        """A dimension for each axis, named after its first parameter. NaN is "does not apply"."""
        import xarray

        dimensions = [axis.names[0] for axis in self.axes]
        shape = [len(axis.steps) for axis in self.axes]
        variables: dict[str, Any] = {}
        for name, meaning in VARIABLES.items():
            column = [getattr(point, name) for point in self.points]
            columns = {name: column}
            if name in ("mean", "variance") and self.model.dimension == 2:
                x, y = zip(*(pair or (None, None) for pair in column), strict=True)
                columns = {f"{name}_x": list(x), f"{name}_y": list(y)}
            for key, each in columns.items():
                values = np.array(each, dtype=None if isinstance(each[0], str | bool) else float)
                variables[key] = (dimensions, values.reshape(shape), {"long_name": meaning})
        coordinates = {
            name: (axis.names[0], list(values))
            for axis in self.axes
            for name, values in zip(axis.names, zip(*axis.steps, strict=True), strict=True)
        }
        return xarray.Dataset(variables, coordinates, {"t_end": self.t_end})
