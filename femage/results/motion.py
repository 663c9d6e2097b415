"""The drift and the flux of a solution, as fields to export."""

import warnings
from functools import cached_property

from femage.age.reconstruction import shown_degree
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
        fields, reason = {}, ""
        for name in self._names:
            try:
                self._require_own_spaces(state)
                fields[name] = getattr(self._transport, name)(state)(a[:, None], x)
            except InputError as error:  # a stand-in, or a force that is infinite at a wall
                reason = str(error).partition(";")[0]
        if failed := [name for name in self._names if name not in fields]:
            warnings.warn(f"the export leaves out {' and '.join(failed)}: {reason}", stacklevel=2)
            self._names = list(fields)
        return fields

    def _require_own_spaces(self, state: State) -> None:
        """A result that was put together by hand may hold states that its scheme cannot read."""
        numerics, opinion = self._numerics, state.opinion_space
        own = numerics.cells[0], numerics.opinion.degree, shown_degree(numerics.age)
        if (opinion.cells, opinion.degree, state.age_space.degree) != own:
            raise InputError("the densities have other cells or degrees than the result's numerics")

    @cached_property
    def _transport(self) -> Transport:
        model = self._model
        lost = [name for name in _OF_THE_PEOPLE if any(parts(getattr(model, name), (StandIn,)))]
        return Transport(model.replace(**dict.fromkeys(lost)) if lost else model, self._numerics)
