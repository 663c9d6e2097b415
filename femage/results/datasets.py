"""What the variables of a view mean, in the attributes of the CF conventions; and its dataset."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from femage.results.kinds import kind_of, required_hook

if TYPE_CHECKING:
    import xarray

#: A model does not know whether its times and ages are years, so CF's unit for them is "1".
CONVENTIONS = {
    "Conventions": "CF-1.11",
    "comment": "Time, age and opinion are in the units of the model.",
}

_LONG_NAMES = {
    "time": "time",
    "age": "age",
    "opinion": "opinion",
    "x": "first opinion",
    "y": "second opinion",
    "density": "joint density of age and opinion",
    "opinion_density": "density of opinion over all ages",
    "x_density": "marginal density of the first opinion",
    "y_density": "marginal density of the second opinion",
    "residual": "relative residual of the iteration",
    "opinions": "opinion of the particle",
    "ages": "age of the particle",
    "birth_times": "time of the particle's last birth",
    "frame_time": "time of the frame",
    "distance": "distance from the final state",
    "branch": "number of the branch",
    "value": "value of the parameter",
    "mean": "mean opinion",
    "mean_x": "mean of the first opinion",
    "mean_y": "mean of the second opinion",
    "variance": "variance of opinion",
    "variance_x": "variance of the first opinion",
    "variance_y": "variance of the second opinion",
    "growth_rates": "largest growth rate of a small change",
    "growing_modes": "number of growing modes",
    "growth_rate": "growth rate of a small change",
    "frequency": "angular frequency",
    "error_estimate": "estimated error",
    "period_error": "estimated error of the period",
    "multiplier_real": "real part of the Floquet multiplier",
    "multiplier_imag": "imaginary part of the Floquet multiplier",
    "parity": "symmetry of the mode",
    "seconds": "time that the solve took",
    "errors": "error",
    "orders": "observed order of convergence",
    "label": "label of the scheme",
    "low": "lower end of the interval",
    "high": "upper end of the interval",
    "band_edges": "edges of the age bands",
    "bin_edges": "edges of the opinion bins",
    "wave": "date of the wave",
    "observed": "weighted number of answers in the survey",
    "expected": "number of answers that the model expects",
    "survey_ages": "age of the respondent",
    "survey_opinions": "opinion of the respondent",
    "survey_weights": "weight of the respondent",
    "survey_times": "time of the answer",
    "shares": "forecast share of the bin",
    "shares_low": "lower end of the interval of the share",
    "shares_high": "upper end of the interval of the share",
    "means": "forecast mean opinion",
    "means_low": "lower end of the interval of the mean",
    "means_high": "upper end of the interval of the mean",
    "score": "mean log score",
    "score_by_wave": "mean log score of the wave",
    "lead": "lead of the model in mean log score",
    "standard_error": "standard error of the lead",
    "error_between_waves": "standard error of the lead, from its scatter between waves",
    "n": "number of particles",
    "group": "group of ages",
    "distances": "mean Wasserstein distance of a particle run from the PDE",
    "distance_margins": "half the 95% interval of the distance",
    "rates": "exponent of the distance in the number of particles",
    "rate_margins": "half the 95% interval of the exponent",
    "offsets": "distance of all the largest runs together from the PDE",
    "sampling_errors": "mean distance of one largest run from the mean of all",
    "pde_errors": "estimated error of the PDE's solution",
}
_AXES = {"time": "T", "opinion": "X", "x": "X", "y": "Y", "age": "Z"}


def attributes(result: Any, name: str, is_text: bool) -> dict[str, str]:
    """Those of the variable ``name`` in the view of ``result``."""
    if kind_of(result) == "Sweep":  # its coordinates have a user's names, which may be any
        from femage.analysis.long_time.sweep_result import VARIABLES

        stem = name[:-2] if name[:-2] in ("mean", "variance") else name
        found = {"long_name": VARIABLES.get(stem, name)}
        return found if is_text else found | {"units": "1"}
    own = name.removeprefix("orbit_")
    found = {"long_name": _LONG_NAMES.get(own, own.replace("_", " ")) + " (orbits)" * (own != name)}
    if not is_text:
        found["units"] = "s" if name == "seconds" else "1"
    return found | ({"axis": _AXES[name]} if name in _AXES else {})


def dataset(result: Any) -> "xarray.Dataset":
    """The view of ``result``, with its verdict, error estimate and warnings as attributes."""
    import xarray

    variables = {}
    for name, (dimensions, values) in required_hook(result, "view")(result).items():
        array = np.array(list(values) if isinstance(values, Iterator) else values)
        variables[name] = dimensions, array, attributes(result, name, array.dtype.kind == "U")
    facts = {name: getattr(result, name, None) for name in ("verdict", "error_estimate")}
    facts["warnings"] = "\n".join(getattr(result, "warnings", ())) or None
    known = {name: fact for name, fact in facts.items() if fact is not None}
    data = xarray.Dataset(variables, attrs=CONVENTIONS | known)
    # Parameters that move together share a dimension.
    return data.set_coords([name for axis in getattr(result, "axes", ()) for name in axis.names])
