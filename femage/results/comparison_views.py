"""What xarray shows of a comparison with a survey or with particles."""

from typing import TYPE_CHECKING

import numpy as np

from femage.results.views import View, of_state

if TYPE_CHECKING:
    from femage.analysis.fitting.result import Fit
    from femage.analysis.mean_field.result import Validation


def of_fit(fit: "Fit") -> View:
    """The steady state, the estimates (NaN for an open end), the two tables and the survey."""
    table = fit.comparison
    return {
        **of_state(fit.state),
        "parameter": (("parameter",), np.array(list(fit.estimates))),
        **{
            name: (
                ("parameter",),
                np.array([getattr(e, name) for e in fit.estimates.values()], "d"),
            )
            for name in ("value", "low", "high")
        },
        "band_edges": (("band_edge",), table.age_edges),
        "bin_edges": (("bin_edge",), table.opinion_edges),
        "observed": (("band", "bin"), table.observed),
        "expected": (("band", "bin"), table.expected),
        **{
            f"survey_{name}": (("respondent",), getattr(fit.survey, name))
            for name in ("ages", "opinions", "weights")
        },
    }


def of_validation(result: "Validation") -> View:
    """The PDE's solution, and the distances and rates."""
    by_group = ("rates", "rate_margins", "offsets", "sampling_errors", "pde_errors")
    return {
        **of_state(result.state),
        "n": (("n",), result.n),
        "group": (("group",), np.array(result.groups)),
        "distances": (("n", "group"), result.distances),
        "distance_margins": (("n", "group"), result.distance_margins),
        **{name: (("group",), getattr(result, name)) for name in by_group},
    }
