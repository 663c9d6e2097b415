"""The names by which a case file, or a call in Python, may give a scheme."""

from typing import Any

import femage
from femage import checks

#: The public class for each name. The first is the default.
SCHEMES = {
    "opinion": {
        "galerkin": "Galerkin",
        "fitted-p1": "FittedP1",
        "interior-penalty": "InteriorPenalty",
        "supg": "SUPG",
    },
    "age": {"upwind-dg": "UpwindDG", "upwind": "Upwind", "limited-dg": "LimitedDG"},
    "stepper": {
        "imex": "ImexRK",
        "implicit": "ImplicitRK",
        "backward-euler": "BackwardEuler",
        "positive": "PositiveRK",
    },
}


def by_name(field: str, choice: Any) -> Any:
    """The scheme that ``choice`` names, with its defaults; ``choice`` itself unless it is text."""
    if not isinstance(choice, str):
        return choice
    return getattr(femage, SCHEMES[field][checks.one_of(field, choice, SCHEMES[field])])()
