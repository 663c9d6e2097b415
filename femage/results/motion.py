"""The drift and the flux of a solution, as fields to export."""

import warnings
from functools import cached_property

from femage.errors import InputError
from femage.model.model import Model
from femage.polynomials.arrays import Array, Points
from femage.results.kinds import parts
from femage.results.stand_in import StandIn
from femage.solution.state import State
from femage.solvers.numerics import Numerics
from femage.solvers.transport import Transport

#: Fields that say who is there, which a state tells, and not how opinions move.
_OF_THE_PEOPLE = ("newborn", "initial", "age_profile", "death_rate", "inheritance")


class Motion:
    """Gives both fields for the states of one result. One that cannot be had is said, once."""

    def __init__(self, model: Model, numerics: Numerics) -> None:
        self._model, self._numerics, self._names = model, numerics, ["drift", "flux"]

    def __call__(self, state: State, a: Array, x: Points) -> dict[str, Array]:
        """The fields with axes (age, opinion), and one of components in two opinions."""
        fields, failed, reason = {}, [], ""
        for name in self._names:
            try:
                fields[name] = getattr(self._transport, name)(state)(a[:, None], x)
            except InputError as error:  # a stand-in, or a force that is infinite at a wall
                failed, reason = [*failed, name], str(error).partition(";")[0]
        if failed:
            warnings.warn(f"the export leaves out {' and '.join(failed)}: {reason}", stacklevel=2)
            self._names = list(fields)
        return fields

    @cached_property
    def _transport(self) -> Transport:
        model = self._model
        lost = [name for name in _OF_THE_PEOPLE if any(parts(getattr(model, name), (StandIn,)))]
        return Transport(model.replace(**dict.fromkeys(lost)) if lost else model, self._numerics)
