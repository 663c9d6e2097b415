"""What xarray shows of long-time behaviour and of sweeps."""

from typing import TYPE_CHECKING

from femage.results.views import View

if TYPE_CHECKING:
    from femage.analysis.long_time.behaviour import Behaviour
    from femage.analysis.long_time.sweep_result import Sweep


def of_behaviour(found: "Behaviour") -> View:
    """P(t, x) or its two marginals, and the distance of each frame from the last."""
    view: View = {"time": (("time",), found.picture_times)}
    if found.model.dimension == 1:
        view["opinion"] = ("opinion",), found.picture_opinions
        view["opinion_density"] = ("time", "opinion"), found.picture
    else:
        for axis, name in enumerate("xy"):
            view[name] = (name,), found.picture_opinions[axis]
            view[f"{name}_density"] = ("time", name), found.picture[:, axis]
    return view | {
        "frame_time": (("frame_time",), found.times),
        "distance": (("frame_time",), found.distances),
    }


def of_sweep(found: "Sweep") -> View:
    """The variables of :attr:`Sweep.dataset`."""
    return {
        str(name): (tuple(map(str, variable.dims)), variable.values)
        for name, variable in found.dataset.variables.items()
    }
