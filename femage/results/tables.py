"""The main table of each result, for pandas."""

from typing import TYPE_CHECKING, Any

import numpy as np

from femage.results.kinds import required_hook
from femage.results.views import View

if TYPE_CHECKING:
    import pandas

    import femage

Columns = dict[str, Any]


def dataframe(result: Any) -> "pandas.DataFrame":
    """The columns of ``result``, which its kind gives."""
    import pandas

    return pandas.DataFrame(required_hook(result, "table")(result))


def _along(result: Any, *dimensions: str) -> Columns:
    """The variables of the view that have only these dimensions, with a row for each point."""
    view: View = required_hook(result, "view")(result)
    chosen = {
        name: (own, np.asarray(values))
        for name, (own, values) in view.items()
        if set(own) <= set(dimensions)
    }
    sizes = {
        d: n for own, values in chosen.values() for d, n in zip(own, values.shape, strict=True)
    }
    shape = [sizes.get(dimension, 0) for dimension in dimensions]
    numbers = dict(zip(dimensions, np.indices(shape).reshape(len(shape), -1), strict=True))
    return numbers | {
        name: values[tuple(numbers[dimension] for dimension in own)]
        for name, (own, values) in chosen.items()
    }


def of_opinions(result: Any) -> Columns:
    """P at each opinion."""
    density = getattr(result, "state", result)
    density = getattr(density, "opinion_density", density)
    return _along(density, *(("opinion",) if len(density.variables) == 1 else ("y", "x")))


def _moments(state: "femage.State") -> dict[str, float]:
    row: dict[str, float] = {}
    for name, value in (("mean", state.mean()), ("variance", state.variance())):
        names = [f"{name}_x", f"{name}_y"] if np.ndim(value) else [name]
        row |= dict(zip(names, np.atleast_1d(value), strict=True))
    return row


def of_trajectory(run: "femage.Trajectory") -> list[Columns]:
    """The moments of each frame."""
    return [
        {"time": one.time, **_moments(one), "mass": one.mass()}
        | {"lowest_density": one.lowest_density()}
        for one in run
    ]


def of_orbit(orbit: "femage.Orbit") -> list[Columns]:
    """The moments of each frame of one period."""
    return of_trajectory(orbit.trajectory)


def of_swarm(swarm: Any) -> Columns:
    """Each particle in each frame."""
    columns = _along(swarm, "time", "particle")
    if swarm.opinions.ndim == 3:
        columns["x"], columns["y"] = swarm.opinions.reshape(-1, 2).T
    return columns


def of_behaviour(found: "femage.Behaviour") -> Columns:
    """The distance of each frame from the last."""
    return _along(found, "frame_time")


def of_sweep(found: "femage.Sweep") -> Columns:
    """Each point."""
    return _along(found, *(axis.names[0] for axis in found.axes))


def of_stability(result: "femage.Stability") -> Columns:
    """Each mode."""
    return _along(result, "mode") | {"parity": [mode.parity for mode in result.modes]}


def of_steady_states(result: "femage.SteadyStates") -> list[Columns]:
    """Each state."""
    return [
        {"state": number, **_moments(one.state), "clusters": len(one.state.clusters())}
        | {name: getattr(one, name) for name in ("symmetric", "hits", "verdict", "error_estimate")}
        for number, one in enumerate(result.found, 1)
    ]


def of_fit(fit: "femage.Fit") -> Columns:
    """Each estimate."""
    return _along(fit, "parameter")


def of_forecast(forecast: "femage.Forecast") -> Columns:
    """The mean opinion of each age band at each date."""
    columns = _along(forecast, "date", "band")
    bands, edges = columns["band"], forecast.age_edges
    return columns | {"from_age": edges[bands], "to_age": edges[bands + 1]}


def of_holdout(result: "femage.Holdout") -> Columns:
    """The score of each method."""
    return _along(result, "method")


def of_validation(result: "femage.Validation") -> Columns:
    """Each group at each number of particles."""
    return _along(result, "n", "group")


def of_scheme_check(check: "femage.SchemeCheck") -> Columns:
    """Each finding."""
    return _along(check, "finding")
