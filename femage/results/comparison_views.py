"""What xarray shows of a comparison with a survey or with particles."""

from typing import TYPE_CHECKING

import numpy as np

from femage.results.views import View, of_state

if TYPE_CHECKING:
    from femage.analysis.fitting.forecast import Forecast
    from femage.analysis.fitting.holdout import Holdout
    from femage.analysis.fitting.result import Fit
    from femage.analysis.mean_field.result import Validation


def of_fit(fit: "Fit") -> View:
    """The (last) state, the estimates (NaN for an open end), the two tables and the survey."""
    table, waves = fit.comparison, ("wave",) * (fit.run is not None)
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
        **dict.fromkeys(waves, (waves, fit.survey.waves)),
        "observed": ((*waves, "band", "bin"), table.observed),
        "expected": ((*waves, "band", "bin"), table.expected),
        **{
            f"survey_{name}": (("respondent",), getattr(fit.survey, name))
            for name in ("ages", "opinions", "weights", *["times"] * len(waves))
        },
    }


def of_forecast(forecast: "Forecast") -> View:
    """The shares and the means, with the ends of their intervals."""
    return {
        "date": (("date",), forecast.dates),
        "band_edges": (("band_edge",), forecast.age_edges),
        "bin_edges": (("bin_edge",), forecast.opinion_edges),
        **{
            name + end: (axes, getattr(forecast, name + end))
            for name, axes in (("shares", ("date", "band", "bin")), ("means", ("date", "band")))
            for end in ("", "_low", "_high")
        },
    }


def of_holdout(result: "Holdout") -> View:
    """The forecast, and the scores of each method."""
    found = result.predictions.values()
    return {
        **of_forecast(result.forecast),
        "method": (("method",), np.array(list(result.predictions))),
        "score_by_wave": (("method", "date"), np.array([one.by_wave for one in found])),
        **{
            name: (("method",), np.array([getattr(one, name) for one in found], "d"))
            for name in ("score", "lead", "standard_error", "error_between_waves")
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
